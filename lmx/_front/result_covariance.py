"""`covariance`."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from lmx._front.constraints.tangent import constrained_inverse_gram
from lmx._front.covariance import Matrix, mark_unknown, scale_by_misfit
from lmx._front.lazy_result import unmade
from lmx._front.solving.solve import active_rows_in, jacobian_notes, undetermined_in

Indices = NDArray[np.intp]


def covariance(
    result: Any,
    indices: ArrayLike | slice | None = None,
    *,
    absolute_sigma: bool = False,
    diagonal: bool = False,
) -> Matrix:
    """The covariance of the parameters of a `least_squares` result, as `curve_fit` gives it.

    Parameters
    ----------
    result : OptimizeResult
        Of `least_squares`, lmx's or SciPy's. It is not changed.
    indices : array_like of int or bool, slice or None
        The parameters that are wanted, in order. By default, all. For a large sparse Jacobian
        the work is one factorisation and a few solves for each, and no n x n array is formed.
    absolute_sigma : bool
        True if the residuals were divided by their true errors. Otherwise the covariance is
        scaled by the reduced chi-square, ``2 * cost / (m - rank)``.
    diagonal : bool
        Whether to return only the variances. For a large sparse Jacobian they all come from its
        factor by selected inversion, at the cost of a few factorisations.

    Returns
    -------
    ndarray, shape (k, k) or (k,)
        A parameter that the data cannot identify, such as one that a free gauge moves, has an
        infinite row and column, and there is an ``OptimizeWarning``. The others keep their true
        variances. One that equal bounds fix has none. With `constraints`, the parameters vary
        only along those that are active.

    Notes
    -----
    A sparse Jacobian or an operator with over 200 columns is inverted through J'J. A direction
    that changes the residual less than about 1e-7 as much as its parameters do singly then counts
    as unidentifiable; for an operator, 1e-5.

    Examples
    --------
    >>> import numpy as np
    >>> import lmx
    >>> t, y = np.arange(5.0), np.array([0.1, 0.9, 2.1, 2.9, 4.1])
    >>> result = lmx.least_squares(lambda p: p[0] + p[1] * t - y, [0, 0])
    >>> np.sqrt(np.diag(lmx.covariance(result))).round(3)
    array([0.098, 0.04 ])
    >>> lmx.covariance(result, [1]).round(4)
    array([[0.0016]])
    """
    jacobian = _real_jacobian(result)
    (m, n), (accuracy, box) = jacobian.shape, jacobian_notes(result)
    chosen = _read_indices(indices, n)
    block, rank = constrained_inverse_gram(
        jacobian, chosen, accuracy, box, active_rows_in(result), diagonal
    )
    is_lost = np.isin(chosen, undetermined_in(result))
    if diagonal:
        block[is_lost] = np.inf
    else:
        mark_unknown(block, is_lost)
    chi_square = None if absolute_sigma else 2 * result.cost
    return scale_by_misfit(block, bool(np.isfinite(block).all()), chi_square, m - rank)


def _real_jacobian(result: Any) -> Any:
    """With the rows of a complex one's imaginary part below its real ones."""
    jacobian: Any = unmade(result, "jac")
    if len(getattr(jacobian, "shape", ())) != 2 or not hasattr(result, "cost"):
        raise TypeError("`result` must be a result of `least_squares`, with `jac` and `cost`.")
    if isinstance(jacobian, LinearOperator):
        return jacobian
    parts = [jacobian.real, jacobian.imag] if np.iscomplexobj(jacobian) else [jacobian]
    if sp.issparse(jacobian):
        return sp.csr_array(sp.vstack(parts), dtype=float)
    return np.asarray(np.vstack(parts), dtype=float)


def _read_indices(indices: Any, n: int) -> Indices:
    if indices is None or isinstance(indices, slice):
        return np.arange(n)[indices or slice(None)]
    given = np.atleast_1d(indices)
    if given.ndim != 1 or (given.size and given.dtype.kind not in "iub"):
        raise TypeError("`indices` must be a slice, or a vector of integers or of booleans.")
    try:
        return np.arange(n)[given if given.size else []]
    except IndexError as error:
        raise IndexError(f"`indices` do not suit {n} parameters: {error}.") from None
