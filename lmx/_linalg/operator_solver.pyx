"""Steps for an operator: by iterating, until that proves dearer than forming its matrix."""

cimport cython

from lmx._linalg.arena cimport Arena
from lmx._linalg.dense.dense_matrix cimport DenseMatrix
from lmx._linalg.krylov_solver cimport KrylovSolver
from lmx._linalg.matrix cimport Matrix
from lmx._linalg.solver cimport StepSolver
from lmx._linalg.vector cimport copy, fill

cdef double MOST_FORMED = 4e6  # entries: whoever passes an operator may be short of memory
cdef double ITERATION_FLOPS = 1e5  # a dense solver does so many while Python makes two products


@cython.final
cdef class OperatorSolver(KrylovSolver):
    """An ill-conditioned operator can take thousands of iterations, and has only n columns.

    Once one Jacobian has taken more iterations than its columns and a factorisation are worth, this
    and all later ones are formed. `new_direct()` returns the dense solver for them.
    """

    cdef object new_direct
    cdef StepSolver direct
    cdef double[::1] r, unit
    cdef double mu
    cdef double allowance           # of iterations, for one Jacobian
    cdef Py_ssize_t iterations_then  # when the present one came

    def __init__(self, Arena arena, Matrix matrix not None, new_direct):
        cdef double m = matrix.m, n = matrix.n
        KrylovSolver.__init__(self, arena, matrix)
        self.new_direct, self.allowance = new_direct, n + m * n * min(m, n) / ITERATION_FLOPS
        self.r, self.unit = arena.take(matrix.m), arena.take(matrix.n)

    @staticmethod
    def suits(Matrix matrix not None):
        return <double>matrix.m * matrix.n <= MOST_FORMED

    cdef int prepare(self, const double[::1] r, double[::1] norms) except -1 nogil:
        copy(self.r, r)
        self.iterations_then = self.iterations
        if self.direct is None:
            return KrylovSolver.prepare(self, r, norms)
        self.form_matrix()
        copy(norms, self.norms)
        return 0

    cdef int factor(self, double mu, const double[::1] scale) except -1 nogil:
        self.mu = mu
        if self.direct is None:
            return self.set_damping(mu, scale)
        cdef bint is_factored = self.direct.factor(mu, scale)
        self.deficient = self.direct.deficient
        return is_factored

    cdef int solve(self, const double[::1] r, double[::1] d) except -1 nogil:
        if self.direct is None and self.iterations - self.iterations_then > self.allowance:
            self.stop_iterating()
            if not self.factor(self.mu, self.scale):
                return False
        return KrylovSolver.solve(self, r, d) if self.direct is None else self.direct.solve(r, d)

    cdef int stop_iterating(self) except -1 with gil:
        self.direct, self.exact, self.blind_to_rank = self.new_direct(), True, False
        return self.form_matrix()

    cdef int form_matrix(self) except -1 nogil:
        cdef Py_ssize_t j, m = self.matrix.m
        cdef double[::1] entries = (<DenseMatrix>self.direct.matrix).own
        fill(self.unit, 0)
        for j in range(self.matrix.n):
            self.unit[j] = 1
            self.matrix.times(self.unit, entries[j * m:(j + 1) * m])
            self.unit[j] = 0
        (<DenseMatrix>self.direct.matrix).touch(False)
        return self.direct.prepare(self.r, self.norms)
