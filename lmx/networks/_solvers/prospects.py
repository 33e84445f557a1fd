"""What time alone still has in store for a model that seems to rest, or to have settled."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lmx.networks._inputs import Vector
from lmx.networks._kinetics.balance import FADED
from lmx.networks._kinetics.events import Agenda
from lmx.networks._kinetics.motion import Motion
from lmx.networks._kinetics.rates import JUST_BEGUN

HORIZON = 1e13  # in the model's unit of time
# A state is tried at so many times, up to this multiple of the present one or the horizon, and
# beside each of so many switches.
_LATER_TIMES, _LATER, _SWITCHES = 300, 1e3, 200
_LAST_EVENT, _EVENT_SWITCHES = 1e16, 10_000  # the same, for the triggers
_PAST_A_SWITCH = 1e-9
_SAME_RATE = 1e-9  # of what cancels in it
_FAR, _RECURRING = 1e6, 3  # an event that fires so often from so many times the present, recurs


def _last_time(t: float) -> float:
    return max(HORIZON, _LATER * t)


def switches_after(motion: Motion, t: float, y: Vector, most: int = _SWITCHES) -> Iterator[float]:
    """The first time after each."""
    for _ in range(most):
        if (before := motion.rates.switch_after(t, _last_time(t), y)) == np.inf:
            break
        yield (t := math.nextafter(before + JUST_BEGUN, math.inf))


def later_times(motion: Motion, t: float, y: Vector) -> Vector:
    """In order."""
    edges = np.array([t, *switches_after(motion, t, y)])
    between, beside = (edges[1:] + edges[:-1]) / 2, edges[1:] * (1 + _PAST_A_SWITCH)
    return np.sort(np.concatenate([np.geomspace(t, _last_time(t), _LATER_TIMES), between, beside]))


def stays_balanced(motion: Motion, times: Vector, y: Vector, balance: float) -> bool:
    """Whether y has that balance at each of the times at which the formulas have values."""
    return not any(balance < motion.balance.worst(y, t, FADED) < np.inf for t in times.tolist())


def final_time(motion: Motion, times: Vector, y: Vector) -> float:
    """The last of them at which the formulas have values."""
    return next((t for t in times[::-1] if np.isfinite(motion.rates.at(t, y)).all()), times[0])


def long_run_time(motion: Motion, t: float, y: Vector) -> float:
    """That at which to read the rules of a model that rests at y."""
    if not motion.system.shows_time:
        return t
    return final_time(motion, later_times(motion, t or 1.0, y), y)


def has_settled(motion: Motion, t: float, points: Any) -> bool:
    """Whether the rates at those points no longer depend on the time."""
    for y in () if motion.system.is_autonomous else points:
        times = later_times(motion, t, y)
        now, gross = motion.rates.net_and_gross(t, y, abs(y))
        later = motion.rates.at_each(times, np.tile(y, (len(times), 1)))
        if (abs(later - now) > _SAME_RATE * gross).any():
            return False
    return True


def _firings(agenda: Agenda, times: Iterable[float], y: Vector) -> Iterator[Any]:
    """Which triggers would turn true at each time after the first, were the state to stay at y."""
    for before, after in itertools.pairwise(agenda.triggers_at(t, y) for t in times):
        yield after & ~before


def will_fire(motion: Motion, agenda: Agenda, t: float, y: Vector) -> bool:
    """Whether time alone would set an event off."""
    later = np.geomspace(t, _LAST_EVENT * max(t, 1), _LATER_TIMES).tolist()
    times = heapq.merge(later, switches_after(motion, t, y, _EVENT_SWITCHES))
    return any(fired.any() for fired in _firings(agenda, times, y))


def events_recur(motion: Motion, agenda: Agenda, t: float, y: Vector) -> bool:
    """Whether it still does so again and again, far in the future."""
    times = [_FAR * t, *switches_after(motion, _FAR * t, y)]
    return bool(np.max(sum(_firings(agenda, times, y))) >= _RECURRING)


def will_settle(motion: Motion, t: float, points: Any) -> bool:
    """As `has_settled`, far in the future."""
    return has_settled(motion, _FAR * t, points)
