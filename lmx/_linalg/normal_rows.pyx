"""The pattern of J'J, without its long rows, and the assembly of its fronts straight from J."""

import numpy as np
import scipy.sparse as sp

from lmx._linalg.fronts import plan_fronts

cimport cython

from lmx._linalg.blocks cimport Blocks
from lmx._linalg.clock cimport Clock
from lmx._linalg.fronts cimport place_entries
from lmx._linalg.scatter cimport ROWS_AT_ONCE, Front, Places, add_gram

cdef Py_ssize_t SHORT_ROW = 10  # blocks
cdef double GRAPH_SHARE = 0.25  # of the room for the factor, which its graph may take


def plan_normal_rows(Blocks blocks not None, double most_entries, Clock clock not None):
    """None if the factor would have more entries, or time ran out."""
    cdef NormalRows self = NormalRows.__new__(NormalRows)
    self.matrix, self.blocks = blocks.matrix, blocks
    incidence, heights = blocks.incidence(), np.diff(blocks.group_starts)
    widths = np.diff(incidence.indptr)
    is_long = _long_groups(widths, heights, blocks.count)
    joins = min(np.square(widths[~is_long], dtype=float).sum(), <double>blocks.count ** 2)
    if joins > GRAPH_SHARE * most_entries:
        return None
    long_rows = np.flatnonzero(np.repeat(is_long, heights))
    self.long_count, nodes = len(long_rows), np.asarray(blocks.of_column)
    short_rows = incidence[~is_long] if self.long_count else incidence
    graph = short_rows.T.tocsr() @ short_rows
    if self.long_count:
        border = incidence[is_long]
        graph = sp.block_array([[graph, border.T], [border, None]], format="csr")
        own_nodes = blocks.count + np.repeat(np.arange(is_long.sum()), heights[is_long])
        nodes = np.concatenate([nodes, own_nodes])
    self.fronts = plan_fronts(graph, nodes, most_entries, clock)
    if self.fronts is None:
        return None
    self.place_groups(np.flatnonzero(~is_long & (widths > 0)))
    self.place_long_rows(long_rows)
    return self


def _long_groups(widths, heights, Py_ssize_t block_count):
    """One long row would fill J'J. The longest are kept out, but not so many as to double it."""
    if widths.max() <= SHORT_ROW:
        return widths > SHORT_ROW
    longest_first = np.argsort(-widths, kind="stable")
    beyond = longest_first[np.cumsum(heights[longest_first]) > max(block_count // 2, 1)]
    return widths > max(SHORT_ROW, widths[beyond[0]] if len(beyond) else 0)


@cython.final
cdef class NormalRows:
    """A group of short rows adds its own Gram matrix, and a long row adds its entries."""

    cdef int place_groups(self, object groups) except -1:
        cdef const Py_ssize_t[::1] starts = self.matrix.starts, tops = self.blocks.group_starts
        cdef const Py_ssize_t[::1] given = groups
        cdef Py_ssize_t[::1] earliest = np.empty(len(groups), dtype=np.intp)
        cdef int[::1] in_front = np.empty(self.fronts.size, dtype=np.intc)
        cdef Py_ssize_t g, front, k, q, start, width, used = 0, most = 0
        cdef int place
        for g in range(given.shape[0]):
            start, width = starts[tops[given[g]]], starts[tops[given[g]] + 1]
            width, place = width - start, self.fronts.size
            for k in range(start, start + width):
                place = min(place, self.fronts.positions[self.matrix.columns[k]])
            earliest[g], used, most = place, used + width, max(most, width)
        self.group_starts, order = self.fronts.by_front(np.asarray(earliest))
        self.groups, self.entry_starts = groups[order], np.zeros(len(groups) + 1, dtype=np.intp)
        self.entries, self.places = np.empty((2, used + 1), dtype=np.intc)
        self.work, used = np.empty(ROWS_AT_ONCE * most + 1), 0
        self.rows_in_heir = np.empty(most + 1, dtype=np.intc)
        for front in range(self.fronts.count):
            self.fronts.map_rows(front, &in_front[0])
            for g in range(self.group_starts[front], self.group_starts[front + 1]):
                start = starts[tops[self.groups[g]]]
                for k in range(starts[tops[self.groups[g]] + 1] - start):  # an insertion sort
                    place, q = in_front[self.fronts.positions[self.matrix.columns[start + k]]], used
                    while q > self.entry_starts[g] and self.places[q - 1] > place:
                        self.places[q], self.entries[q] = self.places[q - 1], self.entries[q - 1]
                        q -= 1
                    self.places[q], self.entries[q], used = place, k, used + 1
                self.entry_starts[g + 1] = used
        return 0

    cdef int place_long_rows(self, object rows) except -1:
        starts, positions = np.asarray(self.matrix.starts), np.asarray(self.fronts.positions)
        lengths = starts[rows + 1] - starts[rows]
        sources = (np.repeat(starts[rows] - np.cumsum(lengths) + lengths, lengths)
                   + np.arange(lengths.sum()))
        own = np.repeat(positions[self.matrix.n:], lengths)
        other = positions[np.asarray(self.matrix.columns)[sources]]
        self.long_starts, order, self.targets = place_entries(
            self.fronts, np.maximum(own, other), np.minimum(own, other))
        self.sources = sources[order]
        return 0

    cdef void assemble(self, Py_ssize_t front, const double* units, Front own, Front heir,
                       const int* in_heir) noexcept nogil:
        cdef Py_ssize_t g, k
        for g in range(self.group_starts[front], self.group_starts[front + 1]):
            self.add_group(g, units, own, heir, in_heir)
        for k in range(self.long_starts[front], self.long_starts[front + 1]):
            own.panel[self.targets[k]] += (self.matrix.values[self.sources[k]]
                                           * units[self.matrix.columns[self.sources[k]]])

    cdef inline void add_group(self, Py_ssize_t g, const double* units, Front own, Front heir,
                               const int* in_heir) noexcept nogil:
        cdef Py_ssize_t top = self.blocks.group_starts[self.groups[g]]
        cdef Py_ssize_t end = self.blocks.group_starts[self.groups[g] + 1]
        cdef int k, h, height, width = self.entry_starts[g + 1] - self.entry_starts[g], kept = width
        cdef const int* entries = &self.entries[self.entry_starts[g]]
        cdef const int* rows = &self.places[self.entry_starts[g]]
        cdef const int* columns = &self.matrix.columns[self.matrix.starts[top]]
        cdef const double* values = &self.matrix.values[self.matrix.starts[top]]
        cdef double* work = &self.work[0]
        cdef int* passed_rows = &self.rows_in_heir[0]
        cdef double unit
        while in_heir != NULL and kept > 0 and rows[kept - 1] >= own.pivots:
            kept -= 1
            passed_rows[kept] = in_heir[rows[kept] - own.pivots]
        cdef Places here = Places(rows, width, NULL)
        cdef Places passed = Places(passed_rows + kept, width - kept, NULL)
        while top < end:
            height = min(end - top, ROWS_AT_ONCE)
            for k in range(width):
                unit = units[columns[entries[k]]]
                for h in range(height):
                    work[h * width + k] = values[h * width + entries[k]] * unit
            add_gram(own, here, kept, 1, work, width, height)
            add_gram(heir, passed, width - kept, 1, work + kept, width, height)
            top, values = top + height, values + height * width
