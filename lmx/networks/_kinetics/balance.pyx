"""How far a point of a model is from rest, and Newton's method for the rest beside it."""

import numpy as np

from lmx._linalg.formats import indices

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, isnan
from libc.string cimport memset

from lmx._linalg.arrays cimport new_array, read_vector, to_array
from lmx._linalg.vector cimport axpy_at, dot_at, larger, smaller
from lmx.networks._kinetics.rates cimport Rates

cdef double FADED_PART = 1e-8  # of its peak: a variable this small may be dying out
# An extinct variable is held at this part of its size: at zero, A / (A + B) would have no value.
# `point.pyx` shows as zero whatever such traces have made.
cdef double TRACE_PART = 1e-100, LEAST_TRACED = 1e-25
cdef double STILL_MADE = 1e-20  # the balance of a trace that something else supplies
cdef double UNRESOLVED_PEAK = 1e-5  # of its starting scale: it may be only the integrator's error
cdef double UNSTARTED = 1e-3  # of the least other: the scale of a variable that starts at zero
cdef double MEASURED_AGAINST = 1e-2  # of its peak: the least size that a difference is a part of
cdef double NO_PIVOT = 1e-13         # in a matrix whose rows and columns are of size one
cdef double SETTLED_MOVE = 1e-13, CHORD_MOVE = 1e-4  # relative: a last step, and a short one
cdef int MOST_NEWTON_STEPS = 12

FADED = FADED_PART


