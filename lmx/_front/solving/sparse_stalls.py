"""Going on with a sparse fit that stalls because J'J hides its weakest directions."""

from collections.abc import Callable

import numpy as np

from lmx._core.causes import Cause
from lmx._core.report import answer, describe
from lmx._front.arguments import BadStartError, Vector
from lmx._front.solving.solve import Solve
from lmx._linalg.sparse.augmented import stable_step

_STALLS = (Cause.ROUNDING, Cause.NOTHING_LOWER, Cause.XTOL)
_NO_STEP = 1e-7  # of x: J'J resolves the square root of the precision
_AFFORDABLE_QR = 2e10  # m n²: about a second for each step
_MOST_RESTARTS = 5
_GAINED = 0.999  # of the cost


def has_stalled(solve: Solve) -> bool:
    """Whether it is a fit that ended for want of a step, with J'J singular to rounding."""
    settings = solve.settings
    if solve.cause not in _STALLS or settings.rules.wants_root or settings.recipe or solve.rounds:
        return False
    return getattr(solve.loop.model.solver, "has_lost_pivot", False)


def suits_dense_steps(solve: Solve) -> bool:
    """Whether it was lmx that chose sparse ones, and QR would not take much longer."""
    m, n = solve.loop.model.matrix.to_python().shape
    return solve.reports_dense and m * n**2 <= _AFFORDABLE_QR


def past_stalls(solve: Solve, solve_from: Callable[[Vector], Solve]) -> Solve:
    """Run it again from the end of the step that J'J hid, for as long as that gains."""
    box = solve.settings.box
    for _ in range(0 if solve.settings.loss else _MOST_RESTARTS):
        end = describe(solve.loop, {})
        step = stable_step(solve.loop.model.matrix.to_python(), end["fun"])
        if step is None or np.linalg.norm(step) <= _NO_STEP * np.linalg.norm(end["x"]):
            break
        try:
            other = solve_from(end["x"] + step if box is None else np.clip(end["x"] + step, *box))
        except BadStartError:
            break
        if not (other.reason.status > 0 and answer(other.loop)[1] < _GAINED * end["cost"]):
            break
        solve = other
    return solve
