"""Poisson counts, in `fit` and in batches."""

import mpmath
import numpy as np
import pytest
from named_models import START, T, decay, decay_jacobian, either_kind, in_order, line
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import xlogy

import lmx
from lmx._eval.deviance import deviance_residuals

ROWS = np.random.default_rng(0).poisson(decay(T, 25, 2, 0.7), (12, 60))


def deviance(expected, counts):
    return 2 * np.sum(expected - counts + xlogy(counts, counts / np.maximum(expected, 1e-300)))


def test_residuals_and_slopes_beside_mpmath():
    rng = np.random.default_rng(0)
    counts = 10 ** rng.uniform(-12, 15, 600)
    ratios = np.r_[
        1 + rng.normal(size=300) * 10 ** rng.uniform(-15, -1, 300), 10 ** rng.normal(0, 30, 300)
    ]
    expected = np.r_[counts[:-1] * ratios[:-1], 1e-320]
    residuals, slopes = deviance_residuals(expected, counts)
    with mpmath.workdps(80):
        for mu, y, residual, slope in zip(
            *[map(mpmath.mpf, a) for a in (expected, counts)], residuals, slopes, strict=True
        ):
            exact = mpmath.sign(mu - y) * mpmath.sqrt(2 * (mu - y + y * mpmath.log(y / mu)))
            assert residual == pytest.approx(float(exact), rel=1e-13, abs=0)
            assert slope == pytest.approx(
                float((1 - y / mu) / exact if exact else y**-0.5), rel=1e-13
            )
    assert np.isnan(deviance_residuals([0, -1, np.nan, np.nan], [1, 1, 1, 0])[0]).all()


@either_kind
def test_the_maximum_and_fishers_information(kind):
    y = ROWS[0]
    fit = lmx.fit(kind(decay), T, y, START, likelihood="poisson")
    best = in_order(fit.params)
    expected, jacobian = decay(T, *best), decay_jacobian(T, *best)
    information = jacobian.T @ (jacobian / expected[:, None])
    step = np.linalg.solve(information, jacobian.T @ (y / expected - 1))
    assert (abs(step) < 1e-3 * in_order(fit.errors)).all()
    assert_allclose(fit.cov, np.linalg.inv(information), rtol=1e-4)
    assert fit.chi_square == pytest.approx(deviance(expected, y), rel=1e-12)
    assert fit.aic == fit.chi_square + 6 and (np.sign(fit.residuals) == np.sign(y - expected)).all()


@pytest.mark.parametrize(
    "model, keywords",
    [(decay, {}), (lmx.compile(decay), {"workers": 2}), (decay, {"jac": decay_jacobian})],
)
def test_a_batch_gives_the_single_fits(model, keywords):
    rows = np.where(np.random.default_rng(1).random(ROWS.shape) < 0.1, np.nan, ROWS)
    common = {"likelihood": "poisson", "nan_policy": "omit"}
    fits = lmx.curve_fit_batch(model, T, rows, [20, 1.5, 1], **common, **keywords)
    for k, y in enumerate(rows):
        fit = lmx.fit(model, T, y, START, **common, jac=keywords.get("jac"))
        assert_allclose(fits.x[k], in_order(fit.params), rtol=1e-4)
        assert_allclose(fits.cov[k], fit.cov, rtol=1e-3)
        assert 2 * fits.cost[k] == pytest.approx(fit.chi_square, rel=1e-8)


@either_kind
@pytest.mark.parametrize("seed", range(8))
def test_the_model_does_not_go_negative_in_empty_bins(kind, seed):
    y = np.random.default_rng(seed).poisson(0.3 * T)
    fit = lmx.fit(kind(line), T, y, likelihood="poisson")
    bounded = minimize(
        lambda p: deviance(line(T, *p), y), [1, 1], bounds=2 * [(1e-12, None)], tol=1e-13
    )
    assert fit.params["offset"] > -1e-5 and fit.chi_square == pytest.approx(bounded.fun, abs=1e-3)


@either_kind
def test_one_late_count_lifts_a_background_off_zero(kind):
    t = np.linspace(0, 10, 300)
    y = np.round(decay(t, 30, 0.2, 0)) + (t == t[45])
    fit = lmx.fit(
        kind(decay), t, y + (t == t[70]), [20, 0.3, 0], likelihood="poisson", bounds=(0, np.inf)
    )
    assert 1e-3 < fit.params["floor"] < 0.01


def test_a_background_of_zero_is_not_known_exactly():
    y = np.round(decay(T, 30, 0.5, 0))
    fit = lmx.fit(decay, T, y, START, likelihood="poisson", bounds={"floor": (0, None)})
    low, high = interval = fit.interval("floor")
    assert fit.on_bound == ("floor",) and interval.ends == ("bound", "profile") and low == 0
    assert 0.3 < fit.errors["floor"] / high < 3 and fit.band(10)[1] > high


def test_bad_counts():
    with pytest.raises(ValueError, match="`y` must be counts, but it holds the negative -1"):
        lmx.fit(decay, T, ROWS[0] - 1, START, likelihood="poisson")
    with pytest.raises(ValueError, match="`ydata` must be counts"):
        lmx.curve_fit_batch(decay, T, ROWS - 1, likelihood="poisson")
    with pytest.raises(ValueError, match="`sigma` cannot be combined"):
        lmx.curve_fit_batch(decay, T, ROWS, sigma=1, likelihood="poisson")
    fits = lmx.curve_fit_batch(decay, T, ROWS[:2], [[20, 1, -1], [20, 1, 1]], likelihood="poisson")
    assert fits.success.tolist() == [False, True] and "not positive" in fits.message[0]


@either_kind
def test_a_model_that_is_not_positive_at_the_start(kind):
    with pytest.raises(ValueError, match="model is -.* at point .* positive wherever"):
        lmx.fit(kind(decay), T, ROWS[0], [20, 1, -1], likelihood="poisson")
