"""Following a model from its start until it rests, or shows that it never will."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lmx.networks._inputs import Vector, some
from lmx.networks._kinetics.balance import FADED
from lmx.networks._kinetics.course import OutOfTimeError
from lmx.networks._kinetics.events import Agenda, EventError
from lmx.networks._kinetics.rates import JUST_BEGUN
from lmx.networks._solvers import prospects
from lmx.networks._solvers.prospects import HORIZON
from lmx.networks._solvers.record import Record
from lmx.networks._solvers.rest import Rest, Settler

RTOL = 1e-9
_FLOOR = 1e-6  # of a variable's peak: below this, its error is absolute
# Of its start: where a variable that multiplies is no longer followed, at first and after failures.
DEPTHS = (1e-50, 1e-30, 1e-15)
_MOST_RETRIES = 7  # after the integrator has failed. Every other one loosens the tolerances.
_LATER_LOOK = 10**0.5  # the time of each look, over that of the last
_LONG_SPELL = 8  # looks
_MOST_STEPS = 3000  # between two of them. More are a sign of oscillation.
_HEADWAY = 1.05  # the least rise of the time over those steps that is no failure
_FIRST_LOOK = 1e-2  # of the shortest lifetime
_NO_PACE = 1e-200  # a rate of change that is none
_HORIZON_IN_LIFETIMES = 1e22  # the shortest at the start
# After so many firings it is asked whether they recur for ever. After the second, it is assumed.
_MANY_FIRINGS, MOST_FIRINGS = 100, 2000
_STILL = 1e-5  # the change between two times at which a point is looked at
_NEARLY = 1e-6  # the balance at which it is polished, ...
_BESIDE = 3e-7  # ... and the most that this may move it
_NUDGE = 1e-7  # off a state that may be unstable, ...
_DIED_DOWN = _NUDGE / 10  # ... and what is left of that if it is not
_BEYOND_MEASURE = 1e40  # times the largest initial value
_SUDDEN = 1e8  # a growth within one interval, and a pace in units of the time, that is a blow-up
_GROWING = 1.3  # between two times, for a variable that has no limit
_GROWN = 10  # times the largest initial value: the least size of one that is named as such
_MOVING = 100 * _BESIDE  # the least relative swing
# An oscillation is watched in windows, each twice as long as the one before.
_SAMPLES = np.linspace(0, 1, 202)[1:] ** 1.1  # uneven, so that no period hides between them
_TURNS = 4  # of a variable that oscillates, in one window
_SUSTAINED = 0.98  # of the last window's amplitude
_STEPS_IF_SUSTAINED = 100_000  # while something else still drifts
_STEPS_IF_DAMPED = 1_500_000


class Ending(NamedTuple):
    """`fault` says why there is no rest, and is empty if there is."""

    rest: Rest
    fault: str = ""
    cycle: Any = None  # points of a lasting oscillation that nothing drives
    grows: bool = False


class _RestlessError(Exception):
    """Events keep the model from resting."""


class _RegrowthError(Exception):
    """What has grown back must be followed deeper, from the start."""


def follow(
    settler: Settler,
    tol: float,
    record: Record,
    observe: Callable[[Vector, float], Any],
    rtol: float = RTOL,
) -> Ending:
    """How the settler's motion ends. The other arguments are those of a `Trajectory`."""
    while True:
        try:
            return Trajectory(settler, tol, record, observe, rtol).follow()
        except _RegrowthError:
            settler.peak[:] = abs(settler.motion.start)
            settler.motion.rates.next_event = np.inf


