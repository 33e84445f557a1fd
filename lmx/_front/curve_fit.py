"""`curve_fit`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeWarning

from lmx import _checks
from lmx._eval.curve import CurveFunction, misfit
from lmx._eval.function import PythonFunction
from lmx._front import minpack
from lmx._front.arguments import UNBOUNDED, Vector, require_inside, start_vector
from lmx._front.covariance import inverse_gram
from lmx._front.curve_data import CurveData, default_start, parameter_count
from lmx._front.settings import Settings
from lmx._front.solve import mapping, solve
from lmx._linalg.matrix import ShapeError

_KEYWORDS = minpack.KEYWORDS | {
    "ftol",
    "xtol",
    "gtol",
    "x_scale",
    "loss",
    "f_scale",
    "diff_step",
    "tr_solver",
    "tr_options",
    "jac_sparsity",
    "max_nfev",
    "options",
    "verbose",
    "callback",
    "workers",
}


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = UNBOUNDED,
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit ``ydata = f(xdata, *params)``, with the interface of `scipy.optimize.curve_fit`.

    Parameters
    ----------
    f : callable
        The model. It may return complex values.
    xdata : array_like or object
        The model's first argument. A list, tuple or array is converted to floats.
    ydata : array_like
        The data. Points that are masked here or in `xdata` are left out.
    p0 : array_like or None
        The start. By default ones, or a point inside the bounds.
    sigma : array_like or None
        The standard deviation of all points or of each, or their covariance matrix.
    absolute_sigma : bool
        If False, `pcov` is scaled by the reduced chi-square.
    check_finite : bool or None
        Whether to refuse NaN and infinity in the data. True unless `nan_policy` is given.
    bounds : (lower, upper) or Bounds
        As in `least_squares`.
    method : str or None
        As in `least_squares`. Every method takes every keyword.
    jac : callable, str or None
        ``jac(xdata, *params)``, the Jacobian of the model, or a scheme of differences.
    full_output : bool
        Whether to return all five values.
    nan_policy : {'raise', 'omit', None}
        What to do with NaN in the data.
    **kwargs
        Keywords of `least_squares` and of `leastsq`, in any mixture.

    Returns
    -------
    popt : ndarray
        The fitted parameters.
    pcov : ndarray
        Their covariance. A parameter that the data cannot identify has an infinite row and
        column, and a fixed one has zeros.
    infodict : dict
        As from `leastsq`. Only with `full_output`, as are `mesg` and `ier`.
    mesg : str
        Why the solve ended.
    ier : int
        1 to 4.

    Raises
    ------
    RuntimeError
        If the fit fails.

    Warns
    -----
    OptimizeWarning
        If some of the covariance is infinite.

    Examples
    --------
    >>> import numpy as np
    >>> import lmx
    >>> def decay(t, a, k):
    ...     return a * np.exp(-k * t)
    >>> t = np.linspace(0, 4, 20)
    >>> popt, pcov = lmx.curve_fit(decay, t, decay(t, 2.5, 0.8))
    >>> popt.round(6)
    array([2.5, 0.8])
    """
    if not callable(f):
        _checks.function(f, "f")
    start = None if p0 is None else start_vector(p0, "p0", flatten=True)
    n = parameter_count(f) if start is None else len(start)
    callback, verbose, workers = None, 0, None
    if kwargs:
        _check_keywords(kwargs)
        callback, verbose = kwargs.pop("callback", None), kwargs.pop("verbose", 0)
        workers = kwargs.pop("workers", None)
        if kwargs.pop("col_deriv", False) and callable(jac):
            jac = minpack.transposed(jac)
        # With bounds or a method of `least_squares`, SciPy's maxfev leaves out differences.
        steps_only = callable(jac) or bounds is not UNBOUNDED or method not in (None, "lm")
        settings = minpack.settings(n, steps_only, bounds=bounds, method=method or "auto", **kwargs)
    else:
        settings = Settings(n, bounds, method or "auto")
    if start is None:
        start = default_start(n, settings.box)
    if settings.box is not None:
        require_inside(start, settings.box, "p0")
    data = CurveData(xdata, ydata, sigma, check_finite, nan_policy)
    source = "2-point" if jac is None else data.jacobian(jac) if callable(jac) else jac
    try:
        if workers is None and data.cholesky is None:
            function: PythonFunction = CurveFunction(f, start, data.x, data.y, data.weights)
            result, reason, loop = solve(
                function,
                settings.derivative(function, source, start),
                start,
                settings,
                callback,
                verbose,
            )
        else:
            with mapping(workers) as mapper:
                function = PythonFunction(_residual, start, (f, data), None, mapper)
                result, reason, loop = solve(
                    function,
                    settings.derivative(function, source, start),
                    start,
                    settings,
                    callback,
                    verbose,
                )
    except ShapeError as error:
        raise minpack.MismatchError(f"curve_fit: {error}") from None
    if reason.status <= 0:
        raise RuntimeError(f"Optimal parameters not found: {result.message}")

    pcov, rank, finite = inverse_gram(loop, settings.box)
    if not absolute_sigma and function.m <= rank:
        pcov[:], finite = np.inf, False
    elif not absolute_sigma:
        variance = 2 * result["cost"] / (function.m - rank)
        np.multiply(pcov, variance, pcov, where=finite or np.isfinite(pcov))
    if not finite:
        warnings.warn(
            "Covariance of the parameters could not be estimated", OptimizeWarning, stacklevel=2
        )
    if not full_output:
        return result["x"], pcov
    info = minpack.information(result, loop, callable(jac))
    if settings.history:
        info["history"] = result.history
    return result.x, pcov, info, result.message, reason.ier


def _check_keywords(kwargs: dict[str, Any]) -> None:
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument.")
    for key in kwargs.keys() - _KEYWORDS:
        raise TypeError(
            f"curve_fit() got an unexpected keyword argument {key!r}."
            f"{_checks.suggestion(key, _KEYWORDS)}"
        )


def _residual(p: Vector, model: Callable[..., Any], data: CurveData) -> Any:
    value = misfit(model(data.x, *p), data.y)
    if data.cholesky is not None:
        return data.whiten(value)
    return value if data.weights is None else data.weights * value
