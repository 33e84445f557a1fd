cimport cython

from lmx._core.limits cimport Limits
from lmx._eval.box cimport Box
from lmx._eval.function cimport Function
from lmx._linalg.arena cimport Arena

cdef enum:  # kinds of call
    ORDINARY
    BOLD  # a long step
    OPTIONAL


@cython.final
cdef class Gateway:
    # Every call of the function at a trial point passes through here, and is counted.
    cdef Function function
    cdef Box box
    cdef Limits limits
    cdef bint all_optional       # away from the path of the first run
    cdef bint always_warns, knows_habits
    cdef double[::1] last        # the last point called here ...
    cdef Py_ssize_t calls_then   # ... and the function's count after that call
    cdef int last_kind
    cdef bint has_strayed        # whether any call was OPTIONAL
    cdef double quickest         # the seconds of a call in this rescue, ...
    cdef bint was_slow           # ... and whether the last took far more

    cdef void restart(self) noexcept nogil
    cdef bint make_all_optional(self, bint wanted) noexcept nogil  # returns whether they were
    cdef void set_rescuing(self, bint is_rescuing) noexcept nogil
    cdef bint is_optional_at(self, const double[::1] x) noexcept nogil
    cdef int kind_of_step(self, const double[::1] origin, const double[::1] x) noexcept nogil
    # Write f(x), unless x is outside the domain. `home` is a point known to be inside it.
    cdef int call(self, const double[::1] x, double[::1] f, int kind,
                  const double[::1] home) except -1 nogil
    # After optional calls, make the last call at x, for a model that keeps state.
    cdef int return_to(self, const double[::1] x, double[::1] work) except -1 nogil

    cdef double seconds(self) except? -1 nogil
    cdef int pass_on(self, const double[::1] x, double[::1] f, int kind) except -1 nogil


cdef Gateway new_gateway(Arena arena, Function function, Box box, Limits limits)
