cimport cython


@cython.final
cdef class Silence:
    # Between `begin` and `end` nothing in this thread warns.
    cdef object errstate, filters, entry
    cdef set flags  # NumPy's floating-point errors in that time

    cdef int begin(self) except -1
    cdef int end(self) except -1
    cdef int would_have_warned(self) except -1  # NumPy, under the caller's own `errstate`
