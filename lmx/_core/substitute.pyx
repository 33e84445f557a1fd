"""Finite differences in the place of a Jacobian that the user wrote."""

import numpy as np
from scipy.sparse import issparse

from lmx._eval.differences import Differences
from lmx._linalg.dense.dense_matrix import DenseMatrix
from lmx._linalg.operator_matrix import OperatorMatrix

cimport cython

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena

cdef double GROSS_ERROR = 0.6  # of a column: a mistake of more than a factor of two
cdef Py_ssize_t AFFORDABLE = 1000  # calls for one Jacobian by central differences


cdef Substitute new_substitute(Arena arena, Model model):
    cdef Substitute self = Substitute.__new__(Substitute)
    self.model, self.arena, self.given = model, arena, model.derivative
    return self


@cython.final
cdef class Substitute:
    """It is the one part of a run that looks at how the Jacobian is stored."""

    cdef int steps_in(self) except -1 with gil:
        if isinstance(self.model.matrix, OperatorMatrix):
            return False
        if self.differences is None or not isinstance(self.model.matrix, DenseMatrix):
            self.differences = Differences(self.model.function, "3-point")
            self.differences.timer = self.given.timer
            self.differences.attach(self.arena, self.model.matrix, self.model.box)
        self.differences.max_calls = self.given.max_calls
        self.differences.restart(self.model.scaling.start)
        if self.differences.price > AFFORDABLE or self.model.limits.spent(self.differences.price):
            return False
        before = 1.0 * self.model.matrix.export()
        self.model.use_derivative(self.differences)
        if self.model.linearize():
            self.note_bad_column(before)
            return True
        self.model.use_derivative(self.given)
        self.model.linearize()
        return False

    cdef void step_back(self, bint is_new_solve) noexcept nogil:
        if is_new_solve:
            self.bad_column = -1
        if self.bad_column < 0 and self.model.derivative is not self.given:
            with gil:
                self.model.use_derivative(self.given)

    cdef int note_bad_column(self, object before) except -1:
        """One that turns out zero is a parameter that `fun` clips, which `jac` may well ignore."""
        after = self.model.matrix.export()
        with np.errstate(all="ignore"):
            norms = column_norms(after)
            errors = column_norms(after - before) / np.maximum(column_norms(before), norms)
        errors[norms == 0] = 0
        for j in np.argsort(-errors):
            if errors[j] > GROSS_ERROR and self.differences.is_smooth(j):
                self.bad_column = j
                break
        return 0


cdef object column_norms(object matrix):
    squares = matrix.multiply(matrix) if issparse(matrix) else matrix * matrix
    return np.sqrt(np.asarray(squares.sum(axis=0))).ravel()
