"""The sparse symmetric matrix of a damped step, on a fixed pattern."""

import numpy as np
import scipy.sparse as sp

from lmx._linalg.memory import require_memory

cimport cython

from lmx._linalg.sparse_matrix cimport SparseMatrix

cdef Py_ssize_t SHORT_ROW = 10


def long_row_mask(counts, Py_ssize_t n):
    """The rows to keep out of J'J: the longest, but not so many that they double its order."""
    if len(counts) <= n // 2:
        return counts > SHORT_ROW
    place = len(counts) - 1 - n // 2
    return counts > max(SHORT_ROW, np.partition(counts, place)[place])


@cython.final
cdef class NormalMatrix:
    """[[Js'Js + D, Jd'], [Jd, -I]], where Jd holds the long rows of J and Js the others.

    One long row would fill J'J. Eliminating the second block gives J'J + D again.
    """

    def __init__(self, SparseMatrix jacobian not None):
        cdef Py_ssize_t n = jacobian.n
        pattern = jacobian.pattern()
        counts = np.diff(pattern.indptr)
        is_long = long_row_mask(counts, n)
        require_memory(6 * min(np.square(counts[~is_long], dtype=float).sum(), <double>n * n),
                       "The sparse J'J", "Use options={'linear_solver': 'cg'}.")
        short_rows = pattern[~is_long]
        self.long_count = is_long.sum()
        upper = sp.triu(short_rows.T @ short_rows + sp.eye_array(n), format="csc")
        if self.long_count:
            upper = sp.block_array([[upper, pattern[is_long].T],
                                    [None, sp.eye_array(self.long_count)]], format="csc")
        upper.sort_indices()
        self.jacobian, self.upper = jacobian, upper
        self.starts, self.rows = upper.indptr.astype(np.intp), upper.indices.astype(np.intp)
        self.long_rows, self.is_long = np.flatnonzero(is_long), is_long.view(np.uint8)
        self.values, self.undamped, self.work = upper.data, np.empty(upper.nnz), np.zeros(n)

    cdef void multiply(self) noexcept nogil:
        """Take the Jacobian's present values."""
        cdef Py_ssize_t i, j, k, p, place, n = self.jacobian.n
        cdef double entry
        for j in range(n):
            for p in range(self.jacobian.column_starts[j], self.jacobian.column_starts[j + 1]):
                i, place = self.jacobian.rows[p], self.jacobian.places[p]
                if not self.is_long[i]:
                    entry = self.jacobian.values[place]
                    for k in range(self.jacobian.starts[i], place + 1):
                        self.work[self.jacobian.columns[k]] += entry * self.jacobian.values[k]
            for p in range(self.starts[j], self.starts[j + 1]):
                self.undamped[p] = self.work[self.rows[p]]
                self.work[self.rows[p]] = 0
        for j in range(self.long_count):
            i, p = self.long_rows[j], self.starts[n + j]
            for k in range(self.jacobian.starts[i], self.jacobian.starts[i + 1]):
                self.undamped[p] = self.jacobian.values[k]
                p += 1
            self.undamped[p] = -1

    cdef void damp(self, const double[::1] diagonal, const double[::1] scale) noexcept nogil:
        """Add the diagonal, and cut loose each variable whose scale is zero."""
        cdef Py_ssize_t j, p, n = self.jacobian.n
        cdef bint held
        for j in range(n + self.long_count):
            held = j < n and scale[j] == 0
            for p in range(self.starts[j], self.starts[j + 1] - 1):
                self.values[p] = 0 if held or scale[self.rows[p]] == 0 else self.undamped[p]
            p = self.starts[j + 1] - 1
            self.values[p] = 1 if held else self.undamped[p] + (diagonal[j] if j < n else 0)
