"""lmx's five functions with SciPy's conventions, for libraries that rely on those.

They refuse what SciPy refuses, with its exceptions, and return where it returns.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from lmx._core.causes import Cause
from lmx._front import minpack, scipy_words
from lmx._front.arguments import UNBOUNDED, BadStartError, OpenBounds, read_bounds
from lmx._front.covariance import NO_COVARIANCE
from lmx._front.curve_data import parameter_count
from lmx._front.curve_fit import curve_fit as own_curve_fit
from lmx._front.fsolve import fsolve as own_fsolve
from lmx._front.fsolve import run_fsolve
from lmx._front.least_squares import least_squares as own_least_squares
from lmx._front.leastsq import leastsq as own_leastsq
from lmx._front.leastsq import run_leastsq
from lmx._front.notices import warn
from lmx._front.root import root as own_root
from lmx._front.scipy_words import NOT_FOUND, default_maxfev, with_scipys_errors
from lmx._front.solving.reasons import REASONS
from lmx._front.solving.root_options import SHAPED
from lmx._front.solving.traced import is_traced

_NO_WAY_ON = {"leastsq": 6, "root": 4}  # the status that each gives to a failure


@with_scipys_errors
def least_squares(
    fun: Any,
    x0: Any,
    jac: Any = "2-point",
    bounds: Any = UNBOUNDED,
    method: str = "trf",
    *args: Any,
    **keywords: Any,
) -> OptimizeResult:
    """The result has no ``method``, which wrappers would copy over their own."""
    bounds = _as_scipy_keeps(bounds, np.size(x0), method)
    if method == "lm" and bounds is not UNBOUNDED:
        raise ValueError("Method 'lm' doesn't support bounds.")
    result = own_least_squares(fun, x0, jac, bounds, method, *args, **keywords)
    if method == "lm" and result.fun.size < result.x.size:
        raise ValueError(
            "Method 'lm' doesn't work when the number of residuals is less than the number of "
            "variables."
        )
    del result["method"]
    result.message = scipy_words.of_least_squares(result.message)
    return result


def leastsq(func: Any, x0: Any, *args: Any, **keywords: Any) -> tuple[Any, ...]:
    """Too few residuals are a TypeError, and a start that is not finite comes back."""

    def reword(message: str) -> str:
        if not message.startswith(scipy_words.AT_MAXFEV):
            return message
        given = _arguments(own_leastsq, func, x0, *args, **keywords)
        return scipy_words.of_leastsq(message, _maxfev(given, np.size(x0), given["Dfun"]))

    try:
        return run_leastsq(reword, _with_enough_values(func, np.size(x0)), x0, *args, **keywords)
    except BadStartError as error:
        given = _arguments(own_leastsq, func, x0, *args, **keywords)
        x, f = _at_start(func, x0, given["args"])
        if given["full_output"]:
            return x, None, minpack.bare_information(f, len(x)), str(error), _NO_WAY_ON["leastsq"]
        warn(str(error), RuntimeWarning)
        return x, _NO_WAY_ON["leastsq"]


@with_scipys_errors
def curve_fit(
    f: Any,
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = UNBOUNDED,
    method: str | None = None,
    *args: Any,
    **keywords: Any,
) -> tuple[Any, ...]:
    """Where SciPy would run MINPACK, as for `leastsq`; the covariance is then infinite."""
    n, points = parameter_count(f) if p0 is None else np.size(p0), np.size(ydata)
    box = _as_scipy_keeps(bounds, n, method)
    is_bounded = box is not UNBOUNDED
    bounds = box if is_bounded else bounds
    if method == "lm" and is_bounded:
        raise ValueError(
            "Method 'lm' only works for unconstrained problems. Use 'trf' or 'dogbox' instead."
        )
    is_minpack = method in (None, "lm") and not is_bounded
    if is_minpack and 0 < points < n and (points > 1 or np.size(xdata) == 1):
        raise TypeError(
            f"The number of func parameters={n} must not exceed the number of data points={points}"
        )
    leading = f, xdata, ydata, p0, sigma, absolute_sigma, check_finite, bounds, method
    try:
        return own_curve_fit(*leading, *args, **keywords)
    except RuntimeError as error:
        message = str(error).removeprefix(NOT_FOUND)
        if not (str(error).startswith(NOT_FOUND) and message.startswith(scipy_words.AT_MAXFEV)):
            raise
        maxfev = _maxfev(keywords, n, args[0] if args else keywords.get("jac"))
        theirs = scipy_words.of_leastsq(message, maxfev) if is_minpack else scipy_words.AT_MAXFEV[0]
        raise RuntimeError(NOT_FOUND + theirs) from error
    except BadStartError as error:
        if not is_minpack:
            raise
        warn(f"{NO_COVARIANCE}: {error}", OptimizeWarning)
        start = np.ones(n) if p0 is None else np.array(p0, dtype=float).ravel()
        info = minpack.bare_information(np.full(points, np.nan), n)
        extra = (info, str(error), _NO_WAY_ON["leastsq"]) if keywords.get("full_output") else ()
        return start, np.full((n, n), np.inf), *extra


def root(
    fun: Any, x0: Any, args: Any = (), method: str = "hybr", *others: Any, **keywords: Any
) -> OptimizeResult:
    """``method`` is the name that was asked for, and a start that is not finite is a failure."""
    name = method.lower() if isinstance(method, str) else method
    is_paired = (others[0] if others else keywords.get("jac")) is True
    if name == "lm" and not is_paired:
        fun = _with_enough_values(fun, np.size(x0))
    try:
        result = own_root(fun, x0, args, method, *others, **keywords)
    except BadStartError as error:
        x, f = _at_start((lambda *given: fun(*given)[0]) if is_paired else fun, x0, args, name)
        status = _NO_WAY_ON["leastsq" if name == "lm" else "root"]
        result = OptimizeResult(x=x, fun=f, success=False, status=status, message=str(error))
        result.update(nit=0, nfev=1, **({"cov_x": None} if name == "lm" else _no_factors(x)))
    if name in ("hybr", "lm") and not result.success:
        given = _arguments(own_root, fun, x0, args, method, *others, **keywords)
        options = given["options"] or {}
        limit = {"maxfev": options.get("maxfev" if name == "hybr" else "maxiter")}
        reword = scipy_words.of_fsolve if name == "hybr" else scipy_words.of_leastsq
        result.message = reword(result.message, _maxfev(limit, np.size(x0), given["jac"]))
    result.method = name
    return result


def fsolve(func: Any, x0: Any, *args: Any, **keywords: Any) -> Any:
    """A start that is not finite is a failure."""

    def reword(message: str) -> str:
        if message == REASONS[Cause.ROOT].message:
            return message
        given = _arguments(own_fsolve, func, x0, *args, **keywords)
        return scipy_words.of_fsolve(message, _maxfev(given, np.size(x0), given["fprime"]))

    try:
        return run_fsolve(reword, func, x0, *args, **keywords)
    except BadStartError as error:
        given = _arguments(own_fsolve, func, x0, *args, **keywords)
        x, f = _at_start(func, x0, given["args"])
        if given["full_output"]:
            return x, {"nfev": 1, "fvec": f, **_no_factors(x)}, _NO_WAY_ON["root"], str(error)
        warn(str(error), RuntimeWarning)
        return x


def _as_scipy_keeps(bounds: Any, n: int, method: str | None) -> Any:
    """Only `dogbox` ever touches a bound."""
    box = None if bounds is UNBOUNDED else read_bounds(bounds, n)
    return UNBOUNDED if box is None else box if method == "dogbox" else OpenBounds(box)


def _maxfev(given: dict[str, Any], n: int, jac: Any) -> int:
    return int(given.get("maxfev") or default_maxfev(n, jac is True or callable(jac)))


def _with_enough_values(func: Any, n: int) -> Any:
    is_first = True

    def checked(*args: Any) -> Any:
        nonlocal is_first
        value = func(*args)
        if is_first and np.size(value) < n:
            raise TypeError(
                f"Improper input: func input vector length N={n} must not exceed func output "
                f"vector length M={np.size(value)}"
            )
        is_first = False
        return value

    return checked if callable(func) and not is_traced(func, None) else func


def _arguments(function: Callable[..., Any], *args: Any, **keywords: Any) -> dict[str, Any]:
    bound = inspect.signature(function).bind(*args, **keywords)
    bound.apply_defaults()
    return bound.arguments


def _at_start(func: Any, x0: Any, args: Any, method: str = "") -> tuple[Any, Any]:
    x = np.array(x0) * 1.0 if method in SHAPED else np.array(x0, dtype=float).ravel()
    return x, np.ravel(func(x.copy(), *(args if isinstance(args, tuple) else (args,))))


def _no_factors(x: Any) -> dict[str, Any]:
    n = np.size(x)
    shapes = {"fjac": (n, n), "r": (n * (n + 1) // 2,), "qtf": (n,)}
    return {key: np.broadcast_to(np.nan, shape) for key, shape in shapes.items()}
