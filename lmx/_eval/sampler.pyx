"""Functions that are parts of a larger residual, each with its own source of Jacobians."""

import numpy as np

from lmx._linalg.choice import new_matrix

cimport cython
from libc.limits cimport INT_MAX

from lmx._eval.box cimport Box, new_box
from lmx._eval.derivative cimport Derivative, PythonDerivative
from lmx._eval.function cimport Function
from lmx._eval.timer cimport Timer
from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport read_vector


@cython.final
cdef class Sampler:
    """The values and the Jacobian at any point within the bounds. x0 must be asked for first."""

    cdef readonly Function function
    cdef Derivative derivative
    cdef Arena arena
    cdef Box box
    cdef object point, last

    def __init__(self, Function function not None, Derivative derivative not None, bounds, x0):
        cdef double[::1] start = np.empty(function.n)
        self.function, self.derivative, self.arena = function, derivative, Arena()
        self.box = new_box(self.arena, function.n, bounds, False)
        derivative.max_calls, derivative.timer = INT_MAX, Timer.__new__(Timer)
        derivative.timer.max_time = np.inf
        derivative.timer.restart()
        derivative.attach(self.arena, new_matrix(self.arena, function.m, function.n,
                                                 derivative.storage, "auto", derivative.pattern),
                          self.box)
        read_vector(start, x0)
        derivative.restart(start)

    @property
    def accuracy(self):
        return self.derivative.matrix.accuracy

    def values(self, x):
        if self.point is None or not (x == self.point).all():
            self.last, self.point = self.function(x), x.copy()
        return self.last

    def jacobian(self, x):
        cdef double[::1] point = np.empty(self.function.n)
        values = self.values(x)
        read_vector(point, x)
        self.box.restart(point)  # which puts up the walls that differences keep within
        read_vector(point, x)
        self.derivative.evaluate(point, values, False)
        return self.derivative.matrix.export()


@cython.final
cdef class ComposedDerivative(PythonDerivative):
    """A `jac` that is made of those of the `parts`, and improves when theirs do."""

    cdef list parts

    def __init__(self, Function function not None, jac, x0, list samplers):
        cdef Derivative part
        PythonDerivative.__init__(self, function, jac, x0)
        self.parts, self.is_given = [(<Sampler?>each).derivative for each in samplers], False
        for part in self.parts:
            self.is_given |= part.is_given

    cdef int evaluate(self, const double[::1] x, const double[::1] f,
                      bint optional) except -1 nogil:
        cdef bint has_jacobian = PythonDerivative.evaluate(self, x, f, optional)
        self.copy_accuracy()
        return has_jacobian

    cdef void copy_accuracy(self) noexcept with gil:
        cdef Derivative part
        self.matrix.accuracy = 0
        for part in self.parts:
            self.matrix.accuracy = max(self.matrix.accuracy, part.matrix.accuracy)

    cdef bint can_refine(self) noexcept with gil:
        return any([(<Derivative>part).can_refine() for part in self.parts])

    cdef bint refine(self) noexcept with gil:
        return any([(<Derivative>part).refine() for part in self.parts])

    cdef bint allow_for(self, double precision) noexcept with gil:
        return any([(<Derivative>part).allow_for(precision) for part in self.parts])
