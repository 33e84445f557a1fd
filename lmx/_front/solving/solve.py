"""One solve, from checked arguments to a result."""

from typing import Any

from scipy.optimize import OptimizeResult, OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from lmx._core.causes import Cause
from lmx._core.lease import Lease
from lmx._core.loop import Loop
from lmx._core.report import describe_end, start_cost, undetermined
from lmx._eval.derivative import Derivative
from lmx._eval.function import Function
from lmx._front.arguments import EPS, BadStartError, Box, Vector
from lmx._front.covariance import dense
from lmx._front.lazy_result import Later, LazyResult
from lmx._front.notices import warn
from lmx._front.solving.monitor import Monitor, print_summary
from lmx._front.solving.reasons import REASONS, undetermined_note
from lmx._front.solving.settings import Settings

_NOTES = "_jacobian_notes"  # attributes of a result, and not among its fields
_UNDETERMINED = "_undetermined"
_BAD_START = int(Cause.BAD_START)


class Solve:
    """A finished run: its `loop`, the `cause` of its end, and the `reason` that tells of it.

    A `loop` may be given, of an earlier run of the same function with like settings.
    """

    __slots__ = "_lease _monitor cause loop reason reports_dense settings storage".split()
    _lease: Lease  # held so that the loop is not lent again

    def __init__(
        self,
        function: Function,
        derivative: Derivative,
        x0: Vector,
        settings: Settings,
        callback: Any = None,
        verbose: int = 0,
        loop: Loop | None = None,
    ) -> None:
        monitor = None
        if callback is not None or verbose or settings.history or settings.progress:
            monitor = Monitor(callback, verbose, settings.history, settings.progress)
        try:
            self.loop: Loop = loop or settings.loop(function, derivative, monitor)
            self.cause = self.loop.run(x0)
            if monitor is not None:
                monitor.finish(self.loop)
        finally:
            if monitor is not None:
                monitor.close()
        self._conclude(settings, monitor)
        if verbose:
            print_summary(self.result(), start_cost(self.loop))

    @classmethod
    def of(cls, ended: Lease, settings: Settings) -> "Solve":
        """One that `lmx._front.usual` has run."""
        self = cls.__new__(cls)
        self._lease, self.loop, self.cause = ended, ended.loop, ended.cause
        self._conclude(settings, None)
        return self

    def _conclude(self, settings: Settings, monitor: Monitor | None) -> None:
        self.reason, self.settings, self._monitor = REASONS[self.cause], settings, monitor
        # `reports_dense` is set where lmx chose a sparse Jacobian, and the caller expects arrays.
        self.storage, self.reports_dense = self.loop.derivative.storage, False
        if self.cause == _BAD_START:
            loss = " That includes their `loss`." if settings.loss else ""
            raise BadStartError(self.reason.message + loss)
        if self.loop.bad_column >= 0:
            warn(
                f"The Jacobian is far from the finite differences of the function, in column "
                f"{self.loop.bad_column} at least, so these were used in its place. "
                "`lmx.check_jacobian` shows the worst entries.",
                OptimizeWarning,
            )

    def result(self) -> Any:
        """The result of `least_squares`."""
        reason, function = self.reason, self.loop.model.function
        result = describe_end(
            self.loop,
            LazyResult() if self.reports_dense else OptimizeResult(),
            reason.status,
            reason.message,
            self.settings.method,
        )
        vars(result)[_NOTES] = self.loop.model.matrix.accuracy, self.settings.box
        if indices := undetermined(self.loop):
            result.message += undetermined_note(indices)
            vars(result)[_UNDETERMINED] = indices
        if function.is_complex:
            result.fun, result.jac = function.unstacked(result.fun), _complex_jacobian(result.jac)
        if self.reports_dense:
            result.jac = Later(dense, result.jac)
        if self.settings.history:
            result.history = self.history()
        return result

    def history(self) -> dict[str, Any]:
        """What was recorded at each step."""
        return {} if self._monitor is None else self._monitor.history()


def jacobian_notes(result: Any) -> tuple[float, Box | None]:
    """The relative error of a result's Jacobian, and its bounds.

    One that does not say, such as SciPy's, is taken to come from forward differences.
    """
    return getattr(result, "__dict__", {}).get(_NOTES, (EPS**0.5, None))


def undetermined_in(result: Any) -> list[int]:
    """The parameters that a result's message calls so."""
    return getattr(result, "__dict__", {}).get(_UNDETERMINED, [])


def _complex_jacobian(stacked: Any) -> Any:
    m = stacked.shape[0] // 2
    return stacked if isinstance(stacked, LinearOperator) else stacked[:m] + 1j * stacked[m:]
