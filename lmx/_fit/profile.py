"""Intervals from the profile of the likelihood."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from lmx._eval.quiet import DOMAIN_ERRORS, Silence
from lmx._fit.held import Held
from lmx._fit.problem import Problem
from lmx._front.arguments import Vector
from lmx._front.notices import warn
from lmx._trace.errors import CompileError

PROFILE, BOUND, OPEN = "profile", "bound", "open"

_CLOSE = 0.01  # of the height and of the distance: one more interpolation then errs by about 1e-4
_THERE = 1e-6  # of the height alone
_COLLAPSED = 1e-6  # of the distance: a bracket round a jump, or an edge
_MOST_GROWTH = 4  # of the distance in one step, so that each solve starts near its answer
# A lifetime or a width has a pole at zero, beyond which the profile falls again. So a step across
# zero first stops at this part of the way.
_BEFORE_ZERO = 0.999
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

    Examples
    --------
    >>> import lmx
    >>> fit = lmx.fit(lambda t, a: a * t, [1, 2, 3], [1, -1, 1], bounds={"a": (0, None)})
    >>> fit.interval("a").ends
    ('bound', 'profile')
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


class _Point:
    """At a `distance` from the answer, the profile has this `height`, which may be NaN."""

    __slots__ = "distance", "height", "unknowns"

    def __init__(self, distance: float, height: float, unknowns: Any) -> None:
        self.distance, self.height, self.unknowns = distance, height, unknowns


class Profile:
    """The root of the least cost with unknown j held, less that at `best`, over the `rise`.

    It is straight for a linear model (Bates and Watts, Nonlinear Regression Analysis, 6.1), so that
    two solves usually find an end. The others first move by `following` for each unit.
    """

    def __init__(
        self, problem: Problem, best: Vector, cost: float, rise: float, j: int, following: Vector
    ) -> None:
        self._problem, self._best, self._cost, self._rise, self._j = problem, best, cost, rise, j
        self._following, self._held = problem.padded(following, 0), Held(problem, j)
        self._middle = float(best[j])
        self._lowest, self._failure = (0.0, 0.0), ""

    def interval(self, error: float, level: float, bounds: tuple[float, float]) -> Interval:
        """Where its height reaches the `level`. The standard `error` is a guess at its scale."""
        self._error = error if 0 < error < math.inf else 0.1 * abs(self._middle) or 1.0
        self._level, usual = level, level * self._error
        with Silence():
            low = self._confirmed_end(-1, bounds[0], usual)
            excess = self._middle - low[0] - usual  # which a skew takes from the other side
            skew = excess if low[1] == PROFILE and abs(excess) < usual / 2 else 0
            high = self._confirmed_end(1, bounds[1], usual * usual / (usual + skew))
        if self._lowest[0] < -_LOWER:
            warn(
                f"The fit is not at the lowest cost: there is a lower one with {self._label()} = "
                f"{self._lowest[1]:.6g}. Fit again from there, or with more `starts`.",
                OptimizeWarning,
            )
        return Interval._of(low, high)

    def _label(self) -> str:
        return self._problem.layout.labels()[self._j]

    def _confirmed_end(self, side: int, bound: float, distance: float) -> tuple[float, str]:
        if bound == self._middle:
            return bound, BOUND
        end = self._end(side, bound, distance)
        try:
            if self._held.confirmed():
                return end
        except DOMAIN_ERRORS:
            pass
        self._held.hurries = False
        return self._end(side, bound, distance)

    def _end(self, side: int, bound: float, distance: float) -> tuple[float, str]:
        """Step outwards from that distance until the end is bracketed, and then close in."""
        middle, level = self._middle, self._level
        room, size = (1 - _INSET) * abs(bound - middle), abs(middle) + self._error
        before_zero = -side * middle * _BEFORE_ZERO
        inside = last = _Point(0.0, 0.0, self._best)
        outside, has_doubted = None, False
        distance, slopes = min(distance, room), self._following
        for count in range(_MOST_SOLVES):
            if inside.distance < before_zero < distance:
                distance = before_zero
            point = self._point(side, distance, inside, slopes)
            guess, miss = self._interpolated(last, point), abs(point.height / level - 1)
            if miss <= _CLOSE and abs(guess - distance) <= _CLOSE * distance and guess < room:
                return middle + side * guess, PROFILE
            if miss <= _THERE:
                return middle + side * distance, PROFILE
            if point.height < level:
                is_hopeless = (
                    _HOPELESS_STEPS * (point.height - inside.height) < level - point.height
                )
                is_far = outside is None and distance > (_FAR if is_hopeless else _FARTHEST) * size
                if distance == room or (is_far and math.isinf(bound)):
                    return bound, OPEN if math.isinf(bound) else BOUND
                slopes = (point.unknowns - inside.unknowns) / (side * (distance - inside.distance))
                inside = point
            else:
                outside = point
            last = last if math.isnan(point.height) else point
            if outside is None:
                farthest = min(_MOST_GROWTH * distance, room)
                distance = guess if distance < guess < farthest else farthest
            elif (width := outside.distance - inside.distance) > _COLLAPSED * max(
                outside.distance, _INSET * size
            ):
                may_be_stuck = count % 3 == 2  # as interpolation is on one side of a sharp bend
                is_useful = inside.distance < guess < outside.distance and not may_be_stuck
                distance = guess if is_useful else inside.distance + width / 2
            elif math.isnan(outside.height):
                return self._edge(
                    bound if outside.distance == room else middle + side * inside.distance
                )
            elif has_doubted:
                return middle + side * outside.distance, PROFILE
            else:  # a solve from afar may have ended in another valley
                distance, outside, has_doubted = outside.distance, None, True
        raise RuntimeError(f"The profile of {self._label()} is too rough to follow.")

    def _interpolated(self, last: _Point, point: _Point) -> float:
        """The distance at the level, or NaN: by a parabola through these and the answer."""
        climb, left = point.height - last.height, self._level - point.height
        if climb == 0 or point.height == 0:
            return math.nan
        ratio = point.distance / point.height
        before = last.distance / last.height if last.height else self._error
        return self._level * (ratio + left * (ratio - before) / climb)

    def _edge(self, value: float) -> tuple[float, str]:
        if self._failure:
            raise RuntimeError(
                f"The profile of {self._label()} could not be followed beyond {value:.6g}: "
                f"{self._failure}"
            )
        return value, BOUND

    def _point(self, side: int, distance: float, inside: _Point, slopes: Vector) -> _Point:
        held, value, self._failure = self._held, self._middle + side * distance, ""
        for move in (side * (distance - inside.distance), 0.0):
            try:
                unknowns, cost = held.solve(value, inside.unknowns, slopes, move)
                break
            except CompileError:
                raise
            except DOMAIN_ERRORS:
                continue
        else:
            return _Point(distance, math.nan, None)
        rise = 2 * (cost - self._cost) / self._rise
        if held.is_allowed and rise < self._lowest[0]:
            self._lowest = rise, value
        # Even a solve that has failed shows how high the profile is at most.
        if held.is_allowed and (held.is_least or rise < self._level**2):
            return _Point(distance, math.sqrt(rise) if rise > 0 else 0.0, unknowns)
        self._failure = "" if held.is_unmet else held.reason.summary
        return _Point(distance, math.nan, None)
