"""The linear algebra of a network's motion within its conserved totals."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx.networks._inputs import Vector
from lmx.networks._network import Network
from lmx.networks._solvers.stiff import StiffSystem
from lmx.networks._solvers.stiff_pattern import stiff_layout
from lmx.networks._solvers.totals import DOUBLE_DOUBLE_SHIFT, Projector

# A species' inertia c / dt is never less than this part of its gross flux. A pool that leaks
# more slowly than that is balanced far beyond any tolerance, and is left where it is.
LEAST_INERTIA = 1e-24
# A linear least-squares problem is solved as so many Euler steps of this length, at unit rates.
_PASSES, _ALL_BUT_NEWTON = 4, 1e9


class Dynamics:
    """Implicit Euler steps in x = ln c, for a network with the totals of `c0`."""

    def __init__(self, network: Network, c0: Vector) -> None:
        self.network, self.kinetics, self.c0 = network, network._kinetics(), c0
        self._structure, layouts = network._structure, network._structure.layouts
        if "sizes" not in layouts:
            layouts["sizes"] = abs(network.N)
        self._sizes = layouts["sizes"]
        self.project = Projector(self._structure.laws, c0, like=layouts.get("totals"))
        layouts["totals"] = self.project
        if "steps" not in layouts:
            layouts["steps"] = stiff_layout(self._structure.whole.tocsr(), self.kinetics.pattern)
        self.plain = StiffSystem(*layouts["steps"])
        self._system, self._c = self.plain, c0

    def gross(self, rates: Vector) -> Vector:
        """Each species' flux in and out."""
        return self._sizes @ rates.sum(axis=0)

    def prepare(self, c: Vector, rates: Vector, dt: float, floor: float = LEAST_INERTIA) -> None:
        """Factor diag(c) / dt - df/dx.

        That conserves the totals by itself. Once a floor replaces some of c / dt it does not,
        and the matrix is bordered with them.
        """
        gross, L = self.gross(rates), self._structure.laws
        inertia = np.where(gross > 0, c / dt, 1)
        derivatives = -self.kinetics.derivatives(rates / self._structure.multiples)
        least = floor * gross
        self._c, self._system = c, self.plain if (inertia >= least).all() else self._bordered
        if self._system is not self.plain:
            inertia, moves = np.maximum(inertia, least), sp.csr_array(L.T)
            derivatives = np.r_[
                derivatives, moves.data * np.repeat(inertia, np.diff(moves.indptr)), c
            ]
            inertia = np.r_[inertia, -DOUBLE_DOUBLE_SHIFT * ((L * L) @ c)]
        self._system.prepare(inertia, derivatives)

    def respond(self, forward: Vector, reverse: Vector) -> Vector:
        """The change of x that these rates of the reactions cause."""
        gain, loss = forward / self._structure.multiples, reverse / self._structure.multiples
        if self._system is not self.plain:
            none = np.zeros(2 * len(self._c))
            gain, loss = np.concatenate([gain, none]), np.concatenate([loss, none])
        return self._system.solve(gain, loss)[: len(self._c)]

    @cached_property
    def _bordered(self) -> StiffSystem:
        system = self.new_bordered()
        system.needs_double_double = True
        return system

    def new_bordered(self) -> StiffSystem:
        """Its A is [[N, I, 0], [0, 0, L]]. B has the rates' derivatives, moves along L, and c."""
        layouts, L = self._structure.layouts, self._structure.laws
        if "bordered" not in layouts:
            unit = sp.eye_array(L.shape[1])
            a: Any = [[self._structure.whole, unit, None], [None, None, L]]
            b: Any = [[self.kinetics.pattern, None], [None, L.T], [unit, None]]
            a, b = sp.block_array(a, format="csr"), sp.block_array(b, format="csr")
            layouts["bordered"] = stiff_layout(a, b, L.shape[0])
        return StiffSystem(*layouts["bordered"])

    def nearest_equilibrium(self, x: Vector) -> tuple[Vector, Vector]:
        """x, moved until N'x is nearest to ln(kf / kr); and the rest, which drives cycles."""
        N, ones = self.network.N, np.ones((2, self.network.N.shape[1]))
        wanted = np.subtract(*np.log(self.network._constants))
        self.prepare(np.ones(len(x)), ones, _ALL_BUT_NEWTON)
        for _ in range(_PASSES):
            x = x + self.respond(wanted, N.T @ x)
        return x, wanted - N.T @ x
