"""NumPy's sums, products and other reductions, for tracers. Each takes the `Recording` first."""

import math
from collections import Counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from lmx._trace.tracer import Recording, Tracer, widest

_FEW_TERMS = 32  # a sum of so few vectors is written out, term by term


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
            node = node + g.pick(a.node, places)
    else:
        node = g.sum(a.transpose(order).node, np.arange(groups + 1) * width)
    return Tracer(g, node, (groups,), "i" if a.kind == "b" else a.kind)


def _reduction(ufunc: np.ufunc) -> Any:
    def function(g: Recording, a: Any, axis: Any = None, *, keepdims: bool = False) -> Tracer:
        return reduce(g, ufunc, a, axis, keepdims)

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
        g.refuse("Of the norms of a matrix, only Frobenius's is supported.", x)
    if ord in (np.inf, -np.inf):
        return reduce(g, np.maximum if ord > 0 else np.minimum, abs(x), axis, keepdims)
    power = 2 if ord in (None, "fro") else ord
    sizes = x if power == 2 and x.kind != "c" else abs(x)
    return reduce(g, np.add, sizes**power, axis, keepdims) ** (1 / power)


def cumsum(g: Recording, a: Any, axis: int | None = None) -> Any:
    """`np.cumsum`."""
    a = g.lift(a)
    rows = a.reshape(-1) if axis is None else np.moveaxis(a, axis, -1)
    node = g.cumsum(rows.node, a.size, rows.shape[-1]) if a.size else g.zero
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


