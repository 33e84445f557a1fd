"""Taking the Jacobian beside the current point, where it may show a way down that is hidden."""

from libc.math cimport INFINITY

from lmx._core.endings.probes cimport CLEARLY, LEVEL, LOWER, Probes
from lmx._core.step cimport Step
from lmx._linalg.vector cimport axpy, copy, dot, norm, rescale, smaller

# Moves, as fractions of the parameters' sizes.
cdef double CLEAR_OF_KINK = 2e-4  # so far off, no difference spans the kink
cdef double ASIDE = 0.3   # of a parameter that has no effect, ...
cdef double NUDGE = 1e-2  # ... and of the others, to see whether it then has one
cdef int WAKING_TRIES = 3      # along the step that is found from there, ...
cdef double WAKING_CUT = 0.1   # ... each this part of the one before


cdef int follow_ridge(Probes probes, Step step) except -1 nogil:
    """The step of either side of a kink leads across it, but some mixture of the two runs along it.

    That is the one that has the same slope for the gradients of both sides.
    """
    cdef Py_ssize_t n = probes.model.n
    cdef double[::1] work = probes.vectors
    cdef double[::1] one = work[:n], other = work[n:2 * n]
    cdef double[::1] gradient = work[2 * n:3 * n], normal = work[3 * n:4 * n]
    cdef double share
    cdef bint has_both
    if probes.model.limits.spent(3 * probes.model.jacobian_price() + 2):  # both sides, and x again
        return LEVEL
    probes.scatter(CLEAR_OF_KINK, INFINITY, 1)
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


cdef int wake_dead(Probes probes, Step step) except -1 nogil:
    """The angle of a round spot has no effect, but at another its widths may want to differ."""
    cdef Py_ssize_t j, n = probes.model.n
    cdef double[::1] d = probes.vectors[:n], gradient = probes.vectors[n:2 * n]
    cdef double[::1] aside = probes.vectors[2 * n:3 * n]
    cdef bint found
    if probes.model.limits.spent(2 * probes.model.jacobian_price() + 1 + WAKING_TRIES):
        return LEVEL
    probes.scatter(ASIDE, INFINITY, 1)
    for j in range(n):
        aside[j] = probes.direction[j] if probes.model.norms[j] == 0 else 0
    if not matters_nearby(probes, aside):
        return LEVEL
    copy(probes.direction, aside)
    found = look_from(probes, step, 1, d, gradient)
    found = probes.model.relinearize() and found
    if not (found and -dot(gradient, d) > CLEARLY * probes.threshold):
        return LEVEL
    rescale(d, smaller(1, ASIDE / probes.model.relative_size(d)))
    for j in range(WAKING_TRIES):
        copy(probes.direction, aside)
        axpy(probes.direction, WAKING_CUT ** j, d)
        if probes.gain_at(probes.direction, 1) > probes.threshold:
            return LOWER
    return LEVEL


cdef int matters_nearby(Probes probes, const double[::1] move) except -1 nogil:
    """Whether the move changes the residual once all the other parameters have been nudged."""
    cdef Py_ssize_t j
    probes.scatter(NUDGE, INFINITY, 1)
    for j in range(probes.model.n):
        probes.direction[j] *= move[j] == 0
    if not probes.visit(probes.direction, 1):
        return False
    copy(probes.work, probes.model.trial.f)
    axpy(probes.direction, 1, move)
    if not probes.visit(probes.direction, 1):
        return False
    axpy(probes.work, -1, probes.model.trial.f)
    return norm(probes.work) > 0


cdef int look_from(Probes probes, Step step, double side, double[::1] d,
                   double[::1] gradient) except -1 nogil:
    """The undamped step and the gradient on one side. False if there are none."""
    cdef bint found, was_optional
    if not probes.visit(probes.direction, side):
        return False
    probes.model.exchange()
    was_optional = probes.model.gateway.make_all_optional(True)
    found = probes.model.relinearize() and step.newton()
    probes.model.gateway.make_all_optional(was_optional)
    copy(d, step.d)
    copy(gradient, probes.model.gradient)
    probes.model.exchange()
    return found
