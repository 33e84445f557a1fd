"""Residual functions written in Python."""

import numpy as np

from lmx._eval.quiet import DOMAIN_ERRORS, call_quietly
from lmx._linalg.formats import as_vector, numeric_array
from lmx._linalg.matrix import ShapeError

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport Py_REFCNT
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN
from libc.string cimport memcpy

from lmx._eval.quiet cimport Silence
from lmx._linalg.arrays cimport (array_at, data_of, float_vector, holds_floats, is_plain_vector,
                                 read_floats, read_vector, to_array)
from lmx._linalg.matrix cimport missing

cnp.import_array()

cdef extern from *:
    """
    #define has_weak_references(array) (((PyArrayObject_fields*)(array))->weakreflist != NULL)
    """
    bint has_weak_references(object array)

cdef Py_ssize_t MAPPED_POINTS = 256  # sent to the workers at once, which bounds the memory


def residual_vector(value):
    array = np.atleast_1d(numeric_array(as_vector(value), "fun"))
    if array.ndim != 1:
        raise ShapeError(f"`fun` must return at most 1-d array_like, not shape {array.shape}.")
    return array


cdef class Function:
    """Evaluates residuals at points, and counts the calls."""

    def __cinit__(self):
        self.precision, self.width = DBL_EPSILON, 1

    cdef int evaluate(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        return missing("evaluate")

    cdef int venture(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        self.evaluate(count, points, out)  # compiled code neither raises nor warns
        return False

    cdef int raise_unless_it_recurs(self, const double* x, double* out) except -1 nogil:
        return missing("raise_unless_it_recurs")

    cdef int imaginary(self, const double[::1] x, Py_ssize_t count, const double* offsets,
                       double* out, bint optional) except -1 nogil:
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

    def __init__(self, fun, args, kwargs, optional):
        self.fun, self.args, self.kwargs, self.optional = fun, args, kwargs or {}, optional
        self.errstate = np.geterr()

    def __call__(self, x):
        if self.optional:
            return call_quietly(self.residual, x)
        with np.errstate(**self.errstate):
            return self.residual(x)

    def residual(self, x):
        return np.array(residual_vector(self.fun(x, *self.args, **self.kwargs)))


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
        self.n, self.calls = len(x0), 1
        self.needs_gil = self.keeps_state = True
        value = self.call(copied(x0))
        if not is_plain_vector(value, -1):
            value = float_vector(value)
        if not is_plain_vector(value, -1):
            value = residual_vector(value)
            self.is_complex = value.dtype.kind == "c"
            if value.dtype.kind in "fc":
                self.precision = max(DBL_EPSILON, float(np.finfo(value.dtype).eps))
        self.m = len(value) * (2 if self.is_complex else 1)
        if self.m == 0:
            raise ValueError("`fun` must return at least one residual.")
        self.first = copied(value)
        return 0

    cdef object call(self, object x):
        if self.kwargs:
            return self.fun(x, *self.args, **self.kwargs)
        if len(self.args) == 1:
            return self.fun(x, self.args[0])
        return self.fun(x, *self.args) if self.args else self.fun(x)

    def _residual(self, x):
        return np.array(residual_vector(self.call(x)))

    cdef int evaluate(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        cdef Py_ssize_t k
        with gil:
            if self.first is not None:
                self.store(self.first, out)
                self.first = None
                return 0
            self.calls += count
            PyErr_CheckSignals()  # which a function that is written in C does not do
            if count == 1:
                return self.one(points, out)
            for k, value in enumerate(self.mapped(rows_at(points, count, self.n), False)):
                self.store(value, out + k * self.m)
        return 0

    cdef int venture(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        cdef Py_ssize_t k
        with gil:
            self.calls += count
            PyErr_CheckSignals()  # which a function that is written in C does not do
            if count == 1:
                return self.venture_one(points, out)
            for k, value in enumerate(self.mapped(rows_at(points, count, self.n), True)):
                self.store_if_any(value, out + k * self.m)
        return False

    cdef int one(self, const double* x, double* out) except -1:
        point, self.spare = self.spare, None
        if point is None:
            point = array_at(x, self.n)
        else:
            memcpy(data_of(point), x, self.n * sizeof(double))
        self.store(self.call(point), out)
        if (Py_REFCNT(point) == 1 and not has_weak_references(point)
                and is_plain_vector(point, self.n) and cnp.PyArray_ISWRITEABLE(<cnp.ndarray>point)):
            self.spare = point
        return 0

    cdef int venture_one(self, const double* x, double* out) except -1:
        cdef Silence silence = Silence.__new__(Silence)
        self.error, self.raised = None, False
        silence.begin()
        try:
            self.one(x, out)
        except Exception as error:  # a change of shape is a domain error, as in `store_if_any`
            if not (self.forgives_all or isinstance(error, DOMAIN_ERRORS)):
                raise
            self.error, self.raised = error, True
            self.store_if_any(None, out)
        finally:
            silence.end()
        return silence.would_have_warned()

    cdef int raise_unless_it_recurs(self, const double* x, double* out) except -1 nogil:
        with gil:
            return self.repeat(x, out)

    cdef int repeat(self, const double* x, double* out) except -1:
        error, self.calls = self.error, self.calls + 1
        self.venture_one(x, out)
        self.error = None
        if self.raised:
            return 0
        try:
            raise error
        finally:
            error = None  # its traceback holds this frame

    cdef list mapped(self, list points, bint optional):
        """The residual at each point, or None where an optional call failed."""
        if self.mapper is None:
            return [call_quietly(self._residual, x) if optional else self._residual(x)
                    for x in points]
        task = BoundFunction(self.fun, self.args, self.kwargs, optional)
        values = list(self.mapper(task, points))
        if len(values) != len(points):
            raise ValueError(f"`workers` returned {len(values)} results for {len(points)} points.")
        return values

    cdef int store_if_any(self, object value, double* out) except -1:
        """An integrator that gives up returns fewer values, and that too is no value."""
        cdef Py_ssize_t i
        if value is not None and len(value) * (1 + self.is_complex) == self.m:
            return self.store(value, out)
        for i in range(self.m):
            out[i] = NAN
        return 0

    cdef int store(self, object value, double* out) except -1:
        if self.is_complex or not is_plain_vector(value, self.m):
            if not self.is_complex and read_floats(value, self.m, out):
                return 0
            value, size = residual_vector(value), self.m // 2 if self.is_complex else self.m
            if len(value) != size:
                raise ShapeError(f"`fun` changed shape: it returned {size} residuals at `x0`, "
                                 f"and now {len(value)}.")
            if self.is_complex:
                value = np.concatenate([value.real, value.imag])
            elif value.dtype.kind == "c":  # a real function that has left its domain
                value = np.where(value.imag == 0, value.real, np.nan)
            value = np.require(value, np.float64, "CA")
        memcpy(out, data_of(value), self.m * sizeof(double))
        return 0

    cdef int imaginary(self, const double[::1] x, Py_ssize_t count, const double* offsets,
                       double* out, bint optional) except -1 nogil:
        with gil:
            return self.store_imaginary(to_array(x), rows_at(offsets, count, self.n), out, optional)

    cdef int store_imaginary(self, object x, list offsets, double* out, bint optional) except -1:
        cdef Py_ssize_t k
        self.calls += len(offsets)
        for k, value in enumerate(self.mapped([x + 1j * offset for offset in offsets], optional)):
            self.store_if_any(None if value is None else imaginary_part(self, value),
                              out + k * self.m)
        return 0


cdef object copied(object array):
    if is_plain_vector(array, -1):
        return array_at(data_of(array), len(array))
    return cnp.PyArray_Copy(array)


cdef list rows_at(const double* values, Py_ssize_t count, Py_ssize_t size):
    cdef Py_ssize_t k
    return [array_at(values + k * size, size) for k in range(count)]


cdef object imaginary_part(PythonFunction function, object value):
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


cdef class SquareFunction(PythonFunction):
    """The `fun` of a square system, whose value may have any shape."""

    cdef object call(self, object x):
        value = PythonFunction.call(self, x)
        is_ready = holds_floats(value, self.n) or is_plain_vector(value, self.n)
        return value if is_ready else square_residual(value, self.n)


def square_residual(value, Py_ssize_t n):
    value = numeric_array(value, "fun").ravel()
    if len(value) != n:
        raise ShapeError("there is a mismatch between the input and output shape of the "
                         f"'func' argument: `fun` gives {len(value)} values for {n} unknowns.")
    return value
