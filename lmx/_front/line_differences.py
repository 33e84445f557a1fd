"""Directional differences with an estimate of their own error, for checking a Jacobian."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._eval.quiet import call_quietly
from lmx._front.arguments import EPS, Box, Vector
from lmx._linalg.formats import numeric_array

# As fractions of x: the long ones serve a noisy function, and the short ones a large offset.
_STEPS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10, 1e-11, 1e-12)
_USUAL = 1e-6
_MARGIN = 4  # on the disagreement of two steps


class LineDifferences:
    """Of `fun` at x, by central differences, or by one-sided ones at an edge of its domain."""

    def __init__(self, fun: Callable[[Vector], Any], x: Vector, box: Box | None) -> None:
        self._fun, self._x, self._box = fun, x, box
        self.value = self._residual(x.copy())
        if not np.isfinite(self.value).all():
            raise ValueError("`fun` is not finite at `x`.")
        is_inexact = self.value.dtype.kind in "fc"
        self._precision = float(np.finfo(self.value.dtype).eps) if is_inexact else EPS

    def direction(self, columns: NDArray[np.intp]) -> Vector:
        """A move of those parameters by about their own sizes, in which errors do not cancel."""
        x, move = self._x[columns], np.zeros(len(self._x))
        move[columns] = np.where(x == 0, 1, abs(x)) * (0.75 + 0.25 * np.sin(columns**2.0))
        if self._box is not None:
            below, above = self._x - self._box[0], self._box[1] - self._x
            move *= np.where(below > above, -1, np.sign(above))
        return move

    def along(self, direction: Vector, given: Any, rtol: float) -> tuple[Any, Any]:
        """For each row the slope, and how far out it may be.

        One step is enough if it agrees with the derivatives that are `given`.
        """
        usual = self._difference(direction, _USUAL)
        with np.errstate(all="ignore"):
            if usual.any() and (abs(usual - given) <= rtol * abs(given)).all():
                return usual, 0
        table = np.array([self._difference(direction, step) for step in _STEPS])
        with np.errstate(all="ignore"):
            # A step that is lost in rounding, or that leaps over a narrow peak, changes nothing.
            table[(table == 0) & (abs(table) > 0).any(axis=0)] = np.nan
            rounding = np.outer(1 / np.array(_STEPS[1:]), self._precision * abs(self.value))
            doubt = _MARGIN * (abs(np.diff(table, axis=0)) + rounding)
            doubt[np.isnan(doubt)] = np.inf
            relative = np.where(table[1:] == 0, doubt, doubt / abs(table[1:]))
        best = np.argmin(np.nan_to_num(relative, nan=np.inf, posinf=np.inf), axis=0)
        rows = np.arange(len(self.value))
        return table[best + 1, rows], doubt[best, rows]

    def _difference(self, direction: Vector, step: float) -> Any:
        ahead, behind = self._at(step * direction), self._at(-step * direction)
        with np.errstate(all="ignore"):
            if ahead is not None and behind is not None:
                return (ahead - behind) / (2 * step)
            near, step = (behind, -step) if ahead is None else (ahead, step)
            far = None if near is None else self._at(2 * step * direction)
            if far is None:
                return np.full(len(self.value), np.nan)
            return (4 * (near - self.value) - (far - self.value)) / (2 * step)

    def _at(self, move: Vector) -> Any:
        """The residual at x + move, or None outside the bounds or the domain."""
        x = self._x + move
        if self._box is not None and not ((self._box[0] <= x) & (x <= self._box[1])).all():
            return None
        value = call_quietly(self._residual, x)
        is_sound = value is not None and value.shape == self.value.shape
        return 1.0 * value if is_sound and np.isfinite(value).all() else None

    def _residual(self, x: Vector) -> Any:
        return np.array(numeric_array(self._fun(x), "fun")).ravel()