@cython.final
cdef class Balance:
    """`peak` is the largest size of each variable so far, and `scales` a size for each."""

    cdef Rates rates
    cdef Py_ssize_t n, count  # of the variables, and of the conserved totals
    cdef object laws, mask
    cdef const Py_ssize_t[::1] starts, members
    cdef const double[::1] weights
    cdef readonly object peak, scales, totals
    cdef double[::1] tops, units, sums, origin, y, sizes, gross, misses, errors
    cdef unsigned char[::1] extinct
    # Newton's method has a row for each live variable and each total, and a column for the former.
    cdef double[:, ::1] factors
    cdef double[::1] row_units, column_units, right
    cdef Py_ssize_t[::1] live, order
    cdef Py_ssize_t size

    def __init__(self, Rates rates not None):
        self.rates, self.n = rates, rates.n
        self.peak, self.scales = new_array(self.n), new_array(self.n)
        self.tops, self.units = self.peak, self.scales
        self.origin, self.y, self.sizes, self.gross, self.misses = np.empty((5, self.n))
        self.extinct = self.mask = np.zeros(self.n, bool)
        self.column_units = new_array(self.n)
        self.live = np.empty(self.n, np.intp)

    def restart(self, start, laws):
        """`laws` is a CSR matrix."""
        cdef double least = 1
        cdef Py_ssize_t i
        if laws is not self.laws:
            self.laws, self.count, self.factors = laws, laws.shape[0], None
            self.starts, self.members = indices(laws.indptr), indices(laws.indices)
            self.weights, self.totals = laws.data, new_array(self.count)
            self.sums, self.errors = self.totals, new_array(self.count)
        self.anchor(start, False)
        for i in range(self.n):
            self.tops[i] = fabs(self.origin[i])
            least = smaller(self.tops[i] or 1, least)
        for i in range(self.n):
            self.units[i] = self.tops[i] or UNSTARTED * least

    def raise_peak(self, const double[::1] y):
        cdef Py_ssize_t i
        for i in range(min(self.n, y.shape[0])):
            self.tops[i] = larger(fabs(y[i]), self.tops[i])

    def has_faded(self, const double[::1] y):
        """Whether any variable that was once present is negative, or all but gone."""
        cdef Py_ssize_t i
        for i in range(min(self.n, y.shape[0])):
            if y[i] <= FADED_PART * FADED_PART * self.tops[i] and self.tops[i] > 0 or y[i] < 0:
                return True
        return False

    def anchor(self, y, bint is_later=True):
        """The totals to keep are those of y."""
        cdef Py_ssize_t k, p
        read_vector(self.origin, y)
        for k in range(self.count):
            self.sums[k] = 0
            for p in range(self.starts[k], self.starts[k + 1]):
                self.sums[k] += self.weights[p] * self.origin[self.members[p]]
        for k in range(self.n if is_later else 0):  # an event may have left nothing to measure by
            self.origin[k] = self.origin[k] or self.tops[k]

    cdef int take(self, object y, object extinct) except -1:
        cdef const unsigned char[::1] mask = extinct
        read_vector(self.y, y)
        self.extinct[:] = mask
        return 0

    cdef double total_error(self, Py_ssize_t k, double* gross) noexcept nogil:
        cdef double error = -self.sums[k]
        cdef Py_ssize_t i, p
        gross[0] = 0
        for p in range(self.starts[k], self.starts[k + 1]):
            i = self.members[p]
            error += self.weights[p] * self.y[i]
            gross[0] += fabs(self.weights[p]) * larger(fabs(self.y[i]), fabs(self.origin[i]))
        gross[0] = gross[0] or 1
        return error

    cdef double measure(self, double t) except -1 nogil:
        """The worst of each variable's net change over its gross change, and of the totals."""
        cdef double gross, worst = 0
        cdef Py_ssize_t i
        for i in range(self.n):
            self.sizes[i] = fabs(self.y[i])
            if self.extinct[i]:
                self.sizes[i] = FADED_PART * larger(self.tops[i], UNRESOLVED_PEAK * self.units[i])
        self.rates.differentiate(t, &self.y[0])
        self.rates.find_gross(&self.sizes[0], &self.gross[0])
        for i in range(self.n):
            self.misses[i] = self.rates.f[i] and fabs(self.rates.f[i]) / self.gross[i]
            self.misses[i] = INFINITY if isnan(self.misses[i]) else self.misses[i]
            worst = larger(self.misses[i], worst)
        for i in range(self.count):
            self.errors[i] = self.total_error(i, &gross)
            worst = larger(fabs(self.errors[i]) / gross, worst) if isfinite(gross) else INFINITY
        return worst

    cdef tuple described(self, double t, double worst):
        return to_array(self.y), t, self.mask.copy(), to_array(self.misses), worst

    def judge(self, y, double t, extinct):
        """The fields of a `Rest`."""
        self.take(y, extinct)
        return self.described(t, self.measure(t))

    def worst(self, y, double t, double part):
        """The worst balance of a variable, where none has less than that part of its peak."""
        cdef double miss, worst = 0
        cdef Py_ssize_t i
        read_vector(self.y, y)
        for i in range(self.n):
            self.sizes[i] = larger(fabs(self.y[i]), part * self.tops[i])
        self.rates.differentiate(t, &self.y[0])
        self.rates.find_gross(&self.sizes[0], &self.gross[0])
        for i in range(self.n):
            miss = self.rates.f[i] and fabs(self.rates.f[i]) / self.gross[i]
            worst = INFINITY if isnan(miss) else larger(miss, worst)
        return worst

    def without_the_faded(self, point, double t, double part):
        """As `judge`, with traces for what is below that part of its peak and is not made."""
        cdef const double[::1] y = point
        cdef double worst
        cdef bint is_settled = False
        cdef Py_ssize_t i
        read_vector(self.y, point)
        for i in range(self.n):
            self.extinct[i] = fabs(y[i]) <= part * larger(self.tops[i],
                                                          UNRESOLVED_PEAK * self.units[i])
            if self.extinct[i]:
                self.y[i] = self.tops[i] and TRACE_PART * larger(fabs(y[i]),
                                                                 LEAST_TRACED * self.tops[i])
        while not is_settled:
            worst, is_settled = self.measure(t), True
            for i in range(self.n):
                if self.extinct[i] and self.misses[i] > STILL_MADE:
                    self.extinct[i], self.y[i], is_settled = False, y[i], False
        return self.described(t, worst)

    def distance(self, const double[::1] y, const double[::1] other):
        """The largest relative difference."""
        cdef double size, worst = 0
        cdef Py_ssize_t i
        if not y.shape[0] == other.shape[0] == self.n:
            raise ValueError("The points do not fit the model.")
        for i in range(self.n):
            size = larger(larger(fabs(y[i]), fabs(other[i])), MEASURED_AGAINST * self.tops[i])
            worst = larger(fabs(y[i] - other[i]) / (size or 1), worst)
        return worst

    def newton(self, y, double t, extinct):
        """As `judge`, at the end of Newton's method. None if that fails, or finds no lone root."""
        cdef Py_ssize_t i
        cdef bint has_converged
        self.take(y, extinct)
        if self.factors is None:
            self.factors = np.empty((self.n + self.count, self.n))
            self.row_units, self.right = np.empty((2, self.n + self.count))
            self.order = np.empty(self.n + self.count, np.intp)
        self.size = 0
        for i in range(self.n):
            self.live[i] = -1 if self.extinct[i] else self.size
            self.size += not self.extinct[i]
        with nogil:
            has_converged = self.iterate(t)
        return self.described(t, self.measure(t)) if has_converged else None

    cdef int iterate(self, double t) except -1 nogil:
        cdef double move = INFINITY, previous
        cdef int _
        for _ in range(MOST_NEWTON_STEPS):
            if move > CHORD_MOVE and not (isfinite(self.measure(t)) and self.factor()):
                return False
            if move <= CHORD_MOVE:
                self.rates.evaluate(t, &self.y[0])
            previous, move = move, self.step()
            if move <= SETTLED_MOVE or previous <= CHORD_MOVE and move > previous / 2:
                return move <= CHORD_MOVE
        return False

    cdef bint factor(self) noexcept nogil:
        """Pivoting chooses independent rows among the equations and the totals."""
        cdef Py_ssize_t i, j, k, best, size = self.size, rows = self.size + self.count
        cdef double gross
        cdef double* row
        self.fill_matrix()
        for j in range(size):
            gross = 0
            for i in range(rows):
                gross = larger(fabs(self.factors[i, j]), gross)
            self.column_units[j] = gross
        for i in range(rows):
            self.order[i] = i
        for j in range(size):
            best = j
            for i in range(j + 1, rows):
                if fabs(self.factors[self.order[i], j]) > fabs(self.factors[self.order[best], j]):
                    best = i
            self.order[j], self.order[best] = self.order[best], self.order[j]
            row = &self.factors[self.order[j], 0]
            if not fabs(row[j]) > NO_PIVOT * self.column_units[j]:
                return False
            for i in range(j + 1, rows):
                k = self.order[i]
                if self.factors[k, j] != 0:
                    self.factors[k, j] /= row[j]
                    axpy_at(&self.factors[k, j] + 1, -self.factors[k, j], row + j + 1, size - j - 1)
        return True

    cdef void fill_matrix(self) noexcept nogil:
        """Each row is over its gross size."""
        cdef Py_ssize_t i, j, k, p
        cdef double gross
        memset(&self.factors[0, 0], 0, (self.size + self.count) * self.n * sizeof(double))
        for i in range(self.n):
            if self.live[i] >= 0:
                self.row_units[self.live[i]] = 1 / (self.gross[i] or 1)
        for k in range(self.rates.slopes.size):
            i, j = self.live[self.rates.rows[k]], self.live[self.rates.columns[k]]
            if i >= 0 and j >= 0:
                self.factors[i, j] = self.rates.slopes.out[k] * self.row_units[i]
        for k in range(self.count):
            self.total_error(k, &gross)
            self.row_units[self.size + k] = 1 / gross
            for p in range(self.starts[k], self.starts[k + 1]):
                j = self.live[self.members[p]]
                if j >= 0:
                    self.factors[self.size + k, j] = self.weights[p] / gross

    cdef double step(self) noexcept nogil:
        """Take it, and return its largest relative move."""
        cdef double* solution = &self.misses[0]
        cdef const double* row
        cdef double gross, move = 0
        cdef Py_ssize_t i, j, size = self.size
        for i in range(self.n):
            if self.live[i] >= 0:
                self.right[self.live[i]] = self.rates.f[i]
        for i in range(self.count):
            self.right[size + i] = self.total_error(i, &gross)
        for j in range(size):
            i = self.order[j]
            solution[j] = self.right[i] * self.row_units[i]
            solution[j] -= dot_at(&self.factors[i, 0], solution, j)
        for j in range(size - 1, -1, -1):
            row = &self.factors[self.order[j], 0]
            solution[j] -= dot_at(row + j + 1, solution + j + 1, size - j - 1)
            solution[j] /= row[j]
        for i in range(self.n):
            if self.live[i] >= 0 and solution[self.live[i]] != 0:
                self.y[i] -= solution[self.live[i]]
                gross = larger(fabs(self.y[i]), FADED_PART * FADED_PART * self.tops[i])
                move = larger(fabs(solution[self.live[i]]) / gross, move)
        return move
