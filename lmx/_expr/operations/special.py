"""The partial derivatives of SciPy's special functions.

The formulas are from NIST's Digital Library of Mathematical Functions, in forms that do not cancel.
They hold for complex arguments too, where the ufunc takes them and the rule does not decline.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.special

from lmx._expr.nodes import NoDerivativeError, UnsupportedError
from lmx._expr.operations.pointwise import CHAIN, COMPLEX, WHERE, parts
from lmx._expr.operations.ufuncs import Ufunc, by_ufunc, is_whole, zero


class _Ufuncs:
    """SciPy's ufuncs themselves. The public names may be wrappers, as with SCIPY_ARRAY_API.

    A private one, which a wrapper such as `lambertw` calls, may be gone in a later release.
    """

    def __getattr__(self, name: str) -> Any:
        found = getattr(_PRIVATE if name.startswith("_") else scipy.special, name, None)
        found = getattr(found, "__wrapped__", found)
        if type(found) is not np.ufunc:
            raise UnsupportedError(f"`{name}`")
        return found


_PRIVATE = getattr(scipy.special, "_ufuncs", None)
special = _Ufuncs()

_ERF_SLOPE = 2 / np.sqrt(np.pi)  # at zero
_LOG_ROOT_TAU = 0.5 * np.log(2 * np.pi)
_DEGREE = np.pi / 180
# Beyond this |z|, the slopes of Faddeeva's w(z) cancel, and five terms of their series are exact.
_FAR = 20
_DOUBLE_FACTORIALS = (1, 1, 3, 15, 105, 945)  # (2k - 1)!!, the coefficients of that series
_NEGLIGIBLE_EXPONENT = 100  # exp(-z²) is then lost beside the series
_CLOSE = 1e-4  # a relative distance within which a difference is better taken as a slope


def _if_real(rule: Callable[..., Any]) -> Callable[..., Any]:
    def guarded(y: Any, *args: Any) -> Any:
        if y.is_complex:
            raise NoDerivativeError
        return rule(y, *args)

    return guarded


def _of_whole_order(rule: Callable[..., Any]) -> Callable[..., Any]:
    """For a polynomial, whose slope is zero at degree zero."""

    def guarded(y: Any, n: Any, *args: Any) -> Any:
        if not is_whole(n) or y.is_complex:
            raise NoDerivativeError
        return WHERE(n, rule(n, *args), 0)

    return guarded


def _each_output(rule: Callable[..., Any]) -> Callable[..., Any]:
    """`rule` takes the arguments, and gives the slope of every output."""
    return lambda y, *args: rule(*args)[y.detail]


def _if_present(name: str, *partials: Any) -> list[Ufunc]:
    return [Ufunc(getattr(special, name), *partials)] if hasattr(_PRIVATE, name) else []


def _over(value: Any, x: Any, at_zero: float) -> Any:
    return WHERE(x, value / x, at_zero)


# Error functions.


def _series(weights: Callable[[int], float], u: Any) -> Any:
    """The sum of weights(k) (2k - 1)!! u^k."""
    total: Any = 0.0
    for k, factor in reversed(list(enumerate(_DOUBLE_FACTORIALS))):
        total = total * u + weights(k) * factor
    return total


def _far_slope(squared: Any) -> Any:
    """2 z F(z) - 1 for a large z, where F is Dawson's integral or its like, from z²."""
    return 0.5 / squared * _series(lambda k: 2 * k + 1, 0.5 / squared)


def _is_far(z: Any) -> Any:
    """Whether the series holds for w(z). Below the real axis, w has a term in exp(-z²) too."""
    real, imag = parts(z)
    is_alone = np.logical_or(imag >= 0, real * real - imag * imag > _NEGLIGIBLE_EXPONENT)
    return np.logical_and(real * real + imag * imag > _FAR**2, is_alone)


