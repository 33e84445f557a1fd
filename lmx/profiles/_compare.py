"""Running solvers over problems."""

import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx import _checks
from lmx._front.least_squares import least_squares
from lmx._methods.table import METHODS
from lmx.problems import Problem

MEASURES = ("calls", "fun_calls", "jac_calls", "nit", "seconds")


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. Each table has a row for each run and a column for each solver.

    Attributes
    ----------
    solvers, runs : tuple of str
        The labels of the columns and of the rows.
    solved : ndarray of bool
        By the one test that all were put to, whatever each said of itself.
    cost, fun_calls, jac_calls, nit, seconds : ndarray
        The final cost, the real calls, the steps (NaN if not reported) and the time.
    results : list of list
        What each solver returned, or the exception with which it gave up.

    Examples
    --------
    >>> import lmx
    >>> lmx.profiles.compare(["auto", "lmls"], [lmx.problems.get("wood")]).solved
    array([[ True,  True]])
    """

    solvers: tuple[str, ...]
    runs: tuple[str, ...]
    solved: NDArray[np.bool_]
    cost: NDArray[np.float64]
    fun_calls: NDArray[np.float64]
    jac_calls: NDArray[np.float64]
    nit: NDArray[np.float64]
    seconds: NDArray[np.float64]
    results: list[list[Any]]

    @property
    def calls(self) -> NDArray[np.float64]:
        """The calls of `fun` and of `jac` together."""
        return self.fun_calls + self.jac_calls

    def effort(self, measure: str = "calls") -> NDArray[np.float64]:
        """The table of that name, with infinity where a run was not solved."""
        return np.where(
            self.solved, getattr(self, _checks.choice(measure, "measure", MEASURES)), np.inf
        )


def compare(
    solvers: Mapping[str, Any] | Iterable[str],
    problems: Iterable[Problem],
    factors: Iterable[float] = (1,),
    *,
    use_jac: bool = True,
    test: Callable[[Problem, Any], bool] | None = None,
) -> Comparison:
    """Run each solver on each problem, and count its real calls.

    Parameters
    ----------
    solvers : iterable of str, or mapping
        Names of lmx's methods. Or, by label: a name, a dict of keywords for
        `lmx.least_squares`, or any function called as ``solver(fun, x0, jac)`` whose result has
        ``x``, such as ``functools.partial(scipy.optimize.least_squares, method="lm")``.
    problems : iterable of Problem
        The problems.
    factors : iterable of float
        The multiples of each start from which to run.
    use_jac : bool
        If False, ``jac`` is left out, so that each solver takes differences.
    test : callable or None
        ``test(problem, x)`` says whether x solves it. By default the cost must be within 1e-4,
        relatively, plus 1e-10 of the known minimum, or else of the least that any solver found.

    Returns
    -------
    Comparison
        The tables.

    Examples
    --------
    >>> import scipy.optimize
    >>> import lmx
    >>> solvers = {"lmx": "auto", "SciPy": scipy.optimize.least_squares}
    >>> lmx.profiles.compare(solvers, [lmx.problems.get("rosenbrock")], (1, 10)).runs
    ('rosenbrock x1', 'rosenbrock x10')
    """
    named = dict(solvers) if isinstance(solvers, Mapping) else {name: name for name in solvers}
    functions, multiples = [_solver(solver) for solver in named.values()], list(factors)
    cases = [(problem, factor) for problem in problems for factor in multiples]
    if not (functions and cases):
        raise ValueError("`solvers`, `problems` and `factors` must not be empty.")
    outcomes = [
        [_run(function, problem, factor, use_jac) for function in functions]
        for problem, factor in cases
    ]
    table = np.array([[numbers for _, numbers in row] for row in outcomes])
    cost, fun_calls, jac_calls, nit, seconds = table.transpose(2, 0, 1)
    results = [[result for result, _ in row] for row in outcomes]
    solved = np.array(
        [
            _reached(problem, costs) if test is None else _passed(test, problem, row)
            for (problem, _), costs, row in zip(cases, cost, results, strict=True)
        ],
        dtype=bool,
    )
    runs = tuple(f"{problem.name} x{factor:g}" for problem, factor in cases)
    return Comparison(tuple(named), runs, solved, cost, fun_calls, jac_calls, nit, seconds, results)


def _reached(problem: Problem, costs: NDArray[np.float64]) -> Any:
    least = costs.min() if problem.minimum is None else problem.minimum
    return np.isfinite(costs) & (costs <= least * (1 + 1e-4) + 1e-10)


def _passed(test: Callable[[Problem, Any], bool], problem: Problem, results: list[Any]) -> Any:
    with np.errstate(all="ignore"):
        return [not isinstance(one, Exception) and test(problem, one.x) for one in results]


def _solver(solver: Any) -> Callable[..., Any]:
    if isinstance(solver, str):
        return partial(least_squares, method=_checks.choice(solver, "solvers", ("auto", *METHODS)))
    if isinstance(solver, Mapping):
        least_squares(lambda x: x, [0.0], **solver)  # a wrong keyword is an error, not a failure
        return partial(least_squares, **solver)
    return _checks.function(solver, "solvers")


def _run(
    solver: Callable[..., Any], problem: Problem, factor: float, use_jac: bool
) -> tuple[Any, list[float]]:
    calls = [0, 0]

    def counted(kind: int, x: Any) -> Any:
        calls[kind] += 1
        return (problem.fun, problem.jac)[kind](x)

    began = time.perf_counter()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            result = solver(
                partial(counted, 0), problem.start(factor), *[partial(counted, 1)] * use_jac
            )
        except (ValueError, ArithmeticError) as error:
            return error, [np.inf, *calls, np.nan, time.perf_counter() - began]
        seconds = time.perf_counter() - began
        cost = 0.5 * np.sum(np.square(problem.fun(result.x)))
    return result, [
        np.inf if np.isnan(cost) else cost,
        *calls,
        getattr(result, "nit", np.nan),
        seconds,
    ]
