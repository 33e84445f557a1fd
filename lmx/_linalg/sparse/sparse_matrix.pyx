"""A sparse Jacobian and its products."""

import numpy as np
import scipy.sparse as sp

from lmx._linalg.formats import as_matrix, checked_csr, indices, real_array

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, sqrt
from libc.string cimport memcmp

from lmx._linalg.arrays cimport new_indices
from lmx._linalg.matrix cimport Matrix
from lmx._linalg.vector cimport copy, fill

cnp.import_array()


cdef bint same_bytes(object array, object known) except -1:
    return (cnp.PyArray_Check(array) and cnp.PyArray_ISCARRAY_RO(array)
            and array.dtype == known.dtype and array.shape == known.shape
            and memcmp(cnp.PyArray_DATA(array), cnp.PyArray_DATA(known), known.nbytes) == 0)


@cython.final
cdef class SparseMatrix(Matrix):
    """`pattern`, if given, is a sparse matrix of the entries to expect."""

    def __init__(self, Py_ssize_t m, Py_ssize_t n, pattern=None):
        self.m, self.n = m, n
        self.kind = sp.csr_matrix if isinstance(pattern, sp.spmatrix) else sp.csr_array
        self.set_pattern(sp.csr_array((m, n)) if pattern is None else pattern)

    cdef int set_pattern(self, object csr) except -1:
        size = csr.indptr[self.m]
        csr = sp.csr_array((np.ones(size, dtype=bool), csr.indices[:size], csr.indptr),
                           (self.m, self.n), copy=True)
        csr.sum_duplicates()
        self.starts, self.columns = indices(csr.indptr), np.ascontiguousarray(csr.indices, np.intc)
        self.raw, self.weighted = np.zeros(csr.nnz), np.empty(csr.nnz)
        self.values, self.last_starts = self.raw, None
        self.version += 1
        return 0

    cdef int index_columns(self) except -1:
        csc = sp.csr_array((np.arange(self.columns.shape[0]), self.columns, self.starts),
                           (self.m, self.n)).tocsc()
        self.column_starts, self.rows = indices(csc.indptr), indices(csc.indices)
        self.places = indices(csc.data)
        return 0

    cdef int load(self, object value) except -1:
        cdef const double[::1] data
        self.kind = sp.csr_matrix if isinstance(value, sp.spmatrix) else sp.csr_array
        if not sp.issparse(value):
            value = as_matrix(real_array(value, "jac"), self.n)
            self.require_shape(value.shape)
            value = sp.csr_array(value)
        if not self.has_last_layout(value):
            value = checked_csr(value, "jac")
            self.require_shape(value.shape)
            if not self.has_last_layout(value):
                self.adopt_layout(value)
        data, self.values = np.ascontiguousarray(real_array(value.data, "jac")), self.raw
        if self.last_places is not None:
            self.load_entries(self.last_places, data)
        elif self.raw.shape[0]:
            copy(self.raw, data)
        return 0

    cdef void load_entries(self, const Py_ssize_t[::1] places,
                           const double[::1] values) noexcept nogil:
        cdef Py_ssize_t k
        fill(self.raw, 0)
        for k in range(places.shape[0]):
            self.raw[places[k]] += values[k]

    cdef bint has_last_layout(self, object value) except -1:
        """If so, its indices are known to be sound."""
        return (self.last_starts is not None and value.format == "csr"
                and value.shape == (self.m, self.n) and value.data.shape == value.indices.shape
                and same_bytes(value.indptr, self.last_starts)
                and same_bytes(value.indices, self.last_columns))

    cdef int adopt_layout(self, object csr) except -1:
        """Find where its entries go, which may be unsorted or repeated, and widen the pattern."""
        starts = indices(csr.indptr)
        columns = np.ascontiguousarray(csr.indices[:starts[self.m]], np.intc)
        if self.columns.shape[0] == 0:
            self.set_pattern(csr)
        places = None
        if not (same_bytes(starts, np.asarray(self.starts))
                and same_bytes(columns, np.asarray(self.columns))):
            places = self.locate(starts, columns)
            if places is None:
                seen = sp.csr_array((np.ones(len(columns)), columns, starts), csr.shape)
                self.set_pattern(seen + self.pattern())
                places = self.locate(starts, columns)
        self.last_starts, self.last_columns = csr.indptr.copy(), csr.indices.copy()
        self.last_places = places
        return 0

    cdef object locate(self, const Py_ssize_t[::1] starts, const int[::1] columns):
        """The place of each entry in the pattern, or None if one lies outside it."""
        cdef Py_ssize_t[::1] where = new_indices(self.n, -1)
        cdef Py_ssize_t[::1] places = new_indices(columns.shape[0], 0)
        cdef Py_ssize_t i, k
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                where[self.columns[k]] = k
            for k in range(starts[i], starts[i + 1]):
                places[k] = where[columns[k]]
                if places[k] < self.starts[i]:
                    return None
        return places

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
        cdef const double* values = &self.values[0]
        cdef const int* columns = &self.columns[0]
        for i in range(self.m):
            total = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                total += values[k] * v[columns[k]]
            out[i] = total
        return 0

    cdef int transposed_times(self, const double[::1] u, double[::1] out) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef double factor
        cdef const double* values = &self.values[0]
        cdef const int* columns = &self.columns[0]
        fill(out, 0)
        for i in range(self.m):
            factor = u[i]
            for k in range(self.starts[i], self.starts[i + 1]):
                out[columns[k]] += values[k] * factor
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
