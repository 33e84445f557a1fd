"""`least_squares_batch` and `curve_fit_batch`."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from lmx._core.causes import Cause
from lmx._eval.deviance import EMPTY_BIN_COST
from lmx._front.arguments import UNBOUNDED
from lmx._front.batches import arguments as read
from lmx._front.batches.curves import Curves
from lmx._front.batches.engine import Engine, bad_starts
from lmx._front.batches.problem import Batch
from lmx._front.batches.readings import Probe
from lmx._front.batches.results import in_stack, interleaved
from lmx._front.curve_data import default_start, parameter_count, read_likelihood
from lmx._front.solving.reasons import REASONS

_NO_DATA = "The fit has no data: all its points are left out."
_NO_LIKELIHOOD = (
    "At `p0` the model is not positive where there are counts, or it or they are not finite."
)


def least_squares_batch(
    fun: Callable[..., Any] | LowLevelCallable,
    x0: ArrayLike,
    jac: Any = "2-point",
    bounds: Any = UNBOUNDED,
    method: str = "auto",
    *,
    args: tuple[ArrayLike, ...] = (),
    kwargs: Mapping[str, Any] | None = None,
    covariance: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    chunk_size: int | None = None,
    progress: bool = False,
    **settings: Any,
) -> OptimizeResult:
    """Solve many independent problems of one shape. One failure never stops the rest.

    Parameters
    ----------
    fun : callable or scipy.LowLevelCallable
        ``fun(x, *args, **kwargs)`` gets k points as the rows of x, with the matching rows of
        each of `args`, and returns residuals of shape (k, m). It may be written for a single
        point instead, which is slow unless it is from `lmx.compile`. A ``LowLevelCallable`` gets
        one point at a time, and needs the option ``n_residuals``.
    x0 : array_like, shape (n,) or (..., n)
        One start for all, or one each. With more than two axes the problems are a stack, whose
        axes come first in each of `args` and in the results.
    jac : {'2-point', '3-point'}, callable or scipy.LowLevelCallable
        A function is called like `fun`, and returns shape (k, m, n).
    bounds : (lower, upper) or Bounds
        Each a scalar, or of shape (n,) or (..., n).
    method : str
        As in `least_squares`.
    args : tuple of array_like
        Tables with a row for each problem. A ``LowLevelCallable`` gets its row as ``data``.
    kwargs : dict or None
        Passed on as they are, for what all problems share.
    covariance : bool
        Whether to return ``cov``, the inverse of J'J.
    workers : int or None
        The number of threads, or -1 for one on each processor. For a compiled `fun`.
    executor : concurrent.futures.Executor or None
        Where to run the chunks. The results do not depend on it.
    chunk_size : int or None
        The problems in each task. By default, up to 4,096.
    progress : bool
        Whether to show a progress bar.
    **settings
        ``ftol``, ``xtol``, ``gtol``, ``x_scale``, ``loss``, ``f_scale``, ``diff_step``,
        ``max_nfev`` and ``options``, as in `least_squares`, for each problem.

    Returns
    -------
    OptimizeResult
        ``x``, ``cost``, ``optimality``, ``success``, ``status``, ``message``, ``nfev``, ``njev``,
        ``nit``, ``ncalls`` and perhaps ``cov``, each with a row for each problem. A start or a
        first residual that is not finite gives status -4, and so does a start outside its bounds.
        Where `fun` raises for one problem's point it counts as NaN, and the dict ``errors`` holds
        the exception under that index.

    Examples
    --------
    >>> import lmx
    >>> result = lmx.least_squares_batch(lambda x, y: x**2 - y, [1.0], args=([[4], [9], [16]],))
    >>> result.x.ravel().round(6), result.success
    (array([2., 3., 4.]), array([ True,  True,  True]))
    """
    batch, stack = read.residuals(fun, x0, jac, bounds, method, args, kwargs, settings)
    engine = Engine(workers, executor, chunk_size, progress)
    result = engine.solve(replace(batch, covariance=covariance), bad_starts(batch, "x0"))
    del result["freedom"]
    return in_stack(result, stack)


def curve_fit_batch(
    f: Callable[..., Any] | LowLevelCallable,
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    bounds: Any = UNBOUNDED,
    method: str | None = None,
    jac: Any = None,
    *,
    likelihood: str = "normal",
    nan_policy: str | None = None,
    xdata_per_fit: bool | None = None,
    sigma_is_covariance: bool | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    chunk_size: int | None = None,
    progress: bool = False,
    **settings: Any,
) -> OptimizeResult:
    """Fit one model to each row of `ydata`. One failure never stops the rest.

    Parameters
    ----------
    f : callable or scipy.LowLevelCallable
        ``f(xdata, *params)``, as for `curve_fit`. A plain one is given many fits at once, with each
        parameter a column, if it then gives the same values. A ``LowLevelCallable`` gets `xdata`
        as ``data``, and writes the m values.
    xdata : array_like or object
        What all the fits share, as in `curve_fit`; or an array with that of each fit.
    ydata : array_like, shape (..., m)
        The data, with any leading axes for the fits, such as those of an image. Each fit may have
        several axes too, if the model's value has their size. Masked points are left out.
    p0 : array_like or None
        Of shape (n,) or (..., n). By default, as in `curve_fit`.
    sigma : array_like or None
        Standard deviations that broadcast to the shape of `ydata`; or a covariance matrix, for all
        the fits or for each.
    absolute_sigma : bool
        If False, each covariance is scaled by its reduced chi-square.
    bounds, method
        As in `least_squares_batch`.
    jac : callable, scipy.LowLevelCallable, str or None
        The model's Jacobian, called like `f`. A Python one returns shape (k, m, n).
    likelihood : {'normal', 'poisson'}
        With ``'poisson'`` the data are counts, and the model is their expectation, as in `fit`.
        ``cost`` is then half the deviance, and ``cov`` the inverse of Fisher's information.
    nan_policy : {None, 'omit', 'raise'}
        What NaN in the data does: fail that fit, leave the point out, or raise.
    xdata_per_fit : bool or None
        Whether `xdata` begins with the axes of the fits. By default, the reading in which the
        model's value has the size of a fit's data. If both have, it does, with a warning.
    sigma_is_covariance : bool or None
        For a `sigma` of m x m when there are m fits too. By default it holds standard deviations
        if it can, with a warning if it could also be a covariance matrix.
    workers, executor, chunk_size, progress, **settings
        As in `least_squares_batch`.

    Returns
    -------
    OptimizeResult
        As from `least_squares_batch`. ``x`` and ``cov`` hold the ``popt`` and ``pcov`` of
        `curve_fit` for each fit; ``cov`` is NaN where the fit failed. One with no data has
        status -4.

    Examples
    --------
    >>> import numpy as np
    >>> import lmx
    >>> def decay(t, a, k):
    ...     return a * np.exp(-k * t)
    >>> t = np.linspace(0, 4, 20)
    >>> lmx.curve_fit_batch(decay, t, [decay(t, 2, 0.5), decay(t, 3, 1.5)]).x.round(6)
    array([[2. , 0.5],
           [3. , 1.5]])
    """
    starts = None if p0 is None else read.starts(p0, "p0")
    n, jac = parameter_count(f) if starts is None else starts.shape[-1], jac or "2-point"
    made = read.settings(n, method or "auto", settings, f, jac)
    is_counts = read_likelihood(likelihood, {"sigma": sigma, "loss": made.loss})
    probe = Probe(f, starts, bounds, n)
    curves = Curves(probe, xdata, ydata, sigma, nan_policy, xdata_per_fit, sigma_is_covariance)
    box = read.box(bounds, n, curves.stack)
    starts = default_start(n, box) if starts is None else read.in_rows(starts, curves.stack, "p0")
    starts = np.broadcast_to(starts, (math.prod(curves.stack), n))
    template = Batch(f, jac, made, starts, box, (), None, covariance=True, is_counts=is_counts)
    empty_bins = curves.empty_bins() if is_counts else 0
    excluded = bad_starts(template, "p0") | {_NO_DATA: curves.empty()}
    engine, parts = Engine(workers, executor, chunk_size, progress), curves.batches(template)
    results = [
        engine.solve(batch, {message: mask[rows] for message, mask in excluded.items()})
        for rows, batch in parts
    ]
    result = interleaved([rows for rows, _ in parts], results)
    freedom = result.pop("freedom")
    if is_counts:
        result.cost = np.maximum(result.cost - EMPTY_BIN_COST * empty_bins, 0)
        result.message[result.message == REASONS[Cause.BAD_START].message] = _NO_LIKELIHOOD
    elif not absolute_sigma:
        variances = 2 * result.cost / np.maximum(freedom, 1)
        is_finite = np.isfinite(result.cov)
        where = True if is_finite.all() else is_finite  # which is several times quicker
        np.multiply(result.cov, variances[:, None, None], result.cov, where=where)
        result.cov[(freedom <= 0) & result.success] = np.inf
    return in_stack(result, curves.stack)
