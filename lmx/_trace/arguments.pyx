"""What a function is passed: its arrays and numbers, and the structure around them."""

import numpy as np

cimport numpy as cnp
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_New, PyTuple_SET_ITEM

from lmx._linalg.arrays cimport is_plain, is_plain_vector, numpy_float

cnp.import_array()

cdef tuple NUMBERS = (float, int, complex, np.number, np.bool_)
cdef tuple PLAIN = (bool, str, bytes, type(None), slice, range)


def as_curve(model, x, xdata):
    """The way in which `curve_fit` calls a model."""
    cdef Py_ssize_t j
    if not is_plain_vector(x, -1):
        return model(xdata, *x)
    arguments = PyTuple_New(len(x) + 1)
    for j in range(len(x) + 1):
        item = numpy_float((<double*>cnp.PyArray_DATA(x))[j - 1]) if j else xdata
        Py_INCREF(item)
        PyTuple_SET_ITEM(arguments, j, item)
    return model(*arguments)


def as_residual(fun, x, data):
    """... and in which the other solvers call a function. `data` is its args and its kwargs."""
    return fun(x.copy(), *data[0], **data[1])


def as_rows(fun, x, data):
    """The same for a function that is written for many points, as in an uncompiled batch."""
    return fun(x.copy()[None], *[row[None] for row in data[0]], **data[1])


cdef bint is_data(object value) except -1:
    """Whether it is an array or a number whose value can differ from one solve to the next."""
    if is_plain(value):
        return cnp.PyArray_SIZE(value) > 0
    if isinstance(value, NUMBERS):
        return type(value) is not bool
    if not (type(value) is np.ndarray or type(value).__name__ == "Series"):
        return False
    return isinstance(value.dtype, np.dtype) and value.dtype.kind in "fiubc" and value.size > 0


cpdef object flatten(object value, list leaves, list others):
    """Put the data in `leaves` and objects in `others`, and return the structure, as a key."""
    kind = type(value)
    if kind is tuple or kind is list:
        return kind, *[flatten(item, leaves, others) for item in value]
    if kind is dict:
        return kind, *value, *[flatten(item, leaves, others) for item in value.values()]
    if is_data(value):
        leaves.append(value)
        return kind if isinstance(value, NUMBERS) else (value.shape, value.dtype)
    if isinstance(value, PLAIN):
        return kind, repr(value)
    others.append(value)
    return id(value)


cpdef tuple trace_key(object model, object form, object data, Py_ssize_t n, str storage,
                      tuple varying, list leaves, list roots):
    """Equal for the calls that one trace can serve. The lists are filled as by `flatten`."""
    return storage, form, n, model._owner, varying, flatten(data, leaves, roots)


cpdef object rebuilt(object value, object leaves, object other):
    """The same structure, around leaves from an iterator. `other` replaces any other object."""
    kind = type(value)
    if kind is tuple or kind is list:
        return kind([rebuilt(item, leaves, other) for item in value])
    if kind is dict:
        return {key: rebuilt(item, leaves, other) for key, item in value.items()}
    return next(leaves) if is_data(value) else other(value)
