"""Following the steady state from detailed balance to the true constants.

Time never leads to an unstable steady state, such as the one inside a limit cycle. This path
does: the forces around the cycles are scaled by t, from 0 to 1, and the curve of steady states
is followed by its arc length, so that it may fold (Keller, 1977).
"""

import numpy as np

from lmx.networks._inputs import Vector
from lmx.networks._solvers.dynamics import Dynamics
from lmx.networks._solvers.record import Record

# Corrections of ln c: one that is close enough, the usual first one, and the most.
_CLOSE, _AIM, _LIMIT = 0.1, 0.4, 1.5
_CORRECTIONS = 5  # for one point
_DIVERGING = 1.5  # times the last correction
# A pool at the floor of inertia creeps by the same amount each time, which is no error. That shows
# as a correction below the first of these, which is still the second part of the one before.
_CREEP, _UNSHRUNK = 0.7, 0.6
# The length of a step along the curve: its factor after a failure, the least, and its factors else.
_CUT, _SHORTEST = 0.4, 1e-3
_LEAST_GROWTH, _MOST_GROWTH = 0.5, 2


class Homotopy:
    """`floor` is the least inertia. Each factorisation is a step in `record`."""

    def __init__(self, dynamics: Dynamics, forces: Vector, floor: float, record: Record) -> None:
        self.dynamics, self.forces, self.floor, self.record = dynamics, forces, floor, record

    def follow(self, x: Vector, steps: int = 200) -> Vector | None:
        """The end of the curve that starts at the equilibrium x, or None if it is lost."""
        upward = np.r_[np.zeros(len(x)), 1.0]
        point, tangent, length = np.r_[x, 0.0], upward, 0.0
        for _ in range(steps):
            ends = tangent[-1] > 0 and point[-1] + length * tangent[-1] >= 1
            length = (1 - point[-1]) / tangent[-1] if ends else length
            found = self._correct(point + length * tangent, upward if ends else tangent)
            if found is None:
                length *= _CUT
                if length < _SHORTEST:
                    break
                continue
            point, direction, error = found
            if ends:
                return point[:-1]
            tangent = direction * np.sign(direction @ tangent) / abs(direction).max()
            growth = np.sqrt(_AIM / error) if error > 0 else _MOST_GROWTH
            length = length * np.clip(growth, _LEAST_GROWTH, _MOST_GROWTH) if length else 1.0
        return None

    def _correct(self, point: Vector, normal: Vector) -> tuple[Vector, Vector, float] | None:
        """The point of the curve, the curve's direction there, and how far off the guess was."""
        sizes = [np.inf]
        while len(sizes) <= _CORRECTIONS and not self.record.spent:
            self.record.add(self.dynamics.kinetics, point[:-1], candidate=False)
            correction, direction = self._newton(point, normal)
            size = abs(correction).max()
            if not size < min(_LIMIT, _DIVERGING * sizes[-1]):
                break
            point, sizes = point + correction, [*sizes, size]
            only_creeps = len(sizes) > 3 and _CREEP > size > _UNSHRUNK * sizes[-2]
            if size <= _CLOSE or only_creeps:
                return point, direction, sizes[1] - size * (len(sizes) > 2)
        return None

    def _newton(self, point: Vector, normal: Vector) -> tuple[Vector, Vector]:
        """The step to the curve at right angles to `normal`, and the curve's direction."""
        x, t, dynamics, half = point[:-1], point[-1], self.dynamics, self.forces / 2
        rates = dynamics.kinetics.rates(x) * np.exp(np.outer([t - 1, 1 - t], half))
        forward, reverse = rates
        dynamics.prepare(np.exp(x), rates, np.inf, self.floor)
        step = np.r_[dynamics.respond(forward, reverse, mend_totals=True), 0]
        direction = np.r_[dynamics.respond(forward * half, -reverse * half), 1]
        return step - direction * (normal @ step) / (normal @ direction), direction
