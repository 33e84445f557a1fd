"""The linear solver inside a matrix-free Newton step, from SciPy's Krylov methods."""

import contextlib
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
_MOST_ITERATIONS = 5000  # of CG
_SYMMETRIC = 1e-6  # the relative mismatch of u'Jv and v'Ju that differences explain
_ANALYTIC = 1e-2  # the mismatch of J(iv) and i Jv that leaves a step good enough
_USEFUL = 0.5  # the part of the residual that CG may leave, and be kept


class _NotFiniteError(Exception):
    """A product left the function's domain."""


class InnerSolver:
    """Takes the `jac_options` of SciPy's ``"krylov"``, but for ``rdiff``.

    Left to itself it uses CG for as long as a real J stays symmetric and that works, since it needs
    no restarts and few vectors, and otherwise LGMRES. Where the vectors stand for complex ones,
    and J is about linear in those, it works in complex numbers, which takes far fewer products.
    `function` is the residual, for a preconditioner that wants it.
    """

    def __init__(self, options: Mapping[str, Any], function: Product, is_complex: bool) -> None:
        given = {key: value for key, value in options.items() if value is not None}
        chooses, self._function = not given, function
        self._preconditioner = given.pop("inner_M", None)
        method = given.pop("method", "lgmres")
        if not callable(method):
            method = getattr(krylov, _checks.choice(method, "jac_options['method']", METHODS))
        self._method, self._is_new = method, True
        self._keywords = _keywords(method, given.pop("inner_maxiter", 20), given.pop("outer_k", 10))
        self._uses_cg = chooses and not is_complex
        self._is_complex = is_complex and method is not krylov.minres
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

        jacobian = krylov.LinearOperator((len(f), len(f)), finite_product, dtype=float)
        try:
            self._prepare(jacobian, x, f)
            d = self._solve_by_cg(jacobian, f, forcing) if self._uses_cg else None
            if d is None:
                d = self._solve_by_method(jacobian, f, forcing)
        except _NotFiniteError:
            return None
        return -d

    def _prepare(self, jacobian: Any, x: Vector, f: Vector) -> None:
        self._uses_cg = self._uses_cg and _is_symmetric(jacobian, f)
        if self._is_complex and not _is_complex_linear(jacobian, f):
            self._is_complex = False
            self._keywords.get("outer_v", []).clear()
        if self._is_new and hasattr(self._preconditioner, "setup"):
            self._preconditioner.setup(x, f, self._function)
        elif not self._is_new and hasattr(self._preconditioner, "update"):
            self._preconditioner.update(x, f)
        self._is_new = False

    def _solve_by_method(self, jacobian: Any, f: Vector, forcing: float) -> Vector:
        inverse, right = self._preconditioner, f.view(complex if self._is_complex else float)
        if self._is_complex:
            jacobian, inverse = _as_complex(jacobian), inverse and _as_complex(inverse)
        keywords = {"rtol": forcing, "M": inverse, **self._keywords}
        return np.array(self._method(jacobian, right, **keywords)[0], right.dtype).view(float)

    def _solve_by_cg(self, jacobian: Any, f: Vector, forcing: float) -> Vector | None:
        limit = min(2 * len(f), _MOST_ITERATIONS)
        with contextlib.suppress(_NotFiniteError), np.errstate(all="ignore"):  # it may break down
            d = krylov.cg(jacobian, f, rtol=forcing, atol=0, maxiter=limit)[0]
            if np.linalg.norm(jacobian @ d - f) <= _USEFUL * np.linalg.norm(f):
                return d
        self._uses_cg = False
        return None


def _is_symmetric(jacobian: Any, f: Vector) -> bool:
    """On the vectors that f leads to, which leaves out boundary rows that are already met."""
    rng = np.random.default_rng(0)
    u, v = (jacobian @ (rng.standard_normal(len(f)) * (f != 0)) for _ in range(2))
    image = jacobian @ v
    mismatch = abs(u @ image - v @ (jacobian @ u))
    return bool(mismatch <= _SYMMETRIC * np.linalg.norm(image) * np.linalg.norm(u) / len(f) ** 0.5)


def _is_complex_linear(jacobian: Any, f: Vector) -> bool:
    image = (jacobian @ f).view(complex)
    turned = (jacobian @ (1j * f.view(complex)).view(float)).view(complex)
    return bool(np.linalg.norm(turned - 1j * image) <= _ANALYTIC * np.linalg.norm(image))


def _as_complex(operator: Any) -> Any:
    def product(z: Any) -> Any:
        return (operator @ np.array(z, dtype=complex).ravel().view(float)).view(complex)

    return krylov.LinearOperator((operator.shape[0] // 2,) * 2, product, dtype=complex)


def _keywords(method: Any, iterations: Any, kept: Any) -> dict[str, Any]:
    """As in SciPy, a Newton step takes the place of a restart."""
    iterations = _checks.count(iterations, "inner_maxiter")
    if method is krylov.gmres:
        return {"restart": iterations, "maxiter": 1}
    if method is krylov.lgmres:
        carried = {"outer_v": [], "prepend_outer_v": True, "store_outer_Av": False}
        return {"maxiter": 1, "outer_k": _checks.count(kept, "outer_k", 0), **carried}
    return {"maxiter": iterations}
