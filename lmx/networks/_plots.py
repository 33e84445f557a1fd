"""Plots of steady states."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lmx._optional import axes
from lmx.networks._state import SteadyState

_NAMED = 30  # the most species that get a label each


def _require_states(states: Sequence[Any]) -> None:
    if not states or not all(isinstance(state, SteadyState) for state in states):
        raise TypeError("`states` must be one or more results of `steady_state`.")


def plot_convergence(*states: SteadyState, ax: Any = None) -> Any:
    """Plot the worst balance at each step.

    Parameters
    ----------
    *states : SteadyState
        A line for each, labelled with its method.
    ax : matplotlib.axes.Axes or None
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from lmx.networks import Network, plot_convergence, steady_state
    >>> plot_convergence(steady_state(Network([[1], [0]], [[0], [1]], 3, 1))).get_yscale()
    'log'
    """
    _require_states(states)
    ax = axes(ax)
    for state in states:
        balances = state.history["balance"]
        ax.semilogy(
            np.maximum(balances, 1e-17),
            marker="." if len(balances) < 60 else "",
            label=state.method,
        )
    ax.set(xlabel="step", ylabel="worst net flux / gross flux")
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def plot_concentrations(
    *states: SteadyState, species: Sequence[str] | None = None, ax: Any = None
) -> Any:
    """Plot concentrations on a log scale, in the order of the first state's.

    Parameters
    ----------
    *states : SteadyState
        Results for the same species. Extinct species are crosses along the bottom.
    species : sequence of str or None
        Which to show. By default, all. Up to 30 are named on the axis.
    ax : matplotlib.axes.Axes or None
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from lmx.networks import Network, plot_concentrations, steady_state
    >>> plot_concentrations(steady_state(Network([[1], [0]], [[0], [1]], 3, 1))).get_ylabel()
    'concentration'
    """
    _require_states(states)
    if any(state.species != states[0].species for state in states):
        raise ValueError("`states` must all have the same species.")
    names = np.array(states[0].species if species is None else list(species))
    table = np.array(
        [
            state.concentrations
            if species is None
            else [state.concentration(name) for name in species]
            for state in states
        ]
    )
    order, ax = np.argsort(-table[0], kind="stable"), axes(ax)
    for state, values in zip(states, table[:, order], strict=True):
        alive = np.flatnonzero(values > 0)
        (line,) = ax.plot(
            alive,
            values[alive],
            "o",
            markersize=6 if len(names) <= _NAMED else 2.5,
            label=state.method,
        )
        if len(alive) < len(values):
            gone = np.flatnonzero(values == 0)
            ax.plot(
                gone,
                np.full(len(gone), 0.03),
                "x",
                color=line.get_color(),
                label="extinct",
                transform=ax.get_xaxis_transform(),
            )
    if len(names) <= _NAMED:
        ax.set_xticks(range(len(names)), names[order], rotation=60, ha="right")
    else:
        ax.set_xlabel("species, by rank")
    ax.set(yscale="log" if table.any() else "linear", ylabel="concentration")
    ax.margins(y=0.1)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
