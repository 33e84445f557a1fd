"""Tracing a right-hand side, and putting its integration in the graph."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from lmx._eval.traced import X
from lmx._expr.nodes import Node, Operation, Table
from lmx._expr.operations.moves import CONCATENATE
from lmx._expr.operations.pointwise import COMPLEX, parts
from lmx._ode.field import Body, packed
from lmx._ode.operation import INTEGRATE, Control
from lmx._trace.errors import UNCOMPILED, RefusalError
from lmx._trace.ode.interfaces import LeftToScipyError, Problem, Solution
from lmx._trace.paths import Paths
from lmx._trace.tracer import Recording, Tracer, known

# The loosest relative error of a step. The fit's errors need three digits of each sensitivity, and
# its test of convergence about eight of the cost.
_LOOSEST, _TIGHTEST = 1e-8, 1e-13
_MOST_STEPS, _MOST_ASKED_FOR = 200_000, 1e8
_CONSTANT = "An integrator's tolerances and limits must not depend on the parameters."


class _Variable(Operation):
    """The time or the state within a right-hand side. As a sample, it has its initial value."""

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        return args[0]


_VARIABLE = _Variable()


def moving_source(graph: Recording) -> int:
    """The bit of whatever depends on such a variable."""
    return 1 << len(graph.inputs)


def traced_call(g: Recording, own: Any, real: Any, /, *args: Any, **keywords: Any) -> Any:
    """An integration that depends on data alone is SciPy's, and the trace holds its result."""
    refusal: RefusalError | None = None
    try:
        return own(_Tracing(g), *args, **keywords)
    except LeftToScipyError as error:
        refusal = RefusalError(error.args[0], 1 << X) if error.args else None
    except RefusalError as error:
        if not error.sources or not error.sources & 1 << X or g.is_in_a_field:
            raise
        refusal = error
    g.refusal = None
    try:
        args, keywords = known(g, (args, keywords), "SciPy does not take these arguments.")
        return real(*args, **keywords)
    except Exception:
        if refusal is None or (g.refusal and not (g.refusal.sources or 0) & 1 << X):
            raise
    g.refusal = refusal
    raise refusal


class _Tracing:
    """The `Solver` for tracers."""

    def __init__(self, graph: Recording) -> None:
        self._graph = graph

    def array(self, value: Any) -> Tracer:
        item = self._graph.lift(value)
        return item.astype(complex if item.kind == "c" else float)

    def require(self, is_valid: Callable[[], Any]) -> None:
        """That is left to the check of the trace, which has real numbers."""

    def refuse(self, reason: str) -> NoReturn:
        self._graph.refusal = RefusalError(reason, 1 << X)
        raise self._graph.refusal

    def solve(self, problem: Problem) -> Solution:
        g, y0 = self._graph, problem.y0
        if g.is_in_a_field:
            self.refuse(f"One integration within another is not supported: {UNCOMPILED}.")
        start, size = _as_real(y0), y0.size * (1 + (y0.kind == "c"))
        body = self._body(problem, start, size)
        given = packed(body.varying, g), packed(body.fixed, g), start
        span = [problem.first.node, problem.last.node]
        if not any(node.sources & g.varying for node in (*given, *span)):
            raise LeftToScipyError
        if (field := g.known.get(body.key)) is None:
            field = g.known[body.key] = body.field()
        control = self._control(problem)

        def solution(times: Tracer) -> Tracer:
            if g.is_in_a_field:
                self.refuse("One solution within another's right-hand side is not supported.")
            all_times = CONCATENATE([*span, times.node], [1, 1, times.size])
            node = INTEGRATE(field, control, times.size, *given, all_times)
            if not node.sources:
                self.refuse(f"An integration is constant on one path only: {UNCOMPILED}.")
            g.integrations[node] = None
            states = Tracer(g, node, (times.size, size), "f")
            if y0.kind != "c":
                return states
            real, imag = states[:, : y0.size].node, states[:, y0.size :].node
            return Tracer(g, COMPLEX(real, imag), (times.size, y0.size), "c")

        return solution

    def _body(self, problem: Problem, start: Node, size: int) -> Body:
        g, y0, moving = self._graph, problem.y0, moving_source(self._graph)
        time = g.new(_VARIABLE, (problem.first.node,), None, 1)
        state = g.new(_VARIABLE, (start,), None, size)
        time.sources = state.sources = moving | 1 << X

        def rates() -> Tracer:
            y = Tracer(g, state, (size,), "f")
            if y0.kind == "c":
                y = Tracer(g, COMPLEX(y[: y0.size].node, y[y0.size :].node), y0.shape, "c")
            value = g.lift(problem.fun(Tracer(g, time, (), "f"), y))
            if value.size not in (1, y0.size):
                raise ValueError(f"the right-hand side has {value.size} values, not {y0.size}")
            return Tracer(g, value.astype(y0.dtype).node, y0.shape, y0.kind)

        g.is_in_a_field = True
        try:
            value = _as_real(Paths(g, rates).merged())
        finally:
            g.is_in_a_field = False
        return Body(value, time, state, moving, 1 << X)

    def _control(self, problem: Problem) -> Control:
        rtol, atol, longest, steps = known(self._graph, tuple(problem[4:]), _CONSTANT)
        asked = max(float(np.min(rtol)), _TIGHTEST)
        rtol = min(asked, _LOOSEST)
        # A zero would demand digits of a state that has none yet.
        atol = np.where(np.asarray(atol) > 0, np.multiply(atol, rtol / asked), np.inf)
        atol = np.tile(np.broadcast_to(atol, problem.y0.shape), 1 + (problem.y0.kind == "c"))
        steps = min(max(steps, _MOST_STEPS), _MOST_ASKED_FOR)
        return Control(rtol, Table(atol), float(longest) or np.inf, steps)


def _as_real(vector: Tracer) -> Node:
    return CONCATENATE(parts(vector.node), [vector.size] * 2) if vector.kind == "c" else vector.node
