"""Grouping the columns of a sparse Jacobian so that one call gives a whole group."""

import numpy as np

from lmx._linalg.arrays cimport new_indices
from lmx._linalg.sparse.sparse_matrix cimport SparseMatrix


def colour_columns(SparseMatrix matrix not None):
    """A colour for each column, such that no two of one colour share a row.

    Greedy (Curtis, Powell and Reid, 1974), in the natural order, which is the best for bands,
    and with the longest columns first. The one with fewer colours wins.
    """
    matrix.index_columns()
    lengths = np.diff(matrix.column_starts)
    natural = greedy(matrix, np.arange(matrix.n))
    if natural.max() < np.diff(matrix.starts).max():
        return natural
    return min(natural, greedy(matrix, np.argsort(-lengths, kind="stable")), key=np.max)


cdef object greedy(SparseMatrix matrix, const Py_ssize_t[::1] order):
    cdef Py_ssize_t[::1] colours = new_indices(matrix.n, matrix.n)
    colour_in_order(matrix, order, colours, new_indices(matrix.n + 1, -1))
    return np.asarray(colours)


cdef void colour_in_order(SparseMatrix matrix, const Py_ssize_t[::1] order, Py_ssize_t[::1] colours,
                          Py_ssize_t[::1] taken_for) noexcept nogil:
    """Give each column the least colour that no column before it in its rows has."""
    cdef Py_ssize_t position, i, j, k, p, colour
    for position in range(matrix.n):
        j = order[position]
        for p in range(matrix.column_starts[j], matrix.column_starts[j + 1]):
            i = matrix.rows[p]
            for k in range(matrix.starts[i], matrix.starts[i + 1]):
                taken_for[colours[matrix.columns[k]]] = j
        colour = 0
        while taken_for[colour] == j:
            colour += 1
        colours[j] = colour
