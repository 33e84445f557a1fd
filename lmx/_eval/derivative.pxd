from lmx._eval.box cimport Box
from lmx._eval.function cimport Function
from lmx._eval.timer cimport Timer
from lmx._linalg.arena cimport Arena
from lmx._linalg.matrix cimport Matrix


cdef class Derivative:
    # Where Jacobians come from. The defaults are those of an exact one.
    cdef Function function
    cdef Matrix matrix
    cdef readonly str storage  # "dense", "sparse", "operator" or "directional"
    cdef readonly object pattern
    cdef bint is_given         # by the user, and so perhaps wrong
    cdef bint is_hasty         # whether the first step is left to check the first Jacobian
    cdef Py_ssize_t price      # calls of the function for one Jacobian
    cdef Py_ssize_t max_calls  # ... and the count that they may not pass
    cdef Timer timer

    cdef int attach(self, Arena arena, Matrix matrix, Box box) except -1
    cdef void use_function(self, Function function) noexcept  # as `Loop.use_function`
    # Begin a run, from the start as the user gave it.
    cdef void restart(self, const double[::1] x0) noexcept nogil
    # Go to a distant point: forget what held only near the last one, but not the function's noise.
    cdef void relocate(self, const double[::1] x0) noexcept nogil
    # Fill the matrix at x, where the residual is f, by ordinary or by optional calls.
    # False if there is no Jacobian there.
    cdef int evaluate(self, const double[::1] x, const double[::1] f,
                      bint optional) except -1 nogil
    # Write the n points at which that will most likely begin, if it is so. Returns their count.
    cdef Py_ssize_t foresee(self, const double[::1] x, double* points) noexcept nogil
    # Whether column j was seen to be the same on both sides of x.
    cdef bint is_smooth(self, Py_ssize_t j) noexcept nogil
    # Whether the Jacobian taken at `origin` is as good at x as a new one would be.
    cdef bint covers(self, const double[::1] origin, const double[::1] x) noexcept nogil
    cdef bint can_refine(self) noexcept nogil  # or sharpen
    # These three return whether the next Jacobian will be better for them.
    cdef bint refine(self) noexcept nogil
    cdef bint sharpen(self) noexcept nogil  # for linear parameters, as in a polynomial
    cdef bint allow_for(self, double precision) noexcept nogil
    # Claim no more accuracy than before `sharpen`, since some columns have no more.
    cdef void blunt(self) noexcept nogil
    cdef double accuracy_of(self, Py_ssize_t j) noexcept nogil  # that column, beside the terms


cdef class PythonDerivative(Derivative):
    cdef object jac
    cdef tuple args
    cdef dict kwargs
    cdef list first  # the value at x0, until it is asked for

    cdef object call(self, object x)
