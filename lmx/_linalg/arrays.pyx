"""Cheap passage between NumPy arrays and memoryviews."""

import numpy as np

cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.sequence cimport PySequence_Fast_GET_ITEM, PySequence_Fast_GET_SIZE
from libc.math cimport isfinite
from libc.string cimport memcpy

from lmx._linalg.vector cimport dot_at

cnp.import_array()

cdef extern from "numpy/arrayobject.h":
    object PyArray_Scalar(void* data, cnp.dtype kind, void* base)

cdef cnp.dtype FLOAT = np.dtype(np.float64)


cdef double* data_of(object array) noexcept:
    return <double*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef object numpy_float(double value):
    return PyArray_Scalar(&value, FLOAT, NULL)


cdef bint is_plain_number(object value) noexcept:
    return isinstance(value, float) or type(value) is int and -2**53 < value < 2**53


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
    if isinstance(value, float) and size == 1:
        out[0] = PyFloat_AS_DOUBLE(value)
        return True
    if not (type(value) is list or type(value) is tuple) or PySequence_Fast_GET_SIZE(value) != size:
        return False
    for i in range(size):
        if not isinstance(<object>PySequence_Fast_GET_ITEM(value, i), float):
            return False
        out[i] = PyFloat_AS_DOUBLE(<object>PySequence_Fast_GET_ITEM(value, i))
    return True


cdef object float_vector(object value):
    cdef bint is_sequence = type(value) is list or type(value) is tuple
    if not (is_sequence or isinstance(value, float)):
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
    if isinstance(value, float) or type(value) is int:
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


cpdef object scale_array(object array, double factor):
    """In place. For a few numbers, NumPy's call takes ten times as long."""
    cdef Py_ssize_t k
    if not (is_plain(array) and cnp.PyArray_ISWRITEABLE(array)):
        array *= factor
        return None
    for k in range(cnp.PyArray_SIZE(array)):
        (<double*>cnp.PyArray_DATA(array))[k] *= factor
