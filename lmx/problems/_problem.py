"""The record of a test problem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Problem:
    """A least-squares problem.

    Attributes
    ----------
    name : str
        Its name.
    fun, jac : callable
        The residual and its Jacobian.
    x0 : ndarray
        The standard start.
    minimum : float or None
        The least known cost, ``0.5 * sum(fun(x)**2)``, to at least five digits.
    solution : ndarray or None
        A point of that cost, where one is known exactly.

    Examples
    --------
    >>> import lmx
    >>> problem = lmx.problems.get("rosenbrock")
    >>> problem.m, problem.n, problem.minimum
    (2, 2, 0.0)
    """

    name: str
    fun: Callable[[Any], Any]
    jac: Callable[[Any], Any]
    x0: Vector
    minimum: float | None = None
    solution: Vector | None = None

    @property
    def n(self) -> int:
        """The number of parameters."""
        return len(self.x0)

    @property
    def m(self) -> int:
        """The number of residuals."""
        return len(self.fun(self.x0))

    def start(self, factor: float = 1) -> Vector:
        """`factor` times `x0`. Where `x0` is zero, a factor other than 1 is used as it is."""
        return factor * self.x0 if factor == 1 or self.x0.any() else np.full(self.n, float(factor))


def define(
    name: str,
    fun: Callable[[Any], Any],
    jac: Callable[[Any], Any],
    x0: ArrayLike,
    squares: float | None = 0.0,
    solution: ArrayLike | None = None,
) -> Problem:
    """A problem whose functions take any array_like, and overflow quietly far from the start.

    `squares` is the least sum of squares, as the literature gives it.
    """

    def quiet(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def call(x: Any) -> Any:
            with np.errstate(all="ignore"):
                return np.asarray(function(np.asarray(x) + 0.0))

        return call

    return Problem(
        name,
        quiet(fun),
        quiet(jac),
        np.array(x0, dtype=float),
        None if squares is None else squares / 2,
        None if solution is None else np.array(solution, dtype=float),
    )


def columns(*parts: Any) -> Any:
    """A matrix from its columns, some of which may be scalars."""
    return np.column_stack(np.broadcast_arrays(*parts))
