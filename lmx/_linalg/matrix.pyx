"""The interface of a Jacobian."""

import numpy as np

from libc.float cimport DBL_EPSILON

from lmx._linalg.arrays cimport read_vector


class ShapeError(ValueError):
    """A callback returned the wrong shape."""

    __module__ = "lmx._linalg.matrix"  # in tracebacks and pickles, however lmx was built


cdef int missing(str name) except -1 nogil:
    """The body of an abstract method."""
    with gil:
        raise NotImplementedError(name)


cdef class Matrix:
    """A Jacobian, known to the solver only by its products and its column norms."""

    def __cinit__(self):
        self.accuracy, self.has_transpose = DBL_EPSILON, True

    cdef int load(self, object value) except -1:
        """Take the value that the user's `jac` returned."""
        return missing("load")

    cdef object export(self):
        """The weighted matrix as an object that the user may keep."""
        return missing("export")

    cdef int weigh(self, const double[::1] weights) except -1 nogil:
        return missing("weigh")

    cdef int times(self, const double[::1] v, double[::1] out) except -1 nogil:
        return missing("times")

    cdef int transposed_times(self, const double[::1] u, double[::1] out) except -1 nogil:
        return missing("transposed_times")

    cdef int absolute_times(self, const double[::1] v, double[::1] out) except -1 nogil:
        return missing("absolute_times")

    cdef int column_norms(self, double[::1] out) except -1 nogil:
        return missing("column_norms")

    cdef int require_shape(self, tuple shape) except -1:
        if shape != (self.m, self.n):
            raise ShapeError(f"The return value of `jac` has wrong shape: expected "
                             f"{(self.m, self.n)}, actual {shape}.")
        return 0

    def assign(self, value):
        self.load(value)
        return self

    def to_python(self):
        return self.export()

    def product(self, vector, bint transposed=False):
        given, out = np.empty(self.n), np.empty(self.m)
        if transposed:
            given, out = out, given
        read_vector(given, vector)
        if transposed:
            self.transposed_times(given, out)
        else:
            self.times(given, out)
        return out
