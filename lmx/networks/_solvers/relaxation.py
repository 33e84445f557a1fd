"""Implicit Euler steps in a time of each species' own, in which its gross flux is its inertia.

Real time must pass through every scale from the quickest species to the slowest, and may end on a
cycle. Here all the species are equally quick. A pool is slow only by the ratio of its leak to its
turnover, and is balanced once that is below the tolerance, so the steps need never be much longer
than its reciprocal. Rates are taken relative to each species' largest, so none underflows.

Where the constants spread widely, ln c and the logarithms of those ratios grow in proportion to
ln k. So the network is first relaxed with roots of its constants, and that point is extrapolated.
"""

import itertools
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx.networks._inputs import Vector
from lmx.networks._kinetics.mass_action import Kinetics
from lmx.networks._solvers.dynamics import Dynamics
from lmx.networks._solvers.record import Record
from lmx.networks._solvers.totals import DOUBLE_DOUBLE_SHIFT

# The powers of the constants, for each attempt in turn.
_STAGES = ((0.125, 0.25, 0.5, 1), (0.2, 0.4, 0.6, 0.8, 1), (1,))
_STAGE_STEPS = 900  # after which a stage has lost its way
_BOLDNESS = 0.8  # of the extrapolation, since a species that is too low is slow to come back
_AHEAD = 1.3  # a stage before the last follows pools a little slower than its power calls for
# Changes of ln c in a step: the most, the usual one, and one after which dt may grow quickly.
_LIMIT, _AIM, _SMALL = 6.0, 3.0, 0.03
_SAME_RISE = 0.1  # the difference of two tries that shows a rise not to depend on dt
_FIRST_DT, _LEAST_GROWTH, _MOST_GROWTH, _QUICK_GROWTH = 0.3, 0.5, 10, 100
_FIRST_CUT, _MOST_CUTS = 4, 20
_LONGEST_IN_DOUBLES = 1e9  # a dt for which factors in doubles are worth trying again
# A pool that still creeps disturbs the others by the square of its move. So after some steps at
# this multiple of 1 / tol, dt is divided again and again, until all is in balance or it is calm.
_LONGEST, _STAY, _CALMING, _CALM = 100, 4, 4, 1e3
# After so many steps without a longer dt it goes round a cycle, and the inertias are drawn anew,
# with this deviation of their logarithms.
_PATIENCE, _UNEVEN = 60, 1.5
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
        self._weights, self._rng = np.ones(len(dynamics.c0)), np.random.default_rng(0)

    def run(self, start: Vector) -> bool:
        """Returns whether it came to balance. The start is on the totals."""
        for powers in () if self._record.spent else _STAGES:
            x: Vector | None = self._relax(start, powers[0])
            origin, before = start, 0.0
            for last, power in itertools.pairwise(powers):
                if x is not None and not self._record.spent:
                    guess = x + (x - origin) * (_BOLDNESS * (power - last) / (last - before))
                    moved, arrived = self._dynamics.project(
                        np.minimum(guess, x.max()), _ROUGH_TOTALS
                    )
                    origin, before, x = x, last, self._relax(moved if arrived else x, power)
            if x is not None or self._record.spent:
                break
        return self._record.lowest <= self._tol

    def finish(self, x: Vector) -> bool:
        """The same from a point that is nearly in balance."""
        self._relax(x, 1, _CALM)
        return self._record.lowest <= self._tol

    def _relax(self, x: Vector, power: float, dt: float = _FIRST_DT) -> Vector | None:
        """To balance; or for a root of the constants, until dt is as long as is needed there."""
        record, network, own = self._record, self._dynamics.network, self._dynamics.kinetics
        kinetics = own.with_constants(*network._constants**power)
        top, is_calming = (_LONGEST / self._tol) ** min(_AHEAD * power, 1), False
        longest, waited, stayed = 0.0, 0, 0
        for _ in range(_STAGE_STEPS):
            is_candidate = power == 1 and self._is_on_totals(x)
            balance = record.add(own, x, is_candidate and (fits := self._fits_in_floats(x)))
            if is_candidate and balance <= self._tol and not fits:
                self.too_small = x
                break
            if record.lowest <= self._tol or record.spent:
                return x
            d, dt = self._step(kinetics, x, dt)
            if d is None:
                break
            x, move = x + d, abs(d).max()
            if dt >= top and power < 1:
                return x
            stayed = 0 if is_calming else stayed + (dt >= top)
            is_calming = (is_calming or stayed >= _STAY) and dt > _CALM
            if is_calming:
                dt, longest = dt / _CALMING, 0.0
            else:
                most = _MOST_GROWTH if move > _SMALL else _QUICK_GROWTH
                dt = min(dt * np.clip(_AIM / move, _LEAST_GROWTH, most), top)
            longest, waited = (dt, 0) if dt > 2 * longest else (longest, waited + 1)
            if waited > _PATIENCE:
                self._weights, longest = self._rng.lognormal(0, _UNEVEN, len(x)), 0.0
        return None

    def _fits_in_floats(self, x: Vector) -> bool:
        """Whether the concentrations and the fluxes that a result holds would show its balance."""
        gross = self._dynamics.gross(self._dynamics.kinetics.rates(x))
        has_flux = np.diff(self._sizes.indptr) > 0
        return bool(np.exp(x.min()) > _LEAST_NORMAL and (gross[has_flux] > _LEAST_NORMAL).all())

    def _is_on_totals(self, x: Vector) -> bool:
        c, c0 = np.exp(x), self._dynamics.c0
        gross = np.sqrt(self._squares @ np.maximum(c, c0) ** 2)
        return bool((abs(self._laws @ (c - c0)) <= _ON_TOTALS * self._tol * gross).all())

    def _step(self, kinetics: Kinetics, x: Vector, dt: float) -> tuple[Vector | None, float]:
        """The change of x over dt, and the dt at which that is small enough."""
        system, c, n = self._system, np.exp(x), len(x)
        rates, gross = self._rescale(kinetics, x)
        inertia = self._weights * np.where(gross > 0, gross, 1)
        slopes, corner = -kinetics.derivatives(rates), -DOUBLE_DOUBLE_SHIFT * (self._squares @ c)
        along_laws = self._moves.data * np.repeat(inertia, np.diff(self._moves.indptr))
        gain = np.concatenate([rates[0], np.zeros(n), self._dynamics.c0])
        loss, rise = np.concatenate([rates[1], np.zeros(n), c]), np.inf
        for attempt in range(_MOST_CUTS):
            system.needs_double_double &= dt > _LONGEST_IN_DOUBLES
            shift = np.concatenate([inertia / dt, corner])
            system.prepare(shift, np.concatenate([slopes, along_laws / dt, c]))
            d = system.solve(gain, loss)[:n]
            d = np.where(d > _AIM, _AIM + np.log1p(abs(d - _AIM)), d)
            # A rise that a shorter dt does not change is a trace species catching up.
            if -d.min() <= _LIMIT and (d.max() <= _LIMIT or abs(d.max() - rise) < _SAME_RISE):
                return d, dt
            rise, dt = d.max(), dt / (_FIRST_CUT * 2**attempt)
        return None, dt

    def _rescale(self, kinetics: Kinetics, x: Vector) -> tuple[Any, Any]:
        """Give the system a unit for each reaction and species. Returns rates and gross fluxes."""
        (rates, powers), sizes, n = kinetics.scaled_rates(x), self._sizes, len(x)
        of_terms, own = powers[sizes.indices], np.full(n, _NO_POWER, np.intc)
        np.maximum.at(own, self._rows, of_terms)
        terms = np.ldexp(sizes.data * rates.sum(axis=0)[sizes.indices], of_terms - own[self._rows])
        plain = np.zeros(n, np.intc)
        of_rows = np.concatenate([own, plain[: self._laws.shape[0]]])
        self._system.rescale(of_rows, np.concatenate([powers, own, plain]))
        return rates / self._multiples, np.bincount(self._rows, terms, n)
