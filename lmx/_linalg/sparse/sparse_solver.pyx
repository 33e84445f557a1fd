"""Sparse steps.

| The step                                                   | Its route                  |
| ---------------------------------------------------------- | -------------------------- |
| undamped, for a square Jacobian                            | LU of J                    |
| any other, or one that the LU gets wrong                   | Cholesky of the damped J'J |
| where that factor does not fit, or iterating proves cheaper | CG with block Jacobi       |
"""

from lmx._linalg.memory import room_for_factors
from lmx._linalg.sparse.plan_factors import plan_lu, plan_normal_rows

cimport cython
from libc.float cimport DBL_EPSILON

from lmx._linalg.arena cimport Arena
from lmx._linalg.krylov_solver cimport KrylovSolver
from lmx._linalg.sparse.block_jacobi cimport BlockJacobi
from lmx._linalg.sparse.blocks cimport Blocks
from lmx._linalg.sparse.cholesky cimport Cholesky
from lmx._linalg.sparse.normal_rows cimport NormalRows
from lmx._linalg.sparse.sparse_lu cimport SparseLU
from lmx._linalg.sparse.sparse_matrix cimport SparseMatrix
from lmx._linalg.vector cimport all_finite, axpy, clip, copy, fill, norm, rescale

cdef enum SparseRoute:
    BY_LU
    BY_CHOLESKY
    BY_ITERATION

cdef double TOLERANCE = 1e-9  # the part of the gradient that an exact step may leave ...
cdef double USEFUL = 1e-3     # ... and a step that is not worth a dearer route
cdef double NOISE = 100       # ... in multiples of the Jacobian's own error
# A step that need not be exact is refined far beyond its forcing term, for the weak directions.
cdef double SHARPER = 1e-3
cdef double ROUGH_TOLERANCE = 1e-7
cdef Py_ssize_t CHEAP_SIZE = 2500  # entries, were J dense: factored faster than Python makes it
cdef Py_ssize_t REFINEMENTS = 12   # of a Cholesky step, at most, ...
cdef int LU_REFINEMENTS = 4        # ... and of an LU's, which has Cholesky to fall back on
cdef double LU_ROUNDING = 10 * DBL_EPSILON  # of the terms: what no refinement can take out
# The least damping, relative to a column, that is factored. It makes a singular J'J definite, and
# is raised if it does not. Refinement takes it out again, by a step for each weaker direction.
cdef double FIRST_SHIFT = 1e-15
cdef double LAST_SHIFT = 1e-5
cdef double SHIFT_GROWTH = 100
cdef double SOUND_PIVOT = 1e-11  # with none weaker, a step that need not be exact is not checked
# An iteration does so many operations for each entry of J and for each column, and does them about
# so many times slower than a large factorisation.
cdef double ENTRY_FLOPS = 4
cdef double COLUMN_FLOPS = 20
cdef double ITERATION_SLOWNESS = 10
cdef double TRIAL_SHARE = 0.25    # of a factorisation's time: what iterating may take instead, ...
cdef double FEWEST_ITERATIONS = 30  # ... if that is at least so many steps


