"""Where the entries of a Jacobian are, and how the matrix of an implicit step is factored."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lmx._linalg.formats import indices
from lmx._linalg.sparse.plan_fronts import factor_pattern

_ALWAYS_DENSE = 8  # states, with which a plan would take longer than it saves
_LAPACK_PAYS, _FULL = 40, 0.4  # from so many states, if that part of the factors is filled


class Layout(NamedTuple):
    """The row and the column of each entry, and its place in the factors.

    Those are dense and by columns, unless there is a `sparse` plan. That has an order, the CSR
    arrays of L + U in it, and the place of each pivot.
    """

    n: int
    rows: Any
    columns: Any
    places: Any
    sparse: tuple[Any, Any, Any, Any] | None


def plan_layout(n: int, rows: Any, columns: Any) -> Layout:
    """For a Jacobian with those entries, each listed once."""
    rows, columns = indices(rows), indices(columns)
    if n > _ALWAYS_DENSE and (n < _LAPACK_PAYS or len(rows) < _FULL * n * n):
        order, lower = factor_pattern(sp.csr_array((np.ones(len(rows)), (rows, columns)), (n, n)))
        below, left = indices(lower.indices), np.repeat(np.arange(n), np.diff(lower.indptr))
        pivots, rank = np.arange(n) * (n + 1), np.argsort(order)
        keys = np.sort(np.concatenate([below * n + left, left * n + below, pivots]))
        if n < _LAPACK_PAYS or len(keys) < _FULL * n * n:
            starts, diagonals = keys.searchsorted(np.arange(n + 1) * n), keys.searchsorted(pivots)
            places = keys.searchsorted(rank[rows] * n + rank[columns])
            return Layout(n, rows, columns, places, (indices(order), starts, keys % n, diagonals))
    return Layout(n, rows, columns, rows + n * columns, None)
