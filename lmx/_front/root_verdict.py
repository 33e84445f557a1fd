"""Telling a root from a mere minimum of the residual, without reference to any unit."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from lmx._core.report import start_cost
from lmx._front.arguments import Vector
from lmx._front.solve import Solve

_ROUNDINGS = 1e3


def is_root(solve: Solve, result: Any, x0: Vector) -> bool:
    """Whether each equation is as near zero as a small relative error in x explains.

    That error is `xtol` if the solve ended on a short Newton step, and otherwise rounding.
    """
    reason, loop, xtol = solve.reason, solve.loop, solve.settings.rules.xtol
    if reason.name in ("zero", "fatol"):
        return True
    function, x = loop.model.function, result.x
    rounding, fallen = _ROUNDINGS * function.precision, np.sqrt(result.cost / start_cost(loop))
    error = max(10 * xtol, rounding) if reason.name == "xtol" and fallen**2 <= xtol else rounding
    # A root at zero has no size, so a short step towards it is measured against the start.
    slack = error * abs(x) + (10 * max(xtol * xtol, function.precision) * abs(x0) * result.success)
    with np.errstate(all="ignore"):
        allowed = _spread(result.jac, slack)
        unmet = ~((abs(result.fun) <= allowed) & np.isfinite(allowed))
    if not unmet.any():
        return True
    if reason.status in (0, -2) or not fallen < 1e-4:
        return False
    # Terms that cancel inside an equation may leave more noise than its Jacobian shows.
    step = 1.2345e-6 * x * np.cos(np.arange(len(x)))
    near = np.array([function(x + k * step) for k in range(1, 13)])
    result.ncalls += len(near)
    with np.errstate(all="ignore"):
        noise = abs(np.diff(near, 4, axis=0)).max(axis=0)
    # A residual that fell this far has met rounding, which gets the same allowance as above.
    margin = 64 if fallen < 1e-12 else 8
    return bool((abs(result.fun) <= margin * noise[: len(unmet)])[unmet].all())


def _spread(jacobian: Any, slack: Vector) -> Vector:
    """|J| slack. For an operator, a lower bound on it from a few products."""
    if not isinstance(jacobian, LinearOperator):
        return abs(jacobian) @ slack
    signs = np.random.default_rng(0).uniform(-1, 1, (6, len(slack)))
    return np.max([abs(jacobian.matvec(row * slack)) for row in signs], axis=0)
