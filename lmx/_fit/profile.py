"""Intervals from the profile of the likelihood."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeWarning

from lmx._core.causes import Cause
from lmx._core.report import answer
from lmx._eval.quiet import DOMAIN_ERRORS, silently
from lmx._fit.problem import Problem
from lmx._front.arguments import Vector
from lmx._front.constraints.rounds import UNMET
from lmx._front.notices import warn
from lmx._trace.errors import CompileError

PROFILE, BOUND, OPEN = "profile", "bound", "open"

_CLOSE = 2e-3  # of the height: from there, one more secant leaves an error of about 1e-5
_COLLAPSED = 1e-6  # of the distance: a bracket round a jump, or an edge
_MOST_GROWTH = 4  # of the distance in one step, so that each solve starts near its answer
_INSET = 1e-9  # of the way to a bound, on which the model need have no value
# A side is open if, so many times the parameter and its error away, the profile would need so many
# more steps at its present pace; or if it is still below the level at the last distance.
_FAR, _HOPELESS_STEPS, _FARTHEST = 1e3, 50, 1e12
_MOST_SOLVES = 200
_LOWER = 0.01  # of the rise to one standard error: a fall that shows a better minimum


class Interval(tuple[Any, Any]):
    """The pair ``(low, high)`` from `FitResult.interval`.

    Attributes
    ----------
    ends : tuple of str
        What each end is: ``'profile'`` where the likelihood has fallen to the level; ``'bound'``
        where a bound, a constraint or the edge of the model's domain came first; and ``'open'``,
        with an infinite value, where it never falls so far.
    """

    ends: tuple[Any, Any]

    @classmethod
    def _of(cls, low: tuple[Any, Any], high: tuple[Any, Any]) -> "Interval":
        self = cls((low[0], high[0]))
        self.ends = low[1], high[1]
        return self

    def __repr__(self) -> str:
        remarks = {BOUND: "on a bound", OPEN: "open"}
        notes = [
            f"the {side} end is {remark}" + " for some" * bool(np.ndim(end))
            for side, end in zip(("low", "high"), self.ends, strict=True)
            for kind, remark in remarks.items()
            if np.any(np.equal(end, kind))
        ]
        return tuple.__repr__(self) + (f", where {' and '.join(notes)}" if notes else "")


class _Point(NamedTuple):
    """At a `distance` from the answer, the root of the cost's rise is `height`; or it has none."""

    distance: float
    height: float
    unknowns: Any


