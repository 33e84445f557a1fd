"""A Jacobian that is a `LinearOperator`: its products, and what random ones tell of it."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from lmx._linalg.formats import checked_csr, real_array

Vector = NDArray[np.float64]

_EXACT_COLUMNS = 32  # up to so many, each column's norm is worth a product
_PROBES = 8  # random products in an estimate
_UNIFORM_VARIANCE = 1 / 12
# The scatter of so few probes would spoil the conditioning of like columns. Between these multiples
# of the median, it explains the difference, and a column's norm is taken to be the median.
_LIKE_BELOW, _LIKE_ABOVE = 30, 4


class Products:
    """What `jac` returned, with its rows multiplied by `weights` unless those are None."""

    def __init__(self, value: Any) -> None:
        if issparse(value):
            value = checked_csr(value, "jac")
        elif not isinstance(value, LinearOperator):
            value = np.atleast_2d(real_array(value, "jac"))
        self.shape, self._value = value.shape, value
        self.weights: Vector | None = None

    @cached_property
    def _operator(self) -> Any:
        return aslinearoperator(self._value)

    def export(self) -> Any:
        operator, weights = self._operator, self.weights
        if weights is None:
            return operator
        return LinearOperator(
            self.shape,
            dtype=float,
            matvec=lambda v: weights * operator.matvec(np.ravel(v)),
            rmatvec=lambda u: operator.rmatvec(weights * np.ravel(u)),
        )

    def forward(self, v: Vector) -> Vector:
        """J v."""
        image = real_array(self._operator.matvec(v), "jac").ravel()
        return image if self.weights is None else self.weights * image

    def backward(self, u: Vector) -> Vector:
        """J' u."""
        try:
            image = self._operator.rmatvec(u if self.weights is None else self.weights * u)
        except NotImplementedError as error:
            raise ValueError("The LinearOperator from `jac` must define `rmatvec`.") from error
        return real_array(image, "jac").ravel()

    def absolute_forward(self, v: Vector) -> Vector:
        """A lower bound of |J| v."""
        rng, bound = np.random.default_rng(0), np.zeros(self.shape[0])
        for _ in range(_PROBES):
            bound = np.maximum(bound, abs(self.forward(rng.uniform(-1, 1, len(v)) * v)))
        return bound

    def column_norms(self) -> Any:
        """Exact for a few columns, and otherwise an estimate."""
        m, n = self.shape
        with np.errstate(all="ignore"):
            if n <= _EXACT_COLUMNS:
                return [np.linalg.norm(self.forward(unit)) for unit in np.eye(n)]
            rng = np.random.default_rng(0)
            squares = sum(self.backward(rng.random(m) - 0.5) ** 2 for _ in range(_PROBES))
            norms = np.sqrt(squares * (1 / _UNIFORM_VARIANCE / _PROBES))
            middle = np.median(norms)
            is_like = (norms > middle / _LIKE_BELOW) & (norms < middle * _LIKE_ABOVE)
            return np.where(is_like, middle, norms)
