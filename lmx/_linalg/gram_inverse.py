"""Chosen columns of the inverse of a large J'J, which may be singular."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg

from lmx._linalg.memory import room_for_factors
from lmx._linalg.sparse.blocks import Blocks
from lmx._linalg.sparse.cholesky import Cholesky
from lmx._linalg.sparse.clock import Clock
from lmx._linalg.sparse.plan_factors import plan_normal_rows
from lmx._linalg.sparse.selected_inverse import inverse_diagonal
from lmx._linalg.sparse.sparse_matrix import SparseMatrix

Vector = NDArray[np.float64]

_LEAST_SHIFT = 1e-14  # of a unit diagonal: just above the rounding of its factorisation
_LAST_SHIFT = 1e-6
_SHIFT_GROWTH = 100
_NO_WORSE = 1.01  # a sound factor leaves no more of a probe than there was
_NO_NULL_PART = 1e-3  # of a random vector
LEAK_MARGIN = 10  # on the error that J lends to a null vector
_ITERATIVE_SHIFT = 1e-10  # a smaller one would cost conjugate gradients too many steps
_REFINEMENTS = 20
_STAGNANT = 0.9  # a residual that falls no further than this lies in the null space
_SETTLED = 1e-11
_LEAKS = (1e-7, 1e-2)  # the least and the most of a null vector that is put down to error
_PROBES = 16
# With so many times the shift, a variance that changes by less than the second is the true one, and
# one that falls by more than the third belongs to the null space.
_OTHER_SHIFT, _UNSHIFTED, _SHIFTS_OWN = 10, 1e-5, 5
_WEAK = 3e-2  # the most fall that can be extrapolated out, to about four digits


class GramInverse:
    """Of J with its columns scaled to unit norm; `units` are the factors.

    J'J + shift I is factored, or solved iteratively where it cannot be. Refinement against J
    takes the shift out again, and the residual that it cannot lower is the null space's part of
    the right-hand side. A singular value below `floor`, or the root of the shift, counts as zero.
    """

    def __init__(self, jacobian: Any, free: NDArray[np.bool_], floor: float) -> None:
        self._rng, self._floor = np.random.default_rng(0), floor
        norms = self._column_norms(jacobian)
        self.live = free & (norms > 0)
        self.units = np.divide(1, norms, out=np.zeros(len(norms)), where=self.live)
        shift = max(_LEAST_SHIFT, 4 * floor**2)
        self._solve: Callable[[Vector], Vector]
        self._cholesky: Cholesky | None = None
        if sp.issparse(jacobian):
            self._jacobian = jacobian @ sp.diags_array(self.units)
            if self._factor(shift):
                return
        else:
            self._jacobian = jacobian @ aslinearoperator(sp.diags_array(self.units))
        self._iterate(max(shift, _ITERATIVE_SHIFT))

    def diagonal(self) -> tuple[Vector, NDArray[np.bool_]]:
        """By selected inversion. Infinite in the null space, and NaN where `column` must say.

        Also says which entries the shift has no effect on. From others it is extrapolated out.
        """
        factor, live = self._cholesky, 1.0 * self.live
        if factor is None:
            return np.where(self.live, np.nan, 0), ~self.live
        found = []
        for power in (2, 1, 0):  # which leaves the factor as it was
            is_factored = factor.factor_shifted(live, live, _OTHER_SHIFT**power * self._shift)
            found.append(inverse_diagonal(factor) if is_factored else np.nan * live)
        third, second, first = found
        fall = first - second
        is_unshifted = abs(fall) <= _UNSHIFTED * first
        # The effect of the shift grows with it, but that of a leak from the null space shrinks.
        is_weak = (fall > 0) & (fall <= _WEAK * first) & (second - third > _SHIFTS_OWN * fall)
        cases = [is_unshifted, is_weak, first > _SHIFTS_OWN * second]
        values = [first, first + fall / (_OTHER_SHIFT - 1), np.inf]
        return np.select(cases, values, np.nan), is_unshifted

    def plain_column(self, j: int) -> Vector:
        """For a parameter that the shift has no effect on, which needs no refinement."""
        unit = np.zeros(len(self.units))
        unit[j] = 1
        return self._solve(unit)

    def column(self, j: int) -> Vector | None:
        """Column j of the pseudo-inverse, or None if that parameter is part of the null space."""
        column, null_part = self._split(np.eye(1, len(self.units), j)[0])
        # The error of J leaks into a null vector, and most where a parameter is weakly known.
        leak = np.clip(LEAK_MARGIN * self._floor * np.linalg.norm(self._jacobian @ column), *_LEAKS)
        return column if np.linalg.norm(null_part) <= leak else None

    def rank(self) -> int:
        """Exact while the null space has fewer than 16 dimensions, and otherwise an estimate."""
        parts = np.empty((0, len(self.units)))
        for count in range(_PROBES):
            # One more solve removes the rounding that refinement leaves outside the null space.
            part = self._shift * self._solve(self._split(self._probe())[1])
            parts = np.vstack([parts, part])
            # Null parts of random vectors are about as long as the root of its dimension.
            if np.linalg.svd(parts, compute_uv=False)[-1] < _NO_NULL_PART:
                return int(self.live.sum()) - count
        return int(self.live.sum()) - max(_PROBES, round(np.sum(parts**2) / _PROBES))

    def _probe(self) -> Vector:
        return self._rng.standard_normal(len(self.units)) * self.live

    def _column_norms(self, jacobian: Any) -> Vector:
        if sp.issparse(jacobian):
            return np.sqrt(jacobian.power(2).sum(axis=0))
        samples = (self._rng.standard_normal(jacobian.shape[0]) for _ in range(_PROBES))
        return np.sqrt(sum(jacobian.rmatvec(sample) ** 2 for sample in samples) / _PROBES)

    def _gram_times(self, v: Vector) -> Vector:
        return self._jacobian.T @ (self._jacobian @ v)

    def _factor(self, shift: float) -> bool:
        """False if the factor does not fit in memory, or no small shift makes it sound."""
        clock, room = Clock(), room_for_factors()
        matrix = SparseMatrix(*self._jacobian.shape).assign(self._jacobian)
        rows = plan_normal_rows(Blocks(matrix), room, clock)
        if rows is None or rows.fronts.entries + rows.fronts.stack_size > room:
            return False
        self._solve = factor = Cholesky(rows, clock)
        probe = self._probe()
        while shift <= _LAST_SHIFT:
            if factor.factor_shifted(1.0 * self.live, 1.0 * self.live, shift):
                left = probe - self._gram_times(factor(probe))
                if np.linalg.norm(left) <= _NO_WORSE * np.linalg.norm(probe):
                    self._shift, self._cholesky = shift, factor
                    return True
            shift *= _SHIFT_GROWTH
        return False

    def _iterate(self, shift: float) -> None:
        n, self._shift = len(self.units), shift
        shifted = LinearOperator((n, n), lambda v: self._gram_times(v) + shift * v, dtype=float)

        def solve(v: Vector) -> Vector:
            solution, unfinished = cg(shifted, v, rtol=1e-6, maxiter=1000 + 10 * min(n, 10_000))
            if unfinished:
                raise np.linalg.LinAlgError(
                    "The Jacobian is too ill-conditioned for an iterative covariance. Give it "
                    "as a sparse matrix, whose factor fits in memory."
                )
            return solution

        self._solve = solve

    def _split(self, v: Vector) -> tuple[Vector, Vector]:
        """The pseudo-inverse times v, and the part of v in the null space."""
        total, left = np.zeros(len(v)), v
        for count in range(_REFINEMENTS):
            correction, before = self._solve(left), np.linalg.norm(left)
            left = left - self._gram_times(correction)
            if np.linalg.norm(left) > _STAGNANT * before:
                # Each earlier correction held the same multiple of the null part as this one.
                return total - count * correction, left
            total += correction
            if np.linalg.norm(left) <= _SETTLED * np.linalg.norm(v):
                break
        return total, left
