from lmx._core.endings.probes cimport Probes

# The norm of the part of the residual that varies erratically near the current point.
cdef double measure_noise(Probes probes) except? -1 nogil
# Hold each parameter that has a kink, a jump or a wall beside it, of those that the step d moves
# most. Returns how many there are.
cdef int hold_rough_axes(Probes probes, const double[::1] d, double noise) except -1 nogil
