cimport cython

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena

cdef enum Finding:  # of several, the greatest counts
    LEVEL    # the cost does not change, or the model promises no more than the threshold
    RISING   # it rises, or does not fall as promised
    BLOCKED  # it is not finite where it should fall
    LOWER    # the model's trial point is lower

cdef enum:
    AXES = 12  # the most parameters that are probed one at a time
    VECTORS = 4

cdef double NEARBY   # of a parameter's size: the neighbourhood of a point
cdef double CLEARLY  # thresholds that a probe must be promised, to be worth a call


@cython.final
cdef class Probes:
    # Optional calls along lines through the current point.
    cdef Model model
    cdef double[::1] direction, ranks, work  # scratch, for the users of probes too
    cdef double[::1] vectors                 # ... and VECTORS more of n numbers, in a row
    cdef double[::1] wall  # the last point that BLOCKED a way down
    cdef double threshold  # the least change of cost that counts
    cdef bint interrupted  # a limit cut a probe short

    # Count only changes above this fraction of the cost, and above the residual's noise.
    cdef void begin(self, double fraction, double noise) noexcept nogil
    # Evaluate x + t d as the model's trial point. False if that gives no value.
    cdef int visit(self, const double[::1] d, double t) except -1 nogil
    # The decrease at x + t d: minus infinity outside the domain, zero if not evaluated.
    cdef double gain_at(self, const double[::1] d, double t) except? -1 nogil
    cdef double gain_on_axis(self, Py_ssize_t j, double move) except? -1 nogil
    # Set `direction` to an irregular move of each parameter that has room: at most `reach` of its
    # size, and changing the residual by at most `change`. `multiple` of it stays in the bounds.
    cdef void scatter(self, double reach, double change, double multiple,
                      int pattern=*) noexcept nogil
    # The parameter of the highest rank above `least`, or -1. It is not offered again.
    cdef Py_ssize_t take_highest(self, double least) noexcept nogil

    # Whether a direction of descent promises a gain that counts, within the neighbourhood.
    cdef bint is_worth_a_call(self, const double[::1] d, double slope) noexcept nogil

    # These return a Finding.
    cdef int downhill(self, const double[::1] d, double slope, double reach=*) except -1 nogil
    cdef int stretch(self, Py_ssize_t j, double move) except -1 nogil


cdef Probes new_probes(Arena arena, Model model)
cdef double irregular(Py_ssize_t j, int pattern) noexcept nogil
