from lmx._eval.derivative cimport Derivative
from lmx._eval.function cimport Function
from lmx._linalg.dense_matrix cimport DenseMatrix

ctypedef int (*Callback)(int m, int n, const double* x, double* out, const double* data,
                         void* user_data) noexcept nogil


cdef class RowFunction(Function):
    # One of many problems of the same shape. Selecting one starts the count of calls again.
    cdef Py_ssize_t row
    cdef const double[:, ::1] targets, weights  # of a curve fit: one row for all, or one each
    cdef bint has_targets, has_weights

    cdef void select(self, Py_ssize_t row) noexcept nogil
    # Where calls are shared, points can be ordered ahead by many functions, awaited by one, and
    # then collected by each. A call at such a point need not wait. Elsewhere these do nothing.
    cdef int order(self, Py_ssize_t count, const double* points) except -1 nogil
    cdef int await_orders(self) except -1 nogil
    cdef void collect(self) noexcept nogil
    # The residual, from the values of the model. They may be in `out` already.
    cdef void subtract_and_weigh(self, const double* model, double* out) noexcept nogil
    cdef void weigh_rows(self, double* jacobian) noexcept nogil


cdef class RowDerivative(Derivative):
    # The dense Jacobian of a RowFunction.
    cdef RowFunction rows
    cdef DenseMatrix dense

    cdef int fill(self, const double* x, double* rows, bint optional) except -1 nogil
