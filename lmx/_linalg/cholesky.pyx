"""The multifrontal Cholesky factorisation of a damped J'J (Duff and Reid, 1983)."""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.string cimport memset

from lmx._linalg.arrays cimport read_vector
from lmx._linalg.clock cimport Clock
from lmx._linalg.front_kernels cimport eliminate, scatter_add, subtract_product, subtract_transposed
from lmx._linalg.normal_rows cimport NormalRows
from lmx._linalg.vector cimport axpy_at, dot_at, larger, smaller


@cython.final
cdef class Cholesky:
    """L S L' of [[Js'Js + D, Jd'], [Jd, -I]], where Jd holds the long rows of J and S the signs.

    Eliminating the second block gives J'J + D again. The columns are scaled so that its diagonal
    is one. J'J itself is never stored: each row of J is added to the first front that it meets.
    """

    def __init__(self, NormalRows source not None, Clock clock not None):
        cdef Py_ssize_t front, k
        self.source, self.fronts, self.clock = source, source.fronts, clock
        self.panels = np.empty(self.fronts.panel_starts[self.fronts.count])
        self.stack, self.gathered = np.empty(self.fronts.stack_size), np.empty(self.fronts.largest)
        self.units, self.diagonal = np.empty((2, source.matrix.n))
        self.vector = np.empty(self.fronts.size)
        self.positives = np.zeros(self.fronts.count, dtype=np.intc)
        for front in range(self.fronts.count):
            for k in range(self.fronts.firsts[front], self.fronts.firsts[front + 1]):
                self.positives[front] += self.fronts.order[k] < source.matrix.n

    cdef int factor(self, const double[::1] norms, const double[::1] damping,
                    const double[::1] scale, double shift) except -1 nogil:
        cdef Py_ssize_t j, front
        for j in range(self.units.shape[0]):
            self.units[j], self.diagonal[j] = 0, 1
            if scale[j] != 0 and norms[j] > 0:
                self.units[j] = 1 / sqrt(norms[j] * norms[j] + damping[j])
                self.diagonal[j] = larger(damping[j] * self.units[j] * self.units[j], shift)
        self.weakest = 1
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
        cdef Py_ssize_t j, start = self.fronts.panel_starts[front]
        cdef Py_ssize_t others = self.fronts.others_of(front)
        cdef double* update = &self.stack[self.fronts.stack_starts[front]]
        memset(&self.panels[start], 0,
               (self.fronts.panel_starts[front + 1] - start) * sizeof(double))
        if others <= 64:  # one call is quicker than one for each column
            memset(update, 0, others * others * sizeof(double))
        else:
            for j in range(others):
                memset(update + j * others + j, 0, (others - j) * sizeof(double))

    cdef int eliminate_front(self, Py_ssize_t front) except -1 nogil:
        cdef int pivots = self.fronts.pivots_of(front), others = self.fronts.others_of(front)
        cdef int positives = self.positives[front]
        cdef Py_ssize_t k, along_diagonal = pivots + others + 1
        cdef const int* unknowns = &self.fronts.order[self.fronts.firsts[front]]
        cdef double* panel = &self.panels[self.fronts.panel_starts[front]]
        cdef double* update = &self.stack[self.fronts.stack_starts[front]]
        self.source.assemble(front, &self.units[0], panel, update)
        for k in range(pivots):
            panel[k * along_diagonal] += self.diagonal[unknowns[k]] if k < positives else -1
        if not (eliminate(panel, update, pivots, others, 0, positives, 1, self.clock)
                and eliminate(panel, update, pivots, others, positives, pivots, -1, self.clock)):
            return False
        for k in range(positives):
            self.weakest = smaller(self.weakest, panel[k * along_diagonal] ** 2)
        return not self.clock.is_up(500 + others * others)

    cdef void pass_update(self, Py_ssize_t front) noexcept nogil:
        cdef Py_ssize_t j, parent = self.fronts.parents[front], others = self.fronts.others_of(front)
        cdef Py_ssize_t pivots = self.fronts.pivots_of(parent), rest = self.fronts.others_of(parent)
        cdef const int* places = &self.fronts.in_parent[self.fronts.row_starts[front]]
        cdef const double* source = &self.stack[self.fronts.stack_starts[front]]
        cdef double* panel = &self.panels[self.fronts.panel_starts[parent]]
        cdef double* update = &self.stack[self.fronts.stack_starts[parent]]
        cdef double* column
        for j in range(others):
            column = (panel + places[j] * (pivots + rest) if places[j] < pivots
                      else update + (places[j] - pivots) * rest - pivots)
            scatter_add(column, source + j * others + j, places + j, others - j)

    cdef void solve(self, const double[::1] v, double[::1] out) noexcept nogil:
        cdef Py_ssize_t j, n = self.units.shape[0]
        for j in range(self.fronts.size):
            self.vector[self.fronts.positions[j]] = v[j] * self.units[j] if j < n else 0
        self.forward()
        self.backward()
        for j in range(n):
            out[j] = self.vector[self.fronts.positions[j]] * self.units[j]

    cdef void forward(self) noexcept nogil:
        """vector = S L^-1 vector."""
        cdef Py_ssize_t front, k, pivots, others, rows
        cdef const double* panel
        cdef const int* below
        cdef double* x
        for front in range(self.fronts.count):
            pivots, others = self.fronts.pivots_of(front), self.fronts.others_of(front)
            panel, rows = &self.panels[self.fronts.panel_starts[front]], pivots + others
            x = &self.vector[self.fronts.firsts[front]]
            below = &self.fronts.rows[self.fronts.row_starts[front]]
            for k in range(pivots):
                x[k] /= panel[k * rows + k]
                axpy_at(x + k + 1, -x[k], panel + k * rows + k + 1, pivots - k - 1)
            memset(&self.gathered[0], 0, others * sizeof(double))
            subtract_product(others, pivots, panel + pivots, rows, x, &self.gathered[0])
            for k in range(others):
                self.vector[below[k]] += self.gathered[k]
            for k in range(self.positives[front], pivots):
                x[k] = -x[k]

    cdef void backward(self) noexcept nogil:
        """vector = L'^-1 vector."""
        cdef Py_ssize_t front, k, pivots, others, rows
        cdef const double* panel
        cdef const int* below
        cdef double* x
        for front in range(self.fronts.count - 1, -1, -1):
            pivots, others = self.fronts.pivots_of(front), self.fronts.others_of(front)
            panel, rows = &self.panels[self.fronts.panel_starts[front]], pivots + others
            x = &self.vector[self.fronts.firsts[front]]
            below = &self.fronts.rows[self.fronts.row_starts[front]]
            for k in range(others):
                self.gathered[k] = self.vector[below[k]]
            subtract_transposed(others, pivots, panel + pivots, rows, &self.gathered[0], x)
            for k in range(pivots - 1, -1, -1):
                x[k] -= dot_at(panel + k * rows + k + 1, x + k + 1, pivots - k - 1)
                x[k] /= panel[k * rows + k]

    def factor_shifted(self, norms, scale, double shift):
        """Factor J'J with no damping but the shift. False if that is too little."""
        return bool(self.factor(norms, np.zeros(len(norms)), scale, shift))

    def __call__(self, vector):
        """The inverse of the matrix that was factored, times a vector."""
        out = np.empty(self.units.shape[0])
        read_vector(out, vector)
        self.solve(out, out)
        return out
