cimport cython

from lmx._core.loop cimport Loop


@cython.final
cdef class Lease:
    cdef readonly Loop loop
    cdef readonly int cause  # of the end of its run
    cdef list spare

    cdef int end(self) except -1  # now, and not when it is dropped


cdef Lease new_lease(list spare, Loop loop, int cause)
# One that was left there, if it was built for a solve of that kind; or None.
cpdef Loop spare_loop(list spare, object kind)