@cython.final
cdef class SparseSolver(KrylovSolver):
    """A factor preconditions CG, which checks the step and refines it.

    With `direct`, iterating is never tried, and a factor that cannot fit is an error.
    """

    cdef SparseMatrix sparse
    cdef Py_ssize_t version  # of the pattern that was analysed
    cdef SparseLU lu
    cdef NormalRows rows
    cdef Cholesky cholesky
    cdef BlockJacobi blocks
    cdef bint direct, lu_planned, rows_planned, lu_is_fresh, iteration_failed
    cdef readonly bint has_lost_pivot  # some factor of J'J had one that may be mostly rounding
    cdef double mu, shift
    cdef Py_ssize_t budget  # of the route's iterations
    cdef SparseRoute route

    def __init__(self, Arena arena, SparseMatrix matrix not None, bint direct=False):
        KrylovSolver.__init__(self, arena, matrix)
        self.sparse, self.direct = matrix, direct
        self.cheap = matrix.m * matrix.n <= CHEAP_SIZE

    @property
    def route_name(self):
        return ("lu", "cholesky", "iteration")[self.route]

    cdef int prepare(self, const double[::1] r, double[::1] norms) except -1 nogil:
        if self.version != self.sparse.version:
            with gil:
                self.lu = self.rows = self.cholesky = self.blocks = None
            self.lu_planned = self.rows_planned = self.iteration_failed = False
            self.version, self.shift = self.sparse.version, FIRST_SHIFT
        self.lu_is_fresh = False
        return KrylovSolver.prepare(self, r, norms)

    cdef int factor(self, double mu, const double[::1] scale) except -1 nogil:
        self.mu = mu
        if not self.set_damping(mu, scale):
            return False
        return self.is_newton_step() and self.enter_lu() or self.enter_normal_equations()

    cdef bint is_newton_step(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.sparse.n):
            if self.scale[j] == 0:
                return False
        return self.mu == 0 and self.sparse.m == self.sparse.n

    cdef int enter_lu(self) except -1 nogil:
        if not self.lu_planned:
            with gil:
                self.lu = plan_lu(self.sparse, room_for_factors(), self.clock)
            self.lu_planned = True
        if self.lu is None:
            return False
        if not self.lu_is_fresh and self.prefers_iterating(2 * self.lu.fronts.flops):
            return self.enter_iteration()
        self.route = BY_LU
        self.factorizations += not self.lu_is_fresh
        self.lu_is_fresh = self.lu_is_fresh or self.lu.factor()
        return self.lu_is_fresh

    cdef int enter_normal_equations(self) except -1 nogil:
        if not self.rows_planned:
            with gil:
                self.plan_cholesky()
        if self.clock.expired:
            return False
        if self.cholesky is None:
            self.budget = self.limit
            return self.enter_iteration()
        if self.prefers_iterating(self.cholesky.fronts.flops):
            return self.enter_iteration()
        self.route = BY_CHOLESKY
        while True:
            self.factorizations += 1
            if self.cholesky.factor(self.norms, self.damping, self.scale, self.shift):
                self.has_lost_pivot |= self.cholesky.weakest < SOUND_PIVOT
                return True
            if self.shift >= LAST_SHIFT or self.clock.expired:
                return False
            self.shift *= SHIFT_GROWTH

    cdef int plan_cholesky(self) except -1:
        cdef double room = room_for_factors()
        self.rows = plan_normal_rows(Blocks(self.sparse), room, self.clock)
        self.rows_planned = True
        if self.rows is not None and self.rows.fronts.entries + self.rows.fronts.stack_size <= room:
            self.cholesky = Cholesky(self.rows, self.clock)
        elif self.direct and not self.clock.expired:
            raise MemoryError(f"The sparse factorisation needs more than {8e-9 * room:.3g} GB. "
                              "Leave `linear_solver` out, and steps are iterative instead.")
        return 0

    cdef bint prefers_iterating(self, double flops) noexcept nogil:
        """Whether part of a factorisation's time buys enough iterations to try. Sets `budget`."""
        cdef double each = ENTRY_FLOPS * self.sparse.columns.shape[0] + COLUMN_FLOPS * self.sparse.n
        cdef double affordable = TRIAL_SHARE * flops / (ITERATION_SLOWNESS * each)
        self.budget = <Py_ssize_t>min(affordable, <double>self.limit)
        return affordable >= FEWEST_ITERATIONS and not (self.direct or self.iteration_failed)

    cdef int enter_iteration(self) except -1 nogil:
        if self.blocks is None:
            with gil:
                self.blocks = BlockJacobi(Blocks(self.sparse))
        self.route = BY_ITERATION
        self.blocks.factor(self.norms, self.damping, self.scale)
        return True

    cdef int precondition(self, const double[::1] v, double[::1] out) except -1 nogil:
        if self.route == BY_ITERATION:
            self.blocks.solve(v, out)
        else:
            self.cholesky.solve(v, out)
        return 0

    cdef int solve(self, const double[::1] r, double[::1] d) except -1 nogil:
        if self.route == BY_ITERATION:
            if self.refine(r, d, self.budget) or self.rows_planned and self.cholesky is None:
                return all_finite(d)
            self.iteration_failed = True
            if not (self.is_newton_step() and self.enter_lu() or self.enter_normal_equations()):
                return False
            return self.solve(r, d)
        if self.route == BY_LU:
            if self.solve_by_lu(r, d):
                return True
            return self.enter_normal_equations() and self.solve(r, d)
        if self.forcing > 0 and self.rows.long_count == 0 and self.cholesky.weakest > SOUND_PIVOT:
            self.sparse.transposed_times(r, d)
            rescale(d, -1)
            self.cholesky.solve(d, d)
            self.exact = True
        else:
            self.refine(r, d, REFINEMENTS)
            self.exact = True  # as far as J'J can tell: what is left lies below the shift
        return all_finite(d)

    cdef int refine(self, const double[::1] r, double[::1] d, Py_ssize_t limit) except -1 nogil:
        """Iterate with the route's preconditioner. Returns whether the step is good enough."""
        cdef double error, exact = TOLERANCE
        if self.route == BY_CHOLESKY:  # more would only fit the error of differences
            exact = clip(NOISE * self.sparse.accuracy, TOLERANCE, USEFUL)
        error = self.iterate(r, d, max(exact, min(SHARPER * self.forcing, ROUGH_TOLERANCE)), limit)
        self.exact = error <= exact
        return self.overreached or error <= clip(self.forcing, TOLERANCE, USEFUL)

    cdef int solve_by_lu(self, const double[::1] r, double[::1] d) except -1 nogil:
        """With iterative refinement. False if J d + r stays above the tolerance and rounding."""
        cdef double length = norm(r), left, terms
        cdef Py_ssize_t j, _
        fill(d, 0)
        copy(self.residual, r)
        for _ in range(LU_REFINEMENTS):
            self.lu.solve(self.residual, self.direction)
            axpy(d, -1, self.direction)
            self.sparse.times(d, self.residual)
            axpy(self.residual, 1, r)
            for j in range(self.sparse.n):
                self.direction[j] = d[j] * self.norms[j]
            left, terms = norm(self.residual), norm(self.direction)
            self.exact = left <= min(TOLERANCE * length + LU_ROUNDING * terms, USEFUL * length)
            if self.exact:
                return True
        return False
