"""Events, as section 4.12 of SBML level 3 version 2 defines them, and what jumps with them.

A quantity here is a column: its value, and then its derivative by each value that sensitivities are
asked for. Those are taken along the moment of the event, which may itself move.
"""

import random
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmx._expr.schedule import schedule
from lmx.networks._inputs import Vector
from lmx.networks._kinetics.equations import MOVING
from lmx.networks._kinetics.point import ModelPoint
from lmx.networks._kinetics.rates import Rates
from lmx.networks._kinetics.response import Response
from lmx.networks._kinetics.system import BUILDING, System, scalar_stage

MOST_AT_ONCE = 10_000  # events that are carried out at one time
_ABRUPT = 1e-9  # the ratio of two changes that tells a jump from a drift
_REAL_JUMP = 1e-7  # of a rate: a change across a switch that is more than rounding


class EventError(RuntimeError, ValueError):
    """The events of a model cannot be carried out."""


class _Formulas:
    """Those of a system's events, in one vector.

    It has each trigger, then the delay, the priority and the values of each event from its `first`,
    and then the size of each species that is `sized`. The state of those is an amount that events
    set as a concentration, or a concentration whose amount a new size must keep.
    Last come the gaps.
    """

    def __init__(self, system: System) -> None:
        nodes, model = system.nodes, system.nodes.model
        states = {name: i for i, name in enumerate(system.states)}
        self.nodes, self.first = list(nodes.triggers), []
        for formulas in nodes.event_formulas:
            self.first.append(len(self.nodes))
            self.nodes += formulas
        self.targets = [[states[name] for name, _ in each.assignments] for each in model.events]
        self.sized: dict[int, int] = {}
        self.is_diluted = np.zeros(len(states), dtype=bool)
        for name, species in model.species.items():
            if name in states and not species.means_amount:
                self.is_diluted[states[name]] = (
                    name in model.rates and nodes.now.size(name).sources & MOVING
                )
                if self.is_diluted[states[name]] or (
                    name in nodes.targets and name not in model.rates
                ):
                    self.sized[states[name]] = len(self.nodes)
                    self.nodes.append(nodes.now.size(name))
        self.first_gap = len(self.nodes)
        self.nodes += nodes.gaps
        self.program = schedule(nodes.graph.inputs, [scalar_stage(self.nodes)])


@dataclass(eq=False)
class _Due:
    event: int
    time: Vector
    values: Any  # or None if they are yet to be computed


