"""Ufuncs, and the functions that act like them."""

import functools
from typing import Any

import numpy as np

from lmx._expr.graph import record_of
from lmx._expr.nodes import Node
from lmx._expr.operations.pointwise import CHAIN, WHERE
from lmx._expr.operations.special import special
from lmx._expr.operations.tables import LOOKUP, SEARCH
from lmx._trace.selection import nonzero
from lmx._trace.tracer import Recording, Shape, Tracer, widest

_PREDICATES = frozenset(
    (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal, np.signbit)
    + (np.logical_and, np.logical_or, np.logical_xor, np.logical_not)
    + (np.isnan, np.isinf, np.isfinite)
)
_KEEP_INTEGERS = frozenset(
    (np.add, np.subtract, np.multiply, np.floor_divide, np.remainder, np.power, np.square)
    + (np.negative, np.positive, np.absolute, np.sign, np.maximum, np.minimum, np.fmax, np.fmin)
)
_ON_TRUTH_VALUES = {
    np.add: np.logical_or,
    np.bitwise_or: np.logical_or,
    np.bitwise_and: np.logical_and,
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}


def call_ufunc(g: Recording, ufunc: np.ufunc, inputs: Any) -> Any:
    """One tracer, or a tuple of them."""
    items = [g.lift(value) for value in inputs]
    kind = widest(items)
    if record_of(ufunc).takes_integers:  # so that the graph chooses the loop that NumPy does
        items = [np.rint(item) if item.kind in "bi" else item for item in items]
    if kind == "b":
        ufunc = _ON_TRUTH_VALUES.get(ufunc, ufunc)
    kind = "b" if ufunc in _PREDICATES else kind if ufunc in _KEEP_INTEGERS else "f"
    kind = "f" if kind == "c" else kind  # unless the node is complex
    g.has_integer_arithmetic |= kind == "i"
    if ufunc.nout == 1:
        return g.pointwise(functools.partial(g.apply, ufunc), items, kind)
    if ufunc is np.divmod:
        return items[0] // items[1], items[0] % items[1]
    if ufunc is np.modf:
        return items[0] - np.trunc(items[0]), np.trunc(items[0])
    outputs = [functools.partial(g.apply, ufunc, detail=k) for k in range(ufunc.nout)]
    return tuple(g.pointwise(output, items, kind) for output in outputs)


def where(g: Recording, condition: Any, *branches: Any) -> Any:
    """`np.where`."""
    if not branches:
        return nonzero(g.lift(condition))
    items = [g.lift(value) for value in branches]
    return g.pointwise(WHERE, [condition, *items], widest(items))


def _select(g: Recording, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(g, condition, choice, default)
    return default


def _piecewise(g: Recording, x: Any, condlist: Any, funclist: Any, *args: Any, **kw: Any) -> Any:
    x, conditions = g.lift(x), g.lift(condlist)
    conditions = [conditions] if conditions.shape == x.shape else list(conditions)
    pieces = [piece(x, *args, **kw) if callable(piece) else piece for piece in funclist]
    default = pieces.pop() if len(pieces) > len(conditions) else 0
    return _select(g, conditions[::-1], pieces[::-1], default + np.zeros_like(x)).astype(x.dtype)


def _clip(
    g: Recording, a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Any:
    a, low, high = g.lift(a), a_min if min is None else min, a_max if max is None else max
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _interp(
    g: Recording, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    x, xp, fp = g.lift(x), g.lift(xp), g.lift(fp)
    if period is not None:
        x, xp = x % abs(period), xp % abs(period)
        order = np.argsort(xp.known("With a `period`, the points of `np.interp` must be fixed."))
        wrapped = np.r_[order[-1], order, order[0]]
        xp, fp = xp[wrapped] + abs(period) * np.r_[-1, 0 * order, 1], fp[wrapped]
    places = SEARCH(xp.node, x.node)
    first = at_places(g, xp, places, x.shape)
    slopes = np.append(np.diff(fp) / np.diff(xp), 0)  # the last point is an interval of its own
    rise = g.pointwise(CHAIN, [at_places(g, slopes, places, x.shape), x - first], "f")
    line = where(g, np.isnan(x), x, at_places(g, fp, places, x.shape) + rise)
    line = where(g, x < xp[0], fp[0] if left is None else left, line)
    return where(g, x > xp[-1], fp[-1] if right is None else right, line)


def at_places(g: Recording, table: Any, places: Node, shape: Shape) -> Tracer:
    """The entries of a vector at places that `SEARCH` gave."""
    table = g.lift(table)
    return Tracer(g, LOOKUP(table.node, places), shape, "c" if table.kind == "c" else "f")


def _polyval(g: Recording, p: Any, x: Any) -> Any:
    x = g.lift(x)
    value = np.zeros_like(x)
    for k, coefficient in enumerate(p):
        value = (value * x if k else value) + coefficient
    return value


def _sinc(g: Recording, x: Any) -> Any:
    angle = np.pi * g.lift(x)
    # Near zero, the slope of the quotient is lost in rounding.
    series = 1 + angle**2 * (-1 / 6 + angle**2 * (1 / 120 - angle**2 / 5040))
    return where(g, abs(angle) < 0.03, series, np.sin(angle) / angle)


def _nan_to_num(
    g: Recording, x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    x, largest = g.lift(x), np.finfo(float).max
    ends = largest if posinf is None else posinf, -largest if neginf is None else neginf
    return _select(g, [np.isnan(x), x == np.inf, x == -np.inf], [nan, *ends], x)


def _angle(g: Recording, z: Any, deg: bool = False) -> Any:
    z = g.lift(z)
    return np.arctan2(z.imag, z.real) * (180 / np.pi if deg else 1)


def _round(g: Recording, a: Any, decimals: int = 0) -> Any:
    return np.rint(g.lift(a) * 10.0**decimals) / 10.0**decimals


def _isclose(g: Recording, a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    a, b = g.lift(a), g.lift(b)
    return (abs(a - b) <= atol + rtol * abs(b)) & np.isfinite(b) | (a == b)


POINTWISE: dict[str, Any] = {
    "where": where,
    "nonzero": where,
    "flatnonzero": lambda g, a: where(g, g.lift(a).ravel())[0],
    "select": _select,
    "piecewise": _piecewise,
    "clip": _clip,
    "interp": _interp,
    "polyval": _polyval,
    "sinc": _sinc,
    "i0": lambda g, x: special.i0(g.lift(x)),
    "nan_to_num": _nan_to_num,
    "isclose": _isclose,
    "allclose": lambda *args, **keywords: _isclose(*args, **keywords).all(),
    "real": lambda g, val: g.lift(val).real,
    "imag": lambda g, val: g.lift(val).imag,
    "angle": _angle,
    "round": _round,
    "around": _round,
}
