"""A Jacobian that is never formed: each product with it is one difference."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt

from lmx._eval.box cimport Box
from lmx._eval.derivative cimport Derivative
from lmx._eval.function cimport Function
from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport read_vector
from lmx._linalg.matrix cimport Matrix
from lmx._linalg.vector cimport copy, fill, larger, norm

cdef int BOUND_PROBES = 4  # random products that bound |J| v from below
cdef double ROUGH_PRODUCT = 1e-2  # where the two sides' products differ so much, the step ...
cdef double LONGER = 100          # ... is made so much longer, ...
cdef double LONGEST = 2e-2        # ... up to this


@cython.final
cdef class DirectionalMatrix(Matrix):
    """(f(x + h v) - f(x)) / h. The move is `step` of the length of x, or of one."""

    cdef int times(self, const double[::1] v, double[::1] out) except -1 nogil:
        cdef double size = norm(v), h = self.length / (size or 1)
        cdef Py_ssize_t j
        for j in range(self.n):
            self.moved[j] = self.x[j] + h * v[j]
        self.function.venture(1, &self.moved[0], &out[0])
        for j in range(self.m):
            out[j] = (out[j] - self.f[j]) * (self.weight / h)
        return 0

    cdef int absolute_times(self, const double[::1] v, double[::1] out) except -1 nogil:
        with gil:
            return read_vector(out, self.bound(np.asarray(v)))

    cdef object bound(self, object v):
        rng, most = np.random.default_rng(0), 0
        for _ in range(BOUND_PROBES):
            most = np.maximum(most, abs(self.product(rng.uniform(-1, 1, self.n) * v)))
        return most

    cdef int transposed_times(self, const double[::1] u, double[::1] out) except -1 nogil:
        fill(out, 0)
        return 0

    cdef int column_norms(self, double[::1] out) except -1 nogil:
        fill(out, 0)
        return 0

    cdef int weigh(self, const double[::1] weights) except -1 nogil:
        self.weight = weights[0]
        return 0

    cdef object export(self):
        return None


@cython.final
cdef class Directional(Derivative):
    """It only tells its matrix the point, and its price is that of testing a root.

    Zero leaves the relative `step` to it.
    """

    def __init__(self, Function function not None, double step=0):
        self.function, self.storage, self.price = function, "directional", BOUND_PROBES
        self.matrix = self.products = DirectionalMatrix()
        self.products.m, self.products.n = function.m, function.n
        self.products.function, self.products.has_transpose = function, False
        self.products.step = step or sqrt(larger(function.precision, DBL_EPSILON))

    cdef int attach(self, Arena arena, Matrix matrix, Box box) except -1:
        self.products.f = arena.take(matrix.m)
        self.products.x, self.products.moved = arena.take(matrix.n), arena.take(matrix.n)
        return 0

    cdef int evaluate(self, const double[::1] x, const double[::1] f,
                      bint optional) except -1 nogil:
        copy(self.products.x, x)
        copy(self.products.f, f)
        self.products.weight = 1
        self.products.length = self.products.step * larger(norm(x), 1)
        return True

    cdef int allow_for_noise(self) except -1 with gil:
        cdef double before = self.products.step
        v = np.random.default_rng(0).standard_normal(self.products.n)
        while self.products.step * LONGER <= LONGEST and self.function.calls + 2 <= self.max_calls:
            ahead, behind = self.products.product(v), self.products.product(-v)
            if np.linalg.norm(ahead + behind) < ROUGH_PRODUCT * np.linalg.norm(ahead):
                break
            self.products.step *= LONGER
            self.products.length *= LONGER
        return self.products.step > before
