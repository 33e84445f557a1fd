"""From a point near rest to the steady state beside it, with the conserved totals kept."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lmx._eval.quiet import silently
from lmx._front.least_squares import least_squares
from lmx.networks._inputs import Vector
from lmx.networks._kinetics.system import Motion
from lmx.networks._solvers.extinction import would_multiply

Mask = NDArray[np.bool_]

FADED = 1e-8  # of its peak: a variable this small may be dying out
# An extinct variable is held at this part of its size: at zero, A / (A + B) would have no value.
_TRACE = 1e-100
_MADE = 1e-20  # the balance of a trace that something else supplies
_UNRESOLVED = 1e-5  # of its starting scale: a peak so low may be only the integrator's error
_MADE_BY_TRACES = 1e30 * _TRACE  # whatever the constants that multiply them
_LEAST_SIZE = 1e-2  # of its peak: what a difference in a smaller variable is measured against
_MOST_CALLS = 60  # of a polish


class Rest(NamedTuple):
    """A point at some time, and how far each variable and total is from balance there."""

    y: Vector
    time: float
    extinct: Mask
    balances: Vector
    balance: float  # the worst, with those of the totals


def without_traces(values: Vector) -> Vector:
    """Zero for what only the traces of extinct variables have made."""
    return np.where(abs(values) < _MADE_BY_TRACES, 0, values)


class Settler:
    """Judges and polishes points of one motion. `peak` is the largest size of each variable."""

    def __init__(self, motion: Motion) -> None:
        self.motion, self.peak = motion, abs(motion.start)
        self._rates, self._is_dense = motion.rates, motion.rates.is_dense
        self._least = _UNRESOLVED * motion.scales
        laws = motion.structure.laws
        self.laws = laws.toarray() if self._is_dense else laws
        self._totals, self._sizes_of_laws = self.laws @ motion.start, abs(self.laws)

    def jacobian(self, t: float, y: Vector) -> Any:
        return (self._rates.dense_jacobian if self._is_dense else self._rates.sparse_jacobian)(t, y)

    def _sizes(self, y: Vector, extinct: Mask) -> Vector:
        return np.where(extinct, FADED * np.maximum(self.peak, self._least), abs(y))

    def _gross_totals(self, y: Vector) -> Vector:
        gross = self._sizes_of_laws @ np.maximum(abs(y), abs(self.motion.start))
        return np.where(gross > 0, gross, 1)

    def judge(self, y: Vector, t: float, extinct: Mask) -> Rest:
        balances = self._rates.balances(t, y, self._sizes(y, extinct))
        errors = abs(self.laws @ y - self._totals) / self._gross_totals(y)
        worst = np.nan_to_num(errors.max(initial=balances.max()), nan=np.inf)
        return Rest(y, t, extinct, balances, float(worst))

    def without_the_faded(self, y: Vector, t: float, part: float = FADED) -> Rest:
        """With traces for the variables below that part of their peak, which nothing makes."""
        extinct = abs(y) <= part * np.maximum(self.peak, self._least)
        traces = np.where(self.peak > 0, _TRACE * np.maximum(abs(y), _TRACE**0.25 * self.peak), 0)
        while True:
            point = np.where(extinct, traces, y)
            rest = self.judge(point, t, extinct)
            is_made = extinct & (rest.balances > _MADE)
            if not is_made.any():
                return rest
            extinct = extinct & ~is_made

    def would_regrow(self, rest: Rest) -> bool:
        """Whether what has faded of the variables that were once present would multiply."""
        has_faded = (rest.extinct | (rest.y <= FADED**2 * self.peak)) & (self.peak > 0)
        seeds = np.flatnonzero(has_faded & self.motion.signs.stays_positive)
        if not len(seeds):
            return False
        growth = self.jacobian(rest.time, rest.y)[seeds][:, seeds]
        return would_multiply(sp.csr_array(growth))

    def polish(self, rest: Rest, most_calls: int = _MOST_CALLS) -> Rest:
        """Levenberg-Marquardt on the balances. Of many steady states, it goes to the nearest."""
        y, t, extinct = rest.y, rest.time, rest.extinct
        live = np.flatnonzero(~extinct)
        if not len(live) or not np.isfinite(rest.balance):
            return rest
        sizes = np.where(y != 0, abs(y), np.where(self.peak > 0, FADED * self.peak, 1))[live]
        gross = self._rates.net_and_gross(t, y, self._sizes(y, extinct))[1][live]
        weights = 1 / np.r_[np.where(gross > 0, gross, 1), self._gross_totals(y)]
        laws = self.laws[:, live]

        def placed(u: Vector) -> Vector:
            point = y.copy()
            point[live] = sizes * u
            return point

        def fun(u: Vector) -> Vector:
            point = placed(u)
            change = self._rates.change(t, point)[live]
            return weights * np.concatenate([change, self.laws @ point - self._totals])

        def jac(u: Vector) -> Any:
            derivatives = self.jacobian(t, placed(u))[live][:, live]
            if self._is_dense:
                return weights[:, None] * np.vstack([derivatives, laws]) * sizes
            return sp.diags_array(weights) @ sp.vstack([derivatives, laws]) @ sp.diags_array(sizes)

        start = y[live] / sizes
        if not np.isfinite(fun(start)).all():
            return rest
        found = solve_quietly(fun, start, jac, most_calls)
        return min(self.judge(placed(found), t, extinct), rest, key=lambda each: each.balance)

    def distance(self, y: Vector, other: Vector) -> Any:
        """The largest relative difference, for a point or for each row of points."""
        sizes = np.maximum(np.maximum(abs(y), abs(other)), _LEAST_SIZE * self.peak)
        return (abs(y - other) / np.where(sizes > 0, sizes, 1)).max(axis=-1)


def solve_quietly(fun: Any, start: Vector, jac: Any, most_calls: int) -> Vector:
    """The least-squares point, with steps measured in the unknowns as they are."""
    tolerances: Any = {"ftol": 1e-6, "xtol": 1e-13, "gtol": 0, "options": {"fatol": 1e-16}}
    return silently(
        lambda: least_squares(fun, start, jac, x_scale=1, max_nfev=most_calls, **tolerances).x
    )
