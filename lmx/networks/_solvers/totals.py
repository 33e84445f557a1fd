"""Conserved totals: reading them, and moving concentrations onto them."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from lmx._linalg.formats import real_array
from lmx.networks import _inputs
from lmx.networks._inputs import Vector
from lmx.networks._network import Network
from lmx.networks._solvers.stiff import StiffSystem
from lmx.networks._solvers.stiff_pattern import Layout, stiff_layout

FULL_ACCURACY = 1e-7  # a last move of ln c whose square is at rounding
# Of its diagonal: a shift that keeps L diag(c) L' definite in double-double arithmetic.
DOUBLE_DOUBLE_SHIFT = 1e-29
_NEWTON_STEPS = 600  # a damped step gains about one in ln c, which may be hundreds out
_UNDAMPED = 0.3  # a move of ln c that needs no damping
_UNDERFLOW = -720  # of ln c: given totals that drive a species so far cannot be met
_AGREED = 1e-9  # the relative error in totals and laws that is put down to their own digits
_INDEPENDENT = 1e-11  # the least pivot of a law that the others do not give
# A trace is this part of the least concentration, or the second number if all are zero.
_TRACE_PART, _LONE_TRACE = 1e-6, 1e-9
_TINY = 1e-300


class Projector:
    """Moves x along the rows of L until L exp(x) = L c + offset.

    That minimises a convex function, and keeps every reaction that is in equilibrium so.
    It shares the analysis of one that it is `like`, with the same L and no offset.
    """

    def __init__(
        self, L: Any, c: Vector, offset: Vector | None = None, like: "Projector | None" = None
    ) -> None:
        laws, species = L.shape
        self._moves: Any = like._moves if like else sp.csr_array(L.T)
        self._squares: Any = like._squares if like else sp.csr_array(L * L)
        self._counts, self._target = np.diff(self._moves.indptr), c
        pattern = self._moves
        if offset is not None:  # it enters as one more species for each law, which never moves
            L, self._target = sp.hstack([L, sp.eye_array(laws)], format="csr"), np.r_[c, offset]
            pattern = sp.vstack([self._moves, sp.csr_array((laws, laws))], format="csr")
        self._padding = np.zeros(len(self._target) - species)
        self._layout: Layout | None = like._layout if like else None
        if laws and like is None:
            self._layout = stiff_layout(L, pattern)
        self._system = self._layout and StiffSystem(*self._layout)

    def __call__(self, x: Vector, accuracy: float = FULL_ACCURACY) -> tuple[Vector, bool]:
        """The moved x, and whether it arrived. The error left is about `accuracy` squared."""
        if self._system is None:
            return x, True
        for _ in range(_NEWTON_STEPS):
            c = np.exp(x)
            self._system.prepare(
                DOUBLE_DOUBLE_SHIFT * (self._squares @ c),
                self._moves.data * np.repeat(c, self._counts),
            )
            move = self._moves @ self._system.solve(
                self._target, np.concatenate([c, self._padding])
            )
            size = abs(move).max()
            if not size < np.inf or (x.min() < _UNDERFLOW and len(self._padding)):
                break
            # This damping makes every step descend (Bach, 2010), and is exact for one species.
            x = x + move * (np.log1p(size) / size if size > _UNDAMPED else 1)
            if size <= accuracy:
                return x, True
        return x, False


class Totals:
    """L c = l0, and concentrations `start` that meet it.

    `basis` lists independent rows of L, and `guess` is the log of c0, made positive.
    `has_start` is false if the totals were given, and `start` is just a point that meets them.
    """

    def __init__(self, network: Network, c0: Any, conserved: Any) -> None:
        if c0 is None and conserved is None:
            conserved = network.conserved
        self.start = np.ones(len(network.species)) if network.c0 is None else network.c0.copy()
        if c0 is not None:
            self.start = _inputs.amounts(c0, network.species, "c0", self.start)
        self.guess, self.has_start = logarithm(self.start), conserved is None
        if conserved is None:
            self.L = network._structure.laws
            self.l0, self.basis = self.L @ self.start, np.arange(self.L.shape[0])
            return
        self.L, self.l0 = _read(conserved, network)
        self.basis = _spanning_rows(self.L, network)
        with np.errstate(all="ignore"):
            # Without c0, start in the unit of the totals.
            unit = abs(self.l0).sum() / abs(self.L @ np.exp(self.guess)).sum()
            x, arrived = self.project(
                self.guess + (np.log(unit) if c0 is None and 0 < unit < np.inf else 0)
            )
            self.start = np.exp(x)
            errors = np.nan_to_num(self.errors(self.start), nan=np.inf)
        if not arrived or errors.max(initial=0) > _AGREED:
            raise ValueError(
                "No positive concentrations meet the totals in `conserved`: see row "
                f"{errors.argmax()} of L"
                + (
                    "."
                    if arrived
                    else f", and species {network.species[x.argmin()]!r}, which vanishes."
                )
            )

    def project(self, x: Vector) -> tuple[Vector, bool]:
        """x moved onto the totals, and whether it arrived."""
        return Projector(self.L[self.basis], np.zeros(len(x)), self.l0[self.basis])(x)

    def errors(self, c: Vector) -> Vector:
        """Each total's error over its gross size. Extinct species count at their first size."""
        gross = abs(self.L) @ np.where(c > 0, c, self.start)
        return abs(self.L @ c - self.l0) / np.where(gross == 0, 1, gross)


