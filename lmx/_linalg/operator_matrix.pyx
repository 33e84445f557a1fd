"""A Jacobian known only by its products."""

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from lmx._linalg.formats import checked_csr, real_array

cimport cython

from lmx._linalg.arrays cimport read_vector, to_array
from lmx._linalg.matrix cimport Matrix

cdef Py_ssize_t EXACT_COLUMNS = 32
cdef Py_ssize_t PROBES = 8


@cython.final
cdef class OperatorMatrix(Matrix):
    """Wraps a `LinearOperator`."""

    cdef object operator
    cdef object weights

    def __init__(self, Py_ssize_t m, Py_ssize_t n):
        self.m, self.n = m, n

    cdef int load(self, object value) except -1:
        if issparse(value):
            value = checked_csr(value, "jac")
        elif not isinstance(value, LinearOperator):
            value = np.atleast_2d(real_array(value, "jac"))
        self.require_shape(value.shape)
        self.operator, self.weights = aslinearoperator(value), None
        return 0

    cdef object export(self):
        if self.weights is None:
            return self.operator
        operator, weights = self.operator, self.weights
        return LinearOperator((self.m, self.n), dtype=float,
                              matvec=lambda v: weights * operator.matvec(np.ravel(v)),
                              rmatvec=lambda u: operator.rmatvec(weights * np.ravel(u)))

    cdef int weigh(self, const double[::1] weights) except -1 nogil:
        with gil:
            self.weights = to_array(weights)
        return 0

    cdef object forward(self, object v):
        image = real_array(self.operator.matvec(v), "jac").ravel()
        return image if self.weights is None else self.weights * image

    cdef object backward(self, object u):
        try:
            image = self.operator.rmatvec(u if self.weights is None else self.weights * u)
        except NotImplementedError as error:
            raise ValueError("The LinearOperator from `jac` must define `rmatvec`.") from error
        return real_array(image, "jac").ravel()

    cdef int times(self, const double[::1] v, double[::1] out) except -1 nogil:
        with gil:
            return read_vector(out, self.forward(to_array(v)))

    cdef int transposed_times(self, const double[::1] u, double[::1] out) except -1 nogil:
        with gil:
            return read_vector(out, self.backward(to_array(u)))

    cdef int absolute_times(self, const double[::1] v, double[::1] out) except -1 nogil:
        with gil:
            rng, bound = np.random.default_rng(0), np.zeros(self.m)
            for _ in range(PROBES):
                bound = np.maximum(bound, abs(self.forward(rng.uniform(-1, 1, self.n) * v)))
            return read_vector(out, bound)

    cdef int column_norms(self, double[::1] out) except -1 nogil:
        with gil:
            with np.errstate(all="ignore"):
                return read_vector(out, self.estimated_norms())

    cdef object estimated_norms(self):
        if self.n <= EXACT_COLUMNS:
            return [np.linalg.norm(self.forward(unit)) for unit in np.eye(self.n)]
        rng, squares = np.random.default_rng(0), np.zeros(self.n)
        for _ in range(PROBES):
            squares += self.backward(rng.random(self.m) - 0.5) ** 2
        norms = np.sqrt(squares * (12.0 / PROBES))
        # The scatter of the estimate would spoil the conditioning of like columns, so keep
        # only the differences that it cannot explain.
        middle = np.median(norms)
        return np.where((norms > middle / 30) & (norms < middle * 4), middle, norms)