def _wofz_slope(w: Any, z: Any) -> Any:
    return WHERE(_is_far(z), -1j * _ERF_SLOPE * _far_slope(z * z), 1j * _ERF_SLOPE - 2 * z * w)


def _erfcx_slope(y: Any, x: Any) -> Any:
    is_far = _is_far(1j * x) if y.is_complex else x > _FAR
    return WHERE(is_far, _ERF_SLOPE * _far_slope(-x * x), 2 * x * y - _ERF_SLOPE)


def _dawsn_slope(y: Any, x: Any) -> Any:
    is_far = parts(x * x)[0] > _FAR**2
    return WHERE(is_far, -_far_slope(x * x), 1 - 2 * x * y)


def _log_ndtr_slope(y: Any, x: Any) -> Any:
    return np.sqrt(2 / np.pi) / special.erfcx(-np.sqrt(0.5) * x)


def _voigt_slopes(x: Any, sigma: Any, gamma: Any) -> tuple[Any, Any, Any]:
    """The profile is Re F(x + i gamma), and F solves the heat equation in sigma² / 2."""
    zeta = COMPLEX(x, gamma)
    z = zeta * (np.sqrt(0.5) / sigma)
    w = special.wofz(z)
    slope = 1j * _ERF_SLOPE - 2 * z * w
    near = (
        slope / (2 * np.sqrt(np.pi) * sigma**2),
        -(z * slope + w) / (np.sqrt(2 * np.pi) * sigma**3),
    )
    u = (sigma / zeta) ** 2
    far = (
        -1j / np.pi / zeta / zeta * _series(lambda k: 2 * k + 1, u),
        1j / np.pi / zeta / zeta / zeta * _series(lambda k: (2 * k + 1) * (2 * k + 2), u),
    )
    # With no Lorentzian part, the Gaussian tail is all there is.
    is_far = np.logical_and(x * x + gamma * gamma > 2 * (_FAR * sigma) ** 2, gamma > 0)
    first, second = (WHERE(is_far, *forms) for forms in zip(far, near, strict=True))
    return parts(first)[0], sigma * parts(second)[0], -parts(first)[1]


_ERROR_FUNCTIONS = by_ufunc(
    Ufunc(special.erf, lambda y, x: _ERF_SLOPE * np.exp(-x * x)),
    Ufunc(special.erfc, lambda y, x: -_ERF_SLOPE * np.exp(-x * x)),
    Ufunc(special.erfi, lambda y, x: _ERF_SLOPE * np.exp(x * x)),
    Ufunc(special.erfcx, _erfcx_slope),
    Ufunc(special.erfinv, lambda y, x: np.exp(y * y) / _ERF_SLOPE),
    Ufunc(special.erfcinv, lambda y, x: np.exp(y * y) / -_ERF_SLOPE),
    Ufunc(special.wofz, _wofz_slope),
    Ufunc(special.dawsn, _dawsn_slope),
    Ufunc(special.voigt_profile, *[lambda y, *a, k=k: _voigt_slopes(*a)[k] for k in range(3)]),
    Ufunc(special.ndtr, lambda y, x: np.exp(-0.5 * x * x - _LOG_ROOT_TAU)),
    Ufunc(special.log_ndtr, _log_ndtr_slope),
    Ufunc(special.ndtri, lambda y, x: np.exp(0.5 * y * y + _LOG_ROOT_TAU)),
    Ufunc(
        special.fresnel,
        _each_output(lambda x: (np.sin(np.pi / 2 * x * x), np.cos(np.pi / 2 * x * x))),
    ),
    Ufunc(
        special.owens_t,
        lambda y, h, a: -0.5 * np.exp(-0.5 * h * h - _LOG_ROOT_TAU) * special.erf(a * h * 0.5**0.5),
        lambda y, h, a: np.exp(-0.5 * h * h * (1 + a * a)) / (2 * np.pi * (1 + a * a)),
    ),
)

# Gamma and beta functions.


