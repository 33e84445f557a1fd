"""The multifrontal LU of a square Jacobian, on the pattern of J + J'.

Equations are paired with unknowns once, and rows are then exchanged only within a front. That keeps
the analysis for every Jacobian, and may lose accuracy, so the caller checks each solution.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching

from lmx._linalg.fronts import plan_fronts

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from lmx._linalg.clock cimport Clock
from lmx._linalg.front_kernels cimport (add_product, scatter_add, subtract_product,
                                        subtract_transposed)
from lmx._linalg.fronts cimport place_entries
from lmx._linalg.sparse_matrix cimport SparseMatrix
from lmx._linalg.vector cimport axpy_at

# The least sizes of pivots, beside the largest entry of their row, that are tried in turn.
THRESHOLDS = (0.3, 0.03, 1e-3, 1e-8, 0.0)
cdef double FAIR_DIAGONAL = 1e-4  # a diagonal above this is kept, since its pattern fills least
cdef int INLINE_PIVOTS = 8


def plan_lu(SparseMatrix matrix not None, double most_entries, Clock clock not None):
    """None if J is singular by its pattern, its factors are too large, or time ran out."""
    cdef SparseLU self = SparseLU.__new__(SparseLU)
    cdef Py_ssize_t n = matrix.n
    starts, columns = np.asarray(matrix.starts), np.asarray(matrix.columns)
    rows = np.repeat(np.arange(n, dtype=np.intc), np.diff(starts))
    partners = _pair_up(starts, rows, columns, abs(np.asarray(matrix.values)))
    if partners is None:
        return None
    pattern = sp.csr_array((np.ones(len(columns), dtype=bool), columns, starts), (n, n))
    if (partners != np.arange(n)).any():
        pattern = pattern[np.argsort(partners)]
    self.fronts = plan_fronts(pattern + pattern.T, np.arange(n), most_entries / 2, clock)
    if self.fronts is None:
        return None
    self.matrix, self.clock = matrix, clock
    self.place(partners, rows)
    return self


def _pair_up(starts, rows, columns, sizes):
    """The unknown of each equation, such that the entry of each pair is large; or None."""
    n = len(starts) - 1
    if not (np.diff(starts).all() and np.isfinite(sizes).all()):
        return None
    largest = np.maximum.reduceat(sizes, starts[:n])[rows]
    if np.count_nonzero((rows == columns) & (sizes > FAIR_DIAGONAL * largest)) == n:
        return np.arange(n)
    for threshold in THRESHOLDS:
        large = sizes > threshold * largest
        graph = sp.csr_array((large[large], (rows[large], columns[large])), (n, n))
        partners = maximum_bipartite_matching(graph, "column")
        if partners.min() >= 0:
            return partners
    return None


@cython.final
cdef class SparseLU:
    """The plan and the factors. Memory for those is not touched until they are computed."""

    cdef int place(self, object partners, object rows) except -1:
        positions = np.asarray(self.fronts.positions)
        self.equations = np.argsort(positions[partners]).astype(np.intc)
        down, across = positions[partners][rows], positions[np.asarray(self.matrix.columns)]
        sources = np.flatnonzero(down >= across)
        self.lower_starts, order, self.lower_targets = place_entries(
            self.fronts, down[sources], across[sources])
        self.lower_sources, sources = sources[order], np.flatnonzero(down < across)
        self.upper_starts, order, self.upper_targets = place_entries(
            self.fronts, across[sources], down[sources])
        self.upper_sources = sources[order]
        self.lower, self.upper = np.empty((2, self.fronts.panel_starts[self.fronts.count]))
        self.stack, self.gathered = np.empty(self.fronts.stack_size), np.empty(self.fronts.largest)
        self.vector, self.swaps = np.empty(self.fronts.size), np.empty(self.fronts.size, np.intc)
        return 0

    cdef int factor(self) except -1 nogil:
        cdef Py_ssize_t front
        for front in range(self.fronts.count):
            if self.fronts.is_leaf(front):
                self.open(front)
            if not self.eliminate_front(front):
                return False
            if self.fronts.opens_parent[front]:
                self.open(self.fronts.parents[front])
            if self.fronts.parents[front] >= 0:
                self.pass_update(front)
        return True

    cdef void open(self, Py_ssize_t front) noexcept nogil:
        cdef Py_ssize_t k, start = self.fronts.panel_starts[front]
        cdef Py_ssize_t size = self.fronts.panel_starts[front + 1] - start
        cdef Py_ssize_t others = self.fronts.others_of(front)
        memset(&self.lower[start], 0, size * sizeof(double))
        memset(&self.upper[start], 0, size * sizeof(double))
        memset(&self.stack[self.fronts.stack_starts[front]], 0, others * others * sizeof(double))
        for k in range(self.lower_starts[front], self.lower_starts[front + 1]):
            self.lower[start + self.lower_targets[k]] = self.matrix.values[self.lower_sources[k]]
        for k in range(self.upper_starts[front], self.upper_starts[front + 1]):
            self.upper[start + self.upper_targets[k]] = self.matrix.values[self.upper_sources[k]]

    cdef int eliminate_front(self, Py_ssize_t front) except -1 nogil:
        """Afterwards `lower` has L with its unit diagonal and U's pivot block; `upper` the rest."""
        cdef int pivots = self.fronts.pivots_of(front), others = self.fronts.others_of(front)
        cdef Py_ssize_t i, j, rows = pivots + others
        cdef double* lower = &self.lower[self.fronts.panel_starts[front]]
        cdef double* upper = &self.upper[self.fronts.panel_starts[front]]
        cdef int* swaps = &self.swaps[self.fronts.firsts[front]]
        for j in range(pivots):
            for i in range(j):
                lower[i + j * rows] += upper[j + i * rows]
        if not factor_columns(lower, rows, pivots, 0, pivots, swaps, upper, self.clock):
            return False
        for j in range(pivots):
            for i in range(pivots, rows if swaps[j] != j else 0):
                upper[i + j * rows], upper[i + swaps[j] * rows] = (upper[i + swaps[j] * rows],
                                                                   upper[i + j * rows])
        divide_rows(upper + pivots, others, pivots, lower, rows, self.clock)
        return (add_product(False, others, others, pivots, -1, lower + pivots, rows, upper + pivots,
                            rows, &self.stack[self.fronts.stack_starts[front]], others, self.clock)
                and not self.clock.is_up(500 + others * others))

    cdef void pass_update(self, Py_ssize_t front) noexcept nogil:
        cdef Py_ssize_t i, j, parent = self.fronts.parents[front]
        cdef Py_ssize_t others = self.fronts.others_of(front), pivotal = 0
        cdef Py_ssize_t pivots = self.fronts.pivots_of(parent), rest = self.fronts.others_of(parent)
        cdef const int* places = &self.fronts.in_parent[self.fronts.row_starts[front]]
        cdef const double* source = &self.stack[self.fronts.stack_starts[front]]
        cdef double* lower = &self.lower[self.fronts.panel_starts[parent]]
        cdef double* upper = &self.upper[self.fronts.panel_starts[parent]]
        cdef double* update = &self.stack[self.fronts.stack_starts[parent]]
        while pivotal < others and places[pivotal] < pivots:
            pivotal += 1
        for j in range(pivotal):
            scatter_add(lower + places[j] * (pivots + rest), source + j * others, places, others)
        for j in range(pivotal, others):
            for i in range(pivotal):
                upper[places[j] + places[i] * (pivots + rest)] += source[i + j * others]
            scatter_add(update + (places[j] - pivots) * rest - pivots,
                        source + j * others + pivotal, places + pivotal, others - pivotal)

    cdef void solve(self, const double[::1] v, double[::1] out) noexcept nogil:
        cdef Py_ssize_t front, k, pivots, others, rows
        cdef const double* lower
        cdef const double* upper
        cdef const int* below
        cdef const int* swaps
        cdef double* x
        for k in range(self.fronts.size):
            self.vector[k] = v[self.equations[k]]
        for front in range(self.fronts.count):
            pivots, others = self.fronts.pivots_of(front), self.fronts.others_of(front)
            lower, rows = &self.lower[self.fronts.panel_starts[front]], pivots + others
            x = &self.vector[self.fronts.firsts[front]]
            swaps = &self.swaps[self.fronts.firsts[front]]
            below = &self.fronts.rows[self.fronts.row_starts[front]]
            for k in range(pivots):
                x[k], x[swaps[k]] = x[swaps[k]], x[k]
            for k in range(pivots):
                axpy_at(x + k + 1, -x[k], lower + k * rows + k + 1, pivots - k - 1)
            memset(&self.gathered[0], 0, others * sizeof(double))
            subtract_product(others, pivots, lower + pivots, rows, x, &self.gathered[0])
            for k in range(others):
                self.vector[below[k]] += self.gathered[k]
        for front in range(self.fronts.count - 1, -1, -1):
            pivots, others = self.fronts.pivots_of(front), self.fronts.others_of(front)
            lower, rows = &self.lower[self.fronts.panel_starts[front]], pivots + others
            x = &self.vector[self.fronts.firsts[front]]
            below = &self.fronts.rows[self.fronts.row_starts[front]]
            for k in range(others):
                self.gathered[k] = self.vector[below[k]]
            upper = &self.upper[self.fronts.panel_starts[front]]
            subtract_transposed(others, pivots, upper + pivots, rows, &self.gathered[0], x)
            for k in range(pivots - 1, -1, -1):
                x[k] /= lower[k * rows + k]
                axpy_at(x, -x[k], lower + k * rows, k)
        for k in range(self.fronts.size):
            out[self.fronts.order[k]] = self.vector[k]


