"""`root` and `fsolve`."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from lmx import _checks
from lmx._front import minpack
from lmx._front.arguments import Vector, start_vector
from lmx._front.covariance import inverse_gram
from lmx._front.least_squares import solve_function
from lmx._front.root_verdict import is_root
from lmx._linalg.formats import numeric_array
from lmx._linalg.matrix import ShapeError
from lmx._methods.options import OPTIONS
from lmx._methods.table import METHODS

# These of SciPy's methods keep the shape of x0, and allow it to be complex.
_SHAPED = (
    "broyden1",
    "broyden2",
    "anderson",
    "linearmixing",
    "diagbroyden",
    "excitingmixing",
    "krylov",
    "df-sane",
)
_RENAMED = {
    "maxfev": "maxfev",
    "eps": "epsfcn",
    "factor": "factor",
    "diag": "diag",
    "xtol": "xtol",
    "ftol": "ftol",
    "gtol": "gtol",
    "jac_sparsity": "jac_sparsity",
}
# These tune algorithms that lmx does not run.
_IDLE = (
    "line_search",
    "jac_options",
    "tol_norm",
    "xatol",
    "fnorm",
    "eta_strategy",
    "sigma_eps",
    "sigma_0",
    "M",
)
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
    if name not in ("hybr", "lm", "auto", *_SHAPED, *METHODS):
        raise ValueError(f"Unknown solver {method}: see `method`.")
    options = dict(options or {})
    if tol is not None:
        options.setdefault("xtol", tol)
    args = args if isinstance(args, tuple) else (args,)
    _checks.function(fun, "fun")
    if name in _SHAPED and (np.ndim(x0) != 1 or np.iscomplexobj(x0)):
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


def _keywords(method: str, n: int, options: dict[str, Any]) -> dict[str, Any]:
    """SciPy's options for `root`, as keywords of `minpack.settings`."""
    keywords: dict[str, Any] = {
        "xtol": minpack.XTOL,
        "gtol": 0,
        "options": {},
        "ftol": minpack.XTOL if method == "lm" else 1e-12,
        "method": method if method in METHODS else "auto",
    }
    unknown = []
    for key, value in options.items():
        if (
            value is None
            or key in (*_IDLE, "col_deriv", "disp")
            or (method in _SHAPED and (key == "ftol" or np.isinf(value).any()))
        ):
            continue
        if key in _RENAMED:
            keywords[_RENAMED[key]] = value
        elif key == "maxiter" and method == "lm":
            keywords["maxfev"] = value
        elif key in ("maxiter", "nit"):
            keywords["options"]["max_iter"] = value
        elif key == "band":
            below, above = (min(_checks.count(side, "band", 0), n - 1) for side in value[:2])
            keywords["jac_sparsity"] = sp.diags_array(
                [1.0] * (below + above + 1), offsets=range(-below, above + 1), shape=(n, n)
            )
        elif key in OPTIONS:
            keywords["options"][key] = value
        else:
            unknown.append(key)
    if unknown:
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=4
        )
    return keywords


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
    settings = minpack.settings(n, given, **_keywords(method, n, options))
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

    def attempt(fun: Any, jac: Any) -> tuple[Any, Any, Any, bool]:
        result, reason, loop = solve_function(
            fun, jac, x0, settings, (), None, callback and observe, 2 * bool(options.get("disp"))
        )
        return (
            result,
            reason,
            loop,
            (
                result.success
                if method == "lm"
                else is_root(result, reason, loop, x0, settings.rules.xtol)
            ),
        )

    result, reason, loop, found = attempt(
        residual, True if paired else (lambda x: turn(jac(x, *args))) if given else jac or "2-point"
    )
    if (
        not found
        and given
        and reason.name in ("inconsistent", "stalled", "max_nfev")
        and not (settings.rules.max_nfev or not isinstance(result.jac, np.ndarray))
    ):
        # SciPy's hybr mends a rough Jacobian by secant updates, so scripts get away with one.
        second = attempt((lambda x: residual(x)[0]) if paired else residual, "2-point")
        second[0].ncalls = result.ncalls = result.ncalls + second[0].ncalls
        if second[3]:
            result, reason, loop, found = second
    return _report(result, reason, loop, found, method, given)


def _report(
    result: Any, reason: Any, loop: Any, found: bool, method: str, given: bool
) -> OptimizeResult:
    info = minpack.information(result, loop, given)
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
        inverse, _, finite = (
            inverse_gram(loop, None) if found and "fjac" in info else (None, 0, False)
        )
        report.update(status=reason.ier, cov_x=inverse if finite else None)
        return report
    report.status = 1 if found else 2 if reason.status == 0 else 4
    if report.status != 2:
        report.message = (
            "The solution converged." if found else _NO_ROOT + result.message * (not result.success)
        ).strip()
    if report.pop("ipvt", None) is not None and not np.iscomplexobj(result.fun):
        report.update(minpack.square_factors(result))
    return report


def fsolve(
    func: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    fprime: Callable[..., Any] | None = None,
    full_output: bool | int = 0,
    col_deriv: bool | int = 0,
    xtol: float = minpack.XTOL,
    maxfev: int = 0,
    band: tuple[int, int] | None = None,
    epsfcn: float | None = None,
    factor: float = 100,
    diag: ArrayLike | None = None,
) -> Any:
    """Find a root of a vector function, with the interface of `scipy.optimize.fsolve`.

    Parameters
    ----------
    func : callable
        ``func(x, *args)`` returns as many values as x has.
    x0 : array_like
        The start.
    args : tuple
        Passed on to `func` and `fprime`.
    fprime : callable or None
        The Jacobian. By default it is found by differences.
    full_output : bool
        Whether to return all four values.
    col_deriv : bool
        Whether `fprime` returns the transposed Jacobian.
    xtol : float
        The relative error wanted in each unknown.
    maxfev : int
        The most calls of `func`. Zero leaves the limit of `least_squares`.
    band : (int, int) or None
        The numbers of diagonals of the Jacobian below and above the main one.
    epsfcn, factor, diag
        As in `leastsq`.

    Returns
    -------
    x : ndarray
        The root, or else the best point seen, with a ``RuntimeWarning``.
    infodict : dict
        ``nfev``, ``fvec``, and the QR of the Jacobian in ``fjac``, ``r`` and ``qtf``. Only with
        `full_output`, as are `ier` and `mesg`.
    ier : int
        1 at a root, 2 at the limit of calls, and 4 otherwise.
    mesg : str
        Why the solve ended.

    Examples
    --------
    >>> import numpy as np
    >>> import lmx
    >>> lmx.fsolve(lambda x: np.cos(x) - x, 1.0).round(6)
    array([0.739085])
    """
    result = root(
        func,
        x0,
        args,
        jac=fprime,
        options={
            "col_deriv": col_deriv,
            "xtol": xtol,
            "maxfev": maxfev,
            "band": band,
            "eps": epsfcn,
            "factor": factor,
            "diag": diag,
        },
    )
    if full_output:
        info = {key: result[key] for key in ("nfev", "njev", "fjac", "r", "qtf") if key in result}
        return result.x, {**info, "fvec": result.fun}, result.status, result.message
    if not result.success:
        warnings.warn(result.message, RuntimeWarning, stacklevel=2)
    return result.x
