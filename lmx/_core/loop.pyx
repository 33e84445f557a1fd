"""The one iteration loop, and the wiring of its parts."""

from lmx._linalg.choice import new_matrix, new_solver

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, isnan

from lmx._core.limits cimport BAD_START, CALLBACK, GOING, MAX_NFEV, Limits
from lmx._core.loss cimport Loss
from lmx._core.model cimport Model
from lmx._core.scaling cimport new_scaling
from lmx._core.search cimport Search
from lmx._core.step cimport new_step
from lmx._core.stopping cimport Stopping
from lmx._core.verdict cimport new_verdict
from lmx._eval.box cimport new_box
from lmx._eval.derivative cimport Derivative
from lmx._eval.function cimport Function
from lmx._linalg.arena cimport Arena, read_vector, to_array
from lmx._linalg.dense_matrix cimport dense_matrix
from lmx._linalg.dense_solver cimport dense_solver
from lmx._linalg.vector cimport norm

cnp.import_array()

cdef double WORTH_RELEASING = 1e5  # entries of a Jacobian


@cython.final
cdef class Loop:
    """`rules` is a `lmx._methods.options.Rules`. `observer(loop)` follows each step."""

    cdef int minimize(self) except -1 nogil:
        cdef int reason = self.start()
        while reason == GOING:
            reason = self.stopping.test()
            if reason == GOING:
                self.verdict.note_rank()
                reason = self.search.advance()
            if reason != GOING:
                reason = self.verdict.review(reason)
            if reason == GOING:
                reason = self.observe(reason)
        return self.conclude(reason)

    cdef int start(self) except -1 nogil:
        cdef int reason = self.model.start()
        self.observed = -1
        if reason != GOING:
            return reason
        self.model.trial.cost = 0
        self.step.restart()
        self.stopping.restart()
        self.verdict.restart()
        self.search.restart()
        return self.observe(GOING)

    cdef int conclude(self, int reason) except -1 nogil:
        if reason == BAD_START:
            return reason
        if reason >= MAX_NFEV and self.model.best.cost < self.model.current.cost:
            self.model.current.take(self.model.best)
        self.model.report()
        return self.observe(reason)

    cdef int observe(self, int reason) except -1 nogil:
        if self.observer is None or self.observed == self.model.limits.nit:
            return reason
        self.observed = self.model.limits.nit
        return CALLBACK if self.call_observer() else reason

    cdef int call_observer(self) except -1 with gil:
        return bool(self.observer(self))

    def __init__(self, Function function not None, Derivative derivative not None,
                 Search search not None, Loss loss, bounds, x_scale, rules, observer=None,
                 bint watch_signals=False):
        cdef Py_ssize_t m = function.m, n = function.n
        cdef Arena arena = Arena.__new__(Arena)
        cdef Model model = Model.__new__(Model)
        cdef Limits limits = Limits.__new__(Limits)
        cdef Stopping stopping = Stopping.__new__(Stopping)
        (stopping.ftol, stopping.xtol, stopping.gtol, stopping.fatol, stopping.gatol,
         stopping.frtol, stopping.grtol, stopping.published, limits.max_nfev, limits.max_iter,
         limits.max_calls, limits.max_time, solver, krylov) = rules
        limits.max_nfev = limits.max_nfev or 1000 + 100 * n
        limits.function, limits.watch_signals = function, watch_signals
        derivative.max_calls = limits.max_calls
        if solver == "auto" and derivative.storage == "dense" and n <= m:  # spare the usual case
            model.matrix = dense_matrix(arena, m, n)
            model.solver = dense_solver(arena, model.matrix)
        else:
            model.matrix = new_matrix(arena, m, n, derivative.storage, solver, derivative.pattern)
            model.solver = new_solver(arena, model.matrix, solver, **dict(krylov))
        model.function, model.derivative, model.limits = function, derivative, limits
        model.loss = Loss.__new__(Loss) if loss is None else loss
        model.box, model.scaling = new_box(arena, n, bounds), new_scaling(arena, n, x_scale)
        model.attach(arena)
        self.model = stopping.model = model
        self.step = stopping.step = new_step(arena, model)
        search.attach(arena, stopping)
        self.stopping, self.search, self.verdict = stopping, search, new_verdict(arena, search)
        self.arena, self.observer = arena, observer
        self.free_gil = not function.needs_gil or <double>m * n > WORTH_RELEASING

    def run(self, x0):
        """Returns the Reason for stopping."""
        cdef int reason
        read_vector(self.model.current.x, x0)
        if not self.free_gil:
            return self.minimize()
        with nogil:
            reason = self.minimize()
        return reason

    cdef double optimality(self) noexcept nogil:
        """The largest entry of the gradient that no bound excuses."""
        cdef double worst = 0, g
        cdef Py_ssize_t j
        for j in range(self.model.n):
            g = self.model.gradient[j]
            if isnan(g) or fabs(g) > worst and not self.model.box.holds(
                    j, self.model.current.x[j], g):
                worst = fabs(g)
        return worst

    def describe(self, fields):
        """Put the current point's values and the counts in a mapping, and return it."""
        cdef dict into = <dict>fields
        into["x"], into["fun"] = to_array(self.model.current.x), to_array(self.model.current.f)
        into["cost"] = self.model.current.cost * self.model.loss.unit * self.model.loss.unit
        into["grad"], into["optimality"] = to_array(self.model.gradient), self.optimality()
        into["nfev"], into["njev"] = self.model.limits.nfev, self.model.limits.njev
        into["nit"], into["ncalls"] = self.model.limits.nit, self.model.function.calls
        return fields

    def describe_end(self, fields, int status, str message, str method):
        """The whole result. `message` may have places for a quantity and its threshold."""
        cdef dict into = <dict>fields
        cdef cnp.npy_intp j, n = self.model.n
        cdef cnp.ndarray mask = cnp.PyArray_ZEROS(1, &n, cnp.NPY_INTP, 0)
        cdef cnp.npy_intp* active = <cnp.npy_intp*>cnp.PyArray_DATA(mask)
        for j in range(n if self.model.box.bounded else 0):
            if self.model.current.x[j] == self.model.box.lower[j]:
                active[j] = -1
            elif self.model.current.x[j] == self.model.box.upper[j]:
                active[j] = 1
        if "%" in message:
            message %= self.stopping.quantity, self.stopping.threshold
        into["message"], into["success"], into["status"] = message, status > 0, status
        into["jac"], into["active_mask"], into["method"] = self.model.matrix.export(), mask, method
        return self.describe(fields)

    def inner_state(self):
        """The damping of the last step, the level D_k, and the norm of the residual."""
        cdef double unit = self.model.loss.unit
        return (self.step.mu, (self.model.current.cost + self.search.excess()) * unit * unit,
                norm(self.model.current.f))

    @property
    def start_cost(self):
        return self.model.start_cost * self.model.loss.unit * self.model.loss.unit
