from lmx._core.endings.probes cimport Probes
from lmx._core.step cimport Step

# Look for a lower point along a kink that lies askew to the parameters. Returns a Finding.
cdef int follow_ridge(Probes probes, Step step) except -1 nogil
# Look for one that opens once the parameters without effect have moved. Returns a Finding.
cdef int wake_dead(Probes probes, Step step) except -1 nogil
