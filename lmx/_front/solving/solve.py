"""One solve, from checked arguments to a result."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from lmx._core.causes import Cause
from lmx._core.lease import Lease
from lmx._core.loop import Loop
from lmx._core.report import describe_end, start_cost, undetermined
from lmx._eval.derivative import Derivative
from lmx._eval.function import Function
from lmx._front.arguments import EPS, BadStartError, Box, Vector
from lmx._front.constraints.rounds import Rounds
from lmx._front.constraints.tangent import ActiveRows, constrained_inverse_gram
from lmx._front.covariance import Matrix, dense, inverse_gram, mark_unknown
from lmx._front.lazy_result import Later, LazyResult
from lmx._front.notices import warn
from lmx._front.solving.monitor import Monitor, print_summary
from lmx._front.solving.reasons import REASONS, undetermined_note
from lmx._front.solving.settings import Settings

_NOTES = "_jacobian_notes"  # attributes of a result, and not among its fields
_UNDETERMINED = "_undetermined"
_ACTIVE = "_active_rows"
_BAD_START = int(Cause.BAD_START)


class Solve:
    """A finished run: its `loop`, the `cause` of its end, and the `reason` that tells of it.

    A `loop` may be given, of an earlier run of the same function with like settings. Under
    constraints the `rounds` have done the work, and the loop only rests at their answer.
    """

    __slots__ = "_lease _monitor cause loop reason reports_dense rounds settings storage".split()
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
        monitor = rounds = None
        if callback is not None or verbose or settings.history or settings.progress:
            monitor = Monitor(callback, verbose, settings.history, settings.progress)
        try:
            if settings.constraints:
                rounds = Rounds(function, derivative, x0, settings, monitor)
                self.loop: Loop = settings.loop(function, derivative)
                self.loop.rest_at(rounds.x, x0)
                self.cause = rounds.cause
            else:
                self.loop = loop or settings.loop(function, derivative, monitor)
                self.cause = self.loop.run(x0)
                if monitor is not None:
                    monitor.finish(self.loop)
        finally:
            if monitor is not None:
                monitor.close()
        self._conclude(settings, monitor, rounds)
        if verbose:
            print_summary(self.result(), start_cost(self.loop))

    @classmethod
    def of(cls, ended: Lease, settings: Settings) -> "Solve":
        """One that `lmx._front.usual` has run."""
        self = cls.__new__(cls)
        self._lease, self.loop, self.cause = ended, ended.loop, ended.cause
        self._conclude(settings, None, None)
        return self

    def _conclude(self, settings: Settings, monitor: Monitor | None, rounds: Rounds | None) -> None:
        self.reason = REASONS[self.cause] if rounds is None else rounds.reason
        self.settings, self._monitor, self.rounds = settings, monitor, rounds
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
        if self.rounds is not None:
            result.update(self.rounds.fields())
            vars(result)[_ACTIVE] = self.rounds.active_rows()
        if indices := self.undetermined():
            result.message += undetermined_note(indices)
            vars(result)[_UNDETERMINED] = indices
        if function.is_complex:
            result.fun, result.jac = function.unstacked(result.fun), _complex_jacobian(result.jac)
        if self.reports_dense:
            result.jac = Later(dense, result.jac)
        if self.settings.history:
            result.history = self.history()
        return result

    def undetermined(self) -> list[int]:
        """The parameters that the end leaves so."""
        return undetermined(self.loop) if self.rounds is None else self.rounds.undetermined

    def inverse_gram(self) -> tuple[Matrix, int, bool]:
        """As `covariance.inverse_gram`, along any active constraints."""
        if self.rounds is None:
            return inverse_gram(self.loop, self.settings.box)
        matrix = self.loop.model.matrix
        inverse, rank = constrained_inverse_gram(
            matrix.to_python(),
            np.arange(matrix.n),
            matrix.accuracy,
            self.settings.box,
            self.rounds.active_rows(),
        )
        mark_unknown(inverse, self.undetermined())
        return inverse, rank, bool(np.isfinite(inverse).all())

    def history(self) -> dict[str, Any]:
        """What was recorded at each step."""
        return {} if self._monitor is None else self._monitor.history()


def jacobian_notes(result: Any) -> tuple[float, Box | None]:
    """The relative error of a result's Jacobian, and its bounds.

    One that does not say, such as SciPy's, is taken to come from forward differences.
    """
    return getattr(result, "__dict__", {}).get(_NOTES, (EPS**0.5, None))


def active_rows_in(result: Any) -> ActiveRows | None:
    """Those of a result's constraints, if it had any."""
    return getattr(result, "__dict__", {}).get(_ACTIVE)


def undetermined_in(result: Any) -> list[int]:
    """The parameters that a result's message calls so."""
    return getattr(result, "__dict__", {}).get(_UNDETERMINED, [])


def _complex_jacobian(stacked: Any) -> Any:
    m = stacked.shape[0] // 2
    return stacked if isinstance(stacked, LinearOperator) else stacked[:m] + 1j * stacked[m:]
