"""Measuring how a function fails to be smooth: noise all around, or a kink at one place."""

from libc.math cimport INFINITY, copysign, fabs, sqrt

from lmx._core.endings.probes cimport AXES, Probes
from lmx._linalg.vector cimport axpy, fill, larger, norm, smaller

cdef double NOISE_REACH = 1e-4  # of a parameter's size: too short for curvature to show
cdef double KINK_REACH = 2e-5   # ... and longer than the last step that a search tries
cdef double KINK_CHANGE = 1e-3  # of |r|: keeps the move short beside a narrow, smooth feature
cdef double KINK_BEND = 3e-3    # the part by which slopes on the two sides of a kink differ, ...
cdef double ABOVE_NOISE = 10    # ... which must also be so many times the noise
# Near a root the noise may be as large as the residual, so the moves that measure it change that
# manyfold. Where that made them short, they are taken again on a finer scale.
cdef double COARSE_CHANGE = 30
cdef double FINE_CHANGE = 2
cdef enum:
    NOISE_POINTS = 4
cdef double[NOISE_POINTS] THIRD = [0.25, -0.75, 0.75, -0.25]  # scaled to leave noise as it is


cdef double measure_noise(Probes probes) except? -1 nogil:
    cdef double noise = third_difference(probes, COARSE_CHANGE)
    if probes.model.relative_size(probes.direction) < 0.5 * NOISE_REACH:
        noise = larger(noise, third_difference(probes, FINE_CHANGE))
    return larger(noise, probes.model.rounding)


cdef double third_difference(Probes probes, double multiple) except? -1 nogil:
    """Its points lie uphill, so that a jump or a kink at x is not taken for noise."""
    cdef Py_ssize_t i, j
    cdef int k
    cdef double move
    probes.scatter(NOISE_REACH, multiple * probes.model.length, NOISE_POINTS)
    for j in range(probes.model.n):
        move = copysign(probes.direction[j], probes.model.gradient[j])
        if probes.model.is_inside(j, probes.model.current.x[j] + NOISE_POINTS * move):
            probes.direction[j] = move
    fill(probes.work, 0)
    for k in range(NOISE_POINTS):
        if not probes.visit(probes.direction, k + 1):
            return 0
        axpy(probes.work, THIRD[k], probes.model.trial.f)
    for i in range(probes.model.m):
        probes.work[i] *= probes.model.weight(i)
    return norm(probes.work)


cdef int hold_rough_axes(Probes probes, const double[::1] d, double noise) except -1 nogil:
    cdef Py_ssize_t j, _
    cdef int count = 0
    for j in range(probes.model.n):
        probes.ranks[j] = fabs(d[j]) * probes.model.norms[j]
    for _ in range(AXES):
        j = probes.take_highest(0)
        if j >= 0 and is_rough(probes, j, noise):
            probes.model.hold(j)
            count += 1
    return count


cdef int is_rough(Probes probes, Py_ssize_t j, double noise) except -1 nogil:
    cdef double x = probes.model.current.x[j], change = 0, square, difference
    cdef double move = smaller(KINK_REACH * probes.model.size_of(j),
                               KINK_CHANGE * probes.model.length / probes.model.norms[j])
    cdef Py_ssize_t i
    cdef int side
    if not probes.model.box.lower[j] < x - move < x + move < probes.model.box.upper[j]:
        return False
    fill(probes.work, 0)
    for side in range(2):
        if probes.gain_on_axis(j, move if side else -move) == -INFINITY:
            return True
        square = 0
        for i in range(probes.model.m):
            difference = probes.model.change_in_row(i)
            probes.work[i] += difference
            square += difference * difference
        change = larger(change, sqrt(square))
    return norm(probes.work) > larger(KINK_BEND * change, ABOVE_NOISE * noise)
