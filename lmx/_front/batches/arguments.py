"""Checks of a batch's arguments, which become tables with one row for all problems or one each."""

from functools import partial
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from lmx import _checks
from lmx._front.arguments import read_bounds, require_inside
from lmx._front.batches.problem import Batch, Table
from lmx._front.curve_data import default_start, parameter_count, unmasked_sigma
from lmx._front.solving.settings import DENSE_KEYWORDS, Settings
from lmx._front.solving.traced import is_traced
from lmx._linalg.formats import real_array


def table(array: Table, rows: int) -> Table:
    """The array as that many contiguous rows."""
    return np.ascontiguousarray(array).reshape(rows, -1)


def starts(value: Any, name: str) -> Table:
    """The starts. One that is not finite fails its own problem only."""
    array = np.atleast_2d(real_array(value, name))
    if array.ndim != 2 or array.size == 0:
        raise ValueError(f"`{name}` must have shape (n,) or (problems, n), not {array.shape}.")
    return array


def default_starts(model: Any, bounds: Any, count: int) -> Table:
    """Those of `curve_fit`, for each row of the bounds."""
    n = parameter_count(model)
    return default_start(n, read_bounds(bounds, n, count)).reshape(-1, n)


def settings(n: int, method: str, keywords: dict[str, Any], fun: Any, jac: Any) -> Settings:
    """What all the problems share."""
    _checks.keys(keywords, DENSE_KEYWORDS, "A batch takes no keyword")
    compiled = isinstance(fun, LowLevelCallable)
    if not compiled:
        _checks.function(fun, "fun")
    if not (isinstance(jac, LowLevelCallable) if compiled else callable(jac)):
        _checks.choice(jac, "jac", ("2-point", "3-point"))
    made = Settings(n, method=method, **keywords)
    if made.history or made.rules.linear_solver == "sparse":
        raise ValueError("In `options`, a batch takes neither `history` nor a sparse solver.")
    return made


def box(bounds: Any, points: Table, name: str) -> tuple[Table, Table] | None:
    """The bounds, which must hold every finite start."""
    sides = read_bounds(bounds, points.shape[1], len(points))
    if sides is not None:
        require_inside(np.where(np.isfinite(points), points, sides[0]), sides, name)
    return sides


def weights(sigma: Any, ydata: Any, targets: Table, nan_policy: str | None) -> Table | None:
    """1 / sigma, and zero for each point that is left out."""
    gaps = np.ma.getmask(ydata)
    if _checks.choice(nan_policy, "nan_policy", (None, "omit", "raise")):
        gaps = gaps | np.isnan(targets)
    if nan_policy == "raise" and np.isnan(targets).any():
        raise ValueError("The input contains nan values: see `ydata`.")
    if sigma is None and not gaps.any():
        return None
    sigma = np.atleast_2d(unmasked_sigma(1 if sigma is None else sigma))
    if sigma.ndim != 2 or any(
        a not in (1, b) for a, b in zip(sigma.shape, targets.shape, strict=True)
    ):
        raise ValueError(f"`sigma` {sigma.shape} must broadcast to `ydata` {targets.shape}.")
    with np.errstate(divide="ignore"):
        inverse = np.ones(targets.shape[1]) / sigma
    return np.ascontiguousarray(np.where(gaps, 0, inverse) if gaps.any() else inverse)


def batch(
    fun: Any,
    x0: Any,
    jac: Any,
    bounds: Any,
    method: str,
    args: Any,
    kwargs: Any,
    keywords: dict[str, Any],
    is_square: bool = False,
) -> Batch:
    """The problems of a residual function, with a row of each of `args` for each."""
    if not isinstance(args, tuple | list):
        raise TypeError(f"`args` must be a tuple of tables, not {type(args).__name__}.")
    tables, points = tuple(np.asarray(given) for given in args), starts(x0, "x0")
    lengths = {len(each) if each.ndim else 0 for each in (points, *tables)} - {1} or {1}
    if len(lengths) > 1 or 0 in lengths:
        raise ValueError(
            "`x0` and each of `args` must have a row for each problem, but their "
            f"shapes are {[each.shape for each in (points, *tables)]}. What all problems share "
            "goes in `kwargs`."
        )
    (count,), n = lengths, points.shape[1]
    made, shared = settings(n, method, keywords, fun, jac), {}
    if isinstance(fun, LowLevelCallable):
        if is_square:
            made.n_residuals = made.n_residuals or n
        if made.n_residuals is None or len(tables) > 1 or kwargs:
            raise ValueError(
                "A compiled `fun` needs options={'n_residuals': m}, and takes one "
                "table in `args` at most, and no `kwargs`."
            )
        tables = tuple(table(real_array(given, "args"), len(given)) for given in tables)
    elif is_traced(fun, jac):
        shared = dict(kwargs or {})
    elif kwargs:
        fun, jac = partial(fun, **kwargs), partial(jac, **kwargs) if callable(jac) else jac
    points = np.broadcast_to(points, (count, n))
    made.rules = made.rules._replace(wants_root=is_square)
    sides = box(bounds, points, "x0")
    return Batch(
        fun, jac, made, points, sides, tables, False, m=made.n_residuals or 0, shared=shared
    )
