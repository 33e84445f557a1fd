"""Problems 1 to 19 of Moré, Garbow and Hillstrom (1981), each with a fixed number of unknowns.

The formulas, data, starts and minima are those of their paper.
"""

from typing import Any

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt

from lmx.problems._problem import Problem, columns, define


def _numbers(text: str) -> Any:
    return np.array(text.split(), dtype=float)


def freudenstein_roth() -> Problem:
    return define(
        "freudenstein_roth",
        lambda x: [
            x[0] - 13 + ((5 - x[1]) * x[1] - 2) * x[1],
            x[0] - 29 + ((x[1] + 1) * x[1] - 14) * x[1],
        ],
        lambda x: [[1, (10 - 3 * x[1]) * x[1] - 2], [1, (3 * x[1] + 2) * x[1] - 14]],
        [0.5, -2],
        solution=[5, 4],
    )


def powell_badly_scaled() -> Problem:
    return define(
        "powell_badly_scaled",
        lambda x: [1e4 * x[0] * x[1] - 1, exp(-x[0]) + exp(-x[1]) - 1.0001],
        lambda x: [1e4 * x[::-1], -exp(-x)],
        [0, 1],
    )


def brown_badly_scaled() -> Problem:
    return define(
        "brown_badly_scaled",
        lambda x: [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2],
        lambda x: [[1, 0], [0, 1], x[::-1]],
        [1, 1],
        solution=[1e6, 2e-6],
    )


def beale() -> Problem:
    i, y = np.arange(1, 4), np.array([1.5, 2.25, 2.625])
    return define(
        "beale",
        lambda x: y - x[0] * (1 - x[1] ** i),
        lambda x: columns(x[1] ** i - 1, x[0] * i * x[1] ** (i - 1)),
        [1, 1],
        solution=[3, 0.5],
    )


def jennrich_sampson(m: int = 10) -> Problem:
    i = np.arange(1, m + 1)
    return define(
        "jennrich_sampson",
        lambda x: 2 + 2 * i - exp(i * x[0]) - exp(i * x[1]),
        lambda x: -i[:, None] * exp(np.outer(i, x)),
        [0.3, 0.4],
        124.362 if m == 10 else None,
    )


def helical_valley() -> Problem:
    def fun(x: Any) -> Any:
        turn = np.arctan(x[1] / x[0]) / (2 * pi) + 0.5 * (x[0].real < 0)
        return [10 * (x[2] - 10 * turn), 10 * (sqrt(x[0] ** 2 + x[1] ** 2) - 1), x[2]]

    def jac(x: Any) -> Any:
        square = x[0] ** 2 + x[1] ** 2
        return [
            [50 * x[1] / (pi * square), -50 * x[0] / (pi * square), 10],
            [10 * x[0] / sqrt(square), 10 * x[1] / sqrt(square), 0],
            [0, 0, 1],
        ]

    return define("helical_valley", fun, jac, [-1, 0, 0], solution=[1, 0, 0])


def bard() -> Problem:
    y = _numbers(".14 .18 .22 .25 .29 .32 .35 .39 .37 .58 .73 .96 1.34 2.10 4.39")
    u = np.arange(1, 16)
    v, w = 16 - u, np.minimum(u, 16 - u)

    def jac(x: Any) -> Any:
        common = u / (v * x[1] + w * x[2]) ** 2
        return columns(-1, common * v, common * w)

    return define(
        "bard", lambda x: y - x[0] - u / (v * x[1] + w * x[2]), jac, [1, 1, 1], 8.21488e-3
    )


def gaussian() -> Problem:
    rise = _numbers(".0009 .0044 .0175 .0540 .1295 .2420 .3521")
    y, t = np.r_[rise, 0.3989, rise[::-1]], (8 - np.arange(1, 16)) / 2

    def jac(x: Any) -> Any:
        bell = exp(-x[1] * (t - x[2]) ** 2 / 2)
        return columns(bell, -x[0] * bell * (t - x[2]) ** 2 / 2, x[0] * x[1] * bell * (t - x[2]))

    return define(
        "gaussian",
        lambda x: x[0] * exp(-x[1] * (t - x[2]) ** 2 / 2) - y,
        jac,
        [0.4, 1, 0],
        1.12793e-8,
    )


def meyer() -> Problem:
    y = _numbers(
        "34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872"
    )
    t = 45 + 5 * np.arange(1, 17)

    def jac(x: Any) -> Any:
        growth = exp(x[1] / (t + x[2]))
        return columns(growth, x[0] * growth / (t + x[2]), -x[0] * x[1] * growth / (t + x[2]) ** 2)

    return define(
        "meyer", lambda x: x[0] * exp(x[1] / (t + x[2])) - y, jac, [0.02, 4000, 250], 87.9459
    )


def gulf(m: int = 10) -> Problem:
    if m > 99:
        raise ValueError(f"`m` must be at most 99 for 'gulf', not {m}.")
    t = np.arange(1, m + 1) / 100
    y = 25 + (-50 * log(t)) ** (2 / 3)

    def gap(x: Any) -> Any:
        return (y - x[1]) * np.sign(y - x[1].real)

    def jac(x: Any) -> Any:
        power = gap(x) ** x[2] / x[0]
        common = power * exp(-power)
        return columns(common / x[0], common * x[2] / (y - x[1]), -common * log(gap(x)))

    return define(
        "gulf",
        lambda x: exp(-(gap(x) ** x[2]) / x[0]) - t,
        jac,
        [5, 2.5, 0.15],
        solution=[50, 25, 1.5],
    )


