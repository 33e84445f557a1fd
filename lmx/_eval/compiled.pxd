from lmx._eval.function cimport Function

ctypedef int (*Callback)(int m, int n, const double* x, double* out, const double* data,
                         void* user_data) noexcept nogil


cdef class RowFunction(Function):
    # One of many problems of the same shape. Selecting one starts the count of calls again.
    cdef Py_ssize_t row
    cdef const double[:, ::1] targets, weights  # of a curve fit: one row for all, or one each
    cdef bint has_targets, has_weights

    cdef void select(self, Py_ssize_t row) noexcept nogil
    cdef void subtract_and_weigh(self, double* out) noexcept nogil
    cdef void weigh_rows(self, double* jacobian) noexcept nogil
