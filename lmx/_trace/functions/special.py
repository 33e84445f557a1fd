"""The functions of `scipy.special` that are no ufuncs. Most are thin wrappers of one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lmx._expr.nodes import UnsupportedError
from lmx._expr.operations.special import special
from lmx._trace.tracer import Recording


def _lambertw(g: Recording, z: Any, k: Any = 0, tol: Any = 1e-8) -> Any:
    return special._lambertw(g.lift(z).astype(complex), g.lift(k).astype(int), tol)


def _spherical(kind: str, parity: int) -> Callable[..., Any]:
    """Its value at -z is (-1)^(n + parity) times that at z."""

    def function(g: Recording, n: Any, z: Any, derivative: bool = False) -> Any:
        n, z = g.lift(n).astype(int), g.lift(z)
        ufunc = getattr(special, f"_spherical_{kind}n" + "_d" * bool(derivative))
        if z.kind == "c":
            return ufunc(n, z)
        is_odd = (n + parity + bool(derivative)) % 2 == 1
        return np.where((z < 0) & is_odd, -1, 1) * ufunc(n, np.where(z < 0, -z, z))

    return function


def _polygamma(g: Recording, n: Any, x: Any) -> Any:
    n, x = g.lift(n), g.lift(x)
    higher = (-1.0) ** (n + 1) * special.gamma(n + 1.0) * special._zeta(n + 1.0, x)
    return np.where(n == 0, special.psi(x), higher)


def _zeta(g: Recording, x: Any, q: Any = None) -> Any:
    return special._riemann_zeta(g.lift(x)) if q is None else special._zeta(g.lift(x), q)


def _factorial(g: Recording, n: Any, exact: bool = False) -> Any:
    if exact:
        raise UnsupportedError
    return np.where(g.lift(n) < 0, 0, special.gamma(g.lift(n) + 1.0))


def _comb(g: Recording, N: Any, k: Any) -> Any:
    n, k = g.lift(N), g.lift(k)
    return np.where((k <= n) & (n >= 0) & (k >= 0), special.binom(n, k), 0)


def _bessel_slope(ufunc: np.ufunc, below: float, above: float) -> Callable[..., Any]:
    return lambda g, v, z: below * ufunc(v - 1, g.lift(z)) + above * ufunc(v + 1, g.lift(z))


SPECIAL_FUNCTIONS: dict[str, Any] = {
    f"scipy.special.{name}": function
    for name, function in {
        "lambertw": _lambertw,
        "spherical_jn": _spherical("j", 0),
        "spherical_yn": _spherical("y", 1),
        "spherical_in": _spherical("i", 0),
        "spherical_kn": None,
        "polygamma": _polygamma,
        "zeta": _zeta,
        "factorial": _factorial,
        "comb": _comb,
        "softplus": lambda g, x: np.logaddexp(0, g.lift(x)),
        "jvp": _bessel_slope(special.jv, 0.5, -0.5),
        "yvp": _bessel_slope(special.yv, 0.5, -0.5),
        "ivp": _bessel_slope(special.iv, 0.5, 0.5),
        "kvp": _bessel_slope(special.kv, -0.5, -0.5),
    }.items()
}
