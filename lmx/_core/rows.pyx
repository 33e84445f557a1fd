"""Solving many problems of one shape, with loops that are used again and again."""

import numpy as np

cimport cython
from libc.math cimport NAN
from libc.string cimport memcpy

from lmx._core.causes cimport BAD_START, SUCCESS, outcome_of
from lmx._core.loop cimport Loop
from lmx._eval.compiled cimport RowFunction
from lmx._eval.deviance cimport TO_INFORMATION
from lmx._linalg.dense.dense_solver cimport DenseSolver
from lmx._linalg.vector cimport all_finite

COUNTS = ("cause", "nfev", "njev", "nit", "ncalls", "rank")

cdef enum:  # their rows in `Rows.counts`
    CAUSE_ROW
    NFEV_ROW
    NJEV_ROW
    NIT_ROW
    NCALLS_ROW
    RANK_ROW


cdef inline RowFunction function_of(Loop loop):
    return <RowFunction>loop.model.function


cdef Py_ssize_t foresee(Loop loop, bint is_new, double* points) except -1:
    """The points that the loop's start, or its next iteration, will most likely ask for."""
    if not is_new:
        return loop.search.foresee(points)
    memcpy(points, &loop.model.current.x[0], loop.model.n * sizeof(double))
    loop.model.derivative.restart(loop.model.current.x)
    return 1 + loop.model.derivative.foresee(loop.model.current.x, points + loop.model.n)


