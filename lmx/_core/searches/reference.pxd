cimport cython


@cython.final
cdef class Reference:
    # The nonmonotone level D_k, held as its excess over the cost, which keeps its digits.
    cdef double theta
    cdef readonly double excess

    cdef void lower(self, double decrease) noexcept nogil
    cdef void clear(self) noexcept nogil  # down to the cost
    cdef void cap(self, double most) noexcept nogil  # the excess
