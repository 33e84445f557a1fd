"""The data of a fit: one set, or several."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.linalg

from lmx._front.curve_data import CurveData, inexact_array, require_counts
from lmx._linalg.formats import real_array
from lmx._linalg.memory import require_memory


def count_sets(y: Any) -> int:
    """For a fit with shared parameters."""
    if not (_has_rows(y) and len(y) and all(np.ndim(row) for row in _rows(y))):
        raise ValueError("With `shared`, `y` must have a row, or an array, for each data set.")
    return len(y)


def _has_rows(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _rows(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple | np.ndarray) else np.asarray(value)  # type: ignore[return-value]


def split(
    x: Any, y: Any, sigma: Any, sigma_x: Any, takes: Callable[[Any, int], bool]
) -> list[tuple[Any, ...]]:
    """The four arguments for each set. `takes(x, m)` is whether the model gives m values there."""
    ys = _rows(y)
    shapes = [np.shape(row) for row in ys]
    has_own_x = isinstance(x, list | tuple | np.ndarray) and _has_rows(x) and len(x) == len(ys)
    has_own_x = has_own_x and np.ndim(x[0]) > 0 and takes(x[0], np.size(ys[0]))
    xs = x if has_own_x else [x] * len(ys)
    spreads = [None] * len(ys)
    if sigma_x is not None:
        spreads = _for_each(sigma_x, "sigma_x", [np.shape(each) for each in xs])
    return list(zip(xs, ys, _for_each(sigma, "sigma", shapes), spreads, strict=True))


def _for_each(value: Any, name: str, shapes: list[tuple[int, ...]]) -> Any:
    """One that begins with an axis for the sets is theirs, unless it has just the shape of one."""
    if not (_has_rows(value) and len(value) == len(shapes)):
        return [value] * len(shapes)
    rows = _rows(value)
    has_two_readings = all(shape == (len(rows), *np.shape(rows[0])) for shape in shapes)
    if has_two_readings and np.ptp(real_array(value, name)) > 0:
        raise ValueError(
            f"`{name}` could be meant for each point or for each data set. Give it a row for each "
            "set."
        )
    return rows


class DataSet:
    """`points` for a fit, with the standard deviations of their x as `spread`, or None."""

    def __init__(
        self, x: Any, y: Any, sigma: Any, sigma_x: Any, is_counts: bool, nan_policy: str | None
    ) -> None:
        if not isinstance(x, np.ndarray) and hasattr(x, "__array__") and sigma_x is not None:
            x = np.asarray(x)
        if np.ma.is_masked(sigma) and np.shape(sigma) == np.shape(y):
            sigma = sigma.astype(float).filled(np.inf)
        try:
            self.points = points = CurveData(x, y, sigma, None, nan_policy)
        except ValueError as error:
            raise ValueError(
                str(error).replace("`xdata`", "`x`").replace("`ydata`", "`y`")
            ) from None
        if is_counts:
            require_counts(points.y, "y")
            points.is_counts = True
        self.spread = None if sigma_x is None else self._read_spread(sigma_x, np.shape(x))

    def _read_spread(self, sigma_x: Any, shape: tuple[int, ...]) -> Any:
        points, spread = self.points, real_array(sigma_x, "sigma_x")
        is_real = isinstance(points.x, np.ndarray) and points.x.dtype == points.y.dtype == float
        if not (is_real and points.x.shape[-points.y.ndim :] == points.y.shape):
            raise ValueError(
                "With `sigma_x`, `x` and `y` must be real arrays, and `x` must end with the axes "
                "of `y`."
            )
        if points.cholesky is not None:
            raise ValueError("`sigma_x` cannot be combined with a covariance matrix as `sigma`.")
        is_for_each_predictor = (
            len(shape) > points.y.ndim and spread.shape == shape[:1] != shape[-1:]
        )
        if is_for_each_predictor:
            spread = spread.reshape(-1, *[1] * (len(shape) - 1))
        try:
            spread = np.full(shape, spread)
        except ValueError:
            raise ValueError(f"`sigma_x` {spread.shape} must broadcast to `x` {shape}.") from None
        if points.keep is not None:
            spread = spread.reshape(*points.x.shape[:-1], -1)[..., points.keep]
        if not 0 <= spread.min() <= spread.max() < np.inf:
            raise ValueError("`sigma_x` must be finite, and not negative.")
        return spread


def joined(sets: Sequence[DataSet]) -> CurveData:
    """Their x is one array if it can be, and otherwise a tuple."""
    parts = [each.points for each in sets]
    x: Any = tuple(part.x for part in parts)
    arrays = [inexact_array(each, "x") if type(each).__name__ == "Series" else each for each in x]
    if all(
        isinstance(each, np.ndarray) and each.shape == (*arrays[0].shape[:-1], *part.y.shape)
        for each, part in zip(arrays, parts, strict=True)
    ):
        x = np.concatenate(arrays, axis=-1)
    y = np.concatenate([part.y for part in parts], axis=None)
    weights: Any = None
    cholesky = None
    if any(part.weights is not None or part.cholesky is not None for part in parts):
        weights = [np.ones(part.y.size) if part.weights is None else part.weights for part in parts]
    if any(part.cholesky is not None for part in parts):
        require_memory(2.0 * y.size**2, "The covariance of all the data", "Whiten them first.")
        blocks = [
            np.diag(1 / own) if part.cholesky is None else part.cholesky
            for part, own in zip(parts, weights, strict=True)
        ]
        weights, cholesky = None, scipy.linalg.block_diag(*blocks)
    weights = weights and np.concatenate(weights)
    return CurveData.of(x, y, weights, cholesky, parts[0].is_counts)
