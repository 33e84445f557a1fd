"""`least_squares_batch` and `curve_fit_batch`."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from lmx._front.arguments import UNBOUNDED
from lmx._front.batches import arguments as read
from lmx._front.batches.engine import solve_batch
from lmx._front.batches.problem import Batch, Table
from lmx._front.solving.traced import is_traced
from lmx._linalg.formats import cast, real_array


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
        each of `args`, and returns real residuals of shape (k, m). One from `lmx.compile` may
        be written for a single point instead. A ``LowLevelCallable`` gets one point at a time,
        and needs the option ``n_residuals``.
    x0 : array_like, shape (n,) or (problems, n)
        One start for all, or one each.
    jac : {'2-point', '3-point'}, callable or scipy.LowLevelCallable
        A function is called like `fun`, and returns shape (k, m, n).
    bounds : (lower, upper) or Bounds
        Each a scalar, or of shape (n,) or (problems, n).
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
        first residual that is not finite gives status -4. Where `fun` raises for one problem's
        point it counts as NaN, and the dict ``errors`` holds the exception under that index.

    Examples
    --------
    >>> import lmx
    >>> result = lmx.least_squares_batch(lambda x, y: x**2 - y, [1.0], args=([[4], [9], [16]],))
    >>> result.x.ravel().round(6), result.success
    (array([2., 3., 4.]), array([ True,  True,  True]))
    """
    batch = read.batch(fun, x0, jac, bounds, method, args, kwargs, settings)
    batch = replace(batch, covariance=covariance)
    result = solve_batch(batch, workers, executor, chunk_size, progress or batch.settings.progress)
    del result["rank"]
    return result


def curve_fit_batch(
    f: Callable[..., Any] | LowLevelCallable,
    xdata: ArrayLike,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    bounds: Any = UNBOUNDED,
    method: str | None = None,
    jac: Any = None,
    *,
    nan_policy: str | None = None,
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
        ``f(xdata, *params)``, where each parameter is a column of shape (k, 1), so a model
        written for `curve_fit` in NumPy usually works as it is, and always if it is from
        `lmx.compile`. A ``LowLevelCallable`` gets `xdata` as ``data``, and writes the m values.
    xdata : array_like
        Shared by all fits, unless it has the shape of `ydata`.
    ydata : array_like, shape (fits, m)
        The data. Masked points are left out.
    p0 : array_like or None
        Of shape (n,) or (fits, n). By default, as in `curve_fit`.
    sigma : array_like or None
        Standard deviations that broadcast to the shape of `ydata`.
    absolute_sigma : bool
        If False, each covariance is scaled by its reduced chi-square.
    bounds, method
        As in `least_squares_batch`.
    jac : callable, scipy.LowLevelCallable, str or None
        The model's Jacobian, called like `f`. A Python one returns shape (k, m, n).
    nan_policy : {None, 'omit', 'raise'}
        What NaN in `ydata` does: fail that fit, leave the point out, or raise.
    workers, executor, chunk_size, progress, **settings
        As in `least_squares_batch`.

    Returns
    -------
    OptimizeResult
        As from `least_squares_batch`. ``x`` and ``cov`` hold the ``popt`` and ``pcov`` of
        `curve_fit` for each row; ``cov`` is NaN where the fit failed.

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
    targets, x = (
        real_array(cast(data, name), name) for data, name in ((ydata, "ydata"), (xdata, "xdata"))
    )
    if targets.ndim != 2 or targets.size == 0:
        raise ValueError(f"`ydata` must have a row for each fit, not shape {targets.shape}.")
    (count, m), own_x = targets.shape, x.shape == targets.shape
    weights = read.weights(sigma, ydata, targets, nan_policy)
    starts = read.default_starts(f, bounds, count) if p0 is None else read.starts(p0, "p0")
    if len(starts) not in (1, count):
        raise ValueError(f"`p0` must have one row or {count}, not {len(starts)}.")
    starts, jac = np.broadcast_to(starts, (count, starts.shape[1])), jac or "2-point"
    made = read.settings(starts.shape[1], method or "auto", settings, f, jac)
    tables: tuple[Table, ...] = (read.table(x, count if own_x else 1),)
    if is_traced(f, jac):
        tables = (x if own_x else x[None],)
    elif not isinstance(f, LowLevelCallable):
        tables, shared = (tables, None) if own_x else ((), x)
        f = partial(_call_model, f, shared, (m,))
        jac = partial(_call_model, jac, shared, (m, starts.shape[1])) if callable(jac) else jac
    batch = Batch(
        f,
        jac,
        made,
        starts,
        read.box(bounds, starts, "p0"),
        tables,
        True,
        read.table(targets, count),
        weights,
        m,
    )
    result = solve_batch(batch, workers, executor, chunk_size, progress or made.progress)
    spare = (m if weights is None else np.count_nonzero(weights, axis=1)) - result.pop("rank")
    if not absolute_sigma:
        variances = 2 * result.cost / np.maximum(spare, 1)
        np.multiply(result.cov, variances[:, None, None], result.cov, where=np.isfinite(result.cov))
        result.cov[(spare <= 0) & result.success] = np.inf
    return result


def _call_model(
    model: Callable[..., Any], shared: Any, shape: tuple[int, ...], points: Table, *own: Table
) -> Any:
    value = np.asarray(model(own[0] if own else shared, *points.T[:, :, None]))
    # A model that ignores x, or the parameters, returns fewer numbers.
    if value.shape in (shape, (len(points), 1)):
        return np.broadcast_to(value, (len(points), *shape))
    return value
