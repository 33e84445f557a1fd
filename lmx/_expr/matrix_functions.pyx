"""The kernels of `lmx._expr.operations.matrices`, which run without the GIL.

A matrix is stored by rows, so BLAS sees its transpose. That is as good for a determinant and an
exponential.
"""

cimport cython
from libc.math cimport isfinite
from libc.string cimport memset

from lmx._expr.evaluator cimport Evaluator
from lmx._linalg.blas cimport lu_determinant, lu_in_place, solve_lu, svd_workspace, thin_svd
from lmx._linalg.dense.exponential cimport EXPONENTIAL_ROOM, exponentiate, one_norm
from lmx._linalg.vector cimport axpy_at


cdef void transpose_into(Py_ssize_t rows, Py_ssize_t columns, const double* a,
                         double* out) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(rows):
        for j in range(columns):
            out[j * rows + i] = a[i * columns + j]


@cython.final
cdef class Solution(Evaluator):

    cdef Py_ssize_t n, columns, count, sets

    def __init__(self, Py_ssize_t n, Py_ssize_t columns, Py_ssize_t count, Py_ssize_t sets):
        self.recipe = self.n, self.columns, self.count, self.sets = n, columns, count, sets
        self.workspace = n * (n + 2)

    cdef int evaluate(self, const double** inputs, double* out, double* work) except -1 nogil:
        cdef Py_ssize_t i, j, k, member, first, n = self.n
        cdef double* pivots = work + n * n
        cdef double* column = pivots + n
        for member in range(self.count):
            transpose_into(n, n, inputs[0] + member * n * n, work)
            if not lu_in_place(n, work, pivots):
                return False
            for k in range(self.sets):
                first = (k * self.count + member) * n * self.columns
                for j in range(first, first + self.columns):
                    for i in range(n):
                        column[i] = inputs[1][j + i * self.columns]
                    solve_lu(n, work, pivots, column)
                    for i in range(n):
                        out[j + i * self.columns] = column[i]
        return True


@cython.final
cdef class Determinant(Evaluator):

    cdef Py_ssize_t n, count

    def __init__(self, Py_ssize_t n, Py_ssize_t count):
        self.recipe = self.n, self.count = n, count
        self.workspace = n * (n + 1)

    cdef int evaluate(self, const double** inputs, double* out, double* work) except -1 nogil:
        cdef Py_ssize_t member, n = self.n
        for member in range(self.count):
            transpose_into(n, n, inputs[0] + member * n * n, work)
            out[member] = 0
            if lu_in_place(n, work, work + n * n):
                out[member] = lu_determinant(n, work, work + n * n)
        return True


@cython.final
cdef class Exponential(Evaluator):

    cdef Py_ssize_t n, count

    def __init__(self, Py_ssize_t n, Py_ssize_t count):
        self.recipe = self.n, self.count = n, count
        self.workspace = EXPONENTIAL_ROOM * n * n

    cdef int evaluate(self, const double** inputs, double* out, double* work) except -1 nogil:
        cdef Py_ssize_t member, size = self.n * self.n
        for member in range(self.count):
            exponentiate(self.n, inputs[0] + member * size, out + member * size, work)
        return True


@cython.final
cdef class ExponentialSlope(Evaluator):
    """It is the block beside the diagonal in the exponential of [[A, E], [0, A]].

    E is scaled to a norm of one there. The block lies on the side that keeps a triangle one.
    """

    cdef Py_ssize_t n, count

    def __init__(self, Py_ssize_t n, Py_ssize_t count):
        self.recipe = self.n, self.count = n, count
        self.workspace = (EXPONENTIAL_ROOM + 2) * 4 * n * n

    cdef int evaluate(self, const double** inputs, double* out, double* work) except -1 nogil:
        cdef Py_ssize_t member, size = self.n * self.n
        for member in range(self.count):
            self.differentiate(inputs[0] + member * size, inputs[1] + member * size,
                               out + member * size, work)
        return True

    cdef void differentiate(self, const double* a, const double* along, double* out,
                            double* work) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n, wide = 2 * n, corner = n * wide
        cdef double* result = work + wide * wide
        cdef double size = one_norm(n, along)
        memset(out, 0, n * n * sizeof(double))
        if size == 0:
            return
        for i in range(n):
            for j in range(i + 1, n):
                corner = n if a[i * n + j] != 0 else corner
        memset(work, 0, wide * wide * sizeof(double))
        for i in range(n):
            for j in range(n):
                work[i * wide + j] = work[(n + i) * wide + n + j] = a[i * n + j]
                work[corner + i * wide + j] = along[i * n + j] / size
        exponentiate(wide, work, result, result + wide * wide)
        for i in range(n):
            axpy_at(out + i * n, size, result + corner + i * wide, n)


@cython.final
cdef class Pseudoinverse(Evaluator):

    cdef Py_ssize_t m, n
    cdef double cutoff

    def __init__(self, Py_ssize_t m, Py_ssize_t n, double cutoff):
        self.recipe = self.m, self.n, self.cutoff = m, n, cutoff
        self.workspace = (m + n + 1) * n + svd_workspace(m, n)

    cdef int evaluate(self, const double** inputs, double* out, double* work) except -1 nogil:
        cdef Py_ssize_t j, k, m = self.m, n = self.n
        cdef double* values = work + m * n
        cdef double* right = values + n
        for k in range(m * n):
            if not isfinite(inputs[0][k]):
                return False
        transpose_into(m, n, inputs[0], work)
        if not thin_svd(m, n, work, values, right, right + n * n):
            return False
        memset(out, 0, m * n * sizeof(double))
        for k in range(n):
            for j in range(n if values[k] > self.cutoff * values[0] else 0):
                axpy_at(out + j * m, right[k + j * n] / values[k], work + k * m, m)
        return True
