"""Callbacks given as `scipy.LowLevelCallable`, which run without the GIL."""

import re

cimport cython
cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.limits cimport INT_MAX
from libc.math cimport NAN
from libc.string cimport memcpy

from lmx._eval.box cimport Box
from lmx._eval.derivative cimport Derivative
from lmx._eval.deviance cimport RESIDUAL_SLOPE, Factor, write_deviance
from lmx._eval.function cimport Function
from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport new_array
from lmx._linalg.blas cimport solve_upper
from lmx._linalg.dense.dense_matrix cimport DenseMatrix
from lmx._linalg.matrix cimport Matrix, missing
from lmx._linalg.vector cimport axpy_at
from lmx._simd.instructions cimport simd

cnp.import_array()

SIGNATURE = "int (int, int, double *, double *, double *, void *)"


def _spelling(signature):
    """A signature without what differs between Cython, ctypes and numba."""
    return re.sub(r"\bconst\b|\s", "", signature).replace("int32_t", "int").replace("int32", "int")


@cython.final
cdef class Pointer:
    """The C function and the user's data in a `LowLevelCallable`."""

    cdef object owner
    cdef Callback callback
    cdef void* user_data

    def __init__(self, low_level, str name):
        if _spelling(low_level.signature) != _spelling(SIGNATURE):
            raise ValueError(f"`{name}` has the C signature {low_level.signature!r}, but it must "
                             f"be {SIGNATURE!r}.")
        capsule = tuple.__getitem__(low_level, 0)
        self.owner = low_level
        self.callback = <Callback>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
        self.user_data = PyCapsule_GetContext(capsule)


cdef Table table_of(object array, Py_ssize_t size) except *:
    cdef Py_ssize_t row_bytes = size * sizeof(double)
    if array is None:
        return Table(NULL, 0)
    if not (cnp.PyArray_Check(array) and cnp.PyArray_ISCARRAY_RO(array)
            and cnp.PyArray_TYPE(array) in (cnp.NPY_DOUBLE, cnp.NPY_CDOUBLE)
            and cnp.PyArray_NBYTES(array) > 0 and cnp.PyArray_NBYTES(array) % row_bytes == 0):
        raise ValueError(f"Expected contiguous rows of {size} floats.")
    return Table(<double*>cnp.PyArray_DATA(array), size * (cnp.PyArray_NBYTES(array) > row_bytes))


cdef class RowFunction(Function):
    """The residual of whichever problem of a batch was last selected."""

    def __init__(self, Py_ssize_t m, Py_ssize_t n, targets=None, weights=None, cholesky=None,
                 bint is_counts=False, bint is_complex=False):
        if not 0 < m <= INT_MAX:
            raise ValueError(f"`n_residuals` must be a positive 32-bit integer, not {m}.")
        self.m, self.n, self.is_complex = m, n, is_complex
        self.set_data(targets, weights, cholesky, is_counts)

    cdef int set_data(self, object targets, object weights, object cholesky,
                      bint is_counts) except -1:
        cdef Py_ssize_t points = self.m >> self.is_complex
        self.targets, self.weights = table_of(targets, self.m), table_of(weights, self.m)
        self.cholesky = table_of(cholesky, points * points)
        self.is_weighted = weights is not None or cholesky is not None or is_counts
        self.is_counts, self.factor = is_counts, RESIDUAL_SLOPE
        if is_counts:
            if targets is None or cholesky is not None or self.is_complex:
                raise ValueError("Counts must be real, and have no covariance matrix.")
            self.factors, self.unread = new_array(self.m), new_array(self.m)
        self.arrays, self.is_curve = (targets, weights, cholesky), targets is not None
        return 0

    cdef void select(self, Py_ssize_t row) noexcept nogil:
        self.row, self.calls = row, 0

    cdef int order(self, Py_ssize_t count, const double* points) except -1 nogil:
        return 0

    cdef int await_orders(self) except -1 nogil:
        return 0

    cdef void collect(self) noexcept nogil:
        pass

    cdef void subtract_and_weigh(self, const double* model, double* out) noexcept nogil:
        cdef Py_ssize_t m = self.m
        if self.is_counts:
            write_deviance(m, model, row_of(self.targets, self.row), row_of(self.weights, self.row),
                           out, self.factor, &self.factors[0])
            return
        if self.targets.first:
            simd.difference(out, model, row_of(self.targets, self.row), NULL, m)
        elif model != out:
            memcpy(out, model, m * sizeof(double))
        if self.is_weighted:
            self.weigh(out)

    cdef const double* row_factors(self) noexcept nogil:
        return &self.factors[0] if self.is_counts else row_of(self.weights, self.row)

    cdef int find_factors(self, const double* x, Factor kind) except -1 nogil:
        self.factor = kind
        self.venture(1, x, &self.unread[0])
        self.factor = RESIDUAL_SLOPE
        return 0

    cdef void weigh(self, double* column) noexcept nogil:
        cdef const double* weights = self.row_factors()
        cdef Py_ssize_t i, points = self.m >> self.is_complex
        if weights:
            simd.weigh(column, weights, self.m)
        for i in range(1 + self.is_complex if self.cholesky.first else 0):
            solve_upper(True, points, row_of(self.cholesky, self.row), column + i * points)

    cdef void weigh_rows(self, double* jacobian) noexcept nogil:
        cdef const double* weights = self.row_factors()
        cdef const double* factor
        cdef Py_ssize_t i, k, n = self.n, points = self.m >> self.is_complex
        for i in range(self.m if weights else 0):
            for k in range(i * n, (i + 1) * n):
                jacobian[k] = weighed(jacobian[k], weights[i])
        for i in range(self.m if self.cholesky.first else 0):
            factor = row_of(self.cholesky, self.row) + i % points * points
            for k in range(i - i % points, i):
                axpy_at(jacobian + i * n, -factor[k % points], jacobian + k * n, n)
            for k in range(i * n, (i + 1) * n):
                jacobian[k] /= factor[i % points]


