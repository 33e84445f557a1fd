"""`root`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from lmx import _checks
from lmx._front import minpack
from lmx._front.arguments import Vector, start_vector
from lmx._front.least_squares import solve_function
from lmx._front.root_options import SHAPED, read_options
from lmx._front.root_verdict import is_root
from lmx._front.solve import Solve
from lmx._linalg.formats import numeric_array
from lmx._linalg.matrix import ShapeError
from lmx._methods.table import METHODS

_NO_ROOT = "The iteration is not making good progress: it ended at a point that is not a root. "


def root(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str = "hybr",
    jac: Any = None,
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Find a root of a vector function, with the interface of `scipy.optimize.root`.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns as many values as x has.
    x0 : array_like
        The start.
    args : tuple
        Passed on to `fun` and `jac`.
    method : str
        Any of SciPy's names, which all run ``'auto'``, or a method of `least_squares`. With
        ``'lm'``, as in SciPy, the function may have any length, and a minimum of its norm counts
        as success. With the others only a root does.
    jac : callable, bool or None
        The Jacobian: dense, sparse or a ``LinearOperator``. With True, `fun` returns it too.
    tol : float or None
        The default for the option ``xtol``.
    callback : callable or None
        ``callback(x, f)``, after each step.
    options : dict or None
        SciPy's ``xtol``, ``ftol``, ``gtol``, ``fatol``, ``maxfev``, ``maxiter``, ``col_deriv``,
        ``band``, ``eps``, ``factor``, ``diag`` and ``disp``; ``jac_sparsity``; and the options
        of `least_squares`.

    Returns
    -------
    OptimizeResult
        ``x``, ``fun``, ``success``, ``status``, ``message``, ``nfev`` (real calls), ``nit`` and
        ``method``. ``status`` is 1 at a root, 2 at a limit and 4 otherwise; with ``'lm'`` it is
        the ``ier`` of `leastsq`. For a dense Jacobian, SciPy's QR factors are there too.

    Examples
    --------
    >>> import lmx
    >>> lmx.root(lambda x: [x[0]**2 + x[1]**2 - 25, x[0] - x[1] - 1], [5, 1]).x.round(6)
    array([4., 3.])
    >>> lmx.root(lambda x: x**2 + 1, 3.0).success
    False
    """
    name = method.lower() if isinstance(method, str) else method
    if name not in ("hybr", "lm", "auto", *SHAPED, *METHODS):
        raise ValueError(f"Unknown solver {method}: see `method`.")
    options = dict(options or {})
    if tol is not None:
        options.setdefault("xtol", tol)
    args = args if isinstance(args, tuple) else (args,)
    _checks.function(fun, "fun")
    if name in SHAPED and (np.ndim(x0) != 1 or np.iscomplexobj(x0)):
        return _root_of_any_shape(fun, numeric_array(x0, "x0"), args, name, callback, options)
    try:
        return _root(fun, start_vector(x0, flatten=True), args, name, jac, callback, options)
    except ShapeError as error:
        raise minpack.MismatchError(f"root: {error}") from None


def _root_of_any_shape(
    fun: Any, x0: Any, args: tuple[Any, ...], method: str, callback: Any, options: dict[str, Any]
) -> OptimizeResult:
    kind = complex if np.iscomplexobj(x0) else float

    def flat(value: Any) -> Vector:
        return np.array(value, dtype=kind).ravel().view(float)

    def shaped(vector: Vector) -> Any:
        return vector.view(kind).reshape(x0.shape)

    result = root(
        lambda x: flat(fun(shaped(x), *args)),
        flat(x0),
        method=method,
        options=options,
        callback=callback and (lambda x, f: callback(x.view(kind), f.view(kind))),
    )
    result.x, result.fun = shaped(result.x), result.fun.view(kind)
    return result


def _root(
    fun: Any,
    x0: Vector,
    args: tuple[Any, ...],
    method: str,
    jac: Any,
    callback: Any,
    options: dict[str, Any],
) -> OptimizeResult:
    n, paired = len(x0), not callable(jac) and not isinstance(jac, str) and bool(jac)
    given = paired or callable(jac)
    settings = minpack.settings(n, given, **read_options(method, n, options))
    turn = minpack.transpose if options.get("col_deriv") else lambda value: value

    def residual(x: Vector) -> Any:
        value = fun(x, *args)
        value, jacobian = value if paired else (value, None)
        value = numeric_array(value, "fun").ravel()
        if method != "lm" and len(value) != n:
            raise ShapeError(
                "there is a mismatch between the input and output shape of the "
                f"'func' argument: `fun` gives {len(value)} values for {n} unknowns."
            )
        return (value, turn(jacobian)) if paired else value

    def observe(intermediate_result: Any) -> None:
        callback(intermediate_result.x, intermediate_result.fun)

    def attempt(fun: Any, jac: Any) -> tuple[Solve, Any, bool]:
        verbose = 2 if options.get("disp") else 0
        solve = solve_function(fun, jac, x0, settings, (), None, callback and observe, verbose)
        result = solve.result()
        return solve, result, result.success if method == "lm" else is_root(solve, result, x0)

    solve, result, found = attempt(
        residual, True if paired else (lambda x: turn(jac(x, *args))) if given else jac or "2-point"
    )
    misled = given and not found and solve.reason.name in ("inconsistent", "stalled", "max_nfev")
    if misled and not settings.rules.max_nfev and isinstance(result.jac, np.ndarray):
        # SciPy's hybr mends a rough Jacobian by secant updates, so scripts get away with one.
        second = attempt((lambda x: residual(x)[0]) if paired else residual, "2-point")
        second[1].ncalls = result.ncalls = result.ncalls + second[1].ncalls
        if second[2]:
            solve, result, found = second
    return _report(solve, result, found, method, given)


def _report(solve: Solve, result: Any, found: bool, method: str, given: bool) -> OptimizeResult:
    info = minpack.information(result, solve.loop, given)
    report = OptimizeResult(
        x=result.x,
        fun=info.pop("fvec"),
        success=found,
        nit=result.nit,
        message=result.message,
        method=result.method,
        **info,
    )
    if "history" in result:
        report.history = result.history
    if method == "lm":
        report.update(
            status=solve.reason.ier, cov_x=minpack.cov_x(solve) if "fjac" in info else None
        )
        return report
    report.status = 1 if found else 2 if solve.reason.status == 0 else 4
    if report.status != 2:
        report.message = (
            "The solution converged." if found else _NO_ROOT + result.message * (not result.success)
        ).strip()
    if report.pop("ipvt", None) is not None and not np.iscomplexobj(result.fun):
        report.update(minpack.square_factors(result))
    return report