class Trajectory:
    """`observe(y, t)` puts a point in the `record`."""

    def __init__(
        self,
        settler: Settler,
        tol: float,
        record: Record,
        observe: Callable[[Vector, float], Any],
        rtol: float = RTOL,
    ) -> None:
        self._rtol = rtol
        self._settler, self._motion, self._tol = settler, settler.motion, tol
        self._record, self._observe = record, observe
        self._t, self._y = 0.0, self._motion.start
        self._recent = [self._y]  # the last few points, whose times rise by a fixed factor
        self._retries, self._is_nudged = 0, False
        self._balanced: Rest | None = None  # the first point of the present spell in balance
        self._spell = 0  # its length
        self._course = self._motion.course
        self._agenda: Agenda | None = None
        self._must_start = True

    def follow(self) -> Ending:
        try:
            if self._motion.model.events:
                self._begin_events()
            self._motion.require_defined(self._y)
            self._observe(self._y, 0.0)
            ending = self._follow()
            return ending if ending.fault else self._after_a_nudge(ending)
        except OutOfTimeError:
            return self._unfinished("")
        except (EventError, _RestlessError) as error:
            return self._unfinished(str(error), among=False)

    def _begin_events(self) -> None:
        motion = self._motion
        self._agenda = agenda = Agenda(motion.system, motion.point, motion.rates)
        agenda.begin(whole := self._y[None].copy())
        self._y, fire, asked_at = whole[0], motion.rates.on_switch, _MANY_FIRINGS

        def on_switch(before: float, y: Vector, after: float, whole: Any, gauge: int) -> bool:
            nonlocal asked_at
            has_fired = fire(before, y, after, whole, gauge)
            if has_fired and (count := agenda.counts.total()) >= asked_at:
                self._t, self._y, asked_at = after, whole[0], MOST_FIRINGS
                name = agenda.counts.most_common(1)[0][0]
                if prospects.events_recur(motion, agenda, after, self._y):
                    raise _RestlessError(f"Events fire for ever, such as {name}.")
                if count >= MOST_FIRINGS:
                    raise _RestlessError(f"Events still fire after {count:,}, such as {name}.")
            return has_fired

        motion.rates.on_switch = on_switch

    def _after_a_nudge(self, ending: Ending) -> Ending:
        """A start may miss an unstable state by less than the integrator can see.

        So one that seems not to move is put a little farther off, on the same side.
        """
        rest, start, settler = ending.rest, self._motion.start, self._settler
        miss = settler.distance(start, rest.y)
        if not (0 < miss < _NUDGE and self._motion.system.is_autonomous) or self._agenda:
            return ending
        self._t, self._y = 0.0, rest.y + (start - rest.y) * (_NUDGE / miss)
        self._recent, self._is_nudged, self._must_start = [self._y], True, True
        self._rtol = RTOL
        other = self._follow()
        return other if settler.distance(other.rest.y, rest.y) > _STILL else ending

    def _follow(self) -> Ending:
        lifetime = self._shortest_lifetime()
        self._horizon = max(HORIZON, _HORIZON_IN_LIFETIMES * lifetime)
        self._largest = max(self._motion.scales.max(), 1)
        while self._t < self._horizon and self._retries <= _MOST_RETRIES and not self._record.spent:
            began, steps = self._t, self._course.steps
            has_arrived = len(
                self._advance(np.array([began * _LATER_LOOK or _FIRST_LOOK * lifetime]))
            )
            ending = self._look() if has_arrived else None
            if ending is None and self._has_blown_up(not has_arrived):
                return self._unfinished("It does not come to rest.")
            if not has_arrived:
                is_busy = self._t > began and self._course.steps - steps >= _MOST_STEPS
                if is_busy:  # as it is under a periodic switch, even one that no longer acts
                    ending = self._watch_oscillation(self._t - began) or self._look()
                self._retries += not (is_busy and self._t > _HEADWAY * began)
            if ending is not None:
                return ending
        if self._balanced is not None and self._spell >= _LONG_SPELL and not self._record.spent:
            return Ending(self._balanced)
        return self._unfinished("It does not come to rest.")

    def _has_blown_up(self, has_stopped: bool) -> bool:
        """Whether a variable is beyond all measure, or its growth has stopped the integrator."""
        y, largest = abs(self._y), self._largest
        if y.max() > _BEYOND_MEASURE * largest:
            return True
        if not has_stopped:
            return False
        rising = self._motion.rates.at(self._t, self._y) * np.sign(self._y)
        is_sudden = (rising * self._t > _SUDDEN * y) & (y > _SUDDEN * self._settled_sizes())
        return bool((is_sudden | (self._keeps_growing() & (y > _SUDDEN * largest))).any())

    def _keeps_growing(self) -> Any:
        sizes = abs(np.array(self._recent))
        return (len(sizes) > 2) & (sizes[1:] > _GROWING * sizes[:-1]).all(axis=0)

    def _settled_sizes(self) -> Vector:
        """Those at the last of the times that was reached."""
        return np.maximum(abs(self._recent[-1]), self._motion.scales)

    def _shortest_lifetime(self) -> float:
        scales = self._motion.scales
        paces = self._motion.rates.net_and_gross(JUST_BEGUN, self._y, scales)[1] / scales
        fastest = paces[paces < np.inf].max(initial=0)
        lifetime = 1 / fastest if fastest > _NO_PACE else 1.0
        return lifetime if self._motion.system.is_autonomous else min(lifetime, 1.0)

    def _advance(self, times: Vector) -> Any:
        """The states at as many of the times as the integrator reaches."""
        motion, course, looser = self._motion, self._course, 10.0 ** (self._retries // 2)
        scales = np.maximum(self._settler.peak, motion.scales)
        if self._must_start:
            depth = DEPTHS[min(self._retries // 2, len(DEPTHS) - 1)]
            self._most_atol = motion.guard(motion.rates, depth, np.inf)
            end = _LATER_LOOK**3 * self._horizon
            course.start(self._t, self._y, end, self._record.deadline, self._retries % 2 == 1)
        atol = np.minimum(self._rtol * _FLOOR * looser**2 * scales, self._most_atol)
        # Near rest it would leap far beyond the time in which an instability shows.
        course.allow(self._rtol * looser**0.5, atol, times[-1] - self._t)
        try:
            states = course.through(times, _MOST_STEPS)
        finally:
            if course.time > self._t:
                self._t, self._y = course.time, course.state
        if motion.must_repeat(course.regrown(), self._t, self._y):
            raise _RegrowthError
        self._must_start = len(states) < len(times)
        self._settler.raise_peak(abs(states).max(axis=0) if len(states) > 1 else self._y)
        return states

    def _look(self) -> Ending | None:
        y, t = self._y, self._t
        self._observe(y, t)
        change = self._settler.distance(y, self._recent[-1])
        is_still = change <= _STILL and not (self._is_nudged and self._is_leaving(y, t))
        self._recent = [*self._recent[-3:], y]
        if not is_still or self._awaits_an_event():
            self._balanced = None
            return None
        rest = self._rest_beside(y, t)
        return rest and Ending(rest)

    def _firings(self) -> int:
        return self._agenda.counts.total() if self._agenda else 0

    def _awaits_an_event(self) -> bool:
        """If not, the totals are those that the events have left."""
        if self._agenda is None:
            return False
        self._motion.balance.anchor(self._y)
        agenda, t = self._agenda, self._t
        faded = self._settler.without_the_faded(self._y, t).y
        if agenda.due or (agenda.triggers_at(t, faded) & ~agenda.triggers_at(t, self._y)).any():
            return True
        return prospects.will_fire(self._motion, agenda, t, self._y)

    def _is_leaving(self, y: Vector, t: float) -> bool:
        """Whether a nudge has yet to die down."""
        return _DIED_DOWN < self._settler.distance(y, self._motion.start) < _STILL and t < HORIZON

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
            if near.balance > _NEARLY or settler.would_regrow(near):
                continue
            if not self._motion.system.is_autonomous:
                times = prospects.later_times(self._motion, t, near.y)
                if not prospects.stays_balanced(self._motion, times, near.y, _NEARLY):
                    continue
                final = prospects.final_time(self._motion, times, near.y)
                near = settler.judge(near.y, final, near.extinct)
            rest = settler.polish(near, self._tol, _BESIDE)
            if rest.balance <= self._tol and settler.distance(rest.y, y) <= _BESIDE:
                return None if settler.would_regrow(rest) else rest
            balanced = balanced or (near if near.balance <= self._tol else None)
        if self._balanced is None or settler.distance(self._balanced.y, y) > _STILL:
            self._balanced, self._spell = balanced, 0
        self._spell += 1
        return None

    def _watch_oscillation(self, window: float) -> Ending | None:
        """None if it dies down, or if the integrator was busy for another reason."""
        before, steady, first_step = None, 0, self._course.steps
        while not self._record.spent:
            firings = self._firings()
            states = self._advance(self._t + window * _SAMPLES)
            self._observe(self._y, self._t)
            swings = np.ptp(states, axis=0) if len(states) else 0 * self._y
            turns = (np.diff(np.sign(np.diff(states, axis=0)), axis=0) != 0).sum(axis=0)
            floors = _FLOOR * np.maximum(self._settler.peak, self._motion.scales)
            sizes = np.maximum(abs(states).max(axis=0, initial=0), floors)
            moving = swings > _MOVING * sizes
            swinging = moving & (turns >= _TURNS)
            has_died_down = (
                self._settler.distance(*states[-2:]) < _MOVING if len(states) > 1 else True
            )
            if len(states) < len(_SAMPLES) or not swinging.any() or has_died_down:
                self._retries += len(states) < len(_SAMPLES)
                return None
            is_sustained = before is not None and (swings > _SUSTAINED * before)[swinging].any()
            is_drifting = (moving & ~swinging).any()
            steady = steady + 1 if is_sustained else 0
            self._recent = [*self._recent[-3:], self._y]
            points = states[:: len(states) // 3]
            is_free = is_sustained and prospects.has_settled(self._motion, self._t, points)
            is_forced = is_sustained and not prospects.will_settle(self._motion, self._t, points)
            may_last = (is_free or is_forced) and not (is_free and self._awaits_an_event())
            budget = _STEPS_IF_SUSTAINED if may_last else _STEPS_IF_DAMPED
            is_spent = self._course.steps - first_step > budget
            if (may_last and steady >= 2 and not is_drifting) or is_spent:
                verdict = "is forced for ever, and oscillates" if is_forced else "oscillates"
                ending = self._unfinished(f"It {verdict}, in {self._names(swinging)}.", ~swinging)
                is_free = prospects.has_settled(self._motion, self._t, points)
                is_free = is_free and firings == self._firings() and not self._awaits_an_event()
                return ending._replace(cycle=states) if is_free and not ending.grows else ending
            before, window = swings, 2 * window
        return None

    def _names(self, chosen: Any) -> str:
        return some([self._motion.system.states[i] for i in np.flatnonzero(chosen)])

    def _unfinished(self, fault: str, among: Any = True) -> Ending:
        rest = self._settler.judge(self._y, self._t, np.zeros(len(self._y), dtype=bool))
        if self._record.spent:
            return Ending(rest, "The integration met a limit.")
        if among is False:
            return Ending(rest, fault)
        grows = among & self._keeps_growing() & (abs(self._y) > _GROWN * self._motion.scales.max())
        grows |= abs(self._y) > _SUDDEN * self._settled_sizes()
        grows |= abs(self._y) > _BEYOND_MEASURE
        if grows.any():
            return Ending(
                rest, f"There is growth without bound, in {self._names(grows)}.", grows=True
            )
        return Ending(rest, fault)
