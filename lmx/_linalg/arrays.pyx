"""Cheap passage between NumPy arrays and memoryviews."""

import numpy as np

cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.sequence cimport PySequence_Fast_GET_ITEM, PySequence_Fast_GET_SIZE
from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy

from lmx._linalg.vector cimport dot_at

cnp.import_array()

cdef extern from "numpy/arrayscalars.h":
    """
    static PyObject* lmx_new_float64(double value) {
        PyObject* scalar = PyArrayScalar_New(Double);
        if (scalar != NULL) PyArrayScalar_ASSIGN(scalar, Double, value);
        return scalar;
    }
    """
    object new_float64 "lmx_new_float64"(double value)

cdef cnp.dtype FLOAT = np.dtype(np.float64)
cdef object FLOAT64 = np.float64


cdef double* data_of(object array) noexcept:
    return <double*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef object numpy_float(double value):
    return new_float64(value)


cdef inline bint is_float(object value) noexcept:
    return type(value) is FLOAT64 or isinstance(value, float)  # the first is the quicker


cdef bint is_plain_number(object value) noexcept:
    return is_float(value) or type(value) is int and -2**53 < value < 2**53


cdef bint is_plain(object value) noexcept:
    return (cnp.PyArray_CheckExact(value) and cnp.PyArray_TYPE(<cnp.ndarray>value) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>value))


cdef bint is_plain_vector(object value, Py_ssize_t size) noexcept:
    return (is_plain(value) and cnp.PyArray_NDIM(<cnp.ndarray>value) == 1
            and (size < 0 or cnp.PyArray_DIM(<cnp.ndarray>value, 0) == size))


cdef object new_array(Py_ssize_t size):
    cdef cnp.npy_intp length = size
    return cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, 0)


cdef int[::1] new_ints(Py_ssize_t size, int value):
    return np.full(size, value, np.intc) if value else np.zeros(size, np.intc)


cdef Py_ssize_t[::1] new_indices(Py_ssize_t size, Py_ssize_t value):
    return np.full(size, value, np.intp) if value else np.zeros(size, np.intp)


cdef object array_at(const double* values, Py_ssize_t size):
    array = new_array(size)
    memcpy(data_of(array), values, size * sizeof(double))
    return array


cdef object square_at(const double* values, Py_ssize_t side):
    cdef cnp.npy_intp[2] shape = [side, side]
    array = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
    memcpy(data_of(array), values, side * side * sizeof(double))
    return array


cdef object to_array(const double[::1] values):
    return array_at(&values[0], values.shape[0])


cdef int read_vector(double[::1] target, object source) except -1:
    if not is_plain(source):
        source = np.ascontiguousarray(source, dtype=np.float64)
    if cnp.PyArray_SIZE(<cnp.ndarray>source) != target.shape[0]:
        raise ValueError(f"Expected {target.shape[0]} numbers, but got {source.size}.")
    memcpy(&target[0], data_of(source), target.shape[0] * sizeof(double))
    return 0


cdef bint read_floats(object value, Py_ssize_t size, double* out) noexcept:
    cdef Py_ssize_t i
    if not holds_floats(value, size):
        return False
    if type(value) is list or type(value) is tuple:
        for i in range(size):
            out[i] = PyFloat_AS_DOUBLE(<object>PySequence_Fast_GET_ITEM(value, i))
    else:
        out[0] = PyFloat_AS_DOUBLE(value)
    return True


cdef bint holds_floats(object value, Py_ssize_t size) noexcept:
    cdef Py_ssize_t i
    if not (type(value) is list or type(value) is tuple):
        return size == 1 and is_float(value)
    for i in range(PySequence_Fast_GET_SIZE(value)):
        if not is_float(<object>PySequence_Fast_GET_ITEM(value, i)):
            return False
    return PySequence_Fast_GET_SIZE(value) == size


cdef object float_vector(object value):
    cdef bint is_sequence = type(value) is list or type(value) is tuple
    if not (is_sequence or is_float(value)):
        return value
    array = new_array(len(value) if is_sequence else 1)
    return array if read_floats(value, len(array), data_of(array)) else value


cdef bint is_finite_array(object value) noexcept:
    """Whether `value` is a contiguous float64 array with no NaN or infinity."""
    cdef const double* values
    cdef Py_ssize_t i, size
    if not (is_plain(value) and cnp.PyArray_NDIM(<cnp.ndarray>value) > 0):
        return False
    values, size = data_of(value), cnp.PyArray_SIZE(<cnp.ndarray>value)
    if isfinite(dot_at(values, values, size)):  # unless their squares overflow
        return True
    for i in range(size):
        if not isfinite(values[i]):
            return False
    return True


cpdef object finite_data(object value):
    """A float64 array, if `value` is plainly one of finite numbers or a list of them; or None."""
    if type(value) is list or type(value) is tuple:
        try:
            value = np.asarray(value)
        except (TypeError, ValueError):
            return None
    if not cnp.PyArray_CheckExact(value):
        return None
    if cnp.PyArray_ISINTEGER(value):
        value = value.astype(FLOAT)
    is_strided = not is_plain(value) and cnp.PyArray_TYPE(<cnp.ndarray>value) == cnp.NPY_DOUBLE
    return value if is_finite_array(cnp.PyArray_Copy(value) if is_strided else value) else None


cpdef object finite_vector(object value):
    """A new vector, if `value` is plainly one of finite numbers. Otherwise None."""
    cdef double* values
    cdef Py_ssize_t i
    if is_float(value) or type(value) is int:
        value = (value,)
    if type(value) is not list and type(value) is not tuple:
        plain = is_finite_array(value) and is_plain_vector(value, -1) and len(value) > 0
        return array_at(data_of(value), len(value)) if plain else None
    array = new_array(len(value))
    values = data_of(array)
    for i in range(len(array)):
        item = value[i]
        if not is_plain_number(item):
            return None
        values[i] = item
        if not isfinite(values[i]):
            return None
    return array if len(array) else None


def are_close(a, b, double part):
    """Whether they are plain vectors of finite numbers, each within that part of the other."""
    cdef Py_ssize_t i
    if not (is_plain_vector(a, -1) and is_plain_vector(b, len(a))):
        return False
    cdef const double* u = data_of(a)
    cdef const double* v = data_of(b)
    for i in range(len(a)):
        if not fabs(u[i] - v[i]) <= part * min(fabs(u[i]), fabs(v[i])) < INFINITY:
            return False
    return True


cpdef object scale_array(object array, double factor):
    """In place. For a few numbers, NumPy's call takes ten times as long."""
    cdef Py_ssize_t k
    if not (is_plain(array) and cnp.PyArray_ISWRITEABLE(array)):
        array *= factor
        return None
    for k in range(cnp.PyArray_SIZE(array)):
        (<double*>cnp.PyArray_DATA(array))[k] *= factor
