"""Running once more, when the first end looks like an accident of the path."""

cimport cython
from libc.math cimport fabs

from lmx._core.endings.probes cimport Probes
from lmx._core.limits cimport is_success
from lmx._core.model cimport new_point
from lmx._linalg.arena cimport Arena

cdef double JITTER = 1e-3       # of the start's sizes and of its |r|: enough to break a symmetry
cdef double LOWER_BY = 1e-6     # the part of the cost by which the second end must win
cdef double SETTLED = 1e-2      # ... and within which a slow run is bound for the same end
cdef Py_ssize_t GRACE = 30      # its steps to draw level: these, ...
cdef Py_ssize_t STEPS_OVER_FIRST = 3  # ... and this many times those of the first run
cdef Py_ssize_t JACOBIANS = 4   # the calls that are kept for a return, in Jacobians


cdef SecondRun new_second_run(Arena arena, Probes probes):
    cdef SecondRun self = SecondRun.__new__(SecondRun)
    self.model, self.probes = probes.model, probes
    self.kept = new_point(arena, probes.model.m, probes.model.n)
    return self


@cython.final
cdef class SecondRun:
    """All its calls are optional, and it never turns a success into a failure."""

    cdef void restart(self) noexcept nogil:
        self.running = self.used = False

    cdef int can_begin(self) except -1 nogil:
        cdef Py_ssize_t least = 2 * JACOBIANS * self.model.jacobian_price()
        return not (self.used or self.model.limits.spent(least))

    cdef int begin(self, int reason) except -1 nogil:
        self.kept.take(self.model.current)
        self.kept_reason, self.running, self.used = reason, True, True
        self.kept_price = self.model.jacobian_price()
        self.last_step = (1 + STEPS_OVER_FIRST) * self.model.steps_taken() + GRACE
        self.model.limits.keep_back(JACOBIANS * self.model.jacobian_price() + 1)
        self.model.gateway.make_all_optional(True)
        self.model.return_to_start()
        if not self.model.relinearize():
            return False
        self.probes.scatter(JITTER, JITTER * self.model.length, 1)
        if self.probes.visit(self.probes.direction, 1):
            self.model.exchange()
        return self.model.linearize()

    cdef bint is_behind(self) noexcept nogil:
        return self.running and not self.model.current.cost < (1 - LOWER_BY) * self.kept.cost

    cdef bint is_hopeless(self) noexcept nogil:
        """Whether it is out of time, or is settling just above the first end."""
        cdef bint is_settling = (self.model.current.cost < (1 + SETTLED) * self.kept.cost
                                 and fabs(self.model.progress) < SETTLED)
        return self.is_behind() and (is_settling or self.model.steps_taken() > self.last_step)

    cdef int end(self, int reason) except -1 nogil:
        cdef bint fails = is_success(self.kept_reason) and not is_success(reason)
        cdef bint loses = self.is_behind() or fails
        self.running = False
        self.model.limits.keep_back(0)
        if not loses:
            return reason
        self.model.jump_to(self.kept)
        self.model.derivative.relocate(self.model.scaling.start)
        if self.model.jacobian_price() < self.kept_price:
            self.model.derivative.refine()
        self.model.relinearize()
        return self.kept_reason
