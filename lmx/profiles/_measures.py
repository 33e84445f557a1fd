"""Summaries of runs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmx._linalg.formats import real_array


def performance_profile(effort: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The performance profile of Dolan and Moré (2002).

    Parameters
    ----------
    effort : array_like, shape (runs, solvers)
        What each run took, and infinity or NaN where it failed; see `Comparison.effort`.

    Returns
    -------
    ratios : ndarray, shape (k,)
        Each ratio to the best solver that occurs, rising from 1.
    fractions : ndarray, shape (k, solvers)
        The part of the runs that each solver finished within that ratio of the best.

    Examples
    --------
    >>> import lmx
    >>> ratios, fractions = lmx.profiles.performance_profile([[1, 2], [3, float("inf")]])
    >>> ratios, fractions[:, 1]
    (array([1., 2.]), array([0. , 0.5]))
    """
    table = real_array(effort, "effort")
    if table.ndim != 2 or table.size == 0 or (table < 0).any():
        raise ValueError("`effort` must be a table of runs by solvers, with no negative entry.")
    table = np.where(np.isnan(table), np.inf, table)
    best = table.min(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(table == np.inf, np.inf, np.where(table == best, 1, table / best))
    ratios = np.unique(np.r_[1.0, ratio[np.isfinite(ratio)]])
    return ratios, np.column_stack(
        [np.searchsorted(np.sort(column), ratios, "right") for column in ratio.T]
    ) / len(table)


def history_of(result: Any, quantity: str) -> NDArray[np.float64]:
    """One quantity of a result's history, or `result` itself if it is a sequence of numbers."""
    if not isinstance(result, dict):
        return real_array(result, "result")
    if quantity not in result.get("history", ()):
        raise ValueError(
            f"`result` has no history of {quantity!r}. Solve with options={{'history': True}}."
        )
    return result["history"][quantity]


def order_of_convergence(result: Any) -> float:
    """The estimated order of convergence of Bergou, Diouane and Kungurtsev.

    It is the ratio of the logs of the last two gradient norms, each divided by the larger of 1
    and the first. They call 1.8 or more quadratic, and 1.1 or more superlinear.

    Parameters
    ----------
    result : OptimizeResult or array_like
        A result with a history, or the gradient norms themselves.

    Returns
    -------
    float
        Infinite if the last step ended the descent outright, and NaN if there was no step.

    Examples
    --------
    >>> import lmx
    >>> round(lmx.profiles.order_of_convergence([1, 1e-2, 1e-4, 1e-8]), 6)
    2.0
    """
    norms = history_of(result, "gradient_norm")
    if norms.ndim != 1 or (norms < 0).any():
        raise ValueError("`result` must be a result, or a sequence of norms.")
    if len(norms) < 2:
        return np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        before, last = np.log(norms[-2:] / max(1, norms[0]))
        return np.inf if last < 0 <= before else float(last / before)
