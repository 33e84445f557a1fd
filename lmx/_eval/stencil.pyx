"""The arithmetic of finite differences, for dense and sparse Jacobians alike."""

import numpy as np

from lmx._eval.colouring import colour_columns

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from lmx._eval.box cimport Box
from lmx._eval.function cimport Function
from lmx._eval.timer cimport Timer
from lmx._linalg.arena cimport Arena
from lmx._linalg.dense.dense_matrix cimport DenseMatrix
from lmx._linalg.matrix cimport Matrix
from lmx._linalg.sparse.sparse_matrix cimport SparseMatrix
from lmx._linalg.vector cimport absolute_dot_at, clip, dot_at, fill, larger, smaller, wide_void

# Squared slopes in this ratio mean a jump on one side, and only the other has the slope.
cdef double LOPSIDED = 1e-6
cdef double MOST_ROOM = 0.75  # the part of the way to a bound that a cramped difference goes


cdef Stencil new_stencil(Arena arena, Function function, Matrix matrix, Box box, Timer timer):
    cdef Stencil self = Stencil.__new__(Stencil)
    cdef Py_ssize_t m = matrix.m, n = matrix.n
    self.function, self.box, self.timer, self.m, self.n = function, box, timer, m, n
    self.is_sparse = isinstance(matrix, SparseMatrix)
    if self.is_sparse:
        self.sparse = matrix
        colours = colour_columns(matrix)
        self.members = np.argsort(colours, kind="stable")
        self.group_starts = np.r_[0, np.cumsum(np.bincount(colours))].astype(np.intp)
        self.groups = self.group_starts.shape[0] - 1
        self.values = arena.take(self.sparse.rows.shape[0] + 1)
    else:
        self.dense = <DenseMatrix?>matrix
        self.groups, self.values = n, self.dense.own
    self.width = max(2, min(function.width, 2 * self.groups))
    self.points, self.results = arena.take(self.width * n), arena.take(self.width * m)
    self.queue, self.magnitudes = arena.take(self.width), arena.take(m)
    self.near, self.far = arena.take(n), arena.take(n)
    self.schemes, self.steps = arena.take(n), arena.take(n)
    self.norms, self.changes, self.bends = arena.take(n), arena.take(n), arena.take(n)
    return self


