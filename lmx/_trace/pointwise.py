"""Ufuncs, and the functions that act like them. Each takes the `Recording` first."""

import functools
from typing import Any

import numpy as np
from scipy import special

from lmx._trace.tracer import Recording, Tracer, widest

_PREDICATES = frozenset(
    (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal, np.signbit)
    + (np.logical_and, np.logical_or, np.logical_xor, np.logical_not)
    + (np.isnan, np.isinf, np.isfinite)
)
_KEEP_INTEGERS = frozenset(
    (np.add, np.subtract, np.multiply, np.floor_divide, np.remainder, np.power, np.square)
    + (np.negative, np.positive, np.absolute, np.sign, np.maximum, np.minimum)
)
_OF_WHOLE_ORDER: dict[Any, Any] = {  # which have no loop for floats
    special.eval_hermite: np.polynomial.hermite.hermval,
    special.eval_hermitenorm: np.polynomial.hermite_e.hermeval,
}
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
    if ufunc in _OF_WHOLE_ORDER:
        return _OF_WHOLE_ORDER[ufunc](items[1], [0] * int(items[0]) + [1])
    if kind == "b":
        ufunc = _ON_TRUTH_VALUES.get(ufunc, ufunc)
    kind = "b" if ufunc in _PREDICATES else kind if ufunc in _KEEP_INTEGERS else "f"
    kind = "f" if kind == "c" else kind  # unless the node is complex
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
        reason = "The length of `np.where(mask)` varies. Write `np.where(mask, a, b)`."
        return np.where(g.lift(condition).known(reason))
    items = [g.lift(value) for value in branches]
    return g.pointwise(g.where, [condition, *items], widest(items))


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


def _clip(g: Recording, a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    a, low, high = g.lift(a), named.pop("min", a_min), named.pop("max", a_max)
    if named:
        raise TypeError(f"`clip` is not supported with {', '.join(named)}")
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
    places = g.search(xp[:-1].node, x.node)

    def at_places(table: Tracer) -> Tracer:
        return Tracer(g, g.lookup(table.node, places), x.shape, widest([table, g.lift(0.0)]))

    line = at_places(np.diff(fp) / np.diff(xp)) * (x - at_places(xp[:-1])) + at_places(fp[:-1])
    line = where(g, x < xp[0], fp[0] if left is None else left, line)
    return where(g, x > xp[-1], fp[-1] if right is None else right, line)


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


def _lambertw(g: Recording, z: Any, k: int = 0) -> Any:
    return special.wrightomega(np.log(g.lift(z).astype(complex)) + 2j * np.pi * k)


def _spherical_jn(g: Recording, n: Any, z: Any) -> Any:
    z = g.lift(z)
    value = np.sqrt(np.pi / 2 / abs(z)) * special.jv(n + 0.5, abs(z)) * np.sign(z) ** n
    return where(g, z == 0, np.equal(n, 0) + np.equal(n, 1) * z / 3, value)


def _extremum(ufunc: np.ufunc) -> Any:
    return lambda g, *values: functools.reduce(ufunc, values if len(values) > 1 else values[0])


POINTWISE: dict[str, Any] = {
    "where": where,
    "select": _select,
    "piecewise": _piecewise,
    "clip": _clip,
    "interp": _interp,
    "polyval": _polyval,
    "sinc": _sinc,
    "i0": lambda g, x: special.i0(g.lift(x)),
    "nan_to_num": _nan_to_num,
    "isclose": lambda g, a, b, rtol=1e-5, atol=1e-8: abs(g.lift(a) - b) <= atol + rtol * np.abs(b),
    "real": lambda g, val: g.lift(val).real,
    "imag": lambda g, val: g.lift(val).imag,
    "angle": _angle,
    "round": _round,
    "around": _round,
    "scipy.special.lambertw": _lambertw,
    "scipy.special.factorial": lambda g, n: where(g, n < 0, 0, special.gamma(g.lift(n) + 1)),
    "scipy.special.spherical_jn": _spherical_jn,
    "builtins.max": _extremum(np.maximum),
    "builtins.min": _extremum(np.minimum),
}
