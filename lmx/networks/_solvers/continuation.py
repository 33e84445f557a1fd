"""Pseudo-transient continuation: implicit Euler steps that grow until they are Newton's."""

import numpy as np

from lmx.networks._inputs import Vector
from lmx.networks._solvers.dynamics import LEAST_INERTIA, Dynamics
from lmx.networks._solvers.extinction import Flows, Mask
from lmx.networks._solvers.record import Record

_LIMIT, _AIM, _STILL = 3.0, 1.5, 1e-3  # changes of ln c in a step: the most, the usual, and none
_PATIENCE = 40  # steps without a longer dt, after which the network is taken to oscillate
_HOLD = 1e-13  # an inertia that stops the slowest pools, when their creeping disturbs the rest
_DYING = np.log(1e-13)  # the fall from its peak at which a species may count as extinct
_DEEPEST = 150.0  # ... and the fall at which it is held, so that it does not underflow
_RUNAWAY = 20.0  # the rise of ln c, after balance was first met, that shows endless growth


class Continuation:
    """Follows a network in time."""

    def __init__(self, dynamics: Dynamics, tol: float, record: Record) -> None:
        self.dynamics, self.tol, self.record, self.ran_away = dynamics, tol, record, False
        # With every reaction reversible, a positive steady state exists (Boros, 2019).
        self.flows = None if dynamics.network._constants.all() else Flows(dynamics.network)

    def run(self, x: Vector, boldness: float = 0.3) -> bool:
        """Returns whether it came to rest. The first dt is `boldness` typical lifetimes.

        Balance alone is not rest: a slow pool may still be far from its level.
        """
        dynamics, record, flows = self.dynamics, self.record, self.flows
        (x, arrived), dynamics.plain.needs_width = dynamics.project(x), False
        peak, first_balanced, dt, move = x, None, np.nan, np.inf
        longest, waited, creeping = 0.0, 0, 0
        if not arrived or (record.balances and record.spent):
            return False
        while waited <= _PATIENCE * (4 if flows else 1):
            c, rates, peak = np.exp(x), dynamics.kinetics.rates(x), np.maximum(peak, x)
            gross, extinct = dynamics.gross(rates), self._extinct(x, peak)
            point = np.where(extinct, -np.inf, x)
            balance = record.add(dynamics.kinetics, point)
            if not (np.isfinite(gross).all() and gross.any()):
                return balance <= self.tol
            # By this time even the slowest reaction has turned over all that there is.
            horizon = min(1e3 * c.sum() / rates[rates > 0].min(), 1e300)
            if balance <= self.tol:
                first_balanced = x if first_balanced is None else first_balanced
                self.ran_away = bool(flows and (x - first_balanced).max() > _RUNAWAY)
                if self.ran_away or (
                    move <= _STILL
                    and dt >= horizon
                    and not (flows and extinct.any() and flows.would_regrow(extinct, x))
                ):
                    record.best, record.lowest = point, balance
                    return not self.ran_away
            if record.spent:
                break
            if np.isnan(dt):
                dt = boldness * np.median((c / gross)[gross > 0])
            elif move <= _STILL:
                dt = max(dt * 1e4, 10 * horizon if balance <= 1e3 * self.tol else 0)
            else:
                dt *= np.clip(_AIM / move, 0.5, 10 if move > 0.03 else 100)
            creeping = creeping + 1 if dt >= horizon and balance < 1e-2 else 0
            d, dt = self._step(
                c,
                rates,
                min(dt, 1e3 * horizon),
                _HOLD if creeping % 20 > 12 and not flows else LEAST_INERTIA,
            )
            if d is None:
                break
            longest, waited = (dt, 0) if dt > 2 * longest else (longest, waited + 1)
            move = abs(d[~extinct]).max(initial=0)
            moved, on_totals = dynamics.project(
                np.maximum(x + d, peak - _DEEPEST) if flows else x + d,
                1e-3 if move > 0.01 else 1e-7,
            )
            x, dt, move = (moved, dt, move) if on_totals else (x, dt / 16, np.inf)
        return False

    def _extinct(self, x: Vector, peak: Vector) -> Mask:
        faded = x < peak + _DYING
        return self.flows.never_made(faded) if self.flows and faded.any() else faded & False

    def _step(
        self, c: Vector, rates: Vector, dt: float, floor: float
    ) -> tuple[Vector | None, float]:
        """The change of x over dt, and the dt at which that is small enough."""
        rise = np.inf
        for attempt in range(30):
            self.dynamics.prepare(c, rates, dt, floor)
            d = self.dynamics.respond(rates[0], rates[1])
            d = np.where(d > 0, np.log1p(abs(d)), d)
            # A rise that a shorter dt does not change is a trace species catching up.
            if -d.min() <= _LIMIT and (d.max() <= _LIMIT or abs(d.max() - rise) < 0.1):
                return d, dt
            rise, dt = d.max(), dt / (4 * 2**attempt)
        return None, dt
