"""The argument `constraints`."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, NonlinearConstraint

from lmx import _checks
from lmx._front.arguments import Box, Vector
from lmx._linalg.formats import checked_csr, real_array


class Constraint(NamedTuple):
    """lower <= values <= upper, where the values are `matrix @ x`, or else `fun(x, *args)`."""

    name: str
    lower: Vector
    upper: Vector
    matrix: Any = None
    fun: Any = None
    jac: Any = "2-point"
    args: tuple[Any, ...] = ()
    diff_step: Any = None
    sparsity: Any = None

    def limits(self, count: int) -> Box:
        """For so many values."""
        if {self.lower.size, self.upper.size} - {1, count}:
            raise ValueError(
                f"`{self.name}` has {count} values, but {self.lower.size} lower and "
                f"{self.upper.size} upper limits."
            )
        lower, upper = np.resize(self.lower, count), np.resize(self.upper, count)
        if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
            raise ValueError(
                f"`{self.name}` has limits that are NaN, or leave nothing between them."
            )
        return lower, upper


def read_constraints(constraints: Any, n: int) -> tuple[Constraint, ...]:
    """One or many of the kinds that `scipy.optimize.minimize` takes, for n parameters."""
    if constraints is None or (type(constraints) is tuple and not constraints):
        return ()
    if isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    return tuple(_read(each, f"constraints[{k}]", n) for k, each in enumerate(constraints))


def _read(given: Any, name: str, n: int) -> Constraint:
    if isinstance(given, Mapping):
        return _read_dict(given, name)
    if not isinstance(given, LinearConstraint | NonlinearConstraint):
        raise TypeError(
            f"`{name}` must be a LinearConstraint or a NonlinearConstraint of scipy.optimize, not "
            f"{type(given).__name__}."
        )
    if np.any(given.keep_feasible):
        raise ValueError(
            f"`{name}` asks for `keep_feasible`, but only `bounds` hold at every call of the "
            "function."
        )
    lower, upper = (real_array(side, name).ravel() for side in (given.lb, given.ub))
    if isinstance(given, LinearConstraint):
        return Constraint(name, lower, upper, _matrix(given.A, name, n))
    return Constraint(
        name,
        lower,
        upper,
        fun=_checks.function(given.fun, f"{name}.fun"),
        jac=given.jac,
        diff_step=given.finite_diff_rel_step,
        sparsity=given.finite_diff_jac_sparsity,
    )


def _matrix(given: Any, name: str, n: int) -> Any:
    is_sparse = sp.issparse(given)
    matrix = sp.csr_array(checked_csr(given, name)) if is_sparse else real_array(given, name)
    if matrix.shape[1:] != (n,):
        raise ValueError(f"The matrix of `{name}` has shape {matrix.shape}, for {n} parameters.")
    if not np.isfinite(real_array(matrix.data if is_sparse else matrix, name)).all():
        raise ValueError(f"The matrix of `{name}` must be finite.")
    return matrix.astype(float)


def _read_dict(given: Mapping[str, Any], name: str) -> Constraint:
    _checks.keys(given, ("type", "fun", "jac", "args"), f"`{name}` has no key")
    kind = _checks.choice(given.get("type"), f"{name}['type']", ("eq", "ineq"))
    return Constraint(
        name,
        np.zeros(1),
        np.full(1, 0 if kind == "eq" else np.inf),
        fun=_checks.function(given.get("fun"), f"{name}['fun']"),
        jac=given.get("jac") or "2-point",
        args=tuple(given.get("args", ())),
    )
