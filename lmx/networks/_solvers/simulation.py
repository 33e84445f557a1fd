"""Following a model through given times, with its events and any sensitivities."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx.networks._inputs import Vector
from lmx.networks._kinetics.course import Course, OutOfTimeError
from lmx.networks._kinetics.events import Agenda, EventError
from lmx.networks._kinetics.motion import Motion
from lmx.networks._kinetics.rates import Rates
from lmx.networks._kinetics.response import response_of
from lmx.networks._solvers.trajectory import DEPTHS

_STEPS = 50_000  # between two times, after which ...
_LEAST_PROGRESS = 1e-3  # ... this part of the remaining time must have been covered
_FLOOR = 1e-6  # of a variable's scale: below this, its error is absolute
_LOOSER = (1, 1, 1e3, 1e6)  # that floor is raised where rounding does not let it be met
_SMALL_SENSITIVITY = 1e-2  # of one that is in proportion


class IntegrationError(RuntimeError, ValueError):
    """The model could not be followed to the last time."""


class Simulation:
    """With derivatives by the `ids`. A whole state has y, and then the derivatives by each."""

    def __init__(self, motion: Motion, ids: tuple[str, ...]) -> None:
        self._motion, self._ids = motion, ids
        self._units = np.array([motion.unit_of(name, "sensitivities") for name in ids])
        if len(set(ids)) < len(ids):
            raise ValueError("`sensitivities` names an id twice.")
        self._response = response_of(motion.system, ids) if ids else None

    def run(self, times: Vector, rtol: float, deadline: float) -> Any:
        """The whole state at each time."""
        if not self._motion.size:
            return np.empty((len(times), 0))
        while True:
            self._must_repeat = False
            states = self._run_once(times, rtol, deadline)
            if not self._must_repeat:
                return states

    def _run_once(self, times: Vector, rtol: float, deadline: float) -> Any:
        motion, response = self._motion, self._response
        rates, course = motion.rates, motion.course
        whole = np.zeros((1 + len(self._ids), motion.size))
        whole[0] = motion.start
        if response is not None:
            rates = Rates(motion.system, motion.point, response)
            rates.load()
            course, slopes = Course(rates), response.slopes("start", motion.system.nodes.start)
            whole[1:] = slopes.along(motion.point, 0, whole, np.zeros(len(self._ids)))
        try:
            if response is not None or motion.model.events:
                Agenda(motion.system, motion.point, rates, response).begin(whole)
            if times[-1] > 0:
                motion.require_defined(whole[0])
            return self._follow(rates, course, whole.ravel(), times, rtol, deadline)
        except OutOfTimeError:
            raise IntegrationError("The integration reached `max_time`.") from None
        except EventError as error:
            raise IntegrationError(str(error)) from None
        finally:
            rates.on_switch = None

    def _follow(
        self,
        rates: Rates,
        course: Course,
        state: Vector,
        times: Vector,
        rtol: float,
        deadline: float,
    ) -> Any:
        motion, t, found, count = self._motion, 0.0, [], 0
        values = np.array([motion.initial_values[name] for name in self._ids]) * self._units
        units = _SMALL_SENSITIVITY / np.maximum(abs(values), 1) if self._ids else None
        for attempt, factor in enumerate(_LOOSER):
            is_getting_on = True
            while is_getting_on:
                atol = factor * rtol * _FLOOR * np.maximum(motion.scales, abs(state[: motion.size]))
                course.allow(rtol, motion.guard(rates, DEPTHS[0], atol), np.inf, units)
                course.start(t, state, times[-1], deadline, attempt % 2 == 1)
                found.append(course.through(times[count:], _STEPS))
                if motion.must_repeat(course.regrown(), course.time, course.state[: motion.size]):
                    self._must_repeat = True
                    return None
                if (count := count + len(found[-1])) == len(times):
                    return np.concatenate(found) if len(found) > 1 else found[0]
                is_getting_on = course.time - t > _LEAST_PROGRESS * (times[-1] - t)
                t, state = course.time, course.state
        y = state[: motion.size]
        paces = abs(rates.at(t, y)) / np.maximum(abs(y), motion.scales)
        raise IntegrationError(
            f"The integration failed after time {t:.6g}, where "
            f"{motion.system.states[np.argmax(paces)]!r} changes fastest."
        )

    def derivatives(self, times: Vector, states: Any) -> Any:
        """Of each variable and flux, at each time, by each id."""
        assert self._response is not None
        motion, count, (rows, columns) = (
            self._motion,
            len(self._ids),
            self._response.reported_places,
        )
        entries = motion.tabulate(self._response.reported, times, states)
        outputs = len(motion.system.ids) + len(motion.model.reactions)
        sums = sp.csr_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))), (outputs, len(rows))
        )
        found = np.empty((outputs, len(times), count))
        for k in range(count):
            moves = np.zeros((motion.size + count, len(times)))
            moves[: motion.size] = states[:, (k + 1) * motion.size : (k + 2) * motion.size].T
            moves[motion.size + k] = 1
            terms = np.multiply(
                entries, moves[columns], np.zeros(entries.shape), where=moves[columns] != 0
            )
            found[..., k] = self._units[k] * (sums @ terms)
        return found
