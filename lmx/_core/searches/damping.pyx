"""Damping formulas. A new one is a class here and a row in lmx/_methods/table.py."""

cimport cython
from libc.math cimport isnan, pow

from lmx._linalg.matrix cimport missing
from lmx._linalg.vector cimport larger

cdef double SCHEDULE_KNEE = 1e-2  # the papers hold xi at `decay` until its power falls to this


cdef class Damping:
    """A formula for mu, from the step count k and the norms of the residual and the gradient."""

    cdef double value(self, Py_ssize_t k, double h, double g) except? -1 nogil:
        return missing("value")

    def __call__(self, k, h, g):
        return self.value(k, h, g)


cdef class PowerDamping(Damping):
    """xi |h|^eta + omega |g|^eta. A weight of None follows the subclass's schedule."""

    cdef double eta, xi, omega

    def __init__(self, double eta, xi, omega):
        self.eta = eta
        self.xi = float("nan") if xi is None else xi
        self.omega = float("nan") if omega is None else omega

    cdef double xi_at(self, Py_ssize_t k) noexcept nogil:
        return 0

    cdef double omega_at(self, Py_ssize_t k, double xi) noexcept nogil:
        return 0

    cdef double value(self, Py_ssize_t k, double h, double g) except? -1 nogil:
        cdef double xi = self.xi_at(k) if isnan(self.xi) else self.xi
        cdef double omega = self.omega_at(k, xi) if isnan(self.omega) else self.omega
        return ((xi * pow(h, self.eta) if xi else 0)
                + (omega * pow(g, self.eta) if omega else 0))


@cython.final
cdef class GlobalSchedule(PowerDamping):
    """The weights of LMLS and LMTR, which shift from |h| to |g|."""

    cdef double decay, xi_min

    def __init__(self, double eta, xi, omega, double decay, double xi_min):
        PowerDamping.__init__(self, eta, xi, omega)
        self.decay, self.xi_min = decay, xi_min

    cdef double xi_at(self, Py_ssize_t k) noexcept nogil:
        cdef double power = pow(self.decay, k)
        return self.decay if power > SCHEDULE_KNEE else larger(power, self.xi_min)

    cdef double omega_at(self, Py_ssize_t k, double xi) noexcept nogil:
        return larger(1 - xi, 0)


@cython.final
cdef class LocalSchedule(PowerDamping):
    """The weights of LM-AR, which both fade."""

    cdef double decay, xi_min

    def __init__(self, double eta, xi, omega, double decay, double xi_min):
        PowerDamping.__init__(self, eta, xi, omega)
        self.decay, self.xi_min = decay, xi_min

    cdef double xi_at(self, Py_ssize_t k) noexcept nogil:
        return larger(pow(self.decay, 2 * k), self.xi_min)

    cdef double omega_at(self, Py_ssize_t k, double xi) noexcept nogil:
        return pow(self.decay, k)


@cython.final
cdef class GradientDamping(Damping):
    """|g|^delta. With `folded`, as in ALMM, |g|^-delta where |g| > 1, so it never passes 1."""

    cdef double delta
    cdef bint folded

    def __init__(self, double delta, bint folded):
        self.delta, self.folded = delta, folded

    cdef double value(self, Py_ssize_t k, double h, double g) except? -1 nogil:
        return pow(g, -self.delta if self.folded and g > 1 else self.delta)


@cython.final
cdef class PythonDamping(Damping):
    """The user's own rule."""

    cdef object rule

    def __init__(self, rule):
        self.rule = rule

    cdef double call(self, Py_ssize_t k, double h, double g) except? -1 with gil:
        value = self.rule(k, h, g)
        try:
            if float(value) >= 0:
                return value
        except (TypeError, ValueError):
            pass
        raise ValueError(f"The `damping` rule must return a number >= 0, not {value!r}.")

    cdef double value(self, Py_ssize_t k, double h, double g) except? -1 nogil:
        return self.call(k, h, g)
