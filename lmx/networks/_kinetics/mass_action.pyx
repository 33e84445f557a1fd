"""Mass-action rates, their derivatives and their balance, as functions of x = ln c."""

import numpy as np
import scipy.sparse as sp

from lmx._linalg.formats import indices

cimport cython
from libc.math cimport INFINITY, NAN, exp, fabs

from lmx._linalg.arrays cimport new_array
from lmx._linalg.vector cimport clip, larger

cdef double LN_2 = 0.6931471805599453
cdef double MOST_POWER = 1e9  # which an int holds


@cython.final
cdef class Kinetics:
    """The reactions F -> R. A constant of zero, or an x of minus infinity, gives a rate of zero.

    `pattern` has a row for each reaction, and an entry for each species on either side of it.
    """

    cdef readonly object pattern
    cdef Py_ssize_t species, reactions
    cdef Py_ssize_t[::1] starts, columns
    cdef double[::1] substrates, products, log_kf, log_kr

    def __init__(self, F, R, kf, kr):
        both = sp.csr_array((F + 1j * R).T)
        both.sort_indices()
        self.reactions, self.species = both.shape
        self.starts, self.columns = indices(both.indptr), indices(both.indices)
        self.substrates, self.products = both.data.real.copy(), both.data.imag.copy()
        self.pattern = sp.csr_array((np.ones(both.nnz), both.indices, both.indptr), both.shape)
        self.set_constants(kf, kr)

    def with_constants(self, kf, kr):
        """The same reactions."""
        cdef Kinetics other = Kinetics.__new__(Kinetics)
        other.pattern, other.species, other.reactions = self.pattern, self.species, self.reactions
        other.starts, other.columns = self.starts, self.columns
        other.substrates, other.products = self.substrates, self.products
        other.set_constants(kf, kr)
        return other

    cdef set_constants(self, kf, kr):
        with np.errstate(divide="ignore"):
            self.log_kf = np.log(kf).reshape(self.reactions)
            self.log_kr = np.log(kr).reshape(self.reactions)

    cdef double[:, ::1] logarithms(self, const double[::1] x):
        cdef double[:, ::1] out = np.empty((2, self.reactions))
        if x.shape[0] != self.species:
            raise ValueError(f"`x` must have {self.species} entries, not {x.shape[0]}.")
        self.write_logarithms(x, out)
        return out

    cdef void write_logarithms(self, const double[::1] x, double[:, ::1] out) noexcept nogil:
        cdef Py_ssize_t k, p
        cdef double forward, reverse
        for k in range(self.reactions):
            forward, reverse = self.log_kf[k], self.log_kr[k]
            for p in range(self.starts[k], self.starts[k + 1]):
                if self.substrates[p] != 0:
                    forward += self.substrates[p] * x[self.columns[p]]
                if self.products[p] != 0:
                    reverse += self.products[p] * x[self.columns[p]]
            out[0, k], out[1, k] = forward, reverse

    def rates(self, x):
        """The forward rates and the reverse rates, as two rows."""
        cdef double[:, ::1] out = self.logarithms(x)
        cdef Py_ssize_t k
        for k in range(self.reactions):
            out[0, k], out[1, k] = exp(out[0, k]), exp(out[1, k])
        return out.base

    def scaled_rates(self, x):
        """The same, each reaction's over a power of two that is near them; and those powers."""
        cdef double[:, ::1] out = self.logarithms(x)
        cdef int[::1] powers = np.empty(self.reactions, np.intc)
        cdef Py_ssize_t k
        for k in range(self.reactions):
            powers[k] = <int>clip(larger(out[0, k], out[1, k]) / LN_2, -MOST_POWER, MOST_POWER)
            out[0, k] = exp(out[0, k] - LN_2 * powers[k])
            out[1, k] = exp(out[1, k] - LN_2 * powers[k])
        return out.base, powers.base

    def derivatives(self, const double[:, ::1] rates):
        """The derivatives of the net rates, in the order of `pattern`."""
        cdef double[::1] out = new_array(self.columns.shape[0])
        cdef Py_ssize_t k, p
        if rates.shape[0] != 2 or rates.shape[1] != self.reactions:
            raise ValueError("`rates` does not fit the network.")
        for k in range(self.reactions):
            for p in range(self.starts[k], self.starts[k + 1]):
                out[p] = self.substrates[p] * rates[0, k] - self.products[p] * rates[1, k]
        return out.base

    def balances(self, x):
        """Each species' net flux over its gross flux, or zero if nothing flows.

        A species' rates are taken relative to its largest, so none overflows or underflows.
        """
        balances = np.full(self.species, -INFINITY)
        self.write_balances(self.logarithms(x), np.zeros((2, self.species)), balances)
        return balances

    cdef void write_balances(self, double[:, ::1] logs, double[:, ::1] sums,
                             double[::1] top) noexcept nogil:
        """`top` holds the logarithm of each species' largest rate, and in the end its balance."""
        cdef Py_ssize_t i, k, p
        cdef double change, forward, reverse
        for k in range(self.reactions):
            for p in range(self.starts[k], self.starts[k + 1]):
                if self.products[p] != self.substrates[p]:
                    i = self.columns[p]
                    top[i] = larger(larger(logs[0, k], logs[1, k]), top[i])
        for k in range(self.reactions):
            for p in range(self.starts[k], self.starts[k + 1]):
                i, change = self.columns[p], self.products[p] - self.substrates[p]
                if logs[0, k] != logs[0, k] or logs[1, k] != logs[1, k]:
                    sums[1, i] = NAN
                elif change != 0 and top[i] > -INFINITY:
                    forward, reverse = exp(logs[0, k] - top[i]), exp(logs[1, k] - top[i])
                    sums[0, i] += change * (forward - reverse)
                    sums[1, i] += fabs(change) * (forward + reverse)
        for i in range(self.species):
            top[i] = sums[0, i] / sums[1, i] if sums[1, i] != 0 else 0


