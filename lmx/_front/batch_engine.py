"""Cutting a batch into chunks, solving one, and putting the answers together."""

import copy
import os
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from lmx import _checks
from lmx._core.rows import Rows
from lmx._eval.compiled import CompiledFunction
from lmx._front.arguments import EPS
from lmx._front.chunks import run_chunks
from lmx._front.covariance import careful_inverse_gram, dense
from lmx._front.reasons import REASONS
from lmx._front.settings import Settings
from lmx._linalg.formats import numeric_array
from lmx._linalg.matrix import ShapeError

Table = NDArray[np.float64]
Answer = tuple[dict[str, Any], dict[int, Exception]]  # the tables of a chunk, and its errors

_LANES = 64  # problems in flight: enough to hide NumPy's overhead, and few enough for the cache
_LANE_ENTRIES = 2_000_000  # ... and the most entries in all their Jacobians
_RAISED = object()


@dataclass(frozen=True)
class Batch:
    """Problems of one shape. A table has a row for each, or one row for all."""

    fun: Any  # a LowLevelCallable, or `fun(points, *rows of tables)`
    jac: Any
    settings: Settings
    x0: Table
    box: tuple[Table, Table] | None
    tables: tuple[Any, ...]
    covariance: bool
    targets: Table | None = None
    weights: Table | None = None
    m: int = 0
    precision: float = EPS

    def part(self, rows: slice) -> "Batch":
        """Some of the problems."""

        def cut(table: Any) -> Any:
            return table if table is None or len(table) == 1 else table[rows]

        return replace(
            self,
            x0=self.x0[rows],
            tables=tuple(map(cut, self.tables)),
            box=self.box and (cut(self.box[0]), cut(self.box[1])),
            targets=cut(self.targets),
            weights=cut(self.weights),
        )

    def call(self, function: Callable[..., Any], points: Table, rows: NDArray[np.intp]) -> Any:
        """A vectorised function at points of those problems."""
        return function(points, *(table[rows % len(table)] for table in self.tables))

    def measured(self) -> "Batch":
        """With the length and the precision of the residual, from the first problem that runs."""
        if isinstance(self.fun, LowLevelCallable):
            return self
        failure: Exception | None = None
        for row in np.flatnonzero(np.isfinite(self.x0).all(axis=1))[:1000]:
            try:
                value = numeric_array(self.call(self.fun, self.x0[[row]], np.array([row])), "fun")
            except Exception as error:
                failure = failure or error
                continue
            single = value.dtype == np.float32
            return replace(
                self,
                m=self.m or value.size,
                precision=float(np.finfo(np.float32).eps) if single else EPS,
            )
        raise failure or ValueError("No row of `x0` is finite.")


def solve_batch(
    batch: Batch, workers: Any, executor: Executor | None, chunk_size: Any, progress: bool
) -> OptimizeResult:
    """The answers of all the problems, in order, with the `rank` of each Jacobian."""
    workers = (os.cpu_count() or 1) if workers == -1 else 1 if workers is None else workers
    threads = _checks.count(workers, "workers")
    if threads > 1 and executor is not None:
        raise ValueError("Give either `workers` or `executor`, not both.")
    count = len(batch.x0)
    if chunk_size is None:  # threads get short chunks, so that they end together
        chunk_size = min(1024, -(-count // (8 * threads))) if threads > 1 else 4096
    size = _checks.count(chunk_size, "chunk_size")
    batch = batch.measured()
    parts = [batch.part(slice(first, first + size)) for first in range(0, count, size)]
    tasks, sizes = [(part,) for part in parts], [len(part.x0) for part in parts]
    with ThreadPoolExecutor(threads) as pool:
        runner = pool if threads > 1 else executor
        answers = list(run_chunks(_solve_chunk, tasks, sizes, runner, progress))
    return _joined(answers, size, batch.settings.method)


def _joined(answers: list[Answer], size: int, method: str) -> OptimizeResult:
    result = OptimizeResult(
        {key: np.concatenate([tables[key] for tables, _ in answers]) for key in answers[0][0]}
    )
    reasons = result.pop("reason")
    result.status = np.array([reason.status for reason in REASONS])[reasons]
    result.message = np.array([reason.summary for reason in REASONS], dtype=object)[reasons]
    result.success, result.method, result.errors = result.status > 0, method, {}
    for k, (_, errors) in enumerate(answers):
        result.errors.update((k * size + row, errors[row]) for row in sorted(errors))
    return result


def _solve_chunk(batch: Batch) -> Answer:
    count, n = batch.x0.shape
    box: Any = batch.box and tuple(np.broadcast_to(side, (count, n)) for side in batch.box)
    settings, errors = copy.copy(batch.settings), dict[int, Exception]()
    settings.box = box and (box[0][0], box[1][0])

    def careful(loop: Any, row: int) -> tuple[Table, int]:
        matrix = loop.model.matrix
        return careful_inverse_gram(
            dense(matrix.to_python()), matrix.accuracy, box and (box[0][row], box[1][row])
        )

    rows = Rows(batch.x0, box, careful if batch.covariance else None)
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
    else:
        _run_vectorised(batch, settings, rows, errors)
    return rows.results, errors


def _run_vectorised(
    batch: Batch, settings: Settings, rows: Rows, errors: dict[int, Exception]
) -> None:
    from lmx._eval.lanes import LaneDerivative, LaneFunction, Queue, Relay

    (count, n), m, relay = batch.x0.shape, batch.m, Relay()
    lanes, width = min(count, _LANES, 1 + _LANE_ENTRIES // max(m * n, 1)), 2 * n
    queues = [
        Queue(relay, partial(_evaluate, batch, batch.fun, "fun", (m,), errors), lanes * width, n, m)
    ]
    if callable(batch.jac):
        queues.append(
            Queue(
                relay, partial(_evaluate, batch, batch.jac, "jac", (m, n), errors), lanes, n, m * n
            )
        )
    tasks = []
    for _ in range(lanes):
        function = LaneFunction(queues[0], width, batch.precision, batch.targets, batch.weights)
        derivative = (
            LaneDerivative(function, queues[1])
            if callable(batch.jac)
            else settings.derivative(function, batch.jac, None)
        )
        tasks.append(partial(rows.work, settings.loop(function, derivative)))
    relay.run(tasks, queues)


def _evaluate(
    batch: Batch,
    function: Any,
    name: str,
    shape: tuple[int, ...],
    errors: dict[int, Exception],
    points: Table,
    rows: NDArray[np.intp],
) -> Table:
    """A row of values for each point. One at which the function raises is found, and gets NaN."""
    try:
        value = batch.call(function, points.copy(), rows)
    except Exception as error:
        if len(rows) == 1:
            errors.setdefault(int(rows[0]), error.with_traceback(None))
            return np.full((1, np.prod(shape)), np.nan)
        value = _RAISED  # the search goes on outside, so that no kept error holds this one
    if value is _RAISED:
        halves = slice(len(rows) // 2), slice(len(rows) // 2, None)
        again = partial(_evaluate, batch, function, name, shape, errors)
        return np.vstack([again(points[half], rows[half]).copy() for half in halves])
    value = numeric_array(value, name)
    if value.shape != (len(rows), *shape) or value.dtype.kind == "c":
        raise ShapeError(
            f"For {len(rows)} points, `{name}` must return real values of shape "
            f"{(len(rows), *shape)}, not {value.dtype} of shape {value.shape}."
        )
    return np.require(value, float, ["C", "A"]).reshape(len(rows), -1)
