"""Calling a plain Python function for the rows of a batch: many at once, or one by one."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._eval.quiet import Silence, silently
from lmx._front.arguments import EPS
from lmx._front.batches.problem import Batch, Table
from lmx._linalg.formats import numeric_array
from lmx._linalg.matrix import ShapeError
from lmx._trace.arguments import as_curve, as_residual
from lmx._trace.model import CompiledModel

MOST_TRIED = 1000  # starts at which the function raises, before that is taken to be its own fault
_FEW_POINTS = 16  # in a call: two of them are checked, since one may be the cause of the mixing
_ROUNDINGS = 1e5  # by which a value among others may differ from the same value alone, ...
_NARROW_MARGIN = 1e-4  # ... but no more than this, in single precision


class MixedError(Exception):
    """The function has given a value that depends on the other points in the call."""


@dataclass(frozen=True)
class PlainCalls:
    """The user's `function`, which gives an array of that `shape` for each point."""

    function: Any
    name: str
    is_curve: bool
    takes_one_point: bool  # as in a single solve, or else only a table of them
    takes_tables: bool
    shape: tuple[int, ...] = ()

    def together(self, batch: Batch, points: Table, rows: Any) -> Any:
        given = batch.rows_of(rows)
        if not self.is_curve:
            return self.function(points.copy(), *given, **batch.shared)
        axes = len(self.shape) - (self.name == "jac")
        columns = points.T.reshape(-1, len(points), *[1] * max(axes, 1)).copy()
        return self.function(given[0] if given else batch.shared, *columns)

    def alone(self, batch: Batch, point: Table, row: int) -> Any:
        if not self.takes_one_point:
            return self.together(batch, point[None], np.array([row]))
        given = [
            each.copy() if isinstance(each, np.ndarray) else each for each in batch.rows_of(row)
        ]
        if self.is_curve:
            return as_curve(self.function, point, given[0] if given else batch.shared)
        return as_residual(self.function, point, (given, batch.shared))


def measured(batch: Batch) -> Batch:
    """With `PlainCalls`, and the size and type of the values of the first problem that runs."""
    fun, value = _first_calls(batch, batch.fun, "fun")
    size = batch.m if batch.targets is not None else value.size
    if value.size not in (1, size) or (batch.m or size) != size:
        raise ShapeError(f"`fun` must return {batch.m} values for each point, not {value.shape}.")
    jac = _first_calls(batch, batch.jac, "jac")[0] if callable(batch.jac) else batch.jac
    precision = (
        float(np.finfo(value.dtype).eps) if value.dtype in (np.float32, np.complex64) else EPS
    )
    return replace(batch, fun=fun, jac=jac, precision=precision).with_values(
        size, value.dtype.kind == "c"
    )


def _first_calls(batch: Batch, function: Any, name: str) -> tuple[PlainCalls, Any]:
    """A model is tried first on one point, and a plain residual function on a table."""
    is_curve, failure = batch.targets is not None, None
    expects_one_point = is_curve or type(function) is CompiledModel
    for row in batch.solvable()[:MOST_TRIED]:
        for takes_one_point in (expects_one_point, not expects_one_point):
            calls = PlainCalls(
                function, name, is_curve, takes_one_point, is_curve or not takes_one_point
            )
            try:
                value = numeric_array(calls.alone(batch, batch.first_point(row), row), name)
                if not (takes_one_point or is_curve or (len(value.shape) > 1 and len(value) == 1)):
                    raise ShapeError(
                        f"For one point, `{name}` must return one row, not shape {value.shape}."
                    )
            except Exception as error:
                failure = failure or error
                continue
            is_row = not takes_one_point and value.shape[:1] == (1,)
            return replace(calls, shape=value.shape[is_row:]), value
    assert failure is not None
    raise failure


