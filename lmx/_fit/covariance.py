"""The covariance of a fit's parameters, for noise of unit size."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._core.report import unweighted_jacobian
from lmx._fit.problem import Problem
from lmx._front.arguments import Vector
from lmx._front.constraints.tangent import constrained_inverse_gram, constrained_inverse_root
from lmx._front.covariance import (
    Matrix,
    column_norms,
    dense,
    mark_unknown,
    quick_inverse_gram,
    squared,
    with_row_weights,
)
from lmx._front.solving.solve import Solve
from lmx._linalg.sparse.shift_solver import ShiftSolver

_FEW = 50  # parameters: with more, a sparse Jacobian is kept, and parts are found on request


class Covariance:
    """The inverse of the information, J'J, with its `rank` and its diagonal, the `variances`.

    Results that users have stored hold one.
    """

    _whole: Matrix | None = None
    _root: Matrix | None = None
    _norms: Vector | None = None  # of the columns, under constraints

    def __init__(self, problem: Problem, solve: Solve, values: Any) -> None:
        """`values` are those of the model at the answer."""
        n, self._lost = problem.n, [j for j in solve.undetermined() if j < problem.n]
        box, solver = problem.box, solve.loop.model.solver
        if type(solver) is ShiftSolver:
            solver = solver.without_shifts()
        is_as_solved = not (
            problem.data.is_counts or solve.settings.loss or solve.rounds or self._lost
        )
        if is_as_solved and solver.matrix.n == n:
            self._whole = quick_inverse_gram(solver, box)
        if self._whole is not None:
            self.rank, self.variances = n, self._whole.diagonal()
            return
        jacobian = _jacobian(problem, solve, values)
        active = None if solve.rounds is None else solve.rounds.active_rows()
        self._norms = None if active is None else column_norms(jacobian)
        self._notes = (
            solve.loop.model.matrix.accuracy,
            box and (box[0][:n], box[1][:n]),
            active and (active[0][:, :n], active[1]),
        )
        if n <= _FEW or isinstance(jacobian, np.ndarray):
            self._root, lost = constrained_inverse_root(dense(jacobian), *self._notes)
            self._whole, self.rank = squared(self._root, lost)
            mark_unknown(self._whole, self._lost)
            self.variances = self._whole.diagonal()
        else:
            self._jacobian, every = jacobian, np.arange(n)
            self.variances, self.rank = constrained_inverse_gram(
                jacobian, every, *self._notes, True
            )
            self.variances[self._lost] = np.inf

    def block(self, indices: Any) -> Matrix:
        """A new array of those rows and columns."""
        if self._whole is not None:
            return self._whole[np.ix_(indices, indices)]
        block = constrained_inverse_gram(self._jacobian, indices, *self._notes)[0]
        mark_unknown(block, np.isinf(self.variances[indices]))
        return block

    def least_error(self, j: int) -> float:
        """One for a parameter that a constraint holds: that with all the others fixed; or zero."""
        return 0.0 if self._norms is None or not self._norms[j] else 1 / float(self._norms[j])

    def keep_whole(self) -> None:
        """Before many blocks are asked for."""
        if self._whole is None:
            self._whole = self.block(np.arange(len(self.variances)))

    def root(self, indices: Any) -> Matrix:
        """R such that R'R is the block, but for its infinite entries.

        Its rows are independent moves of one standard error. Where J is ill-conditioned they come
        from J itself, since the covariance, with the square of its condition, has lost them.
        """
        is_known = np.isfinite(self.variances[indices])
        if self._root is not None:
            return self._root[:, indices] * is_known
        block = np.nan_to_num(self.block(indices), posinf=0)
        errors = np.sqrt(block.diagonal())
        units = np.where(errors > 0, errors, 1)
        values, vectors = np.linalg.eigh(block / units / units[:, None])
        return (vectors * np.sqrt(np.maximum(values, 0))).T[values > 0] * errors

    def following(self, j: int) -> Vector:
        """How far each parameter goes with a unit move of this one, if it is known."""
        if self._whole is None or not 0 < self.variances[j] < np.inf:
            return np.zeros(len(self.variances))
        column = self._whole[j] / self.variances[j]
        return np.where(np.isfinite(column), column, 0) if self._root is not None else column


def _jacobian(problem: Problem, solve: Solve, values: Any) -> Any:
    """By the parameters alone, and such that J'J is the information."""
    jacobian, m, n = unweighted_jacobian(solve.loop), problem.m, problem.n
    if problem.data.is_counts:
        return with_row_weights(jacobian, problem.data.deviance(values, True)[1])
    if not problem.has_shifts:
        return jacobian
    # Without the shifts, each point has its effective variance: sigma² + (slope sigma_x)².
    top = sp.csr_array(jacobian)[:m]
    weights = 1 / np.hypot(1, column_norms(top[:, n:].T) / problem.shift_weight)
    return with_row_weights(dense(top[:, :n]) if n <= _FEW else top[:, :n], weights)
