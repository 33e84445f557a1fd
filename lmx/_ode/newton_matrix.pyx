"""The linear algebra of an implicit step.

Sparse factors take their pivots from the diagonal. Where that is unstable Newton's method fails,
and the shorter step that follows makes the diagonal dominant.
"""

from lmx._linalg.memory import require_memory

cimport cython
from libc.math cimport fabs, isfinite

from lmx._linalg.arrays cimport new_array
from lmx._linalg.blas cimport lu_in_place, solve_lu
from lmx._linalg.vector cimport fill, largest

cdef double LARGE_FACTORS = 1e7  # entries, which are worth comparing with the machine's memory


@cython.final
cdef class NewtonMatrix:

    def __init__(self, layout):
        self.n, self.rows, self.columns, self.places, sparse = layout
        self.count, self.is_sparse = self.rows.shape[0], sparse is not None
        size = self.n * self.n
        if self.is_sparse:
            self.order, self.starts, self.filled, self.diagonals = sparse
            size = self.filled.shape[0]
        if size > LARGE_FACTORS:
            require_memory(size, "The factors of the equations' Jacobian", "Use fewer states.")
        self.entries, self.factors = new_array(self.count + 1), new_array(size)
        self.work, self.operations = new_array(self.n), <double>size * size / self.n

    cdef bint factor(self, double c) noexcept nogil:
        """An infinite slope, as of a root at zero, is of no use here and is left out."""
        cdef Py_ssize_t k
        fill(self.factors, 0)
        for k in range(self.count):
            if not isfinite(self.entries[k]):
                self.entries[k] = 0
            self.factors[self.places[k]] = -c * self.entries[k]
        for k in range(self.n):
            self.factors[self.diagonals[k] if self.is_sparse else k * (self.n + 1)] += 1
        if self.is_sparse:
            return self.factor_sparse()
        return lu_in_place(self.n, &self.factors[0], &self.work[0])

    cdef bint factor_sparse(self) noexcept nogil:
        """By rows. Each pivot is replaced by its reciprocal."""
        cdef const Py_ssize_t* starts = &self.starts[0]
        cdef const Py_ssize_t* columns = &self.filled[0]
        cdef const Py_ssize_t* diagonals = &self.diagonals[0]
        cdef double* factors = &self.factors[0]
        cdef double* row = &self.work[0]
        cdef double multiple
        cdef Py_ssize_t i, k, p, q
        for i in range(self.n):
            for p in range(starts[i], starts[i + 1]):
                row[columns[p]] = factors[p]
            for p in range(starts[i], diagonals[i]):
                k = columns[p]
                row[k] = multiple = row[k] * factors[diagonals[k]]
                for q in range(diagonals[k] + 1, starts[k + 1] if multiple != 0 else 0):
                    row[columns[q]] -= multiple * factors[q]
            if not fabs(row[i]) > 0:
                return False
            row[i] = 1 / row[i]
            for p in range(starts[i], starts[i + 1]):
                factors[p] = row[columns[p]]
        return True

    cdef void solve(self, double* x) noexcept nogil:
        cdef const double* factors = &self.factors[0]
        cdef double* ordered = &self.work[0]
        cdef double remainder
        cdef Py_ssize_t i, p
        if not self.is_sparse:
            solve_lu(self.n, factors, &self.work[0], x)
            return
        cdef const Py_ssize_t* starts = &self.starts[0]
        cdef const Py_ssize_t* columns = &self.filled[0]
        cdef const Py_ssize_t* diagonals = &self.diagonals[0]
        for i in range(self.n):
            remainder = x[self.order[i]]
            for p in range(starts[i], diagonals[i]):
                remainder -= factors[p] * ordered[columns[p]]
            ordered[i] = remainder
        for i in range(self.n - 1, -1, -1):
            remainder = ordered[i]
            for p in range(starts[i + 1] - 1, diagonals[i], -1):
                remainder -= factors[p] * ordered[columns[p]]
            x[self.order[i]] = ordered[i] = remainder * factors[diagonals[i]]

    cdef double spectral_bound(self, const double* sizes) noexcept nogil:
        """Call it before `factor`, whose pivots it overwrites."""
        cdef Py_ssize_t k
        fill(self.work, 0)
        for k in range(self.count):
            self.work[self.rows[k]] += fabs(self.entries[k]) * sizes[self.columns[k]]
        for k in range(self.n):
            self.work[k] /= sizes[k]
        return largest(self.work)
