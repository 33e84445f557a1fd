"""Pseudo-transient continuation: implicit Euler steps that grow until they are Newton's."""

import numpy as np

from lmx.networks._inputs import Vector
from lmx.networks._solvers.dynamics import LEAST_INERTIA, Dynamics
from lmx.networks._solvers.extinction import Flows, Mask
from lmx.networks._solvers.record import Record
from lmx.networks._solvers.totals import FULL_ACCURACY

# Changes of ln c in a step.
_LIMIT = 3.0  # the most
_AIM = 1.5  # the usual one
_SMALL = 0.03  # one after which dt may grow quickly
_FINE = 0.01  # one after which the totals are restored to full accuracy
_STILL = 1e-3  # one that is none
_SAME_RISE = 0.1  # the difference of two tries that shows a rise not to depend on dt

# Factors on dt.
_LEAST_GROWTH, _MOST_GROWTH, _QUICK_GROWTH = 0.5, 10, 100
_LEAP = 1e4  # after a step that changed nothing
_CUT_OFF_TOTALS = 16  # after a step from which the totals could not be restored
_FIRST_CUT = 4  # after a step that was too large; each further one is twice as deep
_MOST_CUTS = 30
# The horizon is so many times as long as the slowest reaction needs to turn over all that there is.
_TURNOVERS = 1e3
_PAST_HORIZON, _FAR_PAST_HORIZON = 10, 1e3  # the dt that tests for rest, and the longest
_LONGEST_HORIZON = 1e300

_NEARLY_BALANCED = 1e3  # times the tolerance
_ROUGH_TOTALS = 1e-3  # the accuracy that is enough for them on the way
_PATIENCE = 40  # steps without a longer dt, after which the network is taken to oscillate ...
_DRAINING_PATIENCE = 160  # ... or so many, where species can take long to die out
# Past the horizon and below this balance, the slowest pools only creep, and may disturb the rest.
# So in each round of such steps, the last ones get an inertia that stops those pools.
_CREEPING = 1e-2
_ROUND, _FREE_STEPS = 20, 12
_HOLD = 1e-13
_DYING = np.log(1e-13)  # the fall from its peak at which a species may count as extinct
_DEEPEST = 150.0  # ... and the fall at which it is held, so that it does not underflow
_RUNAWAY = 20.0  # the rise of ln c, after balance was first met, that shows endless growth


class Continuation:
    """Follows a network in time."""

    fault = ""  # of the best point, although it is balanced

    def __init__(self, dynamics: Dynamics, tol: float, record: Record) -> None:
        self.dynamics, self.tol, self.record, self.ran_away = dynamics, tol, record, False
        # With every reaction reversible, a positive steady state exists (Boros, 2019).
        self.flows = None if dynamics.network._constants.all() else Flows(dynamics.network)

    def run(self, x: Vector, boldness: float = 0.3) -> bool:
        """Returns whether it came to rest. The first dt is `boldness` typical lifetimes.

        Balance alone is not rest: a slow pool may still be far from its level.
        """
        dynamics, record, flows = self.dynamics, self.record, self.flows
        (x, arrived), dynamics.plain.needs_double_double = dynamics.project(x), False
        peak, first_balanced, dt, move = x, None, np.nan, np.inf
        longest, waited, creeping = 0.0, 0, 0
        if not arrived or (record.balances and record.spent):
            return False
        while waited <= (_DRAINING_PATIENCE if flows else _PATIENCE):
            c, rates, peak = np.exp(x), dynamics.kinetics.rates(x), np.maximum(peak, x)
            gross, extinct = dynamics.gross(rates), self._extinct(x, peak)
            point = np.where(extinct, -np.inf, x)
            balance = record.add(dynamics.kinetics, point)
            if not (np.isfinite(gross).all() and gross.any()):
                return balance <= self.tol
            horizon = min(_TURNOVERS * c.sum() / rates[rates > 0].min(), _LONGEST_HORIZON)
            if balance <= self.tol:
                first_balanced = x if first_balanced is None else first_balanced
                self.ran_away = bool(flows and (x - first_balanced).max() > _RUNAWAY)
                is_still = move <= _STILL and dt >= horizon
                if self.ran_away or (is_still and not self._would_regrow(extinct, x)):
                    record.best, record.lowest = point, balance
                    return not self.ran_away
            if record.spent:
                break
            if np.isnan(dt):
                dt = boldness * np.median((c / gross)[gross > 0])
            else:
                dt = self._next_dt(dt, move, balance, horizon)
            creeping = creeping + 1 if dt >= horizon and balance < _CREEPING else 0
            is_held = creeping % _ROUND > _FREE_STEPS and not flows
            dt = min(dt, _FAR_PAST_HORIZON * horizon)
            d, dt = self._step(c, rates, dt, _HOLD if is_held else LEAST_INERTIA)
            if d is None:
                break
            longest, waited = (dt, 0) if dt > 2 * longest else (longest, waited + 1)
            move = abs(d[~extinct]).max(initial=0)
            moved, on_totals = dynamics.project(
                np.maximum(x + d, peak - _DEEPEST) if flows else x + d,
                _ROUGH_TOTALS if move > _FINE else FULL_ACCURACY,
            )
            x, dt, move = (moved, dt, move) if on_totals else (x, dt / _CUT_OFF_TOTALS, np.inf)
        return False

    def _next_dt(self, dt: float, move: float, balance: float, horizon: float) -> float:
        """The one that would have made the last move the usual one."""
        if move <= _STILL:
            is_near = balance <= _NEARLY_BALANCED * self.tol
            return max(dt * _LEAP, _PAST_HORIZON * horizon if is_near else 0)
        most = _MOST_GROWTH if move > _SMALL else _QUICK_GROWTH
        return dt * np.clip(_AIM / move, _LEAST_GROWTH, most)

    def _would_regrow(self, extinct: Mask, x: Vector) -> bool:
        return bool(self.flows and extinct.any() and self.flows.would_regrow(extinct, x))

    def _extinct(self, x: Vector, peak: Vector) -> Mask:
        faded = x < peak + _DYING
        return self.flows.never_made(faded) if self.flows and faded.any() else faded & False

    def _step(
        self, c: Vector, rates: Vector, dt: float, floor: float
    ) -> tuple[Vector | None, float]:
        """The change of x over dt, and the dt at which that is small enough."""
        rise = np.inf
        for attempt in range(_MOST_CUTS):
            self.dynamics.prepare(c, rates, dt, floor)
            d = self.dynamics.respond(rates[0], rates[1])
            d = np.where(d > 0, np.log1p(abs(d)), d)
            # A rise that a shorter dt does not change is a trace species catching up.
            if -d.min() <= _LIMIT and (d.max() <= _LIMIT or abs(d.max() - rise) < _SAME_RISE):
                return d, dt
            rise, dt = d.max(), dt / (_FIRST_CUT * 2**attempt)
        return None, dt
