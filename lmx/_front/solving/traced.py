"""Solving with a function from `lmx.compile`."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import get_ident
from typing import Any

import numpy as np

from lmx._core.causes import Cause
from lmx._core.lease import lease, spare_loop
from lmx._core.report import answer, confirms, is_beyond_doubt, step_not_taken
from lmx._eval.traced import TracedFunction
from lmx._front.arguments import BadStartError, Vector, first_point
from lmx._front.curve_data import CurveData
from lmx._front.solving.settings import SCHEMES, Settings
from lmx._front.solving.solve import Solve
from lmx._front.solving.sparse_stalls import has_stalled, past_stalls, suits_dense_steps
from lmx._linalg.memory import fits_densely
from lmx._trace.call import SMALL, Call, differs
from lmx._trace.model import CompiledModel
from lmx._trace.trace import Form, Trace

_FAILED_INTEGRATION = " They are not if an integration blows up, or takes too many steps."
_LARGEST_ANALYSIS = 5e6  # entries of a sparse Jacobian whose loop, with its factor's plan, is kept


def is_traced(fun: Any, jac: Any) -> bool:
    """A `jac` of the user's own is taken at its word, and both are then called as Python."""
    return type(fun) is CompiledModel and (jac is None or (type(jac) is str and jac in SCHEMES))


def solve_traced_curve(
    model: Any,
    form: Form,
    data: CurveData,
    start: Vector,
    settings: Settings,
    callback: Any,
    verbose: int,
) -> Solve | None:
    """None if it has no trace, or if the model's values do not pair off with the data."""
    first = start if settings.box is None else first_point(start, settings.box, "p0")
    storage = settings.traced_storage
    if data.cholesky is not None:  # which mixes the rows
        storage = "seeded" if settings.wants_sparse else "dense"
    call = Call(model, form, data.x, first, settings.box, storage, (), settings.rules.max_time)
    tables = _tables(call.trace, data) if call.finds_trace() else None
    return tables and solve_traced(call, start, settings, callback, verbose, tables)


def solve_traced(
    call: Call, start: Vector, settings: Settings, callback: Any, verbose: int, tables: Any = ()
) -> Solve | None:
    """The answer stands only if the function itself agrees with the trace there.

    None if the plain function must be solved: they differ beyond it, or no new trace would pay.
    """
    while True:
        try:
            solve: Solve = _TracedSolve(call, tables, settings, callback, verbose, start)
            if solve.storage == "sparse" and has_stalled(solve):
                if suits_dense_steps(solve):
                    call.use_dense_trace()
                    continue
                again = partial(_TracedSolve, call, tables, settings, callback, verbose)
                solve = past_stalls(solve, again)
        except BadStartError as error:
            x, is_the_same = call.start, False
            if call.agrees(call.value_at(x), x):
                error.args = (str(error) + _FAILED_INTEGRATION * bool(call.trace.integrations),)
                raise
        else:
            if call.trace.integrations and solve.cause == Cause.MAX_TIME:  # with none to check it
                return solve
            x = answer(solve.loop)[0]
            value = call.value_at(x)
            is_the_same = confirms(solve.loop, value) or call.agrees(value, x)
        if is_the_same:
            is_in_doubt = not is_beyond_doubt(solve.loop, solve.cause)
            if not is_in_doubt or call.agrees_around(x, step_not_taken(solve.loop)):
                is_first = call.is_new and call.trace.m * call.trace.n <= SMALL
                if not (is_in_doubt or is_first) or call.has_right_slopes(x):
                    return solve
                call.drop_derivatives()
                continue
            if call.is_new:
                return None
        outdated, was_new = call.trace, call.is_new
        if not (was_new or call.finds_new_trace()):
            return None
        if was_new or (call.trace.m, call.trace.is_complex) != (outdated.m, outdated.is_complex):
            raise differs(call.model.function, x)


def _tables(trace: Trace, data: CurveData) -> Any:
    """The data, as `TracedFunction.load` takes them for each of the trace's values; or None."""
    y, weights, cholesky = data.y, data.weights, data.cholesky
    if trace.is_complex and trace.m == 2 * y.size and not data.is_counts:
        weights = weights if weights is None else np.tile(weights, 2)
        return np.concatenate([y.real, y.imag], axis=None), weights, cholesky
    if trace.is_complex or trace.m != y.size or y.dtype.kind == "c":
        return None
    return y, weights, cholesky, data.is_counts


class _TracedSolve(Solve):
    """When nobody can read it any more, it leaves its loop to the next solve of its trace."""

    __slots__ = ()

    def __init__(
        self,
        call: Call,
        tables: Any,
        settings: Settings,
        callback: Any,
        verbose: int,
        start: Vector,
    ) -> None:
        trace, entry = call.trace, call.entry
        spare = entry.spare if settings.box is None else entry.bounded_spare
        is_small = trace.m * trace.n <= SMALL or (
            trace.pattern is not None and trace.pattern.nnz <= _LARGEST_ANALYSIS
        )
        is_kept = callback is None and not verbose and is_small
        likeness = is_kept and not callable(settings.loss) and settings.likeness()
        key = likeness, get_ident()  # only a loop of the main thread watches for signals
        loop = spare_loop(spare, key)
        function: Any = loop.model.function if loop else TracedFunction(trace)
        derivative = loop.derivative if loop else settings.derivative(function, "2-point", None)
        if loop and settings.box is not None:
            loop.set_bounds(*settings.box)
        function.load(call.leaves, *tables)
        if settings.threads == 1:
            Solve.__init__(self, function, derivative, start, settings, callback, verbose, loop)
        else:
            with ThreadPoolExecutor(settings.threads - 1) as pool:
                function.share(pool, settings.threads)
                Solve.__init__(self, function, derivative, start, settings, callback, verbose, loop)
            function.share(None, 1)
        if trace.pattern is not None and not settings.wants_sparse:
            self.reports_dense = fits_densely(trace.m, trace.n)
        if likeness:
            self._lease = lease(spare, self.loop, self.cause)
            self.loop.kind = key
