"""A batch takes what a single fit takes, and each of its rows is that single fit."""

import math
import os
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning

import lmx

T = np.linspace(0.1, 4, 12)
RNG = np.random.default_rng(0)
TRUTH = RNG.uniform([1.5, 0.3], [2.5, 0.9], (12, 2))
START = [2, 0.5]
CORRELATED = 1e-4 * 0.8 ** abs(np.subtract.outer(np.arange(12), np.arange(12)))
both_kinds = pytest.mark.parametrize("kind", [lambda f: f, lmx.compile], ids=["plain", "compiled"])
pytestmark = pytest.mark.filterwarnings("error::scipy.optimize.OptimizeWarning")


def decay(t, a, k):
    return a * np.exp(-k * t)


def relative(t, a, k):
    y = decay(t, a, k)
    return y - y[0]


def rows_of(f, x, count=5):
    clean = np.array([f(x, *p) for p in TRUTH[:count]])
    return clean + 0.01 * np.random.default_rng(1).standard_normal(clean.shape)


def assert_single_fits(fits, f, xs, ys, sigmas=None, **keywords):
    assert fits.success.all()
    for row, y in enumerate(ys):
        sigma = None if sigmas is None else sigmas[row]
        popt, pcov = lmx.curve_fit(f, xs[row], y, START, sigma, **keywords)
        assert_allclose(fits.x[row], popt, rtol=1e-5)
        assert_allclose(fits.cov[row], pcov, rtol=1e-3)


def guarded(t, a, k):
    return np.full(np.broadcast(t, a).shape, 1e9) if np.any(k > 0.8) else decay(t, a, k / 0.8)


MIXING = [
    relative,
    guarded,
    lambda t, a, k: a * np.exp(-k * t) / np.exp(-k * t).max(),
    lambda t, a, k: a * np.exp(-k * t) / (1 + np.mean(k * t)),
    lambda t, a, k: np.cumsum(decay(t, a, k)),
    lambda t, a, k: decay(t, a, k)[::-1],
    lambda t, a, k: np.roll(decay(t, a, k), 1),
    lambda t, a, k: a * np.exp(-k * t) * len(k * t) / 12,
    lambda t, a, k: np.array([a * math.exp(-k * each) for each in t]),
    lambda t, a, k: decay(t, a, k) if k > 0 else t,
]


@pytest.mark.parametrize("count", [1, 2, 12])
@pytest.mark.parametrize("f", MIXING)
def test_a_plain_model_that_cannot_take_columns(f, count):
    ys = rows_of(decay if f is guarded else f, T, count)
    assert_single_fits(lmx.curve_fit_batch(f, T, ys, START), f, [T] * count, ys)


def test_a_model_that_takes_only_columns():
    def f(t, a, k):
        return a[:, :1] * np.exp(-k * t) / np.exp(-k * t).max(axis=1, keepdims=True)

    ys = f(T, *TRUTH.T[:, :, None])
    assert_allclose(lmx.curve_fit_batch(f, T, ys, START).x, TRUTH)


@pytest.mark.parametrize(
    "fun",
    [lambda x, y: [x[0] + x[1] - y[0], x[0] * x[1] ** 3 - y[1]], lambda x, y: x + x.mean() - y],
)
def test_residuals_that_are_written_for_one_point(fun):
    sides = TRUTH + [3, 0]
    roots = lmx.root_batch(fun, [4, 0.5], args=(sides,))
    assert_allclose(roots.x, [lmx.fsolve(fun, [4, 0.5], (y,)) for y in sides], rtol=1e-7)


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize(
    "fun",
    [
        lambda x, y: x + 0.1 * sum(x) - y,
        lambda x, y: x**2 - y / sum(y),
        lambda x, y: x[::-1] ** 3 - y,
        lambda x, y: x - y / y[0],
        lambda x, y: len(x) * x - y,
        lambda x, y: x - np.sort(y, axis=0),
        lambda x, y: x * max(y) - y,
    ],
)
def test_a_function_of_one_point_that_also_runs_on_a_table(fun, count):
    roots = lmx.root_batch(fun, [1, 1], args=(TRUTH[:count],))
    assert_allclose(roots.x, [lmx.fsolve(fun, [1, 1], (y,)) for y in TRUTH[:count]], rtol=1e-7)


