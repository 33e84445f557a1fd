"""Sparse steps: the cheapest factorisation that proves accurate enough."""

import numpy as np

from lmx._linalg import factors
from lmx._linalg.fill import predicted_flops
from lmx._linalg.memory import require_memory

cimport cython
from libc.math cimport INFINITY

from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport read_vector, to_array
from lmx._linalg.krylov_solver cimport KrylovSolver
from lmx._linalg.normal_matrix cimport NormalMatrix
from lmx._linalg.sparse_matrix cimport SparseMatrix
from lmx._linalg.vector cimport all_finite, clip, copy, fill, larger

cdef enum Route:  # in the order in which they are tried
    DIAGONAL  # no factorisation
    KEPT      # the factors of an earlier Jacobian or damping
    SQUARE    # LU of J itself
    SYMMETRIC
    SHIFTED   # the same, with enough damping to be stable
    PIVOTED

cdef double TOLERANCE = 1e-9  # the part of the gradient that an exact step may leave ...
cdef double USEFUL = 1e-3     # ... and one that is not worth a dearer route, if `forcing` allows
cdef Py_ssize_t REFINEMENTS = 12
# The least damping, relative to a column, that each factorisation is given. The iteration takes
# it out again, at the price of a step for each direction weaker than it.
cdef double[6] SHIFTS = [0, 0, 0, 4e-16, 1e-13, 1e-26]


