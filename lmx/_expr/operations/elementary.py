"""NumPy's ufuncs: their partial derivatives, their simpler forms and their kernels.

The formulas hold for complex arguments too. On a cut they follow the side that the value is on, and
no simpler form changes the sign of a complex number's zero part.
"""

from typing import Any

import numpy as np
from scipy.special import expit

from lmx._expr.nodes import CONSTANT, Builder, Node
from lmx._expr.operations.pointwise import (
    CHAIN,
    COMPLEX,
    POWER_SLOPE,
    WHERE,
    by_parts,
    parts,
    truth,
)
from lmx._expr.operations.ufuncs import Ufunc, by_ufunc, one, rewritten, zero

_LN2, _LN10 = np.log(2), np.log(10)
_MOST_FACTORS = 8  # a larger whole power is more accurate by `pow`


def _add(graph: Builder, a: Node, b: Node) -> Node | None:
    if a.is_complex or b.is_complex:
        return None
    return a if b is graph.zero else b if a is graph.zero else None


def _multiply(graph: Builder, a: Node, b: Node) -> Node | None:
    if a.sources and not b.sources:
        return graph.apply(np.multiply, b, a)
    if b.is_complex:
        return None
    if a is graph.minus_one and b.op.ufunc is np.multiply and b.args[0] is a:
        return b.args[1]
    return b if a is graph.one else None


def _power(graph: Builder, x: Node, exponent: Node) -> Node | None:
    b = exponent.real_number
    if b is None or x.op is CONSTANT or (x.is_complex and b not in (0.5, 2)):
        return None
    if b == 0.5:
        return graph.apply(np.sqrt, x)
    if not (b.is_integer() and 1 <= abs(b) <= _MOST_FACTORS):
        return None
    if b < 0:
        return (1 / x) ** -b
    return x if b == 1 else x * x ** (b - 1) if b % 2 else x ** (b / 2) * x ** (b / 2)


def _negative(x: Node) -> Node:
    return by_parts(_negative, x) if x.is_complex else x.graph.minus_one * x


def _reciprocal(_: Builder, x: Node) -> Node | None:
    return None if x.is_complex else 1 / x


def _equal(graph: Builder, a: Node, b: Node) -> Node | None:
    if not (a.is_complex or b.is_complex):
        return None
    (p, q), (r, s) = parts(a), parts(b)
    return graph.apply(np.equal, p, r) * graph.apply(np.equal, q, s)


def _conjugate(z: Node) -> Node:
    real, imag = parts(z)
    return COMPLEX(real, -imag) if z.is_complex else z


def _in_base(y: Any, x: Any, b: Any) -> Any:
    return b * x ** (b - 1) if y.is_complex else POWER_SLOPE(x, b, y)


def _is_taken(y: Any, x: Any, other: Any) -> Any:
    """In a maximum or a minimum. A tie goes to the argument that was computed later.

    So a parameter that starts on a constant limit, as in ``maximum(p, 0)``, is free to leave it.
    """
    is_later = (x.op is not CONSTANT, x.index) > (other.op is not CONSTANT, other.index)
    return np.equal(y, x) if is_later else np.not_equal(y, other)


def _sech_squared(x: Any) -> Any:
    """1 - tanh² would cancel, and a complex cosh² overflows to NaN."""
    if not x.is_complex:
        return np.cosh(x) ** -2
    small = np.exp(np.copysign(2, -parts(x)[0]) * x)
    return 4 * small / (1 + small) ** 2


def _over_squares(top: Any, a: Any, b: Any) -> Any:
    return top / np.hypot(a, b) / np.hypot(a, b)


_ARITHMETIC = by_ufunc(
    Ufunc(np.add, one, one, simplify=_add, kernel="add"),
    Ufunc(
        np.subtract,
        one,
        lambda y, a, b: -1.0,
        simplify=lambda graph, a, b: a if b is graph.zero else None,
        kernel="subtract",
    ),
    Ufunc(np.multiply, lambda y, a, b: b, lambda y, a, b: a, simplify=_multiply, kernel="multiply"),
    Ufunc(
        np.divide,
        lambda y, a, b: 1 / b,
        lambda y, a, b: -1 / b * y if b.length < y.length and not y.is_complex else y / -b,
        simplify=lambda graph, a, b: a if b is graph.one and not a.is_complex else None,
        kernel="divide",
    ),
    Ufunc(np.power, _in_base, lambda y, x, b: CHAIN(y, np.log(x)), simplify=_power),
    Ufunc(np.reciprocal, lambda y, x: -y * y, simplify=_reciprocal),
    Ufunc(np.sqrt, lambda y, x: 0.5 / y),
    Ufunc(np.cbrt, lambda y, x: 1 / 3 / (y * y)),
    Ufunc(np.hypot, lambda y, a, b: CHAIN(a, 1 / y), lambda y, a, b: CHAIN(b, 1 / y)),
    Ufunc(np.remainder, one, lambda y, a, b: -np.floor_divide(a, b)),
    Ufunc(np.fmod, one, lambda y, a, b: np.rint((y - a) / b)),
    rewritten(np.float_power, lambda x, b: x**b),
    rewritten(np.negative, _negative),
    rewritten(np.positive, lambda x: x),
    rewritten(np.square, lambda x: x * x),
    rewritten(np.ldexp, lambda x, k: x * np.exp2(k)),
    rewritten(np.conjugate, _conjugate),
    *[Ufunc(f, lambda y, x: np.pi / 180) for f in (np.deg2rad, np.radians)],
    *[Ufunc(f, lambda y, x: 180 / np.pi) for f in (np.rad2deg, np.degrees)],
)

