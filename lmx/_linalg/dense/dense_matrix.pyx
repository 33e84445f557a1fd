"""A dense Jacobian, kept in whichever order it arrives."""

import numpy as np
from scipy.sparse import issparse

from lmx._linalg.formats import as_matrix, checked_csr, real_array
from lmx._linalg.memory import require_memory

cimport cython
cimport numpy as cnp
from cpython.ref cimport Py_REFCNT
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from lmx._linalg.arena cimport Arena
from lmx._linalg.blas cimport form_gram, gemv
from lmx._linalg.matrix cimport Matrix
from lmx._linalg.vector cimport absolute_dot_at, dot_at, fill

cnp.import_array()

cdef Py_ssize_t SMALL = 2048  # entries; below this the inline kernels want columns
cdef double LARGE_MATRIX = 1e6  # ... and above this it is worth comparing with the machine's memory


cdef DenseMatrix dense_matrix(Arena arena, Py_ssize_t m, Py_ssize_t n):
    cdef DenseMatrix self = DenseMatrix.__new__(DenseMatrix)
    if <double>m * n > LARGE_MATRIX:  # three copies of it, and four squares for the solver
        require_memory(3.0 * m * n + 4.0 * min(m, n) ** 2, f"A dense {m} x {n} Jacobian",
                       "Pass `jac_sparsity`, or a `jac` that returns a sparse matrix or a "
                       "LinearOperator.")
    self.m, self.n = m, n
    self.own, self.weighted = arena.take(m * n), arena.take(m * n)
    self.touch(False)
    return self


def new_dense(Arena arena, Py_ssize_t m, Py_ssize_t n):
    return dense_matrix(arena, m, n)


