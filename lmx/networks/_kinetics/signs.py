"""Which variables cannot turn negative, and which of those multiply.

An integrator's error can take either kind across zero, where the model means nothing. Both are
found from the rates at a fixed sample of points.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmx.networks._inputs import Vector
from lmx.networks._kinetics.rates import Rates
from lmx.networks._kinetics.system import System

_POINTS = 40
_LEVELS = np.array([0, 0, 1e-6, 1e-2, 1, 1, 1e2])  # of a variable's scale


class Signs(NamedTuple):
    """A mask of each kind."""

    stays_positive: NDArray[np.bool_]  # nothing takes from it when there is none
    multiplies: NDArray[np.bool_]  # it is present, and only it can make more of itself


def find_signs(rates: Rates, start: Vector, scales: Vector, system: System) -> Signs:
    """Any other variable than a species may be negative, and so may one that an event sets."""
    if "signs" not in system.kept:
        rng, shape = np.random.default_rng(0), (_POINTS, len(start))
        levels = rng.uniform(0.5, 1.5, shape) * _LEVELS[rng.integers(len(_LEVELS), size=shape)]
        is_free = np.array([name not in system.nodes.targets for name in system.states])
        system.kept["signs"] = levels, levels == 0, 10 ** rng.uniform(-3, 6, _POINTS), is_free
    levels, is_absent, times, is_free = system.kept["signs"]
    changes = rates.at_each(times, scales * levels)
    rises = changes > 0
    is_drained, is_supplied = (is_absent & (changes < 0)).any(0), (is_absent & rises).any(0)
    stays_positive = is_free & (start >= 0) & ~is_drained & (system.is_species | ~is_supplied)
    return Signs(stays_positive, stays_positive & (start > 0) & ~is_supplied & rises.any(0))
