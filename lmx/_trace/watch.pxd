cpdef bint reads_hold(list reads, list roots) except -1
