"""Which calls of the function are ordinary, and which are optional."""

from time import thread_time

cimport cython
from libc.math cimport INFINITY, fabs

from lmx._core.limits cimport Limits
from lmx._eval.box cimport Box
from lmx._eval.function cimport Function
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport all_finite, copy, equal

cdef double SHORT = 0.5  # of a parameter: a step that moves none by more is ordinary
# A large rate makes an integrator hang. A call is slow if it takes so many times the quickest one,
# and so many seconds more.
cdef double SLOWER = 10
cdef double SLOW_SECONDS = 0.01


cdef Gateway new_gateway(Arena arena, Function function, Box box, Limits limits):
    cdef Gateway self = Gateway.__new__(Gateway)
    self.function, self.box, self.limits = function, box, limits
    self.last = arena.take(function.n)
    return self


@cython.final
cdef class Gateway:
    """An ordinary call lies strictly inside the bounds, and its errors reach the caller.

    An optional one is a call that the user has no reason to expect. Where it raises one of
    `quiet.DOMAIN_ERRORS`, or NumPy would warn, the point is outside the domain.

    So it is for a bold step, which may well leave the domain where another solver's would not.
    If the way down does lead there, the steps shorten, become ordinary, and let the error out.

    A rescue goes where no other solver would. There any exception means "outside the domain", if it
    recurs when the call is repeated.
    """

    cdef void restart(self) noexcept nogil:
        self.all_optional = self.always_warns = self.knows_habits = self.has_strayed = False
        self.calls_then, self.function.forgives_all = -1, False

    cdef bint make_all_optional(self, bint wanted) noexcept nogil:
        cdef bint before = self.all_optional
        self.all_optional = wanted
        return before

    cdef void set_rescuing(self, bint is_rescuing) noexcept nogil:
        self.all_optional = self.function.forgives_all = is_rescuing
        self.quickest, self.was_slow = INFINITY, False

    cdef double seconds(self) except? -1 nogil:
        """Only a rescue is timed, and only with a Python function of one problem."""
        if self.function.forgives_all and self.function.keeps_state:
            with gil:
                return thread_time()
        return 0

    cdef bint is_optional_at(self, const double[::1] x) noexcept nogil:
        return self.all_optional or self.box.touches(x)

    cdef int kind_of_step(self, const double[::1] origin, const double[::1] x) noexcept nogil:
        cdef Py_ssize_t j
        if self.is_optional_at(x):
            return OPTIONAL
        for j in range(x.shape[0]):
            if fabs(x[j] - origin[j]) > SHORT * fabs(origin[j]):
                return BOLD
        return ORDINARY

    cdef int call(self, const double[::1] x, double[::1] f, int kind,
                  const double[::1] home) except -1 nogil:
        cdef bint warned, must_recur = kind == BOLD or self.function.forgives_all
        if not all_finite(x):
            self.limits.nfev += 1
            return False
        warned = self.pass_on(x, f, kind)
        if must_recur and self.function.raised and not self.limits.spent(0):
            self.function.raise_unless_it_recurs(&x[0], &f[0])
            self.limits.nfev += 1
        if not warned or self.always_warns:
            return True
        # A warning marks no edge if it is given everywhere, as from the unused side of a `where`.
        if self.knows_habits or not all_finite(f) or self.limits.spent(1):
            return False
        self.always_warns, self.knows_habits = self.pass_on(home, f, kind), True
        return self.always_warns and not self.limits.spent(0) and self.call(x, f, kind, home)

    cdef int pass_on(self, const double[::1] x, double[::1] f, int kind) except -1 nogil:
        """Returns whether a silent call would have warned."""
        cdef bint warned = False
        cdef double seconds = self.seconds()
        self.limits.nfev += 1
        if kind == ORDINARY:
            self.function.evaluate(1, &x[0], &f[0])
        else:
            warned = self.function.venture(1, &x[0], &f[0])
        seconds = self.seconds() - seconds
        self.quickest = min(self.quickest, seconds)
        self.was_slow = seconds > SLOWER * self.quickest + SLOW_SECONDS
        copy(self.last, x)
        self.calls_then, self.last_kind = self.function.calls, kind
        self.has_strayed |= kind == OPTIONAL
        return warned

    cdef int return_to(self, const double[::1] x, double[::1] work) except -1 nogil:
        cdef bint is_there = self.calls_then == self.function.calls and equal(self.last, x)
        cdef bint can_pay = (self.limits.nfev < self.limits.max_nfev
                             and self.function.calls < self.limits.max_calls)
        cdef bint ended_boldly = self.calls_then == self.function.calls and self.last_kind == BOLD
        if self.function.keeps_state and (self.has_strayed or ended_boldly):
            if can_pay and not is_there:
                self.pass_on(x, work, OPTIONAL)
        return 0
