"""Finding out whether a plain function is written for one point or for a table of them."""

import contextlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lmx._eval.quiet import Silence, silently
from lmx._front.arguments import EPS
from lmx._front.batches.plain import PlainCalls, margin
from lmx._front.batches.problem import Batch
from lmx._linalg.formats import numeric_array
from lmx._linalg.matrix import ShapeError
from lmx._trace.arguments import as_residual
from lmx._trace.direct import integrated_value, integrates

MOST_TRIED = 1000  # starts at which the function raises, before that is taken to be its own fault
_TRIED_FOR_NUMBERS = 8  # ... and the same for one that may need columns
_MADE_UP = 3  # rows that tell a function's form, ...
_MOVE = 0.03  # ... and by what part their points and their data differ


def measured(batch: Batch) -> Batch:
    """With `PlainCalls`, and the size and type of the values of the first problem that runs."""
    fun, value = _first_calls(batch, batch.fun, "fun")
    size = batch.m if batch.targets is not None else value.size
    if value.size not in (1, size) or (batch.m or size) != size:
        raise ShapeError(f"`fun` must return {batch.m} values for each point, not {value.shape}.")
    jac = _first_calls(batch, batch.jac, "jac")[0] if callable(batch.jac) else batch.jac
    precision = _precision(value)
    return replace(batch, fun=fun, jac=jac, precision=precision).with_values(
        size, value.dtype.kind == "c"
    )


def _precision(value: Any) -> float:
    return float(np.finfo(value.dtype).eps) if value.dtype in (np.float32, np.complex64) else EPS


def _first_calls(batch: Batch, function: Any, name: str) -> tuple[PlainCalls, Any]:
    """With the value for the first problem that runs.

    It is given tables if it keeps their rows apart. A single call is then one that gives such a
    row, and otherwise that for one point, if the function takes it.
    """
    is_curve, failure = batch.targets is not None, None
    for row in batch.solvable()[:MOST_TRIED]:
        found: dict[bool, tuple[PlainCalls, Any]] = {}
        for takes_one_point in (is_curve, not is_curve):
            calls = PlainCalls(function, name, is_curve, takes_one_point, True)
            try:
                found[takes_one_point] = _first_value(batch, calls, row)
            except Exception as error:
                failure = failure or error
            if is_curve and found:
                break
        forms = [found[key] for key in (True, False) if key in found]
        for calls, value in forms if is_curve or False in found else ():
            if _keeps_rows_apart(batch, calls, row):
                return calls, value
        if forms:
            return replace(forms[0][0], takes_tables=False), forms[0][1]
    assert failure is not None
    raise failure


def _first_value(batch: Batch, calls: PlainCalls, row: int) -> tuple[PlainCalls, Any]:
    """The second form that is tried must not warn of its own misuse."""
    call = partial(calls.alone, batch, batch.first_point(row), row)
    is_second = calls.takes_one_point != calls.is_curve
    value = numeric_array(silently(call) if is_second else call(), calls.name).copy()
    is_row = not calls.takes_one_point and value.shape[:1] == (1,)
    rank = 1 + (calls.name == "jac")
    has_its_shape = value.ndim <= rank if calls.takes_one_point else is_row and value.ndim > 1
    if not (calls.is_curve or has_its_shape):
        raise ShapeError(f"For one point, `{calls.name}` must return one row, not {value.shape}.")
    return replace(calls, shape=value.shape[is_row:]), value


def _keeps_rows_apart(batch: Batch, calls: PlainCalls, row: int) -> bool:
    """On made-up rows that differ widely, in their data too if the function bears that.

    The points of a difference are so close that their mixing would spoil only the Jacobian.
    """
    start, rows = batch.first_point(row), np.arange(_MADE_UP)
    waves = np.cos(np.arange(_MADE_UP * len(start)) ** 2).reshape(_MADE_UP, -1)
    x = start + _MOVE * np.where(start == 0, 1, start) * waves
    if batch.box:
        x = np.clip(x, *[(side + start) / 2 for side in batch.box_of(row)])
    same = batch.rows_of(np.full(_MADE_UP, row))
    varied = [(t.T * (1 + _MOVE * np.sin(2 * rows))).T if t.dtype.kind in "fc" else t for t in same]
    for tables in (varied, same):
        trial = replace(batch, tables=tuple(tables))
        with Silence(), contextlib.suppress(Exception):
            alone = np.array(
                [numeric_array(calls.alone(trial, x[k], k), "").flatten() for k in range(_MADE_UP)]
            )
            together = calls.as_rows(calls.together(trial, x, rows), _MADE_UP, alone.shape[1])
            largest = abs(alone[np.isfinite(alone)]).max(initial=0)
            return np.allclose(
                together, alone, 0, margin(_precision(alone)) * largest, equal_nan=True
            )
    return False


def with_scalar_equations(batch: Batch) -> Batch:
    """A vector in `args` gives each equation a number, or a column of one if that fails."""
    batch, rows = replace(batch, has_scalar_equations=True), batch.solvable()
    fun = batch.fun
    if integrates(fun):

        def fun(x: Any, *args: Any, **keywords: Any) -> Any:
            return integrated_value(batch.fun, as_residual, x, (args, keywords))

    calls = PlainCalls(fun, "fun", False, True, False)
    for row in rows[:: 1 + len(rows) // _TRIED_FOR_NUMBERS] if callable(batch.fun) else ():
        with contextlib.suppress(Exception):
            if np.size(silently(calls.alone, batch, batch.first_point(row), row)) == 1:
                return batch
    return replace(batch, tables=tuple(t[:, None] if t.ndim == 1 else t for t in batch.tables))
