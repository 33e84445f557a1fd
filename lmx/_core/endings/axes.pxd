cimport cython

from lmx._core.endings.probes cimport Probes
from lmx._core.model cimport Model


@cython.final
cdef class Axes:
    # Probes of one parameter at a time. The public methods return a Finding.
    cdef Model model
    cdef Probes probes
    cdef bint met_plateau  # a parameter whose column is not zero had no effect
    cdef bint met_minimum  # a parameter that seemed to have none was at a minimum
    cdef bint met_faint_effect  # in `try_silent`, a zero column moved the residual but not the cost

    cdef void restart(self) noexcept nogil
    cdef int try_promising(self) except -1 nogil  # those that the model says could gain alone
    cdef int free_held(self) except -1 nogil      # ... but that the damping holds back
    cdef int try_silent(self) except -1 nogil     # those that the model says nothing of
    cdef bint promise_a_gain(self) noexcept nogil
    cdef bint are_all_dead(self) noexcept nogil

    cdef void rank_by_promise(self) noexcept nogil
    cdef Py_ssize_t next_promising(self) noexcept nogil
    cdef double newton_move(self, Py_ssize_t j) noexcept nogil
    cdef bint has_never_moved(self, Py_ssize_t j) noexcept nogil
    cdef int look_beside(self, Py_ssize_t j, double side) except -1 nogil
    cdef int look_afar(self, Py_ssize_t j) except -1 nogil
    cdef int cross_plateau(self, Py_ssize_t j) except -1 nogil


cdef Axes new_axes(Probes probes)
