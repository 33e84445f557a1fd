"""Solving for the linear parameters, which is the variable projection of Golub and Pereyra (1973).

It needs no guess of the data's size, and it lets a rate pass through zero, where an amplitude would
go to infinity.
"""

cimport cython
from libc.math cimport INFINITY, NAN

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena
from lmx._linalg.dense.dense_matrix cimport dense_matrix
from lmx._linalg.dense.dense_solver cimport dense_solver
from lmx._linalg.vector cimport axpy, axpy_at, copy, fill, largest

SIZEABLE = 1e-3
cdef double LEAP_IN_THE_DARK = 1e12  # times a move that changed nothing


cdef Projection new_projection(Arena arena, Model model):
    cdef Projection self = Projection.__new__(Projection)
    cdef Py_ssize_t m = model.m, n = model.n
    self.model, self.columns = model, dense_matrix(arena, m, n)
    self.solver = dense_solver(arena, self.columns)
    self.point, self.is_linear, self.units = arena.take(n), arena.take(n), arena.take(n)
    self.free, self.norms, self.solution = arena.take(n), arena.take(n), arena.take(n)
    self.base, self.change = arena.take(m), arena.take(m)
    self.columns.accuracy = model.precision() / SIZEABLE
    return self


@cython.final
cdef class Projection:
    """Each column is the change from a point where all the linear parameters are zero."""

    cdef int evaluate(self) except -1 nogil:
        copy(self.model.trial.x, self.point)
        return (self.model.limits.nfev < self.last_call and not self.model.spent()
                and self.model.probe())

    cdef int take_base(self) except -1 nogil:
        if not self.evaluate():
            return False
        copy(self.base, self.model.trial.f)
        return True

    cdef double change_at(self, Py_ssize_t j, double move) except? -1 nogil:
        cdef double kept = self.point[j]
        cdef bint has_value
        self.point[j] = self.model.box.moved(j, kept, move)
        has_value, self.point[j] = self.evaluate(), kept
        copy(self.change, self.model.trial.f)
        axpy(self.change, -1, self.base)
        return largest(self.change) / (largest(self.base) or 1) if has_value else NAN

    cdef double project(self) except? -1 nogil:
        cdef Py_ssize_t j
        cdef bint crosses = True
        for j in range(self.model.n):
            if self.is_linear[j]:
                self.units[j], self.point[j] = self.point[j] or 1, self.model.box.moved(j, 0, 0)
        if not self.take_base():
            return INFINITY
        fill(self.columns.own, 0)
        for j in range(self.model.n):
            self.free[j] = self.is_linear[j] != 0 and self.take_column(j)
        if not largest(self.free):
            return self.model.loss.cost(self.base)
        self.columns.touch(False)
        self.solver.prepare(self.base, self.norms)
        while crosses and largest(self.free):
            self.solver.factor(0, self.free)
            if not self.solver.solve(self.base, self.solution):
                return INFINITY
            crosses = False
            for j in range(self.model.n):  # one that a wall keeps at the base is left there
                self.solution[j] = self.model.box.moved(j, self.point[j],
                                                        self.solution[j] * self.units[j])
                if self.free[j] and self.solution[j] == self.point[j]:
                    self.free[j], crosses = False, True
        for j in range(self.model.n):
            self.point[j] = self.solution[j] if self.free[j] else self.point[j]
        return self.model.trial.cost if self.evaluate() else INFINITY

    cdef int take_column(self, Py_ssize_t j) except -1 nogil:
        """At the size of the base, by a move that has enough digits. False if there is none."""
        cdef double change
        cdef int _
        for _ in range(3):
            self.units[j] = self.model.box.fitted_move(j, self.point[j], self.units[j])
            change = self.change_at(j, self.units[j])
            self.units[j] /= change or 1 / LEAP_IN_THE_DARK
            if SIZEABLE <= change < INFINITY:
                axpy_at(&self.columns.own[j * self.model.m], 1 / change, &self.change[0],
                        self.model.m)
            if not change < SIZEABLE:
                break
        return SIZEABLE <= change < INFINITY
