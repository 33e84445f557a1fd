"""What the shapes of a batch's `xdata` and `ydata` mean. Where they do not say, the model does."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import LowLevelCallable
from scipy.optimize import Bounds, OptimizeWarning

from lmx._eval.box import strictly_inside
from lmx._eval.quiet import silently
from lmx._front.arguments import Vector
from lmx._front.curve_data import default_start, inexact_array
from lmx._front.notices import warn
from lmx._linalg.formats import numeric_array

_MOVE = 0.05  # of a start: off the values 0 and 1, at which a model may hide what it does
_SAME = 1e-9  # of the largest value


class Reading(NamedTuple):
    """`x` as the model takes it. The first `axes` of `ydata` count the fits."""

    x: Any
    is_per_fit: bool  # whether x has those axes too
    axes: int


class Probe:
    """Calls of the model as in a single fit, near the first start that is within its bounds."""

    def __init__(self, model: Any, p0: Any, bounds: Any, n: int) -> None:
        self._model, self._arguments = model, (p0, bounds, n)

    def _point(self) -> Vector:
        p0, bounds, n = self._arguments
        sides = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
        tables = np.broadcast_arrays(np.ones(n) if p0 is None else p0, *sides)
        starts, lower, upper = (np.reshape(table, (-1, n)).astype(float) for table in tables)
        row = 0 if p0 is None else np.argmax(((lower <= starts) & (starts <= upper)).all(axis=1))
        start = default_start(n, (lower[0], upper[0])) if p0 is None else starts[row]
        moved = np.clip(start + _MOVE * np.where(start == 0, 1, start), lower[row], upper[row])
        return strictly_inside((start + moved) / 2, lower[row], upper[row])

    def values(self, x: Any) -> Any:
        """None if the call fails. What is wrong, if anything, then shows in the solve."""
        if isinstance(self._model, LowLevelCallable):
            return None
        try:
            given = x.copy() if isinstance(x, np.ndarray) else x
            return numeric_array(silently(self._model, given, *self._point()), "f").flatten()
        except Exception:
            return None

    def is_pointwise(self, x: Any, shape: tuple[int, ...]) -> bool | None:
        """Whether each point's value needs no other point. None if it takes only them all."""
        whole, half = self.values(x), np.arange(math.prod(shape)).reshape(shape) % 2 == 0
        for keep in (half, ~half) if half.size > 1 else ():
            some = cut(x, keep)
            part = None if some is None else self.values(some)
            if whole is None or part is None or (whole.size, part.size) != (keep.size, keep.sum()):
                return None
            if not _are_same(part, whole[keep.ravel()]):
                return False
        return True


def cut(x: Any, keep: Any) -> Any:
    """Some points of an array, which are along its last axes, or of a table. Otherwise None."""
    if isinstance(x, np.ndarray):
        return x[..., keep] if x.shape[-keep.ndim :] == keep.shape else None
    return x[keep] if hasattr(x, "__array__") and np.shape(x)[:1] == keep.shape else None


def _are_same(a: Any, b: Any) -> bool:
    largest = abs(b[np.isfinite(b)]).max(initial=0)
    return a.shape == b.shape and np.allclose(a, b, 0, _SAME * largest, equal_nan=True)


def read(probe: Probe, xdata: Any, shape: tuple[int, ...], is_per_fit: bool | None) -> Reading:
    """For `ydata` of that shape. `is_per_fit` is what the caller has stated."""
    is_array = isinstance(xdata, list | tuple | np.ndarray)
    try:
        x: Any = inexact_array(xdata, "xdata")
    except ValueError:
        if is_array or is_per_fit:
            raise
        x = None
    last = len(shape) - 1
    if is_array and x is not None and x.shape == shape[-1:] and not is_per_fit:
        return Reading(x, False, last)
    matches = x is not None and x.shape == shape
    own = _per_fit(probe, x, shape) if is_per_fit is not False else None
    if is_per_fit:
        if not (own or np.shape(x)[:last] == shape[:last]):
            raise ValueError(
                f"With `xdata_per_fit`, `xdata` {np.shape(x)} must begin with the axes of the fits "
                f"in `ydata` {shape}."
            )
        return own or Reading(x, True, last)
    shared = _shared(probe, [x] if is_array else [x, xdata], shape)
    if matches and own and shared and math.prod(shape[: own.axes]) > 1:
        warn(
            "`xdata` has the shape of `ydata`, and is read as a row for each fit, although the "
            "model could also take it whole. Say which with `xdata_per_fit`.",
            OptimizeWarning,
        )
    found = (own or shared) if matches else (shared or own)
    return found or Reading(xdata if x is None else x, matches and is_per_fit is None, last)


def _per_fit(probe: Probe, x: Any, shape: tuple[int, ...]) -> Reading | None:
    for axes in reversed(range(1, len(shape))):
        if x is not None and x.ndim > axes and x.shape[:axes] == shape[:axes]:
            rows = x.reshape(-1, *x.shape[axes:])
            values = probe.values(rows[np.argmax(np.isfinite(rows).reshape(len(rows), -1).all(1))])
            if values is not None and values.size == math.prod(shape[axes:]):
                return Reading(x, True, axes)
    return None


def _shared(probe: Probe, forms: list[Any], shape: tuple[int, ...]) -> Reading | None:
    """A single fit passes the last of the `forms`. An array serves for it if it gives the same."""
    found, first = None, None
    sizes = {math.prod(shape[axes:]): axes for axes in range(1, len(shape))}
    for x in forms:
        values: Any = None if x is None else probe.values(x)
        fits = values is not None and values.size in sizes
        if fits and (first is None or not _are_same(first, values)):
            found, first = Reading(x, False, sizes[values.size]), values
    return found
