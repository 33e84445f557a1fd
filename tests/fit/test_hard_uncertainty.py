"""Intervals and errors where a fit is far from linear, or its numbers are of very unlike sizes."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

import lmx

both_ways = pytest.mark.parametrize("wrap", [lambda f: f, lmx.compile], ids=["plain", "compiled"])
X = np.linspace(0.2, 5, 20)
LEVEL = 3.8415  # of chi-square, at 95 %


def line(x, m, b):
    return m * x + b


def decay(x, a, tau):
    return a * np.exp(-x / tau)


def peak(x, a, mu, s, c):
    return a * np.exp(-0.5 * ((x - mu) / s) ** 2) + c


def quietly(*args, **keywords):
    with warnings.catch_warnings(action="ignore"):
        return lmx.fit(*args, absolute_sigma=True, **keywords)


@both_ways
@pytest.mark.parametrize("seed", range(5))
def test_a_constraint_at_zero_gives_the_interval_of_a_bound(wrap, seed):
    y = default_rng(seed).normal(1 - 0.05 * X, 0.1)
    held = quietly(wrap(line), X, y, sigma=0.1, constraints=LinearConstraint([1, 0], 0, np.inf))
    bounded = quietly(line, X, y, sigma=0.1, bounds={"m": (0, None)})
    assert_allclose(held.interval("m", 0.9), bounded.interval("m", 0.9), 1e-3, 1e-7)


@both_ways
@pytest.mark.parametrize("longest", [None, 1e5])
def test_the_lower_limit_of_a_lifetime_that_may_be_endless(wrap, longest):
    for seed in range(40):
        y = default_rng(seed).normal(decay(X, 1, 30), 0.15)
        fit = quietly(wrap(decay), X, y, [1, 30], sigma=0.15, bounds={"tau": (0, longest)})
        shape = decay(X, 1, fit.interval("tau", 0.95)[0])
        least = (y @ y - (shape @ y) ** 2 / (shape @ shape)) / 0.15**2
        assert least - fit.chi_square == pytest.approx(LEVEL, rel=0.02)


@both_ways
def test_an_end_where_another_parameter_must_leave_its_plateau(wrap):
    y = default_rng(15).normal(decay(X, 1, 1), 0.6)
    fit = quietly(wrap(decay), X, y, [1, 1], sigma=0.6, bounds={"tau": (0, 100)})
    curves = decay(X, fit.interval("a", 0.95)[1], np.geomspace(1e-2, 100, 4000)[:, None])
    least = (((curves - y) / 0.6) ** 2).sum(axis=1).min()
    assert least - fit.chi_square == pytest.approx(LEVEL, rel=0.02)


@both_ways
def test_a_profile_that_levels_off_just_below_the_level_is_open(wrap):
    def two(x, a, k, b, slow):
        return a * np.exp(-k * x) + b * np.exp(-slow * x)

    x = np.linspace(0.05, 5, 25)
    y = default_rng(2).normal(two(x, 3, 3, 2, 0.4), 0.3)
    assert quietly(wrap(two), x, y, [3, 3, 2, 0.4], sigma=0.3).interval("k", 0.95).ends[1] == "open"


@both_ways
@pytest.mark.parametrize("in_x, in_y", [(1.7e9, 0), (2.46e6, 0), (0, 1e10)])
def test_errors_in_x_at_a_large_offset(wrap, in_x, in_y):
    rng, grid = default_rng(2), np.linspace(-4, 4, 40)
    y, x = rng.normal(peak(grid, 5, 0.3, 0.9, 1), 0.2), 0.1 * rng.normal(grid, 0.1)
    near, far = (
        quietly(wrap(peak), x + u, y + v, [4, u + 0.01, 0.1, v + 1], sigma=0.2, sigma_x=0.01)
        for u, v in ((0, 0), (in_x, in_y))
    )
    assert far.chi_square == pytest.approx(near.chi_square, rel=1e-3)
    may_be_lost = {"mu"} if in_x > 1e9 and wrap is not lmx.compile else set()
    for name in near.errors.keys() - (may_be_lost & set(far.undetermined)):
        assert far.errors[name] == pytest.approx(near.errors[name], rel=0.02)


def test_derived_errors_survive_rounding():
    y = default_rng(1).normal(decay(X, 3, 2), 0.1)
    fit = lmx.fit(decay, X, y)
    for offset in (1e6, 1e9, 1e11):
        error = fit.derive(lambda tau, offset=offset: tau + offset)[1]
        assert error == pytest.approx(fit.errors["tau"], rel=0.01)
    rounded = lmx.fit(lambda x, a, tau: decay(x, a, tau).round(4), X, y)
    assert_allclose(np.subtract(*rounded.band(X)), np.subtract(*fit.band(X)), 0.05)


def test_a_constraint_leaves_determined_parameters_so():
    x = 1.7e9 + np.linspace(0, 600, 40)
    y = default_rng(0).normal(20 + (x - x[0]) / 120, 0.2)
    held = lmx.fit(line, x, y, constraints=LinearConstraint([1, 0], 0, np.inf))
    assert held.errors["m"] == pytest.approx(lmx.fit(line, x, y).errors["m"], rel=0.01)
    x, noise = np.linspace(-4, 4, 41), default_rng(0).normal(0, 0.1, 41)
    y, total = peak(x, 5, 0, 0.9, 1) + noise + noise[::-1], LinearConstraint([1, 0, 0, 1], 6.2, 6.2)
    fit = lmx.fit(peak, x, y, [4, 0.1, 1.1, 0.8], constraints=total)
    assert fit.errors["mu"] == pytest.approx(0.00935, rel=0.01)


def test_labels_and_masks_count():
    y = default_rng(0).normal(line(X, 2, 0.5), 0.1)
    assert lmx.fit(line, X, y, pd.Series({"b": 0.5, "m": 3}), fixed=["b"]).params["b"] == 0.5
    masked = lmx.fit(line, X, y + 100 * (X > 4), sigma=np.ma.array(np.ones(20), mask=X > 4))
    assert masked.params == pytest.approx(lmx.fit(line, X[X <= 4], y[X <= 4]).params)
