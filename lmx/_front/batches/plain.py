"""Calling a plain Python function for the rows of a batch: many at once, or one by one."""

import contextlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._eval.quiet import Silence, silently
from lmx._front.batches.problem import Batch, Table
from lmx._linalg.formats import numeric_array
from lmx._linalg.matrix import ShapeError
from lmx._trace.arguments import as_curve, as_residual

_FEW_POINTS = 16  # in a call: two of them are checked, since one may be the cause of the mixing
# The part by which a value among others may differ from the same value alone, as it does when they
# share the steps of an integrator; and the same in roundings, for single precision.
_MARGIN, _ROUNDINGS = 1e-6, 1e3


def margin(precision: float) -> float:
    """That part, for values of this precision."""
    return max(_MARGIN, _ROUNDINGS * precision)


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
            if batch.has_scalar_equations:
                given = [each[:, None] if each.ndim == 1 else each for each in given]
            return self.function(points.copy(), *given, **batch.shared)
        axes = len(self.shape) - (self.name == "jac")
        columns = points.T.reshape(-1, len(points), *[1] * max(axes, 1)).copy()
        return self.function(given[0] if given else batch.shared, *columns)

    def as_rows(self, value: Any, count: int, size: int) -> Any:
        """Of that size, or else an error. A model that ignores x or the parameters gives less."""
        array = numeric_array(value, self.name)
        if array.size != count * size:
            shape = (size,) if math.prod(self.shape) == 1 else self.shape
            array = np.broadcast_to(array, (count, *shape))
        if len(array) != count:
            raise ShapeError(f"`{self.name}` must return a row for each point.")
        return array.reshape(count, size)

    def alone(self, batch: Batch, point: Table, row: int) -> Any:
        if not self.takes_one_point:
            return self.together(batch, point[None], np.array([row]))
        given = [
            each.copy() if isinstance(each, np.ndarray) else each for each in batch.rows_of(row)
        ]
        if self.is_curve:
            return as_curve(self.function, point, given[0] if given else batch.shared)
        return as_residual(self.function, point, (given, batch.shared))


class Evaluation:
    """The values of `calls` for the points of a chunk, each a row of `size` numbers.

    It passes all the points in one call for as long as that works, and checks each such call
    against a single one. So it sees `y - y[0]` or `y / y.max()`, where the first axis is the fits'.
    Even a lone point is passed as a column, since NumPy's powers of numbers round differently.
    """

    def __init__(self, batch: Batch, calls: PlainCalls, size: int, is_together: bool) -> None:
        self._batch, self._calls, self.size = batch, calls, size
        self._own_size = size // (1 + batch.is_complex)
        self._is_together = is_together and calls.takes_tables
        self._margin = margin(batch.precision)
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

    def check_answers(self, answers: Table, rows: list[int]) -> None:
        """Raise `MixedError` unless those rows have their own values in the company of others."""
        if not self._is_together or len(rows) < 2:
            return
        chosen = np.array(rows)
        try:
            value = silently(self._calls.together, self._batch, answers[chosen], chosen)
            values = self._as_rows(value, len(rows)).copy()
        except Exception:  # one of them fails, as the solve has found
            halves = rows[::2], rows[1::2]
            for half in halves if len(rows) > 2 else ():
                self.check_answers(answers, half)
            return
        for row, value in zip(rows, values, strict=True):
            if not silently(self._agrees, value, answers[row], row):
                raise MixedError

    def _values(self, errors: Any, points: Table, rows: NDArray[np.intp]) -> Any:
        if not self._is_together:
            return np.array([self._alone(errors, *each) for each in zip(points, rows, strict=True)])
        try:
            values = self._as_rows(self._calls.together(self._batch, points, rows), len(rows))
        except Exception:
            values = None
        if values is not None:
            return self._checked(values, points, rows)
        if len(rows) == 1:
            return self._alone(errors, points[0], rows[0])[None]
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
        return self._calls.as_rows(self._numbers(value), count, self._own_size)

    def _checked(self, values: Any, points: Table, rows: NDArray[np.intp]) -> Any:
        values = values.copy()  # the function may use its array again
        for _ in range(1 + (1 < len(rows) <= _FEW_POINTS)):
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
