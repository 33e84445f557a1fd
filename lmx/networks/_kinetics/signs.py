"""Which variables cannot turn negative, and which of those multiply.

An integrator's error can take either kind across zero, where the model means nothing. Both are
found from the rates at a fixed sample of points.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmx.networks._inputs import Vector
from lmx.networks._kinetics.rates import Rates

_POINTS = 40
_LEVELS = np.array([0, 0, 1e-6, 1e-2, 1, 1, 1e2])  # of a variable's scale


class Signs(NamedTuple):
    """A mask of each kind."""

    stays_positive: NDArray[np.bool_]  # nothing takes from it when there is none
    multiplies: NDArray[np.bool_]  # it is present, and only it can make more of itself


def find_signs(rates: Rates, start: Vector, scales: Vector, is_species: NDArray[np.bool_]) -> Signs:
    """Any other variable than a species may be negative, for all that is known beforehand."""
    rng, shape = np.random.default_rng(0), (_POINTS, len(start))
    points = scales * rng.uniform(0.5, 1.5, shape) * _LEVELS[rng.integers(len(_LEVELS), size=shape)]
    times = 10 ** rng.uniform(-3, 6, _POINTS)
    changes = np.array([rates.change(t, y) for t, y in zip(times, points, strict=True)])
    is_drained, is_supplied = (
        ((points == 0) & (sign * changes > 0)).any(axis=0) for sign in (-1, 1)
    )
    stays_positive = (start >= 0) & ~is_drained & (is_species | ~is_supplied)
    multiplies = stays_positive & (start > 0) & ~is_supplied & (changes > 0).any(axis=0)
    return Signs(stays_positive, multiplies)
