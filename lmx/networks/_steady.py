"""`steady_state`."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from lmx import _checks
from lmx._front.least_squares import least_squares
from lmx._methods.table import METHODS
from lmx.networks import _inputs
from lmx.networks._equations import Equations
from lmx.networks._inputs import Vector
from lmx.networks._kinetics.motion import Motion
from lmx.networks._kinetics.rates import MOST_DENSE_STATES
from lmx.networks._network import Network, require_network
from lmx.networks._solvers.kinetic import from_a_guess, in_the_long_run, solve_model
from lmx.networks._solvers.record import Record
from lmx.networks._solvers.rest import Rest, Settler
from lmx.networks._solvers.search import Found, search
from lmx.networks._solvers.totals import Totals
from lmx.networks._state import Origin, SteadyState  # old pickles look for the second here
from lmx.networks._values import given_concentrations, started_at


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
    """Find the state that a network's start leads to, in which nothing changes any more.

    For an oscillator it is the state that the oscillation goes round, and ``reached`` is false.

    Parameters
    ----------
    network : Network
        One with rate constants, or with the kinetics of its file.
    c0 : float, array_like, mapping or None
        Initial concentrations, which fix the conserved totals. Zeros are allowed. A species that
        is not given starts at 1, or at its value in ``network.c0``.
    conserved : (L, l0) or None
        The totals themselves, as ``L @ c == l0``. `c0` is then only a guess. Without either,
        ``network.conserved`` is used if there is one. For mass action only.
    method : str
        ``'auto'``, or a method of the papers such as ``'lmls'``, ``'lmtr'`` or ``'lmar'``. These
        need mass action. They run as published on `Equations` until ``|h| <= 1e-6``, which does
        not imply balance.
    tol : float
        The balance that ``'auto'`` must reach.
    start : SteadyState, array_like or None
        A warm start, as an earlier result or as concentrations. It does not change the totals.
        A steady state near it is taken without following the dynamics, so ``reached`` is false.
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
    require_network(network)
    request = read_request(conserved, method, tol, max_iter, max_time, options)
    with np.errstate(all="ignore"):
        return solve(network, c0, start, request, progress)


class Request(NamedTuple):
    """The arguments of `steady_state` that a batch's members share, checked."""

    conserved: Any
    method: str
    tol: float
    steps: int
    seconds: float
    options: Mapping[str, Any] | None


def read_request(
    conserved: Any, method: str, tol: float, max_iter: Any, max_time: Any, options: Any
) -> Request:
    """Those of `steady_state`."""
    _checks.choice(method, "method", ("auto", *METHODS))
    tol = _checks.number(tol, "tol", "(0, 1)")
    if method == "auto" and options:
        raise ValueError("`options` applies to the papers' methods, and not to method='auto'.")
    if max_iter is None:
        max_iter = 2000 if method == "auto" else 20_000
    steps = _checks.count(max_iter, "max_iter", 0)
    seconds = np.inf if max_time is None else _checks.number(max_time, "max_time", "[0, inf]")
    return Request(conserved, method, tol, steps, seconds, options)


def solve(network: Network, c0: Any, start: Any, request: Request, progress: bool) -> SteadyState:
    """Call it with NumPy's warnings off."""
    conserved, method, tol, steps, seconds, options = request
    started, is_plain = started_at(network, c0), method == "auto" and conserved is None
    record = Record(steps, seconds, progress)
    try:
        answer = _warm(started, start, tol, record) if is_plain and start is not None else None
        if answer is None and _is_for_any_laws(started, is_plain):
            answer = _of_a_model(started, start, tol, record)
        elif answer is None:
            answer = _of_mass_action(started, c0, conserved, start, method, tol, record, options)
        state = _described(answer, network, method, tol, record)
    finally:
        record.close()
    given = None if c0 is None else given_concentrations(started, c0, "c0")
    state._remember(Origin(started, given, answer.y, answer.time))
    return state


def _is_for_any_laws(network: Network, is_plain: bool) -> bool:
    """Whether it is solved as a kinetic model, and not by the methods for mass action."""
    if not (network._refusal or (is_plain and network._has_other_laws)) and network._is_mass_action:
        return False
    network._runnable_model()
    if not is_plain:
        raise ValueError("`conserved` and the papers' methods need a network of mass action.")
    return True


class _Answer(NamedTuple):
    """What either kind of solve finds. `errors` has the balance of each of the `variables`."""

    concentrations: Vector
    x: Vector
    fluxes: Vector
    variables: Sequence[str]
    errors: Vector
    balance: float
    fault: str = ""
    reached: bool = False
    remark: str = ""
    run: Any = None  # the result of a method of the papers
    y: Vector | None = None
    time: float = 0.0


