"""A constrained solve: rounds of the ordinary loop, with new multipliers between them."""

import copy
import time
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import OptimizeResult

from lmx._core.causes import Cause
from lmx._core.loop import Loop
from lmx._core.report import describe, describe_briefly, undetermined
from lmx._eval.derivative import Derivative
from lmx._eval.function import Function, PythonFunction
from lmx._eval.sampler import ComposedDerivative, Sampler
from lmx._front.arguments import Vector, first_point
from lmx._front.constraints.lagrangian import Lagrangian
from lmx._front.constraints.rows import ConstraintRows
from lmx._front.constraints.tangent import ActiveRows
from lmx._front.solving.monitor import Monitor
from lmx._front.solving.reasons import REASONS, Reason
from lmx._front.solving.settings import Settings
from lmx._methods.options import NEVER

# A round divides the gaps by about the square of the stiffness. But a stiff row makes a narrow
# valley, so the rounds begin gently. They pass the usual one only while the gaps close slowly.
_FIRST_STIFFNESS, _STIFFENING, _USUAL_STIFFNESS, _MOST_STIFFNESS = 10.0, 10.0, 1e3, 1e7
_QUICK_CLOSING = 0.1
_MOST_ROUNDS = 30
# The cost cannot show a gap below the root of its rounding, so a projection closes what is left.
# That may be this part of a constraint's terms, if it is worth no more than this of the residual.
_NARROW, _HARMLESS = 1e-8, 1e-4
_CLOSED = 1e3  # roundings of the terms; but no more than ten of single precision
_COARSEST = 1e-6
_STANDS_FOR_ZERO = 1e-3  # of its start: the size of a parameter that has gone to zero
UNMET = -5  # the status

_LIMITS = (Cause.MAX_NFEV, Cause.MAX_ITER, Cause.MAX_CALLS, Cause.MAX_TIME, Cause.CALLBACK)
_WRONG_JACOBIAN = Reason(
    -3,
    6,
    "Stalled: the `jac` of `fun` or of a constraint does not match it. `lmx.check_jacobian` shows "
    "the worst entries.",
)


def _has_stepped(loop: Loop) -> bool:
    """Gaps that narrow take one step of Newton's method."""
    return bool(describe(loop, {})["nit"])


