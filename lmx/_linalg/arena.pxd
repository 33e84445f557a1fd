cimport cython


@cython.final
cdef class Arena:
    # The workspace of one solve. Small requests are slices of one block, because making
    # a memoryview costs as much as a whole step of a small fit. Contents start undefined.
    cdef double[::1] block
    cdef Py_ssize_t used

    cdef double[::1] take(self, Py_ssize_t size)
    cdef double[::1] full(self, Py_ssize_t size, double value)


cdef object new_array(Py_ssize_t size)
cdef object array_at(const double* values, Py_ssize_t size)
cdef object to_array(const double[::1] values)
cdef int read_vector(double[::1] target, object source) except -1
cdef int require_memory(double entries, str purpose, str alternative) except -1
