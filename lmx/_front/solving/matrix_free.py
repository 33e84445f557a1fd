"""Roots of large systems with no Jacobian, under SciPy's Krylov, Broyden and mixing names."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from lmx import _checks
from lmx._core.searches.newton_krylov import KrylovSearch
from lmx._eval.directional import Directional
from lmx._eval.function import PythonFunction
from lmx._front.arguments import Vector
from lmx._front.notices import warn
from lmx._front.solving.settings import Settings
from lmx._front.solving.solve import Solve
from lmx._linalg.inner_solver import InnerSolver

_FEW = 100  # unknowns, for which a differenced Jacobian is as quick, and surer
AFFORDABLE = 1000  # ... and for which one is small enough to fall back on
_SCIPY_FATOL = 6e-6  # the largest residual that its callers expect by default


def is_matrix_free(method: str, n: int, settings: Settings, options: dict[str, Any]) -> bool:
    """Whether one of those names runs so, when it has no `jac`."""
    wants_matrix = settings.jac_sparsity is not None or settings.rules.linear_solver != "auto"
    has_inner_solver = method == "krylov" and bool(options.get("jac_options"))
    return not wants_matrix and (n > _FEW or has_inner_solver)


def solve_matrix_free(
    function: PythonFunction,
    start: Vector,
    settings: Settings,
    method: str,
    options: dict[str, Any],
    is_complex: bool,
    observer: Any,
) -> Solve:
    """The `jac_options` of the other names tune updates that lmx does not run."""
    given = options.get("jac_options") if method == "krylov" else None
    if not isinstance(given, Mapping | None):
        raise TypeError(f"`jac_options` must be a dict, not {type(given).__name__}.")
    given = dict(given or {})
    step = _checks.number(given.pop("rdiff", None) or 0, "rdiff")
    if is_complex and given.get("inner_M") is not None:
        given["inner_M"] = _ComplexPreconditioner(given["inner_M"], function.n)
    inner = InnerSolver(given, function, is_complex)
    for key in inner.ignored:
        warn(f"Option '{key}' is invalid for the inner method. It will be ignored.", UserWarning)
    settings, fatol = copy.copy(settings), settings.rules.fatol
    if method != "df-sane":  # whose `fatol` is on the Euclidean norm, as lmx's own is
        has_tolerance = fatol or options.get("xtol") is not None
        settings.search = KrylovSearch(inner, fatol, np.inf if has_tolerance else _SCIPY_FATOL)
        settings.rules = settings.rules._replace(fatol=0)
    else:
        settings.search = KrylovSearch(inner)
    verbose = 2 if options.get("disp") else 0
    return Solve(function, Directional(function, step), start, settings, observer, verbose)


class _ComplexPreconditioner(LinearOperator):
    """One for complex unknowns, applied to the real vectors that stand for them."""

    def __init__(self, given: Any, n: int) -> None:
        super().__init__(float, (n, n))
        self._given = given

    def _matvec(self, v: Vector) -> Vector:
        image = aslinearoperator(self._given).matvec(np.ravel(v).view(complex))
        return np.array(image, dtype=complex).view(float)

    def setup(self, x: Vector, f: Vector, function: Any) -> None:
        if hasattr(self._given, "setup"):
            self._given.setup(
                x.view(complex), f.view(complex), lambda z: function(z.view(float)).view(complex)
            )

    def update(self, x: Vector, f: Vector) -> None:
        if hasattr(self._given, "update"):
            self._given.update(x.view(complex), f.view(complex))
