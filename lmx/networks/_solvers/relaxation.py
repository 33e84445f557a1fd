"""Implicit Euler steps in a time in which every reaction is equally quick.

Real time must pass through every scale from the quickest species to the slowest pool, one after
another, and may end on a cycle. Here the inertia is N G N', with the gross rate of each reaction in
G. It resists a change of a reaction's force in proportion to that rate. So a pool is held back only
by the reactions through which it leaks, and all the pools move at once.

Each species also has a drag, which is a small part of its gross flux. A pool whose leak is a
smaller part of its turnover than that stays where it is. Rates are taken relative to each species'
largest, so none underflows.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx.networks._inputs import Vector
from lmx.networks._solvers.dynamics import Dynamics
from lmx.networks._solvers.record import Record
from lmx.networks._solvers.totals import DOUBLE_DOUBLE_SHIFT

# The first drag of each attempt; the last is the tolerance. A drag that is eased slowly takes more
# steps, but drains pools less deeply, so that fewer concentrations underflow.
_FIRST_DRAGS = (0.0, 1e-3, 1e-6)
_EASING, _SETTLED_DT = 10, 3.0  # the drag is divided by the one after each step of the other
_STEPS = 600  # after which an attempt has lost its way
_LIMIT, _AIM = 6.0, 3.0  # changes of ln c in a step: the most, and the usual one
_FIRST_DT, _LONGEST_DT, _LEAST_GROWTH, _MOST_GROWTH = 0.3, 1e3, 0.5, 3
_CUT, _MOST_CUTS = 4, 20
_RETRY_DOUBLES = 10  # steps, after which factors in doubles are tried again
# A pool that still creeps disturbs the others by the square of its move. So after some of the
# longest steps the drag is multiplied again and again, until all is in balance or it is calm.
_STAY, _CALMING, _CALM = 3, 4, 1e-3
_ON_TOTALS, _ROUGH_TOTALS = 0.1, 1e-3  # of the tolerance; and as a move of ln c
_LEAST_NORMAL = np.finfo(float).smallest_normal
_NO_POWER = -(2**30)


class Relaxation:
    """For a network in which every species is made and used.

    A point in balance, but whose concentrations or fluxes underflow, is kept as `too_small`.
    """

    too_small: Vector | None = None

    def __init__(self, dynamics: Dynamics, tol: float, record: Record) -> None:
        self._dynamics, self._tol, self._record = dynamics, tol, record
        structure = dynamics.network._structure
        self._system, self._laws = dynamics.new_bordered(), structure.laws
        self._moves, self._squares = sp.csr_array(self._laws.T), self._laws * self._laws
        self._sizes, self._multiples = sp.csr_array(abs(dynamics.network.N)), structure.multiples
        self._rows = np.repeat(np.arange(len(dynamics.c0)), np.diff(self._sizes.indptr))

    def run(self, start: Vector) -> bool:
        """Returns whether it came to balance. The start is on the totals."""
        return any(self._relax(start, drag, _FIRST_DT) for drag in _FIRST_DRAGS)

    def finish(self, x: Vector) -> bool:
        """The same from a point that is nearly in balance."""
        return self._relax(x, _CALM, _LONGEST_DT)

    def _relax(self, x: Vector, least_drag: float, dt: float) -> bool:
        record, tol = self._record, self._tol
        drag = least_drag = max(least_drag, tol)
        is_calming, stayed = False, 0
        for count in range(0 if record.spent else _STEPS):
            is_on_totals = self._is_on_totals(x)
            is_candidate = is_on_totals and self._fits_in_floats(x)
            if record.add(self._dynamics.kinetics, x, is_candidate) <= tol and is_on_totals:
                self.too_small = self.too_small if is_candidate else x
                return is_candidate
            if record.spent:
                break
            self._system.needs_double_double &= count % _RETRY_DOUBLES > 0
            d, dt = self._step(x, drag, dt)
            if d is None:
                break
            x, growth = x + d, np.clip(_AIM / abs(d).max(), _LEAST_GROWTH, _MOST_GROWTH)
            dt = min(dt * growth, _LONGEST_DT)
            if dt >= _SETTLED_DT:
                least_drag = max(least_drag / _EASING, tol)
            is_calming = (is_calming or stayed >= _STAY) and drag < _CALM and dt >= _SETTLED_DT
            stayed = 0 if is_calming else stayed + (dt == _LONGEST_DT and least_drag == tol)
            drag = drag * _CALMING if is_calming else least_drag
        return False

    def _fits_in_floats(self, x: Vector) -> bool:
        """Whether the concentrations and the fluxes that a result holds would show its balance."""
        gross = self._dynamics.gross(self._dynamics.kinetics.rates(x))
        has_flux = np.diff(self._sizes.indptr) > 0
        return bool(np.exp(x.min()) > _LEAST_NORMAL and (gross[has_flux] > _LEAST_NORMAL).all())

    def _is_on_totals(self, x: Vector) -> bool:
        c, c0 = np.exp(x), self._dynamics.c0
        gross = np.sqrt(self._squares @ np.maximum(c, c0) ** 2)
        return bool((abs(self._laws @ (c - c0)) <= _ON_TOTALS * self._tol * gross).all())

    def _step(self, x: Vector, drag: float, dt: float) -> tuple[Vector | None, float]:
        """The change of x over dt, and the dt at which that is small enough."""
        system, kinetics, c, n = self._system, self._dynamics.kinetics, np.exp(x), len(x)
        rates, gross = self._rescale(x)
        drags, corner = (
            drag * np.where(gross > 0, gross, 1),
            -DOUBLE_DOUBLE_SHIFT * (self._squares @ c),
        )
        along_laws = self._moves.data * np.repeat(drags, np.diff(self._moves.indptr))
        gain = np.concatenate([rates[0], np.zeros(n), self._dynamics.c0])
        loss = np.concatenate([rates[1], np.zeros(n), c])
        for _ in range(_MOST_CUTS):
            # The same rate, added to both directions of a reaction, adds N G N' to the matrix.
            slopes, part = -kinetics.derivatives(rates + rates.max(axis=0) / dt), min(dt, 1)
            shift = np.concatenate([drags / part, corner])
            system.prepare(shift, np.concatenate([slopes, along_laws / part, c]))
            d = system.solve(gain, loss)[:n]
            d = np.where(d > _AIM, _AIM + np.log1p(abs(d - _AIM)), d)
            if abs(d).max() <= _LIMIT:
                return d, dt
            dt /= _CUT
            gain[-n:] /= _CUT  # no inertia resists the move that restores the totals
            loss[-n:] /= _CUT
        return None, dt

    def _rescale(self, x: Vector) -> tuple[Any, Any]:
        """Give the system a unit for each reaction and species. Returns rates and gross fluxes."""
        (rates, powers), sizes, n = self._dynamics.kinetics.scaled_rates(x), self._sizes, len(x)
        of_terms, own = powers[sizes.indices], np.full(n, _NO_POWER, np.intc)
        np.maximum.at(own, self._rows, of_terms)
        terms = np.ldexp(sizes.data * rates.sum(axis=0)[sizes.indices], of_terms - own[self._rows])
        plain = np.zeros(n, np.intc)
        of_rows = np.concatenate([own, plain[: self._laws.shape[0]]])
        self._system.rescale(of_rows, np.concatenate([powers, own, plain]))
        return rates / self._multiples, np.bincount(self._rows, terms, n)
