"""The covariance of fitted parameters."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.optimize import OptimizeWarning
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from lmx._core.loop import Loop
from lmx._core.report import undetermined
from lmx._front.arguments import EPS, Box
from lmx._front.notices import warn
from lmx._linalg.arrays import scale_array
from lmx._linalg.dense.dense_solver import DenseSolver
from lmx._linalg.gram_inverse import LEAK_MARGIN, GramInverse
from lmx._linalg.memory import require_memory
from lmx._linalg.products import Products

Matrix = NDArray[np.float64]
NO_COVARIANCE = "Covariance of the parameters could not be estimated"
_SURELY_FITS = 100  # parameters, whose covariance is not worth a look at the memory
_RANK_MARGIN = 4  # a singular value counts if it is so many times the error of the entries
_LEAKS = (1e-12, 1e-2)  # the least and the most of a null vector that is put down to error
# Up to this size a sparse Jacobian goes to the SVD too, which resolves a weaker direction, ...
_FEW_PARAMETERS, _FEW_ENTRIES = 200, 1e7
_AFFORDABLE_SVD = 1e10  # ... and up to this m n², where J'J leaves one unresolved
_SPARSE_FILL = 0.1  # of an array whose variances are sooner found from a sparse factor
_FEW_COLUMNS = 20  # of an inverse: they are found sooner one by one than with its diagonal
_LARGEST_VALUE = 2  # stands for the largest singular value of a sparse J with unit columns


def dense(jacobian: Any) -> Matrix:
    """A Jacobian of any storage as an array."""
    if type(jacobian) is np.ndarray:
        return jacobian
    if isinstance(jacobian, LinearOperator):
        return np.column_stack([jacobian.matvec(unit) for unit in np.eye(jacobian.shape[1])])
    return jacobian.toarray(order="F") if sp.issparse(jacobian) else jacobian


def column_norms(jacobian: Any) -> Matrix:
    """Of any storage. Those of an operator are estimates."""
    if isinstance(jacobian, LinearOperator):
        return np.asarray(Products(jacobian).column_norms())
    if sp.issparse(jacobian):
        jacobian = jacobian.tocoo()
        norms = np.zeros(jacobian.shape[1])
        np.hypot.at(norms, jacobian.col, jacobian.data)
        return norms
    return np.hypot.reduce(jacobian, axis=0, initial=0)


def with_row_weights(jacobian: Any, weights: Matrix) -> Any:
    """A new one, of the same storage."""
    if isinstance(jacobian, np.ndarray):
        return weights[:, None] * jacobian
    rows = sp.diags_array(weights)
    return rows @ jacobian if sp.issparse(jacobian) else aslinearoperator(rows) @ jacobian


def require_room(m: int, n: int) -> None:
    """Refuse, before the solve, a covariance that could not be formed after it."""
    if n > _SURELY_FITS:
        require_memory(
            3.0 * m * n + 4.0 * n * n,
            f"The covariance of {n} parameters",
            "Use `least_squares`, which forms none.",
        )


def quick_inverse_gram(solver: Any, box: Box | None) -> Matrix | None:
    """(J'J)^-1 for a solver's J, if that is dense and plainly regular, with no parameter fixed."""
    if type(solver) is DenseSolver and (box is None or (box[0] < box[1]).all()):
        return solver.inverse_gram()
    return None


def inverse_gram(loop: Loop, box: Box | None) -> tuple[Matrix, int, bool]:
    """(J'J)^-1 at the end of a run, the rank of J, and whether all of the former is finite."""
    matrix, lost = loop.model.matrix, undetermined(loop)
    inverse = None if lost else quick_inverse_gram(loop.model.solver, box)
    if inverse is not None:
        return inverse, matrix.n, True
    inverse, rank = chosen_inverse_gram(
        matrix.to_python(), np.arange(matrix.n), matrix.accuracy, box
    )
    mark_unknown(inverse, lost)
    return inverse, rank, bool(np.isfinite(inverse).all())


def chosen_inverse_gram(
    jacobian: Any, chosen: Any, accuracy: float, box: Box | None, is_diagonal: bool = False
) -> tuple[Matrix, int]:
    """Those rows and columns of (J'J)^-1, or their diagonal; and the rank. For any storage."""
    m, n = jacobian.shape
    if is_diagonal and isinstance(jacobian, np.ndarray) and np.mean(jacobian != 0) < _SPARSE_FILL:
        jacobian = sp.csr_array(jacobian)
    if not (isinstance(jacobian, np.ndarray) or (n <= _FEW_PARAMETERS and m * n <= _FEW_ENTRIES)):
        block, rank = _sparse_inverse_gram(jacobian, chosen, accuracy, box, is_diagonal)
        if np.isfinite(block).all() or m * n * n > _AFFORDABLE_SVD or not sp.issparse(jacobian):
            return block, rank
    require_memory(3.0 * m * n + 4.0 * n * n, "The covariance", "Use a sparse Jacobian.")
    inverse, rank = careful_inverse_gram(dense(jacobian), accuracy, box)
    return inverse[(chosen, chosen) if is_diagonal else np.ix_(chosen, chosen)], rank


def _sparse_inverse_gram(
    jacobian: Any, chosen: Any, accuracy: float, box: Box | None, is_diagonal: bool
) -> tuple[Matrix, int]:
    (m, n), k = jacobian.shape, len(chosen)
    shape = (k,) if is_diagonal else (k, k)
    remedy = "Choose fewer `indices`, or the `diagonal`."
    require_memory(3.0 * np.prod(shape), f"The covariance of {k} parameters", remedy)
    if sp.issparse(jacobian) and not np.isfinite(jacobian.data).all():
        return np.full(shape, np.inf), n
    free = np.ones(n, dtype=bool) if box is None else box[0] < box[1]
    inverse = GramInverse(jacobian, free, _LARGEST_VALUE * rank_floor(accuracy, m))
    live, units = inverse.live[chosen], inverse.units[chosen]
    variances, is_unshifted = np.full(k, np.nan), np.zeros(k, dtype=bool)
    if k > _FEW_COLUMNS:
        variances, is_unshifted = (each[chosen] for each in inverse.diagonal())
    lost = (free[chosen] & ~live) | np.isinf(variances)
    is_settled = np.isfinite(variances)
    block = np.where(is_settled, variances, 0) if is_diagonal else np.zeros(shape)
    for place in np.flatnonzero(live & ~lost & ~(is_settled & is_diagonal)):
        j = chosen[place]
        column = inverse.plain_column(j) if is_unshifted[place] else inverse.column(j)
        if column is None:
            lost[place] = True
        else:
            block[place] = column[j if is_diagonal else chosen]
    if is_diagonal:
        return np.where(lost, np.inf, block * units**2), inverse.rank()
    block *= units
    block *= 0.5 * units[:, None]
    block = block + block.T
    mark_unknown(block, lost)
    return block, inverse.rank()


def mark_unknown(covariance: Matrix, which: Any) -> None:
    """Give these parameters an infinite row and column."""
    covariance[which] = covariance[:, which] = np.inf


def scale_by_misfit(pcov: Matrix, finite: bool, chi_square: float | None, spare: int) -> Matrix:
    """Scale in place by `chi_square`, if given, per `spare` point. Warns unless all is finite."""
    if chi_square is not None:
        if spare <= 0:
            pcov[:], finite = np.inf, False
        elif finite:
            scale_array(pcov, chi_square / spare)
        else:
            pcov[np.isfinite(pcov)] *= chi_square / spare
    if not finite:
        warn(NO_COVARIANCE, OptimizeWarning)
    return pcov


def rank_floor(accuracy: float, m: int) -> float:
    """The part of the largest singular value below which error may have made one."""
    return _RANK_MARGIN * max(accuracy, EPS * m**0.5)


def careful_inverse_gram(jacobian: Matrix, accuracy: float, box: Box | None) -> tuple[Matrix, int]:
    """By the SVD, for a Jacobian whose entries have the relative error `accuracy`.

    A parameter that takes part in the null space gets an infinite row and column. The others
    keep their true variances, and a fixed one has none.
    """
    return squared(*inverse_root(jacobian, accuracy, box))


def squared(root: Matrix, lost: Any) -> tuple[Matrix, int]:
    """The inverse and the rank, from `inverse_root`."""
    with np.errstate(over="ignore", invalid="ignore"):
        inverse = root.T @ root
    mark_unknown(inverse, lost)
    return inverse, len(root)


def inverse_root(jacobian: Matrix, accuracy: float, box: Box | None) -> tuple[Matrix, Any]:
    """R such that R'R is that inverse, with as many rows as J has rank; and which have none."""
    m, n = jacobian.shape
    if not np.isfinite(jacobian).all():
        return np.zeros((n, n)), np.ones(n, dtype=bool)
    free = np.ones(n, dtype=bool) if box is None else box[0] < box[1]
    norms = column_norms(jacobian)
    live = free & (norms > 0)
    root, lost = np.zeros((0, n)), free & ~live
    if live.any():
        _, values, vectors = scipy.linalg.svd(
            jacobian[:, live] / norms[live], full_matrices=m < n, lapack_driver="gesvd"
        )
        floor = rank_floor(accuracy, m) * values[0]
        rank = int(np.sum(values > floor))
        root = np.zeros((rank, n))
        with np.errstate(over="ignore"):
            root[:, live] = vectors[:rank] / values[:rank, None] / norms[live]
        # The error of J leaks into a null vector, and most where a parameter is weakly known.
        leak = LEAK_MARGIN * floor * np.linalg.norm(vectors[:rank] / values[:rank, None], axis=0)
        lost[live] = np.linalg.norm(vectors[rank:], axis=0) > np.clip(leak, *_LEAKS)
    return root, lost
