"""The partial derivatives of ufuncs.

A rule is a function of the result y and of the arguments, all nodes. Each ufunc has one for each
argument, or None where no closed form is used. The formulas are from NIST's Digital Library of
Mathematical Functions. They hold for complex arguments too, where the ufunc takes them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

Rule = Callable[..., Any] | None

_LN2, _LN10 = np.log(2), np.log(10)
_ERF_SLOPE = 2 / np.sqrt(np.pi)  # at zero
_LOG_ROOT_TAU = 0.5 * np.log(2 * np.pi)


def _zero(*_: Any) -> float:
    return 0.0


def _one(*_: Any) -> float:
    return 1.0


def _chain(a: Any, b: Any) -> Any:
    return a.graph.apply("chain", a, b)


def _in_base(y: Any, x: Any, b: Any) -> Any:
    return b * x ** (b - 1) if y.is_complex else y.graph.apply("power_slope", x, b, y)


def _is_taken(y: Any, x: Any, other: Any) -> Any:
    """In a maximum or a minimum. A tie goes to the argument that was computed later.

    So a parameter that starts on a constant limit, as in ``maximum(p, 0)``, is free to leave it.
    """
    is_later = (x.op != "constant", x.index) > (other.op != "constant", other.index)
    return np.equal(y, x) if is_later else np.not_equal(y, other)


_EXTREMUM = (_is_taken, lambda y, a, b: 1.0 if a is b else _is_taken(y, b, a))
_STEPS = (np.floor, np.ceil, np.trunc, np.rint, np.sign, np.spacing, special.gammasgn)
_BINARY_STEPS = (np.less, np.less_equal, np.equal, np.floor_divide)

_NUMPY: dict[Any, tuple[Rule, ...]] = {
    **dict.fromkeys(_STEPS, (_zero,)),
    **dict.fromkeys(_BINARY_STEPS, (_zero, _zero)),
    **dict.fromkeys((np.maximum, np.minimum, np.fmax, np.fmin), _EXTREMUM),
    **dict.fromkeys((np.deg2rad, np.radians), (lambda y, x: np.pi / 180,)),
    **dict.fromkeys((np.rad2deg, np.degrees), (lambda y, x: 180 / np.pi,)),
    np.add: (_one, _one),
    np.subtract: (_one, lambda y, a, b: -1.0),
    np.multiply: (lambda y, a, b: b, lambda y, a, b: a),
    "chain": (lambda y, a, b: b, lambda y, a, b: a),
    np.divide: (lambda y, a, b: 1 / b, lambda y, a, b: y / -b),
    np.power: (_in_base, lambda y, x, b: _chain(y, np.log(x))),
    np.remainder: (_one, lambda y, a, b: -np.floor_divide(a, b)),
    np.fmod: (_one, lambda y, a, b: np.rint((y - a) / b)),
    np.absolute: (lambda y, x: np.copysign(1, x),),
    np.copysign: (lambda y, a, b: np.copysign(1, a) * np.copysign(1, b), _zero),
    np.heaviside: (_zero, lambda y, x, at_zero: np.equal(x, 0)),
    np.nextafter: (_one, _zero),
    np.sqrt: (lambda y, x: 0.5 / y,),
    np.cbrt: (lambda y, x: 1 / 3 / (y * y),),
    np.hypot: (lambda y, a, b: _chain(a, 1 / y), lambda y, a, b: _chain(b, 1 / y)),
    np.exp: (lambda y, x: y,),
    np.exp2: (lambda y, x: _LN2 * y,),
    np.expm1: (lambda y, x: np.exp(x),),
    np.log: (lambda y, x: 1 / x,),
    np.log2: (lambda y, x: 1 / _LN2 / x,),
    np.log10: (lambda y, x: 1 / _LN10 / x,),
    np.log1p: (lambda y, x: 1 / (1 + x),),
    np.logaddexp: (lambda y, a, b: np.exp(a - y), lambda y, a, b: np.exp(b - y)),
    np.logaddexp2: (lambda y, a, b: np.exp2(a - y), lambda y, a, b: np.exp2(b - y)),
    np.sin: (lambda y, x: np.cos(x),),
    np.cos: (lambda y, x: -np.sin(x),),
    np.tan: (lambda y, x: 1 + y * y,),
    np.arcsin: (lambda y, x: 1 / np.sqrt((1 - x) * (1 + x)),),
    np.arccos: (lambda y, x: -1 / np.sqrt((1 - x) * (1 + x)),),
    np.arctan: (lambda y, x: 1 / (1 + x * x),),
    np.arctan2: (
        lambda y, a, b: b / np.hypot(a, b) / np.hypot(a, b),
        lambda y, a, b: -a / np.hypot(a, b) / np.hypot(a, b),
    ),
    np.sinh: (lambda y, x: np.cosh(x),),
    np.cosh: (lambda y, x: np.sinh(x),),
    np.tanh: (lambda y, x: 1 - y * y if y.is_complex else np.cosh(x) ** -2,),
    np.arcsinh: (lambda y, x: 1 / np.cosh(y),),
    np.arccosh: (lambda y, x: 1 / np.sinh(y),),
    np.arctanh: (lambda y, x: 1 / ((1 - x) * (1 + x)),),
}


def _neighbours(ufunc: np.ufunc, below: float, above: float) -> Callable[..., Any]:
    """The recurrence by which a Bessel function's slope follows from the orders next to it."""
    return lambda y, order, x: below * ufunc(order - 1, x) + above * ufunc(order + 1, x)