@cython.final
cdef class FixedProduct:
    """A B, for a fixed A and a fixed pattern of B, on a pattern that never changes."""

    cdef object pattern
    cdef Py_ssize_t[::1] a_starts, a_columns, b_starts, b_columns, starts, columns
    cdef double[::1] a_values

    def __init__(self, a, b):
        a = sp.csr_array(a)
        self.pattern = sp.csr_array(abs(a) @ abs(b))
        self.pattern.sort_indices()
        self.a_starts, self.a_columns, self.a_values = indices(a.indptr), indices(a.indices), a.data
        self.b_starts, self.b_columns = indices(b.indptr), indices(b.indices)
        self.starts, self.columns = indices(self.pattern.indptr), indices(self.pattern.indices)

    def __call__(self, const double[::1] b):
        cdef double[::1] out = new_array(self.columns.shape[0])
        if b.shape[0] != self.b_columns.shape[0]:
            raise ValueError("`b` does not fit the pattern.")
        self.multiply(b, np.zeros(self.pattern.shape[1]), out)
        return sp.csr_array((out.base, self.pattern.indices.copy(), self.pattern.indptr.copy()),
                            self.pattern.shape)

    cdef void multiply(self, const double[::1] b, double[::1] work, double[::1] out) noexcept nogil:
        cdef Py_ssize_t i, k, p, q
        for i in range(self.starts.shape[0] - 1):
            for p in range(self.a_starts[i], self.a_starts[i + 1]):
                k = self.a_columns[p]
                for q in range(self.b_starts[k], self.b_starts[k + 1]):
                    work[self.b_columns[q]] += self.a_values[p] * b[q]
            for p in range(self.starts[i], self.starts[i + 1]):
                out[p], work[self.columns[p]] = work[self.columns[p]], 0
