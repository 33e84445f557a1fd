"""One solve, from checked arguments to a result."""

import contextlib
import multiprocessing
import threading
from collections.abc import Iterator
from typing import Any

from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import LinearOperator

from lmx import _checks
from lmx._core.loop import Loop
from lmx._eval.compiled import CompiledFunction
from lmx._eval.derivative import Derivative
from lmx._eval.function import Function
from lmx._front.arguments import Vector
from lmx._front.monitor import Monitor
from lmx._front.reasons import BAD_START, REASONS, Reason
from lmx._front.settings import Settings


def solve(
    function: Function,
    derivative: Derivative,
    x0: Vector,
    settings: Settings,
    callback: Any = None,
    verbose: int = 0,
) -> tuple[Any, Reason, Loop]:
    """The result of `least_squares`, why the run ended, and the loop that ran."""
    watch = (
        type(function) is CompiledFunction and threading.current_thread() is threading.main_thread()
    )
    if callback is None and not (verbose or settings.history or settings.progress):
        loop = settings.loop(function, derivative, None, watch)
        code = loop.run(x0)
    else:
        with contextlib.closing(
            Monitor(
                callback,
                _checks.choice(verbose, "verbose", (0, 1, 2)),
                settings.history,
                settings.progress,
            )
        ) as monitor:
            loop = settings.loop(function, derivative, monitor, watch)
            code = loop.run(x0)
    reason = REASONS[code]
    if code == BAD_START:
        raise ValueError(reason.message + " That includes their `loss`." * bool(settings.loss))
    result = loop.describe_end(OptimizeResult(), reason.status, reason.message, settings.method)
    if function.is_complex:
        result.fun, result.jac = function.unstacked(result.fun), _complex_jacobian(result.jac)
    if settings.history:
        result.history = monitor.history()
    if verbose:
        print(
            f"{result.message}\nFunction evaluations {result.nfev}, initial cost "
            f"{loop.start_cost:.4e}, final cost {result.cost:.4e}, first-order optimality "
            f"{result.optimality:.2e}."
        )
    return result, reason, loop


def _complex_jacobian(stacked: Any) -> Any:
    m = stacked.shape[0] // 2
    return stacked if isinstance(stacked, LinearOperator) else stacked[:m] + 1j * stacked[m:]


@contextlib.contextmanager
def mapping(workers: Any) -> Iterator[Any]:
    """A map-like callable for `workers`, or None to work serially."""
    if workers is None or callable(workers):
        yield workers
    elif workers == 1:
        yield None
    else:
        with multiprocessing.Pool(
            None if workers == -1 else _checks.count(workers, "workers")
        ) as pool:
            yield pool.map
