"""Descending along a kink that involves several parameters, as in min(a x + b, c).

The step of either side leads across the kink. Some mixture of the two runs along it: the one that
has the same slope for the gradients of both sides.
"""

from libc.math cimport INFINITY

from lmx._core.probes cimport LEVEL, LOWER, Probes
from lmx._core.step cimport Step
from lmx._linalg.vector cimport axpy, copy, dot, rescale

cdef double CLEAR = 2e-4  # of the parameters' sizes: so far off, no difference spans the kink


cdef int follow_ridge(Probes probes, Step step) except -1 nogil:
    cdef Py_ssize_t n = probes.model.n
    cdef double[::1] work = probes.vectors
    cdef double[::1] one = work[:n], other = work[n:2 * n]
    cdef double[::1] gradient = work[2 * n:3 * n], normal = work[3 * n:4 * n]
    cdef double share
    cdef bint has_both
    if probes.model.limits.spent(3 * probes.model.derivative.price + 2):
        return LEVEL
    probes.scatter(CLEAR, INFINITY, 1)
    has_both = (look_from(probes, step, 1, one, gradient)
                and look_from(probes, step, -1, other, normal))
    if not (probes.model.relinearize() and has_both):
        return LEVEL
    axpy(normal, -1, gradient)
    share = dot(normal, one) / (dot(normal, one) - dot(normal, other))
    if not 0 < share < 1:
        return LEVEL
    rescale(one, 1 - share)
    axpy(one, share, other)
    return LOWER if probes.downhill(one, dot(gradient, one)) == LOWER else LEVEL


cdef int look_from(Probes probes, Step step, double side, double[::1] d,
                   double[::1] gradient) except -1 nogil:
    """The undamped step and the gradient on one side. False if there are none."""
    cdef bint found, was_optional = probes.model.gateway.all_optional
    if not probes.visit(probes.direction, side):
        return False
    probes.model.exchange()
    probes.model.gateway.all_optional = True
    found = probes.model.relinearize() and step.newton()
    probes.model.gateway.all_optional = was_optional
    copy(d, step.d)
    copy(gradient, probes.model.gradient)
    probes.model.exchange()
    return found
