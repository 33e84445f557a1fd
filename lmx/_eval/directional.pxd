cimport cython

from lmx._eval.derivative cimport Derivative
from lmx._eval.function cimport Function
from lmx._linalg.matrix cimport Matrix


@cython.final
cdef class DirectionalMatrix(Matrix):
    cdef Function function
    cdef double[::1] x, f, moved
    cdef double step, length  # of a difference: relative, and absolute
    cdef double weight        # of every row

    cdef object bound(self, object v)


@cython.final
cdef class Directional(Derivative):
    cdef DirectionalMatrix products

    # Lengthen the step until it stands out from the function's noise. False if it did already.
    cdef int allow_for_noise(self) except -1 with gil
