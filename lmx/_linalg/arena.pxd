cimport cython

cdef enum:
    LINE = 8  # doubles in a cache line: a wide vector that spans two takes twice as long


cdef inline double* aligned(double* start) noexcept nogil:
    """The first address from there that begins a line."""
    return start + (LINE - <size_t>start // sizeof(double) % LINE) % LINE


@cython.final
cdef class Arena:
    # The workspace of one solve. Small requests are slices of one block, because making
    # a memoryview costs as much as a whole step of a small fit. Contents start undefined.
    cdef double[::1] block
    cdef Py_ssize_t used

    cdef double[::1] take(self, Py_ssize_t size)
    cdef double[::1] full(self, Py_ssize_t size, double value)

    cdef int renew(self) except -1
