from lmx._eval.box cimport Box
from lmx._eval.function cimport Function
from lmx._linalg.arena cimport Arena
from lmx._linalg.matrix cimport Matrix


cdef class Derivative:
    # Where Jacobians come from. The defaults are those of an exact one.
    cdef Function function
    cdef Matrix matrix
    cdef readonly str storage  # "dense", "sparse" or "operator"
    cdef readonly object pattern
    cdef Py_ssize_t price      # calls of the function for one Jacobian
    cdef Py_ssize_t max_calls  # ... and the count that they may not pass

    cdef int attach(self, Arena arena, Matrix matrix, Box box) except -1
    cdef void restart(self) noexcept nogil
    # Fill the matrix at x, where the residual is f.
    cdef int evaluate(self, const double[::1] x, const double[::1] f) except -1 nogil
    # Whether the Jacobian taken at `origin` is as good at x as a new one would be.
    cdef bint covers(self, const double[::1] origin, const double[::1] x) noexcept nogil
    # Whether the Jacobian may be too coarse to place the minimum of a residual of this norm.
    cdef bint doubtful(self, double length) noexcept nogil
    # These two return whether the next Jacobian will be better for them.
    cdef bint refine(self) noexcept nogil
    cdef bint allow_for(self, double precision) noexcept nogil
