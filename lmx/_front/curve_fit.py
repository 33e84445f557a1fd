"""`curve_fit`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmx import _checks
from lmx._core.report import answer
from lmx._front import minpack
from lmx._front.arguments import UNBOUNDED, start_vector
from lmx._front.covariance import require_room, scale_by_misfit
from lmx._front.curve_data import CurveData, default_start, parameter_count
from lmx._front.least_squares import nothing_to_vary
from lmx._front.solving.curves import Curve, curve_residual
from lmx._front.solving.settings import DEFAULTS, KEYWORDS, Settings
from lmx._front.solving.solve import Solve
from lmx._front.solving.traced import is_traced
from lmx._front.usual import Usual
from lmx._linalg.matrix import ShapeError
from lmx._trace.model import CompiledModel

_KEYWORDS = KEYWORDS | minpack.KEYWORDS | {"verbose", "callback", "workers"}
_USUAL = Usual(DEFAULTS, CompiledModel)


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
        The model. It may return complex values. One from `lmx.compile` is several times faster.
    xdata : array_like or object
        The model's first argument. A list, tuple or array is cast to floats, dates and text too.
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
        Keywords of `least_squares` and of `leastsq`, in any mixture. With ``constraints``, `pcov`
        allows only moves along those that are active.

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
    if bounds is UNBOUNDED and method is jac is nan_policy is None and not (kwargs or full_output):
        p0 = [1.0] * parameter_count(f) if p0 is None else p0
        try:
            ended = _USUAL.curve_fit(f, xdata, ydata, p0, sigma, absolute_sigma)
        except ShapeError as error:
            raise minpack.MismatchError(f"curve_fit: {error}") from None
        if isinstance(ended, tuple):
            return ended
        if ended is not None:
            return _fitted(Solve.of(ended, DEFAULTS), absolute_sigma)
    start = None if p0 is None else start_vector(p0, "p0", flatten=True)
    n = parameter_count(f) if start is None else len(start)
    callback, verbose, workers = None, 0, None
    if kwargs:
        if "args" in kwargs:
            raise ValueError("'args' is not a supported keyword argument.")
        _checks.keys(kwargs, _KEYWORDS, "curve_fit() got an unexpected keyword argument")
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
    data = CurveData(xdata, ydata, sigma, check_finite, nan_policy)
    if n == 0:
        result = nothing_to_vary(curve_residual, None, settings, (f, data), {})
        extra = minpack.bare_information(result.fun, 0), result.message, 4
        return start, np.empty((0, 0)), *(extra if full_output else ())
    require_room(0 if is_traced(f, jac) else data.y.size, n)  # its Jacobian may be sparse
    try:
        solve = Curve(f, jac, data).solve(start, settings, callback, verbose, workers)
    except ShapeError as error:
        raise minpack.MismatchError(f"curve_fit: {error}") from None
    popt, pcov = _fitted(solve, absolute_sigma)
    if not full_output:
        return popt, pcov
    result = solve.result()
    info = minpack.information(result, solve, callable(jac))
    if settings.history:
        info["history"] = result.history
    return popt, pcov, info, result.message, solve.reason.ier


def _fitted(solve: Solve, absolute_sigma: bool) -> tuple[Any, Any]:
    if solve.reason.status <= 0:
        raise RuntimeError(f"Optimal parameters not found: {solve.result().message}")
    popt, cost = answer(solve.loop)
    pcov, rank, finite = solve.inverse_gram()
    spare = solve.loop.model.function.m - rank
    return popt, scale_by_misfit(pcov, finite, None if absolute_sigma else 2 * cost, spare)
