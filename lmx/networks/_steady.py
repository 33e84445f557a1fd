"""`steady_state` and its result."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lmx import _checks
from lmx._front.least_squares import least_squares
from lmx._methods.table import METHODS
from lmx.networks import _inputs
from lmx.networks._equations import Equations
from lmx.networks._inputs import Vector
from lmx.networks._network import Network, require_network
from lmx.networks._record import Record
from lmx.networks._search import search
from lmx.networks._totals import Totals


class SteadyState(OptimizeResult):
    """The result of `steady_state`. ``result[name]`` is the concentration of that species.

    Attributes
    ----------
    x, concentrations : ndarray
        ln c, which is minus infinity for an extinct species, and c.
    fluxes : ndarray
        The net rate of each reaction.
    balance : float
        The worst of each species' net flux over its gross flux, and of each total's error over
        its gross size.
    success : bool
        For ``'auto'``, whether this is a steady state with ``balance <= tol``. For a method of
        the papers, whether it met their test, ``|h| <= 1e-6``.
    status, message : int, str
        1 on success, 0 at a limit, and less otherwise; and the same in words.
    nit, method : int, str
        The steps taken, and by which method.
    species, reactions : tuple of str
        The names.
    extinct, worst_species : tuple of str
        The species that are absent, and up to five whose balance is worse than `tol`.
    history : dict
        ``history["balance"]`` holds the species' worst balance at each step.

    Examples
    --------
    >>> from lmx.networks import Network, steady_state
    >>> state = steady_state(Network([[1], [0]], [[0], [1]], 3, 1, species=["A", "B"]))
    >>> round(state["B"], 9), round(state.concentration("A"), 9), abs(round(state.flux("r0"), 9))
    (1.5, 0.5, 0.0)
    """

    def concentration(self, species: str) -> float:
        """The concentration of a species."""
        return self._look_up(species, "species", "concentrations")

    def flux(self, reaction: str) -> float:
        """The net rate of a reaction."""
        return self._look_up(reaction, "reactions", "fluxes")

    def __missing__(self, name: str) -> float:
        if "species" not in self or "concentrations" not in self:
            raise KeyError(name)
        return self.concentration(name)

    def __repr__(self) -> str:
        return repr(
            OptimizeResult(
                {
                    key: value
                    for key, value in self.items()
                    if key not in ("species", "reactions", "history")
                }
            )
        )

    def _look_up(self, name: str, labels: str, values: str) -> float:
        places = {label: i for i, label in enumerate(self[labels])}
        return float(self[values][_inputs.position(name, places, labels)])


def steady_state(
    network: Network,
    c0: Any = None,
    *,
    conserved: Any = None,
    method: str = "auto",
    tol: float = 1e-10,
    start: Any = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
    options: Mapping[str, Any] | None = None,
) -> SteadyState:
    """Find concentrations at which every species is made as fast as it is used.

    Parameters
    ----------
    network : Network
        One with rate constants.
    c0 : float, array_like, mapping or None
        Initial concentrations, which fix the conserved totals. Zeros are allowed. A species that
        is not given starts at 1, or at its value in ``network.c0``.
    conserved : (L, l0) or None
        The totals themselves, as ``L @ c == l0``. `c0` is then only a guess. Without either,
        ``network.conserved`` is used if there is one.
    method : str
        ``'auto'``, or a method of the papers such as ``'lmls'``, ``'lmtr'`` or ``'lmar'``. These
        run as published on `Equations` until ``|h| <= 1e-6``, which does not imply balance.
    tol : float
        The balance that ``'auto'`` must reach.
    start : SteadyState, array_like or None
        A warm start, as an earlier result or as concentrations. It does not change the totals.
    max_iter : int or None
        The most steps: by default 2,000 for ``'auto'``, and 20,000 otherwise.
    max_time : float or None
        The most seconds.
    progress : bool
        Whether to show a progress bar.
    options : dict or None
        Options of `lmx.least_squares`, for a method of the papers.

    Returns
    -------
    SteadyState
        Without success, it holds the best point, and its message names the worst species.

    Examples
    --------
    >>> from lmx.networks import Network, steady_state
    >>> binding = Network([[1], [1], [0]], [[0], [0], [1]], kf=2, kr=1, species=["A", "B", "AB"])
    >>> steady_state(binding, {"AB": 0}).concentrations.round(6)
    array([0.5, 0.5, 0.5])
    >>> steady_state(binding.with_rates(kr=0), [1, 3, 0]).extinct
    ('A',)
    """
    kinetics = require_network(network)._kinetics()
    _checks.choice(method, "method", ("auto", *METHODS))
    tol = _checks.number(tol, "tol", "(0, 1)")
    if method == "auto" and options:
        raise ValueError("`options` applies to the papers' methods, and not to method='auto'.")
    steps = (
        (2000 if method == "auto" else 20_000)
        if max_iter is None
        else _checks.count(max_iter, "max_iter", 0)
    )
    seconds = np.inf if max_time is None else _checks.number(max_time, "max_time", "[0, inf]")
    with contextlib.closing(Record(steps, seconds, progress)) as record, np.errstate(all="ignore"):
        guess = (
            None
            if start is None
            else np.log(
                _inputs.amounts(
                    start.concentrations if isinstance(start, SteadyState) else start,
                    network.species,
                    "start",
                    np.ones(len(network.species)),
                )
            )
        )
        if method == "auto":
            totals = Totals(network, c0, conserved)
            x, fault = search(network, totals, guess, tol, record)
        else:
            equations = Equations(network, c0, conserved=conserved)
            totals, run = (
                equations._totals,
                _as_published(equations, guess, method, record, options),
            )
            x, fault = run.x, ""
        errors, rates = np.nan_to_num(abs(kinetics.balances(x)), nan=np.inf), kinetics.rates(x)
        balance = float(np.max(np.r_[errors, totals.errors(np.exp(x))]))
        result = SteadyState(x=x, concentrations=np.exp(x), fluxes=rates[0] - rates[1])
    worst = tuple(network.species[i] for i in np.argsort(-errors)[:5] if errors[i] > tol)
    verdict = f"The balance is {balance:.1e}" + f", and worst for {_inputs.some(worst)}" * bool(
        worst
    )
    if method != "auto":
        status, message = min(run.status, 1), f"{run.message} {verdict}."
        result.fun = run.fun
    elif balance <= tol and not fault:
        status, message = 1, f"A steady state: the balance is {balance:.1e} <= {tol:.1e}."
    else:
        status = 0 if record.spent else -3
        message = (
            f"No steady state was found{' within the limits' * record.spent}. {verdict}. {fault}"
        ).strip()
    result.update(
        message=message,
        success=status > 0,
        status=status,
        balance=balance,
        method=method,
        nit=max(len(record.balances) - 1, 0),
        species=network.species,
        reactions=network.reactions,
        extinct=tuple(network.species[i] for i in np.flatnonzero(x == -np.inf)),
        worst_species=worst,
        history={"balance": np.array(record.balances)},
    )
    return result


def _as_published(
    equations: Equations,
    guess: Vector | None,
    method: str,
    record: Record,
    options: Mapping[str, Any] | None,
) -> Any:
    def count(x: Vector) -> None:
        record.add(equations._kinetics, x, candidate=False)

    x0 = equations.x0 if guess is None else np.where(np.isfinite(guess), guess, equations.x0)
    count(x0)
    # The gradient is small long before |h| is, and LMTR's own floor of mu holds |h| near 1e-5.
    published = {
        "preset": "published",
        "fatol": 1e-6,
        "gatol": 0,
        "max_iter": record.max_iter,
        "max_time": record.max_time,
        **({"mu_min": 1e-16} if method == "lmtr" else {}),
    }
    return least_squares(
        equations.fun,
        x0,
        equations.jac,
        method=method,
        callback=count,
        options={**published, **(options or {})},
    )
