"""The elimination tree of a graph of nodes, with its small supernodes merged."""

import numpy as np

cimport cython

from lmx._linalg.arrays cimport new_indices, new_ints
from lmx._linalg.sparse.clock cimport GRAPH_WORK, Clock

cdef int MOST_PIVOTS = 512     # of a supernode: enough for BLAS 3, and soon done
# What a front of its own costs, in operations: to set it up, and for each entry of its update.
cdef double FRONT_COST = 300
cdef double ENTRY_COST = 5
cdef double STORED_COST = 12   # ... and each entry of the factor, which every solve reads twice
# From so many pivots on, BLAS 3 does a front's arithmetic so much faster than entries are moved.
cdef int BLAS_PIVOTS = 8
cdef double BLAS_SPEED = 3


@cython.final
cdef class Supernodes:
    """At first a supernode is the nodes of one stage of the elimination."""

    cdef readonly int count
    cdef const int[::1] weights
    cdef readonly int[::1] owners  # the supernode of each node
    cdef readonly int[::1] members, member_starts, parents
    cdef int[::1] children, siblings
    cdef int[::1] pivots, others   # the weights of its nodes, and of those in its list
    cdef readonly int[::1] lists   # the later nodes that it updates
    cdef readonly Py_ssize_t[::1] list_starts

    def __init__(self, const int[::1] stages, int[::1] members, const int[::1] weights):
        """`members` are the nodes in the order of their stages."""
        cdef int k, node, n = weights.shape[0], stage = -1
        self.weights, self.members, self.owners = weights, members, new_ints(n, 0)
        self.member_starts, self.pivots = new_ints(n + 1, 0), new_ints(n, 0)
        for k in range(n):
            node = self.members[k]
            if stages[node] != stage or self.pivots[self.count - 1] >= MOST_PIVOTS:
                stage, self.member_starts[self.count] = stages[node], k
                self.count += 1
            self.owners[node] = self.count - 1
            self.pivots[self.count - 1] += weights[node]
        self.member_starts[self.count] = n
        self.parents, self.others = new_ints(self.count, -1), new_ints(self.count, 0)
        self.children, self.siblings = new_ints(self.count, -1), new_ints(self.count, -1)

    def find_rows(self, const Py_ssize_t[::1] starts, const int[::1] neighbours,
                  double most_entries, Clock clock not None):
        """A supernode's list is its later neighbours, and the rest of its children's lists.

        False if the factor would have too many entries, or time ran out.
        """
        cdef int[::1] seen = new_ints(self.weights.shape[0], -1)
        cdef Py_ssize_t k, end = 0
        cdef int s, child, parent
        cdef double entries = 0
        self.lists = new_ints(neighbours.shape[0] + 2 * seen.shape[0], 0)
        self.list_starts = new_indices(self.count + 1, 0)
        for s in range(self.count):
            if end + seen.shape[0] > self.lists.shape[0]:
                self.lists = np.resize(self.lists, 2 * self.lists.shape[0])
            for k in range(self.member_starts[s], self.member_starts[s + 1]):
                end = self.extend(s, &neighbours[0], starts[self.members[k]],
                                  starts[self.members[k] + 1], end, &seen[0])
            child = self.children[s]
            while child >= 0:
                end = self.extend(s, &self.lists[0], self.list_starts[child],
                                  self.list_starts[child + 1], end, &seen[0])
                child = self.siblings[child]
            self.list_starts[s + 1], parent = end, self.parents[s]
            if parent >= 0:
                self.siblings[s], self.children[parent] = self.children[parent], s
            entries += <double>self.pivots[s] * (self.pivots[s] + self.others[s])
            if entries > most_entries or clock.is_up(GRAPH_WORK * (end - self.list_starts[s])):
                return False
        return True

    cdef inline Py_ssize_t extend(self, int s, const int* nodes, Py_ssize_t start, Py_ssize_t stop,
                                  Py_ssize_t end, int* seen) noexcept:
        cdef Py_ssize_t k
        cdef int node, owner
        for k in range(start, stop):
            node = nodes[k]
            owner = self.owners[node]
            if owner > s and seen[node] != s:
                seen[node], self.lists[end], end = s, node, end + 1
                self.others[s] += self.weights[node]
                if self.parents[s] < 0 or owner < self.parents[s]:
                    self.parents[s] = owner
        return end

    cdef bint gains_by_merging(self, int child, int parent) noexcept:
        """Merging fills the child's columns with zeros, and spares it a front of its own."""
        cdef double pivots = self.pivots[child], alone = self.others[child]
        cdef double merged = self.pivots[parent] + self.others[parent]
        cdef double added = pivots * ((merged - alone) * (merged + alone + pivots)
                                      + STORED_COST * (merged - alone + self.pivots[parent]))
        cdef double speed = 1 if pivots + self.pivots[parent] < BLAS_PIVOTS else BLAS_SPEED
        return (pivots + self.pivots[parent] <= MOST_PIVOTS
                and added / speed <= FRONT_COST + 0.5 * ENTRY_COST * alone * alone)

    def merge(self, int[::1] into, int[::1] sizes):
        """Merge each supernode into its parent where that pays.

        `into` begins as each one's own number, and ends as that of the one that holds it. `sizes`
        begins as zeros, and ends as the count of those that are left in each subtree.
        """
        cdef int s, parent
        for s in range(self.count):
            parent = self.parents[s]
            if parent >= 0 and self.gains_by_merging(s, parent):
                into[s] = parent
                self.pivots[parent] += self.pivots[s]
            else:
                sizes[s] += 1
            sizes[parent if parent >= 0 else self.count] += sizes[s]
        for s in range(self.count - 1, -1, -1):
            into[s] = into[into[s]]


def number_in_postorder(const int[::1] kept, const int[::1] parents, const int[::1] sizes):
    """The number of each kept supernode, given in an order that has parents before children."""
    cdef int count = sizes.shape[0] - 1, s, parent
    cdef int[::1] numbers = new_ints(count, 0), free = new_ints(count + 1, 0)
    cdef Py_ssize_t k
    for k in range(kept.shape[0]):
        s, parent = kept[k], parents[k] if parents[k] >= 0 else count
        free[s], numbers[s] = free[parent], free[parent] + sizes[s] - 1
        free[parent] += sizes[s]
    return numbers