class Evaluation:
    """The values of `calls` for the points of a chunk, each a row of `size` numbers.

    It passes all the points in one call for as long as that works, and checks each such call
    against a single one. So it sees `y - y[0]` or `y / y.max()`, where the first axis is the fits'.
    """

    def __init__(self, batch: Batch, calls: PlainCalls, size: int, is_together: bool) -> None:
        self._batch, self._calls, self.size = batch, calls, size
        self._own_size = size // (1 + batch.is_complex)
        self._is_together = is_together and calls.takes_tables
        self._margin = min(_ROUNDINGS * batch.precision, _NARROW_MARGIN)
        self._turn = self._raised = 0

    def __call__(self, errors: Any, points: Table, rows: NDArray[np.intp]) -> Table:
        """A point at which the function raises gets NaN, and its problem an entry in `errors`.

        Without `errors` to keep them in, the calls are optional, and silent.
        """
        with Silence() if errors is None else contextlib.nullcontext():
            values = self._values({} if errors is None else errors, points, rows)
        if self._batch.is_complex:
            return np.hstack([values.real, values.imag], dtype=float)
        return np.require(values, float, ["C", "A"])

    def _values(self, errors: Any, points: Table, rows: NDArray[np.intp]) -> Any:
        if not (self._is_together and len(rows) > 1):
            return np.array([self._alone(errors, *each) for each in zip(points, rows, strict=True)])
        try:
            values = self._as_rows(self._calls.together(self._batch, points, rows), len(rows))
        except Exception:
            values = None
        if values is not None:
            return self._checked(values, points, rows)
        # The search goes on outside the handler, so that no kept error holds this one.
        raised, halves = self._raised, (slice(len(rows) // 2), slice(len(rows) // 2, None))
        values = np.vstack([self._values(errors, points[k], rows[k]).copy() for k in halves])
        self._is_together &= self._raised > raised  # or else it fails only with others
        return values

    def _alone(self, errors: Any, point: Table, row: int) -> Any:
        try:
            value = self._calls.alone(self._batch, point, row)
        except Exception as error:
            self._raised += 1
            errors.setdefault(int(row), error.with_traceback(None))
            return np.full(self._own_size, np.nan)
        array = self._numbers(value)
        if array.size != self._own_size and not (array.size == 1 and self._calls.is_curve):
            raise ShapeError(
                f"`{self._calls.name}` must return {self._own_size} values for each point, not "
                f"shape {array.shape}."
            )
        return array.flatten() if array.size > 1 else np.full(self._own_size, array.item())

    def _numbers(self, value: Any) -> Any:
        array = numeric_array(value, self._calls.name)
        if array.dtype.kind == "c" and not self._batch.is_complex:
            raise ShapeError(f"`{self._calls.name}` must return real values, as at the start.")
        return array

    def _as_rows(self, value: Any, count: int) -> Any:
        """A model that ignores x, or the parameters, returns fewer numbers."""
        array, shape = self._numbers(value), self._calls.shape
        if array.size != count * self._own_size:
            is_uniform = math.prod(shape) == 1
            array = np.broadcast_to(array, (count, *((self._own_size,) if is_uniform else shape)))
        return array.reshape(count, -1) if len(array) == count else None

    def _checked(self, values: Any, points: Table, rows: NDArray[np.intp]) -> Any:
        values = values.copy()  # the function may use its array again
        for _ in range(1 + (len(rows) <= _FEW_POINTS)):
            self._turn += 1
            k = -self._turn % len(rows)
            if not silently(self._agrees, values[k], points[k], rows[k]):
                raise MixedError
        return values

    def _agrees(self, value: Any, point: Table, row: int) -> bool:
        alone = self._alone({}, point, row)
        if value.tobytes() == alone.tobytes():
            return True
        # A value near a root is all cancellation, and is measured by its change with the point.
        moved = self._alone({}, point * (1 + self._margin * np.cos(np.arange(len(point)))), row)
        sizes = np.nan_to_num(abs(alone), posinf=0)
        allowed = self._margin * sizes + np.nan_to_num(abs(moved - alone), posinf=0).max()
        have_no_value = ~np.isfinite(value) & ~np.isfinite(alone)
        return bool(((abs(value - alone) <= allowed) | have_no_value).all())
