"""The damped step, with an active set for the bounds."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from lmx._core.interior cimport new_interior
from lmx._core.model cimport Model
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport axpy, clip, copy, dot, fill, larger, smaller

# A parameter that meets a bound for the first time goes only this part of the way. On the bound
# itself others may lose all effect, as a rate does when its amplitude is zero.
cdef double APPROACH = 0.9
cdef double PRESSED = 1e-3        # the room, over the move that it wants, of a pressed parameter
cdef double NEAR_BOUND = 1e-2     # of its size: from here it goes all the way
# Solves in which an active set may settle.
cdef Py_ssize_t CHEAP_ROUNDS = 50
cdef Py_ssize_t DEAR_ROUNDS = 4
cdef Py_ssize_t FEW = 32  # parameters: with more, one that has not settled is not left at that
cdef double DECISIVE = 10       # times the least gain: a step that promises less may end the run
cdef double PAYING = 1.5        # times the active set's gain: what the interior method should give
cdef double LANDING_LOSS = 1e-3  # of that gain, which putting parameters on their bounds may cost
cdef double INTERIOR_ACCURACY = 0.01  # of the least gain: what the interior method may leave
cdef double TOGETHER = 1 + 1e-12  # bounds that a move meets within this factor are met at once
cdef Py_ssize_t ALWAYS_EXACT = 32  # parameters: so few take no longer to solve for exactly
cdef double LEAST_STEP_FORCING = 1e-3  # a damped step needs no more digits than this leaves


cdef Step new_step(Arena arena, Model model):
    cdef Step self = Step.__new__(Step)
    cdef Py_ssize_t m = model.m, n = model.n
    self.model, self.d, self.image, self.free = model, arena.take(n), arena.take(m), arena.take(n)
    if model.is_bounded():
        self.base, self.cut, self.shifted = arena.take(n), arena.take(n), arena.take(m)
        self.low, self.high, self.approached = arena.take(n), arena.take(n), arena.take(n)
        if n > FEW:
            self.interior, self.unbounded = new_interior(arena, model), arena.take(n)
    return self


@cython.final
cdef class Step:
    """A solution of the damped linear model, kept inside the bounds."""

    cdef void restart(self) noexcept nogil:
        self.version, self.mu, self.scaled_norm = -1, INFINITY, 0
        self.rest = self.last_rest = 0
        self.newton_version, self.is_deficient, self.is_borderline = -1, False, False
        if self.model.is_bounded():
            fill(self.approached, INFINITY)

    cdef int compute(self, double mu) except -1 nogil:
        return self.solve(mu) and self.confine(True)

    cdef int newton(self) except -1 nogil:
        if self.newton_version != self.model.version:
            if not self.solve_within(0, 0):
                return False
            self.is_deficient = self.model.is_deficient()
            self.is_borderline = self.model.solver.borderline and not self.is_deficient
            if not self.confine(False):
                return False
        self.newton_version = self.model.version
        return True

    cdef int has_newton(self) except -1 nogil:
        """A truncated solve is none, if one parameter alone would gain more."""
        cdef double alone = (self.model.cosine ** 2 - self.least_gain) * self.model.current.cost
        return self.newton() and (self.model.solver.exact or self.predicted(1) >= 0.5 * alone)

    cdef int solve(self, double mu) except -1 nogil:
        # An iterative solver is asked for more as the residual, or its angle, falls.
        cdef double forcing = sqrt(smaller(self.model.residual_norm / self.model.start_norm,
                                           self.model.cosine * sqrt(self.model.n)))
        forcing = larger(forcing, LEAST_STEP_FORCING) if self.model.n > ALWAYS_EXACT else 0
        return self.solve_within(mu, forcing)

    cdef int solve_within(self, double mu, double forcing) except -1 nogil:
        self.newton_version = -1
        if self.version == self.model.version and self.mu == mu and self.forcing <= forcing:
            return True
        self.mu, self.version = mu, -1
        self.model.solver.set_forcing(forcing)
        copy(self.free, self.model.scale)
        if not (0 <= mu < INFINITY and self.model.solver.factor(mu, self.free)
                and self.model.solve_for_step(self.d)):
            return False
        self.version = self.model.version
        self.forcing = 0 if self.model.solver.exact else forcing
        self.measure_norm()
        return True

    cdef void measure_norm(self) noexcept nogil:
        self.scaled_norm, self.curvature = sqrt(self.model.inner(self.d, self.d)), -1

    cdef void resize(self, double length) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.model.n):
            self.d[j] = self.d[j] / self.scaled_norm * length
        self.scaled_norm, self.version, self.curvature = length, -1, -1
        self.newton_version = -1

    cdef void forget_factors(self) noexcept nogil:
        self.version = -1

    cdef void fail(self, double length) noexcept nogil:
        self.scaled_norm, self.slope, self.curvature = length, -INFINITY, 0
        self.newton_version = -1

    cdef void replace(self, const double[::1] d, double curvature) noexcept nogil:
        copy(self.d, d)
        self.measure_norm()
        self.slope, self.curvature = dot(self.model.gradient, d), curvature
        self.version = self.newton_version = -1

    cdef void measure_slope(self) noexcept nogil:
        self.slope = dot(self.model.gradient, self.d)

    cdef double relative_move(self) noexcept nogil:
        cdef double worst = 0, size, move
        cdef Py_ssize_t j
        for j in range(self.model.n):
            move, size = fabs(self.d[j]), self.model.size_of(j)
            # A parameter on its way to zero has no size of its own to be measured against.
            if move * self.model.norms[j] <= self.model.rounding:
                size = larger(size, self.model.peak_of(j))
            worst = larger(move / size, worst)
        return worst

    cdef double predicted(self, double t) noexcept nogil:
        return -t * (self.slope + 0.5 * t * self.curvature)

    cdef int confine(self, bint gently) except -1 nogil:
        cdef bint is_solved = self.version == self.model.version, is_settled = True
        if self.model.is_bounded() and not self.set_room(gently):
            is_solved, is_settled = True, self.pin_and_solve()
        self.measure_image()
        if (self.interior is not None and is_solved and self.is_worth_more_work(gently)
                and (not is_settled or self.would_release())):
            return self.solve_from_inside()
        return isfinite(self.curvature)

    cdef int measure_image(self) except -1 nogil:
        if self.curvature < 0:
            self.model.matrix.times(self.d, self.image)
            self.measure_slope()
            self.curvature = dot(self.image, self.image)
        return 0

    cdef int pin_and_solve(self) except -1 nogil:
        """Pin what would cross a bound, and solve again for the rest. False if that goes on."""
        cdef Py_ssize_t j, rounds = CHEAP_ROUNDS
        cdef bint is_pinned, is_settled = True
        if self.interior is not None:
            rounds = rounds if self.model.has_cheap_steps() else DEAR_ROUNDS
            copy(self.unbounded, self.d)
        fill(self.base, 0)
        is_pinned = self.pin_pressed()
        while is_settled and (is_pinned or self.pin()):
            is_pinned, rounds = False, rounds - 1
            for j in range(self.model.n):
                self.cut[j] = self.base[j] if self.free[j] == 0 else 0
            self.model.matrix.times(self.cut, self.shifted)
            axpy(self.shifted, 1, self.model.r)
            is_settled = (rounds and self.model.solver.factor(self.mu, self.free)
                          and self.model.solver.solve(self.shifted, self.d))
            if is_settled:
                axpy(self.d, 1, self.cut)
            else:
                copy(self.d, self.base)
        self.version = -1
        self.measure_norm()
        return is_settled

    cdef bint is_worth_more_work(self, bint is_for_a_move) noexcept nogil:
        """A step that would end the run must be right. For a move, that has to have paid."""
        if not is_for_a_move:
            return not self.predicted(1) > DECISIVE * self.least_gain * self.model.current.cost
        self.rest -= 1
        return self.rest < 0

    cdef int would_release(self) except -1 nogil:
        """Whether, at the end of the step, the model falls away from a bound that holds."""
        cdef Py_ssize_t j
        cdef double slope
        copy(self.shifted, self.image)
        axpy(self.shifted, 1, self.model.r)
        self.model.matrix.transposed_times(self.shifted, self.cut)
        for j in range(self.model.n):
            if self.free[j] == 0 and self.model.is_movable(j):
                slope = self.cut[j] + self.mu * self.d[j] / self.model.scaling.units[j] ** 2
                slope *= 1 if self.high[j] - self.d[j] < self.d[j] - self.low[j] else -1
                if slope > self.model.norms[j] * self.model.rounding / sqrt(self.model.n):
                    return True
        return False

    cdef int solve_from_inside(self) except -1 nogil:
        """Take the interior method's step if it is better, and rest that method if it is hardly."""
        cdef double before = self.model_value(self.d), inside, landed
        cdef double enough = INTERIOR_ACCURACY * self.least_gain * self.model.current.cost
        cdef Py_ssize_t j
        cdef bint is_converged = self.interior.solve(
            self.mu, self.low, self.high, self.unbounded if self.version < 0 else self.d,
            larger(enough, self.model.cost_rounding()))
        self.interior.land(self.low, self.high, self.base)
        inside, landed = self.model_value(self.interior.d), self.model_value(self.base)
        if not landed <= inside + LANDING_LOSS * fabs(inside):
            copy(self.base, self.interior.d)
            landed = inside
        self.last_rest = 0 if landed < PAYING * smaller(before, 0) else 2 * self.last_rest + 1
        self.rest, self.version = self.last_rest, -1
        if landed < before or not isfinite(before):
            copy(self.d, self.base)
            for j in range(self.model.n):
                self.free[j] = self.model.scale[j] * (self.low[j] < self.d[j] < self.high[j])
            self.measure_norm()
            self.measure_image()
        return isfinite(self.curvature) and (is_converged or self.predicted(1) > 0)

    cdef bint set_room(self, bint gently) noexcept nogil:
        """Find how far each parameter may move. Returns whether the step already fits."""
        cdef Py_ssize_t j
        cdef bint fits = True, is_first
        for j in range(self.model.n):
            is_first = gently and self.approached[j] >= self.model.steps_taken()
            self.low[j] = self.usable_room(j, False, is_first)
            self.high[j] = self.usable_room(j, True, is_first)
            if not self.low[j] <= self.d[j] <= self.high[j]:
                fits = False
                if gently:
                    self.approached[j] = smaller(self.approached[j], self.model.steps_taken())
        return fits

    cdef double usable_room(self, Py_ssize_t j, bint above, bint is_first) noexcept nogil:
        cdef double room = self.model.box.room(j, self.model.current.x[j], above)
        cdef bint is_far = fabs(room) > NEAR_BOUND * self.model.size_of(j)
        return APPROACH * room if is_first and is_far else room

    cdef bint pin_pressed(self) noexcept nogil:
        """Pin the parameters that are all but on a bound, and would descend through it.

        Left free, they would drag others to their bounds that belong inside.
        """
        cdef Py_ssize_t j
        cdef double wall
        cdef bint found = False
        for j in range(self.model.n):
            wall = self.low[j] if self.model.gradient[j] > 0 else self.high[j]
            if self.free[j] != 0 and fabs(wall) * self.model.norms[j] ** 2 <= PRESSED * fabs(
                    self.model.gradient[j]):
                self.base[j], self.free[j], found = wall, 0, True
        return found

    cdef int pin(self) except -1 nogil:
        """Move `base` towards d, and pin what stops it. False if nothing does.

        Projecting d pins many at once. Stopping at the first bound always lowers the model,
        so the projection is used only where it does better.
        """
        cdef Py_ssize_t j, n = self.model.n
        cdef double first = 1, wall
        cdef bint crossed = False, project, is_met_first
        for j in range(n):
            wall = clip(self.d[j], self.low[j], self.high[j])
            if wall != self.d[j]:
                crossed = True
                first = smaller(first, (wall - self.base[j]) / (self.d[j] - self.base[j]))
        if not crossed:
            return False
        for j in range(n):
            self.cut[j] = self.base[j] + first * (self.d[j] - self.base[j])
        wall = self.model_value(self.cut)
        for j in range(n):
            self.cut[j] = clip(self.d[j], self.low[j], self.high[j])
        project = first > 0 and self.model_value(self.cut) < wall
        for j in range(n):
            wall = self.cut[j]
            is_met_first = (fabs(wall - self.base[j])
                            <= larger(first * TOGETHER, 0) * fabs(self.d[j] - self.base[j]))
            if wall != self.d[j] and (project or is_met_first):
                self.base[j], self.free[j] = wall, 0
            elif project:
                self.base[j] = wall
            else:
                self.base[j] = clip(self.base[j] + first * (self.d[j] - self.base[j]),
                                    self.low[j], self.high[j])
        return True

    cdef double model_value(self, const double[::1] d) except? -1 nogil:
        cdef Py_ssize_t j
        cdef double value
        self.model.matrix.times(d, self.shifted)
        value = 2 * dot(self.model.gradient, d) + dot(self.shifted, self.shifted)
        for j in range(self.model.n):
            if d[j] != 0:
                value += self.mu * (d[j] / self.model.scaling.units[j]) ** 2
        return value