def matmul(g: Recording, a: Any, b: Any) -> Any:
    """`a @ b`, where either may be a constant sparse matrix."""
    if sp.issparse(b):
        return matmul(g, b.T, g.lift(a).T).T
    if sp.issparse(a):
        return _sparse_product(g, sp.csr_array(a), g.lift(b))
    a, b = g.lift(a), g.lift(b)
    if not (a.shape and b.shape) or a.shape[-1] != b.shape[max(b.ndim - 2, 0)]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not fit a matrix product")
    if b.ndim > 2:
        stacked = (a.reshape(1, -1) if a.ndim == 1 else a)[..., None] * b[..., None, :, :]
        return stacked.sum(-2)[..., 0, :] if a.ndim == 1 else stacked.sum(-2)
    shape, inner = a.shape[:-1] + b.shape[1:], b.shape[0]
    if not a.size * b.size:
        return g.lift(np.zeros(shape))
    node = g.matmul(a.node, b.node, (a.size // inner, inner, b.size // inner))
    return Tracer(g, node, shape, widest([a, b]))


def _sparse_product(g: Recording, a: Any, b: Tracer) -> Any:
    if b.ndim == 2:
        return np.stack([_sparse_product(g, a, column) for column in b.T], axis=1)
    if b.shape != a.shape[1:]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not fit a matrix product")
    terms = a.data * b[a.indices]
    return Tracer(g, g.sum(terms.node, a.indptr), a.shape[:1], terms.kind)


def _dot(g: Recording, a: Any, b: Any) -> Any:
    a, b = g.lift(a), g.lift(b)
    if b.ndim > 2:
        g.refuse("`dot` of more than two dimensions is not supported. Use `np.einsum`.", a, b)
    return matmul(g, a, b) if a.shape and b.shape else a * b


def _cross(g: Recording, a: Any, b: Any, *, axis: int = -1) -> Any:
    u, v = (np.moveaxis(g.lift(value), axis, 0) for value in (a, b))
    if len(u) == len(v) == 2:
        return u[0] * v[1] - u[1] * v[0]
    return np.stack([u[k - 2] * v[k - 1] - u[k - 1] * v[k - 2] for k in range(3)], axis=axis)


def _einsum(g: Recording, subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    counts = Counter(inputs.replace(",", ""))
    if "." in counts or any(len(set(word)) < len(word) for word in inputs.split(",")):
        g.refuse("`einsum` with `...` or a diagonal is not supported. Name each axis.", operands)
    kept = list(output) if arrow else sorted(key for key in counts if counts[key] == 1)
    letters = kept + [key for key in counts if key not in kept]
    product: Any = 1
    for word, operand in zip(inputs.split(","), operands, strict=True):
        ordered = g.lift(operand).transpose([word.index(key) for key in letters if key in word])
        product = product * ordered[tuple(slice(None) if key in word else None for key in letters)]
    return reduce(g, np.add, product, list(range(len(kept), len(letters))))


def _convolve(g: Recording, a: Any, v: Any, mode: str = "full") -> Any:
    a, v = (g.lift(value).reshape(-1) for value in (a, v))
    shorter, longer = sorted((a.size, v.size))
    node = g.convolve(a.node, v.node, (a.size, v.size))
    full = Tracer(g, node, (a.size + v.size - 1,), widest([a, v]))
    if mode == "same":
        return full[(shorter - 1) // 2 :][:longer]
    return {"full": full, "valid": full[shorter - 1 : longer]}[mode]


def _signal_convolve(
    g: Recording, in1: Any, in2: Any, mode: str = "full", method: Any = None
) -> Any:
    a, v = g.lift(in1), g.lift(in2)
    if not a.ndim == v.ndim == 1:
        g.refuse("Convolution is supported in one dimension only.", a, v)
    if mode == "same":
        return _convolve(g, a, v)[(v.size - 1) // 2 :][: a.size]
    return _convolve(g, a, v, mode)


def _cumprod(g: Recording, a: Any) -> Any:
    a, span = g.lift(a).flatten(), 1
    while span < a.size:  # by doubling, which keeps the graph small
        a, span = np.concatenate([a[:span], a[span:] * a[:-span]]), 2 * span
    return a


def _gradient(g: Recording, f: Any, x: Any = 1.0) -> Any:
    f, x = g.lift(f), g.lift(x)
    if f.ndim != 1:
        g.refuse("`np.gradient` is supported in one dimension only.", f, x)
    steps = np.diff(x) if x.shape else np.broadcast_to(x, f.size - 1)
    slopes = np.diff(f) / steps
    inner = (slopes[1:] * steps[:-1] + slopes[:-1] * steps[1:]) / (steps[1:] + steps[:-1])
    return np.concatenate([slopes[:1], inner, slopes[-1:]])


def _nansum(g: Recording, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    a = g.lift(a)
    return reduce(g, np.add, np.where(np.isnan(a), 0, a), axis, keepdims)


def _logsumexp(
    g: Recording, a: Any, axis: Any = None, b: Any = 1, keepdims: bool = False
) -> Tracer:
    a = g.lift(a)
    top = reduce(g, np.maximum, a, axis, True)
    total = reduce(g, np.add, b * np.exp(a - top), axis, keepdims)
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
    "trace": lambda g, a: g.lift(a).diagonal().sum(-1),
    "cumsum": cumsum,
    "cumprod": _cumprod,
    "gradient": _gradient,
    "nansum": _nansum,
    "nanmean": lambda g, a, axis=None: _nansum(g, a, axis) / (~np.isnan(g.lift(a))).sum(axis),
    **dict.fromkeys(("scipy.signal.convolve", "scipy.signal.fftconvolve"), _signal_convolve),
    "diff": _diff,
    "scipy.integrate.cumulative_trapezoid": _cumulative_trapezoid,
    "dot": _dot,
    "vdot": lambda g, a, b: np.conj(g.lift(a).ravel()) @ g.lift(b).ravel(),
    "inner": lambda g, a, b: _dot(g, a, g.lift(b).T),
    "outer": lambda g, a, b: g.lift(a).reshape(-1, 1) * g.lift(b).reshape(-1),
    "cross": _cross,
    "einsum": _einsum,
    "convolve": _convolve,
    "scipy.special.logsumexp": _logsumexp,
    "scipy.special.softmax": lambda g, x, axis=None: np.exp(x - _logsumexp(g, x, axis, 1, True)),
}
