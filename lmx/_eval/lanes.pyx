"""Many solves that share each call of a vectorised function.

Each solve runs the ordinary loop in a greenlet, its lane. When it needs residuals it queues its
points and yields. Once every lane has, one call serves them all.

A switch of lanes costs more than a secant step. So a lane may drive a team of loops, which order
the points that they foresee, and wait for them together.
"""

import contextvars

import numpy as np

cimport cython
from libc.math cimport isfinite
from libc.string cimport memcmp, memcpy

from lmx._eval.compiled cimport RowDerivative, RowFunction
from lmx._linalg.vector cimport dot_at


@cython.final
cdef class Relay:
    """Takes the lanes in turn. Each hands over to the next, which halves the switches."""

    cdef list waiting  # those yet to run in this round, last first
    cdef object home

    cdef int hand_over(self) except -1:
        (self.waiting.pop() if self.waiting else self.home).switch()
        return 0

    def run(self, tasks, queues):
        """Run each callable in a lane, until all have returned."""
        cdef Queue queue
        from greenlet import getcurrent, greenlet  # here, to keep `import lmx` quick

        lanes, self.waiting, self.home = [greenlet(task) for task in tasks], [], getcurrent()
        try:
            for lane in lanes:  # started one by one, so that their stacks do not pile up
                lane.gr_context = contextvars.copy_context()  # which holds `np.errstate`
                lane.switch()
            while lanes:
                for queue in queues:
                    queue.serve()
                lanes = [lane for lane in lanes if lane]
                self.waiting = lanes[::-1]
                while self.waiting:  # a lane that ends comes back here
                    self.hand_over()
        finally:
            self.waiting = []
            for lane in lanes:
                if lane:
                    lane.throw()


@cython.final
cdef class Queue:
    """Points that wait for `function(points, rows)`, which gives a row of numbers for each.

    It gets views of the queue, and must neither keep nor change them.
    """

    cdef Relay relay
    cdef object function, point_array, row_array
    cdef double[:, ::1] points
    cdef Py_ssize_t[::1] rows
    cdef const double[:, ::1] values
    cdef Py_ssize_t count, size

    def __init__(self, Relay relay not None, function, Py_ssize_t capacity, Py_ssize_t n,
                 Py_ssize_t size):
        self.relay, self.function, self.size = relay, function, size
        self.points = self.point_array = np.empty((capacity, n))
        self.rows = self.row_array = np.empty(capacity, dtype=np.intp)

    cdef Py_ssize_t post(self, Py_ssize_t row, Py_ssize_t count,
                         const double* points) except -1 nogil:
        """Returns the place of the first point."""
        cdef Py_ssize_t k, first = self.count
        if first + count > self.rows.shape[0]:
            with gil:
                raise RuntimeError("The queue of points is full.")
        memcpy(&self.points[first, 0], points, count * self.points.shape[1] * sizeof(double))
        for k in range(first, first + count):
            self.rows[k] = row
        self.count += count
        return first

    cdef const double* ask(self, Py_ssize_t row, Py_ssize_t count,
                           const double* points) except NULL with gil:
        """The rows of values, which last until this lane asks again."""
        cdef Py_ssize_t first = self.post(row, count, points)
        self.relay.hand_over()
        return &self.values[first, 0]

    cdef int serve(self) except -1:
        if self.count:
            self.values = self.function(self.point_array[:self.count], self.row_array[:self.count])
            if self.values.shape[0] != self.count or self.values.shape[1] != self.size:
                raise RuntimeError("The values do not fit the queue.")
        self.count = 0
        return 0


@cython.final
cdef class LaneFunction(RowFunction):
    """It may queue up to `width` points at a time, in the ordinary queue or the optional one."""

    cdef Queue ordinary, optional
    cdef double[::1] ordered, collected  # points, and their values
    cdef Py_ssize_t place, count, used   # of the order in the queue; its points; those asked for

    def __init__(self, queues, Py_ssize_t width, double precision, targets, weights, cholesky,
                 bint is_counts, bint is_complex):
        self.ordinary, self.optional = queues
        RowFunction.__init__(self, self.ordinary.size, self.ordinary.points.shape[1], targets,
                             weights, cholesky, is_counts, is_complex)
        self.width, self.precision, self.needs_gil = width, precision, True
        self.ordered, self.collected = np.empty(width * self.n), np.empty(width * self.m)

    cdef int order(self, Py_ssize_t count, const double* points) except -1 nogil:
        """The loop may never ask for them, so they are optional."""
        self.count, self.used = min(count, self.width), 0
        if self.count:
            memcpy(&self.ordered[0], points, self.count * self.n * sizeof(double))
            self.place = self.optional.post(self.row, self.count, points)
        return 0

    cdef int await_orders(self) except -1 nogil:
        with gil:
            return self.optional.relay.hand_over()

    cdef void collect(self) noexcept nogil:
        cdef Py_ssize_t size = self.count * self.m
        if size:
            memcpy(&self.collected[0], &self.optional.values[self.place, 0], size * sizeof(double))
            if not isfinite(dot_at(&self.collected[0], &self.collected[0], size)):
                self.count = 0  # an ordinary call will say why

    cdef const double* take_collected(self, Py_ssize_t count, const double* points) noexcept nogil:
        """NULL unless these are the next points that were ordered."""
        if self.used + count > self.count or memcmp(points, &self.ordered[self.used * self.n],
                                                    count * self.n * sizeof(double)):
            return NULL
        self.used += count
        return &self.collected[(self.used - count) * self.m]

    cdef int evaluate(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        return self.wait_in(self.ordinary, count, points, out)

    cdef int venture(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        return self.wait_in(self.optional, count, points, out)

    cdef int wait_in(self, Queue queue, Py_ssize_t count, const double* points,
                     double* out) except -1 nogil:
        cdef const double* values = self.take_collected(count, points)
        cdef Py_ssize_t k
        if values == NULL:
            values = queue.ask(self.row, count, points)
        self.calls += count
        for k in range(count):
            self.subtract_and_weigh(values + k * self.m, out + k * self.m)
        return 0


@cython.final
cdef class LaneDerivative(RowDerivative):
    """A vectorised `jac`, with its ordinary and its optional queue."""

    cdef Queue ordinary, optional

    def __init__(self, RowFunction function not None, queues):
        RowDerivative.__init__(self, function)
        self.ordinary, self.optional = queues
        if not self.ordinary.size == self.optional.size == function.m * function.n:
            raise ValueError("`queues` do not fit the function.")

    cdef int fill(self, const double* x, double* rows, bint optional) except -1 nogil:
        cdef const double* values = (self.optional.ask(self.rows.row, 1, x) if optional
                                     else self.ordinary.ask(self.rows.row, 1, x))
        memcpy(rows, values, self.ordinary.size * sizeof(double))
        return 0
