"""The multifrontal Cholesky factorisation of a damped J'J (Duff and Reid, 1983)."""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.string cimport memset

from lmx._linalg.arrays cimport new_array, new_ints, read_vector
from lmx._linalg.sparse.clock cimport FRONT_WORK, Clock
from lmx._linalg.sparse.front_kernels cimport (eliminate, factor_columns, subtract_product,
                                               subtract_transposed)
from lmx._linalg.sparse.normal_rows cimport NormalRows
from lmx._linalg.sparse.scatter cimport Front, Places, add_gram, add_square, find_runs
from lmx._linalg.vector cimport axpy_at, dot_at, larger, smaller

cdef int THIN = 4            # pivots of a leaf, beyond which BLAS is quicker
cdef int CLEARED_WHOLE = 64  # rows of an update: one call is quicker than one for each column


@cython.final
cdef class Cholesky:
    """L S L' of [[Js'Js + D, Jd'], [Jd, -I]], where Jd holds the long rows of J and S the signs.

    Eliminating the second block gives J'J + D again. The columns are scaled so that its diagonal
    is one. J'J itself is never stored: each row of J is added to the first front that it meets.
    """

    def __init__(self, NormalRows source not None, Clock clock not None):
        cdef Py_ssize_t front, k
        self.source, self.fronts, self.clock = source, source.fronts, clock
        self.panels = new_array(self.fronts.panel_starts[self.fronts.count])
        self.stack = new_array(self.fronts.stack_size)
        self.gathered = new_array(self.fronts.largest)
        self.units, self.diagonal = new_array(source.matrix.n), new_array(source.matrix.n)
        self.vector, self.run_ends = new_array(self.fronts.size), new_ints(self.fronts.largest, 0)
        self.positives = new_ints(self.fronts.count, 0)
        for front in range(self.fronts.count):
            for k in range(self.fronts.firsts[front], self.fronts.firsts[front + 1]):
                self.positives[front] += self.fronts.order[k] < source.matrix.n

    cdef int factor(self, const double[::1] norms, const double[::1] damping,
                    const double[::1] scale, double shift) except -1 nogil:
        cdef Py_ssize_t j, front
        cdef bint is_definite
        for j in range(self.units.shape[0]):
            self.units[j], self.diagonal[j] = 0, 1
            if scale[j] != 0 and norms[j] > 0:
                self.units[j] = 1 / sqrt(norms[j] * norms[j] + damping[j])
                self.diagonal[j] = larger(damping[j] * self.units[j] * self.units[j], shift)
        self.weakest = 1
        for front in range(self.fronts.count):
            if self.is_thin_leaf(front):
                is_definite = self.fold_leaf(front)
            else:
                is_definite = self.eliminate_front(front)
            if not is_definite or self.clock.is_up(FRONT_WORK + self.fronts.others_of(front) ** 2):
                return False
        return True

    cdef inline bint is_thin_leaf(self, Py_ssize_t front) noexcept nogil:
        return (self.fronts.is_leaf(front) and self.fronts.parents[front] >= 0
                and self.positives[front] == self.fronts.pivots_of(front) <= THIN)

    cdef int eliminate_front(self, Py_ssize_t front) except -1 nogil:
        cdef Front own = self.open(front) if self.fronts.is_leaf(front) else self.storage(front)
        cdef int positives = self.positives[front]
        self.source.assemble(front, &self.units[0], own, own, NULL)
        self.add_diagonal(front, own)
        if not (eliminate(own.panel, own.update, own.pivots, own.others, 0, positives, 1,
                          self.clock)
                and eliminate(own.panel, own.update, own.pivots, own.others, positives, own.pivots,
                              -1, self.clock)):
            return False
        self.note_pivots(front, own)
        if self.fronts.parents[front] >= 0:
            add_square(self.parent_of(front), self.places_in_parent(front), own.update)
        return True

    cdef bint fold_leaf(self, Py_ssize_t front) noexcept nogil:
        """The update of a few pivots, as a point's in a bundle, goes straight to the parent."""
        cdef Front own = self.storage(front), parent = self.parent_of(front)
        cdef Places places = self.places_in_parent(front)
        cdef int rows = own.pivots + own.others
        memset(own.panel, 0, own.pivots * rows * sizeof(double))
        self.source.assemble(front, &self.units[0], own, parent, places.rows)
        self.add_diagonal(front, own)
        if not factor_columns(own.panel, rows, own.pivots, rows, 1):
            return False
        self.note_pivots(front, own)
        add_gram(parent, places, own.others, -1, own.panel + own.pivots, rows, own.pivots)
        return True

    cdef inline Front storage(self, Py_ssize_t front) noexcept nogil:
        return Front(&self.panels[self.fronts.panel_starts[front]],
                     &self.stack[self.fronts.stack_starts[front]], self.fronts.pivots_of(front),
                     self.fronts.others_of(front))

    cdef Front open(self, Py_ssize_t front) noexcept nogil:
        cdef Front own = self.storage(front)
        cdef Py_ssize_t j, others = own.others
        memset(own.panel, 0, own.pivots * (own.pivots + others) * sizeof(double))
        if others <= CLEARED_WHOLE:
            memset(own.update, 0, others * others * sizeof(double))
        else:
            for j in range(others):
                memset(own.update + j * others + j, 0, (others - j) * sizeof(double))
        return own

    cdef inline Front parent_of(self, Py_ssize_t front) noexcept nogil:
        cdef Py_ssize_t parent = self.fronts.parents[front]
        return self.open(parent) if self.fronts.opens_parent[front] else self.storage(parent)

    cdef inline Places places_in_parent(self, Py_ssize_t front) noexcept nogil:
        return find_runs(&self.fronts.in_parent[self.fronts.row_starts[front]],
                         self.fronts.others_of(front), &self.run_ends[0])

    cdef inline void add_diagonal(self, Py_ssize_t front, Front own) noexcept nogil:
        cdef const int* unknowns = &self.fronts.order[self.fronts.firsts[front]]
        cdef Py_ssize_t k
        for k in range(own.pivots):
            own.panel[k * (own.pivots + own.others + 1)] += (
                self.diagonal[unknowns[k]] if k < self.positives[front] else -1)

    cdef inline void note_pivots(self, Py_ssize_t front, Front own) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.positives[front]):
            self.weakest = smaller(self.weakest, own.panel[k * (own.pivots + own.others + 1)] ** 2)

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
