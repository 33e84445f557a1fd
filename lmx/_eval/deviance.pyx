"""Deviance residuals, whose squares sum to twice the negative log-likelihood of Poisson counts."""

import numpy as np

from libc.math cimport NAN, copysign, fabs, log, sqrt

# An empty bin's residual is sqrt(2 mu), whose infinite slope at zero would hold a background there
# although the likelihood pulls it up. So it is sqrt(2 (mu + c)), which only adds c to the cost.
# Below zero it follows its tangent, a penalty that keeps the model from going negative by more than
# about c times the pull of the other bins.
cdef double CUSHION = 1e-7
EMPTY_BIN_COST = CUSHION

cdef double SERIES_REACH = 0.1  # of (mu - y) / (mu + y): within it, the logarithm would cancel


cdef inline double atanh_tail(double square) noexcept nogil:
    """(atanh(s) - s) / s^3, from s^2."""
    return 1. / 3 + square * (1. / 5 + square * (1. / 7 + square * (1. / 9 + square * (
        1. / 11 + square * (1. / 13 + square * (1. / 15))))))


cdef void write_deviance(Py_ssize_t m, const double* expected, const double* counts,
                         const double* weights, double* residuals, Factor kind,
                         double* factors) noexcept nogil:
    cdef Py_ssize_t i
    cdef double mu, y, gap, s, chord, residual, slope, least = 1. / m
    for i in range(m):
        mu, y = expected[i], counts[i]
        gap = mu - y
        if weights != NULL and weights[i] == 0:
            residuals[i] = factors[i] = 0
            continue
        if y == 0:
            residual = sqrt(2 * (CUSHION + (0 if mu < 0 else mu)))
            slope = 1 / residual
            residual += mu * slope if mu < 0 else 0
        elif not mu > 0:
            residual = slope = NAN
        elif fabs(gap) < SERIES_REACH * (mu + y):
            s = gap / (mu + y)
            chord = sqrt(2 * (1 - s * (1 - s) * atanh_tail(s * s))) / sqrt(mu + y)  # residual / gap
            residual, slope = gap * chord, 1 / (mu * chord)
        else:
            s = mu / y
            residual = copysign(sqrt(2 * (gap - y * (log(s) if 1e-300 < s < 1e300
                                                     else log(mu) - log(y)))), gap)
            slope = gap / mu / residual
        residuals[i] = residual
        factors[i] = slope if kind == RESIDUAL_SLOPE else 1 / (slope * sqrt(max(mu, least)))


def deviance_residuals(expected, counts, bint for_information=False):
    """For vectors of one length; with their slopes, or else the factors to the information."""
    cdef double[::1] residuals = np.array(expected, dtype=float)
    cdef double[::1] factors = np.empty(len(residuals))
    cdef const double[::1] seen = np.require(counts, float, "CA")
    if not 0 < seen.shape[0] == residuals.shape[0]:
        raise ValueError("There must be an expected count for each count.")
    write_deviance(seen.shape[0], &residuals[0], &seen[0], NULL, &residuals[0],
                   TO_INFORMATION if for_information else RESIDUAL_SLOPE, &factors[0])
    return residuals.base, factors.base