@cython.final
cdef class CompiledFunction(RowFunction):
    """`data` is None, or a table with one row for all problems or one for each."""

    cdef Pointer pointer
    cdef Table data
    cdef object array

    def __init__(self, fun, m, n, data=None, targets=None, weights=None, cholesky=None,
                 is_counts=False):
        RowFunction.__init__(self, m, n, targets, weights, cholesky, is_counts)
        self.pointer = Pointer(fun, "fun")
        if data is not None and data.size > 0:
            self.array, self.data = data, table_of(data, data.shape[1])

    cdef void run(self, Pointer pointer, const double* x, double* out,
                  Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t i
        if pointer.callback(self.m, self.n, x, out, row_of(self.data, self.row),
                            pointer.user_data):
            for i in range(size):
                out[i] = NAN

    cdef int evaluate(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        cdef Py_ssize_t i
        self.calls += 1
        for i in range(self.m):  # a numba function that raises returns 0, having written nothing
            out[i] = NAN
        self.run(self.pointer, points, out, self.m)
        self.subtract_and_weigh(out, out)
        return 0


cdef class RowDerivative(Derivative):
    """The dense Jacobian of whichever problem of a batch was last selected."""

    def __init__(self, RowFunction function not None):
        self.function = self.rows = function
        self.storage, self.is_given = "dense", True

    cdef int attach(self, Arena arena, Matrix matrix, Box box) except -1:
        if not isinstance(matrix, DenseMatrix):
            raise ValueError("A compiled `jac` is dense, so `linear_solver` cannot be 'sparse'.")
        self.matrix = self.dense = matrix
        return 0

    cdef int fill(self, const double* x, double* rows, bint optional) except -1 nogil:
        return missing("fill")

    cdef int evaluate(self, const double[::1] x, const double[::1] f,
                      bint optional) except -1 nogil:
        cdef double* rows = self.dense.open_rows()
        self.fill(&x[0], rows, optional)
        if self.rows.is_counts:
            self.rows.find_factors(&x[0], RESIDUAL_SLOPE)
        self.rows.weigh_rows(rows)
        self.dense.close_rows()
        return True


@cython.final
cdef class CompiledDerivative(RowDerivative):
    """A callback that writes the Jacobian row by row."""

    cdef CompiledFunction compiled
    cdef Pointer pointer

    def __init__(self, CompiledFunction function not None, jac):
        RowDerivative.__init__(self, function)
        self.compiled, self.pointer = function, Pointer(jac, "jac")

    cdef int fill(self, const double* x, double* rows, bint optional) except -1 nogil:
        self.compiled.run(self.pointer, x, rows, self.dense.m * self.dense.n)
        return 0
