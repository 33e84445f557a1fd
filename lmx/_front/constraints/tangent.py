"""The covariance of parameters that may move only along their active constraints."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from lmx._front.arguments import Box, Vector
from lmx._front.covariance import (
    Matrix,
    chosen_inverse_gram,
    column_norms,
    inverse_root,
    mark_unknown,
)
from lmx._linalg.memory import require_memory

ActiveRows = tuple[Any, float]  # their gradients as CSR, and the relative error of those

_MARGIN = 100  # times that error: a smaller pivot is taken for zero
_PREFERENCE = 100  # as a pivot, for a parameter that only the constraints determine


def constrained_inverse_gram(
    jacobian: Any,
    chosen: Any,
    accuracy: float,
    box: Box | None,
    active: ActiveRows | None,
    is_diagonal: bool = False,
) -> tuple[Matrix, int]:
    """As `chosen_inverse_gram`, but of Z (Z'J'JZ)^-1 Z', where Z spans the allowed moves."""
    if active is None or not active[0].nnz:
        return chosen_inverse_gram(jacobian, chosen, accuracy, box, is_diagonal)
    n, shape = jacobian.shape[1], (len(chosen),) * (1 if is_diagonal else 2)
    if not np.isfinite(active[0].data).all():
        return np.full(shape, np.inf), n
    basis = tangent_basis(active, column_norms(jacobian), box)
    if not basis.shape[1]:
        return np.zeros(shape), 0
    reduced = jacobian @ (
        aslinearoperator(basis) if isinstance(jacobian, LinearOperator) else basis
    )
    rows = basis[chosen]
    needed = np.unique(rows.indices)
    inner, rank = chosen_inverse_gram(reduced, needed, max(accuracy, active[1]), None)
    rows, is_lost = rows[:, needed], np.isinf(inner.diagonal())
    half = rows @ np.nan_to_num(inner, posinf=0)
    is_lost = abs(rows) @ is_lost > 0
    if is_diagonal:
        return np.where(is_lost, np.inf, abs((rows * half).sum(axis=1))), rank
    block = rows @ half.T
    block = (block + block.T) / 2
    np.fill_diagonal(block, abs(block.diagonal()))
    mark_unknown(block, is_lost)
    return block, rank


def constrained_inverse_root(
    jacobian: Matrix, accuracy: float, box: Box | None, active: ActiveRows | None
) -> tuple[Matrix, Any]:
    """The same for `inverse_root`."""
    if active is None or not active[0].nnz:
        return inverse_root(jacobian, accuracy, box)
    n = jacobian.shape[1]
    if not np.isfinite(active[0].data).all():
        return np.zeros((n, n)), np.ones(n, dtype=bool)
    basis = tangent_basis(active, column_norms(jacobian), box).toarray()
    root, lost = inverse_root(jacobian @ basis, max(accuracy, active[1]), None)
    return root @ basis.T, basis[:, lost].any(axis=1)


def tangent_basis(active: ActiveRows, norms: Vector, box: Box | None) -> Any:
    """A sparse basis of the null space of the gradients, over the free parameters.

    Each column moves one parameter, and with it those that the constraints are solved for. They
    are the ones that change the residual least, by the `norms` of its Jacobian's columns.
    """
    n = len(norms)
    is_free = np.ones(n, dtype=bool) if box is None else box[0] < box[1]
    gradients = sp.csr_array(active[0] * is_free)
    gradients.eliminate_zeros()
    count = gradients.shape[0]
    _, groups = connected_components(sp.block_array([[None, gradients], [gradients.T, None]]) != 0)
    is_basic = np.zeros(n, dtype=bool)
    entries = [(np.ones(n), np.arange(n), np.arange(n))]
    order = np.argsort(groups[:count], kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        block = gradients[rows]
        columns = np.unique(block.indices)
        if len(columns):
            require_memory(4.0 * len(rows) * len(columns), "The covariance", "Do without it.")
            basic, others, slopes = _solved(block[:, columns].toarray(), norms[columns], active[1])
            i, j = np.nonzero(slopes)
            entries.append((slopes[i, j], columns[basic[i]], columns[others[j]]))
            is_basic[columns[basic]] = True
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    return sp.csr_array((values, tuple(places)), (n, n))[:, np.flatnonzero(is_free & ~is_basic)]


def _solved(gradients: Matrix, norms: Vector, accuracy: float) -> tuple[Any, Any, Matrix]:
    """The parameters that are solved for, the others, and the slopes of the first by the second."""
    has_effect = norms > 0
    units = np.divide(1, norms, np.zeros(len(norms)), where=has_effect)
    sizes = abs(gradients * units).max(axis=1, keepdims=True)
    gradients = gradients / np.where(sizes > 0, sizes, abs(gradients).max(axis=1, keepdims=True))
    units[~has_effect] = _PREFERENCE / abs(gradients[:, ~has_effect]).max(axis=0)
    scaled = gradients * units
    scaled /= abs(scaled).max(axis=1, keepdims=True)
    triangle, order = scipy.linalg.qr(scaled, mode="r", pivoting=True)
    floor = _MARGIN * accuracy
    rank = int(np.sum(abs(triangle.diagonal()) > floor * abs(triangle[0, 0])))
    slopes = -scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    slopes[abs(slopes) < _MARGIN * np.finfo(float).eps] = 0
    basic, others = order[:rank], order[rank:]
    return basic, others, slopes * units[basic, None] / units[others]