@cython.final
cdef class DenseMatrix(Matrix):
    """A Jacobian with every entry stored, by rows or by columns."""

    cdef void touch(self, bint by_rows) noexcept nogil:
        self.raw = self.values = &self.own[0]
        self.by_rows = by_rows

    cdef double* open_rows(self) noexcept nogil:
        cdef double* rows = &self.weighted[0] if self.m * self.n <= SMALL else &self.own[0]
        memset(rows, 0, self.m * self.n * sizeof(double))
        return rows

    cdef void close_rows(self) noexcept nogil:
        if self.m * self.n <= SMALL:
            self.transpose_from(&self.weighted[0])
        else:
            self.touch(True)

    cdef void transpose_from(self, const double* rows) noexcept nogil:
        cdef Py_ssize_t i, j, m = self.m, n = self.n
        cdef double* columns = &self.own[0]
        for j in range(n):
            for i in range(m):
                columns[i + j * m] = rows[i * n + j]
        self.touch(False)

    cdef int load(self, object value) except -1:
        cdef Py_ssize_t size = self.m * self.n
        cdef const double* source
        cdef bint private = Py_REFCNT(value) == 2  # the caller's temporary, and this name
        if not (cnp.PyArray_CheckExact(value) and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE
                and cnp.PyArray_NDIM(value) == 2
                and (cnp.PyArray_ISCARRAY_RO(value) or cnp.PyArray_ISFARRAY_RO(value))):
            value = checked_csr(value, "jac").toarray() if issparse(value) else value
            value = np.array(as_matrix(real_array(value, "jac"), self.n), order="C")
            private = True
        if not (cnp.PyArray_NDIM(value) == 2 and cnp.PyArray_DIM(value, 0) == self.m
                and cnp.PyArray_DIM(value, 1) == self.n):
            self.require_shape(value.shape)
        source = <const double*>cnp.PyArray_DATA(value)
        self.borrowed = None
        self.touch(not cnp.PyArray_IS_F_CONTIGUOUS(value))
        if size <= SMALL and self.by_rows:
            self.transpose_from(source)
        elif size > SMALL and private and owns_its_memory(value):
            self.borrowed = value
            self.raw = self.values = source
        else:
            memcpy(&self.own[0], source, size * sizeof(double))
        return 0

    cdef object export(self):
        cdef cnp.npy_intp shape[2]
        if self.borrowed is not None and self.values == cnp.PyArray_DATA(self.borrowed):
            return self.borrowed
        shape[0], shape[1] = self.m, self.n
        array = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, not self.by_rows)
        memcpy(cnp.PyArray_DATA(array), self.values, self.m * self.n * sizeof(double))
        return array

    cdef int weigh(self, const double[::1] weights) except -1 nogil:
        cdef Py_ssize_t i, j, m = self.m, n = self.n
        if self.by_rows:
            for i in range(m):
                for j in range(n):
                    self.weighted[i * n + j] = weights[i] * self.raw[i * n + j]
        else:
            for j in range(n):
                for i in range(m):
                    self.weighted[i + j * m] = weights[i] * self.raw[i + j * m]
        self.values = &self.weighted[0]
        return 0

    cdef int times(self, const double[::1] v, double[::1] out) except -1 nogil:
        if self.by_rows:
            gemv(True, self.n, self.m, self.values, &v[0], &out[0])
        else:
            gemv(False, self.m, self.n, self.values, &v[0], &out[0])
        return 0

    cdef int transposed_times(self, const double[::1] u, double[::1] out) except -1 nogil:
        if self.by_rows:
            gemv(False, self.n, self.m, self.values, &u[0], &out[0])
        else:
            gemv(True, self.m, self.n, self.values, &u[0], &out[0])
        return 0

    cdef int absolute_times(self, const double[::1] v, double[::1] out) except -1 nogil:
        cdef Py_ssize_t i, j, m = self.m, n = self.n
        if self.by_rows:
            for i in range(m):
                out[i] = absolute_dot_at(self.values + i * n, &v[0], n)
        else:
            fill(out, 0)
            for j in range(n):
                for i in range(m):
                    out[i] += fabs(self.values[i + j * m]) * v[j]
        return 0

    cdef int column_norms(self, double[::1] out) except -1 nogil:
        cdef Py_ssize_t i, j, m = self.m, n = self.n
        if self.by_rows:
            fill(out, 0)
            for i in range(m):
                for j in range(n):
                    out[j] += self.values[i * n + j] * self.values[i * n + j]
        else:
            for j in range(n):
                out[j] = dot_at(self.values + j * m, self.values + j * m, m)
        for j in range(n):
            out[j] = sqrt(out[j])
        return 0

    cdef void copy_column(self, Py_ssize_t j, double factor, double* out) noexcept nogil:
        cdef Py_ssize_t i, stride = self.n if self.by_rows else 1
        cdef const double* column = self.values + (j if self.by_rows else j * self.m)
        for i in range(self.m):
            out[i] = factor * column[i * stride]

    cdef void copy_row(self, Py_ssize_t i, double* out) noexcept nogil:
        cdef Py_ssize_t j, stride = 1 if self.by_rows else self.m
        cdef const double* row = self.values + (i * self.n if self.by_rows else i)
        for j in range(self.n):
            out[j] = row[j * stride]

    cdef void normal_matrix(self, const double* r, double* out, double* gradient) noexcept nogil:
        """The upper triangle of J'J; and J'r, unless r is NULL."""
        if self.by_rows:
            form_gram(True, self.n, self.m, self.values, r, out, gradient)
        else:
            form_gram(False, self.m, self.n, self.values, r, out, gradient)


cdef bint owns_its_memory(object array) noexcept:
    """True also for the only view of an array that does, such as a transpose."""
    cdef void* base = cnp.PyArray_BASE(array)
    if base == NULL:
        return cnp.PyArray_CHKFLAGS(array, cnp.NPY_ARRAY_OWNDATA)
    return (Py_REFCNT(<object>base) == 1 and cnp.PyArray_CheckExact(<object>base)
            and cnp.PyArray_CHKFLAGS(<cnp.ndarray>base, cnp.NPY_ARRAY_OWNDATA))
