"""The default method of `steady_state` for a model with general rate laws."""

import numpy as np

from lmx.networks._inputs import Vector, some
from lmx.networks._kinetics.motion import Motion
from lmx.networks._solvers.linearised import Linearised
from lmx.networks._solvers.prospects import long_run_time
from lmx.networks._solvers.record import Record
from lmx.networks._solvers.rest import Rest, Settler
from lmx.networks._solvers.trajectory import Ending, follow

_CALLS = 200  # for a solve from a point that is not near rest
_STARTS_ON_A_CYCLE = 6
_NEGLIGIBLE = 1e-12  # of a variable's peak
_EARLIER, _SETTLED = (0.77, 0.93), 1e-6  # parts of a late time, and the change that they may show
_SAME_BRANCH = 0.7  # the farthest that a warm start may move, as a relative difference


def solve_model(
    motion: Motion, guess: Vector | None, tol: float, record: Record
) -> tuple[Ending, bool]:
    """How it ends, and whether that is known to be where its start leads."""
    settler = Settler(motion)
    if guess is not None:
        if rest := from_a_guess(settler, guess, tol, is_thorough=True):
            record.note(rest.balance)
            return Ending(rest), False
        settler.peak[:] = abs(motion.start)

    def observe(y: Vector, t: float) -> None:
        record.note(motion.balance.worst(y, t, _NEGLIGIBLE))

    ending = follow(settler, tol, record, observe)
    if not ending.fault:
        record.note(ending.rest.balance)
    elif ending.cycle is not None and (rest := inside_a_cycle(settler, ending, tol)):
        record.note(rest.balance)
        return ending._replace(rest=rest), False
    return ending, not ending.fault


def in_the_long_run(motion: Motion, ending: Ending) -> Ending:
    """A rest whose rules name the time. A size that never settles keeps its species moving."""
    rest, system = ending.rest, motion.system
    late = long_run_time(motion, rest.time, rest.y)
    shown = np.array([motion.report_rest(rest.y, part * late) for part in (1, *_EARLIER)])
    if not np.isfinite(shown).all():
        return ending
    own = shown[:, [system.places[name] for name in system.nodes.reacting]]
    moving = np.flatnonzero(np.ptp(own, axis=0) > _SETTLED * abs(own).max(axis=0))
    if len(moving):
        names = some([system.nodes.reacting[i] for i in moving])
        return Ending(rest, f"It is forced for ever, by the size of the compartment of {names}.")
    return Ending(rest._replace(time=late))


def _is_physical(settler: Settler, y: Vector, like: Vector) -> bool:
    """No variable is negative, but those that have been seen to be."""
    return min(y.tolist()) >= 0 or bool(((y >= -_NEGLIGIBLE * settler.peak) | (like < 0)).all())


def from_a_guess(settler: Settler, guess: Vector, tol: float, is_thorough: bool) -> Rest | None:
    """None unless there is one state near the guess, which no extinct species could invade."""
    motion = settler.motion
    if not motion.system.is_autonomous or motion.system.shows_time or motion.model.events:
        return None
    settler.raise_peak(guess)
    near = settler.without_the_faded(guess, 0.0, 0)

    def serves(rest: Rest) -> bool:
        is_near = rest.balance <= tol and settler.distance(rest.y, guess) <= _SAME_BRANCH
        return is_near and _is_physical(settler, rest.y, guess) and not settler.would_regrow(rest)

    if (rest := settler.by_newton(near)) and serves(rest):
        return rest
    if is_thorough and serves(found := settler.by_least_squares(near, _CALLS)):
        return found if Linearised(motion, found.y, 0.0).is_isolated else None
    return None


def inside_a_cycle(settler: Settler, ending: Ending, tol: float) -> Rest | None:
    """The steady state that an oscillation goes round, or failing that, any."""
    cycle, other, t = ending.cycle, None, ending.rest.time
    lowest, highest = cycle.min(axis=0), cycle.max(axis=0)
    faded = settler.without_the_faded(abs(cycle).max(axis=0), t)
    middles = cycle.mean(axis=0), (lowest + highest) / 2, 0.9 * lowest + 0.1 * highest
    for y in (*middles, *cycle[:: len(cycle) // _STARTS_ON_A_CYCLE]):
        rest = settler.judge(np.where(faded.extinct, faded.y, y), t, faded.extinct)
        for _ in range(2):  # the second time, with the weights of the new point
            rest = settler.by_least_squares(rest, _CALLS)
        if rest.balance <= tol and _is_physical(settler, rest.y, lowest):
            is_inside = (rest.y >= lowest - abs(lowest) / 2) & (rest.y <= highest + abs(highest))
            if (is_inside | faded.extinct).all() and not settler.would_regrow(rest):
                return rest
            other = other or rest
    return other
