"""Each thing that a compiled function may do, against NumPy and differences of NumPy."""

import functools
import math

import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.signal
import scipy.sparse as sp
from numpy import array, zeros
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from tracing import at, check

import lmx

P = np.array([0.7, 1.3, 0.4, 2.1])
RNG = np.random.default_rng(0)
MATRIX, TABLE = RNG.standard_normal((6, 4)), np.sort(RNG.uniform(0, 3, 9))
SPARSE = sp.csr_array(MATRIX * (MATRIX > 0.3))


def grid(size):
    return np.linspace(0.11, 2.93, size)


@pytest.mark.parametrize(
    "ufunc",
    [np.exp, np.log, np.sqrt, np.sin, np.cos, np.tan, np.sinh, np.cosh, np.tanh, np.arcsin]
    + [np.arccos, np.arctan, np.arcsinh, np.arccosh, np.arctanh, np.log10, np.conj, np.abs]
    + [np.angle, np.square, np.reciprocal, special.wofz, special.erf, special.lambertw]
    + [lambda z: z**0.8, lambda z: 2**z, lambda z: z**z, lambda z: special.jv(1, z)]
    + [lambda z: z.sum() * z[::-1], lambda z: np.where(z.real > 0, z, 1j), np.cumsum]
    + [lambda z: (MATRIX.T * 1j) @ z[:6], lambda z: np.convolve(z, [1j, 2])],
)
def test_complex_intermediates(ufunc):
    def fun(p, t):
        z = ufunc(p[0] - t + 1j * p[1] * t) * (p[2] + 1j)
        return np.concatenate([z.real, z.imag])

    check(fun, P, grid(7))


