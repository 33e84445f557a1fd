"""Residual functions written in Python."""

import numpy as np

from lmx._linalg.formats import as_vector, numeric_array
from lmx._linalg.matrix import ShapeError

cimport numpy as cnp
from cpython.ref cimport Py_REFCNT
from libc.float cimport DBL_EPSILON
from libc.string cimport memcpy

from lmx._linalg.arrays cimport array_at, is_plain_vector, read_vector, to_array
from lmx._linalg.matrix cimport missing

cnp.import_array()

cdef extern from *:
    """
    #define has_weak_references(array) (((PyArrayObject_fields*)(array))->weakreflist != NULL)
    """
    bint has_weak_references(object array)

cdef Py_ssize_t MAPPED_POINTS = 256


def as_residual(value):
    array = np.atleast_1d(numeric_array(as_vector(value), "fun"))
    if array.ndim != 1:
        raise ShapeError(f"`fun` must return at most 1-d array_like, not shape {array.shape}.")
    return array


cdef class Function:
    """See the .pxd."""

    def __cinit__(self):
        self.precision, self.width = DBL_EPSILON, 1

    cdef int evaluate(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        return missing("evaluate")

    cdef int imaginary(self, const double[::1] x, const double[::1] offsets,
                       double[::1] out) except -1 nogil:
        with gil:
            raise ValueError("jac='cs' needs a single Python `fun` that takes complex input.")

    def unstacked(self, residual):
        """The residual as the user's function gives it."""
        if not self.is_complex:
            return residual
        value = residual[:self.m // 2].astype(complex)
        value.imag = residual[self.m // 2:]
        return value

    def __call__(self, x):
        cdef double[::1] point = np.empty(self.n), out = np.empty(self.m)
        read_vector(point, x)
        self.evaluate(1, &point[0], &out[0])
        return np.asarray(out)


class BoundFunction:
    """A function with its extra arguments, which can be sent to another process."""

    def __init__(self, fun, args, kwargs):
        self.fun, self.args, self.kwargs = fun, args, kwargs or {}

    def __call__(self, x):
        return np.array(as_residual(self.fun(x, *self.args, **self.kwargs)))


cdef class PythonFunction(Function):
    """`fun(x, *args, **kwargs)`. It may keep or change its x, and what it returns is copied.

    `mapper` is a map-like callable that evaluates the points of a difference in parallel.
    """

    def __init__(self, fun, x0, tuple args=(), dict kwargs=None, mapper=None):
        self.fun, self.args, self.kwargs, self.mapper = fun, args, kwargs, mapper
        if mapper is not None:
            self.width = MAPPED_POINTS
        self.begin(x0)

    cdef int begin(self, object x0) except -1:
        self.n, self.needs_gil, self.calls = len(x0), True, 1
        value = self.call(cnp.PyArray_Copy(x0))
        if not is_plain_vector(value, -1):
            value = as_residual(value)
            self.is_complex = value.dtype.kind == "c"
            if value.dtype.kind in "fc":
                self.precision = max(DBL_EPSILON, float(np.finfo(value.dtype).eps))
        self.m = len(value) * (2 if self.is_complex else 1)
        if self.m == 0:
            raise ValueError("`fun` must return at least one residual.")
        self.first = cnp.PyArray_Copy(value)
        return 0

    cdef object call(self, object x):
        if self.kwargs:
            return self.fun(x, *self.args, **self.kwargs)
        if len(self.args) == 1:
            return self.fun(x, self.args[0])
        return self.fun(x, *self.args) if self.args else self.fun(x)

    cdef int evaluate(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        with gil:
            if self.first is not None:
                self.store(self.first, out)
                self.first = None
                return 0
            self.calls += count
            return self.one(points, out) if count == 1 else self.many(count, points, out)

    cdef int one(self, const double* x, double* out) except -1:
        point, self.spare = self.spare, None
        if point is None:
            point = array_at(x, self.n)
        else:
            memcpy(cnp.PyArray_DATA(point), x, self.n * sizeof(double))
        self.store(self.call(point), out)
        if (Py_REFCNT(point) == 1 and not has_weak_references(point)
                and is_plain_vector(point, self.n) and cnp.PyArray_ISWRITEABLE(point)):
            self.spare = point
        return 0

    cdef int many(self, Py_ssize_t count, const double* points, double* out) except -1:
        cdef Py_ssize_t k
        arrays = [array_at(points + k * self.n, self.n) for k in range(count)]
        values = list(self.mapper(BoundFunction(self.fun, self.args, self.kwargs), arrays))
        if len(values) != count:
            raise ValueError(f"`workers` returned {len(values)} results for {count} points.")
        for k in range(count):
            self.store(values[k], out + k * self.m)
        return 0

    cdef int store(self, object value, double* out) except -1:
        if self.is_complex or not is_plain_vector(value, self.m):
            value, size = as_residual(value), self.m // 2 if self.is_complex else self.m
            if len(value) != size:
                raise ShapeError(f"`fun` changed shape: it returned {size} residuals at `x0`, "
                                 f"and now {len(value)}.")
            if self.is_complex:
                value = np.concatenate([value.real, value.imag])
            elif value.dtype.kind == "c":  # a real function that has left its domain
                value = np.where(value.imag == 0, value.real, np.nan)
            value = np.require(value, np.float64, "CA")
        memcpy(out, cnp.PyArray_DATA(value), self.m * sizeof(double))
        return 0

    cdef int imaginary(self, const double[::1] x, const double[::1] offsets,
                       double[::1] out) except -1 nogil:
        with gil:
            self.calls += 1
            return self.store(imaginary_part(self, to_array(x) + 1j * to_array(offsets)), &out[0])


cdef object imaginary_part(PythonFunction function, object z):
    value = as_residual(function.call(z))
    if function.is_complex or value.dtype.kind != "c":
        raise ValueError("jac='cs' needs a `fun` that is real for real x and complex for "
                         "complex x. Use '2-point' or '3-point'.")
    return value.imag


cdef class PairedFunction(PythonFunction):
    """A `fun` that returns the residual and the Jacobian together."""

    cdef object call(self, object x):
        point = x.copy()
        pair = PythonFunction.call(self, x)
        if not (isinstance(pair, (tuple, list)) and len(pair) == 2):
            raise ValueError("With jac=True, `fun` must return the pair (residual, Jacobian).")
        self.point, self.jacobian = point, pair[1]
        return pair[0]

    def jac(self, x):
        if not np.array_equal(x, self.point):
            self.calls += 1
            self.call(x)
        return self.jacobian