@both_kinds
def test_scalar_equations_of_numbers(kind):
    def friction(f, reynolds):
        if reynolds < 2300:
            return f - 64 / reynolds
        return 1 / math.sqrt(f[0]) + 2 * math.log10(2.51 / reynolds / math.sqrt(f[0]))

    numbers = [500, 1e4, 1e6]
    roots = lmx.root_batch(kind(friction), 0.02, args=(numbers,))
    assert_allclose(roots.x, [lmx.fsolve(friction, 0.02, (each,)) for each in numbers], rtol=1e-7)


@pytest.mark.parametrize("odd", [0, 137, 299])
def test_one_odd_row_among_many(odd):
    def f(t, a, k):
        return decay(t / t.max(), a, k)

    xs = np.tile(T, (300, 1))
    xs[odd] *= 0.8
    assert_allclose(lmx.curve_fit_batch(f, xs, [f(t, 2, 3) for t in xs]).x, [[2, 3]] * 300)
    sides = np.where(np.arange(300) == odd, 1.0, 5 + np.arange(300) / 300)
    roots = lmx.root_batch(lambda x, y: x - y if np.all(y < 2) else x - 2 * y, 1, args=(sides,))
    assert_allclose(roots.x.ravel(), np.where(sides < 2, sides, 2 * sides))


def test_narrow_integers_that_overflow_in_one_row_are_noticed():
    pairs = np.sort(RNG.integers(0, 200, (500, 2)).astype(np.uint8))
    pairs[123] = 101, 100
    with pytest.raises(lmx.CompileError):
        lmx.root_batch(
            lmx.compile(lambda x, c: x - (c[1] - c[0]) + 1.0 * c[1] - c[0]), 1, args=(pairs,)
        )


@both_kinds
def test_an_infinite_sigma_counts_as_in_a_single_fit(kind):
    ys, sigma = rows_of(decay, T), np.where(T > 2, np.inf, 1)
    assert_single_fits(
        lmx.curve_fit_batch(kind(decay), T, ys, START, sigma), decay, [T] * 5, ys, [sigma] * 5
    )


def two_predictors(x, a, k):
    return decay(x[0], a, k) + x[1]


GRID = np.mgrid[:3, :4] / 2.0
DATA = {
    "complex": (lambda t, a, k: decay(t, a, k - 3j), T),
    "complex x": (lambda s, a, k: a / (s + k), 1j * T),
    "two predictors": (two_predictors, np.stack([T, np.sin(T)])),
    "a tuple": (two_predictors, (T, np.sin(T))),
    "an image": (two_predictors, GRID),
    "a flattened image": (lambda x, a, k: two_predictors(x, a, k).ravel(), GRID),
    "a DataFrame": (lambda x, a, k: decay(x["t"], a, k), pd.DataFrame({"t": T, "unit": "s"})),
    "numbered columns": (two_predictors, pd.DataFrame(np.c_[T, np.sin(T)])),
    "a Series": (lambda t, a, k: decay(t / t.std(), a, k), pd.Series(T)),
    "a dict": (lambda x, a, k: decay(x["t"], a, k), {"t": T}),
    "unaligned": (decay, np.frombuffer(b"head" + T.tobytes(), offset=4)),
}


@both_kinds
@pytest.mark.parametrize("count", [2, 12])
@pytest.mark.parametrize("name", DATA)
def test_kinds_of_data(name, count, kind):
    f, x = DATA[name]
    ys = rows_of(f, x, count)
    try:
        fits = lmx.curve_fit_batch(kind(f), x, ys, START)
    except lmx.CompileError:
        assert name == "a Series"  # whose `std` is not NumPy's
    else:
        assert_single_fits(fits, f, [x] * count, ys)


