"""The rules by which a ratio test changes the damping."""

cimport cython

from lmx._linalg.vector cimport larger

cdef double PLAIN_GROWTH = 10  # Marquardt's factor


cdef class Multiplier:
    """The factor on a damping formula. This plain one is 1, except while steps fail."""

    def __cinit__(self):
        self.value = self.initial = 1

    cdef void restart(self) noexcept nogil:
        self.value = self.initial

    cdef void raise_by(self, double factor) noexcept nogil:
        self.value *= factor

    cdef void failed(self) noexcept nogil:
        self.value *= PLAIN_GROWTH

    cdef void succeeded(self, double ratio, double mu) noexcept nogil:
        self.value = 1

    def update(self, double ratio, double mu=1):
        """Apply the outcome of a step. Returns whether it succeeded."""
        if ratio >= self.accept:
            self.succeeded(ratio, mu)
        else:
            self.failed()
        return ratio >= self.accept


@cython.final
cdef class ThresholdMultiplier(Multiplier):
    """LMTR's lambda: up below the ratio upsilon1, and down from upsilon2."""

    cdef double rho1, rho2, upsilon2, lambda_min

    def __init__(self, lambda0, lambda_min, rho1, rho2, upsilon1, upsilon2, mu_min):
        if upsilon1 > upsilon2:
            raise ValueError(f"`upsilon1` ({upsilon1}) must not exceed `upsilon2` ({upsilon2}).")
        self.value = self.initial = lambda0
        self.accept, self.upsilon2, self.mu_min = upsilon1, upsilon2, mu_min
        self.rho1, self.rho2, self.lambda_min = rho1, rho2, lambda_min

    cdef void failed(self) noexcept nogil:
        self.value *= self.rho1

    cdef void succeeded(self, double ratio, double mu) noexcept nogil:
        if ratio >= self.upsilon2:
            self.value = larger(self.rho2 * self.value, self.lambda_min)


@cython.final
cdef class MemoryMultiplier(Multiplier):
    """BDK's mu_j: after a success it starts again from the success before."""

    cdef double growth, floor, remembered
    cdef int variant

    def __init__(self, mu0, mu_min, growth, accept, variant):
        self.value = self.initial = self.remembered = mu0
        self.floor, self.growth, self.accept, self.variant = mu_min, growth, accept, variant
        self.counts_damping = True

    cdef void restart(self) noexcept nogil:
        self.value = self.remembered = self.initial

    cdef void failed(self) noexcept nogil:
        self.value *= self.growth

    cdef void succeeded(self, double ratio, double mu) noexcept nogil:
        cdef double before = self.remembered
        self.remembered = self.value
        self.value = larger(before / self.growth, self.floor) if self.variant == 1 else before


@cython.final
cdef class BandMultiplier(Multiplier):
    """Zhao and Fan's: after a success it steers the damping into the band [eta1, eta2]."""

    cdef double c0, c1, eta1, eta2, floor

    def __init__(self, mu0, mu_min, accept, c0, c1, eta1, eta2):
        if eta1 > eta2:
            raise ValueError(f"`eta1` ({eta1}) must not exceed `eta2` ({eta2}).")
        self.value = self.initial = mu0
        self.floor, self.accept, self.counts_damping = mu_min, accept, True
        self.c0, self.c1, self.eta1, self.eta2 = c0, c1 or c0 / (c0 + 1), eta1, eta2

    cdef void failed(self) noexcept nogil:
        self.value *= self.c0

    cdef void succeeded(self, double ratio, double mu) noexcept nogil:
        if mu < self.eta1:
            self.value *= self.c0
        elif mu > self.eta2:
            self.value = larger(self.c1 * self.value, self.floor)
