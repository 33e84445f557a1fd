cimport cython


@cython.final
cdef class Fronts:
    # The plan of a multifrontal factorisation. A front eliminates a run of unknowns, its pivots,
    # and passes an update of its other rows to its parent. Children come before their parents.
    cdef readonly Py_ssize_t count, size   # of fronts, and of unknowns
    cdef readonly double entries           # of the lower factor
    cdef readonly double flops             # of a Cholesky factorisation
    cdef readonly Py_ssize_t stack_size    # the room for updates
    cdef readonly Py_ssize_t largest       # the most rows of a front
    cdef readonly int[::1] order           # the unknown at each position
    cdef readonly int[::1] positions       # ... and the position of each unknown
    cdef readonly int[::1] firsts          # the position of each front's first pivot
    cdef readonly int[::1] parents         # -1 for a root
    cdef readonly Py_ssize_t[::1] row_starts
    cdef readonly int[::1] rows            # the positions of the other rows, ascending
    cdef int[::1] in_parent                # ... and their places in the parent's front
    cdef Py_ssize_t[::1] panel_starts      # of each front's pivot columns in the factor
    cdef Py_ssize_t[::1] stack_starts      # of its update
    cdef unsigned char[::1] opens_parent   # whether it is the first child

    cdef inline int pivots_of(self, Py_ssize_t front) noexcept nogil:
        return self.firsts[front + 1] - self.firsts[front]

    cdef inline int others_of(self, Py_ssize_t front) noexcept nogil:
        return self.row_starts[front + 1] - self.row_starts[front]

    cdef inline bint is_leaf(self, Py_ssize_t front) noexcept nogil:
        return front == 0 or self.parents[front - 1] != front

    # Write, at the position of each row of the front, its place in the front.
    cdef void map_rows(self, Py_ssize_t front, int* places) noexcept nogil

    cdef tuple by_front(self, object positions)
    cdef int expand(self, const int[::1] node_starts, const int[::1] node_rows,
                    const Py_ssize_t[::1] list_starts) except -1
    cdef int plan_storage(self) except -1


# For entries of a lower triangle, by the positions of their rows and columns: where each front's
# begin, the order that sorts them by front, and in that order their places in their panels.
cdef tuple place_entries(Fronts fronts, object rows, object columns)