_PIECEWISE = by_ufunc(
    *[Ufunc(f, zero) for f in (np.floor, np.ceil, np.trunc, np.rint, np.spacing)],
    *[
        Ufunc(f, _is_taken, lambda y, a, b: 1.0 if a is b else _is_taken(y, b, a))
        for f in (np.maximum, np.minimum, np.fmax, np.fmin)
    ],
    Ufunc(np.floor_divide, zero, zero),
    Ufunc(np.sign, zero, simplify=lambda _, z: WHERE(z, z / abs(z), 0) if z.is_complex else None),
    Ufunc(
        np.absolute,
        lambda y, x: np.copysign(1, x),
        simplify=lambda _, z: np.hypot(*parts(z)) if z.is_complex else None,
    ),
    rewritten(np.fabs, abs),
    Ufunc(np.copysign, lambda y, a, b: np.copysign(1, a) * np.copysign(1, b), zero),
    Ufunc(np.heaviside, zero, lambda y, x, at_zero: np.equal(x, 0)),
    Ufunc(np.nextafter, one, zero),
)

_LOGICAL = by_ufunc(
    Ufunc(np.less, zero, zero, kernel="less", is_truth=True),
    Ufunc(np.less_equal, zero, zero, kernel="less_equal", is_truth=True),
    Ufunc(np.equal, zero, zero, simplify=_equal, kernel="equal", is_truth=True),
    rewritten(np.greater, lambda a, b: b < a),
    rewritten(np.greater_equal, lambda a, b: b <= a),
    rewritten(np.not_equal, lambda a, b: np.equal(np.equal(a, b), 0)),
    rewritten(np.logical_not, lambda a: np.equal(a, 0)),
    rewritten(np.logical_and, lambda a, b: truth(a) * truth(b)),
    rewritten(np.logical_or, lambda a, b: truth(a) + truth(b) > 0),
    rewritten(np.logical_xor, lambda a, b: np.not_equal(truth(a), truth(b))),
    rewritten(np.isnan, lambda x: np.not_equal(x, x)),
    rewritten(np.isinf, lambda x: np.equal(abs(x), np.inf)),
    rewritten(np.isfinite, lambda x: abs(x) < np.inf),
    rewritten(np.signbit, lambda x: np.copysign(1, x) < 0),
)

_TRANSCENDENTAL = by_ufunc(
    Ufunc(np.exp, lambda y, x: y),
    Ufunc(np.exp2, lambda y, x: _LN2 * y),
    Ufunc(np.expm1, lambda y, x: np.exp(x)),
    Ufunc(np.log, lambda y, x: 1 / x),
    Ufunc(np.log2, lambda y, x: 1 / _LN2 / x),
    Ufunc(np.log10, lambda y, x: 1 / _LN10 / x),
    Ufunc(np.log1p, lambda y, x: 1 / (1 + x)),
    Ufunc(np.logaddexp, lambda y, a, b: expit(a - b), lambda y, a, b: expit(b - a)),
    Ufunc(
        np.logaddexp2, lambda y, a, b: expit(_LN2 * (a - b)), lambda y, a, b: expit(_LN2 * (b - a))
    ),
    Ufunc(np.sin, lambda y, x: np.cos(x)),
    Ufunc(np.cos, lambda y, x: -np.sin(x)),
    Ufunc(np.tan, lambda y, x: _sech_squared(1j * x) if y.is_complex else 1 + y * y),
    Ufunc(np.arcsin, lambda y, x: 1 / (np.cos(y) if y.is_complex else np.sqrt((1 - x) * (1 + x)))),
    Ufunc(np.arccos, lambda y, x: -1 / (np.sin(y) if y.is_complex else np.sqrt((1 - x) * (1 + x)))),
    Ufunc(np.arctan, lambda y, x: 1 / ((1 + 1j * x) * (1 - 1j * x) if y.is_complex else 1 + x * x)),
    Ufunc(
        np.arctan2, lambda y, a, b: _over_squares(b, a, b), lambda y, a, b: _over_squares(-a, a, b)
    ),
    Ufunc(np.sinh, lambda y, x: np.cosh(x)),
    Ufunc(np.cosh, lambda y, x: np.sinh(x)),
    Ufunc(np.tanh, lambda y, x: _sech_squared(x)),
    Ufunc(np.arcsinh, lambda y, x: 1 / np.cosh(y)),
    Ufunc(np.arccosh, lambda y, x: 1 / np.sinh(y)),
    Ufunc(np.arctanh, lambda y, x: 1 / ((1 - x) * (1 + x))),
)

ELEMENTARY = _ARITHMETIC | _PIECEWISE | _LOGICAL | _TRANSCENDENTAL
