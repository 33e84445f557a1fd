"""The symbolic analysis of a sparse factorisation, made once for each pattern."""

import numpy as np
import scipy.sparse as sp

from lmx._linalg.ordering import elimination_stages
from lmx._linalg.supernodes import Supernodes

cimport cython

from lmx._linalg.clock cimport Clock


def plan_fronts(graph, nodes, double most_entries, Clock clock not None):
    """The fronts for a symmetric pattern, or None if the factor is too large or time ran out.

    `graph` is the pattern between nodes, as CSR, and `nodes` gives the node of each unknown.
    Within a front, the unknowns keep the order of their nodes.
    """
    cdef Fronts self = Fronts.__new__(Fronts)
    weights = np.bincount(nodes, minlength=graph.shape[0]).astype(np.intc)
    stages = elimination_stages(graph, weights, clock)
    if stages is None:
        return None
    tree = Supernodes(stages, weights)
    if not tree.find_rows(graph, most_entries, clock):
        return None
    front_of, self.parents, list_starts, lists = tree.amalgamated()
    node_order = np.argsort(front_of, kind="stable")
    node_places = np.empty(len(weights), dtype=np.intc)
    node_places[node_order] = np.arange(len(weights))
    self.count, self.size = self.parents.shape[0], len(nodes)
    self.order = order = np.argsort(node_places[nodes], kind="stable").astype(np.intc)
    self.positions = positions = np.empty(self.size, dtype=np.intc)
    positions[order] = np.arange(self.size)
    self.firsts = _starts(np.bincount(front_of, weights, self.count))
    below = sp.csr_array((np.ones(len(lists), dtype=bool), node_places[lists], list_starts),
                         (self.count, len(weights)))
    below.sort_indices()
    self.expand(_starts(weights[node_order]), below.indices.astype(np.intc), list_starts)
    self.plan_storage()
    return self


def _starts(counts):
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.intc)


@cython.final
cdef class Fronts:
    """Which rows each front has, and where it is kept."""

    cdef void map_rows(self, Py_ssize_t front, int* places) noexcept nogil:
        cdef int k, pivots = self.pivots_of(front)
        for k in range(pivots):
            places[self.firsts[front] + k] = k
        for k in range(self.others_of(front)):
            places[self.rows[self.row_starts[front] + k]] = pivots + k

    cdef tuple by_front(self, object positions):
        """Sort items by the front that eliminates their position: the starts, and the order."""
        cdef const int[::1] owners = np.repeat(np.arange(self.count, dtype=np.intc),
                                               np.diff(self.firsts))[positions]
        starts = np.zeros(self.count + 1, dtype=np.intp)
        np.cumsum(np.bincount(owners, minlength=self.count), out=starts[1:])
        cdef Py_ssize_t[::1] free = starts.copy(), order = np.empty(len(positions), dtype=np.intp)
        cdef Py_ssize_t k
        for k in range(owners.shape[0]):
            order[free[owners[k]]] = k
            free[owners[k]] += 1
        return starts, np.asarray(order)

    cdef int expand(self, const int[::1] node_starts, const int[::1] node_rows,
                    const Py_ssize_t[::1] list_starts) except -1:
        """Turn each front's list of nodes into rows, and find those in its parent."""
        cdef Py_ssize_t front, k, used = 0
        cdef const Py_ssize_t[::1] by_parent = np.argsort(self.parents, kind="stable")
        cdef int row, mapped = -1
        cdef int[::1] places = np.empty(self.size, dtype=np.intc)
        for k in range(node_rows.shape[0]):
            used += node_starts[node_rows[k] + 1] - node_starts[node_rows[k]]
        self.rows, self.in_parent = np.empty((2, used + 1), dtype=np.intc)
        self.row_starts, used = np.zeros(self.count + 1, dtype=np.intp), 0
        for front in range(self.count):
            for k in range(list_starts[front], list_starts[front + 1]):
                for row in range(node_starts[node_rows[k]], node_starts[node_rows[k] + 1]):
                    self.rows[used], used = row, used + 1
            self.row_starts[front + 1] = used
        for front in by_parent:
            if self.parents[front] != mapped:
                mapped = self.parents[front]
                self.map_rows(mapped, &places[0])
            for k in range(self.row_starts[front], self.row_starts[front + 1]):
                self.in_parent[k] = places[self.rows[k]]
        return 0

    cdef int plan_storage(self) except -1:
        """A parent is opened when its first child ends, so no child's update has to wait.

        Updates at even and odd depths go on two stacks, so no child lies under its parent.
        """
        cdef Py_ssize_t front, parent, side, pivots, others
        cdef Py_ssize_t[2] tops = [0, 0], peaks = [0, 0]
        cdef unsigned char[::1] sides = np.zeros(self.count, dtype=np.uint8)
        self.panel_starts = np.zeros(self.count + 1, dtype=np.intp)
        self.stack_starts = np.full(self.count, -1, dtype=np.intp)
        self.opens_parent = np.zeros(self.count, dtype=np.uint8)
        for front in range(self.count - 1, -1, -1):
            sides[front] = self.parents[front] >= 0 and not sides[self.parents[front]]
        for front in range(self.count):
            pivots, others = self.pivots_of(front), self.others_of(front)
            parent, side = self.parents[front], sides[front]
            self.panel_starts[front + 1] = self.panel_starts[front] + pivots * (pivots + others)
            self.flops += pivots * (<double>others * (others + pivots) + pivots * pivots / 3.0)
            self.largest = max(self.largest, pivots + others)
            if self.stack_starts[front] < 0:
                self.stack_starts[front] = tops[side]
                tops[side] += others * others
            if parent >= 0 and self.stack_starts[parent] < 0:
                self.opens_parent[front], self.stack_starts[parent] = True, tops[1 - side]
                tops[1 - side] += <Py_ssize_t>self.others_of(parent) ** 2
            peaks[0], peaks[1] = max(peaks[0], tops[0]), max(peaks[1], tops[1])
            tops[side] -= others * others
        for front in range(self.count):
            self.stack_starts[front] += sides[front] * peaks[0]
        self.entries, self.stack_size = self.panel_starts[self.count], peaks[0] + peaks[1] + 1
        return 0


cdef tuple place_entries(Fronts fronts, object rows, object columns):
    starts, order = fronts.by_front(columns)
    cdef const Py_ssize_t[::1] bounds = starts
    cdef const int[::1] down = rows[order], across = columns[order]
    cdef Py_ssize_t[::1] targets = np.empty(len(order), dtype=np.intp)
    cdef int[::1] places = np.empty(fronts.size, dtype=np.intc)
    cdef Py_ssize_t front, k, height
    for front in range(fronts.count if len(order) else 0):
        fronts.map_rows(front, &places[0])
        height = fronts.pivots_of(front) + fronts.others_of(front)
        for k in range(bounds[front], bounds[front + 1]):
            targets[k] = places[down[k]] + places[across[k]] * height
    return starts, order, targets