@both_kinds
def test_complex_data_with_weights_and_a_loss(kind):
    f, keywords = DATA["complex"][0], {"loss": "soft_l1", "f_scale": 0.01}
    ys = rows_of(f, T)
    for sigma in (1 + T, CORRELATED * 1e4):
        fits = lmx.curve_fit_batch(kind(f), T, ys, START, sigma, **keywords)
        assert_single_fits(fits, f, [T] * 5, ys, [sigma] * 5, **keywords)


@both_kinds
def test_each_fit_may_have_several_predictors_of_its_own(kind):
    xs = RNG.uniform(0, 3, (2, 2, 12))
    ys = [rows_of(two_predictors, x)[0] for x in xs]
    assert_single_fits(
        lmx.curve_fit_batch(kind(two_predictors), xs, ys, START), two_predictors, xs, ys
    )


@both_kinds
@pytest.mark.parametrize("f", [decay, relative])
@pytest.mark.parametrize("sigma", [None, 1 + T, CORRELATED], ids=["none", "vector", "matrix"])
def test_masks(kind, f, sigma):
    masks = np.random.default_rng(2).random((5, 12)) < 0.25
    masks[0, 0] = True
    xs = [np.ma.array(np.where(mask, 999, T), mask=mask) for mask in masks]
    ys = rows_of(f, T)
    fits = lmx.curve_fit_batch(kind(f), xs, ys, START, sigma)
    assert_single_fits(fits, f, xs, ys, [sigma] * 5)
    fits = lmx.curve_fit_batch(kind(f), xs[0].filled(np.nan), ys, START, sigma, nan_policy="omit")
    assert_single_fits(fits, f, [xs[0]] * 5, ys, [sigma] * 5)
    masked = [
        np.ma.array(np.where(mask, -999, y), mask=mask) for y, mask in zip(ys, masks, strict=True)
    ]
    if f is decay or np.ndim(sigma) == 2:
        fits = lmx.curve_fit_batch(kind(f), T, masked, START, sigma)
        assert_single_fits(fits, f, [T] * 5, masked, [sigma] * 5)
    else:
        with pytest.warns(OptimizeWarning, match="`ydata` stays in `xdata`"):
            fits = lmx.curve_fit_batch(kind(f), T, masked, START, sigma)
        assert_allclose(fits.x, TRUTH[:5], rtol=0.05)


@both_kinds
def test_masked_arguments_of_residuals(kind):
    ys = np.ma.masked_greater(np.where(T[3] == T, 99, rows_of(decay, T)), 50)
    fun = lambda p, y: y - decay(T, p[..., :1], p[..., 1:])  # noqa: E731
    fits = lmx.least_squares_batch(kind(fun), START, args=(ys,))
    assert_allclose(fits.x, [lmx.least_squares(fun, START, args=(y,)).x for y in ys], rtol=1e-6)


@both_kinds
def test_a_stack_with_all_that_may_vary(kind):
    ys, upper = rows_of(decay, T, 12), np.c_[np.full(12, 9), 0.6 + TRUTH[:, 1] / 4]
    starts, sigma = np.tile(START, (12, 1)), RNG.uniform(1, 2, (12, 12))
    starts[5, 1], ys[7] = -1, np.nan
    flat = lmx.curve_fit_batch(
        kind(decay), T, ys, starts, sigma, bounds=(0, upper), nan_policy="omit"
    )
    ys, starts, sigma, upper = (a.reshape(2, 3, 2, -1) for a in (ys, starts, sigma, upper))
    fits = lmx.curve_fit_batch(
        kind(decay),
        xr.DataArray(T),
        xr.DataArray(ys),
        starts,
        sigma,
        bounds=(0, upper),
        nan_policy="omit",
    )
    for key in ("x", "cov", "cost", "success", "message"):
        assert_array_equal(fits[key], flat[key].reshape(2, 3, 2, *flat[key].shape[1:]))
    assert np.flatnonzero(flat.status == -4).tolist() == [5, 7] and flat.success.sum() == 10
    assert "bounds" in flat.message[5] and "no data" in flat.message[7]
    assert flat.x[5].tolist() == [2, -1] and np.isnan(flat.cov[[5, 7]]).all()


