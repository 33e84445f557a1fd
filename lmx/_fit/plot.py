"""The picture of a fit."""

from typing import Any

import numpy as np

from lmx._eval.quiet import silently
from lmx._fit.bands import band_of_set, deviations_of
from lmx._fit.end import End
from lmx._fit.problem import Problem
from lmx._optional import require

_MOST_SETS = 10  # as many as matplotlib has colours
_CURVE_POINTS = 400
_MOST_BARS = 2000  # points that get error bars
_SAME_CURVE = 1e-6


def draw(problem: Problem, end: End, ax: Any, level: float, data_set: int | None) -> Any:
    """With several predictors, or none that is a number, the points are drawn in their order."""
    every = range(min(end.layout.sets, _MOST_SETS))
    chosen = every if data_set is None else [end.set_number(data_set)]
    end.noise.quantile(level)  # which refuses a bad one before there is a figure
    ax, below = _axes(ax)
    parts = (
        {"real": np.real, "imaginary": np.imag} if np.iscomplexobj(end.values) else {"": np.real}
    )
    has_one_curve = len(chosen) * len(parts) == 1
    for place, k in enumerate(chosen):
        points, spread = problem.sets[k].points, problem.sets[k].spread
        is_plain = np.shape(points.x) == points.y.shape == (points.y.size,)
        is_plain = is_plain and np.asarray(points.x).dtype.kind in "fiu"
        across = np.asarray(points.x, float) if is_plain else np.arange(points.y.size)
        along, curve, low, high = _curve(problem, end, k, across, is_plain, level)
        has_bars = points.y.size <= _MOST_BARS
        has_sigma = points.weights is not None or points.cholesky is not None
        bars = np.nan_to_num(deviations_of(points), posinf=0) if has_bars and has_sigma else None
        x_bars = spread if has_bars and is_plain else None
        residuals = end.residuals[k] if end.has_sets else end.residuals
        for number, (word, part) in enumerate(parts.items(), place * len(parts)):
            colour = f"C{number}"
            dots = {
                "marker": "o" if has_bars else ",",
                "markersize": 3,
                "linestyle": "",
                "color": colour,
            }
            label = "data" if has_one_curve else f"{f'set {k}' * end.has_sets} {word}".strip()
            ax.errorbar(
                across, part(points.y).ravel(), bars, x_bars, elinewidth=0.8, label=label, **dots
            )
            line = {"color": "C1" if has_one_curve else colour, "zorder": 3}
            ax.plot(along, part(curve), label="fit" if has_one_curve else None, **line)
            band = f"{100 * level:.3g} % band" if has_one_curve else None
            ax.fill_between(
                along, part(low), part(high), alpha=0.3, linewidth=0, label=band, **line
            )
            below.plot(across, part(residuals).ravel(), **dots)
    below.axhline(0, color="0.4", linewidth=0.8)
    kind = "deviance\nresidual" if end.is_counts else "residual / σ" if has_sigma else "residual"
    below.set(xlabel="x" if is_plain else "point", ylabel=kind)
    ax.set_ylabel("counts" if end.is_counts else "y")
    ax.tick_params(labelbottom=False)
    ax.legend(fontsize="small", ncols=1 + (len(chosen) > 5))
    return ax


def _axes(ax: Any) -> tuple[Any, Any]:
    """The axes of the curve, and those of the residuals, which take the lowest quarter."""
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")
    tag = f"residuals of {id(ax)}"
    beneath = [each for each in ax.get_shared_x_axes().get_siblings(ax) if each.get_gid() == tag]
    if beneath:  # from another fit in the same axes
        return ax, beneath[0]
    if (cell := ax.get_subplotspec()) is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom + 0.28 * height, width, 0.72 * height))
        below = ax.figure.add_axes((left, bottom, width, 0.24 * height), sharex=ax)
    else:
        upper, lower = cell.subgridspec(2, 1, height_ratios=(3, 1), hspace=0.08)
        ax.set_subplotspec(upper)
        below = ax.figure.add_subplot(lower, sharex=ax)
    below.set_gid(tag)
    return ax, below


def _curve(problem: Problem, end: End, k: int, across: Any, is_plain: bool, level: float) -> Any:
    """Its abscissas, values and band. They are finer than the data if the model allows."""
    points, order = problem.sets[k].points, np.argsort(across)
    found = band_of_set(problem, end, k, points.x, level, False, None)
    coarse = [np.resize(each, len(across))[order] for each in found]
    if is_plain and len(across) < _CURVE_POINTS:
        steps = np.linspace(0, len(across) - 1, _CURVE_POINTS)
        along = np.union1d(across, np.interp(steps, np.arange(len(across)), across[order]))
        along = np.union1d(along, np.linspace(along[0], along[-1], _CURVE_POINTS))
        try:
            fine = silently(band_of_set, problem, end, k, along, level, False, None)
            changes = abs(fine[0][np.searchsorted(along, across[order])] - coarse[0])
        except Exception:  # as from a model that is tied to the length of its data
            return across[order], *coarse
        if changes.max() <= _SAME_CURVE * abs(coarse[0]).max() and np.isfinite(fine[0]).all():
            return along, *fine
    return across[order], *coarse
