"""A whole solve, and the wiring of its parts."""

from functools import partial

from lmx._linalg.choice import new_matrix, new_solver

cimport cython

from lmx._core.causes cimport (BAD_JACOBIAN, BAD_START, MAX_TIME, MISMATCH, SLOW, STALLED, SUCCESS,
                               UNDECIDED, VANISHING, outcome_of)
from lmx._core.endings.last_moves cimport land_on_bounds, take_last_step
from lmx._core.endings.rescue cimport new_rescue
from lmx._core.endings.stopping cimport Stopping
from lmx._core.endings.verdict cimport new_verdict
from lmx._core.gateway cimport new_gateway
from lmx._core.iteration cimport Iteration
from lmx._core.limits cimport Limits
from lmx._core.log cimport new_log
from lmx._core.loss cimport Loss
from lmx._core.model cimport Model
from lmx._core.scaling cimport new_scaling
from lmx._core.searches.search cimport Search
from lmx._core.step cimport new_step
from lmx._core.substitute cimport new_substitute
from lmx._eval.box cimport new_box
from lmx._eval.derivative cimport Derivative
from lmx._eval.function cimport Function
from lmx._eval.timer cimport Timer
from lmx._linalg.arena cimport Arena
from lmx._linalg.arrays cimport read_vector
from lmx._linalg.dense.dense_matrix cimport dense_matrix
from lmx._linalg.dense.dense_solver cimport dense_solver
from lmx._linalg.krylov_solver cimport KrylovSolver
from lmx._linalg.vector cimport clip, equal

cdef double WORTH_RELEASING = 1e5  # entries of a Jacobian
# The default `max_nfev` is SciPy's, and a base that lets a small problem cross a long valley.
cdef Py_ssize_t NFEV_PER_PARAMETER = 100
cdef Py_ssize_t BASE_NFEV = 1000


