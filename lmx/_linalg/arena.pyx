"""Workspaces, and cheap passage between NumPy arrays and memoryviews."""

import os

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport isfinite
from libc.string cimport memcpy

from lmx._linalg.vector cimport fill

cnp.import_array()

cdef extern from *:
    const bint LMX_CHECKED

cdef Py_ssize_t BLOCK = 6144


@cython.final
cdef class Arena:
    """Hands out the vectors of one solve."""

    def __cinit__(self):
        self.used = BLOCK

    cdef double[::1] take(self, Py_ssize_t size):
        if LMX_CHECKED or size > BLOCK // 2:
            return new_array(size)
        if self.used + size >= BLOCK:
            self.block = new_array(BLOCK)
            self.used = 0
        self.used += size
        return self.block[self.used - size:self.used]

    cdef double[::1] full(self, Py_ssize_t size, double value):
        cdef double[::1] view = self.take(size)
        fill(view, value)
        return view


cdef object new_array(Py_ssize_t size):
    cdef cnp.npy_intp length = size
    return cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, 0)


cdef object array_at(const double* values, Py_ssize_t size):
    array = new_array(size)
    memcpy(cnp.PyArray_DATA(array), values, size * sizeof(double))
    return array


cdef object to_array(const double[::1] values):
    return array_at(&values[0], values.shape[0])


cdef int read_vector(double[::1] target, object source) except -1:
    """Copy real numbers from an array_like of the same size."""
    if not (cnp.PyArray_CheckExact(source) and cnp.PyArray_TYPE(source) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(source)):
        source = np.ascontiguousarray(source, dtype=np.float64)
    if cnp.PyArray_SIZE(source) != target.shape[0]:
        raise ValueError(f"Expected {target.shape[0]} numbers, but got {source.size}.")
    memcpy(&target[0], cnp.PyArray_DATA(source), target.shape[0] * sizeof(double))
    return 0


def is_finite_array(value):
    """Whether `value` is a contiguous float64 array with no NaN or infinity."""
    cdef const double* values
    cdef Py_ssize_t i
    if not (cnp.PyArray_CheckExact(value) and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(value) and cnp.PyArray_NDIM(value) > 0):
        return False
    values = <const double*>cnp.PyArray_DATA(value)
    for i in range(cnp.PyArray_SIZE(value)):
        if not isfinite(values[i]):
            return False
    return True


def finite_vector(value):
    """A new vector, if `value` is plainly one of finite numbers. Otherwise None."""
    cdef double* values
    cdef Py_ssize_t i
    if type(value) is not list and type(value) is not tuple:
        plain = is_finite_array(value) and cnp.PyArray_NDIM(value) == 1 and len(value) > 0
        return cnp.PyArray_Copy(value) if plain else None
    array = new_array(len(value))
    values = <double*>cnp.PyArray_DATA(array)
    for i in range(len(array)):
        item = value[i]
        if not (isinstance(item, float) or type(item) is int and -2**53 < item < 2**53):
            return None
        values[i] = item
        if not isfinite(values[i]):
            return None
    return array if len(array) else None


cdef int require_memory(double entries, str purpose, str alternative) except -1:
    """Refuse what cannot fit: the system grants untouched pages and kills us later."""
    if entries < 1e7:
        return 0
    try:
        available = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return 0  # without sysconf, the allocation itself raises
    if 8 * entries > available > 0:
        raise MemoryError(f"{purpose} needs {8e-9 * entries:.3g} GB, and this machine has "
                          f"{1e-9 * available:.3g} GB. {alternative}")
    return 0
