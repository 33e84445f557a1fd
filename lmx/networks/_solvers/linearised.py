"""A model's motion near a steady state, within its conserved totals."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from lmx.networks._inputs import Vector
from lmx.networks._kinetics.motion import Motion
from lmx.networks._solvers.superlu import pivoted_lu

_NEUTRAL = 1e-14  # of the largest entry of the balanced Jacobian: what rounding makes of zero
_CLEAR = 1e-4  # of the same: a real part that no rounding explains, even of a multiple eigenvalue
_STATE_ERROR, _DOUBT = 1e-13, 30  # relative; and the margin on what that does to an eigenvalue
_SINGULAR = 1e14  # the condition of the equilibrated matrix at which no digit is left


class Linearised:
    """At the state y and the time t."""

    def __init__(self, motion: Motion, y: Vector, t: float) -> None:
        self.motion, self.y, self.t = motion, y, t
        self._laws, self._independent = motion.structure.laws, motion.structure.independent
        self._jacobian = sp.csr_array(motion.rates.matrix(t, y))

    @cached_property
    def _reduced(self) -> Any:
        """The Jacobian of the independent variables, which the others follow."""
        others = np.setdiff1d(np.arange(len(self.y)), self._independent)
        own = self._laws[:, others].diagonal()  # each law has one of the others, in order
        link = sp.diags_array(-1 / own) @ self._laws[:, self._independent]
        rows = self._jacobian[self._independent]
        reduced = (rows[:, self._independent] + rows[:, others] @ link).toarray()
        return scipy.linalg.matrix_balance(reduced)[0] if len(reduced) else reduced

    @cached_property
    def eigenvalues(self) -> Any:
        """By falling real part."""
        values = scipy.linalg.eigvals(self._reduced) if len(self._reduced) else np.empty(0, complex)
        return values[np.argsort(-values.real, kind="stable")]

    @property
    def is_stable(self) -> bool | None:
        """Whether every small disturbance dies out. None if rounding could decide that."""
        if not len(self.eigenvalues):
            return True
        leading, size = self.eigenvalues[0].real, abs(self._reduced).max()
        doubt = _NEUTRAL * len(self._reduced) * size
        for pattern in (1, 2) if doubt < abs(leading) < _CLEAR * size else ():
            moved = self.y * (
                1 + _STATE_ERROR * np.sin(pattern * np.arange(1.0, len(self.y) + 1) ** 2)
            )
            other = Linearised(self.motion, moved, self.t).eigenvalues[0].real
            doubt = max(doubt, _DOUBT * abs(other - leading))
        return bool(leading < 0) if abs(leading) > doubt else None

    @cached_property
    def _factors(self) -> Any:
        """Of the independent equations and the totals, equilibrated; None if that is singular."""
        matrix = sp.vstack([self._jacobian[self._independent], self._laws], format="csr")
        rows, columns = np.ones((2, len(self.y)))
        for _ in range(3):
            for axis, units in ((1, rows), (0, columns)):
                scaled = sp.diags_array(rows) @ abs(matrix) @ sp.diags_array(columns)
                largest = scaled.max(axis=axis).toarray().ravel()
                units /= np.where(largest > 0, largest, 1)
        lu = pivoted_lu(sp.diags_array(rows) @ matrix @ sp.diags_array(columns))
        probe = np.sin(np.arange(1.0, len(self.y) + 1) ** 2)
        is_sound = lu is not None and abs(lu.solve(probe)).max() < _SINGULAR
        return (lu, rows, columns) if is_sound else None

    @property
    def is_isolated(self) -> bool:
        """Whether the totals and the equations leave no freedom."""
        return self._factors is not None

    def responses(self, inputs: Any) -> Any:
        """The derivatives of the variables and then the fluxes, by the implicit function theorem.

        `inputs` number the given values, and then the activities of the reactions.
        """
        n, (lu, rows, columns) = len(self.y), self._factors
        derivatives = self.motion.responses(self.y, self.t)
        direct = derivatives[:, n + inputs]
        pushes = sp.vstack([-direct[self._independent], self._laws @ direct[n : 2 * n]]).toarray()
        moves = columns[:, None] * lu.solve(rows[:, None] * pushes)
        return derivatives[2 * n :, :n] @ moves + direct[2 * n :].toarray()
