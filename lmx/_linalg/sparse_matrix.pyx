"""A sparse Jacobian and its products."""

import numpy as np
import scipy.sparse as sp

from lmx._linalg.formats import as_matrix, checked_csr, indices, real_array

cimport cython
from libc.math cimport fabs, sqrt

from lmx._linalg.matrix cimport Matrix
from lmx._linalg.vector cimport fill


@cython.final
cdef class SparseMatrix(Matrix):
    """See the .pxd. `pattern`, if given, is a sparse matrix of the entries to expect."""

    def __init__(self, Py_ssize_t m, Py_ssize_t n, pattern=None):
        self.m, self.n = m, n
        self.kind = sp.csr_matrix if isinstance(pattern, sp.spmatrix) else sp.csr_array
        self.where = np.zeros(n, dtype=np.intp)
        self.set_pattern(sp.csr_array((m, n)) if pattern is None else pattern)

    cdef int set_pattern(self, object csr) except -1:
        size = csr.indptr[self.m]
        csr = sp.csr_array((np.ones(size), csr.indices[:size], csr.indptr), (self.m, self.n),
                           copy=True)
        csr.sum_duplicates()
        self.starts, self.columns = indices(csr.indptr), indices(csr.indices)
        csr.data = np.arange(csr.nnz)
        csc = csr.tocsc()
        self.column_starts, self.rows = indices(csc.indptr), indices(csc.indices)
        self.places = indices(csc.data)
        self.raw, self.weighted = np.zeros(csr.nnz), np.empty(csr.nnz)
        self.values = self.raw
        self.version += 1
        return 0

    cdef int load(self, object value) except -1:
        self.kind = sp.csr_matrix if isinstance(value, sp.spmatrix) else sp.csr_array
        if not sp.issparse(value):
            value = as_matrix(real_array(value, "jac"), self.n)
            self.require_shape(value.shape)
            value = sp.csr_array(value)
        value = checked_csr(value, "jac")
        self.require_shape(value.shape)
        starts, columns = indices(value.indptr), indices(value.indices)
        data = np.ascontiguousarray(real_array(value.data, "jac"))
        if not self.scatter(starts, columns, data):
            seen = sp.csr_array((np.ones(len(data)), columns, starts), value.shape)
            self.set_pattern(seen + self.pattern())
            self.scatter(starts, columns, data)
        self.values = self.raw
        return 0

    cdef bint scatter(self, const Py_ssize_t[::1] starts, const Py_ssize_t[::1] columns,
                      const double[::1] values) noexcept nogil:
        """Add up unsorted or repeated entries in the pattern. False if one lies outside it."""
        cdef Py_ssize_t i, k, place
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                self.where[self.columns[k]] = k
                self.raw[k] = 0
            for k in range(starts[i], starts[i + 1]):
                place = self.where[columns[k]]
                if not (self.starts[i] <= place < self.starts[i + 1]
                        and self.columns[place] == columns[k]):
                    return False
                self.raw[place] += values[k]
        return True

    cdef void load_columns(self, const double[::1] values) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.places.shape[0]):
            self.raw[self.places[k]] = values[k]
        self.values = self.raw

    def pattern(self):
        """Ones at the stored entries."""
        return sp.csr_array((np.ones(self.columns.shape[0]), np.array(self.columns),
                             np.array(self.starts)), (self.m, self.n))

    cdef object export(self):
        index = np.int32 if max(self.n, self.columns.shape[0]) < 2 ** 31 else np.intp
        return self.kind((np.array(self.values), np.array(self.columns, index),
                          np.array(self.starts, index)), (self.m, self.n))

    cdef int weigh(self, const double[::1] weights) except -1 nogil:
        cdef Py_ssize_t i, k
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                self.weighted[k] = weights[i] * self.raw[k]
        self.values = self.weighted
        return 0

    cdef int times(self, const double[::1] v, double[::1] out) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef double total
        for i in range(self.m):
            total = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                total += self.values[k] * v[self.columns[k]]
            out[i] = total
        return 0

    cdef int transposed_times(self, const double[::1] u, double[::1] out) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef double factor
        fill(out, 0)
        for i in range(self.m):
            factor = u[i]
            for k in range(self.starts[i], self.starts[i + 1]):
                out[self.columns[k]] += self.values[k] * factor
        return 0

    cdef int absolute_times(self, const double[::1] v, double[::1] out) except -1 nogil:
        cdef Py_ssize_t i, k
        fill(out, 0)
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                out[i] += fabs(self.values[k]) * v[self.columns[k]]
        return 0

    cdef int column_norms(self, double[::1] out) except -1 nogil:
        cdef Py_ssize_t k
        fill(out, 0)
        for k in range(self.columns.shape[0]):
            out[self.columns[k]] += self.values[k] * self.values[k]
        for k in range(self.n):
            out[k] = sqrt(out[k])
        return 0
