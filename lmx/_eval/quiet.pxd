cimport cython


@cython.final
cdef class Hush:
    cdef tuple entry               # for the warnings' filters
    cdef object variable, setting  # NumPy's errstate, where that is a context variable
    cdef set flags                 # its floating-point errors in the present silence


@cython.final
cdef class Silence:
    # Between `begin` and `end` nothing in this thread warns.
    cdef Hush hush
    cdef object undo
    cdef list filters
    cdef object catcher
    cdef set flags  # NumPy's floating-point errors in that time

    cdef int begin(self) except -1
    cdef int end(self) except -1
    cdef int would_have_warned(self) except -1  # NumPy, under the caller's own `errstate`
