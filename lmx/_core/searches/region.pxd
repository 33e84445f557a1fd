from lmx._core.model cimport Model
from lmx._core.step cimport Step

# Gain ratios: of the actual to the predicted decrease.
cdef double POOR
cdef double GOOD


cdef class Region:
    # How far the linear model is trusted, and the damping that keeps a step so near.
    cdef Model model
    cdef Step step
    cdef double radius
    cdef bint limited  # whether the damping shortened the last step

    cdef void restart(self, double boldness) noexcept nogil
    cdef int fit(self) except -1 nogil  # solve for a step; False if none can be had
    cdef void begin_carefully(self, double boldness) noexcept nogil  # on a hard problem
    cdef bint holds_back(self) noexcept nogil  # whether the last step was firmly damped
    cdef bint accepts(self, double ratio) noexcept nogil
    cdef void resize(self, double ratio) noexcept nogil  # by the gain ratio of the trial point
    cdef void shrink(self, double fraction) noexcept nogil  # to this part of the last step
    cdef bint may_widen(self) noexcept nogil  # whether a longer step is worth trying at once
    cdef void widen(self, double factor) noexcept nogil


cdef Region new_region(Step step)
