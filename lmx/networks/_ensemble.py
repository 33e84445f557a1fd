"""Many steady states in one call."""

import inspect
from collections.abc import Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import closing, nullcontext
from typing import Any

import numpy as np

from lmx import _checks
from lmx._front.batches.chunks import run_chunks
from lmx._front.solving.workers import thread_count
from lmx.networks._network import Network, require_network
from lmx.networks._state import SteadyState
from lmx.networks._steady import read_request, solve, steady_state


def steady_state_batch(
    networks: Network | Iterable[Network],
    c0: Any = None,
    *,
    executor: Executor | None = None,
    chunk_size: int | None = None,
    progress: bool = False,
    warm_start: bool = False,
    workers: int | None = None,
    **settings: Any,
) -> list[SteadyState]:
    """Solve an ensemble of networks, or of starts, here or on an executor.

    Parameters
    ----------
    networks : Network or iterable of Network
        One for all members, or one each, such as from `Network.with_values`.
    c0 : sequence or None
        The `c0` of each member.
    executor : concurrent.futures.Executor or None
        Where to run the chunks. The results do not depend on it.
    chunk_size : int or None
        The members in each task: by default one, or with `warm_start` an equal part for each of the
        `workers`.
    progress : bool
        Whether to show a progress bar.
    warm_start : bool
        Whether each member of a task starts from the last one's state, as in a scan over a
        parameter. That is quicker, and stays on one branch of a switch for as long as it lasts.
    workers : int or None
        The number of threads, or -1 for one on each core. Not with `executor`.
    **settings
        The other keywords of `steady_state`, for every member.

    Returns
    -------
    list of SteadyState
        In the order of the members.

    Examples
    --------
    >>> from lmx.networks import Network, steady_state_batch
    >>> pair = Network([[1], [0]], [[0], [1]], kr=1)
    >>> states = steady_state_batch(pair.with_rates(kf=k) for k in (1, 3))
    >>> [round(state["s1"], 6) for state in states]
    [1.0, 1.5]
    """
    starts = None if c0 is None else list(c0)
    members = (
        [networks] * len([None] if starts is None else starts)
        if isinstance(networks, Network)
        else list(map(require_network, networks))
    )
    if starts is not None and len(starts) != len(members):
        raise ValueError(
            f"`c0` must have an entry for each of the {len(members)} networks, not {len(starts)}."
        )
    for member in members:
        if member._model is None:
            member._structure  # noqa: B018 (found once here, and not in every task)
    pairs = list(zip(members, starts or [None] * len(members), strict=True))
    threads = thread_count(workers)
    if threads > 1 and executor is not None:
        raise ValueError("Give `workers` or `executor`, and not both.")
    whole = max(-(-len(pairs) // threads), 1) if warm_start else 1
    size = whole if chunk_size is None else _checks.count(chunk_size, "chunk_size")
    chunks = [pairs[first : first + size] for first in range(0, len(pairs), size)]
    tasks, sizes = [(chunk, settings, warm_start) for chunk in chunks], list(map(len, chunks))
    running = ThreadPoolExecutor(threads) if threads > 1 else nullcontext(executor)
    with running as pool, closing(run_chunks(_solve, tasks, sizes, pool, progress)) as answers:
        return [state for states in answers for state in states]


def _solve(
    pairs: list[tuple[Network, Any]], settings: dict[str, Any], warm_start: bool
) -> list[SteadyState]:
    given = inspect.signature(steady_state).bind(None, **settings)
    given.apply_defaults()
    keys = "conserved", "method", "tol", "max_iter", "max_time", "options"
    request, start = read_request(*[given.arguments[key] for key in keys]), given.arguments["start"]
    states: list[SteadyState] = []
    with np.errstate(all="ignore"):
        for network, c0 in pairs:
            is_warm = warm_start and states and states[-1]["success"]
            states.append(solve(network, c0, states[-1] if is_warm else start, request, False))
    return states