EXPRESSIONS = """
np.where(t < p[1], p[0], p[2] * t)
np.where((t > p[2]) & ~(t > p[3]) | (t < 0.2), np.log(t - p[2] + 0.5), 0)
(t > p[1]) * p[0] + (t <= p[2]) * p[3] + ((t > 1) + (t > 2))
np.select([t < 1, t < p[3]], [p[0], p[1] * t], p[2])
np.piecewise(t, [t < p[1]], [lambda u: p[0] * u, lambda u: p[2] * u**2])
np.clip(p[0] * t, p[2], p[1]) + t.clip(None, p[3])
np.polyval(p, t) + np.polyval([p[0], 2, 1], p[1]) + np.poly1d([1.0, 2, 3])(p[0] * t)
np.polynomial.polynomial.polyval(t, p) + np.polynomial.chebyshev.chebval(t / 3, p)
np.polynomial.legendre.legval(t / 3 * p[0], [p[1], p[2], 1.0])
np.interp(p[0] * t + p[2], TABLE, np.sin(TABLE))
np.interp(t, p[0] * TABLE, p[1] * np.cos(p[2] * TABLE), left=p[3], right=0)
np.interp(t[::2] * p[0], t, t**2)
np.exp(-p[0] * t) / np.sum(np.exp(-p[1] * t)) + np.mean(p[2] * t) + (p[3] * t).std()
np.max(np.sin(p[0] * t)) * t + (p[1] * t).min() + np.prod(p) + np.ptp(p)
np.average(np.sin(p[0] * t), weights=t) + np.var(p, ddof=1) + np.linalg.norm(p * t[:4]) + t
np.linalg.norm(np.outer(t, p), axis=1) + np.linalg.norm(p, 1) + np.linalg.norm(p, np.inf)
np.cumsum(np.sin(p[0] * t)) + np.cumsum(np.outer(p, t), axis=0)[2]
np.diff(np.sin(p[0] * t), 2) + np.diff(p[1] * t**2, prepend=0)[2:]
scipy.integrate.cumulative_trapezoid(np.exp(-p[0] * t), t, initial=0)
scipy.integrate.trapezoid(np.exp(-np.outer(t, p)), dx=0.1)
(p[:2, None] * np.exp(-((t - p[2:, None]) ** 2))).sum(axis=0)
np.sum([a * np.exp(-k * t) for a, k in p.reshape(2, 2)], axis=0)
sum(a * t**k for k, a in enumerate(p))
np.exp(-np.multiply.outer(t, p[:2])) @ p[2:]
np.concatenate([MATRIX @ p, p @ MATRIX.T, MATRIX.dot(p**2), [p @ p, np.dot(p, t[:4])]])
(MATRIX @ np.outer(p, t)).ravel()
np.dot(MATRIX, [p[0], p[1], 1, p[2] * p[3]])
np.r_[SPARSE @ np.sin(p), SPARSE.T @ t[:6] * p, t[:6] * p[0] @ SPARSE]
np.einsum("ij,j,k->ki", MATRIX, p, t).ravel()
np.cross(p[:3], np.stack([t, t**2, p[3] * t], axis=1)).T.ravel()
np.convolve(np.exp(-p[0] * t), p, "same") + np.convolve(p, p[1] * t)[3:]
np.convolve(t * p[0], [1, 2, 1], mode="valid")
np.stack([p[0] * t, p[1] + t]).flatten("F")
np.hstack([p[0] * t[::-1], p[1], np.vstack([t, p[2] * t])[1, 2:5]])
np.column_stack([p[0] * t, np.full_like(t, p[1])]).reshape(-1)
np.r_[0, p, np.append(p[0] * t, p[1]), np.c_[p, p**2].ravel(), np.insert(p, 1, p[3])]
np.roll(p[0] * t, 2) + np.flip(p[1] * t) + np.pad(p[2] * t[1:-1], 1) + np.pad(t[2:], 1, "edge")
np.tile(p, 3) * np.repeat(p, 3) + p[[0, 0, 3, 1] * 3]
np.diag(p)[1] + np.triu(np.outer(p, p)).sum(0) + np.trace(np.outer(p, p))
np.array([[p[0], 1], [p[1], p[2]]]) @ np.array([t, t * p[3]])[:, 3]
np.asarray(t, dtype=float) * np.atleast_1d(p[0]) * np.array(p)[1] + np.ones_like(t)
np.meshgrid(p, t)[0].ravel() * np.broadcast_to(t[:, None], (len(t), 4)).ravel()
np.linspace(p[0], p[1], len(t)) * np.exp([p[0], p[2]])[1]
np.sinc(p[0] * (t - t[3])) + np.i0(p[1] * t) + special.factorial(p[2] * t)
np.nan_to_num(np.log(t - p[2]), nan=p[0]) + np.round(t, 1) * np.isclose(t, t[2])
special.logsumexp(np.outer(t, p), axis=1) + special.softmax(p[0] * t)
np.divide(p[0], t - t[2], out=np.zeros_like(t), where=t != t[2])
max(p[0], p[2]) * t + min(p) + abs(-p[1]) + t**3 * p[0] ** -2 + pow(t, p[1]) + t // p[3]
np.sum(np.sin(p[0] * t[t > p[1]])) * t + t[t > 1].mean() * p[2] + p[1]
(t - t.mean()) / (t[-1] - t[0]) * p[0] + math.sqrt(2) * len(t) * t.size * np.ndim(t) * p[1]
(p[0] * t).astype(complex).real + (p[1] * t).copy().T.squeeze() + np.float64(2) * p[2]
np.interp(p[0] * t * 5, TABLE, np.sin(TABLE), period=3) + np.poly1d([p[1], 2])(t)
special.eval_hermite(3, p[0] * t) + special.spherical_jn(1, p[1] * (t - t[2]))
np.gradient(np.sin(p[0] * t), t**2) + np.cumprod(1 + p[1] / len(t) * t) + np.gradient(p, 2)[1]
np.nansum(np.log(t - p[2])) * t + np.nanmean(np.sqrt(t - p[2]))
scipy.signal.fftconvolve(p, np.exp(-p[0] * t), "same")
np.sum(p[0] * TABLE[TABLE > p[1]]) * t
(p * [1, 2, 3, 4])[2] * np.split(p, 2)[1][0] * np.add.reduce(p) * t
"""


