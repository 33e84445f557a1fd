"""Confidence and prediction bands."""

from typing import Any

import numpy as np

from lmx._fit.end import End
from lmx._fit.noise import half_width
from lmx._fit.problem import Problem
from lmx._fit.propagation import propagated
from lmx._front.curve_data import CurveData
from lmx._linalg.formats import real_array


def band_of_set(
    problem: Problem, end: End, k: int, x: Any, level: float, prediction: bool, sigma: Any
) -> tuple[Any, Any, Any]:
    """The curve of that data set, and the low and the high edge of its band."""
    height = end.noise.quantile(level)
    if isinstance(x, list | tuple | np.ndarray) and np.ndim(x) and not len(x):
        raise ValueError("`x` must not be empty.")
    value, error = propagated(problem.at(x), *end.spread_of(end.layout.places()[k]))
    if end.is_counts:
        return value, *_edges_for_counts(value, error, height, prediction, problem.m)
    half = np.atleast_1d(error).view(float).reshape(*value.shape, -1)  # real and imaginary parts
    half = half if height == np.inf else half * height  # which has made the errors infinite
    if prediction:
        deviations = _deviations(problem.sets[k].points, x, value.shape, sigma)
        half = np.hypot(half, _noise_width(end, level) * deviations[..., None])
    half = np.ascontiguousarray(half).view(value.dtype)[..., 0]
    return value, value - half, value + half


def _edges_for_counts(value: Any, error: Any, height: float, prediction: bool, bins: int) -> Any:
    """The curve's variance grows with it, so its band is the score interval of a Poisson rate.

    The leverage is that variance over a single bin's.
    """
    rate = np.maximum(value, 0)
    if prediction:
        middle, half = rate, height * np.hypot(error, np.sqrt(rate))
    else:
        leverage = np.minimum(error**2 / np.maximum(rate, 1 / bins), 1)
        middle = rate + height**2 * leverage / 2
        half = height * np.hypot(error, height * leverage / 2)
    return np.maximum(middle - half, 0), middle + half


def _noise_width(end: End, level: float) -> float:
    """For a point of unit `sigma`. Data that need a robust loss do not have normal noise."""
    if not end.loss_name:
        return float(end.noise.quantile(level) * end.noise.variance**0.5)
    residuals = np.concatenate(end.residuals, axis=None).view(float)
    return half_width(level, residuals[residuals != 0], end.dof)


def deviations_of(points: CurveData) -> Any:
    """The `sigma` of each point."""
    if points.cholesky is not None:
        return np.hypot.reduce(points.cholesky, axis=1)
    with np.errstate(divide="ignore"):
        return np.ones(points.y.size) if points.weights is None else 1 / abs(points.weights)


def _deviations(points: CurveData, x: Any, shape: tuple[int, ...], sigma: Any) -> Any:
    if sigma is not None:
        try:
            return np.broadcast_to(abs(real_array(sigma, "sigma")), shape)
        except ValueError:
            raise ValueError(
                f"`sigma` must be real, and broadcast to the band's {shape}."
            ) from None
    own = deviations_of(points)
    is_used = np.isfinite(own)
    if np.ptp(own[is_used]) == 0:
        return np.full(shape, own[is_used][0])
    if np.array_equal(x, points.x):
        return own.reshape(shape)
    if np.shape(points.x) != own.shape or np.shape(x) != shape or np.iscomplexobj(x):
        raise ValueError(
            "The fit's `sigma` varies, so a `prediction` needs that of the new points."
        )
    known = np.asarray(points.x, float)[is_used]
    order = np.argsort(known)
    return np.asarray(np.interp(np.asarray(x, float), known[order], own[is_used][order]))
