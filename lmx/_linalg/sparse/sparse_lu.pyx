"""The multifrontal LU of a square Jacobian, on the pattern of J + J'.

Equations are paired with unknowns once, and rows are then exchanged only within a front. That keeps
the analysis for every Jacobian, and may lose accuracy, so the caller checks each solution.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from lmx._linalg.arrays cimport new_array, new_ints
from lmx._linalg.sparse.clock cimport FRONT_WORK, Clock
from lmx._linalg.sparse.front_kernels cimport (add_product, scatter_add, subtract_product,
                                               subtract_transposed)
from lmx._linalg.sparse.fronts cimport Entries
from lmx._linalg.sparse.sparse_matrix cimport SparseMatrix
from lmx._linalg.vector cimport axpy_at

cdef int INLINE_LU_PIVOTS = 8  # beyond which BLAS is quicker


@cython.final
cdef class SparseLU:
    """The plan and the factors. Memory for those is not touched until they are computed."""

    def __init__(self, SparseMatrix matrix not None, int[::1] equations,
                 Entries lower_entries not None, Entries upper_entries not None,
                 Clock clock not None):
        self.matrix, self.equations, self.clock = matrix, equations, clock
        self.lower_entries, self.upper_entries = lower_entries, upper_entries
        self.fronts = lower_entries.fronts
        self.lower = new_array(self.fronts.panel_starts[self.fronts.count])
        self.upper = new_array(self.lower.shape[0])
        self.stack = new_array(self.fronts.stack_size)
        self.gathered = new_array(self.fronts.largest)
        self.vector, self.swaps = new_array(self.fronts.size), new_ints(self.fronts.size, 0)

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
        cdef Py_ssize_t start = self.fronts.panel_starts[front]
        cdef Py_ssize_t size = self.fronts.panel_starts[front + 1] - start
        cdef Py_ssize_t others = self.fronts.others_of(front)
        memset(&self.lower[start], 0, size * sizeof(double))
        memset(&self.upper[start], 0, size * sizeof(double))
        memset(&self.stack[self.fronts.stack_starts[front]], 0, others * others * sizeof(double))
        self.lower_entries.copy_to(front, self.matrix.values, &self.lower[start])
        self.upper_entries.copy_to(front, self.matrix.values, &self.upper[start])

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
        if not factor_lu_columns(lower, rows, pivots, 0, pivots, swaps, upper, self.clock):
            return False
        for j in range(pivots):
            for i in range(pivots, rows if swaps[j] != j else 0):
                upper[i + j * rows], upper[i + swaps[j] * rows] = (upper[i + swaps[j] * rows],
                                                                   upper[i + j * rows])
        divide_rows(upper + pivots, others, pivots, lower, rows, self.clock)
        return (add_product(False, others, others, pivots, -1, lower + pivots, rows, upper + pivots,
                            rows, &self.stack[self.fronts.stack_starts[front]], others, self.clock)
                and not self.clock.is_up(FRONT_WORK + others * others))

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


cdef int factor_lu_columns(double* a, Py_ssize_t rows, int pivots, int first, int end, int* swaps,
                           double* work, Clock clock) except -1 nogil:
    """Eliminate columns `first` to `end` of a panel, with pivots from its first `pivots` rows.

    The top of `work`, which is shaped like the panel, is scratch.
    """
    cdef Py_ssize_t i, j, k, half = (first + end) // 2
    cdef double* column
    cdef double inverse
    if end - first > INLINE_LU_PIVOTS:  # by halves, so that nearly all the work is a matrix product
        if not factor_lu_columns(a, rows, pivots, first, half, swaps, work, clock):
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
                and factor_lu_columns(a, rows, pivots, half, end, swaps, work, clock))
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
    if n > INLINE_LU_PIVOTS:
        divide_rows(b, m, half, unit_lower, lead, clock)
        add_product(False, m, n - half, half, -1, b, lead, unit_lower + half, lead,
                    b + half * lead, lead, clock)
        return divide_rows(b + half * lead, m, n - half, unit_lower + half * lead + half, lead,
                           clock)
    for j in range(n):
        for k in range(j):
            axpy_at(b + j * lead, -unit_lower[j + k * lead], b + k * lead, m)
    return 0