@cython.final
cdef class SparseSolver(KrylovSolver):
    """Each route only preconditions CG, which checks the step and refines it.

    A route that needs no new factorisation gets as many iterations as that factorisation is
    predicted to cost. With `direct`, only the symmetric and the pivoted ones are used.
    """

    cdef SparseMatrix sparse
    cdef NormalMatrix normal
    cdef object factorize, inverse, padded
    cdef double[::1] shifted, best
    cdef Py_ssize_t version
    cdef double flops, mu, iteration_seconds
    cdef bint direct, multiplied, heavy, diagonal_failed, symmetric_failed
    cdef Py_ssize_t kept_wait, kept_failures
    cdef Route route

    def __init__(self, Arena arena, SparseMatrix matrix not None, bint direct=False):
        KrylovSolver.__init__(self, arena, matrix)
        self.sparse, self.direct = matrix, direct
        self.shifted, self.best = arena.take(matrix.n), arena.take(matrix.n)

    @property
    def route_name(self):
        return ("diagonal", "kept", "square", "symmetric", "shifted", "pivoted")[self.route]

    cdef int analyse(self) except -1:
        self.normal = NormalMatrix(self.sparse)
        order = self.normal.upper.shape[0]
        self.flops = predicted_flops(self.normal.upper)
        self.heavy = not (self.direct or factors.is_light(self.flops, order))
        self.factorize = factors.symmetric_factorizer(self.flops, order,
                                                      self.normal.long_count == 0)
        self.iteration_seconds = (4 * self.sparse.columns.shape[0]
                                  + 20 * self.sparse.n) / factors.PRODUCT_RATE
        self.padded, self.inverse = np.zeros(order), None
        self.version = self.sparse.version
        return 0

    cdef int prepare(self, const double[::1] r, double[::1] norms) except -1 nogil:
        if self.version != self.sparse.version:
            with gil:
                self.analyse()
        self.multiplied = False
        return KrylovSolver.prepare(self, r, norms)

    cdef int factor(self, double mu, const double[::1] scale) except -1 nogil:
        self.mu = mu
        if not self.set_damping(mu, scale):
            return False
        with gil:
            return self.enter(DIAGONAL)

    cdef int enter(self, int first) except -1:
        """Take the first route from `first` on that applies and can be factored."""
        cdef int route
        for route in range(first, PIVOTED + 1):
            self.route = <Route>route
            if route == DIAGONAL:
                if self.heavy and not self.diagonal_failed:
                    return True
            elif route == KEPT:
                self.kept_wait -= 1
                if self.heavy and self.inverse is not None and self.kept_wait < 0:
                    return True
            elif self.applies(route):
                self.factorizations += 1
                self.inverse = None
                self.inverse = self.new_inverse()
                if self.inverse is not None:
                    return True
        self.route = DIAGONAL
        return False

    cdef bint applies(self, int route) except -1:
        if route == SHIFTED:  # pivoting is very slow with long rows, so it is kept for the end
            return self.normal.long_count > 0 and self.forcing > 0
        return route != SQUARE or (
            (self.heavy or self.symmetric_failed) and self.mu == 0
            and self.sparse.m == self.sparse.n and np.all(self.scale))

    cdef int fall_back(self) except -1:
        """Leave a route that proved too inaccurate. False if none is left."""
        self.diagonal_failed |= self.route == DIAGONAL
        if self.route == KEPT:
            self.kept_wait = self.kept_failures ** 2
            self.kept_failures += 1
        if self.route == SYMMETRIC and not (self.symmetric_failed or self.direct):
            self.symmetric_failed = True
            if not self.heavy and self.applies(SQUARE):
                return self.enter(SQUARE)
        return self.route != PIVOTED and self.enter(self.route + 1)

    cdef object new_inverse(self):
        cdef Py_ssize_t j
        if self.route == SQUARE:
            lu = factors.square_lu(self.sparse.export())
            return lu and (lambda v: lu.solve(lu.solve(v, "T")))
        require_memory(self.flops ** (2.0 / 3), "The sparse factorisation",
                       "Use options={'linear_solver': 'cg'}.")
        for j in range(self.sparse.n):
            self.shifted[j] = larger(self.damping[j], SHIFTS[<int>self.route] * self.norms[j] ** 2)
        if self.route == PIVOTED:
            return factors.pivoted_inverse(self.sparse.export(), to_array(self.shifted),
                                           to_array(self.scale) != 0)
        if not self.multiplied:
            self.normal.multiply()
            self.multiplied = True
        self.normal.damp(self.shifted, self.scale)
        inverse, padded, n = self.factorize(self.normal.upper), self.padded, self.sparse.n
        if inverse is None or self.normal.long_count == 0:
            return inverse

        def first_block(v):
            padded[:n] = v
            return inverse(padded)[:n]
        return first_block

    cdef int precondition(self, const double[::1] v, double[::1] out) except -1 nogil:
        cdef Py_ssize_t j
        if self.route == DIAGONAL:
            return KrylovSolver.precondition(self, v, out)
        with gil:
            read_vector(out, self.inverse(to_array(v)))
        for j in range(self.sparse.n):
            if self.scale[j] == 0:
                out[j] = 0
        return 0

    cdef Py_ssize_t budget(self) except -1:
        """The iterations that this route may take."""
        if self.route > KEPT:
            return REFINEMENTS
        seconds = (factors.square_seconds(self.flops) if self.applies(SQUARE)
                   else self.flops / self.factorize.rate)
        if self.route == KEPT:  # applying factors costs about the square root of making them
            return int(min(REFINEMENTS, seconds / self.iteration_seconds / 20))
        return int(min(self.limit, 0.25 * seconds / self.iteration_seconds))

    cdef int solve(self, const double[::1] r, double[::1] d) except -1 nogil:
        cdef double error, value, lowest = INFINITY
        cdef Py_ssize_t limit
        fill(self.best, 0)
        while True:
            with gil:
                limit = self.budget()
            error = self.iterate(r, d, clip(1e-3 * self.forcing, TOLERANCE, 1e-7), limit)
            self.exact = error <= TOLERANCE
            if self.overreached or error <= clip(self.forcing, TOLERANCE, USEFUL):
                return all_finite(d)
            value = self.model_value(d)
            if value < lowest:
                lowest = value
                copy(self.best, d)
            if self.route == SHIFTED and self.forcing > 0:
                break
            with gil:
                if not self.fall_back():
                    break
        copy(d, self.best)  # inexact, but CG's iterates all descend
        return lowest < INFINITY

    cdef double model_value(self, const double[::1] d) noexcept nogil:
        cdef double value = 0
        cdef Py_ssize_t k
        for k in range(self.sparse.m):
            value += self.residual[k] ** 2
        for k in range(self.sparse.n):
            value += self.damping[k] * d[k] ** 2
        return value
