cimport cython


@cython.final
cdef class Accuracy:
    # The error that a step may make in each entry of a whole state.
    cdef Py_ssize_t n, directions
    cdef double rtol
    cdef double[::1] atol     # for each entry of y
    cdef double[::1] units    # for each direction, a sensitivity that is small beside y's size
    cdef double[::1] peaks    # the largest size that each entry has had
    cdef double[::1] sizes    # for y the same, but above zero
    # For each entry of y: its least size since it was well above its error, and the least such
    # trough from which it has grown back.
    cdef double[::1] lows, troughs
    cdef double[::1] weights  # the reciprocals of the errors

    cdef void forget(self) noexcept nogil  # the sizes of the last run
    cdef void move_to(self, const double* state) noexcept nogil
    # The largest weighted entry in that range of a whole state. It is NaN if any is not finite.
    cdef double norm(self, const double* state, Py_ssize_t first, Py_ssize_t end) noexcept nogil
