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


def hidden_step(solve: Solve) -> Vector | None:
    """The Gauss-Newton step that remains at a stall, if it is of any length."""
    settings = solve.settings
    if solve.cause not in _STALLS or settings.rules.wants_root or settings.loss or settings.recipe:
        return None
    end = describe(solve.loop, {})
    step = stable_step(solve.loop.model.matrix.to_python(), end["fun"])
    if step is not None and settings.box is not None:
        step = np.clip(end["x"] + step, *settings.box) - end["x"]
    is_long = step is not None and np.linalg.norm(step) > _NO_STEP * np.linalg.norm(end["x"])
    return step if is_long else None


def suits_dense_steps(solve: Solve) -> bool:
    """Whether it was lmx that chose sparse ones, and QR would not take much longer."""
    m, n = solve.loop.model.matrix.to_python().shape
    return solve.reports_dense and m * n**2 <= _AFFORDABLE_QR


def past_stalls(solve: Solve, step: Vector, solve_from: Callable[[Vector], Solve]) -> Solve:
    """Run it again from the end of each hidden step, for as long as that gains."""
    for _ in range(_MOST_RESTARTS):
        x, cost = answer(solve.loop)
        box = solve.settings.box
        try:
            other = solve_from(x + step if box is None else np.clip(x + step, *box))
        except BadStartError:
            break
        if not (other.reason.status > 0 and answer(other.loop)[1] < _GAINED * cost):
            break
        solve, further = other, hidden_step(other)
        if further is None:
            break
        step = further
    return solve
