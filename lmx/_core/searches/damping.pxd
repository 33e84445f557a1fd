cdef class Damping:
    # A formula for mu, from the number of steps taken and the norms of h and g = J'h.
    cdef double value(self, Py_ssize_t k, double h, double g) except? -1 nogil
