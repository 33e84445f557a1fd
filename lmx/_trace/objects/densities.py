"""The formulas of the common distributions, at location 0 and scale 1, under SciPy's names."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lmx._expr.operations.special import special

_LOG_ROOT_TAU = 0.5 * np.log(2 * np.pi)


def _are_positive(*shapes: Any) -> list[Any]:
    return [shape > 0 for shape in shapes]


class Law(NamedTuple):
    """Each function takes the shape parameters, and the first three a point before those."""

    log_density: Callable[..., Any]
    cdf: Any  # None leaves it to SciPy
    sf: Any
    support: Callable[..., Any] = lambda *_: (-np.inf, np.inf)
    conditions: Callable[..., Any] = _are_positive
    is_open: bool = False  # whether the lower end is no part of the support


def _from(low: float) -> Callable[..., Any]:
    return lambda *_: (low, np.inf)


def _normal(z: Any) -> Any:
    return -0.5 * z * z - _LOG_ROOT_TAU


def _symmetric(log_density: Callable[..., Any], cdf: Callable[..., Any]) -> Law:
    return Law(log_density, cdf, lambda z, *shapes: cdf(-z, *shapes))


def _by_hazard(log_rate: Callable[..., Any], hazard: Callable[..., Any], *rest: Any) -> Law:
    """From the cumulative hazard, -log sf, and the logarithm of its slope."""
    return Law(
        lambda *args: log_rate(*args) - hazard(*args),
        lambda *args: -np.expm1(-hazard(*args)),
        lambda *args: np.exp(-hazard(*args)),
        *rest,
    )


def _of_gamma(log_density: Callable[..., Any], arguments: Callable[..., Any]) -> Law:
    """One whose tails are the incomplete gamma functions of those `arguments`."""
    return Law(
        log_density,
        lambda *args: special.gammainc(*arguments(*args)),
        lambda *args: special.gammaincc(*arguments(*args)),
        _from(0),
    )


def _gamma(z: Any, a: Any) -> Any:
    return special.xlogy(a - 1, z) - z - special.gammaln(a)


def _student(z: Any, df: Any) -> Any:
    return -special.betaln(df / 2, 0.5) - 0.5 * np.log(df) - (df + 1) / 2 * np.log1p(z * z / df)


def _exponential_tail(z: Any, K: Any) -> Any:
    """The logarithm of K times the density of a normal plus an exponential."""
    return (0.5 / K - z) / K + special.log_ndtr(z - 1 / K)


def _log_choose(n: Any, k: Any) -> Any:
    return -np.log1p(n) - special.betaln(k + 1, n - k + 1)


CONTINUOUS = {
    "norm": _symmetric(_normal, special.ndtr),
    "cauchy": _symmetric(
        lambda z: -np.log1p(z * z) - np.log(np.pi), lambda z: np.arctan2(1, -z) / np.pi
    ),
    "laplace": _symmetric(
        lambda z: -abs(z) - np.log(2), lambda z: np.where(z > 0, 1 - np.exp(-z) / 2, np.exp(z) / 2)
    ),
    "logistic": _symmetric(lambda z: special.log_expit(z) + special.log_expit(-z), special.expit),
    "t": _symmetric(_student, lambda z, df: special.stdtr(df, z)),
    "uniform": Law(lambda z: 0 * z, lambda z: z, lambda z: 1 - z, lambda: (0, 1)),
    "lognorm": Law(
        lambda z, s: _normal(np.log(z) / s) - np.log(s * z),
        lambda z, s: special.ndtr(np.log(z) / s),
        lambda z, s: special.ndtr(-np.log(z) / s),
        _from(0),
        is_open=True,
    ),
    "halfnorm": Law(
        lambda z: _normal(z) + np.log(2),
        lambda z: special.erf(z / np.sqrt(2)),
        lambda z: special.erfc(z / np.sqrt(2)),
        _from(0),
    ),
    "skewnorm": Law(
        lambda z, a: _normal(z) + special.log_ndtr(a * z) + np.log(2),
        None,  # the formula with Owen's T cancels in the thin tail
        None,
        conditions=lambda a: [np.isfinite(a)],
    ),
    "exponnorm": Law(
        lambda z, K: _exponential_tail(z, K) - np.log(K),
        lambda z, K: special.ndtr(z) - np.exp(_exponential_tail(z, K)),
        lambda z, K: special.ndtr(-z) + np.exp(_exponential_tail(z, K)),
    ),
    "expon": _by_hazard(lambda z: 0, lambda z: z, _from(0)),
    "rayleigh": _by_hazard(np.log, lambda z: z * z / 2, _from(0)),
    "weibull_min": _by_hazard(
        lambda z, c: np.log(c) + special.xlogy(c - 1, z), lambda z, c: z**c, _from(0)
    ),
    "pareto": _by_hazard(lambda z, b: np.log(b / z), lambda z, b: b * np.log(z), _from(1)),
    "gumbel_l": _by_hazard(lambda z: z, np.exp),
    "gumbel_r": Law(
        lambda z: -z - np.exp(-z), lambda z: np.exp(-np.exp(-z)), lambda z: -np.expm1(-np.exp(-z))
    ),
    "gamma": _of_gamma(_gamma, lambda z, a: (a, z)),
    "chi2": _of_gamma(
        lambda z, df: _gamma(z / 2, df / 2) - np.log(2), lambda z, df: (df / 2, z / 2)
    ),
    "maxwell": _of_gamma(lambda z: _normal(z) + np.log(2 * z * z), lambda z: (1.5, z * z / 2)),
    "beta": Law(
        lambda z, a, b: special.xlogy(a - 1, z) + special.xlog1py(b - 1, -z) - special.betaln(a, b),
        lambda z, a, b: special.betainc(a, b, z),
        lambda z, a, b: special.betaincc(a, b, z),
        lambda a, b: (0, 1),
    ),
}

DISCRETE = {
    "poisson": Law(
        lambda k, mu: special.xlogy(k, mu) - special.gammaln(k + 1) - mu,
        lambda k, mu: special.gammaincc(k + 1, mu),
        lambda k, mu: special.gammainc(k + 1, mu),
        _from(0),
        lambda mu: [mu >= 0],
    ),
    "binom": Law(
        lambda k, n, p: _log_choose(n, k) + special.xlogy(k, p) + special.xlog1py(n - k, -p),
        lambda k, n, p: special.betaincc(k + 1, n - k, p),
        lambda k, n, p: special.betainc(k + 1, n - k, p),
        lambda n, p: (0, n),
        lambda n, p: [n >= 0, n == np.rint(n), p >= 0, p <= 1],
    ),
    "nbinom": Law(
        lambda k, n, p: _log_choose(n + k - 1, k) + n * np.log(p) + special.xlog1py(k, -p),
        lambda k, n, p: special.betainc(n, k + 1, p),
        lambda k, n, p: special.betaincc(n, k + 1, p),
        _from(0),
        lambda n, p: [n > 0, p > 0, p <= 1],
    ),
    "geom": Law(
        lambda k, p: special.xlog1py(k - 1, -p) + np.log(p),
        lambda k, p: -np.expm1(k * np.log1p(-p)),
        lambda k, p: np.exp(k * np.log1p(-p)),
        _from(1),
        lambda p: [p > 0, p <= 1],
    ),
}