def logarithm(c: Vector) -> Vector:
    """ln c, with a trace in the place of each zero."""
    trace = max(_TRACE_PART * c[c > 0].min(), _TINY) if c.any() else _LONE_TRACE
    return np.log(np.where(c > 0, c, trace))


def _read(conserved: Any, network: Network) -> tuple[Any, Vector]:
    if not (isinstance(conserved, tuple | list) and len(conserved) == 2):
        raise ValueError("`conserved` must be a pair (L, l0).")
    L, l0 = conserved
    L = _inputs.finite_matrix(L if sp.issparse(L) else np.atleast_2d(real_array(L, "L")), "L")
    l0 = real_array(l0, "l0").flatten()
    if L.shape != (len(l0), len(network.species)):
        raise ValueError(
            f"In `conserved`, L must have a row for each of the {len(l0)} totals in "
            f"l0 and {len(network.species)} columns, not shape {L.shape}."
        )
    if not np.isfinite(l0).all():
        raise ValueError("In `conserved`, l0 must be finite.")
    sizes = np.sqrt((L * L).sum(axis=1))
    leaks = sp.coo_array(L @ network.N)
    for p in np.flatnonzero(
        abs(leaks.data) > _AGREED * sizes[leaks.row] * abs(network.N).sum(axis=0)[leaks.col]
    ):
        raise ValueError(
            f"In `conserved`, row {leaks.row[p]} of L is not conserved: reaction "
            f"{network.reactions[leaks.col[p]]!r} changes it."
        )
    return L, l0


def _spanning_rows(L: Any, network: Network) -> Any:
    """Independent rows of L, which must fix every conserved total."""
    free = np.setdiff1d(np.arange(L.shape[1]), network._structure.independent)
    rank, order = 0, np.arange(0)
    if len(free) and L.shape[0]:
        block = L[:, free].toarray()  # a law is known by its entries on these species
        block /= np.maximum(abs(block).max(axis=1, keepdims=True), _TINY)
        triangle, order = scipy.linalg.qr(block.T, mode="r", pivoting=True)
        rank = int(np.sum(abs(np.diag(triangle)) > _INDEPENDENT))
    if rank < len(free):
        raise ValueError(
            f"`conserved` fixes {rank} of the network's {len(free)} conserved totals. "
            "Give them all, as from `conservation_laws`, or give `c0` instead."
        )
    return np.sort(order[:rank])
