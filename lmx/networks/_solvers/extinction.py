"""Which species are absent for ever, or die out."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lmx.networks._inputs import Vector
from lmx.networks._network import Network
from lmx.networks._solvers.superlu import pivoted_lu

Mask = NDArray[np.bool_]

_SAME_ORDER = 1e-12  # the rounding in a sum of orders
_NO_GROWTH = 1e-9  # of a trace's turnover: a rate of growth that is only rounding


class Flows:
    """The directions of the reactions that have a rate constant."""

    def __init__(self, network: Network) -> None:
        constants = network._constants.ravel()
        self._runs = constants > 0
        self._constants = constants[self._runs]
        self._needs = sp.hstack([network.F, network.R], format="csc")[:, self._runs].T.tocsr()
        self._changes = sp.hstack([network.N, -network.N], format="csc")[:, self._runs].tocsr()
        self._makes = self._changes.maximum(0)

    def never_made(self, absent: Mask) -> Mask:
        """Those of the absent species that the others cannot make, even through each other."""
        while True:
            made = self._makes @ (self._needs @ absent.astype(float) == 0).astype(float) > 0
            if not (made & absent).any():
                return absent
            absent = absent & ~made

    def reactions_without(self, absent: Mask) -> Mask:
        """The reactions that can run in some direction."""
        running = np.zeros(len(self._runs), dtype=bool)
        running[self._runs] = self._needs @ absent.astype(float) == 0
        return np.logical_or(*running.reshape(2, -1))

    def would_regrow(self, extinct: Mask, x: Vector) -> bool:
        """Whether a trace of the extinct species would multiply, as a predator on plenty does."""
        linear = abs(self._needs @ extinct.astype(float) - 1) < _SAME_ORDER
        if not linear.any():
            return False
        needs: Any = self._needs[linear]
        rates = self._constants[linear] * np.exp(needs @ np.where(extinct, 0, x))
        growth = self._changes[extinct][:, linear] @ sp.diags_array(rates) @ needs[:, extinct]
        return would_multiply(growth)


def would_multiply(growth: Any) -> bool:
    """Whether traces that follow c' = A c grow, where A is not negative off its diagonal.

    They fade if and only if (e - A) c = 1 has a positive solution for a small e.
    """
    margin = _NO_GROWTH * abs(growth).sum(axis=0)
    margin, ones = np.where(margin > 0, margin, 1), np.ones(len(margin))
    if sp.issparse(growth):
        lu = pivoted_lu(sp.diags_array(margin) - growth)
        return lu is None or bool((lu.solve(ones) < 0).any())
    matrix = np.diag(margin) - growth  # whose pivots are then all positive, with no exchanges
    for k, row in enumerate(matrix):
        if not row[k] > 0:
            return True
        matrix[k + 1 :] -= np.outer(matrix[k + 1 :, k] / row[k], row)
    return False
