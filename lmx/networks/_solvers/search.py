"""The default method of `steady_state`: one way after another, until one arrives."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._front.least_squares import least_squares
from lmx.networks._inputs import Vector
from lmx.networks._network import Network
from lmx.networks._solvers.continuation import Continuation
from lmx.networks._solvers.dynamics import Dynamics
from lmx.networks._solvers.extinction import Flows
from lmx.networks._solvers.homotopy import Homotopy
from lmx.networks._solvers.record import Record
from lmx.networks._solvers.totals import Totals, logarithm

_NEWTON = 1e300  # a first time step so long that the step is Newton's


def search(
    network: Network, totals: Totals, guess: Vector | None, tol: float, record: Record
) -> tuple[Vector, str]:
    """The best x, and what is wrong with it even if it is balanced."""
    c0 = totals.start
    absent = c0 == 0
    if absent.any():
        flows = Flows(network)
        absent = flows.never_made(absent)
        running = flows.reactions_without(absent)
        if absent.all() or not running.any():
            return np.log(c0), ""
        if absent.any():
            network, c0 = network._part(~absent, running), c0[~absent]
    x = logarithm(c0)
    continuation = Continuation(Dynamics(network, c0), tol, record)
    rested = (
        guess is not None
        and continuation.run(np.where(np.isfinite(guess[~absent]), guess[~absent], x), 1e6)
    ) or _find(continuation, x)
    if rested and not absent.any():
        _anchor(continuation, totals)
    found = np.full(len(absent), -np.inf)
    found[~absent] = x if record.best is None else record.best
    if continuation.ran_away:
        return found, "The concentrations grow without bound."
    return found, "" if rested or not continuation.flows else "It does not come to rest."


def _find(continuation: Continuation, x: Vector) -> bool:
    dynamics, record = continuation.dynamics, continuation.record
    if continuation.flows:
        return continuation.run(x) or (not continuation.ran_away and _minimize(continuation))
    equilibrium, forces = dynamics.nearest_equilibrium(x)
    if abs(forces).max() <= 1e-12 * (1 + abs(np.log(dynamics.network._constants)).max()):
        equilibrium, arrived = dynamics.project(equilibrium)
        if arrived and (
            record.add(dynamics.kinetics, equilibrium) <= continuation.tol
            or continuation.run(equilibrium, _NEWTON)
        ):
            return True
    if continuation.run(x) or record.lowest <= continuation.tol:
        return True
    equilibrium = dynamics.project(equilibrium)[0]
    for floor in (1e-24, 1e-29, 1e-26):  # a curve lost at one floor is often kept at another
        end = Homotopy(dynamics, forces, floor, record).follow(equilibrium)
        if end is not None and (
            continuation.run(end, _NEWTON) or record.lowest <= continuation.tol
        ):
            return True
    return _minimize(continuation)


def _minimize(continuation: Continuation) -> bool:
    """The last resort: Levenberg-Marquardt on the log of each species' inflow over its outflow."""
    dynamics, record = continuation.dynamics, continuation.record
    network, start = dynamics.network, record.best
    if record.spent or start is None:
        return False
    start = np.where(np.isfinite(start), start, start[np.isfinite(start)].min(initial=0) - 10)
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
        fun, origin, jac, x_scale=1, max_nfev=150, callback=count, options={"fatol": 1e-9}
    )
    return continuation.run(start + result.x, _NEWTON)


def _anchor(continuation: Continuation, totals: Totals) -> None:
    """A total that is a small difference of large first terms has kept their rounding. Mend it."""
    record = continuation.record
    x, balance = record.best, record.lowest
    if (
        x is None
        or not np.isfinite(x).all()
        or not (totals.errors(np.exp(x)).max(initial=0) > 0.1 * continuation.tol)
    ):
        return
    moved, arrived = totals.project(x)
    record.lowest = np.inf
    if not (
        arrived
        and Continuation(
            Dynamics(continuation.dynamics.network, np.exp(moved)), continuation.tol, record
        ).run(moved, _NEWTON)
    ):
        record.best, record.lowest = x, balance
