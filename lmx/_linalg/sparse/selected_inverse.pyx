"""The diagonal of an inverse from its sparse factor (Takahashi, Fagan and Chen, 1973).

The inverse's entries within a front need only those within its parent, so they are found from the
root down, at about twice the operations of the factorisation.
"""

import numpy as np

from lmx._linalg.arrays cimport new_array, new_indices
from lmx._linalg.solver cimport check_signals
from lmx._linalg.sparse.cholesky cimport Cholesky
from lmx._linalg.sparse.fronts cimport Fronts
from lmx._linalg.vector cimport dot_at

cdef Py_ssize_t SIGNAL_ROWS = 100  # of a front that is worth a look for Ctrl-C


def inverse_diagonal(Cholesky factor not None):
    """Of the matrix that was last factored."""
    cdef Fronts fronts = factor.fronts
    cdef Py_ssize_t[::1] starts = new_indices(fronts.count, 0)
    cdef double[::1] found = new_array(fronts.size), work = new_array(plan_inverses(fronts, starts))
    cdef Py_ssize_t front
    for front in range(fronts.count - 1, -1, -1):
        invert_front(factor, fronts, front, &starts[0], &work[0], &found[0])
        if height_of(fronts, front) > SIGNAL_ROWS:
            check_signals()
    units = np.asarray(factor.units)
    return np.asarray(found)[np.asarray(fronts.positions)[:len(units)]] * units**2


cdef inline Py_ssize_t height_of(Fronts fronts, Py_ssize_t front) noexcept nogil:
    return fronts.pivots_of(front) + fronts.others_of(front)


cdef Py_ssize_t plan_inverses(Fronts fronts, Py_ssize_t[::1] starts) noexcept nogil:
    """Each front's square lies after its parent's. Returns the room for them."""
    cdef Py_ssize_t front, parent, room = 1
    for front in range(fronts.count - 1, -1, -1):
        parent = fronts.parents[front]
        if parent >= 0:
            starts[front] = starts[parent] + height_of(fronts, parent) * height_of(fronts, parent)
        room = max(room, starts[front] + height_of(fronts, front) * height_of(fronts, front))
    return room


cdef void invert_front(Cholesky factor, Fronts fronts, Py_ssize_t front, const Py_ssize_t* starts,
                       double* work, double* diagonal) noexcept nogil:
    cdef Py_ssize_t i, j, k, pivots = fronts.pivots_of(front), rows = height_of(fronts, front)
    cdef Py_ssize_t parent = fronts.parents[front]
    cdef const int* places = &fronts.in_parent[fronts.row_starts[front]]
    cdef const double* column
    cdef double* z = work + starts[front]
    cdef double sign
    for j in range(rows - pivots):
        column = work + starts[parent] + places[j] * height_of(fronts, parent)
        for i in range(rows - pivots):
            z[(pivots + j) * rows + pivots + i] = column[places[i]]
    for k in range(pivots - 1, -1, -1):
        column = &factor.panels[fronts.panel_starts[front] + k * rows]
        for j in range(k + 1, rows):
            z[k * rows + j] = z[j * rows + k] = -dot_at(z + j * rows + k + 1, column + k + 1,
                                                        rows - k - 1) / column[k]
        sign = 1 if k < factor.positives[front] else -1
        z[k * rows + k] = (sign / column[k]
                           - dot_at(z + k * rows + k + 1, column + k + 1, rows - k - 1)) / column[k]
        diagonal[fronts.firsts[front] + k] = z[k * rows + k]
