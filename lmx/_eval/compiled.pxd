from lmx._eval.derivative cimport Derivative
from lmx._eval.deviance cimport Factor
from lmx._eval.function cimport Function
from lmx._linalg.dense.dense_matrix cimport DenseMatrix

ctypedef int (*Callback)(int m, int n, const double* x, double* out, const double* data,
                         void* user_data) noexcept nogil

cdef struct Table:  # one row for all problems, or one for each
    const double* first  # NULL if there is no table
    Py_ssize_t stride


# Of None, or of a contiguous array with rows of so many doubles, which the caller keeps alive.
cdef Table table_of(object array, Py_ssize_t size) except *


cdef inline const double* row_of(Table table, Py_ssize_t row) noexcept nogil:
    return table.first + row * table.stride


cdef inline double weighed(double value, double weight) noexcept nogil:
    """A point that is left out may have no value."""
    cdef double product = value * weight
    return product if weight != 0 else 0.0


cdef class RowFunction(Function):
    # One of many problems of the same shape. Selecting one starts the count of calls again.
    cdef Py_ssize_t row
    cdef Table targets, weights  # of a curve fit
    cdef Table cholesky          # the lower factor of the covariance of its data
    cdef tuple arrays            # ... which keeps them alive
    cdef bint is_weighted        # by either of the last two, or by the slopes of the deviance
    cdef bint is_counts          # whether the targets are, and the residuals are those of deviance
    cdef Factor factor
    cdef double[::1] factors     # of that kind, from the last call
    cdef double[::1] unread      # room for the residuals of a call that is made for those

    cdef int set_data(self, object targets, object weights, object cholesky,
                      bint is_counts) except -1
    cdef void select(self, Py_ssize_t row) noexcept nogil
    # Where calls are shared, points can be ordered ahead by many functions, awaited by one, and
    # then collected by each. A call at such a point need not wait. Elsewhere these do nothing.
    cdef int order(self, Py_ssize_t count, const double* points) except -1 nogil
    cdef int await_orders(self) except -1 nogil
    cdef void collect(self) noexcept nogil
    # The residual, from the values of the model. They may be in `out` already.
    cdef void subtract_and_weigh(self, const double* model, double* out) noexcept nogil
    cdef const double* row_factors(self) noexcept nogil  # of the model's Jacobian; or NULL
    cdef int find_factors(self, const double* x, Factor kind) except -1 nogil  # by a call
    cdef void weigh(self, double* column) noexcept nogil
    cdef void weigh_rows(self, double* jacobian) noexcept nogil


cdef class RowDerivative(Derivative):
    # The dense Jacobian of a RowFunction.
    cdef RowFunction rows
    cdef DenseMatrix dense

    cdef int fill(self, const double* x, double* rows, bint optional) except -1 nogil
