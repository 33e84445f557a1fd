"""The numerical differentiation formulas of orders 1 to 5, for stiff problems.

They are Shampine and Reichelt's (The MATLAB ODE Suite, 1997), in backward differences. The matrix
is kept, and the iteration is ended, by the rules of CVODE (Hindmarsh and others, 2005). The
sensitivities are corrected after y, with the same factors.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, pow
from libc.string cimport memcpy, memset

from lmx._linalg.vector cimport clip, larger, smaller
from lmx._ode.accuracy cimport Accuracy
from lmx._ode.newton_matrix cimport NewtonMatrix
from lmx._ode.stepper cimport Stepper, combine_rows
from lmx._ode.system cimport OdeSystem

cdef enum:
    TOP_ORDER = 5
    DIFFERENCE_ROWS = TOP_ORDER + 3
    MOST_CORRECTIONS = 4
    OLDEST_MATRIX = 20  # steps

cdef double KEPT_MATRIX = 0.3       # the relative change of c that its factors may serve
cdef double CORRECTED_ENOUGH = 0.1  # of the error that a step may have
cdef double AIMED_ERROR = 0.15      # of the same: a step that is planned should seldom fail
cdef double NDF_SHRINKING = 0.1, NDF_GROWTH = 10, NDF_LEAST_GROWTH = 1.2, NDF_RETREAT = 0.25
# Of h times the largest eigenvalue. Below this, the explicit pair could take steps that are longer
# by as much as they are dearer.
cdef double MILD_PRODUCT = 0.1

cdef double NDF_ONES[TOP_ORDER + 1]
cdef double NDF_HARMONIC[TOP_ORDER + 1]  # the gamma of each order, ...
cdef double NDF_LEADING[TOP_ORDER + 1]   # ... its (1 - kappa) gamma, ...
cdef double NDF_ERROR[TOP_ORDER + 1]     # ... and its error constant


cdef void tabulate_formulas() noexcept:
    cdef double[TOP_ORDER + 1] kappa = [0, -0.185, -1.0 / 9, -0.0823, -0.0415, 0]
    cdef int k
    for k in range(TOP_ORDER + 1):
        NDF_ONES[k], NDF_HARMONIC[k] = 1, NDF_HARMONIC[k - 1] + 1.0 / k if k else 0
        NDF_LEADING[k] = (1 - kappa[k]) * NDF_HARMONIC[k]
        NDF_ERROR[k] = kappa[k] * NDF_HARMONIC[k] + 1.0 / (k + 1)


tabulate_formulas()


cdef inline void newton_basis(double steps, int order, double* weights) noexcept nogil:
    """Those of the backward differences, for the value so many steps ahead."""
    cdef int k
    weights[0] = 1
    for k in range(order):
        weights[k + 1] = weights[k] * ((steps + k) / (k + 1))


cdef inline double step_factor(double error, int order) noexcept nogil:
    return pow(AIMED_ERROR / error, 1.0 / (order + 1))


@cython.final
cdef class ImplicitStepper(Stepper):

    def __init__(self, OdeSystem system not None, Accuracy accuracy not None):
        self.state = self.allocate(system, accuracy, DIFFERENCE_ROWS + 5)
        self.trial = self.state + DIFFERENCE_ROWS * self.stride
        self.history, self.correction = self.trial + self.stride, self.trial + 2 * self.stride
        self.work, self.matrix = self.trial + 3 * self.stride, NewtonMatrix(system.layout)

    cdef int start(self, double t, const double* state, double h) except -1 nogil:
        cdef double* rates = self.state + self.stride
        memset(self.state, 0, DIFFERENCE_ROWS * self.stride * sizeof(double))
        memcpy(self.state, state, self.size * sizeof(double))
        self.origin, self.elapsed, self.factored = t, 0, 0
        self.spacing = self.order = self.next_order = 1
        self.equal_steps = 0
        self.whole_change(0, self.state, rates)
        self.h = self.first_step(rates, self.work, 1)
        return self.h > 0

    cdef int step(self, double longest) except -1 nogil:
        cdef double h, error, span = self.latest - self.origin, left = span - self.elapsed
        cdef int failures = 0
        if self.next_order != self.order:
            self.order, self.equal_steps = self.next_order, 0
        while True:
            h = smaller(self.h, longest)
            if self.is_too_short(h):
                return False
            h = left if 1.01 * h >= left else smaller(h, left / 2)  # which leaves no sliver
            self.respace(h)
            error = self.try_step()
            if error <= 1:
                break
            if error == INFINITY and self.age > 0:
                self.factored = 0
                continue
            failures += 1
            self.h = h * (NDF_RETREAT if error == INFINITY
                          else clip(step_factor(error, self.order), NDF_SHRINKING, 0.9))
            if failures >= 2 and self.order > 1:  # the earlier steps no longer tell of this one
                self.order -= 1
        self.elapsed = span if h == left else self.elapsed + h
        self.accept()
        self.plan_next_step(error)
        return True

    cdef void respace(self, double h) noexcept nogil:
        """Take the differences of the same polynomial at another spacing."""
        cdef double table[TOP_ORDER + 1][TOP_ORDER + 1]
        cdef int i, j, k, order = self.order
        cdef double* row
        if h == self.spacing:
            return
        for i in range(order + 1):
            newton_basis(-i * (h / self.spacing), order, table[i])
        for j in range(1, order + 1):
            for i in range(order + 1 - j):
                for k in range(j, order + 1):
                    table[i][k] -= table[i + 1][k]
            row = self.state + j * self.stride
            combine_rows(row, NULL, 1, table[0] + j, order + 1 - j, row, self.stride)
        self.spacing, self.equal_steps = h, 0

    cdef double try_step(self) except? -1 nogil:
        """Its error, in units of the tolerance, or infinity if the iteration fails."""
        cdef int order = self.order
        cdef double error, c = self.spacing / NDF_LEADING[order]
        combine_rows(self.trial, NULL, 1, NDF_ONES, order + 1, self.state, self.stride)
        combine_rows(self.history, NULL, 1 / NDF_LEADING[order], NDF_HARMONIC + 1, order,
                     self.state + self.stride, self.stride)
        memset(self.correction, 0, self.stride * sizeof(double))
        self.change(self.elapsed + self.spacing, self.trial, self.work)
        if not (fabs(c - self.factored) <= KEPT_MATRIX * self.factored
                and self.age < OLDEST_MATRIX or self.refactor(c)):
            return INFINITY
        if not self.converges(c, False):
            return INFINITY
        error = NDF_ERROR[order] * self.accuracy.norm(self.correction, 0, self.n)
        if error <= 1 and self.size > self.n:
            self.change(self.elapsed + self.spacing, self.trial, self.work)
            self.system.linearise()
            if not self.converges(c, True):
                return INFINITY
            error = NDF_ERROR[order] * self.accuracy.norm(self.correction, 0, self.size)
        return error

    cdef int refactor(self, double c) except -1 nogil:
        """Always with a new Jacobian, which costs less than its factors."""
        self.system.jacobian(&self.matrix.entries[0])
        self.bound = self.matrix.spectral_bound(&self.accuracy.sizes[0])
        self.jacobians += 1
        self.operations += self.matrix.operations
        self.age, self.contraction[0], self.contraction[1] = 0, 1, 1
        self.factored = c if self.matrix.factor(c) else 0
        return self.factored > 0

    cdef int converges(self, double c, bint of_sensitivities) except -1 nogil:
        """Newton's method for y, whose f at the prediction is in `work`, or for the rest."""
        cdef Py_ssize_t i, block, n = self.n
        cdef Py_ssize_t first = n if of_sensitivities else 0
        cdef Py_ssize_t end = self.size if of_sensitivities else n
        cdef double* contraction = self.contraction + of_sensitivities
        cdef double* move = self.work
        cdef double size, previous = 0, damping = 2 / (1 + c / self.factored)
        cdef int count
        for count in range(MOST_CORRECTIONS):
            if of_sensitivities:
                self.system.vary(self.trial + n, move + n)
            elif count:
                self.change(self.elapsed + self.spacing, self.trial, move)
            for i in range(first, end):
                move[i] = damping * (c * move[i] - self.history[i] - self.correction[i])
            for block in range(first // n, end // n):
                self.matrix.solve(move + block * n)
            size = self.accuracy.norm(move, first, end)
            if not isfinite(size) or count and size > 2 * previous:
                return False
            for i in range(first, end):
                self.trial[i] += move[i]
                self.correction[i] += move[i]
            if count:
                contraction[0] = larger(0.3 * contraction[0], size / previous)
            if size * smaller(contraction[0], 1) * NDF_ERROR[self.order] <= CORRECTED_ENOUGH:
                return True
            previous = size
        return False

    cdef void accept(self) noexcept nogil:
        cdef Py_ssize_t i, stride = self.stride
        cdef double* row = self.state + (self.order + 1) * stride
        for i in range(stride):
            row[stride + i] = self.correction[i] - row[i]
            row[i] = self.correction[i]
        while row > self.state:
            row -= stride
            for i in range(stride):
                row[i] += row[stride + i]
        self.age += 1
        self.equal_steps += 1
        self.misfits = self.misfits + 1 if self.spacing * self.bound < MILD_PRODUCT else 0

    cdef void plan_next_step(self, double error) noexcept nogil:
        """After enough equal steps, the differences show the errors of the neighbouring orders."""
        cdef int other, order = self.order
        cdef double factor, best
        self.next_order, self.h = order, smaller(self.h, NDF_GROWTH * self.spacing)
        if self.equal_steps <= order:
            return
        best = step_factor(error, order)
        for other in range(max(order - 1, 1), min(order + 1, <int>TOP_ORDER) + 1):
            if other != order:
                error = self.accuracy.norm(self.state + (other + 1) * self.stride, 0, self.size)
                factor = step_factor(NDF_ERROR[other] * error, other)
                if factor > best:
                    best, self.next_order = factor, other
        if self.next_order != order or not 0.9 < best < NDF_LEAST_GROWTH:
            self.h = self.spacing * smaller(best, NDF_GROWTH)
        else:
            self.h, self.equal_steps = self.spacing, order - 1

    cdef int interpolate(self, double t, double* out, Py_ssize_t count) except -1 nogil:
        cdef double weights[TOP_ORDER + 1]
        newton_basis(clip((t - self.origin - self.elapsed) / self.spacing, -1, 0), self.order,
                     weights)
        combine_rows(self.work, NULL, 1, weights, self.order + 1, self.state, self.stride)
        memcpy(out, self.work, count * sizeof(double))
        return 0
