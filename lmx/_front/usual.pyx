"""The usual call, from its arguments to its answer: finite floats, and default options.

It has no rules or messages of its own. It declines any argument that the general route would have
to convert or refuse, before the function is called; and it hands over any end that needs a word.
"""

from lmx._eval.curve import CurveFunction
from lmx._eval.differences import Differences
from lmx._trace.arguments import as_curve, as_residual

cimport cython
cimport numpy as cnp
from cpython.pythread cimport PyThread_get_thread_ident
from libc.math cimport isfinite

from lmx._core.causes cimport SUCCESS, outcome_of
from lmx._core.lease cimport Lease, new_lease, spare_loop
from lmx._core.loop cimport Loop
from lmx._core.report cimport confirms, is_beyond_doubt
from lmx._eval.function cimport Function, PythonFunction, SquareFunction
from lmx._eval.quiet cimport Silence
from lmx._eval.traced cimport TracedFunction
from lmx._linalg.arrays cimport (data_of, finite_data, finite_vector, is_plain_vector,
                                 new_array, scale_array, square_at, to_array)
from lmx._linalg.dense.dense_solver cimport DenseSolver
from lmx._trace.arguments cimport trace_key
from lmx._trace.watch cimport reads_hold

cnp.import_array()

cdef Py_ssize_t MOST_KEPT = 20_000  # entries of a Jacobian whose loop is worth keeping
cdef Py_ssize_t MOST_SHAPES = 16    # ... and how many such loops


@cython.final
cdef class Usual:
    """For `settings` that never change. Each method returns None if it declines."""

    cdef object settings, likeness, compiled_type
    cdef str storage
    cdef bint wants_root
    cdef dict spares  # for each shape of a plain function, a list with at most one loop

    def __init__(self, settings, compiled_type):
        self.settings, self.likeness, self.spares = settings, settings.likeness(), {}
        self.storage, self.wants_root = settings.traced_storage, settings.rules.wants_root
        self.compiled_type = compiled_type

    def curve_fit(self, f, xdata, ydata, p0, sigma, absolute_sigma):
        """`popt` and `pcov`; or else the lease of a fit that failed, or has no plain covariance."""
        cdef Lease ended
        start, x, y = finite_vector(p0), finite_data(xdata), finite_data(ydata)
        if start is None or x is None or not is_plain_vector(y, -1):
            return None
        weights = None if sigma is None else reciprocals(sigma, len(y))
        has_bad_sigma = weights is None and sigma is not None
        if has_bad_sigma or not len(start) < len(y) <= MOST_KEPT // len(start):
            return None
        if type(f) is self.compiled_type:
            ended = self.run_traced(f, as_curve, x, start, y, weights)
        else:
            ended = self.run_plain(CurveFunction(f, start, x, y, weights), start)
        return ended if ended is None else with_covariance(ended, absolute_sigma)

    def fsolve(self, fun, x0, args):
        """The root; or else the lease of a search that failed."""
        cdef Lease ended = self.run(fun, x0, args)
        if ended is None or outcome_of(ended.cause) != SUCCESS:
            return ended
        x = to_array(ended.loop.model.current.x)
        ended.end()
        return x

    def solve(self, fun, x0, args):
        """The lease of the run for `fun(x, *args)`."""
        return self.run(fun, x0, args)

    cdef Lease run(self, object fun, object x0, object args):
        start = finite_vector(x0)
        if self.wants_root and not isinstance(args, tuple):
            args = (args,)
        if start is None or type(args) is not tuple or not callable(fun):
            return None
        if type(fun) is self.compiled_type:
            return self.run_traced(fun, as_residual, (args, {}), start, None, None)
        if self.wants_root:
            return self.run_plain(SquareFunction(fun, start, args), start)
        return self.run_plain(PythonFunction(fun, start, args), start)

    cdef Lease run_plain(self, Function function, object start):
        cdef list spare = None
        cdef Loop loop = None
        if function.m <= MOST_KEPT // function.n:
            shape = function.m * (MOST_KEPT + 1) + function.n
            spare = self.spares.get(shape)
            if spare is None:
                if len(self.spares) >= MOST_SHAPES:
                    self.spares.clear()
                self.spares[shape] = spare = []
            loop = spare_loop(spare, None)
        if loop is None:
            loop = self.settings.loop(function, Differences(function, "2-point"))
        else:
            loop.use_function(function)
        return new_lease(spare, loop, loop.run(start))

    cdef Lease run_traced(self, object model, object form, object data, object start, object y,
                          object weights):
        """With the trace and the loop of an earlier solve, and only if the function agrees."""
        function = model.function
        cdef list leaves = [], roots = [function], spare
        cdef Loop loop
        cdef Lease ended
        entry = (<dict>model._cache.entries).get(
            trace_key(model, form, data, len(start), self.storage, (), leaves, roots))
        if entry is None or entry.frozen or not reads_hold(entry.captured.reads, roots):
            return None
        spare = entry.spare
        loop = spare_loop(spare, (self.likeness, <unsigned long>PyThread_get_thread_ident()))
        if loop is None:
            return None
        cdef TracedFunction traced = <TracedFunction?>loop.model.function
        cdef Py_ssize_t m = len(y) if y is not None else traced.n if self.wants_root else traced.m
        if not (traced.is_simple and traced.m == m):
            spare.append(loop)
            return None
        traced.load(leaves, y, weights)
        ended = new_lease(spare, loop, loop.run(start))
        if is_beyond_doubt(loop, ended.cause) and confirms(loop, own_value(loop, form, function,
                                                                           data)):
            return ended
        return None


cdef object own_value(Loop loop, object form, object function, object data):
    """The function's own, at the answer."""
    cdef Silence silence = Silence.__new__(Silence)
    silence.begin()
    try:
        return form(function, to_array(loop.model.current.x), data)
    finally:
        silence.end()


cdef object reciprocals(object sigma, Py_ssize_t size):
    """None unless it is a plain vector, and they are all finite."""
    cdef Py_ssize_t i
    if not is_plain_vector(sigma, size):
        return None
    weights = new_array(size)
    cdef const double* errors = data_of(sigma)
    cdef double* inverses = data_of(weights)
    for i in range(size):
        inverses[i] = 1 / errors[i]
        if not isfinite(inverses[i]):
            return None
    return weights


cdef object with_covariance(Lease ended, object absolute_sigma):
    cdef Loop loop = ended.loop
    cdef DenseSolver solver = <DenseSolver?>loop.model.solver
    cdef Py_ssize_t j, n = loop.model.n, freedom = loop.model.m - n
    for j in range(n):
        if loop.rescue.undetermined.is_reported(j):
            return ended
    if not (outcome_of(ended.cause) == SUCCESS and solver.invert(solver.inverse)):
        return ended
    popt, pcov = to_array(loop.model.current.x), square_at(&solver.inverse[0], n)
    if not absolute_sigma:
        scale_array(pcov, 2 * loop.model.true_cost() / freedom)
    ended.end()
    return popt, pcov
