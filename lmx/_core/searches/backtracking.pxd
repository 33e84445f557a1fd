cdef double BLIND_CUT  # the part of a failed step to try next, where its cost says nothing

# That part, kept within the usual safeguards, when it comes from a parabola.
cdef double safeguarded(double part) noexcept nogil
# ... and from the parabola along a Newton step, where t of it left `ratio` of the cost.
cdef double newton_cut(double t, double ratio) noexcept nogil
