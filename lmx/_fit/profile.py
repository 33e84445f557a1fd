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
# zero first stops at this part of the value, until it is that part of the start too.
_BEFORE_ZERO = 1e-3
_INSET = 1e-9  # of the way to a bound, on which the model need have no value
# A side is open if, so many times the parameter and its error away, the profile would need so many
# more steps at its present pace; or if it is still below the level at the last distance.
_FAR, _HOPELESS_STEPS, _FARTHEST = 1e3, 50, 1e12
# It is open sooner if the profile has risen to this part of the level, and then levelled off.
_RISEN, _LEVELLED_STEPS, _LEVELLED_FAR = 0.1, 1e3, 10
_IRREGULAR = 0.2  # of the distance to an end: a departure from the standard error's
_MOST_SOLVES, _MOST_VALLEYS = 200, 4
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
    """At that `value` of the parameter, the profile has this `height`, which may be NaN."""

    __slots__ = "height", "unknowns", "value"

    def __init__(self, value: float, height: float, unknowns: Any) -> None:
        self.value, self.height, self.unknowns = value, height, unknowns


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
        self._middle, self._start = float(best[j]), float(problem.start[j])
        self._lowest, self._failure = (0.0, 0.0), ""

    def interval(
        self, error: float, level: float, bounds: tuple[float, float], is_at_ease: bool
    ) -> Interval:
        """Where its height reaches the `level`. The standard `error` is a guess at its scale.

        The fit `is_at_ease` if no parameter is on a bound or undetermined.
        """
        self._is_at_ease = is_at_ease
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
        """Where the profile is irregular, the others may have a lower valley elsewhere."""
        best = _Point(self._middle, 0.0, self._best)
        value, kind = self._search(side, bound, best, self._middle + side * distance)
        is_regular = abs(side * (value - self._middle) / distance - 1) < _IRREGULAR
        for _ in range(0 if is_regular and self._is_at_ease else _MOST_VALLEYS):
            if kind != PROFILE:
                break
            other = self._point(value, _Point(value, 0.0, self._problem.start), 0 * self._best)
            if not other.height < (1 - _CLOSE) * self._level:
                break
            beyond = value + _IRREGULAR * (value - self._middle)
            value, kind = self._search(side, bound, other, beyond)
        return value, kind

    def _search(self, side: int, bound: float, inside: _Point, value: float) -> tuple[float, str]:
        """Step outwards from that value until the end is bracketed, and then close in."""
        middle, level = self._middle, self._level
        wall = bound
        if math.isfinite(bound):
            wall -= side * _INSET * min(abs(bound - middle), abs(bound - self._start) or math.inf)
        near_zero = 2 * _BEFORE_ZERO * min(abs(middle), abs(self._start) or math.inf)
        last = anchor = inside
        outside, has_doubted = None, False
        slopes = self._following * (inside.value == middle)
        for count in range(_MOST_SOLVES):
            value = value if side * value < side * wall else wall
            if abs(inside.value) > near_zero > 0 and value / inside.value < _BEFORE_ZERO:
                value = _BEFORE_ZERO * inside.value
            point, distance = self._point(value, inside, slopes), abs(value - middle)
            guess, miss = (
                middle + side * self._interpolated(last, point),
                abs(point.height / level - 1),
            )
            is_near = abs(guess - value) <= _CLOSE * min(distance, abs(value))
            if miss <= _CLOSE and is_near and side * guess < side * wall:
                return guess, PROFILE
            if miss <= _THERE:
                return value, PROFILE
            if point.height < level:
                if value == wall:
                    return bound, BOUND
                if distance >= 2 * abs(anchor.value - middle):
                    if math.isinf(bound) and side * value > 0 and self._is_open(anchor, point):
                        return bound, OPEN
                    anchor = point
                if value != inside.value:
                    slopes = (point.unknowns - inside.unknowns) / (value - inside.value)
                inside = point
            else:
                outside = point
            last = last if math.isnan(point.height) else point
            if outside is None:
                is_useful = distance < side * (guess - middle) < _MOST_GROWTH * distance
                value = guess if is_useful else middle + side * _MOST_GROWTH * distance
            elif not self._has_collapsed(inside.value, outside.value, near_zero):
                may_be_stuck = count % 3 == 2  # as interpolation is on one side of a sharp bend
                is_useful = side * inside.value < side * guess < side * outside.value
                value = guess if is_useful and not may_be_stuck else _between(inside, outside)
            elif math.isnan(outside.height):
                return self._edge(bound if outside.value == wall else inside.value)
            elif has_doubted:
                return outside.value, PROFILE
            else:  # a solve from afar may have ended in another valley
                value, outside, has_doubted = outside.value, None, True
        raise RuntimeError(f"The profile of {self._label()} is too rough to follow.")

    def _is_open(self, before: _Point, point: _Point) -> bool:
        """From two points below the level, the second at least twice as far."""
        sizes = abs(point.value - self._middle) / (abs(self._middle) + self._error)
        pace = (point.height - before.height) / (self._level - point.height)
        has_levelled = point.height > _RISEN * self._level and _LEVELLED_STEPS * abs(pace) < 1
        is_hopeless = _HOPELESS_STEPS * pace < 1
        return sizes > (_LEVELLED_FAR if has_levelled else _FAR if is_hopeless else _FARTHEST)

    def _has_collapsed(self, inner: float, outer: float, near_zero: float) -> bool:
        distance = max(abs(outer - self._middle), _INSET * (abs(self._middle) + self._error))
        size = max(abs(inner), abs(outer), near_zero or self._error)
        return abs(outer - inner) <= _COLLAPSED * min(distance, size)

    def _interpolated(self, last: _Point, point: _Point) -> float:
        """The distance at the level, or NaN: by a parabola through these and the answer."""
        climb, left = point.height - last.height, self._level - point.height
        if climb == 0 or point.height == 0:
            return math.nan
        ratio = abs(point.value - self._middle) / point.height
        before = abs(last.value - self._middle) / last.height if last.height else self._error
        return self._level * (ratio + left * (ratio - before) / climb)

    def _edge(self, value: float) -> tuple[float, str]:
        if self._failure:
            raise RuntimeError(
                f"The profile of {self._label()} could not be followed beyond {value:.6g}: "
                f"{self._failure}"
            )
        return value, BOUND

    def _point(self, value: float, inside: _Point, slopes: Vector) -> _Point:
        held, self._failure = self._held, ""
        for move in (value - inside.value, 0.0):
            try:
                unknowns, cost = held.solve(value, inside.unknowns, slopes, move)
                break
            except CompileError:
                raise
            except DOMAIN_ERRORS:
                continue
        else:
            return _Point(value, math.nan, None)
        rise = 2 * (cost - self._cost) / self._rise
        if held.is_allowed and rise < self._lowest[0]:
            self._lowest = rise, value
        # Even a solve that has failed shows how high the profile is at most.
        if held.is_allowed and (held.is_least or rise < self._level**2):
            return _Point(value, math.sqrt(rise) if rise > 0 else 0.0, unknowns)
        self._failure = "" if held.is_unmet else held.reason.summary
        return _Point(value, math.nan, None)


def _between(a: _Point, b: _Point) -> float:
    """The middle, which is geometric if they have one sign."""
    if a.value * b.value > 0:
        return math.copysign(math.sqrt(abs(a.value)) * math.sqrt(abs(b.value)), a.value)
    return a.value / 2 + b.value / 2
