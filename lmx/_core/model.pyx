"""The points of a run, and the linear model at the current one."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, isnan, sqrt

from lmx._core.causes cimport BAD_JACOBIAN, BAD_START, UNDECIDED
from lmx._core.gateway cimport OPTIONAL
from lmx._linalg.arena cimport Arena
from lmx._linalg.vector cimport (all_finite, clip, copy, dot, equal, fill, irregular, larger,
                                 largest, norm, smaller)
from lmx._simd.instructions cimport simd

cdef double ON_BOUND = 1e-6  # of its size: a parameter this near a wall that it presses is on it
cdef double SAME_TERMS = 1e-2  # of each unknown: a move that leaves the terms of a row as they were
cdef double CANCELLING = 1e-10  # of the cost: a smaller difference of two costs has too few digits
cdef double WORTH_RECEDING = 1e-8  # of the cost: a gain beyond a wall, at the default `ftol`
cdef double SHRUNK_FAR = 1e-6  # of the largest size that an unknown has had
cdef double UNMOVED = 1e-4  # of a size: the error of differences alone can move one so far
# A curve fit shows no Jacobian, and its covariance is good to five digits from one that was taken
# so near: as a part of each parameter, and by its effect as a part of the residual.
cdef double SLIGHT_MOVE = 5e-6
cdef double WITHIN_ERRORS = 1e-3
cdef double LIKE_ROWS = 1e3  # the most ratio of the rows of a Jacobian whose equations are alike
# Residuals look like noise if there are so many, their correlation is below so many of its standard
# errors, and none has this part of their squares.
cdef Py_ssize_t ENOUGH_POINTS = 12
cdef double CORRELATED = 2
cdef double OUTLYING = 0.5
# A difference across a jump is huge, and must not make everything look like rounding. So rounding
# may grow only by this factor from the start, or to this part of the first |r|.
cdef double ROUNDING_GROWTH = 10
cdef double ROUNDING_SHARE = 1e-6
# Far from a minimum the true curvature of a robust loss misleads. So it is kept above a part of the
# loss's slope: this multiple of the root of the last progress, but no less than the second.
cdef double CAUTION_PER_PROGRESS = 3
cdef double LEAST_CAUTION = 0.01


cdef Point new_point(Arena arena, Py_ssize_t m, Py_ssize_t n):
    cdef Point self = Point.__new__(Point)
    self.x, self.f = arena.take(n), arena.take(m)
    return self


@cython.final
cdef class Point:
    """Parameters, their residual and its cost."""

    cdef void take(self, Point other) noexcept nogil:
        copy(self.x, other.x)
        copy(self.f, other.f)
        self.cost = other.cost


@cython.final
cdef class Model:
    """The points of a run, and the residual's linear model at the current one."""

    cdef int attach(self, Arena arena) except -1:
        cdef Py_ssize_t m = self.function.m, n = self.function.n
        self.m, self.n = m, n
        self.current, self.trial = new_point(arena, m, n), new_point(arena, m, n)
        self.best, self.first = new_point(arena, m, n), new_point(arena, m, n)
        self.plainest = new_point(arena, m, n) if m == n else self.best
        self.r, self.weights = arena.take(m), arena.take(m)
        self.gradient, self.norms = arena.take(n), arena.take(n)
        self.scale, self.origin = arena.take(n), arena.take(n)
        self.seen_terms = arena.take(m) if self.matrix.has_transpose else arena.full(m, 0)
        self.loss.attach(arena, m)
        return self.derivative.attach(arena, self.matrix, self.box)

    cdef int start(self) except -1 nogil:
        self.limits.restart()
        self.solver.set_deadline(self.limits.timer.deadline)
        copy(self.scaling.start, self.current.x)
        self.box.restart(self.current.x)
        self.derivative.restart(self.scaling.start)
        self.scaling.restart()
        self.gateway.restart()
        self.function.evaluate(1, &self.current.x[0], &self.current.f[0])
        self.limits.nfev = 1
        self.loss.restart(self.current.f)
        self.start_cost = self.current.cost = self.loss.cost(self.current.f)
        self.best.take(self.current)
        if not (isfinite(self.current.cost) or self.limits.timer.has_interrupted):
            return BAD_START
        self.first.take(self.current)
        return UNDECIDED if self.open_run() else self.spent() or BAD_JACOBIAN

    cdef int start_again(self) except -1 nogil:
        cdef Py_ssize_t j
        self.step_to_trial()
        self.best.take(self.current)
        for j in range(self.n):
            if not self.box.admits(j, self.current.x[j]):
                self.box.recede(j, self.current.x[j])
        self.derivative.relocate(self.current.x)
        self.scaling.restart()
        return self.open_run()

    cdef int return_to(self, Point point, Py_ssize_t price) except -1 nogil:
        self.jump_to(point)
        self.current.cost = self.loss.cost(point.f)
        self.best.take(self.current)
        self.derivative.relocate(self.scaling.start)
        if self.derivative.price < price:
            self.derivative.refine()
        self.scaling.restart()
        self.scaling.remember(self.first.x)
        return self.open_run()

    cdef int open_run(self) except -1 nogil:
        self.has_jacobian = self.is_frozen = False
        self.progress, self.last_move, self.most_rounding, self.noise = 1, 1, INFINITY, 0
        if not self.linearize() and self.current.cost != 0:
            return False
        if self.tends_columns and self.scaling.frees_undersized(
                self.current.x, self.norms, self.gradient, self.residual_norm):
            self.summarize()
        self.start_norm, self.trial.cost = self.residual_norm, 0  # no trial has failed yet
        self.most_rounding = larger(ROUNDING_GROWTH * self.rounding,
                                    ROUNDING_SHARE * self.residual_norm)
        return True

    cdef int spent(self) except -1 nogil:
        return self.limits.spent(self.derivative.price)

    cdef int differentiate(self, Point point) except -1 nogil:
        """False if there is no Jacobian at the point."""
        if not (self.has_jacobian and equal(self.origin, point.x)):
            self.has_jacobian = self.derivative.evaluate(point.x, point.f,
                                                         self.gateway.is_optional_at(point.x))
            self.limits.njev += 1
            copy(self.origin, point.x)
        return self.has_jacobian

    cdef int linearize(self) except -1 nogil:
        """Build the model at the current point. False if the Jacobian is not finite."""
        cdef double caution
        if not self.differentiate(self.current):
            return False
        if self.loss.weighted:
            caution = clip(CAUTION_PER_PROGRESS * sqrt(fabs(self.progress)), LEAST_CAUTION, 1)
            self.loss.weigh(self.current.f, caution, self.weights, self.r)
            self.matrix.weigh(self.weights)
        else:
            copy(self.r, self.current.f)
        self.version, self.is_frozen = self.version + 1, False
        self.residual_norm = norm(self.r) if self.loss.weighted else sqrt(2 * self.current.cost)
        self.solver.prepare_with_gradient(self.r, self.norms, self.gradient)
        if not (all_finite(self.norms) and all_finite(self.gradient)):
            return False
        self.scaling.update(self.current.x, self.norms, self.residual_norm)
        self.open_walls()
        self.summarize()
        return True

    cdef int relinearize(self) except -1 nogil:
        self.has_jacobian = False
        return self.linearize()

    cdef bint allows_for_noise(self) noexcept nogil:
        cdef double precision = self.precision() * self.noise / self.rounding
        cdef bint is_better = self.derivative.allow_for(precision)
        self.has_jacobian &= not is_better
        return is_better

    cdef bint refines(self) noexcept nogil:
        cdef bint is_better = self.derivative.refine()
        self.has_jacobian &= not is_better
        return is_better

    cdef int equilibrate(self, double[::1] terms) except -1 nogil:
        cdef Py_ssize_t i, j
        for j in range(self.n):
            self.trial.x[j] = fabs(self.current.x[j])
        self.matrix.absolute_times(self.trial.x, terms)
        for i in range(self.m):
            terms[i] += fabs(self.r[i])
        self.stay()
        self.keep_if_plainest(self.current)
        if not self.loss.equilibrate(terms):
            return False
        self.current.cost = self.loss.cost(self.current.f)
        self.start_cost = self.first.cost = self.loss.cost(self.first.f)
        self.best.take(self.current)
        self.start_norm = sqrt(2 * larger(self.start_cost, self.current.cost))
        self.most_rounding, self.noise = INFINITY, 0
        self.scaling.forget_columns()
        return True

    cdef int has_unlike_rows(self, double[::1] sums) except -1 nogil:
        cdef Py_ssize_t i
        cdef double least = INFINITY
        fill(self.trial.x, 1)
        self.matrix.absolute_times(self.trial.x, sums)
        for i in range(self.m):
            least = smaller(sums[i], least)
        return largest(sums) > LIKE_ROWS * least

    cdef void keep_if_plainest(self, Point point) noexcept nogil:
        if norm(point.f) < norm(self.plainest.f) or not self.loss.is_equilibrated:
            self.plainest.take(point)

    cdef void return_to_best(self) noexcept nogil:
        if self.best.cost < self.current.cost:
            self.current.take(self.best)
        if self.loss.is_equilibrated:
            self.keep_if_plainest(self.current)
            self.current.take(self.plainest)

    cdef bint is_unmoved(self, Py_ssize_t j) noexcept nogil:
        cdef double move = fabs(self.current.x[j] - self.first.x[j])
        return (self.scale[j] != 0 and move <= UNMOVED * self.size_of(j)
                and move * self.norms[j] < UNMOVED * sqrt(self.start_cost - self.current.cost))

    cdef bint looks_like_noise(self) noexcept nogil:
        """Neighbouring residuals are all but uncorrelated, and none stands out."""
        cdef double squares = self.residual_norm ** 2
        return (self.m >= ENOUGH_POINTS and largest(self.r) ** 2 < OUTLYING * squares
                and dot(self.r[:self.m - 1], self.r[1:]) < CORRELATED * squares / sqrt(self.m))

    cdef bint change_metric(self) noexcept nogil:
        if not self.scaling.change_metric():
            return False
        self.scaling.update(self.current.x, self.norms, self.residual_norm)
        self.version += 1
        self.summarize()
        return True

    cdef void summarize(self) noexcept nogil:
        """Decide which parameters may move, and measure the gradient and the rounding."""
        cdef Py_ssize_t j
        cdef double slope = 0, terms = 0, x, g
        cdef bint is_zero
        self.cosine = self.zero_columns = 0
        for j in range(self.n):
            x, g, is_zero = self.current.x[j], self.gradient[j], self.has_zero_column(j)
            terms += (self.norms[j] * x) ** 2
            self.scale[j] = 0
            self.zero_columns += is_zero
            if not (is_zero or self.box.bounded and self.is_held_by_wall(j)):
                self.scale[j] = self.scaling.units[j]
                slope += (g / self.residual_norm * self.scale[j]) ** 2 if g != 0 else 0
                self.cosine = larger(fabs(g) / self.norms[j] / self.residual_norm, self.cosine)
        self.slope = sqrt(slope) * self.residual_norm
        self.rounding = smaller(self.function.precision * (self.residual_norm + sqrt(terms)),
                                self.most_rounding)

    cdef bint has_zero_column(self, Py_ssize_t j) noexcept nogil:
        return self.norms[j] == 0 or self.tends_columns and self.scaling.has_faded(
            j, self.norms[j], self.residual_norm)

    cdef bint is_held_by_wall(self, Py_ssize_t j) noexcept nogil:
        return self.box.holds(j, self.current.x[j], self.gradient[j])

    cdef void open_walls(self) noexcept nogil:
        """A parameter may belong between a wall and its bound, as a picofarad does above zero."""
        cdef Py_ssize_t j
        cdef double gain
        for j in range(self.n if self.box.bounded else 0):
            gain = self.gradient[j] * (self.current.x[j] - self.box.bound(j, self.gradient[j] < 0))
            if self.is_held_by_wall(j) and gain > WORTH_RECEDING * self.current.cost:
                self.box.recede(j, self.current.x[j])

    cdef double inner(self, const double[::1] a, const double[::1] b) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(self.n):
            if self.scale[j] != 0:
                total += a[j] / self.scale[j] * (b[j] / self.scale[j])
        return total

    cdef double extent(self) noexcept nogil:
        return self.inner(self.scaling.size, self.scaling.size)

    cdef double mean_diagonal(self) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(self.n):
            total += (self.norms[j] * self.scale[j]) ** 2
        return total / self.n

    cdef double relative_size(self, const double[::1] d) noexcept nogil:
        cdef double worst = 0
        cdef Py_ssize_t j
        for j in range(self.n):
            worst = larger(fabs(d[j]) / self.scaling.size[j], worst)
        return worst

    cdef bint place(self, const double[::1] origin, const double[::1] d, double t) noexcept nogil:
        """Put the trial point at origin + t d, within the bounds. False if that is no move."""
        cdef Py_ssize_t j
        for j in range(self.n):
            self.trial.x[j] = self.box.moved(j, origin[j], t * d[j])
        return not equal(self.trial.x, self.current.x)

    cdef int evaluate(self) except -1 nogil:
        return self.price_trial(self.gateway.kind_of_step(self.current.x, self.trial.x))

    cdef int probe(self) except -1 nogil:
        return self.price_trial(OPTIONAL)

    cdef int price_trial(self, int kind) except -1 nogil:
        self.trial.cost = INFINITY
        if self.gateway.call(self.trial.x, self.trial.f, kind, self.current.x):
            self.trial.cost = self.loss.cost(self.trial.f)
        if not isfinite(self.trial.cost):
            self.trial.cost = INFINITY
            return False
        if self.trial.cost < self.best.cost:
            self.best.take(self.trial)
        return True

    cdef void discard_trial(self) noexcept nogil:
        self.trial.cost = INFINITY

    cdef void stay(self) noexcept nogil:
        self.trial.take(self.current)

    cdef double cost_rounding(self) noexcept nogil:
        return self.residual_norm * self.rounding

    cdef double weight(self, Py_ssize_t i) noexcept nogil:
        return self.weights[i] if self.loss.weighted else 1

    cdef double change_in_row(self, Py_ssize_t i) noexcept nogil:
        return self.weight(i) * (self.trial.f[i] - self.current.f[i])

    cdef bint is_movable(self, Py_ssize_t j) noexcept nogil:
        return not (self.has_zero_column(j) or self.box.is_fixed(j))

    cdef void hold(self, Py_ssize_t j) noexcept nogil:
        self.scale[j], self.version = 0, self.version + 1

    cdef void release(self) noexcept nogil:
        self.version += 1
        self.summarize()

    cdef void step_to_trial(self) noexcept nogil:
        self.exchange()
        self.limits.nit += 1

    cdef void jump_to(self, Point point) noexcept nogil:
        self.trial.take(point)
        self.step_to_trial()
        self.progress = self.last_move = 1

    cdef void use_derivative(self, Derivative derivative) noexcept:
        self.derivative, self.has_jacobian = derivative, False

    cdef double decrease(self) noexcept nogil:
        """From the current point to the trial point. A small one is summed term by term."""
        cdef double total = self.current.cost - self.trial.cost
        cdef Py_ssize_t i
        if self.loss.weighted or not fabs(total) < CANCELLING * self.current.cost:
            return total
        total = 0
        for i in range(self.m):
            total += (self.current.f[i] - self.trial.f[i]) * (self.current.f[i] + self.trial.f[i])
        return 0.5 * total

    cdef double slope_at_trial(self, const double[::1] d, double[::1] work) except? -1 nogil:
        """The cost's slope along d. This spoils the model until it is built again."""
        self.differentiate(self.trial)
        copy(self.r, self.trial.f)
        if self.loss.weighted:
            self.loss.weigh(self.trial.f, 1, self.weights, self.r)
            self.matrix.weigh(self.weights)
        self.matrix.times(d, work)
        return dot(self.r, work)

    cdef void exchange(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n):
            self.current.x[k], self.trial.x[k] = self.trial.x[k], self.current.x[k]
        simd.exchange(&self.current.f[0], &self.trial.f[0], self.m)
        self.current.cost, self.trial.cost = self.trial.cost, self.current.cost

    cdef int advance(self) except -1 nogil:
        """Move to the trial point. False, and no move, if its Jacobian is not finite."""
        cdef Py_ssize_t j
        self.progress, self.last_move = self.decrease() / self.current.cost, 0
        for j in range(self.n):
            self.last_move = larger(
                fabs(self.trial.x[j] - self.current.x[j]) / self.scaling.size[j], self.last_move)
        self.exchange()
        if self.linearize() or self.current.cost == 0:
            self.limits.nit += 1
            return True
        self.exchange()
        self.linearize()
        return False

    cdef void observe_terms(self) noexcept nogil:
        """A move by a part of each unknown changes a row by at most that part of its terms."""
        cdef Py_ssize_t i, j
        cdef double part = self.function.precision
        for j in range(self.n):
            part = larger(fabs(self.trial.x[j] / self.current.x[j] - 1), part)
        for i in range(self.m):
            self.seen_terms[i] = larger(fabs(self.change_in_row(i)) / part,
                                        self.seen_terms[i]) if part < SAME_TERMS else 0

    cdef int probe_terms(self) except -1 nogil:
        cdef Py_ssize_t j
        if self.has_gradient():
            fill(self.seen_terms, 0)
        for j in range(self.n):
            self.trial.x[j] = self.current.x[j] * (1 + sqrt(self.precision()) * irregular(j, 0))
        if not self.limits.spent(0) and self.probe():
            self.observe_terms()
        return 0

    cdef bint may_overrate_terms(self) noexcept nogil:
        """The difference step of an unknown that has shrunk far may be longer than it is."""
        cdef Py_ssize_t j
        for j in range(self.n if self.has_gradient() and self.derivative.price else 0):
            if 0 < fabs(self.current.x[j]) < SHRUNK_FAR * self.peak_of(j):
                return True
        return self.is_frozen

    cdef void advance_frozen(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.has_gradient():
            fill(self.seen_terms, 0)
        self.observe_terms()
        for i in range(self.m):
            self.r[i] = self.weight(i) * self.trial.f[i]
        self.progress = self.decrease() / self.current.cost
        self.step_to_trial()
        self.residual_norm, self.is_frozen, self.version = norm(self.r), True, self.version + 1
        self.scaling.update(self.current.x, self.norms, self.residual_norm)

    cdef int report(self) except -1 nogil:
        """Make the Jacobian and the gradient those of the current point, as SciPy defines them."""
        cdef bint has_landed = (self.has_jacobian and self.derivative.is_given
                                and self.box.touches(self.current.x))
        copy(self.trial.x, self.origin)
        if not (self.has_jacobian and (self.derivative.covers(self.origin, self.current.x)
                                       or self.serves_for_covariance())):
            self.differentiate(self.current)
        self.report_gradient()
        if has_landed and not all_finite(self.gradient):  # as that of sqrt is on the bound zero
            self.differentiate(self.trial)
            self.report_gradient()
        return 0

    cdef bint serves_for_covariance(self) noexcept nogil:
        """Whether a curve fit has moved from the Jacobian by far less than its errors."""
        cdef double most = WITHIN_ERRORS * self.residual_norm
        cdef double move
        cdef Py_ssize_t j
        if not self.function.is_curve or self.is_frozen or self.box.touches(self.current.x):
            return False
        for j in range(self.n):
            move = fabs(self.current.x[j] - self.origin[j])
            if not (move <= SLIGHT_MOVE * self.size_of(j) and move * self.norms[j] <= most):
                return False
        return True

    cdef int report_gradient(self) except -1 nogil:
        copy(self.r, self.current.f)
        if self.loss.weighted:
            self.loss.weigh(self.current.f, 0, self.weights, self.r)
            self.matrix.weigh(self.weights)
        return self.matrix.transposed_times(self.r, self.gradient)

    cdef double unscaled(self, double cost) noexcept nogil:
        return cost * self.loss.unit * self.loss.unit

    cdef double true_cost(self) noexcept nogil:
        if self.loss.is_equilibrated:
            return 0.5 * dot(self.current.f, self.current.f)
        return self.unscaled(self.current.cost)

    cdef int active_bound(self, Py_ssize_t j) noexcept nogil:
        cdef double x = self.current.x[j], g = self.gradient[j]
        cdef double near = ON_BOUND * self.size_of(j)
        if self.box.room(j, x, False) >= (-near if g > 0 else 0):
            return -1
        return self.box.room(j, x, True) <= (near if g < 0 else 0)

    cdef double gradient_norm(self) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(self.n):
            if self.scale[j] != 0:
                total += self.gradient[j] ** 2
        return self.unscaled(sqrt(total))

    cdef double optimality(self) noexcept nogil:
        cdef double worst = 0, g
        cdef Py_ssize_t j
        cdef bint is_excused
        for j in range(self.n):
            g = self.gradient[j]
            is_excused = self.box.bounded and (self.active_bound(j) * g < 0 or self.box.is_fixed(j))
            if isnan(g) or fabs(g) > worst and not is_excused:
                worst = fabs(g)
        return worst