@pytest.mark.parametrize("size", [9, 1300], ids=["short", "blocks"])
@pytest.mark.parametrize("expression", EXPRESSIONS.strip().splitlines())
def test_expressions(expression, size):
    fun = eval(f"lambda p, t: {expression}", globals() | {"scipy": scipy})
    has_kinks = any(word in expression for word in ("<", ">", "clip", "interp", "max", "nan"))
    if size < 100 or not has_kinks:
        check(fun, P, grid(size))
    else:  # one of so many points lies within a difference of a kink
        with np.errstate(all="ignore"):
            wanted = fun(P, grid(size))
        assert_allclose(at(lmx.compile(fun), P, grid(size))[0], wanted, rtol=1e-11, atol=1e-12)


def accumulated(p, t):
    y = np.zeros_like(t)
    for a, k in zip(p[::2], p[1::2], strict=True):
        y += a * np.exp(-k * t)
    y *= 2
    return y


def filled(p, t):
    out = np.empty(len(t))
    out[0] = p[0]
    for i in range(1, len(t)):
        out[i] = out[i - 1] + (t[i] - t[i - 1]) * (p[1] - p[2] * out[i - 1] ** 2)
    return out


def through_views(p, t):
    table = zeros((3, len(t)))
    first, rest = table[0], table[1:]
    first[:] = p[0] * t
    rest[:, ::2] += array([[p[1]], [p[2]]])
    before = table.copy()
    table.T[1] = p[3]
    table.ravel()[-1] -= p[0]
    return (table + 2 * before).ravel()


def under_masks(p, t):
    y, late = np.ones(t.shape), t > p[1]
    y[late] = p[0] * np.log(t[late] - p[1] + 1)
    y[~late] *= p[2]
    y[t < 0.2] = p[3]
    return y


def with_some_fixed(p, t):
    q = TABLE.copy()
    q[[1, 3]] = p[:2]
    return q[0] + q[1] * np.exp(-q[3] * t)


def on_numbers(p, t):
    a, b = p[:2]
    c = a
    a += b  # which leaves c, and p, as they were
    return a * c * p[0] + t


def with_branches_on_data(p, t):
    import numpy

    if t[0] < 0 or np.any(np.isnan(t)):
        raise ValueError
    return numpy.array([p[0] * math.log(value) for value in t[t > 1]] + [p[np.argmax(t[:3])]])


def changing_its_arguments(p, t):
    p[0] = abs(p[0])
    t[t < 1] = 1
    return p[0] * t


class Model:
    rate = 2.0

    def shape(self, p, t):
        return np.array([p[0], self.rate]) @ np.stack([t, np.exp(-p[1] * t)])

    def __call__(self, p, t):
        return self.shape(p, t) + p[2]


COMPILED_HELPER = lmx.compile(filled)


@pytest.mark.parametrize(
    "fun",
    [accumulated, filled, through_views, under_masks, on_numbers, with_branches_on_data]
    + [
        with_some_fixed,
        Model(),
        Model().shape,
        functools.partial(accumulated),
        lambda p, t: filled(p / 2, t),
    ]
    + [lambda p, t: COMPILED_HELPER(p, t), lambda p, t, inner=filled: inner(p, t)],
)
def test_statements(fun):
    check(fun, P, grid(9))


def test_the_callers_data_are_not_changed():
    t = grid(9)
    lmx.least_squares(lmx.compile(changing_its_arguments), P, args=(t,))
    assert_array_equal(t, grid(9))


@pytest.mark.parametrize(
    "t",
    [np.arange(1, 8), np.arange(1, 8, dtype=np.uint8), grid(14)[::2], grid(7).astype(">f8")]
    + [pd.Series(grid(7)), list(grid(7)), 2, 2.5],
    ids=lambda t: type(t).__name__,
)
def test_kinds_of_data(t):
    check(lambda p, t: p[0] * np.exp(-p[1] * np.asarray(t)), P, t)


