"""Batches whose function is from `lmx.compile`. Their chunks get only its trace."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lmx._front.batches.forms import MOST_TRIED
from lmx._front.batches.problem import Batch
from lmx._front.batches.samples import ALL_CHECKED, sample
from lmx._trace.arguments import as_curve, as_residual, as_rows
from lmx._trace.call import Call, differs
from lmx._trace.errors import CompileError

_DOUBTFUL = 2  # rows that failed, and as many with the largest gradient: they may have stalled


def solve_traced_batch(
    batch: Batch, solve: Callable[[Batch], OptimizeResult]
) -> OptimizeResult | None:
    """None if it must run as plain Python. The answers stand only if the function agrees."""
    rows = batch.solvable()
    if any(map(np.ma.isMaskedArray, batch.tables)):
        return None
    if any(table.dtype.kind not in "biufc" for table in batch.tables):
        raise CompileError("A compiled function takes only tables of numbers in `args`.")
    call, first = _first_call(batch, rows)
    while call is not None and _fits(batch, call):
        result = solve(_with_trace(batch, call))
        doubtful = _doubtful(result, rows)
        checked = rows.tolist() if call.trace.may_overflow else sample(batch, result.x)
        wrong = _disagreement(batch, call, result, [*checked, *doubtful])
        holds_beyond = wrong is None and all(
            _moved(call, batch, row).agrees_around(result.x[row]) for row in doubtful
        )
        if holds_beyond and call.has_right_slopes(result.x[doubtful[-1]]):
            return result
        if holds_beyond:
            call.drop_derivatives()
        elif not call.is_new:
            _moved(call, batch, first).renew()
        elif wrong is not None:
            raise differs(call.model.function, wrong)
        else:
            break
    return None


def _data(batch: Batch, row: int) -> Any:
    """What the function is passed for one problem."""
    own = batch.rows_of(row)
    if batch.targets is None:
        return tuple(own), batch.shared
    return own[0] if own else batch.shared


def _first_call(batch: Batch, rows: Any) -> tuple[Call | None, int]:
    """For the first problem that runs, with its number. A function may be written for a table."""
    varying = tuple(k for k, table in enumerate(batch.tables) if (table != table[0]).any())
    failure = None
    for row in rows[:MOST_TRIED]:
        for form in (as_residual, as_rows) if batch.targets is None else (as_curve,):
            where = _data(batch, row), batch.first_point(row), batch.box_of(row)
            call = Call(batch.fun, form, *where, "dense", varying)
            try:
                if not call.finds_trace(len(rows)):
                    return None, row
                # A new trace cannot be stale, and costs less than a check of so many rows.
                if len(rows) > ALL_CHECKED and not call.is_new:
                    call.renew()
            except CompileError:
                raise
            except Exception as error:
                failure = failure or error
            else:
                return call, row
    assert failure is not None
    raise failure


def _fits(batch: Batch, call: Call) -> bool:
    """Whether its values pair off with the data."""
    trace = call.trace
    is_narrower = np.iscomplexobj(batch.targets) and not trace.is_complex
    return batch.m in (0, trace.m // (1 + trace.is_complex)) and not is_narrower


def _with_trace(batch: Batch, call: Call) -> Batch:
    """Its tables are then the leaves of the data."""
    trace = call.trace
    shared = [np.asarray(leaf)[None] for leaf in call.leaves[len(batch.tables) :]]
    batch = replace(batch, fun=trace, tables=(*batch.tables, *shared), shared=None)
    return batch.with_values(trace.m // (1 + trace.is_complex), trace.is_complex)


def _doubtful(result: OptimizeResult, rows: Any) -> list[int]:
    gradients = np.nan_to_num(result.optimality[rows], nan=-1)
    steepest = np.argpartition(gradients, -min(_DOUBTFUL, len(rows)))[-_DOUBTFUL:]
    return [*rows[~result.success[rows]][:_DOUBTFUL], *rows[steepest]]


def _moved(call: Call, batch: Batch, row: int) -> Call:
    call.move_to(_data(batch, row), batch.box_of(row))
    return call


def _disagreement(batch: Batch, call: Call, result: OptimizeResult, rows: list[int]) -> Any:
    """An answer of those at which the function's own value is not the trace's, or None."""
    for row in set(rows):
        x = result.x[row]
        try:
            agrees = call.agrees(_moved(call, batch, row).value_at(x), x)
        except Exception:  # as it may at a start, where the trace has NaN
            agrees = not result.success[row]
        if not agrees:
            return x
    return None