class Profile:
    """The least cost with unknown j held, in units of the `rise` to one standard error.

    Its root is straight for a linear model (Bates and Watts, Nonlinear Regression Analysis, 6.1),
    so secants find an end in a few solves. The others first move by `following` for each unit.
    """

    def __init__(
        self, problem: Problem, best: Vector, cost: float, rise: float, j: int, following: Vector
    ) -> None:
        self._problem, self._best, self._cost, self._rise, self._j = problem, best, cost, rise, j
        self._following = np.zeros(len(best))
        self._following[: len(following)] = following
        self._box = problem.box or (np.full(len(best), -np.inf), np.full(len(best), np.inf))
        self._lowest, self._failure = (0.0, 0.0), ""

    def interval(self, error: float, height: float) -> Interval:
        """Where it reaches that height. The standard `error` is a guess at its width."""
        if not 0 < error < np.inf:
            error = 0.1 * abs(self._best[self._j]) or 1.0
        ends = Interval._of(self._end(-1, error, height), self._end(1, error, height))
        if self._lowest[0] < -_LOWER:
            warn(
                f"The fit is not at the lowest cost: there is a lower one with {self._label()} = "
                f"{self._lowest[1]:.6g}. Fit again from there, or with more `starts`.",
                OptimizeWarning,
            )
        return ends

    def _label(self) -> str:
        return self._problem.layout.labels()[self._j]

    def _end(self, side: int, error: float, height: float) -> tuple[float, str]:
        middle, bound = float(self._best[self._j]), float(self._box[side > 0][self._j])
        room, size = (1 - _INSET) * abs(bound - middle), abs(middle) + error
        inside = last = _Point(0.0, 0.0, self._best)
        outside, has_doubted = None, False
        distance, slopes = min(height * error, room), side * self._following
        for count in range(_MOST_SOLVES if room else 0):
            point = self._solved(side, distance, inside, slopes, height)
            guess = _secant(last, point, height)
            if abs(point.height - height) <= _CLOSE * height:
                is_near = abs(guess - distance) <= 10 * _CLOSE * distance
                return middle + side * min(guess if is_near else distance, room), PROFILE
            if point.height < height:
                is_hopeless = (
                    _HOPELESS_STEPS * (point.height - inside.height) < height - point.height
                )
                is_far = distance > (_FAR if is_hopeless else _FARTHEST) * size
                if distance == room or (is_far and outside is None):
                    break
                slopes = (point.unknowns - inside.unknowns) / (distance - inside.distance)
                inside = point
            else:
                outside = point
            last = last if np.isnan(point.height) else point
            if outside is None:
                farthest = min(_MOST_GROWTH * distance, room)
                distance = guess if distance < guess < farthest else farthest
            elif outside.distance - inside.distance > _COLLAPSED * max(
                outside.distance, _INSET * size
            ):
                is_stuck = count % 3 == 2  # as secants are on one side of a sharp bend
                is_within = inside.distance < guess < outside.distance
                distance = (
                    guess
                    if is_within and not is_stuck
                    else (inside.distance + outside.distance) / 2
                )
            elif np.isnan(outside.height):
                return self._edge(
                    bound if outside.distance == room else middle + side * inside.distance
                )
            elif has_doubted:
                return middle + side * outside.distance, PROFILE
            else:  # a solve from afar may have ended in another valley
                distance, outside, has_doubted = outside.distance, None, True
        else:
            if room:
                raise RuntimeError(f"The profile of {self._label()} is too rough to follow.")
        return bound, OPEN if np.isinf(bound) else BOUND

    def _edge(self, value: float) -> tuple[float, str]:
        if self._failure:
            raise RuntimeError(
                f"The profile of {self._label()} could not be followed beyond {value:.6g}: "
                f"{self._failure}"
            )
        return value, BOUND

    def _solved(
        self, side: int, distance: float, inside: _Point, slopes: Vector, height: float
    ) -> _Point:
        j, lower, upper = self._j, self._box[0].copy(), self._box[1].copy()
        lower[j] = upper[j] = value = self._best[j] + side * distance
        for start in (inside.unknowns + (distance - inside.distance) * slopes, inside.unknowns):
            start = np.minimum(np.maximum(start, lower), upper)
            try:
                solve = silently(self._problem.solve, start, (lower, upper))
                break
            except CompileError:
                raise
            except DOMAIN_ERRORS:
                continue
        else:
            self._failure = ""
            return _Point(distance, np.nan, None)
        unknowns, cost = answer(solve.loop)
        rise, status = 2 * (cost - self._cost) / self._rise, solve.reason.status
        if not self._problem.stands(unknowns):
            return self._solved(side, distance, inside, slopes, height)
        # Any point that is allowed shows how high the profile is at most.
        is_allowed = status != UNMET and (solve.rounds is None or status > 0)
        is_least = status > 0 or solve.cause == Cause.FLAT
        if is_allowed:
            self._lowest = min(self._lowest, (rise, value))
        if is_allowed and (is_least or rise < height**2):
            return _Point(distance, max(rise, 0) ** 0.5, unknowns)
        self._failure = "" if status == UNMET else solve.result().message
        return _Point(distance, np.nan, None)


def _secant(last: _Point, point: _Point, height: float) -> float:
    """The distance at which their line has that height, or NaN."""
    climb = point.height - last.height
    if climb == 0:
        return np.nan
    return point.distance + (height - point.height) * (point.distance - last.distance) / climb