def _trigamma(x: Any) -> Any:
    reflected = (np.pi / np.sin(np.pi * (x - np.rint(x)))) ** 2
    direct = special._zeta(2, WHERE(x > 0, x, 1 - x))
    return WHERE(x > 0, direct, reflected - direct)


def _psi_rise(a: Any, b: Any) -> Any:
    """psi(a + b) - psi(a)."""
    return WHERE(abs(b) < _CLOSE * a, b * _trigamma(a + b / 2), special.psi(a + b) - special.psi(a))


def _gamma_density(a: Any, x: Any) -> Any:
    return np.exp(special.xlogy(a - 1, x) - x - special.gammaln(a))


def _beta_density(a: Any, b: Any, x: Any) -> Any:
    return np.exp(special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b))


def _student_density(y: Any, df: Any, t: Any) -> Any:
    return np.exp(-special.betaln(df / 2, 0.5) - (df + 1) / 2 * np.log1p(t * t / df)) / np.sqrt(df)


_GAMMA_FUNCTIONS = by_ufunc(
    Ufunc(special.gamma, lambda y, x: y * special.psi(x)),
    Ufunc(special.rgamma, lambda y, x: -y * special.psi(x)),
    Ufunc(special.gammaln, lambda y, x: special.psi(x)),
    Ufunc(special.loggamma, lambda y, x: special.psi(x)),
    Ufunc(special.gammasgn, zero),
    Ufunc(special.psi, _if_real(lambda y, x: _trigamma(x))),
    *_if_present("_zeta", None, _if_real(lambda y, s, q: -s * special._zeta(s + 1, q))),
    Ufunc(
        special.poch, lambda y, a, b: y * _psi_rise(a, b), lambda y, a, b: y * special.psi(a + b)
    ),
    Ufunc(special.beta, lambda y, a, b: -y * _psi_rise(a, b), lambda y, a, b: -y * _psi_rise(b, a)),
    Ufunc(special.betaln, lambda y, a, b: -_psi_rise(a, b), lambda y, a, b: -_psi_rise(b, a)),
    Ufunc(special.gammainc, None, lambda y, a, x: _gamma_density(a, x)),
    Ufunc(special.gammaincc, None, lambda y, a, x: -_gamma_density(a, x)),
    Ufunc(special.chdtr, None, lambda y, df, x: _gamma_density(df / 2, x / 2) / 2),
    Ufunc(special.chdtrc, None, lambda y, df, x: _gamma_density(df / 2, x / 2) / -2),
    Ufunc(special.betainc, None, None, lambda y, a, b, x: _beta_density(a, b, x)),
    Ufunc(special.betaincc, None, None, lambda y, a, b, x: -_beta_density(a, b, x)),
    Ufunc(special.stdtr, None, _student_density),
)

# Exponentials, logarithms and their integrals.


def _exprel_slope(y: Any, x: Any) -> Any:
    return WHERE(abs(x) < _CLOSE, 1 / 2 + x * (1 / 3 + x / 8), (np.exp(x) - y) / x)


