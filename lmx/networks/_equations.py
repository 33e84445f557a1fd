"""The papers' equations for a steady state."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from lmx._linalg.formats import real_array
from lmx.networks._inputs import Vector
from lmx.networks._kinetics.mass_action import FixedProduct
from lmx.networks._network import Network, require_network
from lmx.networks._solvers.totals import Totals
from lmx.networks._values import started_at


class Equations:
    """The system h(x) = 0 of Ahookhosh, Fleming and co-authors, in x = ln c.

    Its rows are the net production of the independent species, and then the errors of the
    conserved totals, with each row of L at unit length.

    Parameters
    ----------
    network : Network
        One with rate constants.
    c0, conserved
        As in `steady_state`.

    Attributes
    ----------
    x0 : ndarray
        The start: the log of `c0`, which is zero by default, as in the papers.

    Examples
    --------
    >>> import numpy as np
    >>> import lmx
    >>> h = lmx.networks.Equations(lmx.networks.Network([[1], [0]], [[0], [1]], kf=3, kr=1))
    >>> np.exp(lmx.least_squares(h.fun, h.x0, h.jac, method="lmls").x).round(6)
    array([0.5, 1.5])
    """

    def __init__(self, network: Network, c0: Any = None, *, conserved: Any = None) -> None:
        network = started_at(require_network(network), c0)
        self._kinetics = network._kinetics()
        self._totals = totals = Totals(network, c0, conserved)
        self.x0 = totals.guess
        L, l0 = totals.L[totals.basis], totals.l0[totals.basis]
        lengths = np.sqrt((L * L).sum(axis=1))
        self._rows = sp.block_diag(
            [network.N[network._structure.independent], sp.diags_array(1 / lengths) @ L],
            format="csr",
        )
        self._offset = np.r_[np.zeros(self._rows.shape[0] - len(l0)), l0 / lengths]
        self._product = FixedProduct(
            self._rows,
            sp.vstack([self._kinetics.pattern, sp.eye_array(len(self.x0))], format="csr"),
        )

    def fun(self, x: ArrayLike) -> Vector:
        """h(x)."""
        rates, c = self._state(x)
        with np.errstate(invalid="ignore"):
            return self._rows @ np.concatenate([rates[0] - rates[1], c]) - self._offset

    def jac(self, x: ArrayLike) -> Any:
        """The Jacobian of h, as a CSR array whose pattern does not depend on x."""
        rates, c = self._state(x)
        return self._product(np.concatenate([self._kinetics.derivatives(rates), c]))

    def _state(self, x: ArrayLike) -> tuple[Vector, Vector]:
        point = np.ascontiguousarray(real_array(x, "x"))
        if point.shape != self.x0.shape:
            raise ValueError(f"`x` must have shape {self.x0.shape}, not {point.shape}.")
        with np.errstate(over="ignore"):
            return self._kinetics.rates(point), np.exp(point)
