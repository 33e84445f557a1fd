cimport cython

from lmx._core.gateway cimport Gateway
from lmx._core.limits cimport Limits
from lmx._core.loss cimport Loss
from lmx._core.scaling cimport Scaling
from lmx._eval.box cimport Box
from lmx._eval.derivative cimport Derivative
from lmx._eval.function cimport Function
from lmx._linalg.arena cimport Arena
from lmx._linalg.matrix cimport Matrix
from lmx._linalg.solver cimport StepSolver


@cython.final
cdef class Point:
    cdef double[::1] x, f
    cdef double cost  # infinite where f is not finite

    cdef void take(self, Point other) noexcept nogil


@cython.final
cdef class Model:
    # The problem, and its linear model |r + J d|^2 / 2 at the current point.
    cdef readonly Function function
    cdef readonly Matrix matrix
    cdef readonly StepSolver solver
    cdef Limits limits
    cdef Derivative derivative
    cdef Gateway gateway
    cdef Loss loss
    cdef Box box
    cdef Scaling scaling
    cdef Py_ssize_t m, n
    cdef Point current, trial, best, first
    cdef Point plainest  # the best that is known without the weights of the equations

    cdef double[::1] r, weights, gradient, norms
    cdef double[::1] scale      # the damping's units; zero where a parameter cannot move
    cdef double residual_norm   # |r|
    cdef double slope           # |scale * gradient|
    cdef double cosine          # the largest between r and a free column
    cdef double rounding        # the error that r would have in exact code
    cdef double noise           # ... and the one that was measured, if that is larger; or zero
    cdef double start_cost      # of the solve, ...
    cdef double start_norm, most_rounding  # ... and of this run of it
    cdef double progress        # the last decrease of the cost, as a fraction of it
    cdef double last_move       # ... and the largest move in it, as a fraction of the size
    cdef Py_ssize_t version     # counts the linear models
    cdef double[::1] origin     # where the Jacobian was taken
    cdef bint has_jacobian
    cdef bint is_frozen         # whether the point has moved on from it
    cdef double[::1] seen_terms  # a lower bound on |J| |x|, from the short moves since then
    cdef bint tends_columns     # whether it frees an undersized parameter, and holds a faded one
    cdef Py_ssize_t zero_columns  # the faded parameters, and those that have no effect

    cdef int attach(self, Arena arena) except -1
    cdef int start(self) except -1 nogil  # at `current.x`; returns a Cause
    cdef int start_again(self) except -1 nogil  # at the trial point; False if it has no Jacobian
    # Go back to the end of an earlier run, whose Jacobian had this price.
    cdef int return_to(self, Point point, Py_ssize_t price) except -1 nogil
    cdef int open_run(self) except -1 nogil
    cdef int spent(self) except -1 nogil
    cdef int differentiate(self, Point point) except -1 nogil
    cdef int linearize(self) except -1 nogil
    cdef int relinearize(self) except -1 nogil
    cdef bint change_metric(self) noexcept nogil  # False if it has no other form
    # Weigh the equations by their terms here, and forget the Jacobian's weights. False if they
    # are level enough. `terms` is scratch.
    cdef int equilibrate(self, double[::1] terms) except -1 nogil
    cdef int has_unlike_rows(self, double[::1] sums) except -1 nogil  # `sums` is scratch
    cdef void keep_if_plainest(self, Point point) noexcept nogil
    cdef void return_to_best(self) noexcept nogil  # after a failure, with no new linear model
    cdef bint is_unmoved(self, Py_ssize_t j) noexcept nogil  # though it is free, and the cost fell
    cdef bint looks_like_noise(self) noexcept nogil  # the residual
    # These two return whether the next `linearize` will take a better Jacobian.
    cdef bint allows_for_noise(self) noexcept nogil
    cdef bint refines(self) noexcept nogil
    cdef void open_walls(self) noexcept nogil
    cdef void summarize(self) noexcept nogil
    # The inner product in the metric of the damping.
    cdef double inner(self, const double[::1] a, const double[::1] b) noexcept nogil
    cdef double extent(self) noexcept nogil  # the squared length of a move of every full size
    cdef double mean_diagonal(self) noexcept nogil  # of J'J, in that metric
    # The largest entry of a move, as a fraction of its parameter's size.
    cdef double relative_size(self, const double[::1] d) noexcept nogil
    cdef bint place(self, const double[::1] origin, const double[::1] d, double t) noexcept nogil
    # Evaluate the trial point as a step, or as an optional call. False if its cost is not finite.
    cdef int evaluate(self) except -1 nogil
    cdef int probe(self) except -1 nogil
    cdef int price_trial(self, int kind) except -1 nogil
    cdef void discard_trial(self) noexcept nogil  # as if the function had no value there
    cdef void stay(self) noexcept nogil  # put the trial point at the current one
    cdef double cost_rounding(self) noexcept nogil
    cdef double weight(self, Py_ssize_t i) noexcept nogil  # of row i of the model
    cdef double change_in_row(self, Py_ssize_t i) noexcept nogil  # at the trial point, weighted
    cdef bint is_movable(self, Py_ssize_t j) noexcept nogil  # if need be, off its bound
    cdef bint has_zero_column(self, Py_ssize_t j) noexcept nogil
    cdef bint is_held_by_wall(self, Py_ssize_t j) noexcept nogil
    cdef void hold(self, Py_ssize_t j) noexcept nogil  # until `release`, or the next model
    cdef void release(self) noexcept nogil
    # These two move without a new linear model.
    cdef void step_to_trial(self) noexcept nogil
    cdef void jump_to(self, Point point) noexcept nogil
    cdef void use_derivative(self, Derivative derivative) noexcept
    cdef double decrease(self) noexcept nogil
    cdef double slope_at_trial(self, const double[::1] d, double[::1] work) except? -1 nogil
    cdef void exchange(self) noexcept nogil
    cdef int advance(self) except -1 nogil
    cdef void observe_terms(self) noexcept nogil  # from the move to the trial point
    cdef int probe_terms(self) except -1 nogil  # ... or from a call for the purpose
    cdef bint may_overrate_terms(self) noexcept nogil  # whether |J| |x| needs that
    cdef void advance_frozen(self) noexcept nogil  # the same move, with a frozen Jacobian
    cdef int report(self) except -1 nogil
    cdef bint serves_for_covariance(self) noexcept nogil
    cdef int report_gradient(self) except -1 nogil
    # A cost, or a gradient, without the unit that kept it within the range of floats.
    cdef double unscaled(self, double cost) noexcept nogil
    cdef double true_cost(self) noexcept nogil  # at the current point, with no weights of rows
    # -1 or 1 for a parameter on a bound, or pressed against one; otherwise 0.
    cdef int active_bound(self, Py_ssize_t j) noexcept nogil
    cdef double gradient_norm(self) noexcept nogil  # over the parameters that can move
    # The largest entry of the gradient that no bound excuses.
    cdef double optimality(self) noexcept nogil

    # What the other parts ask of it, so that they need not know which of its members holds that.

    cdef inline double size_of(self, Py_ssize_t j) noexcept nogil:
        return self.scaling.size[j]

    cdef inline double peak_of(self, Py_ssize_t j) noexcept nogil:
        return self.scaling.peak[j]

    cdef inline double given_start(self, Py_ssize_t j) noexcept nogil:
        return self.scaling.start[j]

    cdef inline bint is_bounded(self) noexcept nogil:
        return self.box.bounded

    cdef inline bint has_gradient(self) noexcept nogil:
        return self.matrix.has_transpose and not self.is_frozen

    cdef inline int solve_for_step(self, double[::1] d) except -1 nogil:
        if self.has_gradient():
            return self.solver.solve_with_gradient(self.r, self.gradient, d)
        return self.solver.solve(self.r, d)

    cdef inline bint is_deficient(self) noexcept nogil:
        return self.solver.deficient

    cdef inline bint has_cheap_steps(self) noexcept nogil:
        return self.solver.cheap

    cdef inline Py_ssize_t steps_taken(self) noexcept nogil:
        return self.limits.nit

    cdef inline Py_ssize_t jacobian_price(self) noexcept nogil:
        return self.derivative.price

    cdef inline double precision(self) noexcept nogil:
        return self.function.precision


cdef Point new_point(Arena arena, Py_ssize_t m, Py_ssize_t n)
