"""The level that a nonmonotone step must stay below."""

cimport cython

from lmx._linalg.vector cimport larger, smaller


@cython.final
cdef class Reference:
    """D_k = (1 - theta) psi_k + theta D_(k-1), from D_0 = psi_0. Theta = 0 is monotone."""

    def __init__(self, double theta):
        self.theta = theta

    cdef void clear(self) noexcept nogil:
        self.excess = 0

    cdef void lower(self, double decrease) noexcept nogil:
        self.excess = self.theta * larger(self.excess + decrease, 0)

    cdef void cap(self, double most) noexcept nogil:
        self.excess = smaller(self.excess, most)

    def update(self, double decrease):
        self.lower(decrease)
        return self.excess
