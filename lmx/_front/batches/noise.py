"""A batch's `sigma`: standard deviations, or covariance matrices."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from lmx._front.batches.arguments import Shape, with_masks
from lmx._front.curve_data import unmasked_sigma
from lmx._front.notices import warn


def read_sigma(sigma: Any, stack: Shape, points: Shape, is_covariance: bool | None) -> Any:
    """The weights, 1 / sigma, or the covariance matrices; the other is None.

    Each has a row for all the fits, or one for each.
    """
    if sigma is None:
        return None, None
    sigma, m = unmasked_sigma(with_masks(sigma)), math.prod(points)
    deviations = sigma.reshape(points) if sigma.shape == (m,) else sigma
    may_be_deviations = _broadcasts(deviations.shape, stack + points)
    may_be_matrices = sigma.shape[-2:] == (m, m) and _broadcasts(sigma.shape[:-2], stack)
    if is_covariance is None:
        is_covariance = may_be_matrices and not may_be_deviations
        if may_be_matrices and may_be_deviations and m > 1 and _is_a_covariance(sigma):
            is_covariance = not (sigma > 0).all()  # as standard deviations are
            if not is_covariance:
                warn(
                    "`sigma` is read as the standard deviations of each fit, although it could "
                    "also be their covariance matrix. Say which with `sigma_is_covariance`.",
                    OptimizeWarning,
                )
    if not (may_be_matrices if is_covariance else may_be_deviations):
        raise ValueError(
            f"`sigma` {sigma.shape} must broadcast to `ydata` {stack + points}, or be a covariance "
            f"matrix of {m} x {m} for all the fits or for each."
        )
    if is_covariance:
        return None, _by_fit(sigma, stack, (m, m))
    with np.errstate(divide="ignore"):
        return 1 / _by_fit(deviations, stack, points).reshape(-1, m), None


def factors(matrices: Any) -> Any:
    """The lower Cholesky factors. One of many that does not exist is NaN, and fails its fit."""
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
    return np.concatenate([factors(half) for half in np.array_split(matrices, 2)])


def _is_a_covariance(sigma: Any) -> bool:
    first = sigma.reshape(-1, *sigma.shape[-2:])[:1]
    is_symmetric = np.allclose(first, first.swapaxes(1, 2), atol=1e-12 * abs(first).max())
    return (
        is_symmetric
        and np.linalg.matrix_rank(first[0]) == len(first[0])
        and np.isfinite(factors(first)).all()
    )


def _broadcasts(shape: Shape, to: Shape) -> bool:
    pairs = zip(reversed(shape), reversed(to), strict=False)
    return len(shape) <= len(to) and all(size in (1, other) for size, other in pairs)


def _by_fit(array: Any, stack: Shape, own: Shape) -> Any:
    is_shared = math.prod(array.shape[: max(array.ndim - len(own), 0)]) == 1
    return np.broadcast_to(array, ((1,) * len(stack) if is_shared else stack) + own).reshape(
        -1, *own
    )
