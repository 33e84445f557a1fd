"""The kernels of calls, and the one that calls Python."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.string cimport memcpy

from lmx._linalg.matrix cimport missing
from lmx._linalg.sparse.clock cimport Clock

cnp.import_array()


cdef class Evaluator:

    def __reduce__(self):
        return type(self), self.recipe

    cdef int evaluate(self, const double** inputs, double* out, double* work) except -1 nogil:
        return missing("evaluate")

    cdef Evaluator for_one_thread(self, dict shared, Clock clock):
        return self


@cython.final
cdef class PythonEvaluator(Evaluator):
    """`inputs` has the shape and the type of each argument: bool, int, float or complex.

    The function returns None where it has no value.
    """

    cdef object function, inputs, kind
    cdef Py_ssize_t length

    def __init__(self, function, inputs, Py_ssize_t length, kind):
        self.recipe = function, inputs, length, kind
        self.function, self.length, self.kind = function, length, kind
        self.inputs = [(shape, int(np.prod(shape)), own) for shape, own in inputs]

    def call(self, list vectors):
        """The result for flat vectors of floats or complex numbers, or NaN if it has none."""
        arrays = [vector.astype(own).reshape(shape)[()]
                  for vector, (shape, _, own) in zip(vectors, self.inputs)]
        value = self.function(*arrays)
        if value is None or np.size(value) != self.length:
            return np.full(self.length, np.nan, self.kind)
        return np.ascontiguousarray(value, self.kind)

    cdef int evaluate(self, const double** inputs, double* out, double* work) except -1 nogil:
        return self.evaluate_in_python(inputs, out)

    cdef int evaluate_in_python(self, const double** inputs, double* out) except -1 with gil:
        cdef cnp.npy_intp size
        cdef cnp.ndarray value
        cdef Py_ssize_t k
        vectors = []
        for k in range(len(self.inputs)):
            _, size, own = self.inputs[k]
            vectors.append(cnp.PyArray_SimpleNewFromData(
                1, &size, cnp.NPY_CDOUBLE if own is complex else cnp.NPY_DOUBLE, <void*>inputs[k]))
        value = self.call(vectors)
        memcpy(out, value.data, cnp.PyArray_NBYTES(value))
        return True
