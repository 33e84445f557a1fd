"""Cutting a batch into chunks, and solving them."""

import copy
import os
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from lmx import _checks
from lmx._core.rows import Rows
from lmx._eval.compiled import CompiledFunction
from lmx._eval.traced import TracedFunction
from lmx._front.batches.arguments import outside
from lmx._front.batches.chunks import cut_into_chunks, run_chunks
from lmx._front.batches.forms import measured
from lmx._front.batches.lanes import run_lanes
from lmx._front.batches.plain import MixedError
from lmx._front.batches.problem import Batch, Table
from lmx._front.batches.results import Answer, BatchResult, joined
from lmx._front.batches.traced import solve_traced_batch
from lmx._front.covariance import careful_inverse_gram, dense
from lmx._front.kept_errors import KeptErrors
from lmx._front.solving.traced import is_traced
from lmx._linalg.matrix import ShapeError
from lmx._linalg.memory import require_memory
from lmx._trace.trace import Trace

__all__ = ["BatchResult", "Engine"]  # stored results find their class under this name

_CHUNK = 4096  # problems: enough to hide the set-up of a chunk
_ROOT_CHUNK = 8 * _CHUNK  # ... of those whose solves are short
_OUTSIDE = "Initial guess is outside of provided bounds."


class Engine:
    """Where a batch runs, and in what chunks."""

    def __init__(
        self, workers: Any, executor: Executor | None, chunk_size: Any, progress: bool
    ) -> None:
        workers = (os.cpu_count() or 1) if workers == -1 else 1 if workers is None else workers
        self._threads = _checks.count(workers, "workers")
        if self._threads > 1 and executor is not None:
            raise ValueError("Give either `workers` or `executor`, not both.")
        self._chunk_size = None if chunk_size is None else _checks.count(chunk_size, "chunk_size")
        self._executor, self._progress = executor, progress

    def solve(self, batch: Batch, excluded: dict[str, Any]) -> BatchResult:
        """The answers in order, with the `freedom` of each: its values, less its Jacobian's rank.

        `excluded` has a message for each reason not to solve a problem, with the mask of those.
        """
        starts, is_excluded = batch.x0, np.any(list(excluded.values()), axis=0)
        if is_excluded.any():
            batch = replace(batch, x0=np.where(is_excluded[:, None], np.nan, starts))
        result = None
        if isinstance(batch.fun, LowLevelCallable) or not len(batch.solvable()):
            result = self._solve_all(batch)
        elif is_traced(batch.fun, batch.jac):
            result = solve_traced_batch(batch, self._solve_all)
        result = self._solve_all(measured(batch)) if result is None else result
        for message, rows in excluded.items() if is_excluded.any() else ():
            result.x[rows], result.message[rows] = starts[rows], message
        return result

    def _solve_all(self, batch: Batch) -> BatchResult:
        count, threads = len(batch.x0), self._threads
        if batch.settings.rules.wants_root:
            _require_square(batch)
        _require_room(batch)
        size = _ROOT_CHUNK if batch.settings.rules.wants_root else _CHUNK
        chunks = cut_into_chunks(
            count, self._chunk_size or size, 1 if self._chunk_size else threads
        )
        parts = [batch.part(rows) for rows in chunks]
        cancelled = np.zeros(1, dtype=np.uint8)
        tasks, sizes = [(part, cancelled) for part in parts], [len(part.x0) for part in parts]
        progress = self._progress or batch.settings.progress
        with ThreadPoolExecutor(threads) as pool:
            runner = pool if threads > 1 else self._executor
            try:
                answers = list(run_chunks(_solve_chunk, tasks, sizes, runner, progress))
            except BaseException:  # such as Ctrl-C, which only this thread gets
                cancelled[0] = True
                raise
        result = joined(answers, batch.settings)
        left_out = 0 if batch.left_out is None else batch.left_out * (1 + batch.is_complex)
        result.freedom = batch.m - left_out - result.pop("rank")
        return result


def bad_starts(batch: Batch, name: str) -> dict[str, Any]:
    """For `Engine.solve`. If no start at all is good, that is an error."""
    if not (isinstance(batch.fun, LowLevelCallable) or len(batch.solvable())):
        raise ValueError(f"No row of `{name}` is finite.")
    return {_OUTSIDE: outside(batch.x0, batch.box, name)}


def _require_square(batch: Batch) -> None:
    if batch.is_complex:
        raise ShapeError("In `root_batch`, `fun` must return real values.")
    if batch.m not in (0, batch.x0.shape[1]):
        raise ShapeError(
            f"`fun` must give as many values as there are unknowns, but it gives {batch.m} for "
            f"{batch.x0.shape[1]}. Scalar equations take a number or a column as `x0`."
        )


def _require_room(batch: Batch) -> None:
    count, n = batch.x0.shape
    require_memory(
        7.0 * batch.m * n + (6.0 + 2 * count * batch.covariance) * n * n,
        f"A batch of {count} dense {batch.m} x {n} problems",
        "Split it, or solve each with `least_squares` and a sparse Jacobian.",
    )


def _solve_chunk(batch: Batch, cancelled: Any, is_together: bool = True) -> Answer:
    count, n = batch.x0.shape
    box: Any = batch.box and tuple(np.broadcast_to(side, (count, n)) for side in batch.box)
    settings, errors = copy.copy(batch.settings), KeptErrors()
    settings.box = box and (box[0][0], box[1][0])

    def careful(loop: Any, row: int) -> tuple[Table, int]:
        matrix = loop.model.matrix
        return careful_inverse_gram(
            dense(matrix.to_python()), matrix.accuracy, box and (box[0][row], box[1][row])
        )

    wanted = careful if batch.covariance else None, settings.rules.wants_root
    rows, data = (
        Rows(batch.x0, box, *wanted, cancelled),
        (batch.targets, batch.weights, batch.cholesky, batch.is_counts),
    )
    if isinstance(batch.fun, LowLevelCallable):
        function = CompiledFunction(batch.fun, batch.m, n, (*batch.tables, None)[0], *data)
        rows.work(settings.loop(function, settings.derivative(function, batch.jac, None)))
    elif isinstance(batch.fun, Trace):
        traced = TracedFunction(batch.fun)
        traced.load(list(batch.tables), *data)
        rows.work(settings.loop(traced, settings.derivative(traced, batch.jac, None)))
    elif len(batch.solvable()):
        try:
            run_lanes(batch, settings, rows, errors, is_together)
        except MixedError:  # and so may the earlier values have been
            return _solve_chunk(batch, cancelled, False)
    return rows.results, errors