class Rounds:
    """A finished solve: its `x`, the `cause` of its last round's end, and its own `reason`."""

    def __init__(
        self,
        function: Function,
        derivative: Derivative,
        x0: Vector,
        settings: Settings,
        monitor: Monitor | None,
    ) -> None:
        self._settings, self._monitor, self._began = settings, monitor, time.monotonic()
        self._counts = {"nfev": 0, "njev": 0, "nit": 0}
        self.x = first = first_point(x0, settings.box)
        self._objective = Sampler(function, derivative, settings.box, first)
        self._rows = ConstraintRows(settings.constraints, first, settings.box)
        if np.isfinite(self._objective.values(first)).all():
            sizes, storage = np.where(x0 == 0, 1, abs(x0)), derivative.storage
            self._lagrangian = Lagrangian(self._objective, self._rows, first, sizes, storage)
            self.reason = self._run()
        else:
            self.cause, self.reason = int(Cause.BAD_START), REASONS[Cause.BAD_START]

    def _run(self) -> Reason:
        stiffness = np.full(len(self._rows.lower), _FIRST_STIFFNESS)
        lagrangian, last = self._lagrangian, np.inf
        closed = min(_CLOSED * self._rows.precision, _COARSEST)
        for _ in range(_MOST_ROUNDS):
            reason = self._round(stiffness)
            if self.cause == Cause.BAD_START or reason is _WRONG_JACOBIAN or self._is_spent():
                return reason
            gaps = self._relative(lagrangian.gaps)
            matters = (
                lagrangian.gaps * lagrangian.even_weights > _HARMLESS * lagrangian.residual_norm
            )
            is_open = ~(gaps <= closed) & (matters | ~(gaps <= _NARROW))
            if not is_open.any():
                if reason.status > 0 and gaps.max(initial=0) > self._rows.precision:
                    self._project()
                if reason.status != 0:
                    return reason
            worst = (gaps * is_open).max(initial=0)
            is_slow = not worst < _QUICK_CLOSING * last
            stiffens = is_open & (stiffness < (_MOST_STIFFNESS if is_slow else _USUAL_STIFFNESS))
            if is_slow and is_open.any() and not stiffens.any():
                break
            stiffness[stiffens], last = _STIFFENING * stiffness[stiffens], worst
        return self._unmet() if is_open.any() else reason

    def _relative(self, misses: Vector) -> Any:
        """As parts of the constraints' terms."""
        lagrangian = self._lagrangian
        terms = lagrangian.terms(np.maximum(abs(self.x), _STANDS_FOR_ZERO * lagrangian.sizes))
        terms = np.nan_to_num(terms, posinf=0)
        return np.divide(misses, terms + misses, np.zeros(len(misses)), where=misses != 0)

    def _misses(self, values: Vector) -> Any:
        return abs(values - np.clip(values, self._rows.lower, self._rows.upper))

    def _minimize(
        self, lagrangian: Lagrangian, stiffness: Vector, settings: Settings, observer: Any
    ) -> tuple[Loop, Any]:
        """One run, with its end. The `settings` are changed to suit."""
        z, settings.box = lagrangian.aim(stiffness, settings.box)
        settings.rules = self._rules_left()
        if isinstance(settings.x_scale, np.ndarray):
            settings.x_scale = np.concatenate([settings.x_scale, np.ones(len(z) - len(self.x))])
        first, samplers = first_point(z, settings.box), [self._objective, *self._rows.samplers]
        function = PythonFunction(lagrangian.residual, first)
        derivative = ComposedDerivative(function, lagrangian.jacobian, first, samplers)
        loss = settings.new_loss(self._objective.function.is_complex, len(stiffness))
        loop = settings.loop(function, derivative, observer, loss)
        cause = loop.run(z)
        reason = REASONS[cause]
        end = describe_briefly(loop, reason.status, reason.message) | {"cause": cause}
        for key in self._counts:
            self._counts[key] += end[key]
        return loop, end

    def _round(self, stiffness: Vector) -> Reason:
        self._interruption, n = Cause.CALLBACK, len(self.x)
        settings = copy.copy(self._settings)
        loop, self._end = self._minimize(self._lagrangian, stiffness, settings, self._observe)
        if self._monitor is not None:
            self._monitor.finish(loop)
        self.x, self.cause = self._end["x"][:n], self._end["cause"]
        # A round that starts with a parameter at zero knows no size by which to try it.
        is_zero = abs(self.x) < _STANDS_FOR_ZERO * self._lagrangian.sizes
        self.undetermined = [j for j in undetermined(loop) if j < n and not is_zero[j]]
        self._lagrangian.update(self.x)
        self._values = self._lagrangian.values
        if loop.bad_column >= 0:
            return _WRONG_JACOBIAN
        if self.cause == Cause.CALLBACK:
            self.cause = self._interruption
            return REASONS[self.cause]
        return REASONS[self.cause]._replace(message=self._end["message"])

    def _project(self) -> None:
        """Close the last gaps, by the parameters that are on no bound."""
        settings, x = copy.copy(self._settings), self.x
        settings.loss = None
        if settings.box is not None:
            is_held = (x == settings.box[0]) | (x == settings.box[1])
            settings.box = (
                np.where(is_held, x, settings.box[0]),
                np.where(is_held, x, settings.box[1]),
            )
        stiffness = np.full(len(self._values), _USUAL_STIFFNESS)
        _, end = self._minimize(self._lagrangian.projection(), stiffness, settings, _has_stepped)
        self._counts["nit"] -= end["nit"]  # as no callback has seen it
        x = end["x"][: len(x)]
        values = self._rows.values(x)
        if (
            self._relative(self._misses(values)).max()
            <= self._relative(self._lagrangian.gaps).max()
        ):
            self.x, self._values = x, values

    def _rules_left(self) -> Any:
        """The user's limits are for all the rounds together."""
        rules, counts = self._settings.rules, self._counts
        return rules._replace(
            max_nfev=rules.max_nfev and max(rules.max_nfev - counts["nfev"], 1),
            shifts=0,  # which are no longer the last rows and columns
            max_iter=rules.max_iter - counts["nit"],
            max_calls=NEVER,  # the loop cannot see those of the differences
            max_time=rules.max_time - (time.monotonic() - self._began),
        )

    def _is_spent(self) -> bool:
        has_own_limit = self.cause == Cause.MAX_NFEV and not self._settings.rules.max_nfev
        return self.cause in _LIMITS and not has_own_limit

    def _observe(self, loop: Loop) -> bool:
        if self._objective.function.calls >= self._settings.rules.max_calls:
            self._interruption = Cause.MAX_CALLS
            return True
        if self._monitor is None:
            return False
        now = describe(loop, OptimizeResult())
        is_known = now.nit == 0 and self._counts["nfev"] > 0
        return not is_known and self._monitor.observe(loop, self._as_given(now))

    def _as_given(self, now: Any) -> Any:
        """A point of a round, in the terms of the user's own problem."""
        function, n = self._objective.function, len(self.x)
        own, penalties = now.fun[: function.m], now.fun[function.m :]
        has_loss = self._settings.loss is not None
        now.cost = now.cost - penalties @ penalties / 2 if has_loss else own @ own / 2
        now.x, now.grad, now.fun = now.x[:n], now.grad[:n], function.unstacked(own)
        now.update({key: now[key] + count for key, count in self._counts.items()})
        now.ncalls = function.calls
        return now

    def _unmet(self) -> Reason:
        misses = self._misses(self._values)
        row = int(np.argmax(self._relative(misses if misses.any() else self._lagrangian.gaps)))
        rows = self._rows
        return Reason(
            UNMET,
            6,
            f"The constraints could not be met. The worst is {rows.name_of(row)}, whose value "
            f"{self._values[row]:.9g} should be in [{rows.lower[row]:.9g}, "
            f"{rows.upper[row]:.9g}]. They may contradict each other or the bounds, or need "
            "another start.",
        )

    def fields(self) -> dict[str, Any]:
        """Those of the result that the constraints add or change."""
        values, rows = self._values, self._rows
        return {
            **self._counts,
            "optimality": self._end["optimality"],
            "active_mask": self._end["active_mask"][: len(self.x)],
            "constr": rows.split(values),
            "v": rows.split(self._lagrangian.multipliers),
            "constr_violation": self._misses(values).max(initial=0),
        }

    def active_rows(self) -> ActiveRows:
        """The equalities, and the inequalities that the answer presses on."""
        is_active = (self._rows.lower == self._rows.upper) | (self._lagrangian.multipliers != 0)
        gradients = sp.csr_array(self._lagrangian.gradients)[np.flatnonzero(is_active)]
        return gradients, self._rows.accuracy