def box_3d(m: int = 10) -> Problem:
    t = np.arange(1, m + 1) / 10
    y = exp(-t) - exp(-10 * t)
    return define(
        "box_3d",
        lambda x: exp(-t * x[0]) - exp(-t * x[1]) - x[2] * y,
        lambda x: columns(-t * exp(-t * x[0]), t * exp(-t * x[1]), -y),
        [0, 10, 20],
        solution=[1, 10, 1],
    )


def wood() -> Problem:
    a, b = sqrt(90), sqrt(10)
    return define(
        "wood",
        lambda x: [
            10 * (x[1] - x[0] ** 2),
            1 - x[0],
            a * (x[3] - x[2] ** 2),
            1 - x[2],
            b * (x[1] + x[3] - 2),
            (x[1] - x[3]) / b,
        ],
        lambda x: [
            [-20 * x[0], 10, 0, 0],
            [-1, 0, 0, 0],
            [0, 0, -2 * a * x[2], a],
            [0, 0, -1, 0],
            [0, b, 0, b],
            [0, 1 / b, 0, -1 / b],
        ],
        [-3, -1, -3, -1],
        solution=np.ones(4),
    )


def kowalik_osborne() -> Problem:
    y = _numbers(".1957 .1947 .1735 .1600 .0844 .0627 .0456 .0342 .0323 .0235 .0246")
    u = _numbers("4 2 1 .5 .25 .167 .125 .1 .0833 .0714 .0625")

    def jac(x: Any) -> Any:
        top, bottom = u * (u + x[1]), u * (u + x[2]) + x[3]
        return columns(
            -top / bottom, -x[0] * u / bottom, x[0] * top * u / bottom**2, x[0] * top / bottom**2
        )

    return define(
        "kowalik_osborne",
        lambda x: y - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3]),
        jac,
        [0.25, 0.39, 0.415, 0.39],
        3.07506e-4,
    )


def brown_dennis(m: int = 20) -> Problem:
    t = np.arange(1, m + 1) / 5

    def parts(x: Any) -> Any:
        return np.array([x[0] + t * x[1] - exp(t), x[2] + x[3] * sin(t) - cos(t)])

    def jac(x: Any) -> Any:
        a, b = 2 * parts(x)
        return columns(a, a * t, b, b * sin(t))

    return define(
        "brown_dennis",
        lambda x: (parts(x) ** 2).sum(axis=0),
        jac,
        [25, 5, -5, -1],
        85822.2 if m == 20 else None,
    )


def osborne_1() -> Problem:
    y = _numbers(
        ".844 .908 .932 .936 .925 .908 .881 .850 .818 .784 .751 .718 .685 .658 .628 .603 "
        ".580 .558 .538 .522 .506 .490 .478 .467 .457 .448 .438 .431 .424 .420 .414 .411 "
        ".406"
    )
    t = 10 * np.arange(33)

    def jac(x: Any) -> Any:
        a, b = exp(-t * x[3]), exp(-t * x[4])
        return columns(-1, -a, -b, x[1] * t * a, x[2] * t * b)

    return define(
        "osborne_1",
        lambda x: y - x[0] - x[1] * exp(-t * x[3]) - x[2] * exp(-t * x[4]),
        jac,
        [0.5, 1.5, -1, 0.01, 0.02],
        5.46489e-5,
    )


def biggs_exp6(m: int = 13) -> Problem:
    t = np.arange(1, m + 1) / 10
    y = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)

    def jac(x: Any) -> Any:
        a, b, c = exp(-t * x[0]), exp(-t * x[1]), exp(-t * x[4])
        return columns(-t * x[2] * a, t * x[3] * b, a, -b, -t * x[5] * c, c)

    return define(
        "biggs_exp6",
        lambda x: x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - y,
        jac,
        [1, 2, 1, 1, 1, 1],
        solution=[1, 10, 1, 5, 4, 3],
    )


def osborne_2() -> Problem:
    y = _numbers(
        "1.366 1.191 1.112 1.013 .991 .885 .831 .847 .786 .725 .746 .679 .608 .655 .616 "
        ".606 .602 .626 .651 .724 .649 .649 .694 .644 .624 .661 .612 .558 .533 .495 .500 "
        ".423 .395 .375 .372 .391 .396 .405 .428 .429 .523 .562 .607 .653 .672 .708 .633 "
        ".668 .645 .632 .591 .559 .597 .625 .739 .710 .729 .720 .636 .581 .428 .292 .162 "
        ".098 .054"
    )
    t = np.arange(65) / 10

    def bells(x: Any) -> Any:
        return exp(-((t[:, None] - x[8:]) ** 2) * x[5:8])

    def jac(x: Any) -> Any:
        fall, gap, peaks = exp(-t * x[4]), t[:, None] - x[8:], bells(x) * x[1:4]
        return np.column_stack(
            [-fall, -bells(x), x[0] * t * fall, peaks * gap**2, -2 * peaks * gap * x[5:8]]
        )

    return define(
        "osborne_2",
        lambda x: y - x[0] * exp(-t * x[4]) - bells(x) @ x[1:4],
        jac,
        [1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5],
        4.01377e-2,
    )