_EXPONENTIALS = by_ufunc(
    Ufunc(special.expit, lambda y, x: y * special.expit(-x)),
    Ufunc(special.log_expit, lambda y, x: special.expit(-x)),
    Ufunc(special.logit, lambda y, x: 1 / (x * (1 - x))),
    Ufunc(special.expm1, lambda y, x: np.exp(x)),
    Ufunc(special.exprel, _exprel_slope),
    Ufunc(special.log1p, lambda y, x: 1 / (1 + x)),
    Ufunc(special.exp2, lambda y, x: np.log(2) * y),
    Ufunc(special.exp10, lambda y, x: np.log(10) * y),
    Ufunc(special.cbrt, lambda y, x: 1 / 3 / (y * y)),
    Ufunc(special.round, zero),
    Ufunc(special.radian, *[lambda *_, k=k: _DEGREE / 60**k for k in range(3)]),
    Ufunc(special.sindg, lambda y, x: _DEGREE * special.cosdg(x)),
    Ufunc(special.cosdg, lambda y, x: -_DEGREE * special.sindg(x)),
    Ufunc(special.tandg, lambda y, x: _DEGREE * (1 + y * y)),
    Ufunc(special.cotdg, lambda y, x: -_DEGREE * (1 + y * y)),
    Ufunc(special.cosm1, lambda y, x: -np.sin(x)),
    Ufunc(special.xlogy, lambda y, a, b: np.log(b), lambda y, a, b: CHAIN(a, 1 / b)),
    Ufunc(special.xlog1py, lambda y, a, b: special.log1p(b), lambda y, a, b: CHAIN(a, 1 / (1 + b))),
    Ufunc(special.entr, lambda y, x: -1 - np.log(x)),
    Ufunc(special.exp1, lambda y, x: -np.exp(-x) / x),
    Ufunc(special.expi, lambda y, x: np.exp(x) / x),
    Ufunc(special.expn, None, lambda y, n, x: WHERE(n, -special.expn(n - 1, x), -y * (1 + 1 / x))),
    Ufunc(special.sici, _each_output(lambda x: (_over(np.sin(x), x, 1), np.cos(x) / x))),
    Ufunc(special.shichi, _each_output(lambda x: (_over(np.sinh(x), x, 1), np.cosh(x) / x))),
    Ufunc(special.spence, lambda y, x: WHERE(x - 1, np.log(x) / (1 - x), -1)),
    Ufunc(special.wrightomega, lambda y, x: y / (1 + y)),
    *_if_present("_lambertw", lambda y, z, *_: _over(y, z, 1) / (1 + y), None, None),
)

# Bessel functions and their kin.


def _by_neighbours(ufunc: np.ufunc, below: float, above: float) -> Ufunc:
    """The slope of a Bessel function follows from the orders next to it."""
    return Ufunc(ufunc, None, lambda y, n, x: below * ufunc(n - 1, x) + above * ufunc(n + 1, x))


def _spherical(name: str) -> list[Ufunc]:
    return _if_present(name, None, _if_real(lambda y, n, x: getattr(special, name + "_d")(n, x)))


def _scaled_i_slope(y: Any, n: Any, x: Any) -> Any:
    return (special.ive(n - 1, x) + special.ive(n + 1, x)) / 2 - np.copysign(1, x) * y


def _scaled_k_slope(y: Any, n: Any, x: Any) -> Any:
    return y - (special.kve(n - 1, x) + special.kve(n + 1, x)) / 2


def _airy_slopes(x: Any) -> tuple[Any, ...]:
    ai, ai_slope, bi, bi_slope = special.airy(x)
    return ai_slope, x * ai, bi_slope, x * bi


_BESSEL_FUNCTIONS = by_ufunc(
    Ufunc(special.j0, lambda y, x: -special.j1(x)),
    Ufunc(special.j1, lambda y, x: special.j0(x) - _over(y, x, 0.5)),
    Ufunc(special.y0, lambda y, x: -special.y1(x)),
    Ufunc(special.y1, lambda y, x: special.y0(x) - y / x),
    Ufunc(special.i0, lambda y, x: special.i1(x)),
    Ufunc(special.i1, lambda y, x: special.i0(x) - _over(y, x, 0.5)),
    Ufunc(special.k0, lambda y, x: -special.k1(x)),
    Ufunc(special.k1, lambda y, x: -special.k0(x) - y / x),
    Ufunc(special.i0e, lambda y, x: special.i1e(x) - np.copysign(y, x)),
    Ufunc(special.i1e, lambda y, x: special.i0e(x) - _over(y, x, 0.5) - abs(y)),
    Ufunc(special.k0e, lambda y, x: y - special.k1e(x)),
    Ufunc(special.k1e, lambda y, x: y - special.k0e(x) - y / x),
    *[
        _by_neighbours(f, 0.5, -0.5)
        for f in (special.jv, special.yv, special.yn, special.hankel1, special.hankel2)
    ],
    _by_neighbours(special.iv, 0.5, 0.5),
    _by_neighbours(special.kv, -0.5, -0.5),
    _by_neighbours(special.kn, -0.5, -0.5),
    Ufunc(special.ive, None, _if_real(_scaled_i_slope)),
    Ufunc(special.kve, None, _scaled_k_slope),
    *[record for kind in "jyi" for record in _spherical(f"_spherical_{kind}n")],
    Ufunc(special.airy, _each_output(_airy_slopes)),
)

