cimport cython

from lmx._expr.bound_stage cimport BoundStage
from lmx._ode.system cimport OdeSystem
from lmx._ode.timetable cimport Sides, Timetable
from lmx.networks._kinetics.point cimport ModelPoint


@cython.final
cdef class Rates(OdeSystem):
    # The equations of a model, for the values that its `point` holds.
    cdef ModelPoint point
    cdef BoundStage fixed, values, slopes, gross
    cdef const Py_ssize_t[::1] rows, columns  # of the `slopes`
    cdef const unsigned char[::1] is_species
    cdef unsigned char[::1] stays_positive
    cdef double[::1] floors, asked, f, at_zero
    cdef readonly bint is_dense     # whether solvers do better with a dense Jacobian
    cdef BoundStage pushes          # the derivatives by the values that sensitivities are for, ...
    cdef const Py_ssize_t[::1] push_targets  # ... and the place of each among their rates
    cdef Timetable timetable
    cdef Py_ssize_t sharp
    cdef Sides sides
    cdef public object on_switch    # None, or what fires the events and moves the sensitivities
    cdef public double next_event   # the time of the first one that is delayed

    # These leave their results in `f`, and then in `slopes.out` too.
    cdef int evaluate(self, double t, const double* y) except -1 nogil
    cdef int differentiate(self, double t, const double* y) except -1 nogil
    # Then the size of what cancels in each rate: its terms, and |J| times the `sizes`.
    cdef int find_gross(self, const double* sizes, double* gross) except -1 nogil
    cdef int watch_from(self, double t, const double* y) except -1 nogil

    cdef bint is_at_floor(self, Py_ssize_t i) noexcept nogil
    cdef bint is_reflected(self, Py_ssize_t i) noexcept nogil
    cdef int run_values(self, double* out) except -1 nogil
    cdef int reflect(self) except -1 nogil
    cdef int tell(self, double before, const double* y, double after, double* state,
                  Py_ssize_t gauge) except -1 with gil
