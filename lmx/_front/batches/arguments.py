"""Checks of a batch's arguments, which become tables with one row for all problems or one each."""

import math
from typing import Any

import numpy as np
from scipy import LowLevelCallable
from scipy.optimize import Bounds

from lmx import _checks
from lmx._front.arguments import read_bounds, require_inside
from lmx._front.batches.problem import Batch, Table
from lmx._front.solving.settings import DENSE_KEYWORDS, Settings
from lmx._linalg.formats import real_array

Shape = tuple[int, ...]


def table(array: Any, rows: int) -> Table:
    """The array as that many contiguous rows."""
    return np.require(array, requirements=["C", "A"]).reshape(rows, -1)


def with_masks(value: Any) -> Any:
    """A list of masked arrays as one masked array, since NumPy would drop their masks."""
    if not (isinstance(value, list | tuple) and _holds_masks(value)):
        return value
    return np.ma.stack([np.ma.asanyarray(with_masks(item)) for item in value])


def _holds_masks(items: Any) -> bool:
    kinds = set(map(type, items))
    if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
        return True
    return bool(kinds & {list, tuple}) and any(
        _holds_masks(item) for item in items if type(item) in (list, tuple)
    )


def starts(value: Any, name: str) -> Table:
    """With the parameters along the last axis. A masked start is NaN, and fails alone."""
    value = with_masks(value)
    array = np.atleast_2d(real_array(value, name))
    if array.size == 0:
        raise ValueError(f"`{name}` must have shape (n,) or (problems, n), not {array.shape}.")
    return np.where(np.ma.getmask(value), np.nan, array) if np.ma.is_masked(value) else array


def in_rows(array: Any, stack: Shape, name: str) -> Any:
    """An array with a vector for each problem of a stack, as a table."""
    if array.ndim <= 2 and (array.ndim < 2 or len(array) in (1, math.prod(stack))):
        return array
    try:
        return np.broadcast_to(array, (*stack, array.shape[-1])).reshape(-1, array.shape[-1])
    except ValueError:
        raise ValueError(
            f"`{name}` must have one row, or one for each of {stack} problems, but its shape is "
            f"{array.shape}."
        ) from None


def box(bounds: Any, n: int, stack: Shape) -> tuple[Table, Table] | None:
    """The tables of the lower and the upper bounds."""
    if len(stack) > 1:
        sides = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
        if np.iterable(sides):
            bounds = [in_rows(real_array(side, "bounds"), stack, "bounds") for side in sides]
    return read_bounds(bounds, n, math.prod(stack))


def outside(points: Table, sides: tuple[Table, Table] | None, name: str) -> Any:
    """Which starts are outside their bounds. If they all are, that is the caller's mistake."""
    if sides is None:
        return np.zeros(len(points), dtype=bool)
    is_outside = ((points < sides[0]) | (points > sides[1])).any(axis=1)
    if is_outside.all():
        require_inside(np.where(np.isnan(points), sides[0], points), sides, name)
    return is_outside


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


def _tables(args: Any, stack: Shape) -> tuple[Any, ...]:
    """With a row for each problem. In a stack, an array has the stack's axes first."""
    if not isinstance(args, tuple | list):
        raise TypeError(f"`args` must be a tuple of tables, not {type(args).__name__}.")
    arrays = [each if np.ma.is_masked(each) else np.asarray(each) for each in map(with_masks, args)]
    if len(stack) == 1:
        return tuple(arrays)
    if any(array.shape[: len(stack)] != stack for array in arrays):
        raise ValueError(
            f"`x0` is a stack of {stack} problems, so each of `args` must begin with those axes, "
            f"but their shapes are {[array.shape for array in arrays]}."
        )
    return tuple(array.reshape(-1, *array.shape[len(stack) :]) for array in arrays)


def residuals(
    fun: Any,
    x0: Any,
    jac: Any,
    bounds: Any,
    method: str,
    args: Any,
    kwargs: Any,
    keywords: dict[str, Any],
    is_square: bool = False,
) -> tuple[Batch, Shape]:
    """The problems of a residual function, and the shape of their stack."""
    points = starts(x0, "x0")
    stack, n = points.shape[:-1], points.shape[-1]
    tables, points = _tables(args, stack), points.reshape(-1, n)
    lengths = {len(each) if each.ndim else 0 for each in (points, *tables)} - {1} or {1}
    if len(lengths) > 1 or 0 in lengths:
        raise ValueError(
            "`x0` and each of `args` must have a row for each problem, but their "
            f"shapes are {[each.shape for each in (points, *tables)]}. What all problems share "
            "goes in `kwargs`."
        )
    (count,) = lengths
    made, stack = settings(n, method, keywords, fun, jac), stack if len(stack) > 1 else (count,)
    if isinstance(fun, LowLevelCallable):
        if is_square:
            made.n_residuals = made.n_residuals or n
        if made.n_residuals is None or len(tables) > 1 or kwargs:
            raise ValueError(
                "A compiled `fun` needs options={'n_residuals': m}, and takes one "
                "table in `args` at most, and no `kwargs`."
            )
        tables = tuple(table(real_array(given, "args"), len(given)) for given in tables)
    made.rules = made.rules._replace(wants_root=is_square)
    points, sides = np.broadcast_to(points, (count, n)), box(bounds, n, stack)
    m = made.n_residuals or 0
    return Batch(fun, jac, made, points, sides, tables, dict(kwargs or {}), m=m), stack
