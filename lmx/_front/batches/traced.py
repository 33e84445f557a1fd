"""Batches whose function is from `lmx.compile`. Their chunks get only its trace."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lmx._eval.box import strictly_inside
from lmx._front.batches.problem import Batch
from lmx._linalg.matrix import ShapeError
from lmx._trace.arguments import as_curve, as_residual, as_rows, flatten
from lmx._trace.errors import CompileError, refused
from lmx._trace.model import Call, differs

_CHECKED_ROWS = 3  # at whose answers the function itself is called


def solve_traced_batch(batch: Batch, solve: Callable[[Batch], OptimizeResult]) -> OptimizeResult:
    """The answers stand only if the function itself has the trace's values at some of them."""
    starts = strictly_inside(batch.x0, *batch.box) if batch.box else batch.x0
    finite = np.flatnonzero(np.isfinite(starts).all(axis=1))
    if not len(finite):
        raise ValueError("No row of `x0` is finite.")
    call = _first_call(batch, finite[0], starts[finite[0]])
    while True:
        result = solve(_with_trace(batch, call))
        for row in finite[np.unique(np.linspace(0, len(finite) - 1, _CHECKED_ROWS).astype(int))]:
            x, other = (
                result.x[row],
                call.with_data(_data(batch, row), starts[row], _box(batch, row)),
            )
            if not other.agrees(other.value_at(x), x):
                break
        else:
            return result
        if call.is_new:
            raise differs(call.model.function, x)
        call.renew()


def _data(batch: Batch, row: int) -> Any:
    """What the function is passed for one problem."""
    rows = tuple(table[row % len(table)] for table in batch.tables)
    return rows[0] if batch.targets is not None else (rows, batch.shared)


def _box(batch: Batch, row: int) -> Any:
    return batch.box and tuple(side[row % len(side)] for side in batch.box)


def _first_call(batch: Batch, row: int, start: Any) -> Call:
    data, box = _data(batch, row), _box(batch, row)
    if batch.targets is not None:
        return Call(batch.fun, as_curve, data, start, box, False)
    try:
        return Call(batch.fun, as_residual, data, start, box, False)
    except CompileError:
        raise
    except (IndexError, TypeError, ValueError) as error:
        try:
            return Call(batch.fun, as_rows, data, start, box, False)
        except CompileError:
            raise
        except (IndexError, TypeError, ValueError):
            raise error from None


def _with_trace(batch: Batch, call: Call) -> Batch:
    """Its tables are then the leaves of the data."""
    trace, tables = call.trace, batch.tables
    shared: list[Any] = []
    flatten(batch.shared, shared)
    for k, table in enumerate(tables):
        if table.dtype.kind not in "biufc":
            raise CompileError("A compiled function takes only tables of numbers in `args`.")
        if k not in trace.live and (table != table[0]).any():
            raise refused(
                call.model.function,
                "It needs the values of data that differ from row to row, as for an `if`, an index "
                "or a median. Write `np.where`, compute that beforehand, or solve the rows singly.",
            )
    if trace.is_complex:
        raise ShapeError("In a batch, the function must return real values.")
    if batch.m and trace.m != batch.m:
        raise ShapeError(f"The function returns shape {trace.shape}, for {batch.m} points a row.")
    leaves = [*tables, *(np.asarray(leaf)[None] for leaf in shared)]
    return replace(batch, fun=trace, tables=tuple(leaves), shared={}, m=trace.m)
