"""The sums of squares among the problems of Hock and Schittkowski, by their numbers.

Formulas, starts and optima are from Test Examples for Nonlinear Programming Codes (1981).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import inf, sin, sqrt


class Problem(NamedTuple):
    """`optimum` is the sum of the squares. `equal` gives zeros, and `above` values above zero."""

    fun: Any
    start: list
    optimum: float
    equal: Any = None
    above: Any = None
    bounds: Any = (-inf, inf)


def rosenbrock(x):
    return [10 * (x[1] - x[0] ** 2), 1 - x[0]]


def powers(x):
    return [x[0] - x[1], x[2] - 1, (x[3] - 1) ** 2, (x[4] - 1) ** 3]


def pairs(x, first=1):
    return [first * x[0] - x[1], x[1] + x[2] - 2, x[3] - 1, x[4] - 1]


def three_planes(x):
    return [x[0] + 3 * x[1], x[2] + x[3] - 2 * x[4], x[1] - x[4]]


def two_waves(x, first, second):
    return [x[0] ** 2 * x[3] + sin(x[3] - x[4]) - first, x[1] + x[2] ** 4 * x[3] ** 2 - second]


ROOT_2 = sqrt(2)
PROBLEMS = {
    6: Problem(lambda x: [1 - x[0]], [-1.2, 1], 0, equal=lambda x: 10 * (x[1] - x[0] ** 2)),
    13: Problem(
        lambda x: x - [2, 0], [0, 0], 1, above=lambda x: (1 - x[0]) ** 3 - x[1], bounds=(0, inf)
    ),
    14: Problem(
        lambda x: x - [2, 1],
        [2, 2],
        9 - 2.875 * sqrt(7),
        equal=lambda x: x[0] - 2 * x[1] + 1,
        above=lambda x: 1 - x[0] ** 2 / 4 - x[1] ** 2,
    ),
    15: Problem(
        rosenbrock,
        [-2, 1],
        306.5,
        above=lambda x: [x[0] * x[1] - 1, x[0] + x[1] ** 2],
        bounds=(-inf, [0.5, inf]),
    ),
    16: Problem(
        rosenbrock,
        [-2, 1],
        0.25,
        above=lambda x: [x[0] + x[1] ** 2, x[0] ** 2 + x[1]],
        bounds=([-0.5, -inf], [0.5, 1]),
    ),
    17: Problem(
        rosenbrock,
        [-2, 1],
        1,
        above=lambda x: [x[1] ** 2 - x[0], x[0] ** 2 - x[1]],
        bounds=([-0.5, -inf], [0.5, 1]),
    ),
    18: Problem(
        lambda x: x * [0.1, 1],
        [2, 2],
        5,
        above=lambda x: [x[0] * x[1] - 25, x @ x - 25],
        bounds=([2, 0], 50),
    ),
    20: Problem(
        rosenbrock,
        [-2, 1],
        81.5 - 25 * sqrt(3),
        above=lambda x: [x[0] + x[1] ** 2, x[0] ** 2 + x[1], x @ x - 1],
        bounds=([-0.5, -inf], [0.5, inf]),
    ),
    22: Problem(lambda x: x - [2, 1], [2, 2], 1, above=lambda x: [2 - sum(x), x[1] - x[0] ** 2]),
    23: Problem(
        lambda x: x,
        [3, 1],
        2,
        above=lambda x: [sum(x) - 1, x @ x - 1, x**2 @ [9, 1] - 9, *(x**2 - x[::-1])],
        bounds=(-50, 50),
    ),
    26: Problem(
        lambda x: [x[0] - x[1], (x[1] - x[2]) ** 2],
        [-2.6, 2, 2],
        0,
        equal=lambda x: (1 + x[1] ** 2) * x[0] + x[2] ** 4 - 3,
    ),
    27: Problem(
        lambda x: [0.1 * (x[0] - 1), x[1] - x[0] ** 2],
        [2, 2, 2],
        0.04,
        equal=lambda x: x[0] + x[2] ** 2 + 1,
    ),
    28: Problem(lambda x: x[:2] + x[1:], [-4, 1, 1], 0, equal=lambda x: x @ [1, 2, 3] - 1),
    30: Problem(
        lambda x: x, [1, 1, 1], 1, above=lambda x: x[:2] @ x[:2] - 1, bounds=([1, -10, -10], 10)
    ),
    31: Problem(
        lambda x: x * [3, 1, 3],
        [1, 1, 1],
        6,
        above=lambda x: x[0] * x[1] - 1,
        bounds=([-10, 1, -10], [10, 10, 1]),
    ),
    32: Problem(
        lambda x: [x @ [1, 3, 1], 2 * (x[0] - x[1])],
        [0.1, 0.7, 0.2],
        1,
        equal=lambda x: 1 - sum(x),
        above=lambda x: 6 * x[1] + 4 * x[2] - x[0] ** 3 - 3,
        bounds=(0, inf),
    ),
    42: Problem(
        lambda x: x - [1, 2, 3, 4],
        [1, 1, 1, 1],
        28 - 10 * ROOT_2,
        equal=lambda x: [x[0] - 2, x[2:] @ x[2:] - 2],
    ),
    46: Problem(powers, [ROOT_2 / 2, 1.75, 0.5, 2, 2], 0, equal=lambda x: two_waves(x, 1, 2)),
    48: Problem(
        lambda x: [x[0] - 1, x[1] - x[2], x[3] - x[4]],
        [3, 5, -3, 2, -2],
        0,
        equal=lambda x: [sum(x) - 5, x[2] - 2 * (x[3] + x[4]) + 3],
    ),
    49: Problem(
        powers,
        [10, 7, 2, -3, 0.8],
        0,
        equal=lambda x: [x @ [1, 1, 1, 4, 0] - 7, x[2] + 5 * x[4] - 6],
    ),
    50: Problem(
        lambda x: np.diff(x) ** [1, 1, 2, 1],
        [35, -31, 11, 5, -5],
        0,
        equal=lambda x: x[:3] + 2 * x[1:4] + 3 * x[2:] - 6,
    ),
    51: Problem(
        pairs, [2.5, 0.5, 2, -1, 0.5], 0, equal=lambda x: np.subtract(three_planes(x), [4, 0, 0])
    ),
    52: Problem(lambda x: pairs(x, 4), 5 * [2], 1859 / 349, equal=three_planes),
    53: Problem(pairs, 5 * [2], 176 / 43, equal=three_planes, bounds=(-10, 10)),
    60: Problem(
        lambda x: [x[0] - 1, x[0] - x[1], (x[1] - x[2]) ** 2],
        [2, 2, 2],
        0.03256820025,
        equal=lambda x: x[0] * (1 + x[1] ** 2) + x[2] ** 4 - 4 - 3 * ROOT_2,
        bounds=(-10, 10),
    ),
    65: Problem(
        lambda x: [x[0] - x[1], (x[0] + x[1] - 10) / 3, x[2] - 5],
        [-5, 5, 0],
        0.9535288567,
        above=lambda x: 48 - x @ x,
        bounds=([-4.5, -4.5, -5], [4.5, 4.5, 5]),
    ),
    77: Problem(
        lambda x: [x[0] - 1, *powers(x)],
        5 * [2],
        0.24150513,
        equal=lambda x: two_waves(x, 2 * ROOT_2, 8 + ROOT_2),
    ),
    79: Problem(
        lambda x: [x[0] - 1, *np.diff(x) ** [1, 1, 2, 2]],
        5 * [2],
        0.0787768209,
        equal=lambda x: [
            x[0] + x[1] ** 2 + x[2] ** 3 - 2 - 3 * ROOT_2,
            x[1] - x[2] ** 2 + x[3] + 2 - 2 * ROOT_2,
            x[0] * x[4] - 2,
        ],
    ),
}
