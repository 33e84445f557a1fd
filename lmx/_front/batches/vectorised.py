"""Batches whose function is written for many points at once, in NumPy."""

import contextlib
import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._core.rows import Rows
from lmx._eval.box import strictly_inside
from lmx._eval.quiet import Silence
from lmx._front.arguments import EPS
from lmx._front.batches.problem import Batch, Table
from lmx._front.solving.settings import Settings
from lmx._linalg.formats import numeric_array
from lmx._linalg.matrix import ShapeError

_LANES = 64  # problems in flight: enough to hide NumPy's overhead, and few enough for the cache
_LANE_ENTRIES = 2_000_000  # ... and the most entries in all their Jacobians
_TEAM = 8  # loops in each of half as many lanes, where they can foresee their calls
_MOST_TRIED = 1000  # starts at which the function raises, before that is taken to be its own fault
# A value that changes by this part with its neighbours, beyond single precision, mixes with them.
_MIXED, _MIXED_ROUNDING = 1e-3, 1e-6


def measured(batch: Batch) -> Batch:
    """With the length and the precision of the residual, from the first problem that runs."""
    failure: Exception | None = None
    finite = np.flatnonzero(np.isfinite(batch.x0).all(axis=1))
    inside = replace(batch, x0=strictly_inside(batch.x0, *batch.box)) if batch.box else batch
    for row in finite[:_MOST_TRIED]:
        try:
            value = numeric_array(batch.call(batch.fun, inside.x0[[row]], np.array([row])), "fun")
        except Exception as error:
            failure = failure or error
            continue
        precision = float(np.finfo(np.float32).eps) if value.dtype == np.float32 else EPS
        _require_independence(inside, row, finite[-1], value.copy())
        return replace(batch, m=batch.m or value.size, precision=precision)
    if failure is None:
        raise ValueError("No row of `x0` is finite.")
    failure.add_note(
        "A batch passes many points at once: a model gets each parameter as a column, and `fun` a "
        "row of x for each point. If the function can take only one, solve the problems in a loop."
    )
    raise failure


def _require_independence(batch: Batch, row: int, last: int, alone: Table) -> None:
    """Refuse a function that mixes its points, as ``y / y.max()`` does. It would fit nonsense."""
    for partner, sign in ((row, 1), (last, -1)):
        other, rows = batch.x0[partner], np.array([row, partner])
        other = other + sign * np.where(other == 0, 1, other) * np.linspace(0.1, 0.05, len(other))
        if batch.box is not None:
            other = np.clip(other, *(side[partner % len(side)] for side in batch.box))
        points = np.array([batch.x0[row], other])
        with Silence():
            try:
                both = np.reshape(batch.call(batch.fun, points, rows), (2, -1))
                change = abs(both[0] - alone.ravel()).max()
            except Exception:  # what is wrong with it, if anything, shows in the solve
                continue
            if change > _MIXED * abs(alone).max() + _MIXED_ROUNDING * abs(both).max():
                raise ValueError(
                    "The value of `fun`, or of the model, at one point changes with the other "
                    "points in the call. It must return a row for each row of x: mind that a "
                    "column and a vector broadcast to a square, and give each sum, mean or "
                    "maximum `axis=-1, keepdims=True`."
                )


def run_lanes(batch: Batch, settings: Settings, rows: Rows, errors: dict[int, Exception]) -> None:
    """Solve `rows`, and put in `errors` what the function raises for any of them."""
    from lmx._eval.lanes import LaneDerivative, LaneFunction, Queue, Relay

    (count, n), m, relay = batch.x0.shape, batch.m, Relay()
    foresees = settings.seeks_by_newton("dense") and batch.jac == "2-point"
    most = _TEAM * _LANES // 2 if foresees else _LANES
    in_flight, width = min(count, most, 1 + _LANE_ENTRIES // max(m * n, 1)), 2 * n

    def queues(function: Any, name: str, shape: tuple[int, ...], capacity: int) -> list[Any]:
        """One for ordinary calls, and one for optional ones."""
        return [
            Queue(
                relay,
                partial(_evaluate, batch, function, name, shape, kept),
                capacity,
                n,
                math.prod(shape),
            )
            for kept in (errors, None)
        ]

    values = queues(batch.fun, "fun", (m,), in_flight * width)
    jacobians = queues(batch.jac, "jac", (m, n), in_flight) if callable(batch.jac) else []
    loops = []
    for _ in range(in_flight):
        function = LaneFunction(values, width, batch.precision, batch.targets, batch.weights)
        derivative = (
            LaneDerivative(function, jacobians)
            if jacobians
            else settings.derivative(function, batch.jac, None)
        )
        loops.append(settings.loop(function, derivative))
    if foresees:
        tasks = [
            partial(rows.work_in_team, loops[k : k + _TEAM]) for k in range(0, in_flight, _TEAM)
        ]
    else:
        tasks = [partial(rows.work, loop) for loop in loops]
    relay.run(tasks, values + jacobians)


def _evaluate(
    batch: Batch,
    function: Any,
    name: str,
    shape: tuple[int, ...],
    errors: dict[int, Exception] | None,
    points: Table,
    rows: NDArray[np.intp],
) -> Table:
    """A row of values for each point. One at which the function raises is found, and gets NaN.

    Without `errors` to keep them in, the calls are optional, and silent.
    """
    try:
        with Silence() if errors is None else contextlib.nullcontext():
            value = batch.call(function, points.copy(), rows)
    except Exception as error:
        if len(rows) == 1:
            if errors is not None:
                errors.setdefault(int(rows[0]), error.with_traceback(None))
            return np.full((1, np.prod(shape)), np.nan)
    else:
        return _checked_rows(value, name, (len(rows), *shape))
    # The search goes on outside the handler, so that no kept error holds this one.
    halves = slice(len(rows) // 2), slice(len(rows) // 2, None)
    again = partial(_evaluate, batch, function, name, shape, errors)
    return np.vstack([again(points[half], rows[half]).copy() for half in halves])


def _checked_rows(value: Any, name: str, shape: tuple[int, ...]) -> Table:
    array = numeric_array(value, name)
    if array.shape != shape or array.dtype.kind == "c":
        raise ShapeError(
            f"For {shape[0]} points, `{name}` must return real values of shape {shape}, "
            f"not {array.dtype} of shape {array.shape}."
        )
    return np.require(array, float, ["C", "A"]).reshape(shape[0], -1)
