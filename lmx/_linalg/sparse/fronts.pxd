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
    cdef int[::1] order                    # the unknown at each position
    cdef readonly int[::1] positions       # ... and the position of each unknown
    cdef int[::1] firsts                   # the position of each front's first pivot
    cdef int[::1] parents                  # -1 for a root
    cdef Py_ssize_t[::1] row_starts
    cdef int[::1] rows                     # the positions of the other rows, ascending
    cdef int[::1] in_parent                # ... and their places in the parent's front
    cdef Py_ssize_t[::1] panel_starts      # of each front's pivot columns in the factor
    cdef Py_ssize_t[::1] stack_starts      # of its update
    cdef int[::1] opens_parent             # whether it is the first child

    cdef inline int pivots_of(self, Py_ssize_t front) noexcept nogil:
        return self.firsts[front + 1] - self.firsts[front]

    cdef inline int others_of(self, Py_ssize_t front) noexcept nogil:
        return self.row_starts[front + 1] - self.row_starts[front]

    cdef inline bint is_leaf(self, Py_ssize_t front) noexcept nogil:
        return front == 0 or self.parents[front - 1] != front

    # Write, at the position of each row of the front, its place in the front.
    cdef void map_rows(self, Py_ssize_t front, int* places) noexcept nogil
    # Sort items by the front that eliminates their position: the starts, and the order.
    cdef tuple by_front(self, const int[::1] positions)

    cdef void sort_by_counting(self, const int[::1] positions, int[::1] owners,
                               Py_ssize_t[::1] starts, Py_ssize_t[::1] order) noexcept nogil
    cdef void expand(self, const int[::1] node_starts, const int[::1] node_rows,
                     const Py_ssize_t[::1] list_starts) noexcept nogil
    cdef void find_in_parents(self, const Py_ssize_t[::1] by_parent,
                              int[::1] places) noexcept nogil
    cdef void plan_storage(self, int[::1] sides) noexcept nogil


@cython.final
cdef class Entries:
    # Entries of a Jacobian, sorted by the front that takes them.
    cdef Fronts fronts
    cdef Py_ssize_t[::1] starts   # of each front's
    cdef Py_ssize_t[::1] sources  # where each is in J
    cdef Py_ssize_t[::1] targets  # ... and where it goes in its front's panel

    # Write a front's entries, out of the `values` of J, into its panel.
    cdef void copy_to(self, Py_ssize_t front, const double[::1] values,
                      double* panel) noexcept nogil

    cdef void place(self, const Py_ssize_t[::1] sources, const int[::1] rows,
                    const int[::1] columns, int[::1] places) noexcept nogil
