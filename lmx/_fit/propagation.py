"""The standard error of a function of the parameters, to first order."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lmx._eval.quiet import call_quietly
from lmx._front.arguments import EPS, Box, Vector
from lmx._front.covariance import Matrix

_SHORTEST, _LONGEST = 1e-4, 0.5  # steps, in standard errors
_LENGTHENING = 100  # of a step whose difference is ...
_ROUGH, _BLURRED = 0.01, 1e-4  # ... so much second difference, or so much rounding
_NUDGE = 1e-3  # of an undetermined parameter: a move that shows whether a value depends on it
_UNCHANGED = 1e-10  # of the value


def propagated(
    function: Callable[[Vector], Any], best: Vector, root: Matrix, is_unknown: Any, box: Box | None
) -> tuple[Any, Any]:
    """The value at `best`, and its error. That of a complex value is of each of its parts.

    The function is differenced along the rows of `root`, whose effects add in quadrature with
    nothing to cancel. A value that depends on a parameter which `is_unknown` has an infinite error.
    """
    value = np.array(function(best))
    value = value.astype(complex if value.dtype.kind == "c" else float)
    lower, upper = box or (np.full(len(best), -np.inf), np.full(len(best), np.inf))

    def parts_at(point: Vector) -> Any:
        found = call_quietly(function, point)
        return (
            np.array(np.full(value.shape, np.nan) if found is None else found, value.dtype)
            .ravel()
            .view(float)
        )

    def errors_by(length: float) -> tuple[Any, Any]:
        """With whether each stands clear of the function's rounding, or of its own steps."""
        error, roughness = np.zeros((2, len(here)))
        for move in root[root.any(axis=1)]:
            part = min(length, np.nanmin((upper - lower) / abs(move)) / 4)
            reach = 1.5 * part * abs(move)
            middle = np.clip(best, lower + reach, upper - reach)
            above, below = parts_at(middle + part * move), parts_at(middle - part * move)
            change = (above - below) / 2
            bend = np.nan_to_num(above + below - 2 * here) if (middle == best).all() else 0
            for one_side in (above - here, here - below):  # at the edge of the function's domain
                change = np.where(np.isfinite(change), change, one_side)
            error, roughness = np.hypot(error, change / part), np.hypot(roughness, bend / part)
        is_rough = np.nansum(roughness) > _ROUGH * np.nansum(error)
        return error, ~(is_rough | (EPS * abs(here) >= _BLURRED * length * error))

    here, length = value.ravel().view(float), _step_length(best, root)
    with np.errstate(all="ignore"):
        error, is_clear = errors_by(length)
        while length < _LONGEST and not is_clear.all():
            length = min(_LENGTHENING * length, _LONGEST)
            longer, is_clear_now = errors_by(length)
            error, is_clear = np.where(is_clear, error, longer), is_clear | is_clear_now
        for j in np.flatnonzero(is_unknown):
            point, size = best.copy(), min(_NUDGE * (abs(best[j]) or 1), (upper[j] - lower[j]) / 4)
            point[j] += size if best[j] + size < upper[j] else -size
            error[~(abs(parts_at(point) - here) <= _UNCHANGED * abs(here))] = np.inf
    return value, error.view(value.dtype).reshape(value.shape)


def _step_length(best: Vector, root: Matrix) -> float:
    """That at which the rounding of the parameters and the curvature of the function balance."""
    errors = np.hypot.reduce(root, axis=0, initial=0)
    is_live = errors > 0
    if not is_live.any():
        return _SHORTEST
    weakest = np.linalg.svd(root[:, is_live] / errors[is_live], compute_uv=False)
    weakest = weakest[weakest > len(best) * EPS].min()
    rounding = EPS * np.max(abs(best[is_live]) / errors[is_live]) / weakest
    return float(np.clip(np.cbrt(rounding), _SHORTEST, _LONGEST))
