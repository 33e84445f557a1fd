"""The memory of a solve."""

import os

cimport cython

from lmx._linalg.arrays cimport new_array
from lmx._linalg.vector cimport fill

cdef extern from *:
    const bint LMX_CHECKED

cdef Py_ssize_t BLOCK = 6144


@cython.final
cdef class Arena:
    """Hands out the vectors of one solve."""

    def __cinit__(self):
        self.used = BLOCK

    cdef double[::1] take(self, Py_ssize_t size):
        if LMX_CHECKED or size > BLOCK // 2:
            return new_array(size)
        if self.used + size >= BLOCK:
            self.block = new_array(BLOCK)
            self.used = 0
        self.used += size
        return self.block[self.used - size:self.used]

    cdef double[::1] full(self, Py_ssize_t size, double value):
        cdef double[::1] view = self.take(size)
        fill(view, value)
        return view


cdef int require_memory(double entries, str purpose, str alternative) except -1:
    """Refuse what cannot fit: the system grants untouched pages and kills us later."""
    if entries < 1e7:
        return 0
    try:
        available = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return 0  # without sysconf, the allocation itself raises
    if 8 * entries > available > 0:
        raise MemoryError(f"{purpose} needs {8e-9 * entries:.3g} GB, and this machine has "
                          f"{1e-9 * available:.3g} GB. {alternative}")
    return 0