@cython.final
cdef class Loop:
    """`rules` is a `lmx._methods.options.Rules`. `observer(loop)` follows each step."""

    cdef int minimize(self) except -1 nogil:
        cdef int cause = self.start()
        while not self.is_over(cause):
            cause = self.iteration.advance()
        return self.conclude(cause)

    cdef int start(self) except -1 nogil:
        self.substitute.step_back(True)
        self.rescue.undetermined.clear()
        return self.iteration.start()

    cdef bint is_over(self, int cause) noexcept nogil:
        return cause != UNDECIDED or self.rescue.is_overdue()

    cdef int conclude(self, int cause) except -1 nogil:
        if cause == BAD_START:
            return cause
        if cause != BAD_JACOBIAN or self.model.steps_taken():
            cause = self.rescue.improve(cause)
        if outcome_of(cause) != SUCCESS:
            self.model.return_to_best()
        else:
            if self.verdict.has_a_last_step(cause):
                take_last_step(self.model, self.verdict.step)
            if self.model.is_bounded() and not self.model.box.is_open:
                land_on_bounds(self.model)
        self.substitute.step_back(False)
        if not self.wants_root:  # whose Jacobian is taken only on request
            self.model.report()
        self.model.gateway.return_to(self.model.current.x, self.model.trial.f)
        return self.iteration.observe(
            MAX_TIME if self.model.limits.timer.has_interrupted else cause)

    def __init__(self, Function function not None, Derivative derivative not None,
                 Search search not None, Loss loss, bounds, x_scale, rules, observer=None,
                 bint watch_signals=False):
        cdef Py_ssize_t m = function.m, n = function.n
        cdef Arena arena = Arena.__new__(Arena)
        cdef Model model = Model.__new__(Model)
        cdef Limits limits = Limits.__new__(Limits)
        cdef Timer timer = Timer.__new__(Timer)
        cdef Iteration iteration
        cdef Stopping stopping = Stopping.__new__(Stopping)
        (stopping.ftol, stopping.xtol, stopping.gtol, stopping.fatol, stopping.gatol,
         stopping.frtol, stopping.grtol, stopping.published, limits.max_nfev, limits.max_iter,
         limits.max_calls, timer.max_time, solver, krylov, shifts, self.wants_root, is_open,
         skipped) = rules
        limits.max_nfev = limits.max_nfev or BASE_NFEV + NFEV_PER_PARAMETER * n
        limits.function, limits.timer, timer.watch_signals = function, timer, watch_signals
        derivative.max_calls, derivative.timer, function.timer = limits.max_calls, timer, timer
        if solver == "auto" and derivative.storage == "dense" and n <= m:  # spare the usual case
            model.matrix = dense_matrix(arena, m, n)
            model.solver = dense_solver(arena, model.matrix)
        elif derivative.storage == "directional":  # its search solves for the steps
            model.matrix = derivative.matrix
            model.solver = KrylovSolver(arena, model.matrix)
        else:
            model.matrix = new_matrix(arena, m, n, derivative.storage, solver, derivative.pattern)
            model.solver = new_solver(arena, model.matrix, solver, shifts, **dict(krylov))
        model.function, model.derivative, model.limits = function, derivative, limits
        model.loss = Loss.__new__(Loss) if loss is None else loss
        model.box = new_box(arena, n, bounds, is_open)
        model.scaling = new_scaling(arena, m, n, x_scale, model.has_cheap_steps())
        model.tends_columns = not (stopping.published or self.wants_root)
        model.gateway = new_gateway(arena, function, model.box, limits)
        model.attach(arena)
        self.model = stopping.model = model
        stopping.step = new_step(arena, model)
        search.attach(arena, stopping)
        self.search, self.arena, self.log = search, arena, new_log(observer is not None)
        self.substitute = new_substitute(arena, model)
        self.verdict = new_verdict(arena, search, self.substitute, self.log, rules)
        self.iteration = iteration = Iteration.__new__(Iteration)
        iteration.model, iteration.stopping, iteration.search = model, stopping, search
        iteration.verdict = self.verdict
        self.rescue, self.observer = new_rescue(arena, iteration, skipped), observer
        self.free_gil = not function.needs_gil or <double>m * n > WORTH_RELEASING

    cdef void use_function(self, Function function) noexcept:
        self.model.function = self.model.limits.function = self.model.gateway.function = function
        self.substitute.given.use_function(function)
        self.substitute.differences = None

    @property
    def derivative(self):
        """The one with which it was built."""
        return self.substitute.given

    @property
    def bad_column(self):
        """A column of the user's Jacobian that proved grossly wrong, or -1."""
        return self.substitute.bad_column

    def set_bounds(self, lower, upper):
        """For the next run of a loop that was made with bounds."""
        read_vector(self.model.box.lower, lower)
        read_vector(self.model.box.upper, upper)

    def run_held(self, Py_ssize_t j, double value, origin, direction, double distance):
        """Run with parameter j fixed at that value, from origin + distance * direction.

        It must have been made with bounds, which the start is brought within. Returns the Cause.
        """
        cdef Model model = self.model
        cdef Py_ssize_t k
        if not (model.box.bounded and 0 <= j < model.n):
            raise ValueError("This loop cannot hold that parameter.")
        read_vector(model.current.x, origin)
        read_vector(model.trial.x, direction)
        model.box.lower[j] = model.box.upper[j] = value
        for k in range(model.n):
            model.current.x[k] = clip(model.current.x[k] + distance * model.trial.x[k],
                                      model.box.lower[k], model.box.upper[k])
        return self.run_from_current()

    def rest_at(self, x, x0):
        """Take no step, and be ready to report on x as if a run from x0 had ended there."""
        cdef Model model = self.model
        read_vector(model.current.x, x0)
        if self.start() == BAD_START:
            return
        read_vector(model.trial.x, x)
        if not equal(model.trial.x, model.current.x) and model.probe():
            model.exchange()
        model.derivative.refine()  # since no check has seen whether forward differences will do
        model.report()

    def review(self, x0, str signal):
        """Start at x0, and put one Signal to the verdict, for tests of a check. Returns a Cause."""
        read_vector(self.model.current.x, x0)
        self.start()
        return self.verdict.review({"slow": SLOW, "mismatch": MISMATCH, "vanishing": VANISHING,
                                    "stalled": STALLED}[signal])

    cpdef int run(self, object x0) except -1:
        """Returns the Cause of the end."""
        read_vector(self.model.current.x, x0)
        return self.run_from_current()

    cdef int run_from_current(self) except -1:
        cdef int cause
        if self.observer is not None:
            self.iteration.observer = partial(self.observer, self)
        try:
            if not self.free_gil:
                return self.minimize()
            with nogil:
                cause = self.minimize()
            return cause
        finally:
            self.iteration.observer = None  # or the loop would hold itself
