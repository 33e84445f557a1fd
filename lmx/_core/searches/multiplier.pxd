cdef class Multiplier:
    # The factor by which experience corrects a damping formula. The base class stays at 1,
    # except that it rises tenfold after each failure until a step succeeds.
    cdef readonly double value
    cdef double initial
    cdef double accept       # the least ratio of actual to predicted decrease that succeeds
    cdef double mu_min       # a floor under the product
    cdef bint counts_damping  # whether the predicted decrease includes the damping term

    cdef void restart(self) noexcept nogil
    cdef void raise_by(self, double factor) noexcept nogil
    cdef void failed(self) noexcept nogil
    cdef void succeeded(self, double ratio, double mu) noexcept nogil
