cimport cython

from lmx._expr.bound_stage cimport BoundStage
from lmx._expr.machine cimport Machine
from lmx._ode.system cimport OdeSystem
from lmx._ode.timetable cimport Sides, Timetable


@cython.final
cdef class FieldSystem(OdeSystem):
    # A `lmx._ode.field.Field`. Its time runs forwards, and is `sign` times the field's own.
    cdef Machine machine
    cdef BoundStage values, partials, derivatives, gauges
    cdef Timetable timetable
    cdef Sides sides  # of the switches of the state
    cdef Py_ssize_t parameters, sharp
    cdef bint has_derivatives, is_seeded
    cdef double sign
    cdef double[::1] z, seed, time, data, time_seed  # the inputs
    cdef const double* moves  # of the parameters, in each direction
    # The entries by y: the start of each row, their columns, and their places among all.
    cdef const Py_ssize_t[::1] starts, by_state, sources
    cdef double[::1] slopes
    cdef const Py_ssize_t[::1] rows, columns
    # For each entry by a parameter and each direction that moves that: the entry's place, that
    # of the rate which it adds to, and the move.
    cdef Py_ssize_t[::1] push_sources, push_targets
    cdef double[::1] push_moves
    cdef Py_ssize_t pushes
    cdef double[::1] earlier, later  # f on both sides of a switch

    cdef int load(self, const double* parameters, const double* data, const double* moves,
                  double sign) except -1 nogil
    cdef void move_to(self, double t, const double* y) noexcept nogil
    cdef int begin(self, double t, const double* y) except -1 nogil
    cdef int watch_from(self, double t, const double* y) except -1 nogil
    cdef void set_direction(self, Py_ssize_t k, const double* sensitivity) noexcept nogil
    cdef int difference(self, double* entries) except -1 nogil
    cdef int carry_across(self, Py_ssize_t gauge, double* sensitivities) except -1 nogil