class Agenda:
    """The triggers of a run, and the events that are due. `counts` has how often each was done."""

    def __init__(
        self, system: System, point: ModelPoint, rates: Rates, response: Response | None = None
    ) -> None:
        with BUILDING, np.errstate(all="ignore"):
            if "events" not in system.kept:
                system.kept["events"] = _Formulas(system)
        self._formulas: _Formulas = system.kept["events"]
        self._events, self._point = system.nodes.model.events, point
        self._rates, self._response, self._gaps = rates, response, system.nodes.gaps
        switching = system.switching if response is None else response.switching
        switches = [] if switching is None else switching.sharp + switching.of_the_state
        self._gauges = [each.gauge for each in switches]
        self._triggers = np.array([each.is_true_before for each in self._events], dtype=bool)
        self._random = random.Random(0)  # for ties, which the standard leaves to chance
        self._met: dict[int, Vector] = {}
        self.due: list[_Due] = []
        self.counts: Counter[str] = Counter()

    def begin(self, whole: Any) -> None:
        """Carry out those of time zero, on the state and its derivatives as rows."""
        self._rates.on_switch = self._at_a_switch
        self._carry_out(np.zeros(len(whole)), whole)

    def triggers_at(self, t: float, y: Vector) -> Any:
        """Whether each is true."""
        return self._point.evaluate(self._formulas.program, t, y)[0][: len(self._events)] != 0

    def _at_a_switch(self, before: float, y: Vector, after: float, whole: Any, gauge: int) -> bool:
        """Whether the integrator must start afresh."""
        now, rates = np.zeros(len(whole)), self._rates
        now[0] = after
        crossing = gauge >= 0 and self._crossed_gap(gauge, before, y, after, whole[0])
        if self._response is None:
            return self._pass(crossing, now, whole)
        earlier = rates.at(before, y)
        self._met = self._delays(before, y, after, whole, earlier) if gauge >= 0 else {}
        if self._met:
            now[1:] = next(iter(self._met.values()))
        elif self.due:
            now[1:] = min(self.due, key=lambda each: each.time[0]).time[1:]
        later = rates.at(after, whole[0])
        jumps = bool((abs(later - earlier) > _REAL_JUMP * abs(earlier)).any())
        if jumps and not all(np.allclose(each, now[1:]) for each in self._met.values()):
            raise EventError(
                f"At time {after:.6g} a rate law jumps just as another switch does, so that the "
                "`sensitivities` are not known. Move one of them a little."
            )
        whole[1:] += np.outer(now[1:], earlier - later) * jumps
        return self._pass(crossing, now, whole) or jumps

    def _crossed_gap(
        self, gauge: int, before: float, y: Vector, after: float, later: Vector
    ) -> int:
        """The number of a gap that has skipped zero, or has jumped to just beyond it; or zero."""
        if not self._gaps:
            return 0
        program, first = self._formulas.program, self._formulas.first_gap
        old, new = (
            self._point.evaluate(program, *at)[0][first:] for at in ((before, y), (after, later))
        )
        number = self._gaps.get(self._gauges[gauge], 0)
        if number and np.sign(old[number - 1]) * np.sign(new[number - 1]) < 0:
            return number
        has_wrapped = (
            (new != 0) & (abs(new) <= 2 * (after - before)) & (abs(new) < _ABRUPT * abs(old))
        )
        return int(has_wrapped.argmax()) + 1 if has_wrapped.any() else 0

    def _pass(self, crossing: int, now: Vector, whole: Any) -> bool:
        if not crossing:
            return self._carry_out(now, whole)
        self._point.set_crossing(crossing)
        try:
            has_changed = self._carry_out(now, whole)
        finally:
            self._point.set_crossing(0)
        return self._carry_out(now, whole) or has_changed

    def _delays(self, before: float, y: Vector, after: float, whole: Any, rates: Vector) -> Any:
        """By each gauge that meets its edge here, the derivatives of the time when it does."""
        response, point, count = self._response, self._point, len(whole) - 1
        assert response is not None
        sides, old = point.evaluate(response.gauges, before, y)
        later_sides, new = point.evaluate(response.gauges, after, whole[0])
        slopes, moved = response.slopes("gauges", self._gauges), np.vstack([y, whole[1:]])
        moves = slopes.along(point, before, moved, np.zeros(count))
        moved[1:] = 0
        direct = slopes.along(point, before, moved, np.zeros(count))
        moved[1:] = rates
        paces = (slopes.along(point, before, moved, np.ones(count)) - direct)[0]
        changed = np.flatnonzero(sides != later_sides).tolist()
        is_cause = abs(new - old) <= _ABRUPT * abs(paces * after)  # and not the effect of a jump
        delays = np.nan_to_num(-moves / paces, posinf=0, neginf=0)
        return {k: delays[:, k] for k in changed if k == changed[0] or is_cause[k]}

    def _moment_of(self, k: int, now: Vector) -> Vector:
        """That at which an event fires: by its own gauge, if several meet their edges at once."""
        own = self._response.gauges_of_events[k] if self._response else ()
        return next((np.r_[now[0], self._met[gauge]] for gauge in own if gauge in self._met), now)

    def _evaluate(self, now: Vector, whole: Any) -> Any:
        (values,) = self._point.evaluate(self._formulas.program, now[0], whole[0])
        if self._response is None:
            return values[None]
        slopes = self._response.slopes("events", self._formulas.nodes)
        return np.vstack([values, slopes.along(self._point, now[0], whole, now[1:])])

    def _carry_out(self, now: Vector, whole: Any) -> bool:
        """All that are due, one at a time."""
        done = 0
        while self._events:
            values = self._evaluate(now, moved := self._shifted(now, whole, 1))
            self._fire(now, whole, values)
            self._met = {}
            ready = [each for each in self.due if each.time[0] <= now[0]]
            if not ready:
                break
            chosen = self._first_of(ready, values[0])
            self.due.remove(chosen)
            if self._response is not None:
                now = np.concatenate([now[:1], chosen.time[1:]])
                values = self._evaluate(now, moved := self._shifted(now, whole, 1))
            self._assign(chosen, now, values, moved)
            whole[:] = self._shifted(now, moved, -1)
            name, done = self._events[chosen.event].name, done + 1
            self.counts[name] += 1
            if done >= MOST_AT_ONCE:
                raise EventError(
                    f"At time {now[0]:.6g}, events set each other off without end: {name} is the "
                    f"last of {MOST_AT_ONCE:,}."
                )
        first = min([each.time[0] for each in self.due], default=np.inf)
        is_sooner, self._rates.next_event = first < self._rates.next_event, first
        return done > 0 or is_sooner  # the last step may have gone past it

    def _shifted(self, now: Vector, whole: Any, sense: int) -> Any:
        """From derivatives at a fixed time to those along the moment `now`, or back."""
        if not now[1:].any():
            return whole
        rates = self._rates.at(now[0], whole[0])
        return np.vstack([whole[0], whole[1:] + sense * np.outer(now[1:], rates)])

    def _fire(self, present: Vector, whole: Any, found: Any) -> None:
        triggers = found[0, : len(self._events)] != 0
        for k in (triggers != self._triggers).nonzero()[0].tolist():
            event, first = self._events[k], self._formulas.first[k]
            if triggers[k]:
                now = self._moment_of(k, present)
                values = (
                    found if now is present else self._evaluate(now, self._shifted(now, whole, 1))
                )
                if not values[0, first] >= 0:
                    raise EventError(f"At time {now[0]:.6g}, {event.name} has no valid delay.")
                early = self._values_of(k, values) if event.uses_early_values else None
                self.due.append(_Due(k, now + values[:, first], early))
            elif not event.is_persistent:
                self.due = [each for each in self.due if each.event != k]
        self._triggers = triggers

    def _values_of(self, k: int, values: Any) -> Any:
        first = self._formulas.first[k] + 2
        return values[:, first : first + len(self._formulas.targets[k])]

    def _first_of(self, ready: list[_Due], values: Vector) -> _Due:
        """By priority. Those that have none come last, in the order in which they fired."""
        ranked = [(values[self._formulas.first[each.event] + 1], each) for each in ready]
        ranked = [pair for pair in ranked if pair[0] == pair[0]]
        if not ranked:
            return ready[0]
        top = max(priority for priority, _ in ranked)
        return self._random.choice([each for priority, each in ranked if priority == top])

    def _assign(self, due: _Due, now: Vector, values: Any, whole: Any) -> None:
        formulas, targets = self._formulas, self._formulas.targets[due.event]
        whole[:, targets] = self._values_of(due.event, values) if due.values is None else due.values
        for i in targets:
            if i in formulas.sized and not formulas.is_diluted[i]:
                whole[:, i] = _product(whole[:, i], values[:, formulas.sized[i]])
        if formulas.is_diluted.any():
            later = self._evaluate(now, whole)
            for i in np.flatnonzero(formulas.is_diluted).tolist():
                old, new = values[:, formulas.sized[i]], later[:, formulas.sized[i]]
                whole[:, i] = _product(_product(whole[:, i], old), _reciprocal(new))


def _product(a: Vector, b: Vector) -> Vector:
    product = a * b[0] + a[0] * b
    product[0] = a[0] * b[0]
    return product


def _reciprocal(a: Vector) -> Vector:
    return np.concatenate([1 / a[:1], -a[1:] / a[0] ** 2])
