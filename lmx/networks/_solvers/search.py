"""The default method of `steady_state` for mass action: one way after another."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lmx._front.least_squares import least_squares
from lmx.networks._inputs import Vector
from lmx.networks._kinetics.model import Model
from lmx.networks._kinetics.motion import Motion
from lmx.networks._kinetics.vector_system import VectorSystem
from lmx.networks._network import Network
from lmx.networks._solvers.continuation import Continuation
from lmx.networks._solvers.dynamics import Dynamics
from lmx.networks._solvers.extinction import Flows
from lmx.networks._solvers.kinetic import from_a_guess, inside_a_cycle
from lmx.networks._solvers.record import Record
from lmx.networks._solvers.relaxation import Relaxation
from lmx.networks._solvers.rest import Settler
from lmx.networks._solvers.totals import Totals, logarithm
from lmx.networks._solvers.trajectory import RTOL, follow

_NEWTON = 1e300  # a first time step so long that the step is Newton's
_BOLD = 1e6  # ... and one for a point that is near rest
LARGEST_FOLLOWED = 200  # species: beyond this, integrating takes far longer than the continuation
_SAME, _FLOOR = 1e-5, 1e-1  # the difference of two ends that are one, and of a peak, its least size
# Where all is reversible, the path only chooses among isolated states, and the continuation gives
# the digits. So beyond a few species, its steps may have this relative error.
_FEW, _CHOOSING = 20, 1e-6
_NO_FORCE = 1e-12  # of the largest ln k: a force around a cycle that is only rounding
_UNDERFLOWS = "`x` is in balance, but its concentrations or its fluxes are too small for floats."
_WORTH_MENDING = 0.1  # of the tolerance: an error in the totals
# The last resort: how far below the least ln c an extinct species starts, its calls, and the
# residual from which Newton's steps finish.
_BELOW_ALL, _LAST_RESORT_CALLS, _NEAR_ENOUGH = 10, 150, 1e-9


class Found(NamedTuple):
    """The best x, and what is wrong with it even if it is balanced."""

    x: Vector
    fault: str = ""
    reached: bool = False  # whether the start is known to lead there
    remark: str = ""  # ... or else why not


def search(
    network: Network, totals: Totals, guess: Vector | None, tol: float, record: Record
) -> Found:
    """`network.c0` is the start, unless the totals were given without one."""
    present = _Present(network, totals.start, tol, record)
    if present.is_idle:
        return Found(np.log(totals.start), reached=True)
    can_follow = totals.has_start and len(present.x) <= LARGEST_FOLLOWED
    if guess is not None and present.rests_from(guess):
        found = present.found(totals, rested=True)
        # Among a continuum of states, as irreversible reactions leave, only the path can choose.
        may_be_one_of_many = can_follow and present.continuation.flows
        if not may_be_one_of_many or _is_isolated(network, totals.start, np.exp(found.x), tol):
            return found
        record.lowest = np.inf
    if _find_equilibrium(present.continuation, present.x):
        return present.found(totals, rested=True)._replace(reached=True)
    remark = ""
    if can_follow:
        path = _follow(network, totals.start, tol, record)
        if path.grows:
            return Found(np.log(path.c), path.fault)
        if path.is_steady:
            return _finish(network, path, totals, tol, record)
        remark = path.fault
    record.lowest = np.inf if not record.spent else record.lowest
    return present.found(totals, _find(present.continuation, present.x))._replace(remark=remark)


class _Present:
    """The part of a network that can run from c0: its species' `x`, and their continuation."""

    def __init__(self, network: Network, c0: Vector, tol: float, record: Record) -> None:
        self._absent, self.is_idle = c0 == 0, False
        if self._absent.any():
            flows = Flows(network)
            self._absent = flows.never_made(self._absent)
            running = flows.reactions_without(self._absent)
            self.is_idle = self._absent.all() or not running.any()
            if self._absent.any() and not self.is_idle:
                network, c0 = network._part(~self._absent, running), c0[~self._absent]
        if not self.is_idle:
            self.x, self._species = logarithm(c0), network.species
            self.continuation = Continuation(Dynamics(network, c0), tol, record)

    def rests_from(self, guess: Vector) -> bool:
        own = guess[~self._absent]
        return self.continuation.run(np.where(np.isfinite(own), own, self.x), _BOLD)

    def found(self, totals: Totals, rested: bool) -> Found:
        continuation, x = self.continuation, np.full(len(self._absent), -np.inf)
        if rested and not self._absent.any():
            _anchor(continuation, totals)
        best = continuation.record.best
        if best is not None and len(best) == len(x) != len(self.x):  # a point of the path
            best = best[~self._absent]
        x[~self._absent] = self.x if best is None else best
        if continuation.ran_away:
            fastest = self._species[np.argmax(x[~self._absent] - self.x)]
            return Found(x, f"There is growth without bound, in {fastest!r}.")
        is_restless = continuation.flows and not rested
        return Found(x, "It does not come to rest." if is_restless else continuation.fault)


def _finish(network: Network, path: "_Path", totals: Totals, tol: float, record: Record) -> Found:
    """The continuation resolves pools that are too slow for an integrator to see them move."""
    end = Found(np.log(path.c), reached=not path.fault, remark=path.fault)
    present, record.lowest = _Present(network, path.c, tol, record), np.inf
    if present.is_idle or not present.rests_from(end.x):
        return end
    found = present.found(totals, rested=True)
    is_the_end = np.allclose(np.exp(found.x), path.c, _SAME, _SAME * _FLOOR * path.peak)
    return end._replace(x=found.x, reached=end.reached and is_the_end)


