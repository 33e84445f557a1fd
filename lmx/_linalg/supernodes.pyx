"""The elimination tree of a graph of nodes, with its small supernodes merged."""

import numpy as np

cimport cython

from lmx._linalg.clock cimport Clock

cdef int MOST_PIVOTS = 512     # of a supernode: enough for BLAS 3, and soon done
# What a front of its own costs, in operations: to set it up, and for each entry of its update.
cdef double FRONT_COST = 300
cdef double ENTRY_COST = 5
cdef double STORED_COST = 12   # ... and each entry of the factor, which every solve reads twice


@cython.final
cdef class Supernodes:
    """At first a supernode is the nodes of one stage of the elimination."""

    cdef int count
    cdef const int[::1] weights
    cdef int[::1] owners              # the supernode of each node
    cdef int[::1] members, member_starts
    cdef int[::1] parents, children, siblings
    cdef int[::1] pivots, others      # the weights of its nodes, and of those in its list
    cdef int[::1] lists               # the later nodes that it updates
    cdef Py_ssize_t[::1] list_starts

    def __init__(self, const int[::1] stages, const int[::1] weights):
        cdef int k, node, n = weights.shape[0], stage = -1
        self.weights, self.members = weights, np.argsort(stages, kind="stable").astype(np.intc)
        self.owners, self.member_starts, self.pivots = np.zeros((3, n + 1), dtype=np.intc)
        for k in range(n):
            node = self.members[k]
            if stages[node] != stage or self.pivots[self.count - 1] >= MOST_PIVOTS:
                stage, self.member_starts[self.count] = stages[node], k
                self.count += 1
            self.owners[node] = self.count - 1
            self.pivots[self.count - 1] += weights[node]
        self.member_starts[self.count] = n
        self.parents, self.children, self.siblings = np.full((3, self.count), -1, dtype=np.intc)
        self.others = np.zeros(self.count, dtype=np.intc)

    def find_rows(self, graph, double most_entries, Clock clock not None):
        """A supernode's list is its later neighbours, and the rest of its children's lists.

        False if the factor would have too many entries, or time ran out.
        """
        cdef const Py_ssize_t[::1] starts = graph.indptr.astype(np.intp)
        cdef const int[::1] neighbours = graph.indices.astype(np.intc, copy=False)
        cdef int[::1] seen = np.full(self.weights.shape[0], -1, dtype=np.intc)
        cdef Py_ssize_t k, end = 0
        cdef int s, child, parent
        cdef double entries = 0
        self.lists = np.empty(neighbours.shape[0] + 2 * seen.shape[0], dtype=np.intc)
        self.list_starts = np.zeros(self.count + 1, dtype=np.intp)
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
            if entries > most_entries or clock.is_up(20 * (end - self.list_starts[s])):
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
        # BLAS 3 does the arithmetic of a large front faster than entries can be moved.
        cdef double speed = 1 if pivots + self.pivots[parent] < 8 else 3
        return (pivots + self.pivots[parent] <= MOST_PIVOTS
                and added / speed <= FRONT_COST + 0.5 * ENTRY_COST * alone * alone)

    def amalgamated(self):
        """Merge, and number the fronts so that each subtree is a run, with its root last.

        Returns the front of each node, and each front's parent and list of nodes.
        """
        cdef int[::1] into = np.arange(self.count, dtype=np.intc)
        cdef int[::1] sizes = np.zeros(self.count + 1, dtype=np.intc)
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
        owners = np.asarray(into)
        kept = np.flatnonzero(owners == np.arange(self.count)).astype(np.intc)
        parents = np.asarray(self.parents)[kept]
        parents = np.where(parents < 0, -1, owners[parents]).astype(np.intc)
        first_nodes = np.asarray(self.members)[np.asarray(self.member_starts)[kept]]
        numbers = postorder(kept, parents, sizes, first_nodes)
        order = np.empty_like(kept)
        order[numbers[kept]] = np.arange(len(kept))
        parents = np.where(parents < 0, -1, numbers[parents])[order].astype(np.intc)
        return (numbers[owners[np.asarray(self.owners)[:self.weights.shape[0]]]], parents,
                *self.lists_of(kept[order]))

    cdef tuple lists_of(self, chosen):
        starts = np.asarray(self.list_starts)
        lengths = starts[chosen + 1] - starts[chosen]
        new_starts = np.concatenate([[0], np.cumsum(lengths)])
        shifts = starts[chosen] - new_starts[:len(chosen)]
        places = np.repeat(shifts, lengths) + np.arange(lengths.sum())
        return new_starts, np.asarray(self.lists)[places]


cdef object postorder(const int[::1] kept, const int[::1] parents, const int[::1] sizes,
                      first_nodes):
    """The number of each kept supernode.

    The largest subtree goes first, which saves stack. Equal ones keep the user's order, in which
    neighbours tend to share rows, and so the cache.
    """
    cdef int count = sizes.shape[0] - 1, s, parent
    numbers = np.zeros(count, dtype=np.intc)
    cdef int[::1] number = numbers, free = np.zeros(count + 1, dtype=np.intc)
    cdef const Py_ssize_t[::1] by_size = np.lexsort((first_nodes, -np.asarray(sizes)[kept]))
    cdef Py_ssize_t k
    for k in range(kept.shape[0]):  # a parent is larger than its children, and so comes before them
        s, parent = kept[by_size[k]], parents[by_size[k]]
        parent = parent if parent >= 0 else count
        free[s], number[s] = free[parent], free[parent] + sizes[s] - 1
        free[parent] += sizes[s]
    return numbers