def _of_mass_action(
    network: Network,
    c0: Any,
    conserved: Any,
    start: Any,
    method: str,
    tol: float,
    record: Record,
    options: Mapping[str, Any] | None,
) -> _Answer:
    kinetics, run = network._kinetics(), None
    guess = None if start is None else _warm_start(start, network)
    if method == "auto":
        totals = Totals(network, c0, conserved)
        found = search(network, totals, guess, tol, record)
    else:
        equations = Equations(network, c0, conserved=conserved)
        run = _as_published(equations, guess, method, record, options)
        totals, found = equations._totals, Found(run.x)
    c, rates = np.exp(found.x), kinetics.rates(found.x)
    errors = np.nan_to_num(abs(kinetics.balances(found.x)), nan=np.inf)
    balance = float(np.max(np.r_[errors, totals.errors(c)]))
    fluxes = (rates[0] - rates[1]) * _volume(network)
    return _Answer(c, found.x, fluxes, network.species, errors, balance, *found[1:], run)


def _volume(network: Network) -> float:
    """The one that the species share. A file's rates are amounts per time."""
    if network._model is None:
        return 1.0
    return Motion(network._model).initial_values[network._model.species[network.species[0]].size]


def _guess(motion: Motion, network: Network, start: Any) -> Vector:
    if not isinstance(start, SteadyState):
        return motion.state_of(given_concentrations(network, start, "start"))
    if (y := start._own_state(motion)) is not None:
        return y
    known = start._variables() | dict(zip(start.species, start.concentrations, strict=True))
    return motion.state_of(known)


def _warm(network: Network, start: Any, tol: float, record: Record) -> _Answer | None:
    """By Newton's method alone, for a model from a file. That serves most members of a scan."""
    if network._model is None or network._refusal:
        return None
    motion = Motion(network._model)
    if not 0 < motion.size <= MOST_DENSE_STATES:
        return None
    rest = from_a_guess(Settler(motion), _guess(motion, network, start), tol, is_thorough=False)
    if rest is None:
        return None
    record.note(rest.balance)
    return _at_rest(network, motion, rest)


def _of_a_model(network: Network, start: Any, tol: float, record: Record) -> _Answer:
    motion = Motion(network._as_model())
    if not motion.size:
        none: Any = motion.start
        return _at_rest(network, motion, Rest(none, np.inf, none, none, 0.0))._replace(reached=True)
    guess = None if start is None else _guess(motion, network, start)
    ending, reached = solve_model(motion, guess, tol, record)
    if motion.system.shows_time and not ending.fault:
        ending = in_the_long_run(motion, ending)
    answer = _at_rest(network, motion, ending.rest)
    if ending.cycle is not None and ending.rest.balance <= tol:
        return answer._replace(remark=ending.fault)
    return answer._replace(fault=ending.fault, reached=reached and not ending.fault)


def _at_rest(network: Network, motion: Motion, rest: Rest) -> _Answer:
    system, values = motion.system, motion.report_rest(rest.y, rest.time)
    c, fluxes = values[system.shown_species], values[len(system.ids) :]
    fields = c, np.log(c), fluxes, system.states, rest.balances, rest.balance
    return _Answer(*fields, y=rest.y, time=rest.time)


def _described(
    answer: _Answer, network: Network, method: str, tol: float, record: Record
) -> SteadyState:
    balance, species = answer.balance, network.species
    worst = () if balance <= tol else _worst_variables(answer, tol)
    if answer.run is None and balance <= tol and not answer.fault:
        status, message = 1, f"A steady state: the balance is {balance:.1e} <= {tol:.1e}."
        if answer.remark:
            message += f" The start was not seen to lead to it. {answer.remark}"
    else:
        culprits = f", and worst for {_inputs.some(worst)}" if worst else ""
        verdict = f"The balance is {balance:.1e}{culprits}"
        if answer.run is not None:
            status, message = min(answer.run.status, 1), f"{answer.run.message} {verdict}."
        else:
            status, when = (0, " within the limits") if record.spent else (-3, "")
            message = f"No steady state was found{when}. {verdict}. {answer.fault}".strip()
    state = SteadyState(
        x=answer.x,
        concentrations=answer.concentrations,
        fluxes=answer.fluxes,
        message=message,
        success=status > 0,
        status=status,
        reached=status > 0 and bool(answer.reached),
        balance=balance,
        method=method,
        nit=max(len(record.balances) - 1, 0),
        species=species,
        reactions=network.reactions,
        extinct=tuple(compress(species, map((-np.inf).__eq__, answer.x.tolist()))),
        worst_species=worst,
        history={"balance": np.array(record.balances)},
    )
    if answer.run is not None:
        state.fun = answer.run.fun
    return state


def _worst_variables(answer: _Answer, tol: float) -> tuple[str, ...]:
    worst = np.argsort(-answer.errors, kind="stable")[:5]
    return tuple(answer.variables[i] for i in worst if answer.errors[i] > tol)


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
