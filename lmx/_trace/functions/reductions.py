"""Sums and other reductions, running sums, and differences."""

import math
from typing import Any

import numpy as np

from lmx._expr.nodes import UnsupportedError
from lmx._expr.operations.moves import pick
from lmx._expr.operations.sums import CUMSUM, SUM
from lmx._trace.tracer import Recording, Tracer, known, widest

_FEW_TERMS = 32  # a sum of so few vectors is written out, term by term
_VARYING_BINS = "The bins vary. Only the values that are added to them may."


def _axes(a: Tracer, axis: Any) -> list[int]:
    if axis is None or not a.shape:
        return list(range(a.ndim))
    return [range(a.ndim)[each] for each in np.atleast_1d(axis)]


def reduce(
    g: Recording, ufunc: np.ufunc, a: Any, axis: Any = None, keepdims: bool = False
) -> Tracer:
    """`ufunc.reduce`, for a ufunc whose order does not matter."""
    a = g.lift(a)
    axes = _axes(a, axis)
    kept = [k for k in range(a.ndim) if k not in axes]
    width, groups = (math.prod(a.shape[k] for k in some) for some in (axes, kept))
    if not width * groups:
        return g.lift(ufunc.reduce(np.zeros(a.shape), tuple(axes), keepdims=keepdims))
    if ufunc is np.add:
        rows: Any = _sum_of_rows(g, a, kept + axes, groups, width)
    else:
        rows = a.transpose(kept + axes).reshape(groups, width)
        rows = rows.astype(bool) if ufunc in (np.logical_and, np.logical_or) else rows
        while rows.shape[1] > 1:  # by halves, which keeps the graph small
            half = rows.shape[1] // 2
            paired = ufunc(rows[:, :half], rows[:, half : 2 * half])
            rows = np.concatenate([paired, rows[:, 2 * half :]], axis=1)
    shape = [1 if k in axes else size for k, size in enumerate(a.shape) if keepdims or k in kept]
    return Tracer(g, rows.node, tuple(shape), rows.kind)


def _sum_of_rows(g: Recording, a: Tracer, order: list[int], groups: int, width: int) -> Tracer:
    if width <= _FEW_TERMS and groups > width:
        node = g.zero
        for places in a.numbering().transpose(order).reshape(groups, width).T:
            node = node + pick(a.node, places)
    else:
        node = SUM(a.transpose(order).node, np.arange(groups + 1) * width)
    return Tracer(g, node, (groups,), "i" if a.kind == "b" else a.kind)


def _reduction(ufunc: np.ufunc) -> Any:
    def function(
        g: Recording,
        a: Any,
        axis: Any = None,
        *,
        keepdims: bool = False,
        initial: Any = None,
        where: Any = True,
    ) -> Any:
        if where is not True:
            a = np.where(where, g.lift(a), initial if ufunc.identity is None else ufunc.identity)
        if initial is not None and not g.lift(a).size:
            raise UnsupportedError
        value = reduce(g, ufunc, a, axis, keepdims)
        return value if initial is None else ufunc(value, initial)

    return function


