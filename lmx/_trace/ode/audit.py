"""Calling a function that integrates, to check its trace.

SciPy's solution has the error of the script's tolerance, which may hide a wrong trace or belie a
right one. So each right-hand side is compared with its trace, at points along the compiled
solution, and the function then goes on with that solution. One that differs is left to SciPy.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from lmx._eval.traced import FIRST_DATUM, SEED, X
from lmx._expr.machine import Machine
from lmx._linalg.arrays import are_close
from lmx._ode.field import Field
from lmx._ode.field_system import FieldSystem
from lmx._trace.arguments import rebuilt
from lmx._trace.library import name_of
from lmx._trace.ode.interfaces import INTEGRATORS, LeftToScipyError, Problem, Solution
from lmx._trace.ode.rerouting import rerouting
from lmx._trace.replay import Replay, irregular
from lmx._trace.trace import Form, Trace, Vector

_POINTS = 24  # of a solution, at which its right-hand side is compared
_CLOSE = 1e-9
# Where the points lie between the first time and the last. Every other one is on a wanted time.
_PARTS = (np.arange(_POINTS) + irregular(_POINTS) - 0.25) / _POINTS


class Auditor:
    """The workspace of those calls, for one trace and one thread."""

    def __init__(self, trace: Trace) -> None:
        assert trace.integrations is not None
        self._trace, self._integrations = trace, trace.integrations
        self._machine = Machine(trace.integrations.program)
        self._machine.set(SEED, np.zeros(trace.n))
        fields = dict.fromkeys(field for field, _ in trace.integrations.shapes)
        self._systems = {field: FieldSystem(field, 0) for field in fields}

    def value(
        self, function: Any, form: Form, x: Vector, data: Any, leaves: list[Any], deadline: float
    ) -> Any:
        """The function's own at x, for the data with those leaves."""
        self._machine.clock.restart(deadline)
        self._machine.set(X, x)
        for number, k in enumerate(self._trace.live, FIRST_DATUM):
            self._machine.set(number, leaves[k])
        audit = _Audit(self._runs(self._machine.evaluate(0)), self._trace.precision)
        namespace = rerouting(audit.integrate, self._integrations.is_deep)
        return form(namespace.entry(function), x, rebuilt(data, iter(leaves), namespace.substitute))

    def _runs(self, numbers: Vector) -> list["_Run"]:
        runs, start = [], 0
        for field, count in self._integrations.shapes:
            sizes = field.parameters or 1, field.data, field.n, 2 + count, count * field.n
            edges = list(itertools.accumulate(sizes, initial=start))
            parameters, data, y0, times, states = [
                numbers[a:b] for a, b in itertools.pairwise(edges)
            ]
            states, start = states.reshape(count, -1), edges[-1]
            runs.append(_Run(field, self._systems[field], parameters, data, y0, times, states))
        return runs


class _Run(NamedTuple):
    """One of the trace's integrations: its inputs, and its result."""

    field: Field
    system: FieldSystem
    parameters: Vector
    data: Vector
    y0: Vector
    times: Vector
    states: Any


def _is_like(a: Vector, b: Vector) -> bool:
    if len(a) != len(b):
        return False
    if are_close(a, b, _CLOSE):
        return True
    return np.allclose(a, b, 0, _CLOSE * abs(a[np.isfinite(a)]).max(initial=0), equal_nan=True)


class _Audit:
    """The `Solver` for real arrays, which finds each solution among the `runs`."""

    def __init__(self, runs: list[_Run], precision: float) -> None:
        self._runs, self._precision = runs, precision

    def integrate(self, real: Any, /, *args: Any, **keywords: Any) -> Any:
        try:
            return INTEGRATORS[name_of(real)](self, *args, **keywords)
        except LeftToScipyError:
            pass
        return real(*args, **keywords)

    def array(self, value: Any) -> Any:
        return np.array(value, complex if np.iscomplexobj(value) else float)

    def require(self, is_valid: Callable[[], Any]) -> None:
        if not is_valid():
            raise LeftToScipyError

    def refuse(self, reason: str) -> NoReturn:
        raise ValueError(reason)

    def solve(self, problem: Problem) -> Solution:
        y0, is_complex = problem.y0, problem.y0.dtype.kind == "c"
        start = np.concatenate([y0.real, y0.imag]) if is_complex else y0
        span = np.array([problem.first.item(), problem.last.item()])

        verdicts: dict[int, bool] = {}

        def agrees(k: int) -> bool:
            if k not in verdicts:
                verdicts[k] = self._has_rates_of(self._runs[k], problem)
            return verdicts[k]

        def matches(times: Any) -> Iterable[int]:
            for k, run in enumerate(self._runs):
                is_alike = _is_like(run.times[:2], span) and _is_like(run.y0, start)
                if is_alike and (times is None or _is_like(run.times[2:], times)) and agrees(k):
                    yield k

        first = next(iter(matches(None)), None)
        if first is None:
            raise LeftToScipyError

        def solution(times: Any) -> Any:
            k = first if _is_like(self._runs[first].times[2:], times) else None
            k = next(iter(matches(times)), None) if k is None else k
            if k is None:
                return np.full((len(times), y0.size), np.nan)
            states = self._runs[k].states
            return states[:, : y0.size] + 1j * states[:, y0.size :] if is_complex else states.copy()

        return solution

    def _has_rates_of(self, run: _Run, problem: Problem) -> bool:
        rows, size = (_PARTS * len(run.states)).astype(np.intp), problem.y0.size
        times, states = run.times[2:][rows], run.states[rows]
        times[1::2] = run.times[0] + _PARTS[1::2] * (times[-1] - run.times[0])
        is_lost = ~np.isfinite(states[:, 0])
        states[is_lost], times[0], states[0] = run.y0, run.times[0], run.y0
        ours = run.system.rates_at(run.parameters, run.data, times, states)
        given = states.copy() if run.field.n == size else states[:, :size] + 1j * states[:, size:]
        theirs = np.full(given.shape, np.nan, given.dtype)
        for k, (t, y) in enumerate(zip(times.tolist(), given, strict=True)):
            try:
                theirs[k] = np.asarray(problem.fun(t, y)).ravel()
            except (ArithmeticError, ValueError, AssertionError):  # outside its domain
                continue
        theirs = theirs if run.field.n == size else np.hstack([theirs.real, theirs.imag])
        if are_close(ours.ravel(), theirs.ravel(), _CLOSE):
            return True
        doubtful = ~(abs(ours - theirs) <= _CLOSE * abs(ours)).all(axis=1)
        replay, z = self._replay_of(run), run.parameters[: run.field.parameters]
        for t, y, value in zip(times[doubtful], states[doubtful], theirs[doubtful], strict=True):
            replay.load([t, run.data, 0])
            if not replay.gives(value, np.concatenate([y, z])):
                return False
        return True

    def _replay_of(self, run: _Run) -> Replay:
        """A field's program has the inputs and the stages of a trace's."""
        field = run.field
        trace = Trace(
            field.program,
            pattern=None,
            is_seeded=False,
            has_derivatives=False,
            m=field.n,
            n=field.n + field.parameters,
            shape=(field.n,),
            is_complex=False,
            live=(0, 1, 2),
            has_branches=False,
            precision=self._precision,
            changes_its_data=False,
            may_overflow=False,
        )
        return Replay(trace, [0, run.data, 0])
