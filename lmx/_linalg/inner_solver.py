"""The linear solver inside a matrix-free Newton step, from SciPy's Krylov methods."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse.linalg as krylov
from numpy.typing import NDArray

from lmx import _checks

Vector = NDArray[np.float64]
Product = Callable[[Vector], Vector]

METHODS = ("lgmres", "gmres", "bicgstab", "cgs", "minres", "tfqmr")
_MOST_ITERATIONS = 10_000  # of a short recurrence
_SYMMETRIC = 1e-6  # the relative mismatch of u'Jv and v'Ju that differences explain
_USEFUL = 0.5  # the part of the residual that a short recurrence may leave, and be kept


class _NotFiniteError(Exception):
    """A product left the function's domain."""


class InnerSolver:
    """Takes the `jac_options` of SciPy's ``"krylov"``, but for ``rdiff``.

    Left to itself it tries short recurrences first, which need no restarts and few vectors: CG if
    J is symmetric, then BiCGSTAB. One that fails is dropped, and LGMRES is the last resort.
    `function` is the residual, for a preconditioner that wants it.
    """

    def __init__(self, options: Mapping[str, Any], function: Product) -> None:
        given = {key: value for key, value in options.items() if value is not None}
        self._chooses, self._function = not given, function
        self._preconditioner = given.pop("inner_M", None)
        method = given.pop("method", "lgmres")
        if not callable(method):
            method = getattr(krylov, _checks.choice(method, "jac_options['method']", METHODS))
        self._method, self._is_new = method, True
        self._keywords = _keywords(method, given.pop("inner_maxiter", 20), given.pop("outer_k", 10))
        self._quick: list[Callable[..., Any]] = []
        self.ignored: list[str] = []  # options that the method does not take
        for key, value in given.items():
            if not key.startswith("inner_"):
                raise ValueError(f"Unknown parameter {key} in `jac_options`.")
            if key[6:] in inspect.signature(method).parameters:
                self._keywords[key[6:]] = value
            else:
                self.ignored.append(key)

    def solve(self, product: Product, x: Vector, f: Vector, forcing: float) -> Vector | None:
        """d with |J d + f| <= forcing |f|, or as near as the method comes; or None."""

        def finite_product(v: Vector) -> Vector:
            image = product(np.ravel(v))
            if not np.isfinite(image @ image):
                raise _NotFiniteError
            return image

        size = np.linalg.norm(f)  # some of the methods test for breakdown in absolute terms
        jacobian = krylov.LinearOperator((len(f), len(f)), finite_product, dtype=float)
        try:
            self._prepare(jacobian, x, f)
            d = self._solve_quickly(jacobian, f / size, forcing)
            if d is None:
                keywords = {"rtol": forcing, "M": self._preconditioner, **self._keywords}
                return -self._method(jacobian, f, **keywords)[0]
        except _NotFiniteError:
            return None
        return -size * d

    def _prepare(self, jacobian: Any, x: Vector, f: Vector) -> None:
        if self._is_new and self._chooses:
            self._quick = [krylov.cg] * _is_symmetric(jacobian) + [krylov.bicgstab]
        if self._is_new and hasattr(self._preconditioner, "setup"):
            self._preconditioner.setup(x, f, self._function)
        elif not self._is_new and hasattr(self._preconditioner, "update"):
            self._preconditioner.update(x, f)
        self._is_new = False

    def _solve_quickly(self, jacobian: Any, unit: Vector, forcing: float) -> Vector | None:
        limit = min(2 * len(unit), _MOST_ITERATIONS)
        while self._quick:
            try:
                with np.errstate(all="ignore"):
                    d = self._quick[0](jacobian, unit, rtol=forcing, atol=0, maxiter=limit)[0]
                    if np.linalg.norm(jacobian @ d - unit) <= _USEFUL:
                        return d
            except _NotFiniteError:  # as when the recurrence breaks down
                pass
            del self._quick[0]
        return None


def _is_symmetric(jacobian: Any) -> bool:
    u, v = np.random.default_rng(0).standard_normal((2, jacobian.shape[0]))
    image = jacobian @ v
    return bool(abs(u @ image - v @ (jacobian @ u)) <= _SYMMETRIC * np.linalg.norm(image))


def _keywords(method: Any, iterations: Any, kept: Any) -> dict[str, Any]:
    """As in SciPy, a Newton step takes the place of a restart."""
    iterations = _checks.count(iterations, "inner_maxiter")
    if method is krylov.gmres:
        return {"restart": iterations, "maxiter": 1}
    if method is krylov.lgmres:
        carried = {"outer_v": [], "prepend_outer_v": True, "store_outer_Av": False}
        return {"maxiter": 1, "outer_k": _checks.count(kept, "outer_k", 0), **carried}
    return {"maxiter": iterations}
