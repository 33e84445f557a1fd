cimport cython

from lmx._core.endings.checks.check cimport Check
from lmx._core.substitute cimport Substitute


@cython.final
cdef class Audit(Check):
    cdef Substitute substitute

    cdef int is_wrong_towards(self, double side) except -1 nogil
    cdef double error_within(self, double reach, double side) except? -1 nogil
