cimport cython

from lmx._linalg.sparse.clock cimport Clock
from lmx._ode.accuracy cimport Accuracy
from lmx._ode.explicit cimport ExplicitStepper
from lmx._ode.implicit cimport ImplicitStepper
from lmx._ode.stepper cimport Stepper
from lmx._ode.system cimport OdeSystem

cdef enum Arrival:
    AT_THE_TIME
    BROKE_DOWN   # the solution blows up or leaves the domain, or a switch could not be passed
    OUT_OF_STEPS
    OUT_OF_TIME


@cython.final
cdef class Integrator:
    # Follows a system forwards in time. Set its `accuracy` and its limits, and then `start`.
    cdef OdeSystem system
    cdef Accuracy accuracy
    cdef Clock clock
    cdef double longest         # of a step
    cdef Py_ssize_t steps_left  # a switch counts as one

    cdef ExplicitStepper explicit
    cdef ImplicitStepper implicit
    cdef bint is_stiff          # which of them is at work
    cdef int patience           # the misfits after which the other takes over
    cdef double t, end          # the solution is known up to t, and is not wanted beyond `end`
    cdef double wanted          # the time that is being asked for
    cdef double[::1] state      # at t
    cdef double[::1] probe
    cdef double switch          # the last time before the next switch that is known
    cdef double after           # the first time after it
    cdef double stepped         # the end of the stepper's last step
    cdef bint must_restart
    cdef int retreats           # steps that have been taken back since one was kept
    cdef double known_step      # a length that has served the explicit pair, or zero

    cdef void start(self, double t, const double* state, double end, bint is_stiff) noexcept nogil
    # The whole state at a time from the last one asked for up to `end`. Returns an `Arrival`.
    # After any other than `AT_THE_TIME`, `t` and `state` are the last sound point.
    cdef int advance(self, double t, double* out) except -1 nogil

    cdef int take_step(self) except -1 nogil
    cdef int take_step_by(self, Stepper stepper) except -1 nogil
    cdef int shows_all(self) except -1 nogil
    cdef int look_for_crossing(self) except -1 nogil
    cdef int pass_switch(self) except -1 nogil
    cdef int interpolate(self, double t, double* out, Py_ssize_t count) except -1 nogil
