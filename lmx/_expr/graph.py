"""An expression graph that knows the ufuncs of NumPy and SciPy."""

import numpy as np

from lmx._expr.nodes import Builder
from lmx._expr.operations.elementary import ELEMENTARY
from lmx._expr.operations.special import SPECIAL
from lmx._expr.operations.ufuncs import Ufunc

UFUNCS = ELEMENTARY | SPECIAL


def record_of(ufunc: np.ufunc) -> Ufunc:
    """One that is in no table has its own loop for a kernel, and is differenced."""
    return UFUNCS.get(ufunc) or Ufunc(ufunc)


class Graph(Builder):
    """It takes at most `limit` nodes."""

    def __init__(self, limit: float = np.inf) -> None:
        super().__init__(record_of, limit)
