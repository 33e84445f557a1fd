"""The memory of a solve."""

cimport cython

from lmx._linalg.arrays cimport new_array
from lmx._linalg.vector cimport fill

cdef extern from *:
    const bint LMX_CHECKED

cdef Py_ssize_t ARENA_BLOCK = 6144  # doubles: enough for a whole small fit


@cython.final
cdef class Arena:
    """Hands out the vectors of one solve."""

    def __cinit__(self):
        self.used = ARENA_BLOCK

    cdef double[::1] take(self, Py_ssize_t size):
        if LMX_CHECKED or size > ARENA_BLOCK // 2:
            return new_array(size)
        if self.used + size >= ARENA_BLOCK:
            self.block = new_array(ARENA_BLOCK)
            self.used = 0
        self.used += size
        return self.block[self.used - size:self.used]

    cdef double[::1] full(self, Py_ssize_t size, double value):
        cdef double[::1] view = self.take(size)
        fill(view, value)
        return view
