"""The interface of a source of Jacobians, and the user's own `jac`."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from lmx._eval.quiet import call_quietly
from lmx._linalg.formats import as_matrix, checked_csr, numeric_array

from lmx._eval.box cimport Box
from lmx._eval.function cimport Function
from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport to_array
from lmx._linalg.matrix cimport Matrix, missing
from lmx._linalg.vector cimport equal


cdef class Derivative:
    """Fills the matrix with the Jacobian at a point."""

    cdef int attach(self, Arena arena, Matrix matrix, Box box) except -1:
        self.matrix = matrix
        return 0

    cdef void use_function(self, Function function) noexcept:
        self.function = function

    cdef void restart(self, const double[::1] x0) noexcept nogil:
        self.matrix.accuracy = self.function.precision

    cdef void relocate(self, const double[::1] x0) noexcept nogil:
        pass

    cdef int evaluate(self, const double[::1] x, const double[::1] f,
                      bint optional) except -1 nogil:
        return missing("evaluate")

    cdef Py_ssize_t foresee(self, const double[::1] x, double* points) noexcept nogil:
        return 0

    cdef bint is_smooth(self, Py_ssize_t j) noexcept nogil:
        return False

    cdef bint covers(self, const double[::1] origin, const double[::1] x) noexcept nogil:
        return equal(origin, x)

    cdef bint can_refine(self) noexcept nogil:
        return False

    cdef bint refine(self) noexcept nogil:
        return False

    cdef bint sharpen(self) noexcept nogil:
        return False

    cdef void blunt(self) noexcept nogil:
        pass

    cdef double accuracy_of(self, Py_ssize_t j) noexcept nogil:
        return self.matrix.accuracy

    cdef bint allow_for(self, double precision) noexcept nogil:
        return False


def stacked(jacobian, n):
    """The real parts of a complex Jacobian above its imaginary parts."""
    if isinstance(jacobian, LinearOperator):
        m = jacobian.shape[0]

        def matvec(v):
            image = jacobian.matvec(v)
            return np.concatenate([image.real, image.imag])
        return LinearOperator((2 * m, jacobian.shape[1]), matvec, dtype=float,
                              rmatvec=lambda u: jacobian.rmatvec(u[:m] + 1j * u[m:]).real)
    if sp.issparse(jacobian):
        jacobian = checked_csr(jacobian, "jac")
        return sp.vstack([jacobian.real, jacobian.imag], format="csr")
    jacobian = as_matrix(numeric_array(jacobian, "jac"), n)
    return np.concatenate([jacobian.real, jacobian.imag])


cdef class PythonDerivative(Derivative):
    """`jac(x, *args, **kwargs)`. Its value at x0 decides how Jacobians are stored."""

    def __init__(self, Function function not None, jac, x0, tuple args=(), dict kwargs=None):
        self.function, self.jac, self.args, self.kwargs = function, jac, args, kwargs or {}
        value = self.call(x0.copy())
        self.first, self.is_given = [value], True
        if type(value) is np.ndarray:
            self.storage = "dense"
        elif isinstance(value, LinearOperator):
            self.storage = "operator"
        else:
            self.storage = "sparse" if sp.issparse(value) else "dense"

    cdef object call(self, object x):
        value = self.jac(x, *self.args, **self.kwargs)
        return stacked(value, len(x)) if self.function.is_complex else value

    def _load(self, x):
        return self.matrix.load(self.call(x))

    cdef int evaluate(self, const double[::1] x, const double[::1] f,
                      bint optional) except -1 nogil:
        with gil:
            if optional and not self.first:
                return call_quietly(self._load, to_array(x)) is not None
            self.matrix.load(self.first.pop() if self.first else self.call(to_array(x)))
        return True
