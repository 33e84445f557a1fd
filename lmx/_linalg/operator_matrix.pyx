"""A Jacobian known only by its products."""

from lmx._linalg.products import Products

cimport cython

from lmx._linalg.arrays cimport read_vector, to_array
from lmx._linalg.matrix cimport Matrix


@cython.final
cdef class OperatorMatrix(Matrix):
    """Passes the solver's vectors to a `Products`."""

    cdef object products

    def __init__(self, Py_ssize_t m, Py_ssize_t n):
        self.m, self.n = m, n

    cdef int load(self, object value) except -1:
        products = Products(value)
        self.require_shape(products.shape)
        self.products = products
        return 0

    cdef object export(self):
        return None if self.products is None else self.products.export()

    cdef int weigh(self, const double[::1] weights) except -1 nogil:
        with gil:
            self.products.weights = to_array(weights)
        return 0

    cdef int times(self, const double[::1] v, double[::1] out) except -1 nogil:
        with gil:
            return read_vector(out, self.products.forward(to_array(v)))

    cdef int transposed_times(self, const double[::1] u, double[::1] out) except -1 nogil:
        with gil:
            return read_vector(out, self.products.backward(to_array(u)))

    cdef int absolute_times(self, const double[::1] v, double[::1] out) except -1 nogil:
        with gil:
            return read_vector(out, self.products.absolute_forward(to_array(v)))

    cdef int column_norms(self, double[::1] out) except -1 nogil:
        with gil:
            return read_vector(out, self.products.column_norms())
