"""How far to shorten a step that failed."""

from lmx._linalg.vector cimport clip

# A parabola may be far off. Between these, a search neither collapses nor crawls.
cdef double SHORTEST_CUT = 0.1
cdef double LONGEST_CUT = 0.5
BLIND_CUT = 0.25


cdef double safeguarded(double part) noexcept nogil:
    return clip(part, SHORTEST_CUT, LONGEST_CUT)


cdef double newton_cut(double t, double ratio) noexcept nogil:
    return safeguarded(t / (ratio - 1 + 2 * t))
