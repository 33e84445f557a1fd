"""The one iteration loop, and the wiring of its parts."""

from lmx._linalg.choice import new_matrix, new_solver

cimport cython

from lmx._core.endings.stopping cimport Stopping
from lmx._core.endings.verdict cimport new_verdict
from lmx._core.gateway cimport new_gateway
from lmx._core.limits cimport BAD_START, CALLBACK, GOING, Limits, is_success
from lmx._core.loss cimport Loss
from lmx._core.model cimport Model
from lmx._core.scaling cimport new_scaling
from lmx._core.searches.search cimport Search
from lmx._core.step cimport new_step
from lmx._eval.box cimport new_box
from lmx._eval.derivative cimport Derivative
from lmx._eval.function cimport Function
from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport read_vector
from lmx._linalg.dense.dense_matrix cimport dense_matrix
from lmx._linalg.dense.dense_solver cimport dense_solver
from lmx._linalg.krylov_solver cimport KrylovSolver

cdef double WORTH_RELEASING = 1e5  # entries of a Jacobian
# The default `max_nfev` is SciPy's, and a base that lets a small problem cross a long valley.
cdef Py_ssize_t NFEV_PER_PARAMETER = 100
cdef Py_ssize_t BASE_NFEV = 1000


@cython.final
cdef class Loop:
    """`rules` is a `lmx._methods.options.Rules`. `observer(loop)` follows each step."""

    cdef int minimize(self) except -1 nogil:
        cdef int reason = self.start()
        while reason == GOING:
            reason = self.iterate()
        return self.conclude(reason)

    cdef int iterate(self) except -1 nogil:
        cdef int reason = self.stopping.test() or self.verdict.watch() or self.search.advance()
        if reason != GOING:
            reason = self.verdict.review(reason)
        return self.observe(reason) if reason == GOING else reason

    cdef int start(self) except -1 nogil:
        cdef int reason
        self.verdict.restart()
        reason, self.observed = self.model.start(), -1
        if reason != GOING:
            return reason
        self.model.trial.cost = 0  # no trial has failed yet
        self.step.restart()
        self.stopping.restart()
        self.search.restart()
        return self.observe(GOING)

    cdef int conclude(self, int reason) except -1 nogil:
        if reason == BAD_START:
            return reason
        self.verdict.audit.conclude()
        if not is_success(reason) and self.model.best.cost < self.model.current.cost:
            self.model.current.take(self.model.best)
        if self.verdict.roots is None:  # a root's Jacobian is taken only on request
            self.model.report()
        self.found_root = self.verdict.is_at_root(reason)
        self.model.gateway.return_to(self.model.current.x, self.model.trial.f)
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
         limits.max_calls, limits.max_time, solver, krylov, wants_root) = rules
        limits.max_nfev = limits.max_nfev or BASE_NFEV + NFEV_PER_PARAMETER * n
        limits.function, limits.watch_signals = function, watch_signals
        derivative.max_calls = limits.max_calls
        if solver == "auto" and derivative.storage == "dense" and n <= m:  # spare the usual case
            model.matrix = dense_matrix(arena, m, n)
            model.solver = dense_solver(arena, model.matrix)
        elif derivative.storage == "directional":  # its search solves for the steps
            model.matrix = derivative.matrix
            model.solver = KrylovSolver(arena, model.matrix)
        else:
            model.matrix = new_matrix(arena, m, n, derivative.storage, solver, derivative.pattern)
            model.solver = new_solver(arena, model.matrix, solver, **dict(krylov))
        model.function, model.derivative, model.limits = function, derivative, limits
        model.loss = Loss.__new__(Loss) if loss is None else loss
        model.box, model.scaling = new_box(arena, n, bounds), new_scaling(arena, m, n, x_scale)
        model.gateway = new_gateway(arena, function, model.box, limits)
        model.attach(arena)
        self.model = stopping.model = model
        self.step = stopping.step = new_step(arena, model)
        search.attach(arena, stopping)
        self.stopping, self.search = stopping, search
        self.verdict = new_verdict(arena, search, wants_root)
        self.arena, self.observer = arena, observer
        self.free_gil = not function.needs_gil or <double>m * n > WORTH_RELEASING

    @property
    def bad_column(self):
        """A column of the user's Jacobian that proved grossly wrong, or -1."""
        return self.verdict.audit.bad_column

    def set_bounds(self, lower, upper):
        """For the next run of a loop that was made with bounds."""
        read_vector(self.model.box.lower, lower)
        read_vector(self.model.box.upper, upper)

    def run(self, x0):
        """Returns the Reason for stopping."""
        cdef int reason
        read_vector(self.model.current.x, x0)
        if not self.free_gil:
            return self.minimize()
        with nogil:
            reason = self.minimize()
        return reason
