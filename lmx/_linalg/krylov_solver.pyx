"""Matrix-free steps: preconditioned conjugate gradients on the least-squares form (CGLS)."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, sqrt

from lmx._linalg.arena cimport Arena
from lmx._linalg.matrix cimport Matrix
from lmx._linalg.solver cimport StepSolver
from lmx._linalg.sparse.clock cimport Clock
from lmx._linalg.vector cimport all_finite, axpy, copy, dot, fill, larger, smaller

# An operator's products may take any time, so the clock is read every ten iterations at least.
cdef double ITERATION_WORK = 1e6
cdef double WORK_PER_ENTRY = 100  # of the vectors, in the operations that the clock counts
# The default limit. Rounding makes CG take several times the n iterations of exact arithmetic.
cdef Py_ssize_t BASE_ITERATIONS = 100
cdef Py_ssize_t SWEEPS = 10
cdef Py_ssize_t MOST_SWEPT = 10000
cdef double TIGHTEST = 1e-12          # the least relative residual that is asked for, ...
cdef double AS_GOOD_AS_EXACT = 1e-10  # ... and one that the tests of convergence may rely on
cdef double LEVEL_MARGIN = 100  # on the square of the rounding in a gradient that counts as zero


cdef class KrylovSolver(StepSolver):
    """Truncated CG from d = 0, so that every iterate is a descent step.

    `tolerance` caps the forcing term and `limit` the iterations of one solve. With no
    preconditioner (`jacobi` false), one iteration gives the Cauchy step.
    """

    def __init__(self, Arena arena, Matrix matrix not None, double tolerance=0.1,
                 Py_ssize_t limit=0, bint jacobi=True):
        cdef Py_ssize_t m = matrix.m, n = matrix.n
        self.matrix, self.tolerance, self.jacobi = matrix, tolerance, jacobi
        self.limit = limit if limit > 0 else BASE_ITERATIONS + min(SWEEPS * min(m, n), MOST_SWEPT)
        self.norms, self.scale, self.damping = arena.take(n), arena.take(n), arena.take(n)
        self.descent, self.smoothed, self.direction = arena.take(n), arena.take(n), arena.take(n)
        self.residual, self.image = arena.take(m), arena.take(m)
        self.clock, self.blind_to_rank = Clock(), True

    cdef void set_deadline(self, double deadline) noexcept nogil:
        self.clock.deadline, self.clock.expired = deadline, False

    cdef int prepare(self, const double[::1] r, double[::1] norms) except -1 nogil:
        self.matrix.column_norms(norms)
        copy(self.norms, norms)
        return 0

    cdef int set_damping(self, double mu, const double[::1] scale) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(self.matrix.n):
            self.scale[j] = scale[j] if self.norms[j] > 0 else 0
            self.damping[j] = mu / scale[j] / scale[j] if self.scale[j] != 0 else 0
        return all_finite(self.damping) and all_finite(self.norms)

    cdef int factor(self, double mu, const double[::1] scale) except -1 nogil:
        return self.set_damping(mu, scale)

    cdef int solve(self, const double[::1] r, double[::1] d) except -1 nogil:
        cdef double tolerance = larger(smaller(self.forcing, self.tolerance), TIGHTEST)
        self.exact = self.iterate(r, d, tolerance, self.limit) <= AS_GOOD_AS_EXACT
        return all_finite(d)

    cdef int precondition(self, const double[::1] v, double[::1] out) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(self.matrix.n):
            if self.scale[j] == 0:
                out[j] = 0
            elif self.jacobi:
                out[j] = v[j] / (self.norms[j] * self.norms[j] + self.damping[j])
            else:
                out[j] = v[j] * self.scale[j] * self.scale[j]
        return 0

    cdef double steepest(self, const double[::1] d) except? -1 nogil:
        """Set `descent` to minus the model's gradient. Returns its squared norm, per column."""
        cdef Py_ssize_t j
        cdef double total = 0
        self.matrix.transposed_times(self.residual, self.descent)
        for j in range(self.matrix.n):
            if self.scale[j] == 0:
                self.descent[j] = 0
            else:
                self.descent[j] = -self.descent[j] - self.damping[j] * d[j]
                # Dividing first keeps the square within the range of floats.
                total += self.descent[j] / (self.norms[j] ** 2 + self.damping[j]) * self.descent[j]
        return total

    cdef double iterate(self, const double[::1] r, double[::1] d, double tolerance,
                        Py_ssize_t limit) except -1 nogil:
        """Returns the part of the gradient that is left, or zero if rounding hides it."""
        cdef Py_ssize_t j, count, n = self.matrix.n
        cdef double energy, previous = INFINITY, curvature, slope, length, error, first, terms = 0
        fill(d, 0)
        fill(self.direction, 0)
        copy(self.residual, r)
        self.overreached = False
        first = error = self.steepest(d)
        for count in range(limit + 1):
            if error <= DBL_EPSILON ** 2 * (LEVEL_MARGIN * dot(self.residual, self.residual)
                                            + terms):
                return 0
            if count == limit or error <= tolerance * tolerance * first or self.overreached:
                break
            self.precondition(self.descent, self.smoothed)
            energy = dot(self.descent, self.smoothed)
            for j in range(n):
                self.direction[j] = self.smoothed[j] + energy / previous * self.direction[j]
            previous = energy
            self.matrix.times(self.direction, self.image)
            curvature, slope = dot(self.image, self.image), dot(self.descent, self.direction)
            for j in range(n):
                curvature += self.damping[j] * self.direction[j] ** 2
            if not (0 < curvature < INFINITY and energy != 0):
                break
            axpy(d, slope / curvature, self.direction)
            axpy(self.residual, slope / curvature, self.image)
            self.iterations += 1
            length = terms = 0
            for j in range(n):
                if self.scale[j] != 0:
                    length += (d[j] / self.scale[j]) ** 2
                    terms += (d[j] * self.norms[j]) ** 2 / n
            self.overreached = length > self.reach * self.reach
            error = self.steepest(d)
            if self.clock.is_up(ITERATION_WORK + WORK_PER_ENTRY * (n + self.matrix.m)):
                break
        return sqrt(error / first) if error < INFINITY else INFINITY