cdef wide_void forward_differences(Py_ssize_t m, const double* f, const double* moved,
                                   double inverse, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(m):
        out[i] = (moved[i] - f[i]) * inverse


cdef wide_void weigh_dense_terms(Py_ssize_t m, Py_ssize_t n, const double* jacobian,
                                 const double* sizes, double* terms, double* out) noexcept nogil:
    """terms += |J| sizes, and then out = |J|' terms."""
    cdef Py_ssize_t i, j
    cdef double size
    for j in range(n):
        size = sizes[j]
        for i in range(m):
            terms[i] += fabs(jacobian[j * m + i]) * size
    for j in range(n):
        out[j] = absolute_dot_at(jacobian + j * m, terms, m)


@cython.final
cdef class Stencil:
    """Takes differences, a group of columns at a time. In a dense Jacobian each is a group."""

    cdef inline Py_ssize_t first_member(self, Py_ssize_t group) noexcept nogil:
        return self.group_starts[group] if self.is_sparse else group

    cdef inline Py_ssize_t member(self, Py_ssize_t k) noexcept nogil:
        return self.members[k] if self.is_sparse else k

    cdef inline Py_ssize_t first_entry(self, Py_ssize_t j) noexcept nogil:
        return self.sparse.column_starts[j] if self.is_sparse else j * self.m

    cdef Py_ssize_t points_for(self, Py_ssize_t group) noexcept nogil:
        cdef Py_ssize_t k, count = 0
        for k in range(self.first_member(group), self.first_member(group + 1)):
            if self.schemes[self.member(k)] == CENTRAL:
                return 2
            count |= self.schemes[self.member(k)] != DONE
        return count

    cdef Py_ssize_t calls_needed(self) noexcept nogil:
        cdef Py_ssize_t group, count = 0
        for group in range(self.groups):
            count += self.points_for(group)
        return count

    cdef void place(self, Py_ssize_t j, double x) noexcept nogil:
        """Choose the one or two values of parameter j, strictly inside its bounds."""
        cdef double lower = self.box.bound(j, False), upper = self.box.bound(j, True)
        cdef double h = self.steps[j], span = 2 if self.schemes[j] == CENTRAL else 1
        if span == 2 and lower < x - fabs(h) and x + fabs(h) < upper:
            self.near[j], self.far[j] = x + h, x - h
            return
        if not lower < x + span * h < upper:
            h = -h
        if not lower < x + span * h < upper:
            h = MOST_ROOM * (upper - x if upper - x > x - lower else lower - x) / span
        self.far[j] = clip(x + span * h, lower, upper)
        self.near[j] = clip(x + h, lower, upper) if x + h != x else self.far[j]

    cdef int sweep(self, const double[::1] x, const double[::1] f, bint optional) except -1 nogil:
        cdef Py_ssize_t group, j, k, needed, queued = 0, count = 0, n = self.n
        self.optional = optional
        for group in range(self.groups):
            needed = self.points_for(group)
            if needed == 0:
                continue
            if count + needed > self.width or count and self.function.width == 1:
                self.flush(queued, count, x, f)
                queued = count = 0
                if self.is_abandoned():
                    return False
            for k in range(count, count + needed):
                if self.imaginary:  # the rows hold offsets, not points
                    memset(&self.points[k * n], 0, n * sizeof(double))
                else:
                    memcpy(&self.points[k * n], &x[0], n * sizeof(double))
            for k in range(self.first_member(group), self.first_member(group + 1)):
                j = self.member(k)
                if self.schemes[j] != DONE and self.schemes[j] != COMPLEX_STEP:
                    self.place(j, x[j])
                    self.points[count * n + j] = self.near[j]
                if self.schemes[j] == CENTRAL:
                    self.points[(count + 1) * n + j] = self.far[j]
                elif self.schemes[j] == COMPLEX_STEP:
                    self.points[count * n + j] = self.steps[j]
            self.queue[queued] = group
            queued, count = queued + 1, count + needed
        if queued:
            self.flush(queued, count, x, f)
        return True

    cdef int is_abandoned(self) except -1 nogil:
        if not self.timer.is_long_up():
            return False
        fill(self.values, NAN)
        self.publish()
        return True

    cdef int call(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        if self.optional:
            return self.function.venture(count, points, out)
        return self.function.evaluate(count, points, out)

    cdef int flush(self, Py_ssize_t queued, Py_ssize_t count, const double[::1] x,
                   const double[::1] f) except -1 nogil:
        """Evaluate the points of the queued groups, and form their columns."""
        cdef Py_ssize_t q, group, j, k, needed, m = self.m
        cdef double* first = &self.results[0]
        if self.imaginary:
            self.function.imaginary(x, count, &self.points[0], first, self.optional)
        elif self.function.width > 1:
            self.call(count, &self.points[0], first)
        else:
            for k in range(count):
                self.call(1, &self.points[k * self.n], first + k * m)
        for q in range(queued):
            group = <Py_ssize_t>self.queue[q]
            needed = self.points_for(group)
            for k in range(self.first_member(group), self.first_member(group + 1)):
                j = self.member(k)
                if self.schemes[j] == FILL:
                    self.fill_in(j, x[j], &f[0], first)
                elif self.schemes[j] != DONE:
                    self.divide(j, x[j], &f[0], first, first + m)
            first += needed * m
        return 0

    cdef void divide(self, Py_ssize_t j, double x, const double* f, const double* first,
                     const double* second) noexcept nogil:
        """The slope at x of the line or the parabola through the points."""
        cdef Py_ssize_t i, k, start = self.first_entry(j), size = self.first_entry(j + 1) - start
        cdef double* column = &self.values[start]
        cdef double a = self.near[j] - x, b = self.far[j] - x, one, other
        cdef double ones = 0, others = 0, gaps = 0
        cdef bint parabola = self.schemes[j] == CENTRAL and a != b
        if parabola:
            for k in range(size):
                i = self.sparse.rows[start + k] if self.is_sparse else k
                one, other = (first[i] - f[i]) / a, (second[i] - f[i]) / b
                column[k] = (one * b - other * a) / (b - a)
                ones, others = ones + one * one, others + other * other
                gaps += (one - other) * (one - other)
            if 0 < smaller(ones, others) < LOPSIDED * larger(ones, others) < INFINITY:
                first, a = (first, a) if ones < others else (second, b)
                for k in range(size):
                    i = self.sparse.rows[start + k] if self.is_sparse else k
                    column[k] = (first[i] - f[i]) / a
        elif self.is_sparse or self.schemes[j] == COMPLEX_STEP:
            for k in range(size):
                i = self.sparse.rows[start + k] if self.is_sparse else k
                column[k] = (first[i] / self.steps[j] if self.schemes[j] == COMPLEX_STEP
                             else (first[i] - f[i]) / a)
        else:
            forward_differences(size, f, first, 1 / a, column)
        self.norms[j] = sqrt(dot_at(column, column, size))
        self.changes[j] = (sqrt(larger(ones, others)) if parabola else self.norms[j]) * fabs(a)
        self.bends[j] = sqrt(gaps / larger(ones, others)) if gaps > 0 else 0

    cdef void fill_in(self, Py_ssize_t j, double x, const double* f,
                      const double* moved) noexcept nogil:
        cdef Py_ssize_t i, k, start = self.first_entry(j), size = self.first_entry(j + 1) - start
        cdef double* column = &self.values[start]
        for k in range(size):
            i = self.sparse.rows[start + k] if self.is_sparse else k
            if column[k] == 0 and isfinite(moved[i]):
                column[k] = (moved[i] - f[i]) / (self.near[j] - x)
        self.norms[j] = sqrt(dot_at(column, column, size))

    cdef double silent_terms(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k, start = self.first_entry(j)
        cdef double most = 0
        for k in range(start, self.first_entry(j + 1)):
            if self.values[k] == 0:
                most = larger(most, self.magnitudes[self.sparse.rows[k] if self.is_sparse
                                                    else k - start])
        return most

    cdef void measure_terms(self, const double[::1] f, const double[::1] sizes,
                            double[::1] out) noexcept nogil:
        """For each column, the size of the terms that cancel in the rows where it acts.

        A residual's rounding follows its terms, |f| + |J| |x|, and not its own size.
        """
        cdef Py_ssize_t i, j, k, m = self.m
        cdef double* terms = &self.magnitudes[0]
        cdef double total
        for i in range(m):
            terms[i] = fabs(f[i])
        if self.is_sparse:
            for j in range(self.n):
                for k in range(self.first_entry(j), self.first_entry(j + 1)):
                    terms[self.sparse.rows[k]] += fabs(self.values[k]) * sizes[j]
            for j in range(self.n):
                total = 0
                for k in range(self.first_entry(j), self.first_entry(j + 1)):
                    total += fabs(self.values[k]) * terms[self.sparse.rows[k]]
                out[j] = total
        else:
            weigh_dense_terms(m, self.n, &self.values[0], &sizes[0], terms, &out[0])
        for j in range(self.n):
            out[j] = out[j] / self.norms[j] if self.norms[j] > 0 else 0

    cdef void clear(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k
        self.norms[j] = self.changes[j] = self.bends[j] = 0
        for k in range(self.first_entry(j), self.first_entry(j + 1)):
            self.values[k] = 0

    cdef void mark_group(self, Py_ssize_t group, double* direction) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.first_member(group), self.first_member(group + 1)):
            direction[self.member(k)] = 1

    cdef void store_group(self, Py_ssize_t group, const double* product) noexcept nogil:
        cdef Py_ssize_t j, k, entry
        if not self.is_sparse:
            memcpy(&self.values[group * self.m], product, self.m * sizeof(double))
            return
        for k in range(self.first_member(group), self.first_member(group + 1)):
            j = self.member(k)
            for entry in range(self.first_entry(j), self.first_entry(j + 1)):
                self.values[entry] = product[self.sparse.rows[entry]]

    cdef void publish(self) noexcept nogil:
        if self.is_sparse:
            self.sparse.load_columns(self.values)
        else:
            self.dense.touch(False)
