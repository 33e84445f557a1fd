cimport cython

from lmx._core.model cimport Model

cdef enum:
    MEMORY = 10  # costs, of which a step must beat the highest


@cython.final
cdef class SpectralSteps:
    # Steps along the residual itself, for a square system.
    cdef Model model
    cdef double[::1] d
    cdef double costs[MEMORY]
    cdef double factor  # of the residual, in the next step
    cdef double reach   # the longest move of an unknown that it may make
    cdef double record  # the cost when it last halved ...
    cdef Py_ssize_t idle, count  # ... the steps since then, and all steps

    cdef int restart(self) except -1 nogil
    cdef int advance(self) except -1 nogil  # False, with no move, if the steps lead nowhere

    cdef int is_accepted(self, double t) except -1 nogil
    cdef int move(self, double t) except -1 nogil


cdef SpectralSteps new_spectral_steps(Model model, double[::1] room)
