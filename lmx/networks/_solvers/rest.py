"""From a point near rest to the steady state beside it, with the conserved totals kept."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lmx._eval.quiet import silently
from lmx._front.least_squares import least_squares
from lmx.networks._inputs import Vector
from lmx.networks._kinetics.balance import FADED
from lmx.networks._kinetics.motion import Motion
from lmx.networks._solvers.extinction import would_multiply

Mask = NDArray[np.bool_]

_UNRESOLVED = 1e-5  # of its starting scale: the least peak of an extinct variable
_MOST_CALLS = 60  # of a polish


class Rest(NamedTuple):
    """A point at some time, and how far each variable and total is from balance there."""

    y: Vector
    time: float
    extinct: Mask
    balances: Vector
    balance: float  # the worst, with those of the totals


class Settler:
    """Judges and polishes points of one motion. `peak` is the largest size of each variable."""

    def __init__(self, motion: Motion) -> None:
        self.motion, self._rates, self._balance = motion, motion.rates, motion.balance
        self.peak, self.distance = self._balance.peak, self._balance.distance
        self.raise_peak = self._balance.raise_peak

    def judge(self, y: Vector, t: float, extinct: Mask) -> Rest:
        return Rest(*self._balance.judge(y, t, extinct))

    def without_the_faded(self, y: Vector, t: float, part: float = FADED) -> Rest:
        """With traces for the variables below that part of their peak, which nothing makes."""
        return Rest(*self._balance.without_the_faded(y, t, part))

    def would_regrow(self, rest: Rest) -> bool:
        """Whether what has faded of the variables that were once present would multiply."""
        if not self._balance.has_faded(rest.y):
            return False
        has_faded = rest.extinct | (rest.y <= FADED**2 * self.peak)
        seeds = np.flatnonzero(has_faded & (self.peak > 0) & self.motion.signs.stays_positive)
        if not len(seeds):
            return False
        return would_multiply(self._rates.matrix(rest.time, rest.y)[seeds][:, seeds])

    def by_newton(self, rest: Rest) -> Rest | None:
        """None if that finds no lone steady state, or the model is too large for it."""
        found = self._rates.is_dense and self._balance.newton(rest.y, rest.time, rest.extinct)
        return Rest(*found) if found else None

    def polish(self, rest: Rest, tol: float, reach: float, most_calls: int = _MOST_CALLS) -> Rest:
        """By Newton's method, if that ends within `reach` with a balance of `tol`."""
        found = self.by_newton(rest)
        if found and found.balance <= tol and self.distance(found.y, rest.y) <= reach:
            return found
        return self.by_least_squares(rest, most_calls)

    def by_least_squares(self, rest: Rest, most_calls: int) -> Rest:
        """Levenberg-Marquardt on the balances. Of many steady states, it goes to the nearest."""
        y, t, extinct = rest.y, rest.time, rest.extinct
        live = np.flatnonzero(~extinct)
        if not len(live) or not np.isfinite(rest.balance):
            return rest
        sizes = np.where(y != 0, abs(y), np.where(self.peak > 0, FADED * self.peak, 1))[live]
        faded = FADED * np.maximum(self.peak, _UNRESOLVED * self._balance.scales)
        gross = self._rates.net_and_gross(t, y, np.where(extinct, faded, abs(y)))[1][live]
        is_dense, every, totals = (
            self._rates.is_dense,
            self.motion.structure.laws,
            self._balance.totals,
        )
        every = every.toarray() if is_dense else every
        gross = np.concatenate([gross, np.maximum(abs(every) @ abs(y), abs(totals))])
        weights, laws = 1 / np.where(gross > 0, gross, 1), every[:, live]

        def placed(u: Vector) -> Vector:
            point = y.copy()
            point[live] = sizes * u
            return point

        def fun(u: Vector) -> Vector:
            point = placed(u)
            change = self._rates.at(t, point)[live]
            return weights * np.concatenate([change, every @ point - totals])

        def jac(u: Vector) -> Any:
            derivatives = self._rates.matrix(t, placed(u))[live][:, live]
            if is_dense:
                return weights[:, None] * np.vstack([derivatives, laws]) * sizes
            return sp.diags_array(weights) @ sp.vstack([derivatives, laws]) @ sp.diags_array(sizes)

        start = y[live] / sizes
        if not np.isfinite(fun(start)).all():
            return rest
        found = solve_quietly(fun, start, jac, most_calls)
        return min(self.judge(placed(found), t, extinct), rest, key=lambda each: each.balance)


def solve_quietly(fun: Any, start: Vector, jac: Any, most_calls: int) -> Vector:
    """The least-squares point, with steps measured in the unknowns as they are."""
    tolerances: Any = {"ftol": 1e-6, "xtol": 1e-13, "gtol": 0, "options": {"fatol": 1e-16}}
    return silently(
        lambda: least_squares(fun, start, jac, x_scale=1, max_nfev=most_calls, **tolerances).x
    )
