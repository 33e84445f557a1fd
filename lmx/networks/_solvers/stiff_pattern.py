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
    rows = np.repeat(np.arange(len(order)), np.diff(filled.indptr))
    return (
        indices(order),
        (indices(a.indptr), indices(a.indices), a.data.astype(float)),
        (indices(b.indptr), indices(np.argsort(order)[b.indices])),
        (indices(filled.indptr), indices(filled.indices), np.flatnonzero(filled.indices == rows)),
    )


def _factor_pattern(pattern: Any, border: int) -> tuple[Any, Any]:
    """A fill-reducing order, and the pattern of L + U in it, for pivots on the diagonal."""
    n = pattern.shape[0] - border
    pattern = sp.csr_array(pattern + pattern.T)
    order, lower = factor_pattern(pattern[:n, :n])
    if border:
        reached = pattern[:n, n:][order].toarray() != 0
        for j in np.flatnonzero(np.diff(lower.indptr)):  # fill passes up the elimination tree
            reached[lower.indices[lower.indptr[j] : lower.indptr[j + 1]].min()] |= reached[j]
        corner = np.ones((border, border))
        lower = sp.block_array([[lower, None], [sp.csr_array(reached.T), corner]])
    filled = sp.csr_array(lower + lower.T + sp.eye_array(n + border))
    filled.sort_indices()
    return np.r_[order, n : n + border], filled
