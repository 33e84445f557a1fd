cimport cython

from lmx._core.model cimport Model
from lmx._eval.derivative cimport Derivative
from lmx._linalg.arena cimport Arena


@cython.final
cdef class Substitute:
    cdef Model model
    cdef Arena arena
    cdef Derivative given, differences
    cdef Py_ssize_t bad_column  # one that differences showed to be grossly wrong, or -1

    # Build the model again by differences. False if they are too dear, or not finite.
    cdef int steps_in(self) except -1 with gil
    # Go back to the user's `jac`: for a new solve, or else unless it proved grossly wrong.
    cdef void step_back(self, bint is_new_solve) noexcept nogil

    cdef int note_bad_column(self, object before) except -1


cdef Substitute new_substitute(Arena arena, Model model)
