"""Checking a Jacobian that the user wrote. Approximate ones are common, and so are wrong ones."""

import numpy as np
from scipy.sparse import issparse

from lmx._eval.differences import Differences
from lmx._linalg.dense.dense_matrix import DenseMatrix
from lmx._linalg.operator_matrix import OperatorMatrix

cimport cython
from libc.math cimport NAN, isnan, sqrt

from lmx._core.endings.probes cimport Probes
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport larger, norm, smaller

cdef double TOLERATED = 1e-3   # a relative error that costs the fit about its square, ...
cdef double GROSS_ERROR = 0.6  # ... and one that is a mistake: more than a factor of two
# The moves that test J, in sizes of the parameters. The second is for a noisy `fun`.
cdef double[2] AUDIT_REACHES = [1e-5, 1e-2]
cdef double MOST_CHANGE = 100   # one changes the residual by at most so many reaches of |r|, ...
cdef double CLEAR_CHANGE = 1e6  # ... or so many roundings
cdef double AUDIT_ROUNDINGS = 10  # a miss below this many is none
cdef double SMOOTH = 0.1  # of the error: the most that the function may bend for it to count
cdef Py_ssize_t AFFORDABLE = 1000  # calls for one Jacobian by central differences


cdef Audit new_audit(Arena arena, Probes probes):
    cdef Audit self = Audit.__new__(Audit)
    self.model, self.probes, self.arena = probes.model, probes, arena
    self.given = probes.model.derivative
    if self.given.is_given:
        self.missed = arena.take(probes.model.m)
    return self


@cython.final
cdef class Audit:
    """One call in an irregular direction shows a Jacobian right, and a few show it wrong."""

    cdef void restart(self) noexcept nogil:
        self.restore()
        self.version, self.failed, self.bad_column = -1, False, -1

    cdef int replaces_jacobian(self) except -1 nogil:
        if not self.model.derivative.is_given or self.version == self.model.version:
            return False
        self.version, self.failed = self.model.version, self.is_wrong()
        return self.failed and self.switch_to_differences()

    cdef void conclude(self) noexcept nogil:
        if self.bad_column < 0:
            self.restore()

    cdef void restore(self) noexcept nogil:
        if self.model.derivative is not self.given:
            with gil:
                self.model.use_derivative(self.given)

    cdef int is_wrong(self) except -1 nogil:
        """At a kink, the slope of either side is right."""
        return self.is_wrong_towards(1) and self.is_wrong_towards(-1)

    cdef int is_wrong_towards(self, double side) except -1 nogil:
        cdef double error = self.error_within(AUDIT_REACHES[0], side)
        if isnan(error):
            error = self.error_within(AUDIT_REACHES[1], side)
        return error > TOLERATED

    cdef double error_within(self, double reach, double side) except? -1 nogil:
        """The relative error of J along a line, or NaN if the function is too rough to tell."""
        cdef Py_ssize_t i, j
        cdef double[::1] v = self.probes.direction, foretold = self.probes.work
        cdef double miss, bend, change = 0
        self.probes.scatter(reach, larger(MOST_CHANGE * reach * self.model.length,
                                          CLEAR_CHANGE * self.model.rounding), 2 * side)
        if not self.probes.visit(v, side):
            return NAN
        for j in range(self.model.n):  # the move as it was rounded
            v[j] = self.model.trial.x[j] - self.model.current.x[j]
        self.model.matrix.times(v, foretold)
        for i in range(self.model.m):
            self.missed[i] = self.model.change_in_row(i) - foretold[i]
            change += self.model.change_in_row(i) ** 2
        miss = norm(self.missed)
        if miss <= TOLERATED * norm(foretold) + AUDIT_ROUNDINGS * self.model.rounding:
            return 0
        # An error of J doubles with the move. Curvature and noise do not.
        if not self.probes.visit(v, 2):
            return NAN
        for i in range(self.model.m):
            self.missed[i] = self.model.change_in_row(i) - 2 * (foretold[i] + self.missed[i])
        bend = norm(self.missed) - AUDIT_ROUNDINGS * self.model.rounding
        return miss / norm(foretold) if bend <= SMOOTH * smaller(miss, sqrt(change)) else NAN

    cdef int switch_to_differences(self) except -1 with gil:
        """False if they are too dear."""
        if isinstance(self.model.matrix, OperatorMatrix):
            return False
        if self.differences is None or not isinstance(self.model.matrix, DenseMatrix):
            self.differences = Differences(self.model.function, "3-point")
            self.differences.attach(self.arena, self.model.matrix, self.model.box)
        self.differences.max_calls = self.given.max_calls
        self.differences.restart(self.model.scaling.start)
        if self.differences.price > AFFORDABLE or self.model.limits.spent(self.differences.price):
            return False
        self.model.use_derivative(self.differences)
        return self.compare_columns()

    cdef int compare_columns(self) except -1:
        """Build the model again by differences, and note the column that changes most.

        One that turns out zero is a parameter that `fun` clips, which `jac` may well ignore.
        """
        before = 1.0 * self.model.matrix.export()
        if not self.model.relinearize():
            self.model.use_derivative(self.given)
            self.model.relinearize()
            return False
        after = self.model.matrix.export()
        with np.errstate(all="ignore"):
            norms = column_norms(after)
            errors = column_norms(after - before) / np.maximum(column_norms(before), norms)
        errors[norms == 0] = 0
        for j in np.argsort(-errors):
            if errors[j] > GROSS_ERROR and self.differences.is_smooth(j):
                self.bad_column = j
                break
        self.failed = False
        return True


cdef object column_norms(object matrix):
    squares = matrix.multiply(matrix) if issparse(matrix) else matrix * matrix
    return np.sqrt(np.asarray(squares.sum(axis=0))).ravel()
