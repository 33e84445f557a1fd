"""Sparse factorisations from other libraries, each as a function that applies an inverse.

A function here returns None where its library finds the matrix singular. None is trusted:
the step solver uses each as a preconditioner, and checks the step.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

Vector = NDArray[np.float64]
Inverse = Callable[[Vector], Vector]

# Operations per second, roughly; only their ratios matter.
PRODUCT_RATE = 1.5e9
_LDL_RATE = 1.5e9
_SUPERLU_RATE = 3e9
_CHOLMOD_RATE = 8e9
# Below this many operations for each row, dense blocks do not repay their bookkeeping.
_LIGHT_FILL = 2e3


class Ldl:
    """LDL' without pivoting, by qdldl: the fastest on light fill, and fit for long rows too."""

    rate = _LDL_RATE

    def __init__(self) -> None:
        self._solver: Any = None

    def __call__(self, upper: Any) -> Inverse | None:
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(upper, upper=True)
            else:
                self._solver.update(upper, upper=True)
        except (RuntimeError, ValueError):
            return None
        return self._solver.solve


class Cholmod:
    """Supernodal Cholesky, for heavy fill."""

    rate = _CHOLMOD_RATE

    def __init__(self) -> None:
        self._factor: Any = None

    def __call__(self, upper: Any) -> Inverse | None:
        library, lower = cholmod(), sp.csc_matrix(upper.T)
        if self._factor is None:
            self._factor = library.analyze(lower, mode="supernodal")
        try:
            self._factor.cholesky_inplace(lower)
        except library.CholmodNotPositiveDefiniteError:
            return None
        return self._factor.solve_A


class SymmetricLu:
    """SuperLU on the diagonal, for heavy fill without CHOLMOD."""

    rate = _SUPERLU_RATE

    def __call__(self, upper: Any) -> Inverse | None:
        lu = sparse_lu(upper + sp.triu(upper, 1).T, "MMD_AT_PLUS_A", 0.0)
        return lu and lu.solve


@functools.cache
def cholmod() -> Any:
    """scikit-sparse's CHOLMOD module, or None. Its licence keeps it optional."""
    try:
        from sksparse import cholmod as library
    except ImportError:
        return None
    return library if hasattr(library, "analyze") else None


def is_light(flops: float, order: int) -> bool:
    """Whether so little fill is predicted that nothing beats `Ldl`."""
    return flops < _LIGHT_FILL * order + 1e7


def symmetric_factorizer(flops: float, order: int, definite: bool) -> Ldl | Cholmod | SymmetricLu:
    """The factorisation predicted to be quickest."""
    if is_light(flops, order) or not definite:
        return Ldl()
    return Cholmod() if cholmod() else SymmetricLu()


def square_seconds(flops: float) -> float:
    """Predicted time of `square_lu`, given the operations for J'J, whose separators are double."""
    return flops / 8 / _SUPERLU_RATE


def square_lu(jacobian: Any) -> Any:
    """SuperLU's factors of a square Jacobian itself, or None."""
    pattern = abs(jacobian).astype(bool)
    symmetric = pattern.diagonal().all() and pattern.multiply(pattern.T).nnz > 0.8 * pattern.nnz
    return (
        sparse_lu(jacobian, "MMD_AT_PLUS_A", 0.01)
        if symmetric
        else sparse_lu(jacobian, "COLAMD", 1.0)
    )


def pivoted_inverse(jacobian: Any, diagonal: Vector, free: NDArray[np.bool_]) -> Inverse | None:
    """(J'J + D)^-1 from a pivoted LU of [[a I, J], [J', -D / a]], which never forms J'J."""
    m = jacobian.shape[0]
    jacobian = sp.csr_array(jacobian)
    units = np.zeros(len(free))
    units[free] = ((jacobian * jacobian).sum(axis=0) + diagonal)[free] ** -0.5
    scaled, damping = jacobian @ sp.diags_array(units), np.where(free, diagonal * units**2, 1.0)
    weight = max(np.sqrt(damping.min()), 1e-8)
    lu = sparse_lu(
        sp.block_array(
            [[weight * sp.eye_array(m), scaled], [scaled.T, sp.diags_array(-damping / weight)]]
        ),
        "COLAMD",
        0.1,
    )
    return lu and (lambda v: units * lu.solve(np.r_[np.zeros(m), -units * v / weight])[m:])


def sparse_lu(matrix: Any, ordering: str, threshold: float) -> Any:
    """SuperLU's factors, or None."""
    matrix = sp.csc_array(matrix)
    # SuperLU reads unset memory if some column has no possible pivot.
    if not matrix.diagonal().all() and structural_rank(_narrow(matrix)) < matrix.shape[0]:
        return None
    try:
        return splu(matrix, ordering, threshold, options={"SymmetricMode": ordering != "COLAMD"})
    except RuntimeError:
        return None


def _narrow(csc: Any) -> Any:
    """The transpose, with the 32-bit indices that SciPy's graph routines need."""
    return sp.csr_array((csc.data, csc.indices.astype("i4"), csc.indptr.astype("i4")), csc.shape)