def test_a_stack_of_roots_keeps_its_errors_by_place():
    def fun(x, y):
        return x**2 - np.vectorize(math.sqrt)(y)

    sides = np.array([[1.0, 16], [-1, 81]])
    roots = lmx.root_batch(fun, np.ones((2, 2, 1)), args=(sides,))
    assert_allclose(roots.x[roots.success].ravel(), [1, 2, 3])
    assert list(roots.errors) == [(1, 0)]


@both_kinds
def test_a_batch_with_no_data_at_all_fails_each_row(kind):
    fits = lmx.curve_fit_batch(kind(decay), T, np.full((3, 12), np.nan), nan_policy="omit")
    assert fits.status.tolist() == [-4] * 3 and fits.x.shape == (3, 2)


@both_kinds
def test_a_first_row_that_raises_fails_alone(kind):
    def f(t, a, k):
        return decay(t, a, math.sqrt(k))

    fits = lmx.curve_fit_batch(kind(f), T, rows_of(decay, T, 3), [[1, -1], [1, 1], [1, 1]])
    assert fits.success.tolist() == [False, True, True]


@both_kinds
def test_a_square_sigma_with_as_many_fits(kind):
    ys, xs = rows_of(decay, T, 12), [T] * 12

    def fits(sigma, **keywords):
        return lmx.curve_fit_batch(kind(decay), T, ys, START, sigma, **keywords)

    with pytest.warns(OptimizeWarning, match="sigma_is_covariance"):
        assert_single_fits(fits(CORRELATED), decay, xs, ys, CORRELATED)
    assert_single_fits(fits(CORRELATED, sigma_is_covariance=False), decay, xs, ys, CORRELATED)
    assert_single_fits(fits(CORRELATED, sigma_is_covariance=True), decay, xs, ys, [CORRELATED] * 12)
    assert_single_fits(fits(np.diag(1 + T)), decay, xs, ys, [np.diag(1 + T)] * 12)
    deviations = RNG.uniform(1, 2, (12, 12))
    assert_single_fits(fits(deviations), decay, xs, ys, deviations)
    each = CORRELATED * np.r_[-1, 1:12][:, None, None]
    assert fits(each).success.tolist() == [False] + [True] * 11


def test_a_given_jacobian_is_whitened_too():
    def jac(t, a, k):
        return np.stack([np.exp(-k * t), -a * t * np.exp(-k * t)], axis=-1)

    ys = rows_of(decay, T)
    fits = lmx.curve_fit_batch(decay, T, ys, START, CORRELATED, jac=jac)
    assert_single_fits(fits, decay, [T] * 5, ys, [CORRELATED] * 5)


def test_xdata_with_two_readings():
    def f(x, a, k):
        return decay(np.atleast_2d(x).sum(axis=0), a, k)

    xs = np.stack([T, T**0.5])
    ys = rows_of(f, xs, 2)
    with pytest.warns(OptimizeWarning, match="xdata_per_fit"):
        assert_single_fits(lmx.curve_fit_batch(f, xs, ys, START), f, xs, ys)
    assert_single_fits(lmx.curve_fit_batch(f, xs, ys, START, xdata_per_fit=True), f, xs, ys)
    assert_single_fits(lmx.curve_fit_batch(f, xs, ys, START, xdata_per_fit=False), f, [xs] * 2, ys)


@both_kinds
def test_ctrl_c_stops_the_threads(kind):
    """The rows would take minutes, so a run that goes on is plain to see."""
    t = np.linspace(0, 4, 20_000)
    started = threading.Event()

    def f(t, a, k):
        started.set()
        return sum(decay(t, a, k * j) for j in range(1, 200))

    def press():
        started.wait()
        time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGINT)

    ys = np.broadcast_to(f(t, 2, 1), (500, len(t)))
    started.clear()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    try:
        threading.Thread(target=press).start()
        with pytest.raises(KeyboardInterrupt):
            lmx.curve_fit_batch(kind(f), t, ys, START, workers=2, chunk_size=250)
    finally:
        signal.signal(signal.SIGINT, handler)
