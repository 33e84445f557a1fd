"""The assembly of the fronts of J'J, straight from the rows of J."""

cimport cython

from lmx._linalg.arrays cimport new_array, new_indices, new_ints
from lmx._linalg.sparse.blocks cimport Blocks
from lmx._linalg.sparse.fronts cimport Entries, Fronts
from lmx._linalg.sparse.scatter cimport ROWS_AT_ONCE, Front, Places, add_gram


@cython.final
cdef class NormalRows:
    """Each of the `groups` of short rows adds its Gram matrix, and a long row adds its entries."""

    def __init__(self, Blocks blocks not None, Fronts fronts not None,
                 const Py_ssize_t[::1] groups, Entries long_entries not None):
        cdef int[::1] earliest = new_ints(groups.shape[0], 0)
        cdef Py_ssize_t total_width, widest
        self.matrix, self.blocks, self.fronts = blocks.matrix, blocks, fronts
        self.long_entries, self.long_count = long_entries, fronts.size - blocks.matrix.n
        total_width, widest = self.survey(groups, earliest)
        self.group_starts, self.groups = fronts.by_front(earliest)
        self.entry_starts = new_indices(groups.shape[0] + 1, 0)
        self.entries, self.places = new_ints(total_width + 1, 0), new_ints(total_width + 1, 0)
        self.work, self.rows_in_heir = new_array(ROWS_AT_ONCE * widest + 1), new_ints(widest + 1, 0)
        self.place_groups(groups, new_ints(fronts.size, 0))

    cdef (Py_ssize_t, Py_ssize_t) survey(self, const Py_ssize_t[::1] groups,
                                         int[::1] earliest) noexcept nogil:
        """Find each group's first position. Returns the sum of their widths, and the largest."""
        cdef Py_ssize_t g, k, top, width, total_width = 0, widest = 0
        for g in range(groups.shape[0]):
            top, earliest[g] = self.blocks.group_starts[groups[g]], self.fronts.size
            for k in range(self.matrix.starts[top], self.matrix.starts[top + 1]):
                earliest[g] = min(earliest[g], self.fronts.positions[self.matrix.columns[k]])
            width = self.matrix.starts[top + 1] - self.matrix.starts[top]
            total_width, widest = total_width + width, max(widest, width)
        return total_width, widest

    cdef void place_groups(self, const Py_ssize_t[::1] groups, int[::1] in_front) noexcept nogil:
        """Until now `self.groups` has held the order that sorts the groups by front."""
        cdef Py_ssize_t g, front, k, q, top, start, used = 0
        cdef int place
        for front in range(self.fronts.count):
            self.fronts.map_rows(front, &in_front[0])
            for g in range(self.group_starts[front], self.group_starts[front + 1]):
                self.groups[g] = groups[self.groups[g]]
                top = self.blocks.group_starts[self.groups[g]]
                start = self.matrix.starts[top]
                for k in range(self.matrix.starts[top + 1] - start):  # an insertion sort
                    place, q = in_front[self.fronts.positions[self.matrix.columns[start + k]]], used
                    while q > self.entry_starts[g] and self.places[q - 1] > place:
                        self.places[q], self.entries[q] = self.places[q - 1], self.entries[q - 1]
                        q -= 1
                    self.places[q], self.entries[q], used = place, k, used + 1
                self.entry_starts[g + 1] = used

    cdef void assemble(self, Py_ssize_t front, const double* units, Front own, Front heir,
                       const int* in_heir) noexcept nogil:
        cdef Py_ssize_t g, k, source
        for g in range(self.group_starts[front], self.group_starts[front + 1]):
            self.add_group(g, units, own, heir, in_heir)
        for k in range(self.long_entries.starts[front], self.long_entries.starts[front + 1]):
            source = self.long_entries.sources[k]
            own.panel[self.long_entries.targets[k]] += (self.matrix.values[source]
                                                        * units[self.matrix.columns[source]])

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
