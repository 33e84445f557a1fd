"""Problems 20 to 35 of Moré, Garbow and Hillstrom (1981), in any number of unknowns.

Their problems 1 and 13 are the smallest cases of 21 and 22.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy import cos, exp, sin, sqrt
from numpy.polynomial import chebyshev
from scipy.linalg import block_diag

from lmx.problems._problem import Problem, define


def _require_multiple(n: int, block: int) -> None:
    if n % block:
        raise ValueError(f"`n` must be a multiple of {block}, not {n}.")


def watson(n: int = 6) -> Problem:
    if not 2 <= n <= 31:
        raise ValueError(f"`n` must be from 2 to 31 for 'watson', not {n}.")
    t, j = np.arange(1, 30)[:, None] / 29, np.arange(n)
    powers, slopes, unit = t**j, j * t ** (j - 1.0), np.eye(n)
    return define(
        "watson",
        lambda x: np.r_[slopes @ x - (powers @ x) ** 2 - 1, x[0], x[1] - x[0] ** 2 - 1],
        lambda x: np.vstack(
            [slopes - 2 * (powers @ x)[:, None] * powers, unit[0], unit[1] - 2 * x[0] * unit[0]]
        ),
        np.zeros(n),
        {6: 2.28767e-3, 9: 1.39976e-6, 12: 4.72238e-10}.get(n),
    )


def extended_rosenbrock(n: int = 10) -> Problem:
    _require_multiple(n, 2)
    return define(
        "extended_rosenbrock",
        lambda x: np.ravel([10 * (x[1::2] - x[::2] ** 2), 1 - x[::2]], "F"),
        lambda x: block_diag(*([[-20 * a, 10], [-1, 0]] for a in x[::2])),
        np.tile([-1.2, 1], n // 2),
        solution=np.ones(n),
    )


def rosenbrock() -> Problem:
    return replace(extended_rosenbrock(2), name="rosenbrock")


def extended_powell_singular(n: int = 12) -> Problem:
    _require_multiple(n, 4)

    def fun(x: Any) -> Any:
        a, b, c, d = x.reshape(-1, 4).T
        return np.ravel(
            [a + 10 * b, sqrt(5) * (c - d), (b - 2 * c) ** 2, sqrt(10) * (a - d) ** 2], "F"
        )

    def block(a: Any, b: Any, c: Any, d: Any) -> Any:
        u, v = 2 * (b - 2 * c), 2 * sqrt(10) * (a - d)
        return [[1, 10, 0, 0], [0, 0, sqrt(5), -sqrt(5)], [0, u, -2 * u, 0], [v, 0, 0, -v]]

    return define(
        "extended_powell_singular",
        fun,
        lambda x: block_diag(*(block(*part) for part in x.reshape(-1, 4))),
        np.tile([3, -1, 0, 1], n // 4),
        solution=np.zeros(n),
    )


def powell_singular() -> Problem:
    return replace(extended_powell_singular(4), name="powell_singular")


def penalty_1(n: int = 4) -> Problem:
    a = sqrt(1e-5)
    return define(
        "penalty_1",
        lambda x: np.r_[a * (x - 1), x @ x - 0.25],
        lambda x: np.vstack([a * np.eye(n), 2 * x]),
        np.arange(1, n + 1),
        {4: 2.24998e-5, 10: 7.08765e-5}.get(n),
    )


def penalty_2(n: int = 4) -> Problem:
    a, i, weights = sqrt(1e-5), np.arange(2, n + 1), np.arange(n, 0, -1)
    y = exp(i / 10) + exp((i - 1) / 10)

    def fun(x: Any) -> Any:
        e = exp(x / 10)
        return np.r_[
            x[0] - 0.2, a * (e[1:] + e[:-1] - y), a * (e[1:] - exp(-0.1)), weights @ x**2 - 1
        ]

    def jac(x: Any) -> Any:
        slopes = np.diag(a * exp(x / 10) / 10)
        return np.vstack([np.eye(n)[0], slopes[1:] + slopes[:-1], slopes[1:], 2 * weights * x])

    return define("penalty_2", fun, jac, np.full(n, 0.5), {4: 9.37629e-6, 10: 2.93661e-4}.get(n))


def variably_dimensioned(n: int = 10) -> Problem:
    j = np.arange(1, n + 1)
    return define(
        "variably_dimensioned",
        lambda x: np.r_[x - 1, j @ (x - 1), (j @ (x - 1)) ** 2],
        lambda x: np.vstack([np.eye(n), j, 2 * (j @ (x - 1)) * j]),
        1 - j / n,
        solution=np.ones(n),
    )


def trigonometric(n: int = 10) -> Problem:
    i = np.arange(1, n + 1)
    return define(
        "trigonometric",
        lambda x: n - cos(x).sum() + i * (1 - cos(x)) - sin(x),
        lambda x: sin(x) + np.diag(i * sin(x) - cos(x)),
        np.full(n, 1 / n),
        solution=np.zeros(n),
    )


def brown_almost_linear(n: int = 10) -> Problem:
    return define(
        "brown_almost_linear",
        lambda x: np.r_[x[:-1] + x.sum() - (n + 1), x.prod() - 1],
        lambda x: np.vstack([1 + np.eye(n)[:-1], np.where(np.eye(n), 1, x).prod(axis=1)]),
        np.full(n, 0.5),
        solution=np.ones(n),
    )


def discrete_boundary_value(n: int = 10) -> Problem:
    h, t = 1 / (n + 1), np.arange(1, n + 1) / (n + 1)
    second = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    return define(
        "discrete_boundary_value",
        lambda x: second @ x + h * h * (x + t + 1) ** 3 / 2,
        lambda x: second + np.diag(1.5 * h * h * (x + t + 1) ** 2),
        t * (t - 1),
    )


def discrete_integral_equation(n: int = 10) -> Problem:
    t = np.arange(1, n + 1) / (n + 1)
    kernel = np.minimum.outer(t, t) * (1 - np.maximum.outer(t, t)) / (2 * (n + 1))
    return define(
        "discrete_integral_equation",
        lambda x: x + kernel @ (x + t + 1) ** 3,
        lambda x: np.eye(n) + 3 * kernel * (x + t + 1) ** 2,
        t * (t - 1),
    )


def broyden_tridiagonal(n: int = 10) -> Problem:
    neighbours = np.eye(n, k=-1) + 2 * np.eye(n, k=1)
    return define(
        "broyden_tridiagonal",
        lambda x: (3 - 2 * x) * x - neighbours @ x + 1,
        lambda x: np.diag(3 - 4 * x) - neighbours,
        -np.ones(n),
    )


def broyden_banded(n: int = 10) -> Problem:
    band = np.tri(n, k=1) - np.tri(n, k=-6) - np.eye(n)
    return define(
        "broyden_banded",
        lambda x: x * (2 + 5 * x**2) + 1 - band @ (x * (1 + x)),
        lambda x: np.diag(2 + 15 * x**2) - band * (1 + 2 * x),
        -np.ones(n),
    )


def _linear(name: str, matrix: Any, squares: float) -> Problem:
    return define(
        name, lambda x: matrix @ x - 1, lambda x: matrix.copy(), np.ones(matrix.shape[1]), squares
    )


def linear_full_rank(n: int = 10, m: int | None = None) -> Problem:
    m = m or 2 * n
    return _linear("linear_full_rank", np.eye(m, n) - 2 / m, m - n)


def linear_rank_1(n: int = 10, m: int | None = None) -> Problem:
    m = m or 2 * n
    return _linear(
        "linear_rank_1",
        np.outer(np.arange(1.0, m + 1), np.arange(1, n + 1)),
        m * (m - 1) / (2 * (2 * m + 1)),
    )


def linear_rank_1_zeros(n: int = 10, m: int | None = None) -> Problem:
    m = m or 2 * n
    if n < 3:
        raise ValueError(f"`n` must be at least 3 for 'linear_rank_1_zeros', not {n}.")
    return _linear(
        "linear_rank_1_zeros",
        np.outer(np.r_[0 : m - 1, 0.0], np.r_[0, 2:n, 0]),
        (m * m + 3 * m - 6) / (2 * (2 * m - 3)),
    )


def chebyquad(n: int = 8, m: int | None = None) -> Problem:
    m = m or n
    integrals = np.array([0 if i % 2 else -1 / (i * i - 1) for i in range(1, m + 1)])
    slopes = chebyshev.chebder(np.eye(m + 1)[:, 1:])
    known = {**dict.fromkeys([1, 2, 3, 4, 5, 6, 7, 9], 0.0), 8: 3.51687e-3, 10: 4.77271e-3}
    return define(
        "chebyquad",
        lambda x: chebyshev.chebvander(2 * x - 1, m)[:, 1:].mean(axis=0) - integrals,
        lambda x: 2 / n * chebyshev.chebval(2 * x - 1, slopes),
        np.arange(1, n + 1) / (n + 1),
        known.get(n) if m == n else None,
    )
