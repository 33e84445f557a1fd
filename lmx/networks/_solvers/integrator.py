"""Following a model in time with SciPy's stiff integrators, from one switch of it to the next."""

from typing import Any, NamedTuple

import numpy as np

from lmx._eval.quiet import Silence
from lmx.networks._inputs import Vector, some
from lmx.networks._kinetics.rates import Rates
from lmx.networks._kinetics.system import JUST_BEGUN, Motion

NO_PACE = 1e-200  # a rate of change that is none
_INSIDE = 1e-13  # of the time: how far from a switch the formulas are evaluated
# Of its start: where a variable that multiplies is no longer followed, at first and after failures.
DEPTHS = (1e-50, 1e-30, 1e-15)
_AT_THE_FLOOR = 1e-2  # its relative error there
_FIRST_STEP = 1e-4  # of the shortest lifetime
_FORCED_STEPS = 300  # the least since time zero, where a formula of time could hide a smooth pulse


class Stretch(NamedTuple):
    """The `states` at as many of the times as were reached, and the last point that is sound."""

    states: Any
    time: float
    y: Vector


def require_defined_start(motion: Motion) -> None:
    """Refuse a start at which a variable, or its rate of change, has no value."""
    for kind, values in (
        ("value", motion.start),
        ("rate", motion.rates.change(JUST_BEGUN, motion.start)),
    ):
        names = [motion.system.states[i] for i in np.flatnonzero(~np.isfinite(values))]
        if names:
            raise ValueError(f"In `network`, the initial {kind} of {some(names)} is not finite.")


class Effort(NamedTuple):
    """What is asked of an integrator."""

    rtol: float
    atol: Vector
    most_steps: int  # between two times
    is_stiff: bool = False  # for the slower BDF, since LSODA can stick in its nonstiff mode
    depth: float = DEPTHS[0]


def integrate(motion: Motion, t: float, y: Vector, times: Vector, effort: Effort) -> Stretch:
    """From y at t through the later `times`."""
    rates, states, switches = motion.rates, np.empty((0, motion.size)), 0
    method = _by_bdf if effort.is_stiff or not rates.is_dense else _by_lsoda
    # A population may come back from any depth, so its error stays relative.
    floors = np.where(motion.signs.multiplies, effort.depth * motion.scales, 0)
    rates.guard_signs(motion.signs.stays_positive, floors)
    effort = effort._replace(atol=np.where(floors > 0, _AT_THE_FLOOR * floors, effort.atol))
    while len(states) < len(times) and switches < effort.most_steps:
        if not t < times[len(states)]:  # the steps have become too short to tell times apart
            break
        end = times[-1] if motion.system.is_autonomous else _end_of_forced(motion, t, times)
        inner = times[len(states) : np.searchsorted(times, end, side="right")]
        stops = inner if len(inner) and inner[-1] == end else np.append(inner, end)
        longest = 0.0 if motion.system.is_autonomous else end / _FORCED_STEPS
        rates.origin, rates.earliest = t, t * (1 + _INSIDE) + JUST_BEGUN
        rates.latest = end * (1 - _INSIDE)
        try:
            with Silence():
                first = min(_first_step(rates, y, effort), stops[0] - t)
                found = method(rates, y, stops - t, effort, first, longest)
        finally:
            rates.origin, rates.earliest, rates.latest = 0, -np.inf, np.inf
        states = np.vstack([states, found.states[: len(inner)]])
        if len(found.states) < len(stops):
            return Stretch(states, t + found.time, found.y)
        t, y, switches = end, found.y, 0 if len(inner) else switches + 1
    return Stretch(states, t, y)


def _end_of_forced(motion: Motion, t: float, times: Vector) -> float:
    """The next switch, or the last of the times that lies within a decade of the next one."""
    following = times[np.searchsorted(times, t, side="right")]
    return min(motion.next_switch(t), times[times <= 10 * following][-1])


def fastest_pace(rates: Rates, t: float, y: Vector, sizes: Vector) -> float:
    """The inverse of the shortest lifetime, for variables of those sizes."""
    return np.nan_to_num(rates.net_and_gross(t, y, sizes)[1] / sizes, posinf=0).max()


def _first_step(rates: Rates, y: Vector, effort: Effort) -> float:
    """Within the shortest lifetime. Near rest an integrator would choose one far beyond it."""
    fastest = fastest_pace(rates, 0, y, abs(y) + effort.atol / effort.rtol)
    return _FIRST_STEP / min(fastest, 1 / NO_PACE) if fastest > NO_PACE else np.inf


def _by_lsoda(
    rates: Rates, y: Vector, times: Vector, effort: Effort, first: float, longest: float
) -> Stretch:
    from scipy.integrate import odeint

    states, notes = odeint(
        rates.change,
        y,
        np.r_[0, times],
        Dfun=rates.step_jacobian,
        full_output=True,
        rtol=effort.rtol,
        atol=effort.atol,
        h0=first,
        hmax=longest,
        mxstep=effort.most_steps,
        tfirst=True,
    )
    # After a failure, one row holds the last point, and the others were never written.
    is_reached = np.isfinite(states[1:]).all(axis=1)
    if "successful" not in notes["message"]:
        is_reached &= notes["tcur"] >= times
        is_reached[-1] = False
    count = len(times) if is_reached.all() else int(np.argmin(is_reached))
    before = times[count - 1] if count else 0.0
    has_gone_on = "Excess work" in notes["message"] and before < notes["tcur"][count] < times[count]
    if has_gone_on and np.isfinite(states[count + 1]).all():
        return Stretch(states[1 : count + 1], notes["tcur"][count], states[count + 1])
    return Stretch(states[1 : count + 1], before, states[count])


def _by_bdf(
    rates: Rates, y: Vector, times: Vector, effort: Effort, first: float, longest: float
) -> Stretch:
    from scipy.integrate import BDF

    limits = longest or np.inf, effort.rtol, effort.atol
    solver = BDF(rates.change, 0, y, times[-1], *limits, jac=rates.step_jacobian, first_step=first)
    states: list[Vector] = []
    steps = 0
    while solver.status == "running" and steps < effort.most_steps:
        try:
            solver.step()
        except (RuntimeError, ValueError):  # its matrix is singular, or not finite
            break
        steps += 1
        while len(states) < len(times) and times[len(states)] <= solver.t:
            states.append(solver.dense_output()(times[len(states)]))
            steps = 0
    reached = np.reshape(states, (-1, len(y)))
    if not (np.isfinite(solver.y).all() and np.isfinite(reached).all()):
        return Stretch(reached[:0], 0.0, y)
    return Stretch(reached, solver.t, solver.y)
