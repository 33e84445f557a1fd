"""Running a trace from Python, to compare it with its function and with its own differences."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._eval.traced import DATA, DERIVATIVES, FIRST_DATUM, PARTIALS, SEED, VALUES, X
from lmx._expr.machine import Machine
from lmx._linalg.arrays import are_close
from lmx._trace.trace import Trace, Vector

# The relative error that each operation may have, as when the library has another algorithm, ...
_NOISE = 1e-11
_NARROW_NOISE = 100  # ... or in roundings, for a function that uses narrower floats
_DRAWS = 4  # of that noise, so that hardly ever do all of them cancel in one value
_CLOSE = 1e-9  # a relative difference that needs no such explanation
# An underflow on the way leaves a value few digits, or none, and libraries differ in which. So a
# difference does not count if it is below this part of the largest value, or below the second.
_UNDERFLOWN, _ALL_BUT_ZERO = 1e-100, 1e-280
_STEPS = (1e-5, 1e-7)  # of the parameters: a slope is wrong if it is so at both, ...
_SHORTER_STEPS = (1e-9, 1e-11, 1e-13, 1e-15)  # ... and at these while the last was too long, ...
_BENT = 0.01  # ... as a second difference of this part of the first shows
_GOLDEN = (5**0.5 - 1) / 2
_SLOPE_ERROR = 1e-4
_SLOPE_NOISE = 1e-13
_LONG_STEPS = (1e-3, 3e-5)  # which rise above the error of an integration, ...
_GATHERED = 100  # ... as it gathers from that of each step


def irregular(n: int, first: int = 0) -> Vector:
    """Numbers between 0.25 and 1.25 with no period, so that errors along them do not cancel."""
    steps = np.arange(first + 1, first + n + 1.0) * _GOLDEN
    return steps - np.floor(steps) + 0.25


class Replay:
    """A trace with the `leaves` of some data. Use it in silence: it computes with NaN."""

    def __init__(self, trace: Trace, leaves: list[Any], deadline: float = np.inf) -> None:
        self._trace, self._machine = trace, Machine(trace.program)
        self._machine.clock.deadline = deadline
        self._machine.set(SEED, np.zeros(trace.n))
        self.load(leaves)

    def load(self, leaves: list[Any]) -> None:
        for number, k in enumerate(self._trace.live, FIRST_DATUM):
            self._machine.set(number, leaves[k])

    def values(self, x: Vector, noise: float = 0) -> Vector:
        self._machine.set(X, x)
        self._machine.evaluate(DATA, noise)
        return self._machine.evaluate(VALUES, noise)

    def gives(self, value: Any, x: Vector) -> bool:
        """Whether the function's own `value` at x is that of the trace, to rounding.

        A value may be all cancellation, so its rounding is measured, there and for it alone.
        """
        trace, value = self._trace, np.ravel(value)
        if value.dtype.kind == "c" and not trace.is_complex:
            return False
        theirs = np.concatenate([value.real, value.imag]) if trace.is_complex else value
        ours = self.values(x)
        if are_close(ours, theirs, _CLOSE):
            return True
        if len(theirs) not in (1, len(ours)):
            return False
        excess = abs(ours - theirs) - _CLOSE * np.minimum(abs(ours), abs(theirs))
        excess -= _UNDERFLOWN * abs(ours[np.isfinite(ours)]).max(initial=0) + _ALL_BUT_ZERO
        noise = max(_NOISE, _NARROW_NOISE * trace.precision)
        excess[~np.isfinite(ours) & ~np.isfinite(theirs)] = 0  # neither has a value
        for k in range(_DRAWS):
            if (excess <= 0).all():
                break
            moved = x * (1 + noise * (2 * irregular(len(x), 7 * k) - 1.5))
            excess -= np.nan_to_num(abs(self.values(moved, noise) - ours), posinf=0)
        return bool((excess <= 0).all())

    def has_right_slopes(self, x: Vector) -> bool:
        """Whether its derivative in one direction is its difference, wherever it is smooth."""
        trace, machine = self._trace, self._machine
        direction = np.where(x == 0, 1, x) * irregular(len(x))
        middle = self.values(x)
        machine.set(SEED, direction)
        machine.evaluate(PARTIALS)
        slope = machine.evaluate(DERIVATIVES)
        if trace.pattern is not None:
            terms = slope, trace.pattern.indices, trace.pattern.indptr
            slope = sp.csr_array(terms, trace.pattern.shape) @ direction
        elif not trace.is_seeded:
            slope = direction @ slope.reshape(trace.n, trace.m)
        is_wrong = np.ones(trace.m, dtype=bool)
        steps, noise = _STEPS, _SLOPE_NOISE
        if trace.integrations is not None:
            steps, noise = _LONG_STEPS, _GATHERED * trace.integrations.tolerance
        is_bent = False
        for step in steps + _SHORTER_STEPS:
            if step not in steps and not is_bent:
                break
            up, down = (self.values(x + h * direction) - middle for h in (step, -step))
            is_bent = np.fmax.reduce(abs(up + down)) > _BENT * np.fmax.reduce(abs(up - down))
            rise = 2 * step * slope
            excess = abs(up - down - rise) - 2 * abs(up + down) - _SLOPE_ERROR * abs(rise)
            excess -= _CLOSE * abs(rise[np.isfinite(rise)]).max(initial=0)
            excess[np.isnan(slope) & (2 * abs(up + down) < abs(up - down))] = np.inf
            for _ in range(_DRAWS):
                is_wrong &= excess > 0
                if not is_wrong.any():
                    return True
                excess -= abs(self.values(x, noise) - middle) + noise * abs(middle)
        return False
