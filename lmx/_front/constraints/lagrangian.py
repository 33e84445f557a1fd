"""The augmented Lagrangian, written as a sum of squares.

Each constraint c adds the row w (c(x) - t) + multiplier / w to the residual. Its target t is the
value that an equality demands, or else moves between the limits, as a slack with bounds. See
Nocedal and Wright, Numerical Optimization, section 17.4.
"""

import copy
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from lmx._eval.sampler import Sampler
from lmx._front.arguments import Box, Vector
from lmx._front.constraints.rows import ConstraintRows
from lmx._front.covariance import column_norms

_MANY_SLACKS = 100  # each has one entry, so with more of them than parameters, sparse steps pay


class Lagrangian:
    """A residual of z, which is x and then the slacks. `aim` it before each run.

    Its `x`, `values` and `multipliers` are those of the last `update`. So are the `gaps` between
    the values and their best targets, which vanish where the conditions of optimality hold. The
    parameters had those `sizes` at the start.
    """

    def __init__(
        self, objective: Sampler, rows: ConstraintRows, x: Vector, sizes: Vector, storage: str
    ) -> None:
        self._objective, self._rows, self._n, self.sizes = objective, rows, len(x), sizes
        self._loose = np.flatnonzero(rows.lower < rows.upper)
        has_many_slacks = len(self._loose) > max(self._n, _MANY_SLACKS)
        self._is_sparse = storage != "dense" or has_many_slacks
        self.multipliers, self._weights = np.zeros(len(rows.lower)), np.ones(len(rows.lower))
        self._level: Any = 0.0  # what the objective's residual is measured from
        self.update(x)
        self.multipliers[:] = 0

    def update(self, x: Vector) -> None:
        """Move to x, and take the first-order estimate of the multipliers there."""
        rows = self._rows
        self.x, self.values = x, rows.values(x)
        self.gradients = rows.jacobian(x, self._is_sparse)
        shifted = self.values + self.multipliers / self._weights / self._weights
        self._targets = np.clip(shifted, rows.lower, rows.upper)
        self.multipliers = (shifted - self._targets) * self._weights * self._weights
        self.gaps = abs(self.values - self._targets)
        self.residual_norm = np.hypot.reduce(self._objective.values(x))
        self.even_weights = self._even_weights()

    def projection(self) -> "Lagrangian":
        """One whose minimum closes the gaps, with the least change in the objective's residual."""
        other = copy.copy(self)
        other._level, other.residual_norm = self._objective.values(self.x), 0.0
        other._loose = self._loose[self.multipliers[self._loose] == 0]
        other.multipliers = np.zeros(len(self.gaps))
        return other

    def terms(self, sizes: Vector) -> Any:
        """The size of what each constraint adds up, for parameters of these sizes."""
        return abs(self.gradients) @ sizes + abs(self._targets)

    def aim(self, stiffness: Vector, box: Box | None) -> tuple[Vector, Box | None]:
        """Weigh each row so many times as much as the objective. Returns z and its bounds."""
        rows, loose = self._rows, self._loose
        self._weights = stiffness * self.even_weights
        whole_norm = np.hypot.reduce(self._weights * self.gaps, initial=self.residual_norm) or 1.0
        # A slack is in units of the residual's norm, and so in none of the user's.
        self._slack_units = whole_norm / self._weights[loose]
        z = np.concatenate([self.x, np.zeros(len(loose))])
        if box is None and not len(loose):
            return z, None
        lower, upper = (
            np.concatenate([own, (limits - self._targets)[loose] / self._slack_units])
            for own, limits in zip(
                box or np.full((2, self._n), [[-np.inf], [np.inf]]),
                (rows.lower, rows.upper),
                strict=True,
            )
        )
        return z, (lower, upper)

    def _even_weights(self) -> Any:
        """Those at which the rows and the objective resist a move alike, in any units.

        Where the objective hardly resists, a miss as large as a row's terms costs as much as it.
        """
        norms = column_norms(self._objective.jacobian(self.x))
        with np.errstate(all="ignore"):
            reach = np.where(norms > 0, 1 / norms, 0)
            by_curvature = 1 / column_norms((self.gradients * reach).T)
            terms = self.terms(np.maximum(abs(self.x), self.sizes)) + self.gaps
            by_terms = self.residual_norm / terms
            by_curvature, by_terms, by_nothing = np.nan_to_num(
                [by_curvature, by_terms, 1 / terms], posinf=0
            )
        weights = np.maximum(by_curvature, by_terms)
        return np.where(weights > 0, weights, np.where(by_nothing > 0, by_nothing, 1))

    def residual(self, z: Vector) -> Any:
        x = z[: self._n]
        misses = self._rows.values(x) - self._targets
        misses[self._loose] -= self._slack_units * z[self._n :]
        penalties = self._weights * misses + self.multipliers / self._weights
        return np.concatenate([self._objective.values(x) - self._level, penalties])

    def jacobian(self, z: Vector) -> Any:
        x, loose, count = z[: self._n], self._loose, len(self._weights)
        top = self._objective.jacobian(x)
        gradients = self._rows.jacobian(x, self._is_sparse)
        slopes = -self._weights[loose] * self._slack_units
        if not self._is_sparse:
            whole = np.zeros((len(top) + count, len(z)))
            whole[:, : self._n] = np.vstack([top, self._weights[:, None] * gradients])
            whole[len(top) + loose, np.arange(self._n, len(z))] = slopes
            return whole
        slacks = sp.csr_array((slopes, (loose, np.arange(len(loose)))), (count, len(loose)))
        bottom = sp.hstack([sp.diags_array(self._weights) @ gradients, slacks], format="csr")
        if isinstance(top, LinearOperator):
            return _operator_above(top, bottom)
        top = sp.csr_array(top)
        top.resize(top.shape[0], len(z))
        return sp.vstack([top, bottom], format="csr")


def _operator_above(top: LinearOperator, bottom: Any) -> LinearOperator:
    """`top` has only the first columns."""
    m, n = top.shape

    def matvec(v: Vector) -> Any:
        return np.concatenate([top.matvec(v[:n]), bottom @ v])

    def rmatvec(u: Vector) -> Any:
        image = bottom.T @ u[m:]
        image[:n] += top.rmatvec(u[:m])
        return image

    return LinearOperator((m + bottom.shape[0], bottom.shape[1]), matvec, rmatvec, dtype=float)
