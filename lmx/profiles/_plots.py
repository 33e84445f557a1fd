"""Plots of comparisons and of single runs."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from lmx._optional import axes
from lmx.profiles._compare import Comparison
from lmx.profiles._measures import history_of, performance_profile

_DASHES = ("-", "--", "-.", ":")
_WORDS = {
    "calls": "calls",
    "fun_calls": "calls of fun",
    "jac_calls": "calls of jac",
    "nit": "steps",
    "seconds": "time",
}


def plot_profile(comparison: Comparison, measure: str = "calls", *, ax: Any = None) -> Any:
    """Plot a performance profile. Higher is better: quick on the left, and reliable on the right.

    Parameters
    ----------
    comparison : Comparison
        From `compare`.
    measure : {'calls', 'fun_calls', 'jac_calls', 'nit', 'seconds'}
        What to compare.
    ax : matplotlib.axes.Axes or None
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> import lmx
    >>> found = lmx.profiles.compare(["auto", "bdk"], lmx.problems.mgh()[:5])
    >>> len(lmx.profiles.plot_profile(found).lines)
    2
    """
    ratios, fractions = performance_profile(comparison.effort(measure))
    ax, end = axes(ax), 1.5 * ratios[-1]
    for label, column, dashes in zip(comparison.solvers, fractions.T, itertools.cycle(_DASHES)):
        ax.step(np.r_[ratios, end], np.r_[column, column[-1]], dashes, where="post", label=label)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(
        xlim=(1, end),
        ylim=(0, 1.02),
        xlabel=f"{_WORDS[measure]}, as a multiple of the least",
        ylabel="fraction of runs solved",
    )
    ax.grid(alpha=0.3)
    ax.legend(loc="lower right")
    return ax


def plot_history(
    results: Mapping[str, Any], quantity: str = "residual_norm", *, ax: Any = None
) -> Any:
    """Plot a quantity at each step, on a log scale.

    Parameters
    ----------
    results : mapping
        By label, results of solves with ``options={"history": True}``.
    quantity : str
        A key of the history, such as ``'cost'``, ``'gradient_norm'`` or ``'damping'``.
    ax : matplotlib.axes.Axes or None
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> import lmx
    >>> wood = lmx.problems.get("wood")
    >>> result = lmx.least_squares(wood.fun, wood.x0, options={"history": True})
    >>> lmx.profiles.plot_history({"auto": result}).get_ylabel()
    'residual norm'
    """
    if not isinstance(results, Mapping) or "nfev" in results:
        raise TypeError("`results` must map labels to results.")
    lines = {label: history_of(result, quantity) for label, result in results.items()}
    ax = axes(ax)
    for (label, values), dashes in zip(lines.items(), itertools.cycle(_DASHES)):
        ax.semilogy(np.where(values > 0, values, np.nan), dashes, label=label)
    ax.set(xlabel="step", ylabel=quantity.replace("_", " "))
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
