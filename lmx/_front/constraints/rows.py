"""All the constraints of a solve, as one vector of values between limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._eval.function import PythonFunction
from lmx._eval.sampler import Sampler
from lmx._front.arguments import EPS, Box, Vector
from lmx._front.constraints.reading import Constraint
from lmx._front.covariance import dense
from lmx._front.solving.settings import Settings


class _Linear:
    accuracy = EPS

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix

    def values(self, x: Vector) -> Any:
        return self._matrix @ x

    def jacobian(self, _: Vector) -> Any:
        return self._matrix


def _sampler(constraint: Constraint, x0: Vector, box: Box | None) -> Sampler:
    try:
        settings = Settings(
            len(x0), diff_step=constraint.diff_step, jac_sparsity=constraint.sparsity
        )
        function = PythonFunction(constraint.fun, x0, constraint.args)
        derivative = settings.derivative(function, constraint.jac, x0, constraint.args)
    except Exception as error:
        error.add_note(f"This is of `{constraint.name}`.")
        raise
    if function.is_complex or derivative.storage == "operator":
        raise ValueError(
            f"`{constraint.name}` must have real values, and a Jacobian that is an array or a "
            "sparse matrix."
        )
    return Sampler(function, derivative, box, x0)


class ConstraintRows:
    """The values are to lie between `lower` and `upper`. The first call is at x0."""

    def __init__(self, constraints: Sequence[Constraint], x0: Vector, box: Box | None) -> None:
        self._names = [each.name for each in constraints]
        self._parts: list[Any] = [
            _Linear(each.matrix) if each.fun is None else _sampler(each, x0, box)
            for each in constraints
        ]
        self.samplers = [part for part in self._parts if isinstance(part, Sampler)]
        values = [part.values(x0) for part in self._parts]
        for name, value in zip(self._names, values, strict=True):
            if not np.isfinite(value).all():
                raise ValueError(f"`{name}` is not finite at the start.")
        limits = [each.limits(len(value)) for each, value in zip(constraints, values, strict=True)]
        self.lower, self.upper = (np.concatenate(side) for side in zip(*limits, strict=True))
        self._starts = np.cumsum([0, *map(len, values)])

    @property
    def accuracy(self) -> float:
        """The relative error of the Jacobian."""
        return float(max(part.accuracy for part in self._parts))

    @property
    def precision(self) -> float:
        """... and of the values."""
        return max((each.function.precision for each in self.samplers), default=EPS)

    def values(self, x: Vector) -> Vector:
        return np.concatenate([part.values(x) for part in self._parts])

    def jacobian(self, x: Vector, is_sparse: bool) -> Any:
        blocks = [part.jacobian(x) for part in self._parts]
        if is_sparse:
            return sp.csr_array(sp.vstack(list(map(sp.csr_array, blocks)), format="csr"))
        return np.vstack(list(map(dense, blocks)))

    def split(self, entries: Vector) -> list[Vector]:
        """A vector for each constraint."""
        return np.split(entries, self._starts[1:-1])

    def name_of(self, row: int) -> str:
        k = int(np.searchsorted(self._starts, row, side="right")) - 1
        is_single = self._starts[k + 1] - self._starts[k] == 1
        return ("" if is_single else f"row {row - self._starts[k]} of ") + f"`{self._names[k]}`"
