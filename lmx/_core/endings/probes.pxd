cimport cython

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena

cdef enum Slope:  # what the cost does along a line
    LEVEL    # it does not change, or does not fall as promised
    BLOCKED  # it is not finite where it should fall
    FALLING  # the model's trial point is lower

cdef enum:
    AXES = 12  # the most parameters that are probed one at a time

cdef double NEARBY  # of a parameter's size: the neighbourhood of a point
cdef double UNSETTLED  # ... and an undamped step that shows no minimum at hand


@cython.final
cdef class Probes:
    # Optional calls along lines through the current point.
    cdef Model model
    cdef double[::1] direction, spare, work  # scratch, for the users of probes too
    cdef double[::1] bracketed  # nonzero where the cost was seen to rise on both sides
    cdef double share       # the least gain that counts, as a fraction of the cost
    cdef bint interrupted   # a limit cut a probe short

    cdef double threshold(self) noexcept nogil  # that gain, or the noise of the cost
    cdef double least_effect(self) noexcept nogil  # on the residual, of a move of full size
    cdef bint is_silent(self, Py_ssize_t j) noexcept nogil  # whether J shows less than that
    # Evaluate x + t d as the model's trial point. False if that gives no value.
    cdef int visit(self, const double[::1] d, double t) except -1 nogil
    # The decrease at x + t d: minus infinity outside the domain, zero if not evaluated.
    cdef double gain_at(self, const double[::1] d, double t) except? -1 nogil
    cdef double gain_on_axis(self, Py_ssize_t j, double move) except? -1 nogil
    # Set `direction` to an irregular move of each parameter that has room: at most `reach` of its
    # size, and changing the residual by at most `change`. `multiple` of it stays in the bounds.
    # A size is at least `least_size` of the largest that it has been.
    cdef void scatter(self, double reach, double change, double multiple,
                      int pattern=*, double least_size=*) noexcept nogil
    # Take from the move v what a step with the solver's present factors undoes of it. What is left
    # lies in the directions that the damping outweighs. False if the solve fails.
    cdef int keep_weak_part(self, double[::1] v) except -1 nogil
    # Whether a direction of descent promises a gain that counts, within the neighbourhood.
    cdef bint is_worth_a_call(self, const double[::1] d, double slope) noexcept nogil
    # Shorten such a direction until it gains, or promises too little. Returns a Slope.
    cdef int downhill(self, const double[::1] d, double slope, double reach=*) except -1 nogil


cdef Probes new_probes(Arena arena, Model model)
