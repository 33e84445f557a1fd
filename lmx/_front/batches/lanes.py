"""Solving a chunk of problems whose function is plain Python, so that they share its calls."""

from functools import partial
from typing import Any

from lmx._core.rows import Rows
from lmx._front.batches.plain import Evaluation, PlainCalls
from lmx._front.batches.problem import Batch
from lmx._front.batches.samples import sample
from lmx._front.solving.settings import Settings

_LANES = 64  # problems in flight: enough to hide NumPy's overhead, and few enough for the cache
_LANE_ENTRIES = 2_000_000  # ... and the most entries in all their Jacobians
_TEAM = 8  # loops in each of half as many lanes, where they can foresee their calls


def run_lanes(
    batch: Batch, settings: Settings, rows: Rows, errors: dict[int, Exception], is_together: bool
) -> None:
    """Solve `rows`, and put in `errors` what the function raises for any of them.

    Unless `is_together`, each call is for one point.
    """
    from lmx._eval.lanes import LaneDerivative, LaneFunction, Queue, Relay

    (count, n), m, relay = batch.x0.shape, batch.m, Relay()
    foresees = settings.seeks_by_newton("dense") and batch.jac == "2-point"
    most = _TEAM * _LANES // 2 if foresees else _LANES
    in_flight, width = min(count, most, 1 + _LANE_ENTRIES // max(m * n, 1)), 2 * n

    def queues(evaluation: Evaluation, capacity: int) -> list[Any]:
        """One for ordinary calls, and one for optional ones."""
        size = evaluation.size
        return [
            Queue(relay, partial(evaluation, each), capacity, n, size) for each in (errors, None)
        ]

    of_values, jacobians = Evaluation(batch, batch.fun, m, is_together), []
    values = queues(of_values, in_flight * width)
    if isinstance(batch.jac, PlainCalls):
        jacobians = queues(Evaluation(batch, batch.jac, m * n, is_together), in_flight)
    data = batch.targets, batch.weights, batch.cholesky, batch.is_counts, batch.is_complex
    loops = []
    for _ in range(in_flight):
        function = LaneFunction(values, width, batch.precision, *data)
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
    of_values.check_answers(rows.results["x"], sample(batch, rows.results["x"]))
