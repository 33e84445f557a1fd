"""Following a model from its start until it rests, or shows that it never will."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lmx.networks._inputs import Vector, some
from lmx.networks._kinetics.rates import OutOfTimeError
from lmx.networks._kinetics.system import JUST_BEGUN
from lmx.networks._solvers.integrator import (
    DEPTHS,
    NO_PACE,
    Effort,
    fastest_pace,
    integrate,
    require_defined_start,
)
from lmx.networks._solvers.record import Record
from lmx.networks._solvers.rest import FADED, Rest, Settler

_RTOL = 1e-9
_FLOOR = 1e-6  # of a variable's peak: below this, its error is absolute
_MOST_RETRIES = 7  # after an integrator has failed: by the other, and then with looser tolerances
_DECADES = 10 ** np.linspace(0, 4, 9)[1:]  # the times of one stretch, over that of its start
_MOST_STEPS = 6000  # between two of those. More are a sign of oscillation.
_BUSY_CALLS = _MOST_STEPS // 4  # with fewer, an integrator that stopped has failed
_BDF_SLOWNESS = 4  # of its steps, beside LSODA's
_FIRST_LOOK = 1e-2  # of the shortest lifetime
_HORIZON = 1e13  # in the model's unit of time, ...
_HORIZON_IN_LIFETIMES = 1e22  # ... and in the shortest lifetime at the start
_STILL = 1e-5  # the change between two times at which a point is looked at
_NEARLY = 1e-6  # the balance at which it is polished, ...
_BESIDE = 3e-7  # ... and the most that this may move it
_NUDGE = 1e-7  # off a state that may be unstable, ...
_DIED_DOWN = _NUDGE / 10  # ... and what is left of that if it is not
_BEYOND_MEASURE = 1e40  # times the largest initial value
_SUDDEN = 1e8  # a growth within one interval, and a pace in units of the time, that is a blow-up
_GROWING = 1.3  # between two times, for a variable that has no limit
_GROWN = 10  # times the largest initial value: the least size of one that is named as such
# A state that formulas of time could disturb is tried at so many times, up to this multiple of the
# present one or the horizon, and beside each switch until there are the third number.
_LATER_TIMES, _LATER, _MOST_LATER_TIMES = 300, 1e3, 400
_PAST_A_SWITCH = 1e-9
_MOVING = 100 * _BESIDE  # the least relative swing
# An oscillation is watched in windows, each twice as long as the one before.
_SAMPLES = np.linspace(0, 1, 202)[1:] ** 1.1  # uneven, so that no period hides between them
_TURNS = 4  # of a variable that oscillates, in one window
_SUSTAINED = 0.98  # of the last window's amplitude
_CALLS_IF_SUSTAINED = 400_000  # while something else still drifts
_CALLS_IF_DAMPED = 5_000_000


class Ending(NamedTuple):
    """`fault` says why there is no rest, and is empty if there is."""

    rest: Rest
    fault: str = ""
    cycle: Any = None  # points of a lasting oscillation
    grows: bool = False


class Trajectory:
    """`observe(y, t)` puts a point in the `record`."""

    def __init__(
        self, settler: Settler, tol: float, record: Record, observe: Callable[[Vector, float], Any]
    ) -> None:
        self._settler, self._motion, self._tol = settler, settler.motion, tol
        self._record, self._observe = record, observe
        self._t, self._y = 0.0, self._motion.start
        self._recent = [self._y]  # the last few points, whose times rise by a fixed factor
        self._retries, self._is_nudged = 0, False
        self._balanced: Rest | None = None  # the first point of the present spell in balance
        self._spell = 0  # its length

    def follow(self) -> Ending:
        require_defined_start(self._motion)
        self._motion.rates.deadline = self._record.deadline
        self._observe(self._y, 0.0)
        try:
            ending = self._follow()
            return ending if ending.fault else self._after_a_nudge(ending)
        except OutOfTimeError:
            return self._unfinished("")
        finally:
            self._motion.rates.deadline = np.inf

    def _after_a_nudge(self, ending: Ending) -> Ending:
        """A start may miss an unstable state by less than the integrator can see.

        So one that seems not to move is put a little farther off, on the same side.
        """
        rest, start, settler = ending.rest, self._motion.start, self._settler
        miss = settler.distance(start, rest.y)
        if not (0 < miss < _NUDGE and self._motion.system.is_autonomous):
            return ending
        self._t, self._y = 0.0, rest.y + (start - rest.y) * (_NUDGE / miss)
        self._recent, self._is_nudged = [self._y], True
        other = self._follow()
        return other if settler.distance(other.rest.y, rest.y) > _STILL else ending

    def _follow(self) -> Ending:
        lifetime = self._shortest_lifetime()
        horizon = max(_HORIZON, _HORIZON_IN_LIFETIMES * lifetime)
        while self._t < horizon and self._retries <= _MOST_RETRIES and not self._record.spent:
            times = (self._t or _FIRST_LOOK * lifetime) * _DECADES
            began, calls = self._t, self._motion.rates.calls
            states = self._advance(times, _MOST_STEPS)
            ending = self._look_at(states, times)
            if ending is None and self._has_blown_up(len(states) < len(times)):
                return self._unfinished("It does not come to rest.")
            if ending is None and len(states) < len(times):
                since = times[len(states) - 1] if len(states) else began
                is_busy = self._t > since and self._motion.rates.calls - calls >= _BUSY_CALLS
                ending = self._watch_oscillation(self._t - since) if is_busy else None
                self._retries += not is_busy
            if ending is not None:
                return ending
        if self._balanced is not None and self._spell >= len(_DECADES) and not self._record.spent:
            return Ending(self._balanced)
        return self._unfinished("It does not come to rest.")

    def _has_blown_up(self, has_stopped: bool) -> bool:
        """Whether a variable is beyond all measure, or its growth has stopped the integrator."""
        y, largest = abs(self._y), max(self._motion.scales.max(), 1)
        if y.max() > _BEYOND_MEASURE * largest:
            return True
        if not has_stopped:
            return False
        rising = self._motion.rates.change(self._t, self._y) * np.sign(self._y)
        is_sudden = (rising * self._t > _SUDDEN * y) & (y > _SUDDEN * self._settled_sizes())
        return bool((is_sudden | (self._keeps_growing() & (y > _SUDDEN * largest))).any())

    def _keeps_growing(self) -> Any:
        sizes = abs(np.array(self._recent))
        return (len(sizes) > 2) & (sizes[1:] > _GROWING * sizes[:-1]).all(axis=0)

    def _settled_sizes(self) -> Vector:
        """Those at the last of the times that was reached."""
        return np.maximum(abs(self._recent[-1]), self._motion.scales)

    def _shortest_lifetime(self) -> float:
        fastest = fastest_pace(self._motion.rates, JUST_BEGUN, self._y, self._motion.scales)
        lifetime = 1 / fastest if fastest > NO_PACE else 1.0
        return lifetime if self._motion.system.is_autonomous else min(lifetime, 1.0)

    def _advance(self, times: Vector, most_steps: int) -> Any:
        """The states at as many of the times as the integrator reaches."""
        settler, looser = self._settler, 10.0 ** (self._retries // 2)
        scales = np.maximum(settler.peak, self._motion.scales)
        rtol, atol = _RTOL * looser**0.5, _RTOL * _FLOOR * looser**2 * scales
        is_stiff = self._retries % 2 == 1
        depth = DEPTHS[min(self._retries // 2, len(DEPTHS) - 1)]
        effort = Effort(
            rtol, atol, most_steps // (_BDF_SLOWNESS if is_stiff else 1), is_stiff, depth
        )
        states, self._t, self._y = integrate(self._motion, self._t, self._y, times, effort)
        settler.peak = np.maximum(settler.peak, abs(np.vstack([states, self._y])).max(axis=0))
        return states

    def _look_at(self, states: Any, times: Vector) -> Ending | None:
        for y, t in zip(states, times, strict=False):
            if self._record.spent:
                break
            self._observe(y, t)
            change = self._settler.distance(y, self._recent[-1])
            is_still = change <= _STILL and not (self._is_nudged and self._is_leaving(y, t))
            self._recent = [*self._recent[-3:], y]
            rest = self._rest_beside(y, t) if is_still else None
            if rest is not None:
                return Ending(rest)
            if not is_still:
                self._balanced = None
        return None

    def _is_leaving(self, y: Vector, t: float) -> bool:
        """Whether a nudge has yet to die down."""
        return _DIED_DOWN < self._settler.distance(y, self._motion.start) < _STILL and t < _HORIZON

    def _rest_beside(self, y: Vector, t: float) -> Rest | None:
        """A balanced point that the polish moves far has a slow process still to come.

        Or its Jacobian is singular, and rounding has moved it. Only time can tell which.
        """
        settler, tried, balanced = self._settler, None, None
        for part in (FADED, FADED**2, 0):
            near = settler.without_the_faded(y, t, part)
            if tried is not None and (near.extinct == tried).all():
                continue
            tried = near.extinct
            if near.balance > _NEARLY or not self._holds_later(near) or settler.would_regrow(near):
                continue
            near = near._replace(time=self._final_time(near))
            rest = settler.polish(settler.judge(near.y, near.time, near.extinct))
            if rest.balance <= self._tol and settler.distance(rest.y, y) <= _BESIDE:
                return None if settler.would_regrow(rest) else rest
            balanced = balanced or (near if near.balance <= self._tol else None)
        if self._balanced is None or settler.distance(self._balanced.y, y) > _STILL:
            self._balanced, self._spell = balanced, 0
        self._spell += 1
        return None

    def _later_times(self, t: float) -> Vector:
        times = list(np.geomspace(t, max(_HORIZON, _LATER * t), _LATER_TIMES))
        while len(times) < _MOST_LATER_TIMES and (switch := self._motion.next_switch(t)) < np.inf:
            times += (t + switch) / 2, switch * (1 + _PAST_A_SWITCH)
            t = switch
        return np.sort(times)

    def _holds_later(self, rest: Rest) -> bool:
        """Whether no formula of time is going to disturb it."""
        if self._motion.system.is_autonomous:
            return True
        rates, sizes = self._motion.rates, np.maximum(abs(rest.y), FADED * self._settler.peak)
        worst = [rates.balances(t, rest.y, sizes).max() for t in self._later_times(rest.time)]
        return not any(_NEARLY < each < np.inf for each in worst)

    def _final_time(self, rest: Rest) -> float:
        """The latest at which the formulas have values."""
        if not self._motion.system.is_autonomous:
            for t in self._later_times(rest.time)[::-1]:
                if np.isfinite(self._motion.rates.change(t, rest.y)).all():
                    return t
        return rest.time

    def _watch_oscillation(self, window: float) -> Ending | None:
        """None if it dies down, or if the integrator was busy for another reason."""
        rates, before, steady = self._motion.rates, None, 0
        first_call = rates.calls
        while not self._record.spent:
            states = self._advance(self._t + window * _SAMPLES, _MOST_STEPS)
            self._observe(self._y, self._t)
            swings = np.ptp(states, axis=0) if len(states) else 0 * self._y
            turns = (np.diff(np.sign(np.diff(states, axis=0)), axis=0) != 0).sum(axis=0)
            sizes = np.maximum(abs(states).max(axis=0, initial=0), _FLOOR * self._settler.peak)
            moving = swings > _MOVING * sizes
            swinging = moving & (turns >= _TURNS)
            if len(states) < len(_SAMPLES) or not swinging.any():
                self._retries += before is None or len(states) < len(_SAMPLES)
                return None
            is_sustained = before is not None and (swings > _SUSTAINED * before)[swinging].any()
            is_drifting = (moving & ~swinging).any()
            steady = steady + 1 if is_sustained else 0
            budget = _CALLS_IF_SUSTAINED if is_sustained else _CALLS_IF_DAMPED
            self._recent = [*self._recent[-3:], self._y]
            if (steady >= 2 and not is_drifting) or rates.calls - first_call > budget:
                fault = f"It oscillates, in {self._names(swinging)}."
                ending = self._unfinished(fault, among=~swinging)
                return ending if ending.grows else ending._replace(cycle=states)
            before, window = swings, 2 * window
        return None

    def _names(self, chosen: Any) -> str:
        return some([self._motion.system.states[i] for i in np.flatnonzero(chosen)])

    def _unfinished(self, fault: str, among: Any = True) -> Ending:
        rest = self._settler.judge(self._y, self._t, np.zeros(len(self._y), dtype=bool))
        if self._record.spent:
            return Ending(rest, "The integration met a limit.")
        grows = among & self._keeps_growing() & (abs(self._y) > _GROWN * self._motion.scales.max())
        grows |= abs(self._y) > _SUDDEN * self._settled_sizes()
        grows |= abs(self._y) > _BEYOND_MEASURE
        if grows.any():
            return Ending(
                rest, f"There is growth without bound, in {self._names(grows)}.", grows=True
            )
        return Ending(rest, fault)