def _over_argument(value: Any, x: Any, at_zero: float) -> Any:
    return x.graph.where(np.equal(x, 0), at_zero, value / x)


def _gamma_density(y: Any, a: Any, x: Any) -> Any:
    return np.exp(special.xlogy(a - 1, x) - x - special.gammaln(a))


def _beta_density(y: Any, a: Any, b: Any, x: Any) -> Any:
    return np.exp(special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b))


def _voigt(slope: Callable[..., Any]) -> Callable[..., Any]:
    """The profile is Re w(z) / (sigma sqrt(2 pi)), where z = (x + i gamma) / (sigma sqrt(2))."""

    def rule(y: Any, x: Any, sigma: Any, gamma: Any) -> Any:
        z = x.graph.apply("complex", x, gamma) * (np.sqrt(0.5) / sigma)
        w = special.wofz(z)
        value = slope(z, w, 1j * _ERF_SLOPE - 2 * z * w)
        return x.graph.parts(value)[0] / (2 * np.sqrt(np.pi) * sigma * sigma)

    return rule


def _log_beta_slope(a: Any, b: Any) -> Any:
    return special.psi(a) - special.psi(a + b)


_SPECIAL: dict[Any, tuple[Rule, ...]] = {
    special.erf: (lambda y, x: _ERF_SLOPE * np.exp(-x * x),),
    special.erfc: (lambda y, x: -_ERF_SLOPE * np.exp(-x * x),),
    special.erfi: (lambda y, x: _ERF_SLOPE * np.exp(x * x),),
    special.erfcx: (lambda y, x: 2 * x * y - _ERF_SLOPE,),
    special.erfinv: (lambda y, x: np.exp(y * y) / _ERF_SLOPE,),
    special.erfcinv: (lambda y, x: np.exp(y * y) / -_ERF_SLOPE,),
    special.wofz: (lambda y, z: 1j * _ERF_SLOPE - 2 * z * y,),
    special.voigt_profile: (
        _voigt(lambda z, w, dw: dw),
        _voigt(lambda z, w, dw: -np.sqrt(2) * (z * dw + w)),
        _voigt(lambda z, w, dw: 1j * dw),
    ),
    special.dawsn: (lambda y, x: 1 - 2 * x * y,),
    special.ndtr: (lambda y, x: np.exp(-0.5 * x * x - _LOG_ROOT_TAU),),
    special.log_ndtr: (lambda y, x: np.sqrt(2 / np.pi) / special.erfcx(-np.sqrt(0.5) * x),),
    special.ndtri: (lambda y, x: np.exp(0.5 * y * y + _LOG_ROOT_TAU),),
    special.expit: (lambda y, x: y * special.expit(-x),),
    special.log_expit: (lambda y, x: special.expit(-x),),
    special.logit: (lambda y, x: 1 / (x * (1 - x)),),
    special.expm1: _NUMPY[np.expm1],
    special.log1p: _NUMPY[np.log1p],
    special.exp2: _NUMPY[np.exp2],
    special.exp10: (lambda y, x: _LN10 * y,),
    special.cbrt: _NUMPY[np.cbrt],
    special.xlogy: (lambda y, a, b: np.log(b), lambda y, a, b: _chain(a, 1 / b)),
    special.xlog1py: (lambda y, a, b: np.log1p(b), lambda y, a, b: _chain(a, 1 / (1 + b))),
    special.gamma: (lambda y, x: y * special.psi(x),),
    special.gammaln: (lambda y, x: special.psi(x),),
    special.loggamma: (lambda y, x: special.psi(x),),
    special.gammainc: (None, _gamma_density),
    special.gammaincc: (None, lambda y, a, x: -_gamma_density(y, a, x)),
    special.beta: (
        lambda y, a, b: y * _log_beta_slope(a, b),
        lambda y, a, b: y * _log_beta_slope(b, a),
    ),
    special.betaln: (lambda y, a, b: _log_beta_slope(a, b), lambda y, a, b: _log_beta_slope(b, a)),
    special.betainc: (None, None, _beta_density),
    special.exp1: (lambda y, x: -np.exp(-x) / x,),
    special.expi: (lambda y, x: np.exp(x) / x,),
    special.wrightomega: (lambda y, x: y / (1 + y),),
    special.j0: (lambda y, x: -special.j1(x),),
    special.j1: (lambda y, x: special.j0(x) - _over_argument(y, x, 0.5),),
    special.y0: (lambda y, x: -special.y1(x),),
    special.y1: (lambda y, x: special.y0(x) - y / x,),
    special.i0: (lambda y, x: special.i1(x),),
    special.i1: (lambda y, x: special.i0(x) - _over_argument(y, x, 0.5),),
    special.i0e: (lambda y, x: special.i1e(x) - np.copysign(y, x),),
    special.k0: (lambda y, x: -special.k1(x),),
    special.k1: (lambda y, x: -special.k0(x) - y / x,),
    special.jv: (None, _neighbours(special.jv, 0.5, -0.5)),
    special.yv: (None, _neighbours(special.yv, 0.5, -0.5)),
    special.iv: (None, _neighbours(special.iv, 0.5, 0.5)),
    special.kv: (None, _neighbours(special.kv, -0.5, -0.5)),
    special.hyp1f1: (None, None, lambda y, a, b, x: a / b * special.hyp1f1(a + 1, b + 1, x)),
}

PARTIALS = _NUMPY | _SPECIAL
