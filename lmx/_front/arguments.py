"""Checks of SciPy's array arguments."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.optimize import Bounds

from lmx import _checks
from lmx._eval.box import is_interior, plain_bounds, strictly_inside
from lmx._front.notices import warn
from lmx._linalg.arrays import finite_vector
from lmx._linalg.formats import as_vector, cast, checked_csr, numeric_array, real_array

Vector = NDArray[np.float64]
Box = tuple[Vector, Vector]

EPS = float(np.finfo(float).eps)
UNBOUNDED = (-np.inf, np.inf)
LSMR_OPTIONS = ("atol", "btol", "maxiter", "conlim", "damp", "show", "x0", "regularize")


class BadStartError(ValueError):
    """The start, or the residual there, is not finite."""


class OpenBounds(tuple[Vector, Vector]):
    """Lower and upper bounds that not even the result may touch."""


def _floats(value: Any, name: str) -> Vector:
    return real_array(cast(as_vector(value), name), name)


def start_vector(x0: Any, name: str = "x0", flatten: bool = False) -> Vector:
    """A new, finite, real vector."""
    vector = finite_vector(x0)
    if vector is not None:
        return vector
    array = np.array(_floats(x0, name), ndmin=1, order="C")
    if array.ndim > 1 and not flatten:
        raise ValueError(f"`{name}` must have at most 1 dimension, not shape {array.shape}.")
    if not np.isfinite(array).all() or np.ma.is_masked(x0):
        raise BadStartError(
            f"`{name}` must be finite, but it holds NaN, infinity or a masked entry."
        )
    return array.ravel()


def positive_vector(value: Any, name: str, n: int) -> Vector:
    """One positive number for each parameter, from one or n."""
    array = _floats(value, name)
    if not (np.isfinite(array).all() and (array > 0).all()):
        raise ValueError(f"`{name}` must hold positive, finite numbers.")
    return _one_for_each(array, name, n)


def read_diff_step(value: Any, n: int) -> Vector:
    """A relative step for each parameter. Zero leaves the choice to lmx, and signs do not count."""
    array = _floats(value, "diff_step")
    if not (np.isfinite(array).all() and (array > -1).all()):
        raise ValueError("`diff_step` must hold finite fractions of the parameters.")
    return abs(_one_for_each(array, "diff_step", n))


def _one_for_each(array: Vector, name: str, n: int) -> Vector:
    if array.shape not in ((), (1,), (n,)):
        raise ValueError(f"Inconsistent shapes between `{name}` {array.shape} and `x0` {(n,)}.")
    return np.resize(array, n)


def read_bounds(bounds: Any, n: int, problems: int | None = None) -> Box | None:
    """Lower and upper vectors, or None if none is finite.

    For a number of `problems` they are tables, with one row for all or a row for each.
    """
    if problems is None and (box := plain_bounds(bounds, n)):
        return box
    if isinstance(bounds, Bounds):
        bounds = [side[0] if np.shape(side) == (1,) else side for side in (bounds.lb, bounds.ub)]
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ValueError("`bounds` must contain 2 elements, or be a `Bounds`.")
    sides = [_floats(side, "bounds") for side in bounds]
    allowed: list[tuple[int, ...]] = [(), (n,)]
    shape: tuple[int, ...] = (n,)
    if problems is not None:
        allowed += [(1,), (1, 1), (1, n), (problems, 1), (problems, n)]
        shape = (max(len(np.atleast_2d(side)) for side in sides), n)
    if sides[0].shape not in allowed or sides[1].shape not in allowed:
        raise ValueError(
            f"Inconsistent shapes between bounds and `x0`: `bounds` has "
            f"{sides[0].shape} and {sides[1].shape}, for {n} parameters."
        )
    lower, upper = np.full(shape, sides[0]), np.full(shape, sides[1])
    if not (lower <= upper).all():
        raise ValueError(
            "Each lower bound in `bounds` must be at most its upper bound, and "
            f"neither NaN; see parameter {np.argmin(lower <= upper) % n}."
        )
    is_free = lower.max(initial=-np.inf) == -np.inf and upper.min(initial=np.inf) == np.inf
    return None if is_free else (lower, upper)


def require_inside(x0: Vector, box: Box, name: str = "x0") -> None:
    """Refuse a start outside the bounds."""
    inside = (box[0] <= x0) & (x0 <= box[1])
    if not inside.all():
        place = ", ".join(map(str, np.argwhere(~inside)[0]))
        raise ValueError(f"Initial guess is outside of provided bounds: see `{name}`[{place}].")


def first_point(x0: Vector, box: Box | None, name: str = "x0") -> Vector:
    """Where the first call is made: at the start, or just inside a bound that it lies on."""
    if box is None or is_interior(x0, *box):
        return x0
    require_inside(x0, box, name)
    return strictly_inside(x0, *box)


def read_tolerance(value: Any, name: str) -> float:
    """A tolerance, or zero for one that is off."""
    if value is None:
        return 0.0
    value = _checks.number(value, name, "[0, inf]")
    if 0 < value < EPS:
        warn(
            f"Setting `{name}` below the machine epsilon ({EPS:.2e}) effectively "
            "disables the corresponding termination condition.",
            UserWarning,
        )
    return value


def read_sparsity(jac_sparsity: Any, shape: tuple[int, int]) -> Any:
    """The pattern of a Jacobian as a CSR matrix of its nonzero entries."""
    if sp.issparse(jac_sparsity):
        pattern = checked_csr(jac_sparsity, "jac_sparsity").astype(bool)
    else:
        array = np.atleast_2d(numeric_array(jac_sparsity, "jac_sparsity"))
        pattern = sp.csr_array(array != 0) if array.ndim == 2 else array
    if pattern.shape != shape:
        raise ValueError(
            f"`jac_sparsity` has wrong shape: expected {shape}, actual {pattern.shape}."
        )
    pattern.eliminate_zeros()
    return pattern


def read_tr_options(tr_options: Any) -> tuple[tuple[str, float], ...]:
    """What SciPy's options for LSMR mean to the conjugate-gradient solver."""
    if not isinstance(tr_options, Mapping):
        raise TypeError(f"`tr_options` must be a dict, not {type(tr_options).__name__}.")
    settings: dict[str, float] = {}
    tolerances = [
        _checks.number(tr_options[key], key) for key in ("atol", "btol") if key in tr_options
    ]
    if tolerances:
        settings["tolerance"] = min(*tolerances, 0.1)
    if tr_options.get("maxiter") is not None:
        settings["limit"] = _checks.count(tr_options["maxiter"], "maxiter")
    return tuple(settings.items())