cdef int factor_columns(double* a, Py_ssize_t rows, int pivots, int first, int end, int* swaps,
                        double* work, Clock clock) except -1 nogil:
    """Eliminate columns `first` to `end` of a panel, with pivots from its first `pivots` rows.

    The top of `work`, which is shaped like the panel, is scratch.
    """
    cdef Py_ssize_t i, j, k, half = (first + end) // 2
    cdef double* column
    cdef double inverse
    if end - first > INLINE_PIVOTS:  # by halves, so that nearly all the work is a matrix product
        if not factor_columns(a, rows, pivots, first, half, swaps, work, clock):
            return False
        for j in range(half, end):
            for k in range(first, half):
                work[j + k * rows] = a[k + j * rows]
        divide_rows(work + half + first * rows, end - half, half - first,
                    a + first + first * rows, rows, clock)
        for j in range(half, end):
            for k in range(first, half):
                a[k + j * rows] = work[j + k * rows]
        return (add_product(False, rows - half, end - half, half - first, -1,
                            a + half + first * rows, rows, work + half + first * rows, rows,
                            a + half + half * rows, rows, clock)
                and factor_columns(a, rows, pivots, half, end, swaps, work, clock))
    for k in range(first, end):
        column, swaps[k] = a + k * rows, k
        for i in range(k + 1, pivots):
            swaps[k] = i if fabs(column[i]) > fabs(column[swaps[k]]) else swaps[k]
        for j in range(pivots if swaps[k] != k else 0):
            a[k + j * rows], a[swaps[k] + j * rows] = a[swaps[k] + j * rows], a[k + j * rows]
        if not fabs(column[k]) > 0:
            return False
        inverse = 1 / column[k]
        for i in range(k + 1, rows):
            column[i] *= inverse
        for j in range(k + 1, end):
            axpy_at(a + k + 1 + j * rows, -a[k + j * rows], column + k + 1, rows - k - 1)
    return True


cdef int divide_rows(double* b, int m, int n, const double* unit_lower, Py_ssize_t lead,
                     Clock clock) except -1 nogil:
    """B = B L'^-1, for B of m x n. Both have the same leading dimension."""
    cdef Py_ssize_t j, k, half = n // 2
    if n > INLINE_PIVOTS:
        divide_rows(b, m, half, unit_lower, lead, clock)
        add_product(False, m, n - half, half, -1, b, lead, unit_lower + half, lead,
                    b + half * lead, lead, clock)
        return divide_rows(b + half * lead, m, n - half, unit_lower + half * lead + half, lead,
                           clock)
    for j in range(n):
        for k in range(j):
            axpy_at(b + j * lead, -unit_lower[j + k * lead], b + k * lead, m)
    return 0
