"""Solving a fit again and again, with one of its parameters held."""

from typing import Any

import numpy as np

from lmx._core.causes import Cause
from lmx._core.report import answer, confirms
from lmx._eval.traced import TracedFunction
from lmx._fit.problem import Problem
from lmx._front.arguments import UNBOUNDED, BadStartError, Vector
from lmx._front.constraints.rounds import UNMET
from lmx._front.solving.reasons import REASONS
from lmx._front.solving.solve import Solve

_BAD_START, _FLAT = int(Cause.BAD_START), int(Cause.FLAT)


class Held:
    """Unknown j is held. The last solve `is_allowed` by the constraints, and found its `is_least`.

    While it `hurries`, a solve runs the first one's loop again. That spares the setting up, and the
    checks of a compiled model, so a result that is to be reported must be `confirmed`.
    """

    hurries = True
    _solve: Solve | None = None
    _is_checked = False

    def __init__(self, problem: Problem, j: int) -> None:
        self._problem, self._j = problem, j

    def solve(self, value: float, origin: Vector, direction: Vector, distance: float) -> Any:
        """The unknowns and the cost, from the start origin + distance * direction."""
        solve = self._solve
        self._is_checked = not (self.hurries and solve is not None and self._can_run_again)
        if solve is None or self._is_checked:
            solve = self._solve_anew(value, origin + distance * direction)
            cause, self.reason = solve.cause, solve.reason
        else:
            cause = solve.loop.run_held(self._j, value, origin, direction, distance)
            self.reason = REASONS[cause]
            if cause == _BAD_START:
                raise BadStartError
        status = self.reason.status
        self.is_allowed = status > 0 or solve.rounds is None
        self.is_least, self.is_unmet = status > 0 or cause == _FLAT, status == UNMET
        return answer(solve.loop)

    def _solve_anew(self, value: float, start: Vector) -> Solve:
        problem, self._solve = self._problem, None  # which frees its loop for this one
        lower, upper = box = np.empty((2, len(start)))
        box[0], box[1] = problem.box or UNBOUNDED
        lower[self._j] = upper[self._j] = value
        start = np.minimum(np.maximum(start, lower), upper)
        self._solve = solve = problem.solve(start, (lower, upper))
        self._can_run_again = solve.rounds is None and not problem.has_sets
        if not problem.stands(answer(solve.loop)[0]):
            return self._solve_anew(value, start)
        return solve

    def confirmed(self) -> bool:
        """Whether the model itself gives the residual at the end of the last solve."""
        solve, curve = self._solve, self._problem.curve
        if (
            self._is_checked
            or solve is None
            or type(solve.loop.model.function) is not TracedFunction
        ):
            return True
        value = curve.form(self._problem.plain, answer(solve.loop)[0], curve.data.x)
        return confirms(solve.loop, value)
