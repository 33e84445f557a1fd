"""The layout of a multifrontal factorisation: its fronts, and the places of entries in them."""

cimport cython

from lmx._linalg.arrays cimport new_indices, new_ints


@cython.final
cdef class Fronts:
    """Which rows each front has, and where it is kept. It is complete after `lay_out`."""

    def __init__(self, int[::1] order, int[::1] positions, int[::1] firsts, int[::1] parents):
        self.order, self.positions, self.firsts, self.parents = order, positions, firsts, parents
        self.count, self.size = parents.shape[0], order.shape[0]
        self.row_starts = new_indices(self.count + 1, 0)
        self.panel_starts = new_indices(self.count + 1, 0)
        self.stack_starts, self.opens_parent = new_indices(self.count, -1), new_ints(self.count, 0)

    def lay_out(self, const int[::1] node_starts, const int[::1] node_rows,
                const Py_ssize_t[::1] list_starts, const Py_ssize_t[::1] by_parent):
        """Take each front's list of nodes, where a node is a run of positions."""
        cdef Py_ssize_t k, size = 1
        for k in range(node_rows.shape[0]):
            size += node_starts[node_rows[k] + 1] - node_starts[node_rows[k]]
        self.rows, self.in_parent = new_ints(size, 0), new_ints(size, 0)
        self.expand(node_starts, node_rows, list_starts)
        self.find_in_parents(by_parent, new_ints(self.size, 0))
        self.plan_storage(new_ints(self.count, 0))

    cdef void map_rows(self, Py_ssize_t front, int* places) noexcept nogil:
        cdef int k, pivots = self.pivots_of(front)
        for k in range(pivots):
            places[self.firsts[front] + k] = k
        for k in range(self.others_of(front)):
            places[self.rows[self.row_starts[front] + k]] = pivots + k

    cdef tuple by_front(self, const int[::1] positions):
        cdef Py_ssize_t[::1] starts = new_indices(self.count + 2, 0)
        cdef Py_ssize_t[::1] order = new_indices(positions.shape[0], 0)
        self.sort_by_counting(positions, new_ints(self.size, 0), starts, order)
        return starts, order

    cdef void sort_by_counting(self, const int[::1] positions, int[::1] owners,
                               Py_ssize_t[::1] starts, Py_ssize_t[::1] order) noexcept nogil:
        """Each front is counted two places on, and is then filled from one place on."""
        cdef Py_ssize_t front, k
        for front in range(self.count):
            for k in range(self.firsts[front], self.firsts[front + 1]):
                owners[k] = front
        for k in range(positions.shape[0]):
            starts[owners[positions[k]] + 2] += 1
        for front in range(self.count):
            starts[front + 2] += starts[front + 1]
        for k in range(positions.shape[0]):
            front = owners[positions[k]]
            order[starts[front + 1]] = k
            starts[front + 1] += 1

    cdef void expand(self, const int[::1] node_starts, const int[::1] node_rows,
                     const Py_ssize_t[::1] list_starts) noexcept nogil:
        """Turn each front's list of nodes into rows."""
        cdef Py_ssize_t front, k, used = 0
        cdef int row
        for front in range(self.count):
            for k in range(list_starts[front], list_starts[front + 1]):
                for row in range(node_starts[node_rows[k]], node_starts[node_rows[k] + 1]):
                    self.rows[used], used = row, used + 1
            self.row_starts[front + 1] = used

    cdef void find_in_parents(self, const Py_ssize_t[::1] by_parent,
                              int[::1] places) noexcept nogil:
        cdef Py_ssize_t front, i, k
        cdef int mapped = -1
        for i in range(self.count):
            front = by_parent[i]
            if self.parents[front] != mapped:
                mapped = self.parents[front]
                self.map_rows(mapped, &places[0])
            for k in range(self.row_starts[front], self.row_starts[front + 1]):
                self.in_parent[k] = places[self.rows[k]]

    cdef void plan_storage(self, int[::1] sides) noexcept nogil:
        """A parent is opened when its first child ends, so no child's update has to wait.

        Updates at even and odd depths go on two stacks, so no child lies under its parent.
        """
        cdef Py_ssize_t front, parent, side, pivots, others
        cdef Py_ssize_t[2] tops = [0, 0], peaks = [0, 0]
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


@cython.final
cdef class Entries:
    """`sources` are their places in J. `rows` and `columns` are positions, in a lower triangle."""

    def __init__(self, Fronts fronts not None, const Py_ssize_t[::1] sources, const int[::1] rows,
                 const int[::1] columns):
        self.fronts, self.targets = fronts, new_indices(sources.shape[0], 0)
        self.starts, self.sources = fronts.by_front(columns)
        if sources.shape[0]:
            self.place(sources, rows, columns, new_ints(fronts.size, 0))

    cdef void copy_to(self, Py_ssize_t front, const double[::1] values,
                      double* panel) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.starts[front], self.starts[front + 1]):
            panel[self.targets[k]] = values[self.sources[k]]

    cdef void place(self, const Py_ssize_t[::1] sources, const int[::1] rows,
                    const int[::1] columns, int[::1] places) noexcept nogil:
        """Until now `self.sources` has held the order that sorts the entries by front."""
        cdef Py_ssize_t front, k, entry, height
        for front in range(self.fronts.count):
            self.fronts.map_rows(front, &places[0])
            height = self.fronts.pivots_of(front) + self.fronts.others_of(front)
            for k in range(self.starts[front], self.starts[front + 1]):
                entry = self.sources[k]
                self.sources[k] = sources[entry]
                self.targets[k] = places[rows[entry]] + places[columns[entry]] * height
