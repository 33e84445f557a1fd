"""A fill-reducing order, by approximate minimum degree (Amestoy, Davis and Duff, 1996).

The libraries that offer one either factor the matrix as well, before its memory is known, or take
longer than the whole solve. None weighs blocks, and none can be interrupted.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t

from lmx._linalg.arrays cimport new_ints
from lmx._linalg.sparse.clock cimport GRAPH_WORK, Clock

cdef int NONE = -1


@cython.final
cdef class MinimumDegree:
    """The quotient graph. An eliminated node becomes an element: the clique of its neighbours.

    A variable's list holds its elements, then the variables that no element joins it to. An
    element's list holds its variables. Variables with equal lists are merged into one.
    """

    cdef int n, remaining, lowest
    cdef readonly int stage_count
    cdef int[::1] pool                 # all the lists
    cdef Py_ssize_t used
    cdef int64_t[::1] starts
    cdef int[::1] lengths, element_counts
    cdef int[::1] weights              # zero once merged or eliminated; negated in the new element
    cdef int[::1] degrees              # of a variable; of an element, its weight
    cdef int[::1] heads, after, before  # the variables of each degree, doubly linked
    cdef int[::1] buckets, keys        # the variables of the new element, by a hash of their lists
    cdef int[::1] owners, stage_of     # what a node was merged into, and a pivot's stage
    # For an element, `stamp` plus its weight outside the new element; zero once it is absorbed.
    cdef int64_t[::1] outside
    cdef int64_t[::1] seen
    cdef int64_t stamp, comparisons

    def __init__(self, const Py_ssize_t[::1] starts, const int[::1] neighbours, int[::1] weights):
        """The graph is a symmetric CSR pattern. A node stands for `weights` unknowns."""
        cdef int n = weights.shape[0]
        self.n, self.weights, self.remaining, self.stamp = n, weights, np.sum(weights), 2
        self.pool = new_ints(3 * neighbours.shape[0] // 2 + 2 * n, 0)
        self.starts, self.seen, self.outside = np.zeros((3, n), np.int64)
        self.lengths, self.element_counts = new_ints(n, 0), new_ints(n, 0)
        self.degrees, self.keys = new_ints(n, 0), new_ints(n, 0)
        self.heads, self.buckets = new_ints(self.remaining + 1, NONE), new_ints(n, NONE)
        self.before, self.after = new_ints(n, NONE), new_ints(n, NONE)
        self.owners, self.stage_of = new_ints(n, NONE), new_ints(n, NONE)
        self.read_graph(starts, neighbours)

    cdef void read_graph(self, const Py_ssize_t[::1] starts, const int[::1] neighbours) noexcept:
        cdef int i, j
        cdef Py_ssize_t k
        for i in range(self.n - 1, -1, -1):  # so that ties go to the first
            self.outside[i] = 1
            if self.weights[i] == 0:
                continue
            self.starts[i] = self.used
            for k in range(starts[i], starts[i + 1]):
                j = neighbours[k]
                if j != i and self.weights[j] > 0:
                    self.pool[self.used] = j
                    self.used += 1
                    self.degrees[i] += self.weights[j]
            self.lengths[i] = self.used - self.starts[i]
            self.link(i)

    def run(self, Clock clock not None):
        """Eliminate every node. False if time ran out."""
        cdef int pivot
        cdef double work
        while self.remaining > 0:
            while self.heads[self.lowest] == NONE:
                self.lowest += 1
            pivot = self.heads[self.lowest]
            self.unlink(pivot)
            if self.used + self.n > self.pool.shape[0]:
                self.compact()
            self.form_element(pivot)
            work = self.measure_overlaps(pivot)
            self.update_lists(pivot)
            self.merge_twins(pivot)
            self.update_degrees(pivot)
            if clock.is_up(GRAPH_WORK * work):
                return False
        return True

    def stages(self):
        """The stage at which each node was eliminated."""
        cdef int i, top
        cdef int[::1] stages = new_ints(self.n, 0)
        for i in range(self.n):
            top = i
            while self.owners[top] != NONE:
                if self.owners[self.owners[top]] != NONE:
                    self.owners[top] = self.owners[self.owners[top]]
                top = self.owners[top]
            stages[i] = self.stage_of[top]
        return stages

    cdef inline void link(self, int i) noexcept:
        cdef int degree = self.degrees[i], first = self.heads[degree]
        self.before[i], self.after[i], self.heads[degree] = NONE, first, i
        if first != NONE:
            self.before[first] = i
        self.lowest = min(self.lowest, degree)

    cdef inline void unlink(self, int i) noexcept:
        if self.after[i] != NONE:
            self.before[self.after[i]] = self.before[i]
        if self.before[i] != NONE:
            self.after[self.before[i]] = self.after[i]
        else:
            self.heads[self.degrees[i]] = self.after[i]

    cdef int compact(self) except -1:
        """Copy the lists that are still in use to a new pool."""
        cdef Py_ssize_t live = np.sum(self.lengths, dtype=np.int64), k
        cdef int[::1] pool = new_ints(2 * live + 2 * self.n, 0)
        cdef int i
        self.used = 0
        for i in range(self.n):
            for k in range(self.lengths[i]):
                pool[self.used + k] = self.pool[self.starts[i] + k]
            self.starts[i] = self.used
            self.used += self.lengths[i]
        self.pool = pool
        return 0

    cdef void form_element(self, int pivot) noexcept:
        """Its list becomes the union of its variables and its elements', which it absorbs."""
        cdef Py_ssize_t first = self.starts[pivot], start = self.used, k
        cdef int count = self.element_counts[pivot], element
        self.stage_of[pivot] = self.stage_count
        self.stage_count += 1
        self.remaining -= self.weights[pivot]
        self.weights[pivot] = self.degrees[pivot] = 0
        for k in range(first, first + count):
            element = self.pool[k]
            self.gather(pivot, self.starts[element], self.lengths[element])
            self.outside[element] = self.lengths[element] = 0
        self.gather(pivot, first + count, self.lengths[pivot] - count)
        self.starts[pivot], self.lengths[pivot] = start, self.used - start

    cdef inline void gather(self, int pivot, Py_ssize_t start, int length) noexcept:
        cdef Py_ssize_t k
        cdef int i
        for k in range(start, start + length):
            i = self.pool[k]
            if self.weights[i] > 0:
                self.unlink(i)
                self.degrees[pivot] += self.weights[i]
                self.weights[i] = -self.weights[i]
                self.pool[self.used] = i
                self.used += 1

    cdef double measure_overlaps(self, int pivot) noexcept:
        """Set `outside` for each element that meets the new one. Returns the entries visited."""
        cdef Py_ssize_t k, q
        cdef int i, element
        cdef double work = 1
        self.stamp += self.heads.shape[0]
        for k in range(self.starts[pivot], self.starts[pivot] + self.lengths[pivot]):
            i = self.pool[k]
            work += self.lengths[i]
            for q in range(self.starts[i], self.starts[i] + self.element_counts[i]):
                element = self.pool[q]
                if self.outside[element] >= self.stamp:
                    self.outside[element] += self.weights[i]
                elif self.outside[element] != 0:
                    self.outside[element] = self.stamp + self.degrees[element] + self.weights[i]
        return work

    cdef void update_lists(self, int pivot) noexcept:
        """Prune the list of each variable of the new element, and bound its degree beyond that."""
        cdef Py_ssize_t k, q, start, end, kept
        cdef int i, other
        cdef int64_t beyond
        cdef size_t key
        for k in range(self.starts[pivot], self.starts[pivot] + self.lengths[pivot]):
            i = self.pool[k]
            start = end = self.starts[i]
            beyond = key = 0
            for q in range(start, start + self.element_counts[i]):
                other = self.pool[q]
                if self.outside[other] > self.stamp:
                    beyond += self.outside[other] - self.stamp
                    self.pool[end], key, end = other, key + other, end + 1
                else:  # it lies within the new element
                    self.outside[other] = self.lengths[other] = 0
            kept = end
            for q in range(start + self.element_counts[i], start + self.lengths[i]):
                other = self.pool[q]
                if self.weights[other] > 0:
                    beyond += self.weights[other]
                    self.pool[end], key, end = other, key + other, end + 1
            if beyond == 0:  # eliminating it with the pivot causes no fill
                self.remaining += self.weights[i]
                self.degrees[pivot] += self.weights[i]
                self.owners[i], self.weights[i], self.lengths[i] = pivot, 0, 0
                continue
            # The pivot, or an element of it, has left the list, so there is room for the new one.
            self.pool[end] = self.pool[kept]
            self.pool[kept] = pivot
            self.element_counts[i], self.lengths[i] = kept - start + 1, end - start + 1
            self.degrees[i] = min(self.degrees[i], beyond)
            self.keys[i] = key % self.n
            self.after[i], self.buckets[self.keys[i]] = self.buckets[self.keys[i]], i

    cdef void merge_twins(self, int pivot) noexcept:
        cdef Py_ssize_t k
        cdef int i, key
        for k in range(self.starts[pivot], self.starts[pivot] + self.lengths[pivot]):
            if self.weights[self.pool[k]] < 0:
                key = self.keys[self.pool[k]]
                i, self.buckets[key] = self.buckets[key], NONE
                while i != NONE and self.after[i] != NONE:
                    self.merge_into(i)
                    i = self.after[i]

    cdef void merge_into(self, int i) noexcept:
        """Merge into i the variables after it in its bucket that have the same list."""
        cdef Py_ssize_t q
        cdef int last = i, j = self.after[i]
        cdef bint is_twin
        self.comparisons += 1
        for q in range(self.starts[i], self.starts[i] + self.lengths[i]):
            self.seen[self.pool[q]] = self.comparisons
        while j != NONE:
            is_twin = self.lengths[j] == self.lengths[i]
            q = self.starts[j]
            while is_twin and q < self.starts[j] + self.lengths[j]:
                is_twin, q = self.seen[self.pool[q]] == self.comparisons, q + 1
            if is_twin:
                self.weights[i] += self.weights[j]
                self.owners[j], self.weights[j], self.lengths[j] = i, 0, 0
                self.after[last] = self.after[j]
            else:
                last = j
            j = self.after[j]

    cdef void update_degrees(self, int pivot) noexcept:
        cdef Py_ssize_t k, start = self.starts[pivot], end = start
        cdef int i
        for k in range(start, start + self.lengths[pivot]):
            i = self.pool[k]
            if self.weights[i] < 0:
                self.weights[i] = -self.weights[i]
                self.degrees[i] = min(self.degrees[i] + self.degrees[pivot],
                                      self.remaining) - self.weights[i]
                self.link(i)
                self.pool[end], end = i, end + 1
        self.lengths[pivot], self.used = end - start, end
