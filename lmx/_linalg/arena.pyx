"""The memory of a solve."""

cimport cython

from lmx._linalg.arrays cimport new_array
from lmx._linalg.vector cimport fill

cdef extern from *:
    const bint LMX_CHECKED

cdef Py_ssize_t ARENA_BLOCK = 6144  # doubles: enough for a whole small fit


cdef double[::1] own_vector(Py_ssize_t size):
    cdef double[::1] room = new_array(size if LMX_CHECKED else size + LINE)
    cdef Py_ssize_t start = 0 if LMX_CHECKED else aligned(&room[0]) - &room[0]
    return room[start:start + size]


@cython.final
cdef class Arena:
    """Hands out the vectors of one solve."""

    def __cinit__(self):
        self.used = ARENA_BLOCK

    cdef double[::1] take(self, Py_ssize_t size):
        if LMX_CHECKED or size > ARENA_BLOCK // 2:
            return own_vector(size)
        if size >= LINE:
            self.used += (ARENA_BLOCK - self.used) % LINE
        if self.used + size >= ARENA_BLOCK:
            self.renew()
        self.used += size
        return self.block[self.used - size:self.used]

    cdef int renew(self) except -1:
        self.block, self.used = own_vector(ARENA_BLOCK), 0
        return 0

    cdef double[::1] full(self, Py_ssize_t size, double value):
        cdef double[::1] view = self.take(size)
        fill(view, value)
        return view
