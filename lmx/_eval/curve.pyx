"""The residual of a curve fit, without a Python wrapper around the model."""

import numpy as np

from lmx._linalg.formats import numeric_array
from lmx._linalg.matrix import ShapeError

cimport cython
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_New, PyTuple_SET_ITEM

from lmx._eval.function cimport PythonFunction
from lmx._linalg.arrays cimport data_of, is_plain_vector, new_array, numpy_float
from lmx._simd.instructions cimport simd


def misfit(value, ydata):
    """A model's value less the data, as a vector."""
    value = numeric_array(value, "f")
    if value.size != ydata.size and value.size != 1 and ydata.size != 1:
        raise ShapeError(f"`f` returned shape {value.shape}, but `ydata` has {ydata.shape}.")
    return value.ravel() - ydata.ravel()


@cython.final
cdef class CurveFunction(PythonFunction):
    """weights * (model(xdata, *p) - ydata), where `weights` is None or a float64 vector."""

    cdef object xdata, ydata, weights
    cdef bint plain

    def __init__(self, model, x0, xdata, ydata, weights):
        self.fun, self.xdata, self.ydata, self.weights = model, xdata, ydata, weights
        self.plain = is_plain_vector(ydata, -1) and (weights is None
                                                     or is_plain_vector(weights, len(ydata)))
        self.is_curve = True
        self.begin(x0)

    cdef object model_at(self, const double* x):
        cdef tuple arguments = PyTuple_New(self.n + 1)
        cdef Py_ssize_t j
        for j in range(self.n + 1):
            item = numpy_float(x[j - 1]) if j else self.xdata
            Py_INCREF(item)
            PyTuple_SET_ITEM(arguments, j, item)
        return self.fun(*arguments)

    cdef bint is_plain_pair(self, object value, Py_ssize_t m) noexcept:
        """The model may have resized the data."""
        return (self.plain and is_plain_vector(value, m) and is_plain_vector(self.ydata, m)
                and (self.weights is None or is_plain_vector(self.weights, m)))

    cdef object residual(self, object value):
        if self.is_plain_pair(value, len(self.ydata)):
            return self.plain_residual(value, len(value))
        if getattr(value, "dtype", None) in (np.float32, np.complex64):
            self.precision = np.finfo(np.float32).eps
        value = misfit(value, self.ydata)
        return value if self.weights is None else self.weights * value

    cdef object plain_residual(self, object value, Py_ssize_t m):
        residual = new_array(m)
        weigh_misfit(m, data_of(value), data_of(self.ydata), self.weights_data(), data_of(residual))
        return residual

    cdef const double* weights_data(self) noexcept:
        return NULL if self.weights is None else data_of(self.weights)

    cdef object call(self, object x):
        if is_plain_vector(x, self.n):
            return self.residual(self.model_at(data_of(x)))
        return self.residual(self.fun(self.xdata, *x))

    cdef int one(self, const double* x, double* out) except -1:
        value = self.model_at(x)
        if not self.is_plain_pair(value, self.m):
            return self.store(self.residual(value), out)
        weigh_misfit(self.m, data_of(value), data_of(self.ydata), self.weights_data(), out)
        return 0


cdef void weigh_misfit(Py_ssize_t m, const double* values, const double* data,
                       const double* weights, double* out) noexcept nogil:
    """out = weights (values - data), where `weights` may be NULL."""
    cdef Py_ssize_t i
    simd.difference(out, values, data, NULL, m)
    for i in range(m if weights != NULL else 0):
        out[i] *= weights[i]