@cython.final
cdef class Rows:
    """The starts and the answers of a chunk of problems. `results` maps names to its arrays.

    `box` is None, or the tables of lower and upper bounds. If `careful(loop, row)` is given,
    (J'J)^-1 is wanted, and it returns that and the rank where Cholesky will not do. Once another
    thread sets the one byte of `cancelled`, the work ends at the next step.
    """

    cdef readonly dict results
    cdef double[:, ::1] x, values, inverses, residuals
    cdef const double[:, ::1] lower, upper
    cdef Py_ssize_t[:, ::1] counts
    cdef unsigned char[:, ::1] undetermined
    cdef const unsigned char[::1] cancelled
    cdef Py_ssize_t taken
    cdef bint bounded
    cdef object careful

    def __init__(self, x0, box, careful, bint wants_root, cancelled):
        self.cancelled = cancelled
        size, n = x0.shape
        x, values = np.array(x0, dtype=float, order="C"), np.full((2, size), np.nan)
        counts = np.zeros((len(COUNTS), size), dtype=np.intp)
        counts[CAUSE_ROW] = BAD_START  # until it is solved
        self.x, self.values, self.counts, self.careful = x, values, counts, careful
        self.results = {"x": x, **dict(zip(("cost", "optimality"), values)),
                        **dict(zip(COUNTS, counts))}
        self.undetermined = self.results["undetermined"] = np.zeros((size, n), dtype=np.uint8)
        self.residuals = np.full((size, n if wants_root else 0), np.nan)
        if wants_root:
            self.results["fun"] = self.residuals.base
        self.bounded = box is not None
        if self.bounded:
            self.lower, self.upper = [np.array(np.broadcast_to(side, (size, n)), order="C")
                                      for side in box]
        if careful is not None:
            self.results["cov"] = np.full((size, n, n), np.nan)
            self.inverses = self.results["cov"].reshape(size, n * n)

    def work(self, Loop loop not None):
        """Solve problems until none is left. Lanes can share this, but threads cannot."""
        cdef RowFunction function = <RowFunction?>loop.model.function
        cdef DenseSolver solver = None
        self.fits(loop)
        if isinstance(loop.model.solver, DenseSolver):
            solver = loop.model.solver
        if function.needs_gil:
            self.solve_all(loop, function, solver)
        else:
            with nogil:
                self.solve_all(loop, function, solver)

    def work_in_team(self, list loops):
        """The same, with several searches for roots that order their next points together."""
        cdef Py_ssize_t k, n = self.x.shape[1]
        cdef double[::1] points = np.empty((n + 1) * n)
        cdef unsigned char[::1] is_new = np.ones(len(loops), dtype=np.uint8)
        cdef Loop loop
        cdef int cause
        loops = [loop for loop in loops if self.fits(loop) and self.take(loop)]
        while loops:
            for k, loop in enumerate(loops):
                function_of(loop).order(foresee(loop, is_new[k], &points[0]), &points[0])
            function_of(loop).await_orders()
            for loop in loops:
                function_of(loop).collect()
            for k in range(len(loops) - 1, -1, -1):
                loop = loops[k]
                cause = loop.start() if is_new[k] else loop.iteration.advance()
                is_new[k] = loop.is_over(cause)
                if is_new[k]:
                    self.record(loop, function_of(loop).row, loop.conclude(cause))
                    if not self.take(loop):
                        loops[k], is_new[k] = loops[len(loops) - 1], is_new[len(loops) - 1]
                        loops.pop()

    cdef int fits(self, Loop loop) except -1:
        cdef RowFunction function = <RowFunction?>loop.model.function
        if (function.n != self.x.shape[1] or self.residuals.shape[1] > function.m
                or self.bounded != loop.model.box.bounded):
            raise ValueError("`loop` does not fit the problems.")
        loop.model.limits.timer.cancelled = &self.cancelled[0]
        return True

    cdef bint take(self, Loop loop) noexcept nogil:
        """Give the loop the next problem whose start is finite. False if none is left."""
        cdef Py_ssize_t row, size = self.x.shape[1] * sizeof(double)
        while self.taken < self.x.shape[0] and not self.cancelled[0]:
            row = self.taken
            self.taken += 1
            (<RowFunction>loop.model.function).select(row)
            memcpy(&loop.model.current.x[0], &self.x[row, 0], size)
            if self.bounded:
                loop.model.box.set_bounds(&self.lower[row, 0], &self.upper[row, 0])
            if all_finite(loop.model.current.x):
                return True
        return False

    cdef int solve_all(self, Loop loop, RowFunction function, DenseSolver solver) except -1 nogil:
        cdef int cause
        while self.take(loop):
            cause = loop.minimize()
            self.record(loop, function.row, cause)
            if self.careful is not None and outcome_of(cause) == SUCCESS:
                if function.is_counts:
                    function.find_factors(&loop.model.current.x[0], TO_INFORMATION)
                    loop.model.matrix.weigh(function.factors)
                self.invert(loop, solver, function.row)
        return 0

    cdef void record(self, Loop loop, Py_ssize_t row, int cause) noexcept nogil:
        cdef Py_ssize_t j
        memcpy(&self.x[row, 0], &loop.model.current.x[0], self.x.shape[1] * sizeof(double))
        self.counts[CAUSE_ROW, row] = cause
        self.values[0, row] = loop.model.true_cost()
        self.values[1, row] = NAN if cause == BAD_START else loop.model.optimality()
        self.counts[NFEV_ROW, row] = loop.model.limits.nfev
        self.counts[NJEV_ROW, row] = loop.model.limits.njev
        self.counts[NIT_ROW, row] = loop.model.limits.nit
        self.counts[NCALLS_ROW, row] = loop.model.function.calls
        for j in range(self.x.shape[1]):
            self.undetermined[row, j] = loop.rescue.undetermined.is_reported(j)
        if self.residuals.shape[1]:
            memcpy(&self.residuals[row, 0], &loop.model.current.f[0],
                   self.residuals.shape[1] * sizeof(double))

    cdef int invert(self, Loop loop, DenseSolver solver, Py_ssize_t row) except -1 nogil:
        cdef Py_ssize_t j, n = self.x.shape[1]
        cdef bint plain = solver is not None
        for j in range(n if self.bounded else 0):
            plain &= not loop.model.box.is_fixed(j)
        if not (plain and solver.invert(solver.inverse)):
            return self.invert_carefully(loop, row)
        memcpy(&self.inverses[row, 0], &solver.inverse[0], n * n * sizeof(double))
        self.counts[RANK_ROW, row] = n
        return 0

    cdef int invert_carefully(self, Loop loop, Py_ssize_t row) except -1 with gil:
        self.results["cov"][row], self.counts[RANK_ROW, row] = self.careful(loop, row)
        return 0
