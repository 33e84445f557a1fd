"""Predicting the cost of a sparse factorisation before paying it."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from libc.math cimport INFINITY


def predicted_flops(upper):
    """Operations to factor a symmetric matrix, from its upper triangle, within a small factor.

    Two cheap orders stand in for minimum degree. On networks with hubs it needs about an eighth
    of the work of sorting by degree. On a mesh the work is a few times the cube of a separator,
    and the bandwidth after Cuthill-McKee is the size of one.
    """
    n = upper.shape[0]
    ones = sp.csr_array((np.ones(upper.nnz, dtype=bool), upper.indices, upper.indptr), (n, n))
    graph = (ones + ones.T).tocsr()
    degrees = np.diff(graph.indptr)
    place = np.empty(n, dtype=np.intp)
    place[reverse_cuthill_mckee(graph, symmetric_mode=True)] = np.arange(n)
    width = float(abs(np.repeat(place, degrees) - place[graph.indices]).max()) + 1
    on_mesh = width * width * min(n, 5 * width) + n * min(width, graph.nnz / n) ** 2
    order = np.argsort(degrees, kind="stable")
    place[order] = np.arange(n)
    by_degree = exact_flops(graph.indptr.astype(np.intp), place[graph.indices], order,
                            min(on_mesh, 2e9))
    return min(on_mesh, by_degree / 8)


cdef double exact_flops(const Py_ssize_t[::1] starts, const Py_ssize_t[::1] neighbours,
                        const Py_ssize_t[::1] order, double limit) except -1:
    """Count by walking the elimination tree. Infinite once `limit` is passed."""
    cdef Py_ssize_t n = order.shape[0], row, p, node
    cdef Py_ssize_t[::1] parent = np.full(n, -1, dtype=np.intp)
    cdef Py_ssize_t[::1] seen = np.full(n, -1, dtype=np.intp)
    cdef double[::1] counts = np.zeros(n)
    cdef double flops = n
    for row in range(n):
        for p in range(starts[order[row]], starts[order[row] + 1]):
            node = neighbours[p]
            while node < row and seen[node] != row:
                seen[node] = row
                counts[node] += 1
                flops += 2 * counts[node]
                if parent[node] < 0:
                    parent[node] = row
                node = parent[node]
        if flops > limit:
            return INFINITY
    return flops