# Elliptic and hypergeometric functions, and orthogonal polynomials.


def _jacobi_slopes(u: Any, m: Any) -> tuple[Any, ...]:
    sn, cn, dn, _ = special.ellipj(u, m)
    return cn * dn, -sn * dn, -m * sn * cn, dn


def _delta(phi: Any, m: Any) -> Any:
    return np.sqrt(np.cos(phi) ** 2 + (1 - m) * np.sin(phi) ** 2)


def _polynomial(ufunc: np.ufunc, slope: Callable[..., Any]) -> Ufunc:
    return Ufunc(ufunc, *[None] * (ufunc.nin - 1), _of_whole_order(slope))


_HIGHER_FUNCTIONS = by_ufunc(
    Ufunc(special.ellipj, _each_output(_jacobi_slopes), None),
    Ufunc(special.ellipk, lambda y, m: special.elliprd(0, 1, 1 - m) / 6),
    Ufunc(special.ellipkm1, lambda y, p: special.elliprd(0, 1, p) / -6),
    Ufunc(special.ellipe, lambda y, m: special.elliprd(0, 1 - m, 1) / -6),
    Ufunc(special.ellipkinc, lambda y, phi, m: 1 / _delta(phi, m), None),
    Ufunc(special.ellipeinc, lambda y, phi, m: _delta(phi, m), None),
    Ufunc(special.hyp0f1, None, lambda y, b, x: special.hyp0f1(b + 1, x) / b),
    Ufunc(special.hyp1f1, None, None, lambda y, a, b, x: a / b * special.hyp1f1(a + 1, b + 1, x)),
    Ufunc(
        special.hyp2f1,
        *[None] * 3,
        _if_real(lambda y, a, b, c, x: a * b / c * special.hyp2f1(a + 1, b + 1, c + 1, x)),
    ),
    _polynomial(special.eval_legendre, lambda n, x: special.eval_gegenbauer(n - 1, 1.5, x)),
    _polynomial(special.eval_chebyt, lambda n, x: n * special.eval_chebyu(n - 1, x)),
    _polynomial(special.eval_chebyu, lambda n, x: 2 * special.eval_gegenbauer(n - 1, 2, x)),
    _polynomial(special.eval_laguerre, lambda n, x: -special.eval_genlaguerre(n - 1, 1, x)),
    _polynomial(
        special.eval_genlaguerre, lambda n, a, x: -special.eval_genlaguerre(n - 1, a + 1, x)
    ),
    _polynomial(
        special.eval_gegenbauer, lambda n, a, x: 2 * a * special.eval_gegenbauer(n - 1, a + 1, x)
    ),
    _polynomial(
        special.eval_jacobi,
        lambda n, a, b, x: (n + a + b + 1) / 2 * special.eval_jacobi(n - 1, a + 1, b + 1, x),
    ),
    _polynomial(special.eval_hermite, lambda n, x: 2 * n * special.eval_hermite(n - 1, x)),
    _polynomial(special.eval_hermitenorm, lambda n, x: n * special.eval_hermitenorm(n - 1, x)),
)

SPECIAL = (
    _ERROR_FUNCTIONS | _GAMMA_FUNCTIONS | _EXPONENTIALS | _BESSEL_FUNCTIONS | _HIGHER_FUNCTIONS
)
