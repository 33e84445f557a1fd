"""The state of a loop as Python objects, in the user's units."""

cimport numpy as cnp
from libc.math cimport fabs

from lmx._core.causes cimport SUCCESS, outcome_of
from lmx._core.loop cimport Loop
from lmx._core.model cimport Model
from lmx._eval.traced cimport TracedFunction
from lmx._linalg.arrays cimport numpy_float, to_array
from lmx._linalg.vector cimport fill, norm

cnp.import_array()

cdef double REORDERING = 10  # by which two orders of the same arithmetic may differ
cdef double SMALL_COSINE = 1e-3  # a step then gains a millionth of the cost
cdef double SMALL_STEP = 1e-7    # of a parameter's size


def answer(Loop loop not None):
    """The current point and its cost."""
    return to_array(loop.model.current.x), loop.model.true_cost()


cpdef bint confirms(Loop loop, object value) except -1:
    """Whether that value of a traced function plainly gives the residual at the current point."""
    cdef Model model = loop.model
    cdef double rounding = 0 if model.loss.weighted else REORDERING * model.rounding
    return (<TracedFunction?>model.function).gives(value, &model.current.f[0], rounding,
                                                   &model.trial.f[0])


cpdef bint is_beyond_doubt(Loop loop, int cause) except -1:
    """Whether a check of a trace at the answer alone will do.

    A solve stalls at the edge of a region where the trace is wrong, and at a wrong slope. And a
    parameter with no effect may have one in the function as it now is.
    """
    return outcome_of(cause) == SUCCESS and not (loop.model.zero_columns or has_step(loop.model))


def step_not_taken(Loop loop not None):
    """Each free parameter's own Gauss-Newton step, if the gradient is not small; or else None."""
    return to_array(loop.model.trial.x) if has_step(loop.model) else None


cdef bint has_step(Model model) noexcept:
    """It is left in the trial point."""
    cdef double[::1] step = model.trial.x
    cdef bint is_large = False
    cdef Py_ssize_t j
    if not (model.has_jacobian and model.has_gradient()):
        return False
    for j in range(model.n):
        step[j] = 0
        if model.norms[j] > 0 and not (model.box.bounded and model.active_bound(j)):
            step[j] = -model.gradient[j] / model.norms[j] / model.norms[j]
        is_large |= (fabs(step[j]) * model.norms[j] > SMALL_COSINE * model.residual_norm
                     and fabs(step[j]) > SMALL_STEP * model.size_of(j))
    return is_large


def last_jacobian(Loop loop not None, bint renewed):
    """Of a search for a root. Unless it is `renewed`, it may be from an earlier point."""
    if renewed:
        loop.model.report()
    else:
        loop.model.report_gradient()
    return loop.model.matrix.export()


def unweighted_jacobian(Loop loop not None):
    """That of the residual itself, whatever the loss."""
    cdef Model model = loop.model
    if not model.loss.weighted:
        return model.matrix.export()
    fill(model.weights, 1)
    model.matrix.weigh(model.weights)
    jacobian = model.matrix.export()
    model.report_gradient()
    return jacobian


def undetermined(Loop loop not None):
    """The indices of the parameters that the end leaves so."""
    cdef Py_ssize_t j
    return [j for j in range(loop.model.n) if loop.rescue.undetermined.is_reported(j)]


def start_cost(Loop loop not None):
    return loop.model.unscaled(loop.model.start_cost)


def inner_state(Loop loop not None):
    """The damping of the last step, the level D_k, and the norm of the residual."""
    return (loop.search.step.mu, loop.model.true_cost() + loop.model.unscaled(loop.search.excess()),
            norm(loop.model.current.f))


def describe(Loop loop not None, fields):
    """Put the current point's values and the counts in a dict of any class, and return it."""
    fill_point(loop.model, <dict>fields)
    return fields


def describe_end(Loop loop not None, fields, int status, str message, str method):
    """The whole result. `message` may have places for a quantity and its threshold."""
    cdef dict into = <dict>fields
    fill_end(loop, into, status, message)
    into["jac"], into["active_mask"] = loop.model.matrix.export(), active_mask(loop.model)
    into["method"] = method
    fill_point(loop.model, into)
    return fields


def describe_briefly(Loop loop not None, int status, str message):
    """A dict with all of that but the Jacobian and the method."""
    cdef dict into = {"active_mask": active_mask(loop.model)}
    fill_end(loop, into, status, message)
    fill_point(loop.model, into)
    return into


cdef int fill_end(Loop loop, dict into, int status, str message) except -1:
    if "%" in message:
        message %= loop.verdict.stopping.passed.quantity, loop.verdict.stopping.passed.threshold
    into["message"], into["success"], into["status"] = message, status > 0, status
    return 0


cdef int fill_point(Model model, dict into) except -1:
    into["x"], into["fun"] = to_array(model.current.x), to_array(model.current.f)
    into["cost"] = numpy_float(model.true_cost())
    into["grad"], into["optimality"] = to_array(model.gradient), numpy_float(model.optimality())
    into["nfev"], into["njev"] = model.limits.nfev, model.limits.njev
    into["nit"], into["ncalls"] = model.limits.nit, model.function.calls
    return 0


cdef object active_mask(Model model):
    cdef cnp.npy_intp j, n = model.n
    cdef cnp.ndarray mask = cnp.PyArray_ZEROS(1, &n, cnp.NPY_INTP, 0)
    cdef cnp.npy_intp* active = <cnp.npy_intp*>cnp.PyArray_DATA(mask)
    for j in range(n if model.box.bounded else 0):
        active[j] = model.active_bound(j)
    return mask