def test_structured_data():
    def fun(p, data, groups, mode, count, table):
        y = p[groups] * data["t"] + data["pair"][1] * table["u"].values + table.u * p[0]
        return y[:count] if mode == "head" else y

    data = {"t": grid(5), "pair": (None, 2.0)}
    check(fun, P, data, np.array([0, 1, 1, 3, 2]), "head", 3, pd.DataFrame({"u": grid(5)}))


def test_single_precision_data():
    t = grid(7).astype(np.float32)
    value, _ = at(lmx.compile(lambda p, t: p[0] * np.exp(-t)), P, t)
    assert_allclose(value, P[0] * np.exp(-t), rtol=1e-6)


@pytest.mark.parametrize(
    "fun, t, wanted",
    [
        (lambda p, t: p[0] * t ** p[1], 0, [0, 0]),
        (lambda p, t: (t / p[0]) ** (p[1] / 2) + np.sqrt(p[0] * t), 0, [0, 0]),
        (lambda p, t: p[0] + 1 / (1 + (p[0] / t) ** p[1]), 0, [1, 0]),
        (lambda p, t: np.where(t > 0, np.log(p[0] * t) * np.sqrt(t), p[1]), -1, [0, 1]),
        (lambda p, t: p[0] + p[1] / (1 + np.exp(p[0] * t)), 1e4, [1, 0]),
        (lambda p, t: p[0] + p[1] / (1 + np.exp(p[0] * t)), 1013.5, [1, 0]),
        (lambda p, t: p[0] + p[1] / (1 + np.exp(p[0] * t)), -1e4, [1, 1]),
        (lambda p, t: p[1] / np.cosh(p[0] * t) ** 2 + np.tanh(p[0] * t) * p[1], 1e4, [0, 1]),
        (lambda p, t: p[1] + np.exp(-p[0] / t), 0, [0, 1]),
        (lambda p, t: p[1] + np.hypot(p[0] * t, t) + special.xlogy(t, p[0] * t), 0, [0, 1]),
        (lambda p, t: np.maximum(p[0], 0.7) + np.abs(p[1] - 1.3) + 1, 0, [1, 1]),
    ],
)
def test_derivatives_where_formulas_fail(fun, t, wanted):
    result = lmx.least_squares(lmx.compile(fun), P[:2], args=(np.array([float(t)]),), max_nfev=1)
    assert_allclose(result.jac[0], wanted, atol=1e-300)
    assert result.ncalls == 1  # so no column was differenced


def test_a_rounded_model_is_differenced():
    t = grid(20)
    model = lmx.compile(lambda t, a, k: np.round(a * np.exp(-k * t), 12))
    assert_allclose(lmx.curve_fit(model, t, 3 * np.exp(-1.2 * t))[0], [3, 1.2])


def test_an_infinite_slope_at_the_start_is_differenced():
    result = lmx.least_squares(lmx.compile(lambda p: np.sqrt(p) - [2, 3]), [0.0, 0.0])
    assert result.success
    assert_allclose(result.x, [4, 9])


@pytest.mark.parametrize("n", [5, 300])
def test_a_vector_of_unknowns(n):
    kernel = np.random.default_rng(1).uniform(size=(n, n)) / n
    check(lambda u: np.diff(np.r_[0, u, 1], 2) + np.exp(u) * (kernel @ u), np.sin(np.arange(n)))


@pytest.mark.parametrize("mode", ["full", "same", "valid"])
@pytest.mark.parametrize("sizes", [(700, 300), (301, 700), (513, 513)])
def test_a_long_convolution(mode, sizes):
    first, second = (np.random.default_rng(size).normal(size=size) for size in sizes)

    def fun(p, t):
        varying = first * np.exp(-p[0] * t)
        fixed = scipy.signal.fftconvolve(varying, second, mode)
        return fixed + scipy.signal.oaconvolve(varying, p[1] + second, mode=mode)

    check(fun, P[:2], grid(sizes[0]))
