"""The order and the pattern of the factors of a `StiffSystem`."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._linalg.formats import indices
from lmx._linalg.sparse.plan_fronts import factor_pattern

Layout = tuple[Any, Any, Any, Any]  # the arguments of `StiffSystem`, which only reads them


def stiff_layout(a: Any, b: Any, border: int = 0) -> Layout:
    """For A and the CSR pattern of B. The system's last `border` rows and columns stay last."""
    b_pattern = sp.csr_array((np.ones(len(b.indices), dtype=bool), b.indices, b.indptr), b.shape)
    order, filled = _factor_pattern(a.astype(bool) @ b_pattern, border)
    a = sp.csr_array(a)[order]
    return (
        indices(order),
        (indices(a.indptr), indices(a.indices), a.data.astype(float)),
        (indices(b.indptr), indices(np.argsort(order)[b.indices])),
        filled,
    )


def _factor_pattern(pattern: Any, border: int) -> tuple[Any, Any]:
    """A fill-reducing order, and in it the CSR pattern of L + U with the places of its pivots."""
    n = pattern.shape[0] - border
    pattern = pattern + pattern.T if border else pattern
    order, lower = factor_pattern(pattern[:n, :n] if border else pattern)
    below, left = indices(lower.indices), np.repeat(np.arange(n), np.diff(lower.indptr))
    size = n + border
    if border:
        reached = pattern[:n, n:][order].toarray() != 0
        for j in np.flatnonzero(np.diff(lower.indptr)):  # fill passes up the elimination tree
            reached[lower.indices[lower.indptr[j] : lower.indptr[j + 1]].min()] |= reached[j]
        columns, rows = np.nonzero(np.vstack([reached, np.tri(border, k=-1, dtype=bool).T]))
        below, left = np.concatenate([below, n + rows]), np.concatenate([left, columns])
    pivots = np.arange(size) * (size + 1)
    keys = np.sort(np.concatenate([below * size + left, left * size + below, pivots]))
    filled = keys.searchsorted(np.arange(size + 1) * size), keys % size, keys.searchsorted(pivots)
    return np.concatenate([order, np.arange(n, size)]), filled
