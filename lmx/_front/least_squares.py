"""`least_squares`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from lmx import _checks
from lmx._eval.compiled import CompiledFunction
from lmx._eval.function import Function, PairedFunction, PythonFunction
from lmx._front.arguments import UNBOUNDED, Vector, first_point, start_vector
from lmx._front.solving.settings import DEFAULTS, Settings
from lmx._front.solving.solve import Solve
from lmx._front.solving.traced import is_traced, solve_traced
from lmx._front.solving.workers import mapping, thread_count
from lmx._front.usual import Usual
from lmx._linalg.formats import real_array
from lmx._linalg.matrix import ShapeError
from lmx._trace.arguments import as_residual
from lmx._trace.call import Call
from lmx._trace.model import CompiledModel

_USUAL = Usual(DEFAULTS, CompiledModel)


def least_squares(
    fun: Callable[..., Any] | LowLevelCallable,
    x0: ArrayLike,
    jac: Any = "2-point",
    bounds: Any = UNBOUNDED,
    method: str = "auto",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: ArrayLike | str | None = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    options: Mapping[str, Any] | None = None,
    constraints: Any = (),
) -> OptimizeResult:
    """Minimise ``0.5 * sum(rho(fun(x)**2))`` within bounds and constraints.

    The arguments are those of `scipy.optimize.least_squares`, in its order.

    Parameters
    ----------
    fun : callable or scipy.LowLevelCallable
        ``fun(x, *args, **kwargs)`` returns the m residuals, real or complex. m may be less than
        n. Outside its domain it may return NaN. One from `lmx.compile` brings its exact Jacobian,
        and a ``LowLevelCallable`` needs the option ``n_residuals``.
    x0 : array_like, shape (n,)
        The start: real, finite and within the bounds.
    jac : {'2-point', '3-point', 'cs'}, True, callable or scipy.LowLevelCallable
        A scheme of differences, or a function called like `fun` that returns an array, a sparse
        matrix or a ``LinearOperator``. With True, `fun` returns ``(residual, jacobian)``.
    bounds : (lower, upper) or Bounds
        Scalars or vectors. `fun` is never called outside them, and need have no value on them.
        Equal bounds fix a parameter.
    method : str
        ``'auto'``; a method of the papers: ``'lmls'``, ``'lmtr'``, ``'lmar'``, ``'almm'``,
        ``'bdk'``; or one of their baselines: ``'lm-yf'``, ``'lm-fy'``, ``'lm-f'``,
        ``'levmar'``, ``'lmm'``, ``'zhao-fan'``. SciPy's names run ``'auto'``.
    ftol : float or None
        Stop when a step lowers the cost by less than this fraction, or the undamped step would.
        At the default and below, the run goes on until that step moves no parameter by more than
        ``ftol**(2/3)`` of its size, or the gains have faded.
    xtol : float or None
        Stop when the undamped step would move each parameter by less than this of its size.
    gtol : float or None
        Stop when the cosine between the residual and each free column of the Jacobian is below
        this, and so is the fraction of the cost left to gain.
    x_scale : array_like, 'jac' or None
        The units in which steps are damped. By default, each parameter's own size or its
        column of the Jacobian, as suits the problem.
    loss : {'linear', 'soft_l1', 'huber', 'cauchy', 'arctan'} or callable
        rho. A callable maps z to an array of shape (3, m): rho(z) and its two derivatives.
    f_scale : float
        The residual at which a robust loss starts to differ from the square.
    diff_step : array_like or None
        The relative step of differences. By default it is chosen, and checked, for each column.
    tr_solver : {None, 'exact', 'lsmr'}
        ``'lsmr'`` takes iterative steps, and ``'exact'`` demands a dense Jacobian.
    tr_options : dict or None
        For iterative steps, ``atol`` and ``btol`` cap the relative error of a step, and
        ``maxiter`` its iterations.
    jac_sparsity : array_like, sparse matrix or None
        Where the Jacobian can be nonzero. Differences then take many columns in one call. A
        function from `lmx.compile` needs none.
    max_nfev : int or None
        The most evaluations, those of differences apart. The default is ``1000 + 100 * n``.
    verbose : {0, 1, 2}
        Print nothing, a summary, or a line for each step too.
    args, kwargs : tuple, dict
        Passed on to `fun` and `jac`. A compiled `fun` gets the one array in `args` as ``data``.
    callback : callable or None
        Called after each step, as ``callback(x)`` or ``callback(intermediate_result=...)``.
        It can raise ``StopIteration`` to end the solve.
    workers : int, map-like callable or None
        Evaluates the points of a difference in parallel. An integer starts so many processes.
        For a large function from `lmx.compile` it is a number of threads, and changes no bit.
    options : dict or None
        ``fatol``, ``gatol``
            Also stop when the norm of the residual, or of the gradient, is this small.
        ``max_iter``, ``max_calls``, ``max_time``
            Limits on steps, on real calls of `fun`, and on seconds.
        ``linear_solver``
            ``'auto'``, ``'dense'``, ``'sparse'``, ``'cg'`` or ``'cauchy'``.
        ``history``, ``progress``
            True to record each step, or to show a progress bar.
        ``n_residuals``
            m, for a compiled `fun`.
        ``preset``, ``globalization``, ``damping``, and each constant by name
            For the papers' methods. See :doc:`/methods`.
    constraints : LinearConstraint, NonlinearConstraint, dict or a sequence of them
        As for `scipy.optimize.minimize`, but without ``keep_feasible``: the start and the steps
        need not meet them. At a success, each is met to 1e-8 of its terms or better.

    Returns
    -------
    OptimizeResult
        SciPy's fields ``x``, ``cost``, ``fun``, ``jac``, ``grad``, ``optimality``,
        ``active_mask``, ``nfev``, ``njev``, ``status``, ``message`` and ``success``; also
        ``nit`` (steps taken), ``ncalls`` (real calls of `fun`) and ``method``. ``status`` is
        1 to 4 on success, 0 at a limit, -2 if `callback` stopped the solve, -3 if no parameter
        has any effect or a wrong `jac` could not be replaced, and -4 if values that are not finite
        blocked the way. Without success, ``x`` is the best point seen. On request, ``history`` is
        a dict of arrays with a row for the start and for each step: ``x``, ``cost``,
        ``residual_norm``, ``gradient_norm``, ``damping``, ``reference`` (the level D_k),
        ``nfev`` and ``interventions``. The last has a dict for each check or rescue that followed
        the step, with its ``name``, ``finding``, ``calls`` and ``gain``. The message names any
        parameter that is left undetermined.

        With `constraints`, ``constr`` and ``v`` have the values and the Lagrange multipliers of
        each, ``constr_violation`` is the largest miss, and ``optimality`` is that of the
        Lagrangian. Where they could not be met, ``status`` is -5, and the message names the worst.

    Examples
    --------
    >>> import lmx
    >>> def rosenbrock(x):
    ...     return [10 * (x[1] - x[0]**2), 1 - x[0]]
    >>> result = lmx.least_squares(rosenbrock, [-1.2, 1.0])
    >>> result.success, result.x.round(6)
    (True, array([1., 1.]))
    >>> lmx.least_squares(rosenbrock, [-1.2, 0], bounds=(-2, 0.5), method="lmls").x.round(6)
    array([0.5 , 0.25])
    """
    start = start_vector(x0)
    settings = Settings(
        len(start),
        bounds,
        method,
        ftol,
        xtol,
        gtol,
        x_scale,
        loss,
        f_scale,
        diff_step,
        tr_solver,
        tr_options,
        jac_sparsity,
        max_nfev,
        options,
        constraints,
    )
    if not len(start):
        return nothing_to_vary(fun, jac, settings, *_extra_arguments(args, kwargs))
    is_differenced = type(jac) is str and jac == "2-point"
    is_usual = is_differenced and settings.is_default and callback is workers is kwargs is None
    if is_usual and not verbose and (ended := _USUAL.solve(fun, start, args)):
        return Solve.of(ended, settings).result()
    if workers is None or is_traced(fun, jac):
        if workers is not None:
            settings.threads = thread_count(workers)
        return solve_function(fun, jac, start, settings, args, kwargs, callback, verbose).result()
    with mapping(workers) as mapper:
        solve = solve_function(fun, jac, start, settings, args, kwargs, callback, verbose, mapper)
    return solve.result()


def nothing_to_vary(
    fun: Any, jac: Any, settings: Settings, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> OptimizeResult:
    """The result for no parameters at all, from a problem with one that is fixed."""
    _checks.function(fun, "fun")

    def residual(_: Vector) -> Any:
        value = fun(np.empty(0), *args, **kwargs)
        return value[0] if jac is True else value

    fixed = Settings(1, (0, 0), loss=settings.loss or "linear", f_scale=settings.f_scale)
    result = solve_function(residual, "2-point", np.zeros(1), fixed).result()
    for key in ("x", "jac", "grad", "active_mask"):
        result[key] = result[key][..., :0]
    vars(result).clear()  # its notes are of the fixed parameter
    result.message, result.method = "There are no parameters to vary.", settings.method
    return result


def solve_function(
    fun: Any,
    jac: Any,
    x0: Vector,
    settings: Settings,
    args: Any = (),
    kwargs: Any = None,
    callback: Any = None,
    verbose: int = 0,
    mapper: Any = None,
) -> Solve:
    """A solve of the user's own kinds of `fun` and `jac`."""
    first = first_point(x0, settings.box)
    if type(args) is not tuple or kwargs is not None:
        args, kwargs = _extra_arguments(args, kwargs)
    if is_traced(fun, jac):
        how = settings.box, settings.traced_storage, (), settings.rules.max_time
        call = Call(fun, as_residual, (args, kwargs or {}), first, *how)
        if call.finds_trace():
            if len(shape := call.trace.shape) > 1:
                raise ShapeError(f"`fun` must return at most 1-d array_like, not {shape}.")
            if solve := solve_traced(call, x0, settings, callback, verbose):
                return solve
        fun = call.model.function
    function: Function
    if not callable(fun):
        function = _compiled(fun, len(x0), settings.n_residuals, args, kwargs, mapper)
    elif jac is True:
        function = paired = PairedFunction(fun, first, args, kwargs)
        jac, args, kwargs = paired.jac, (), None
    else:
        function = PythonFunction(fun, first, args, kwargs, mapper)
    if settings.n_residuals and settings.n_residuals * (1 + function.is_complex) != function.m:
        raise ValueError(f"`fun` does not return the {settings.n_residuals} `n_residuals`.")
    derivative = settings.derivative(function, jac, first, args, kwargs)
    return Solve(function, derivative, x0, settings, callback, verbose)


def _extra_arguments(args: Any, kwargs: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
    args = () if args is None else args
    if not hasattr(args, "__iter__"):
        raise TypeError(f"`args` must be a tuple, not {type(args).__name__}.")
    if not isinstance(kwargs, Mapping | None):
        raise TypeError(f"`kwargs` must be a dict, not {type(kwargs).__name__}.")
    return tuple(args), dict(kwargs or {})


def _compiled(
    fun: Any, n: int, m: int | None, args: tuple[Any, ...], kwargs: Any, mapper: Any
) -> CompiledFunction:
    if not isinstance(fun, LowLevelCallable):
        _checks.function(fun, "fun")
    if m is None:
        raise ValueError("A compiled `fun` needs options={'n_residuals': m}.")
    if len(args) > 1 or kwargs or mapper:
        raise ValueError(
            "A compiled `fun` takes one array in `args` at most, and neither "
            "`kwargs` nor `workers`."
        )
    data = real_array(args[0], "args").flatten()[None] if args else None
    return CompiledFunction(fun, m, n, data)
