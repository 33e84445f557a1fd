"""`steady_state`."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from lmx import _checks
from lmx._front.least_squares import least_squares
from lmx._methods.table import METHODS
from lmx.networks import _inputs
from lmx.networks._equations import Equations
from lmx.networks._inputs import Vector
from lmx.networks._network import Network, require_network
from lmx.networks._solvers.record import Record
from lmx.networks._solvers.search import search
from lmx.networks._solvers.totals import Totals
from lmx.networks._state import SteadyState  # old pickles look for it here too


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
    if max_iter is None:
        max_iter = 2000 if method == "auto" else 20_000
    steps = _checks.count(max_iter, "max_iter", 0)
    seconds = np.inf if max_time is None else _checks.number(max_time, "max_time", "[0, inf]")
    with contextlib.closing(Record(steps, seconds, progress)) as record, np.errstate(all="ignore"):
        guess = None if start is None else _warm_start(start, network)
        if method == "auto":
            totals = Totals(network, c0, conserved)
            x, fault = search(network, totals, guess, tol, record)
        else:
            equations = Equations(network, c0, conserved=conserved)
            run = _as_published(equations, guess, method, record, options)
            totals, x, fault = equations._totals, run.x, ""
        errors, rates = np.nan_to_num(abs(kinetics.balances(x)), nan=np.inf), kinetics.rates(x)
        balance = float(np.max(np.r_[errors, totals.errors(np.exp(x))]))
        result = SteadyState(x=x, concentrations=np.exp(x), fluxes=rates[0] - rates[1])
    worst = tuple(network.species[i] for i in np.argsort(-errors)[:5] if errors[i] > tol)
    culprits = f", and worst for {_inputs.some(worst)}" if worst else ""
    verdict = f"The balance is {balance:.1e}{culprits}"
    if method != "auto":
        status, message = min(run.status, 1), f"{run.message} {verdict}."
        result.fun = run.fun
    elif balance <= tol and not fault:
        status, message = 1, f"A steady state: the balance is {balance:.1e} <= {tol:.1e}."
    else:
        status, when = (0, " within the limits") if record.spent else (-3, "")
        message = f"No steady state was found{when}. {verdict}. {fault}".strip()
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


def _warm_start(start: Any, network: Network) -> Vector:
    c = start.concentrations if isinstance(start, SteadyState) else start
    return np.log(_inputs.amounts(c, network.species, "start", np.ones(len(network.species))))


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
