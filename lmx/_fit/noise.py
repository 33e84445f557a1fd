"""The size of a fit's noise, and how well that is known."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from lmx import _checks
from lmx._core.loss import influence
from lmx._front.arguments import Vector

_MAD_TO_SIGMA = 1.4826  # for normal noise


class Noise(NamedTuple):
    """The covariance is `variance` times that for unit noise.

    Twice the cost rises by `rise` at one standard error. The variance was estimated with so much
    `freedom`, which is infinite if it is known.
    """

    variance: float = 1.0
    rise: float = 1.0
    freedom: float = np.inf

    def quantile(self, level: Any) -> float:
        """The half-width of an interval at that level, in standard errors."""
        is_plain = type(level) is float and 0 < level < 1
        tail = (1 - (level if is_plain else _checks.number(level, "level", "(0, 1)"))) / 2
        if self.freedom <= 0:
            return np.inf
        return -float(ndtri(tail) if self.freedom == np.inf else stdtrit(self.freedom, tail))


UNKNOWN = Noise(np.inf, np.inf, 0)


def from_scatter(chi_square: float, freedom: int) -> Noise:
    """By the reduced chi-square."""
    return Noise(chi_square / freedom, chi_square / freedom, freedom) if freedom > 0 else UNKNOWN


def under_loss(loss: Any, residual: Vector, counts: Any, freedom: int) -> Noise:
    """The sandwich estimate for errors of one distribution: E[psi²] / E[psi']².

    psi is the slope of the loss (Huber, Robust Statistics, section 7.6), and only the points that
    `counts` marks have a weight. Where `f_scale` is far below the noise, the fit passes through as
    many points as it has parameters, and these alone would make up E[psi']. So they are left out,
    and psi is differenced over a width that holds other points.
    """
    if freedom <= 0:
        return UNKNOWN
    kept = np.flatnonzero(counts)
    kept = kept[np.argsort(abs(residual[kept]))[-freedom:]]
    width = _MAD_TO_SIGMA * np.median(abs(residual[kept])) * freedom ** (-1 / 3)
    if width == 0:
        return Noise(0.0, 0.0, freedom)
    psi, above, below = (influence(loss, residual + move)[kept] for move in (0, width, -width))
    slope = np.mean(above - below) / (2 * width)
    if not slope > 0:
        return UNKNOWN
    squares = float(np.mean(psi**2))
    return Noise(float(squares / slope**2), float(squares / slope), freedom)


def half_width(level: float, residual: Vector, freedom: float) -> float:
    """Of the noise at that level, from residuals of any distribution."""
    return float(np.quantile(abs(residual), level) * np.sqrt(len(residual) / max(freedom, 1)))