class _Path(NamedTuple):
    """Where the dynamics lead, or the steady state that they go round."""

    c: Vector
    peak: Vector
    is_steady: bool
    fault: str
    grows: bool


def _settler(network: Network, start: Vector) -> Settler:
    layouts = network._structure.layouts
    if "motion" not in layouts:
        layouts["motion"] = VectorSystem(network.F, network.R, network.species, network._structure)
    values: Any = dict(enumerate([*start.tolist(), *network._constants.ravel().tolist()]))
    return Settler(Motion(Model(values, {}, {}), layouts["motion"]))


def _is_isolated(network: Network, start: Vector, c: Vector, tol: float) -> bool:
    return from_a_guess(_settler(network, start), c, tol, is_thorough=False) is not None


def _follow(network: Network, start: Vector, tol: float, record: Record) -> _Path:
    kinetics, settler = network._kinetics(), _settler(network, start)

    def observe(y: Vector, _: float) -> None:
        record.add(kinetics, np.log(np.maximum(y, 0)))

    only_chooses = network._constants.all() and len(start) > _FEW
    ending = follow(settler, tol, record, observe, _CHOOSING if only_chooses else RTOL)
    rest = ending.rest if ending.cycle is None else inside_a_cycle(settler, ending, tol)
    is_steady = rest is not None and (ending.cycle is not None or not ending.fault)
    rest, peak = rest or ending.rest, settler.peak.copy()
    c = np.where(rest.extinct, 0, np.maximum(rest.y, 0))
    return _Path(c, peak, is_steady, ending.fault, ending.grows)


def _find_equilibrium(continuation: Continuation, x: Vector) -> bool:
    """With detailed balance there is one steady state, and every start leads to it."""
    dynamics, record = continuation.dynamics, continuation.record
    if continuation.flows:
        return False
    equilibrium, forces = dynamics.nearest_equilibrium(x)
    if abs(forces).max() > _NO_FORCE * (1 + abs(np.log(dynamics.network._constants)).max()):
        return False
    equilibrium, arrived = dynamics.project(equilibrium)
    return arrived and (
        record.add(dynamics.kinetics, equilibrium) <= continuation.tol
        or continuation.run(equilibrium, _NEWTON)
    )


def _find(continuation: Continuation, x: Vector) -> bool:
    dynamics, record = continuation.dynamics, continuation.record
    if continuation.flows:
        return continuation.run(x) or (not continuation.ran_away and _minimize(continuation))
    if continuation.run(x) or record.lowest <= continuation.tol:
        return True
    relaxation = Relaxation(dynamics, continuation.tol, record)
    is_found = relaxation.run(x)
    if not is_found and relaxation.too_small is not None:
        record.best, continuation.fault = relaxation.too_small, _UNDERFLOWS
    return is_found


def _minimize(continuation: Continuation) -> bool:
    """The last resort: Levenberg-Marquardt on the log of each species' inflow over its outflow."""
    dynamics, record = continuation.dynamics, continuation.record
    network, start = dynamics.network, record.best
    if record.spent or start is None:
        return False
    start = np.where(
        np.isfinite(start), start, start[np.isfinite(start)].min(initial=0) - _BELOW_ALL
    )
    changes = sp.hstack([network.N, -network.N], format="csr")
    orders = sp.hstack([network.F, network.R]).T.tocsr()
    rates, L = dynamics.kinetics.rates(start).ravel(), network._structure.laws
    rows = (changes.maximum(0) @ rates > 0) & (changes.minimum(0) @ rates < 0)
    sides = changes.maximum(0)[rows], (-changes).maximum(0)[rows]
    L = sp.diags_array(1 / (abs(L) @ np.exp(start))) @ L

    def fun(d: Vector) -> Any:
        rates = dynamics.kinetics.rates(start + d).ravel()
        return np.r_[
            np.log(sides[0] @ rates / (sides[1] @ rates)), L @ (np.exp(start + d) - dynamics.c0)
        ]

    def jac(d: Vector) -> Any:
        rates = dynamics.kinetics.rates(start + d).ravel()
        inflow, outflow = (sp.diags_array(1 / (side @ rates)) @ side for side in sides)
        return sp.vstack(
            [
                (inflow - outflow) @ sp.diags_array(rates) @ orders,
                L @ sp.diags_array(np.exp(start + d)),
            ],
            format="csr",
        )

    def count(d: Vector) -> None:
        record.add(dynamics.kinetics, start + d, candidate=False)
        if record.spent:
            raise StopIteration

    origin = np.zeros(len(start))
    if not (rows.any() and np.isfinite(fun(origin)).all()):
        return False
    result = least_squares(
        fun,
        origin,
        jac,
        x_scale=1,
        max_nfev=_LAST_RESORT_CALLS,
        callback=count,
        options={"fatol": _NEAR_ENOUGH},
    )
    return continuation.run(start + result.x, _NEWTON)


def _anchor(continuation: Continuation, totals: Totals) -> None:
    """A total that is a small difference of large first terms has kept their rounding. Mend it."""
    record = continuation.record
    x, balance = record.best, record.lowest
    if (
        x is None
        or not np.isfinite(x).all()
        or not (totals.errors(np.exp(x)).max(initial=0) > _WORTH_MENDING * continuation.tol)
    ):
        return
    moved, arrived = totals.project(x)
    record.lowest = np.inf
    if arrived:
        dynamics = Dynamics(continuation.dynamics.network, np.exp(moved))
        if Continuation(dynamics, continuation.tol, record).run(moved, _NEWTON):
            return
        if not continuation.flows and Relaxation(dynamics, continuation.tol, record).finish(moved):
            return
    record.best, record.lowest = x, balance