def _mean(g: Recording, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    a = g.lift(a)
    return reduce(g, np.add, a, axis, keepdims) / math.prod(a.shape[k] for k in _axes(a, axis))


def _average(g: Recording, a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(g, a, axis)
    a, weights = g.lift(a), g.lift(weights)
    if weights.shape != a.shape:
        return np.moveaxis(a, axis, -1) @ weights / weights.sum()
    return (a * weights).sum(axis) / weights.sum(axis)


def _var(g: Recording, a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    a = g.lift(a)
    squares = abs(a - _mean(g, a, axis, keepdims=True)) ** 2
    count = math.prod(a.shape[k] for k in _axes(a, axis))
    return reduce(g, np.add, squares, axis, keepdims) / (count - ddof)


def _norm(g: Recording, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = g.lift(x)
    if ord not in (None, "fro") and len(_axes(x, axis)) != 1:
        raise UnsupportedError
    if ord == 0:
        return reduce(g, np.add, x != 0, axis, keepdims).astype(float)
    if ord in (np.inf, -np.inf):
        return reduce(g, np.maximum if ord > 0 else np.minimum, abs(x), axis, keepdims)
    power = 2 if ord in (None, "fro") else ord
    sizes = x if power == 2 and x.kind != "c" else abs(x)
    return reduce(g, np.add, sizes**power, axis, keepdims) ** (1 / power)


def cumsum(g: Recording, a: Any, axis: int | None = None) -> Any:
    """`np.cumsum`."""
    a = g.lift(a)
    rows = a.reshape(-1) if axis is None else np.moveaxis(a, axis, -1)
    node = CUMSUM(rows.node, a.size, rows.shape[-1]) if a.size else g.zero
    sums: Any = Tracer(g, node, rows.shape, widest([a, g.lift(0)]))
    return np.moveaxis(sums, -1, axis or 0)


def _diff(
    g: Recording, a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None
) -> Any:
    rows = np.moveaxis(g.lift(a), axis, -1)

    def edge(value: Any) -> Any:
        value = g.lift(value)
        if value.shape:
            return np.moveaxis(value, axis, -1)
        return np.broadcast_to(value, (*rows.shape[:-1], 1))

    before, after = ([] if value is None else [edge(value)] for value in (prepend, append))
    rows = np.concatenate([*before, rows, *after], axis=-1) if before or after else rows
    for _ in range(n):
        rows = rows[..., 1:] - rows[..., :-1]
    return np.moveaxis(rows, -1, axis)


def _panels(g: Recording, y: Any, x: Any, dx: Any, axis: int) -> Any:
    """The areas of the trapezoids, along the last axis."""
    y = np.moveaxis(g.lift(y), axis, -1)
    if x is not None:
        x = g.lift(x)
        dx = _diff(g, np.moveaxis(x, axis, -1) if x.ndim > 1 else x)
    return dx * (y[..., 1:] + y[..., :-1]) / 2


def _trapezoid(g: Recording, y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    return _panels(g, y, x, dx, axis).sum(-1)


def _cumulative_trapezoid(
    g: Recording, y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1, initial: Any = None
) -> Any:
    sums = cumsum(g, _panels(g, y, x, dx, axis), -1)
    if initial is not None:
        sums = np.concatenate([np.zeros((*sums.shape[:-1], 1)), sums], axis=-1)
    return np.moveaxis(sums, -1, axis)


def _cumprod(g: Recording, a: Any, axis: int | None = None) -> Any:
    a = g.lift(a)
    rows, span = a.flatten() if axis is None else np.moveaxis(a, axis, 0).copy(), 1
    while span < len(rows):  # by doubling, which keeps the graph small
        rows, span = np.concatenate([rows[:span], rows[span:] * rows[:-span]]), 2 * span
    return np.moveaxis(rows, 0, axis or 0)


def _gradient(g: Recording, f: Any, *spacings: Any, axis: Any = None, edge_order: int = 1) -> Any:
    f = g.lift(f)
    axes = _axes(f, axis)
    spacings = spacings if len(spacings) == len(axes) else (spacings or (1.0,)) * len(axes)
    gradients = [
        np.moveaxis(_slopes(np.moveaxis(f, k, -1), g.lift(x), edge_order), -1, k)
        for k, x in zip(axes, spacings, strict=True)
    ]
    return gradients[0] if len(axes) == 1 else tuple(gradients)


def _slopes(f: Any, x: Any, edge_order: int) -> Any:
    """Along the last axis: those of the parabola through each point and its neighbours."""
    steps = np.diff(x) if x.shape else np.broadcast_to(x, f.shape[-1] - 1)
    slopes = np.diff(f) / steps
    bends = np.diff(slopes) / (steps[1:] + steps[:-1])
    first, last = slopes[..., :1], slopes[..., -1:]
    if edge_order == 2:
        first, last = first - bends[..., :1] * steps[0], last + bends[..., -1:] * steps[-1]
    return np.concatenate([first, slopes[..., :-1] + bends * steps[:-1], last], axis=-1)


def _summed_at(g: Recording, indices: Any, values: Any, length: int) -> Tracer:
    """For each place up to that length, the sum of the values that have it for their index."""
    values = g.lift(values).reshape(-1)[np.argsort(indices, kind="stable")]
    edges = np.r_[0, np.bincount(indices, minlength=length).cumsum()]
    return Tracer(g, SUM(values.node, edges), (length,), widest([values, g.lift(0)]))


def _bincount(g: Recording, x: Any, weights: Any = None, minlength: Any = 0) -> Any:
    x, minlength = known(g, (x, minlength), _VARYING_BINS)
    counts = np.bincount(x, minlength=minlength)
    if weights is None:
        return counts
    return _summed_at(g, np.asarray(x), weights, len(counts)).astype(float)


def scattered(g: Recording, target: Tracer, key: Any, values: Any) -> Any:
    """What `np.add.at(target, key, values)` adds to the target."""
    places = np.asarray(target.numbering()[known(g, key, _VARYING_BINS)])
    values = np.broadcast_to(g.lift(values), places.shape)
    return _summed_at(g, places.ravel(), values, target.size).reshape(target.shape)


def _nansum(g: Recording, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    a = g.lift(a)
    return reduce(g, np.add, np.where(np.isnan(a), 0, a), axis, keepdims)


def _logsumexp(
    g: Recording, a: Any, axis: Any = None, b: Any = None, keepdims: bool = False
) -> Tracer:
    a = g.lift(a)
    top: Any = reduce(g, np.maximum, a.real, axis, True)
    top = np.where(np.isfinite(top), top, 0)
    total = reduce(g, np.add, (1 if b is None else b) * np.exp(a - top), axis, keepdims)
    return np.log(total) + top.reshape(total.shape)


REDUCTIONS: dict[str, Any] = {
    **dict.fromkeys(("max", "amax"), _reduction(np.maximum)),
    **dict.fromkeys(("min", "amin"), _reduction(np.minimum)),
    **dict.fromkeys(("trapezoid", "trapz", "scipy.integrate.trapezoid"), _trapezoid),
    "sum": _reduction(np.add),
    "prod": _reduction(np.multiply),
    "all": _reduction(np.logical_and),
    "any": _reduction(np.logical_or),
    "ptp": lambda g, a, axis=None: g.lift(a).max(axis) - g.lift(a).min(axis),
    "mean": _mean,
    "average": _average,
    "var": _var,
    "std": lambda *args, **keywords: np.sqrt(_var(*args, **keywords)),
    "numpy.linalg.norm": _norm,
    "trace": lambda g, a, offset=0, axis1=0, axis2=1: np.diagonal(a, offset, axis1, axis2).sum(-1),
    "cumsum": cumsum,
    "cumprod": _cumprod,
    "gradient": _gradient,
    "nansum": _nansum,
    "nanmean": lambda g, a, axis=None: _nansum(g, a, axis) / (~np.isnan(g.lift(a))).sum(axis),
    "nanmax": _reduction(np.fmax),
    "nanmin": _reduction(np.fmin),
    "bincount": _bincount,
    "diff": _diff,
    "scipy.integrate.cumulative_trapezoid": _cumulative_trapezoid,
    "scipy.special.logsumexp": _logsumexp,
    "scipy.special.softmax": lambda g, x, axis=None: np.exp(x - _logsumexp(g, x, axis, 1, True)),
    "scipy.special.log_softmax": lambda g, x, axis=None: x - _logsumexp(g, x, axis, 1, True),
}
