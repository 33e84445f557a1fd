"""Solving many problems of one shape, with loops that are used again and again."""

import numpy as np

cimport cython
from libc.math cimport NAN
from libc.string cimport memcpy

from lmx._core.limits cimport BAD_START, is_success
from lmx._core.loop cimport Loop
from lmx._eval.compiled cimport RowFunction
from lmx._linalg.dense_solver cimport DenseSolver
from lmx._linalg.vector cimport all_finite


@cython.final
cdef class Rows:
    """The starts and the answers of a chunk of problems. `results` maps names to its arrays.

    `box` is None, or the tables of lower and upper bounds. If `careful(loop, row)` is given,
    (J'J)^-1 is wanted, and it returns that and the rank where Cholesky will not do.
    """

    cdef readonly dict results
    cdef double[:, ::1] x, values, inverses
    cdef const double[:, ::1] lower, upper
    cdef Py_ssize_t[:, ::1] counts
    cdef Py_ssize_t taken
    cdef bint bounded
    cdef object careful

    def __init__(self, x0, box, careful):
        size, n = x0.shape
        x, values = np.array(x0, dtype=float, order="C"), np.full((2, size), np.nan)
        counts = np.zeros((6, size), dtype=np.intp)
        self.x, self.values, self.counts, self.careful = x, values, counts, careful
        self.results = {"x": x, **dict(zip(("cost", "optimality"), values)),
                        **dict(zip(("reason", "nfev", "njev", "nit", "ncalls", "rank"), counts))}
        self.bounded = box is not None
        if self.bounded:
            self.lower, self.upper = (np.array(np.broadcast_to(side, (size, n)), order="C")
                                      for side in box)
        if careful is not None:
            self.results["cov"] = np.full((size, n, n), np.nan)
            self.inverses = self.results["cov"].reshape(size, n * n)

    def work(self, Loop loop not None):
        """Solve problems until none is left. Lanes can share this, but threads cannot."""
        cdef RowFunction function = <RowFunction?>loop.model.function
        cdef DenseSolver solver = None
        if function.n != self.x.shape[1] or self.bounded != loop.model.box.bounded:
            raise ValueError("`loop` does not fit the problems.")
        if isinstance(loop.model.solver, DenseSolver):
            solver = loop.model.solver
        if function.needs_gil:
            self.solve_all(loop, function, solver)
        else:
            with nogil:
                self.solve_all(loop, function, solver)

    cdef int solve_all(self, Loop loop, RowFunction function, DenseSolver solver) except -1 nogil:
        cdef Py_ssize_t row, size = self.x.shape[1] * sizeof(double)
        cdef int reason
        while self.taken < self.x.shape[0]:
            row = self.taken
            self.taken += 1
            function.select(row)
            memcpy(&loop.model.current.x[0], &self.x[row, 0], size)
            if self.bounded:
                memcpy(&loop.model.box.lower[0], &self.lower[row, 0], size)
                memcpy(&loop.model.box.upper[0], &self.upper[row, 0], size)
            self.counts[0, row] = BAD_START
            if not all_finite(loop.model.current.x):
                continue
            self.counts[0, row] = reason = loop.minimize()
            memcpy(&self.x[row, 0], &loop.model.current.x[0], size)
            self.record(loop, row, reason)
            if self.careful is not None and is_success(reason):
                self.invert(loop, solver, row)
        return 0

    cdef void record(self, Loop loop, Py_ssize_t row, int reason) noexcept nogil:
        self.values[0, row] = loop.model.unscaled(loop.model.current.cost)
        self.values[1, row] = NAN if reason == BAD_START else loop.model.optimality()
        self.counts[1, row], self.counts[2, row] = loop.model.limits.nfev, loop.model.limits.njev
        self.counts[3, row], self.counts[4, row] = loop.model.limits.nit, loop.model.function.calls

    cdef int invert(self, Loop loop, DenseSolver solver, Py_ssize_t row) except -1 nogil:
        cdef Py_ssize_t j, n = self.x.shape[1]
        cdef bint plain = solver is not None
        for j in range(n if self.bounded else 0):
            plain &= self.lower[row, j] < self.upper[row, j]
        if not (plain and solver.invert(solver.inverse)):
            return self.invert_carefully(loop, row)
        memcpy(&self.inverses[row, 0], &solver.inverse[0], n * n * sizeof(double))
        self.counts[5, row] = n
        return 0

    cdef int invert_carefully(self, Loop loop, Py_ssize_t row) except -1 with gil:
        self.results["cov"][row], self.counts[5, row] = self.careful(loop, row)
        return 0
