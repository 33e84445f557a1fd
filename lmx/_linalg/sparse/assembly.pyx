"""The compressed rows of a list of entries, in time that follows their number."""

import numpy as np

from libc.stdlib cimport qsort

from lmx._linalg.arrays cimport new_indices, new_ints

cdef Py_ssize_t INSERTED = 32  # columns of a row: up to so many are sorted by insertion


def assemble(const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns, Py_ssize_t m, Py_ssize_t n):
    """The starts of the rows, their sorted columns, and the place of each entry among those.

    The indices are trusted. An entry in a negative column has the place -1. One that repeats an
    earlier entry, at the place p, has -2 - p.
    """
    cdef Py_ssize_t count = rows.shape[0]
    cdef Py_ssize_t[::1] starts = new_indices(m + 2, 0), order = new_indices(count + 1, 0)
    cdef Py_ssize_t[::1] places = new_indices(count + 1, -1)
    cdef int[::1] found = new_ints(count + 1, 0)
    sort_into_rows(rows, columns, starts, order)
    compress_rows(columns, order, starts, found, places, new_indices(n, -1))
    return np.asarray(starts[:m + 1]), np.asarray(found[:starts[m]]), np.asarray(places[:count])


cdef void sort_into_rows(const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns,
                         Py_ssize_t[::1] starts, Py_ssize_t[::1] order) noexcept nogil:
    """Each row is counted two places on, and is then filled from one place on."""
    cdef Py_ssize_t k
    for k in range(rows.shape[0]):
        starts[rows[k] + 2] += columns[k] >= 0
    for k in range(2, starts.shape[0]):
        starts[k] += starts[k - 1]
    for k in range(rows.shape[0]):
        if columns[k] >= 0:
            order[starts[rows[k] + 1]] = k
            starts[rows[k] + 1] += 1


cdef int compare_columns(const void* a, const void* b) noexcept nogil:
    return (<const int*>a)[0] - (<const int*>b)[0]


cdef void sort_columns(int* columns, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef int column
    if count > INSERTED:
        qsort(columns, count, sizeof(int), compare_columns)
        return
    for i in range(1, count):
        column, k = columns[i], i
        while k > 0 and columns[k - 1] > column:
            columns[k], k = columns[k - 1], k - 1
        columns[k] = column


cdef void compress_rows(const Py_ssize_t[::1] columns, const Py_ssize_t[::1] order,
                        Py_ssize_t[::1] starts, int[::1] found, Py_ssize_t[::1] places,
                        Py_ssize_t[::1] where) noexcept nogil:
    """`where` has the latest place of each column, so one below the row's start is not in it."""
    cdef Py_ssize_t i, k, entry, first, end = 0, used = 0
    for i in range(starts.shape[0] - 2):
        first, end = end, starts[i + 1]
        starts[i] = used
        for k in range(first, end):
            entry = order[k]
            places[entry] = where[columns[entry]] >= starts[i]  # for now, whether it repeats
            if not places[entry]:
                found[used], where[columns[entry]] = columns[entry], used
                used += 1
        sort_columns(&found[starts[i]], used - starts[i])
        for k in range(starts[i], used):
            where[found[k]] = k
        for k in range(first, end):
            entry = order[k]
            places[entry] = -2 - where[columns[entry]] if places[entry] else where[columns[entry]]
    starts[starts.shape[0] - 2] = used
