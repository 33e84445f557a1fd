"""Calling a function that integrates, to check its trace.

SciPy's solution has the error of the script's tolerance, which may hide a wrong trace or belie a
right one. So each right-hand side is compared with its trace, at points along the compiled
solution, and the function then goes on with that solution. One that differs is left to SciPy.
"""

import functools
import itertools
from collections.abc import Callable, Iterable
from types import FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple, NoReturn

import numpy as np

from lmx._linalg.arrays import are_close
from lmx._ode.field import Field
from lmx._ode.field_system import FieldSystem
from lmx._trace.arguments import rebuilt
from lmx._trace.deep_namespace import DeepNamespace
from lmx._trace.errors import is_library
from lmx._trace.library import name_of
from lmx._trace.namespace import Namespace, Wrapper, is_users, names_in
from lmx._trace.objects.users import Attributes
from lmx._trace.ode.interfaces import INTEGRATORS, LeftToScipyError, Problem, Solution
from lmx._trace.replay import Replay, irregular
from lmx._trace.trace import Form, Trace, Vector

_POINTS = 24  # of a solution, at which its right-hand side is compared
_CLOSE = 1e-9
_SHORT_NAMES = frozenset(name.rpartition(".")[2] for name in INTEGRATORS)
# Where the points lie between the first time and the last. Every other one is on a wanted time.
_PARTS = (np.arange(_POINTS) + irregular(_POINTS) - 0.25) / _POINTS


def may_integrate(values: Iterable[Any]) -> bool:
    """Whether an integrator is among those values, or is named by a function that is."""
    return any(
        not _SHORT_NAMES.isdisjoint(names_in(value.__code__))
        if is_users(value)
        else name_of(value) in INTEGRATORS
        for value in values
        if type(value) is FunctionType
    )


def audited_value(
    function: Any, form: Form, x: Vector, data: Any, leaves: list[Any], trace: Trace, replay: Replay
) -> Any:
    """The function's own at x, for the data with those leaves."""
    assert trace.integrations is not None
    numbers, runs, start = replay.integrations(x), [], 0
    for field, count in trace.integrations.shapes:
        sizes = field.parameters or 1, field.data, field.n, 2 + count, count * field.n
        edges = list(itertools.accumulate(sizes, initial=start))
        *given, states = (numbers[low:high] for low, high in itertools.pairwise(edges))
        runs.append(_Run(field, *given, states.reshape(count, -1)))  # type: ignore[call-arg, arg-type]
        start = edges[-1]
    audit = _Audit(runs, trace.precision)
    namespace = (_DeepRerouting if trace.integrations.is_deep else _Rerouting)(audit)
    return form(namespace.entry(function), x, rebuilt(data, iter(leaves), namespace.substitute))


class _Run(NamedTuple):
    """One of the trace's integrations: its inputs, and its result."""

    field: Field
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
        self._systems: dict[Field, FieldSystem] = {}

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

        def matches(times: Any) -> Iterable[int]:
            for k, run in enumerate(self._runs):
                is_alike = _is_like(run.times[:2], span) and _is_like(run.y0, start)
                if is_alike and (times is None or _is_like(run.times[2:], times)) and agrees(k):
                    yield k

        agrees = functools.cache(lambda k: self._has_rates_of(self._runs[k], problem))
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
        if run.field not in self._systems:
            self._systems[run.field] = FieldSystem(run.field, 0)
        ours = self._systems[run.field].rates_at(run.parameters, run.data, times, states)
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
        doubtful = np.flatnonzero(~(abs(ours - theirs) <= _CLOSE * abs(ours)).all(axis=1))
        field, z = run.field, run.parameters[: run.field.parameters]
        sizes = field.n, field.n + len(z), (field.n,)
        flags = False, (0, 1, 2), False, self._precision, False, False
        replay = Replay(Trace(field.program, None, False, False, *sizes, *flags), [0, run.data, 0])
        for k in doubtful:
            replay.load([times[k], run.data, 0])
            if not replay.gives(theirs[k], np.concatenate([states[k], z])):
                return False
        return True


class _Rerouting(Namespace):
    """A namespace in which nothing is replaced but the integrators."""

    def __init__(self, audit: Any) -> None:
        super().__init__(audit)
        self._audit = audit

    def substitute(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            leads_nowhere = is_library(value.__name__) and not value.__name__.startswith("scipy")
            return value if leads_nowhere else Attributes(value, self.substitute)
        if type(value) is FunctionType and name_of(value) in INTEGRATORS:
            return functools.partial(self._integrate, value)
        is_code = is_users(value) or isinstance(value, MethodType | functools.partial | Wrapper)
        return self._of_callable(value) if is_code else value

    def _integrate(self, real: Any, /, *args: Any, **keywords: Any) -> Any:
        try:
            return INTEGRATORS[name_of(real)](self._audit, *args, **keywords)
        except LeftToScipyError:
            pass
        return real(*args, **keywords)


class _DeepRerouting(DeepNamespace, _Rerouting):
    """One that looks as far for them as a `DeepNamespace` did."""

    def _wrapped(self, copy: FunctionType) -> Callable[..., Any]:
        return copy
