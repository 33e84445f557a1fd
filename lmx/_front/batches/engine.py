"""Cutting a batch into chunks, solving one, and putting the answers together."""

import copy
import os
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from lmx import _checks
from lmx._core.rows import Rows
from lmx._eval.compiled import CompiledFunction
from lmx._eval.traced import TracedFunction
from lmx._front.batches.chunks import run_chunks
from lmx._front.batches.problem import Batch, Table
from lmx._front.batches.traced import solve_traced_batch
from lmx._front.batches.vectorised import measured, run_lanes
from lmx._front.covariance import careful_inverse_gram, dense, mark_unknown
from lmx._front.kept_errors import KeptErrors
from lmx._front.solving.reasons import REASONS, root_message, root_status, undetermined_note
from lmx._front.solving.settings import Settings
from lmx._front.solving.traced import is_traced
from lmx._linalg.matrix import ShapeError
from lmx._linalg.memory import require_memory
from lmx._trace.trace import Trace

Answer = tuple[dict[str, Any], dict[int, Exception]]  # the tables of a chunk, and its errors

_CHUNK = 4096  # problems: enough to hide the set-up of a chunk
_ROOT_CHUNK = 8 * _CHUNK  # ... of those whose solves are short
# Threads get short chunks, and several each, so that they end together.
_THREAD_CHUNK, _CHUNKS_PER_THREAD = 1024, 8


class BatchResult(OptimizeResult):
    """SciPy cannot print a dict that is empty or has numbers for keys, as `errors` does."""

    def __repr__(self) -> str:
        shown = {key: repr(value) if key == "errors" else value for key, value in self.items()}
        return repr(OptimizeResult(shown))


def solve_batch(
    batch: Batch, workers: Any, executor: Executor | None, chunk_size: Any, progress: bool
) -> OptimizeResult:
    """The answers of all the problems, in order, with the `rank` of each Jacobian."""
    workers = (os.cpu_count() or 1) if workers == -1 else 1 if workers is None else workers
    threads = _checks.count(workers, "workers")
    if threads > 1 and executor is not None:
        raise ValueError("Give either `workers` or `executor`, not both.")
    count = len(batch.x0)
    if chunk_size is None:
        chunk_size = _ROOT_CHUNK if batch.settings.rules.wants_root else _CHUNK
        if threads > 1:
            chunk_size = min(_THREAD_CHUNK, -(-count // (_CHUNKS_PER_THREAD * threads)))
    size = _checks.count(chunk_size, "chunk_size")
    solve = partial(_solve_all, size=size, threads=threads, executor=executor, progress=progress)
    if is_traced(batch.fun, batch.jac):
        return solve_traced_batch(batch, solve)
    return solve(batch if isinstance(batch.fun, LowLevelCallable) else measured(batch))


def _solve_all(
    batch: Batch, size: int, threads: int, executor: Executor | None, progress: bool
) -> OptimizeResult:
    if batch.settings.rules.wants_root:
        _require_square(batch)
    _require_room(batch)
    parts = [batch.part(slice(first, first + size)) for first in range(0, len(batch.x0), size)]
    tasks, sizes = [(part,) for part in parts], [len(part.x0) for part in parts]
    with ThreadPoolExecutor(threads) as pool:
        runner = pool if threads > 1 else executor
        answers = list(run_chunks(_solve_chunk, tasks, sizes, runner, progress))
    return _joined(answers, size, batch.settings)


def _require_square(batch: Batch) -> None:
    if batch.m != batch.x0.shape[1]:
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


def _joined(answers: list[Answer], size: int, settings: Settings) -> OptimizeResult:
    result = BatchResult(
        {key: np.concatenate([tables[key] for tables, _ in answers]) for key in answers[0][0]}
    )
    causes, undetermined = result.pop("cause"), result.pop("undetermined") != 0
    every = range(len(REASONS))
    result.success = np.array([REASONS[k].status for k in every])[causes] > 0
    if settings.rules.wants_root:
        statuses, messages = list(map(root_status, every)), list(map(root_message, every))
    else:
        statuses, messages = [REASONS[k].status for k in every], [REASONS[k].summary for k in every]
    result.status = np.array(statuses)[causes]
    result.message = np.array(messages, dtype=object)[causes]
    for row in np.flatnonzero(undetermined.any(axis=1)):
        indices = np.flatnonzero(undetermined[row]).tolist()
        result.message[row] += undetermined_note(indices)
        if "cov" in result and result.success[row]:
            mark_unknown(result.cov[row], indices)
    result.method, result.errors = settings.method, KeptErrors()
    for k, (_, errors) in enumerate(answers):
        result.errors.update((k * size + row, errors[row]) for row in sorted(errors))
    return result


def _solve_chunk(batch: Batch) -> Answer:
    count, n = batch.x0.shape
    box: Any = batch.box and tuple(np.broadcast_to(side, (count, n)) for side in batch.box)
    settings, errors = copy.copy(batch.settings), KeptErrors()
    settings.box = box and (box[0][0], box[1][0])

    def careful(loop: Any, row: int) -> tuple[Table, int]:
        matrix = loop.model.matrix
        return careful_inverse_gram(
            dense(matrix.to_python()), matrix.accuracy, box and (box[0][row], box[1][row])
        )

    rows = Rows(batch.x0, box, careful if batch.covariance else None, settings.rules.wants_root)
    if isinstance(batch.fun, LowLevelCallable):
        function = CompiledFunction(
            batch.fun,
            batch.m,
            n,
            batch.tables[0] if batch.tables else None,
            batch.targets,
            batch.weights,
        )
        rows.work(settings.loop(function, settings.derivative(function, batch.jac, None)))
    elif isinstance(batch.fun, Trace):
        traced = TracedFunction(batch.fun)
        traced.load(list(batch.tables), batch.targets, batch.weights)
        rows.work(settings.loop(traced, settings.derivative(traced, batch.jac, None)))
    else:
        run_lanes(batch, settings, rows, errors)
    return rows.results, errors
