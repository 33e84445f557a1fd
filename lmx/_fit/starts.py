"""Solving a fit from many starts."""

from typing import Any

import numpy as np

from lmx._core.report import answer
from lmx._eval.quiet import call_quietly, silently
from lmx._fit.problem import Problem
from lmx._front.arguments import UNBOUNDED, Vector
from lmx._front.batch import curve_fit_batch
from lmx._front.solving.settings import DENSE_KEYWORDS
from lmx._front.solving.solve import Solve
from lmx._front.solving.traced import is_traced

_REACH = 10.0  # without two bounds, a start is within this factor of the given one
_MANY_DECADES = 1e3  # bounds of one sign with this ratio are spanned by the logarithm
_SAME_COST = 1e-6  # a relative difference
_NO_COST = 1e-20  # of the data's own squares


def scattered(problem: Problem, count: int, seed: int) -> Any:
    """The given start, and then those of a scrambled Halton sequence, as rows."""
    from scipy.stats import qmc  # here, to keep `import lmx` quick

    layout, n = problem.layout, problem.n
    start = problem.start[:n]
    lower, upper = (np.resize(side, len(problem.start))[:n] for side in problem.box or UNBOUNDED)
    parts = qmc.Halton(len(layout.names), seed=seed).random(count - 1)
    parts = parts[:, layout.vector(range(len(layout.names)), "names").astype(int)]
    with np.errstate(all="ignore"):
        origin = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0))
        inward = np.where(np.isfinite(lower), 1, np.where(np.isfinite(upper), -1, 2 * parts - 1))
        around = origin + np.where(start == origin, inward, start - origin) * _REACH ** (
            2 * parts - 1
        )
        ratio = upper / lower
        is_wide = (ratio > 0) & (abs(np.log(ratio)) >= np.log(_MANY_DECADES)) & (ratio < np.inf)
        between = np.where(is_wide, lower * ratio**parts, (1 - parts) * lower + parts * upper)
    starts = np.tile(problem.start, (count, 1))
    is_closed = np.isfinite(lower) & np.isfinite(upper)
    starts[1:, :n] = np.clip(np.where(is_closed, between, around), lower, upper)
    return starts


def best_of(problem: Problem, starts: Any, watchers: tuple[Any, ...]) -> tuple[Solve, int]:
    """The lowest success, and how many of the starts led to its cost."""
    is_batch = not (problem.has_sets or problem.has_shifts or problem.settings.constraints)
    is_batch &= not problem.settings.history and problem.jac != "cs"
    is_batch &= DENSE_KEYWORDS.issuperset(problem.keywords.keys() - {"method"})
    ends, costs = (_as_batch if is_batch else _in_turn)(problem, starts, watchers[2])
    if not np.isfinite(costs).any():
        return problem.solve(problem.start, problem.box, *watchers), 1
    solve = problem.solve(ends[np.argmin(costs)], problem.box, *watchers)
    data = problem.data
    floor = _NO_COST * np.sum(
        abs(data.y.ravel() * (1 if data.weights is None else data.weights)) ** 2
    )
    return solve, int(np.sum(costs <= (1 + _SAME_COST) * costs.min() + floor))


def _as_batch(problem: Problem, starts: Any, workers: Any) -> tuple[Any, Vector]:
    data, count = problem.data, len(starts)
    sigma: Any = None if data.cholesky is None else data.cholesky @ data.cholesky.T
    if data.weights is not None:
        sigma = silently(np.reciprocal, data.weights).reshape(1, *data.y.shape)
    fits = silently(
        lambda: curve_fit_batch(
            problem.model,
            data.x,
            np.broadcast_to(data.y, (count, *data.y.shape)),
            starts,
            sigma,
            bounds=problem.box or UNBOUNDED,
            jac=None if callable(problem.jac) else problem.jac,
            likelihood="poisson" if data.is_counts else "normal",
            xdata_per_fit=False,
            sigma_is_covariance=data.cholesky is not None,
            workers=workers if is_traced(problem.model, problem.jac) else None,
            **problem.keywords,
        )
    )
    return fits.x, np.where(fits.success, fits.cost, np.inf)


def _in_turn(problem: Problem, starts: Any, workers: Any) -> tuple[Any, Vector]:
    ends, costs = starts.copy(), np.full(len(starts), np.inf)
    for k, start in enumerate(starts):
        solve = call_quietly(problem.solve, problem.opening(start), problem.box, None, 0, workers)
        if solve is not None and solve.reason.status > 0:
            ends[k], costs[k] = answer(solve.loop)
    return ends, costs
