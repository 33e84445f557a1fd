"""A bounded step by a primal-dual interior-point method (Mehrotra, 1992).

An active set gains or loses a few bounds with each factorisation. This takes a few dozen at most,
whatever their number. Each is the ordinary one, with the barrier as extra damping.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport axpy, clip, copy, dot, fill, larger, smaller

cdef int MOST_ITERATIONS = 50  # their number hardly grows with the size
cdef double GAIN_LEFT = 1e-6     # the part of its gain that the step may leave
cdef double INSIDE = 0.995      # of the way to the nearest wall
cdef double OUT_OF_REACH = 1e4  # times the longest move that is expected
cdef double START_MARGIN = 0.25  # of its range: the farthest inside that a parameter starts
cdef double LEAST_WEIGHT = 1e-20  # of its column: the damping of a parameter with no wall in reach


cdef Interior new_interior(Arena arena, Model model):
    cdef Interior self = Interior.__new__(Interior)
    cdef Py_ssize_t m = model.m, n = model.n
    self.model, self.residual, self.shifted = model, arena.take(m), arena.take(m)
    self.d, self.move = arena.take(n), arena.take(n)
    self.centre, self.scale = arena.take(n), arena.take(n)
    self.gaps, self.forces = arena.take(2 * n), arena.take(2 * n)
    self.force_moves, self.targets = arena.take(2 * n), arena.take(2 * n)
    return self


@cython.final
cdef class Interior:
    """Follows the points at which each wall's gap times its force is the same, down to zero."""

    cdef int solve(self, double mu, const double[::1] low, const double[::1] high,
                   const double[::1] guess, double enough) except -1 nogil:
        cdef double gap, level, gain, t, imbalance = 1
        cdef Py_ssize_t k
        cdef int _
        self.mu = mu
        self.begin(low, high, guess)
        for _ in range(MOST_ITERATIONS):
            fill(self.targets, 0)
            if not (self.factor() and self.find_moves()):
                return False
            gap = self.duality_gap(0)
            level = gap / self.walls * (self.duality_gap(self.longest_move()) / gap) ** 3
            for k in range(self.targets.shape[0]):
                if self.forces[k] > 0:
                    self.targets[k] = level - self.gap_move(k) * self.force_moves[k]
            if not self.find_moves():
                return False
            t = INSIDE * self.longest_move()
            gain, imbalance = self.take_move(t), (1 - t) * imbalance
            if imbalance < GAIN_LEFT and self.duality_gap(0) <= larger(GAIN_LEFT * gain, enough):
                return True
        return False

    cdef int begin(self, const double[::1] low, const double[::1] high,
                   const double[::1] guess) except -1 nogil:
        """Start as far inside as a typical move is long, with forces like the gradient there."""
        cdef Py_ssize_t j, k, n = self.model.n
        cdef double typical = 0, longest = self.model.residual_norm, force = 0, margin
        cdef double[::1] norms = self.model.norms
        for j in range(n):
            typical += (guess[j] * norms[j]) ** 2 / n
            longest = larger(longest, fabs(guess[j] * norms[j]))
        typical = larger(sqrt(typical), self.model.residual_norm / sqrt(n))
        for j in range(n):
            margin = smaller(typical / norms[j], START_MARGIN * (high[j] - low[j]))
            self.d[j] = (clip(0, low[j] + margin, high[j] - margin) if self.model.is_movable(j)
                         else 0)
            self.gaps[j], self.gaps[n + j] = self.d[j] - low[j], high[j] - self.d[j]
        self.model.matrix.times(self.d, self.residual)
        axpy(self.residual, 1, self.model.r)
        self.model.matrix.transposed_times(self.residual, self.move)
        for j in range(n):
            if self.model.is_movable(j):
                force += ((self.move[j] + self.damping_of(j) * self.d[j]) / norms[j]) ** 2 / n
        self.walls = 0
        for k in range(2 * n):
            self.forces[k] = self.force_moves[k] = 0
            if self.model.is_movable(k % n) and (
                    0 < self.gaps[k] * norms[k % n] < OUT_OF_REACH * longest):
                self.forces[k] = sqrt(force) * smaller(norms[k % n], typical / self.gaps[k])
                self.walls += 1
        return 0

    cdef inline double damping_of(self, Py_ssize_t j) noexcept nogil:
        return self.mu / self.model.scaling.units[j] / self.model.scaling.units[j]

    cdef inline double gap_move(self, Py_ssize_t k) noexcept nogil:
        return self.move[k] if k < self.model.n else -self.move[k - self.model.n]

    cdef int factor(self) except -1 nogil:
        cdef Py_ssize_t j, n = self.model.n
        cdef double damping
        for j in range(n):
            self.scale[j] = 0
            if self.model.is_movable(j):
                damping = (self.damping_of(j) + self.forces[j] / (self.gaps[j] or INFINITY)
                           + self.forces[n + j] / (self.gaps[n + j] or INFINITY))
                self.scale[j] = 1 / larger(sqrt(damping), LEAST_WEIGHT * self.model.norms[j])
        return self.walls > 0 and self.model.solver.factor(1, self.scale)

    cdef int find_moves(self) except -1 nogil:
        """Newton's step towards gap times force = target. The damping pulls to `centre`."""
        cdef Py_ssize_t j, k, n = self.model.n
        cdef double pull
        for j in range(n):
            pull = (self.targets[j] / (self.gaps[j] or INFINITY)
                    - self.targets[n + j] / (self.gaps[n + j] or INFINITY)
                    - self.damping_of(j) * self.d[j])
            self.centre[j] = pull * self.scale[j] * self.scale[j] if self.scale[j] else 0
        self.model.matrix.times(self.centre, self.shifted)
        axpy(self.shifted, 1, self.residual)
        if not self.model.solver.solve(self.shifted, self.move):
            return False
        axpy(self.move, 1, self.centre)
        for k in range(2 * n):
            if self.forces[k] > 0:
                self.force_moves[k] = (self.targets[k] - self.forces[k]
                                       * (self.gaps[k] + self.gap_move(k))) / self.gaps[k]
        return True

    cdef double longest_move(self) noexcept nogil:
        cdef double t = 1
        cdef Py_ssize_t k
        for k in range(self.gaps.shape[0]):
            if self.forces[k] > 0 and t * self.gap_move(k) < -self.gaps[k]:
                t = -self.gaps[k] / self.gap_move(k)
            if self.forces[k] > 0 and t * self.force_moves[k] < -self.forces[k]:
                t = -self.forces[k] / self.force_moves[k]
        return t

    cdef double duality_gap(self, double t) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.gaps.shape[0]):
            if self.forces[k] > 0:
                total += ((self.gaps[k] + t * self.gap_move(k))
                          * (self.forces[k] + t * self.force_moves[k]))
        return total

    cdef double take_move(self, double t) except? -1 nogil:
        """Returns the undamped model's decrease at the new d."""
        cdef Py_ssize_t k
        for k in range(self.gaps.shape[0]):
            if self.forces[k] > 0:
                self.gaps[k] += t * self.gap_move(k)
                self.forces[k] += t * self.force_moves[k]
        axpy(self.d, t, self.move)
        self.model.matrix.times(self.d, self.shifted)
        copy(self.residual, self.model.r)
        axpy(self.residual, 1, self.shifted)
        return -dot(self.model.gradient, self.d) - 0.5 * dot(self.shifted, self.shifted)

    cdef void land(self, const double[::1] low, const double[::1] high,
                   double[::1] out) noexcept nogil:
        cdef Py_ssize_t j, k, n = self.model.n
        for j in range(n):
            out[j] = self.d[j] = clip(self.d[j], low[j], high[j])
        for k in range(2 * n):  # where the gap falls faster than the force
            if self.forces[k] > 0 and (self.gap_move(k) * self.forces[k]
                                       < self.force_moves[k] * self.gaps[k]):
                out[k % n] = low[k] if k < n else high[k - n]
