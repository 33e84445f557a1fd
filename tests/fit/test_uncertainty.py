"""Intervals, bands and derived quantities, beside exact results, MINUIT and simulation."""

import iminuit
import numpy as np
import pytest
from named_models import START, TRUTH, T, decay, either_kind, in_order, line, measured
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import LinearConstraint, OptimizeWarning, brentq
from scipy.special import xlogy

import lmx
from lmx._fit.held import Held


@either_kind
@pytest.mark.parametrize("origin", [0, 1e6])
def test_a_line_has_the_textbooks_intervals(kind, origin):
    x, new = origin + np.arange(7.0), origin + np.array([-5, 3, 20.0])
    y = np.random.default_rng(0).normal(np.arange(7.0))
    fit, exact, t = lmx.fit(kind(line), x, y), stats.linregress(x, y), stats.t.ppf(0.975, 5)
    noise = exact.stderr * 28**0.5
    leverage, middle = 1 / 7 + (new - x.mean()) ** 2 / 28, y.mean() + exact.slope * (new - x.mean())
    assert_allclose(
        fit.interval("slope", 0.95), exact.slope + t * exact.stderr * np.r_[-1, 1], 1e-3
    )
    for is_new in (0, 1):
        half = t * noise * np.sqrt(leverage + is_new)
        assert_allclose(fit.band(new, 0.95, prediction=is_new) - middle, [-half, half], rtol=2e-3)


def test_a_band_where_the_covariance_has_too_few_digits():
    years, y = np.linspace(2000, 2010, 30), np.random.default_rng(0).normal(size=30)
    cubic = lmx.compile(lambda t, a, b, c, d: ((a * t + b) * t + c) * t + d)
    centred = lmx.fit(cubic, years - 2005, y).band(years - 2005)
    assert_allclose(lmx.fit(cubic, years, y, np.zeros(4)).band(years), centred, atol=5e-3)


@either_kind
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("is_counts", [False, True])
def test_intervals_beside_minos(kind, seed, is_counts):
    y = np.random.default_rng(seed).poisson(decay(T, 25, 2, 2)) if is_counts else measured(4, seed)
    noise = {"likelihood": "poisson"} if is_counts else {"sigma": 4, "absolute_sigma": True}
    fit = lmx.fit(kind(decay), T, y, START, **noise)

    def twice_the_log(*p):
        mu = decay(T, *p)
        return 2 * np.sum(mu - xlogy(y, mu)) if is_counts else np.sum((mu - y) ** 2) / 16

    minuit = iminuit.Minuit(twice_the_log, *fit.params.values(), name=list(START))
    minuit.tol, minuit.strategy = 1e-5, 2
    for level in (0.6827, 0.95):
        for name, ends in minuit.migrad().minos(cl=level).merrors.items():
            found = np.subtract(fit.interval(name, level), fit.params[name])
            assert_allclose(found, [ends.lower, ends.upper], rtol=5e-3)


@either_kind
@pytest.mark.parametrize("seed", range(10))
def test_running_the_loop_again_changes_no_interval(kind, seed, monkeypatch):
    bounds = {"floor": (0.5, 2), "tau": (0, None)}
    fit = lmx.fit(kind(decay), T, measured(6, seed), START, bounds=bounds)
    quick = [fit.interval(name, 0.99) for name in START]
    monkeypatch.setattr(Held, "hurries", False)
    assert_allclose(quick, [fit.interval(name, 0.99) for name in START], rtol=1e-4)


@either_kind
def test_an_open_side_and_one_on_a_bound(kind):
    y = 5 - 0.02 * T + np.random.default_rng(0).normal(0, 0.5, 60)
    model, noise = (
        kind(lambda t, a, tau: a * np.exp(-t / tau)),
        {"sigma": 0.5, "absolute_sigma": True},
    )
    fit = lmx.fit(model, T, y - 0.03 * T, [5, 50], **noise)
    interval = fit.interval("tau", 0.9999)
    assert interval[1] == np.inf and interval.ends == ("profile", "open")
    assert "the high end is open" in repr(interval)

    def rise(tau):
        shape, data = np.exp(-T / tau), y - 0.03 * T
        return 4 * (data @ data - (shape @ data) ** 2 / (shape @ shape)) - fit.chi_square

    exact = brentq(lambda tau: rise(tau) - stats.chi2.ppf(0.9999, 1), 1, fit.params["tau"])
    assert interval[0] == pytest.approx(exact, rel=2e-3)
    for limit in ({"bounds": {"tau": (0, 900)}}, {"constraints": LinearConstraint([0, 1], 0, 900)}):
        cut = lmx.fit(model, T, y - 0.03 * T, [5, 50], **noise, **limit).interval("tau", 0.9999)
        assert cut[1] == pytest.approx(900, rel=1e-5) and "high end is on a bound" in repr(cut)


@either_kind
@pytest.mark.filterwarnings("ignore:invalid value")
def test_the_edge_of_the_domain_ends_an_interval(kind):
    fit = lmx.fit(
        kind(lambda t, a: np.sqrt(a) + 0 * t), T, 0.01 + 0 * T, sigma=1, absolute_sigma=True
    )
    interval = fit.interval("a")
    assert interval.ends == ("bound", "profile")
    assert_allclose(interval, [0, (0.01 + 60**-0.5) ** 2], rtol=2e-3, atol=1e-9)


def test_a_profile_that_finds_a_better_minimum_says_so():
    tilted = lambda t, a: np.array([a**2 - 1, 0.2 * (a - 3)])  # noqa: E731
    fit = lmx.fit(tilted, [0, 1], [0, 0], [-1], sigma=1, absolute_sigma=True)
    with pytest.warns(OptimizeWarning, match="not at the lowest cost"):
        fit.interval("a", 0.95)


def test_data_without_noise():
    fit = lmx.fit(decay, T, decay(T, **TRUTH), START)
    assert_allclose(fit.interval("tau"), [2, 2])
    assert_allclose(fit.band(T), 2 * [decay(T, **TRUTH)])


@either_kind
def test_undetermined_parameters(kind):
    with pytest.warns(OptimizeWarning, match="do not determine a, b"):
        fit = lmx.fit(
            kind(lambda t, a, b, tau, c: decay(t, a * b, tau, c)), T, measured(), [5, 4, 2, 1]
        )
    plain = lmx.fit(decay, T, measured(), START)
    assert fit.undetermined == ("a", "b") and fit.dof == 57
    assert fit.derive(lambda a, tau: a * tau)[1] == np.inf
    assert_allclose(fit.derive(lambda tau: 1 / tau), plain.derive(lambda tau: 1 / tau), rtol=1e-4)
    assert_allclose(fit.interval("tau"), plain.interval("tau"), rtol=1e-4)
    assert fit.interval("a").ends[1] == "open"


def test_derived_quantities():
    fit = lmx.fit(decay, T, measured(), START)
    height, tau, _ = in_order(fit.params)
    gradient = np.array([tau, height, 0])
    exact = height * tau, np.sqrt(gradient @ fit.cov @ gradient)
    assert_allclose(fit.derive(lambda tau, height, unit=1: unit * height * tau), exact, rtol=1e-7)
    assert_allclose(
        fit.derive(lambda **p: list(p.values())), [in_order(fit.params), in_order(fit.errors)]
    )
    with pytest.raises(ValueError, match="`function` has the unknown parameter 'tao'"):
        fit.derive(lambda tao: tao)
    with pytest.raises(ValueError, match="`level` must be a number in"):
        fit.interval("tau", 95)
    with pytest.raises(ValueError, match="Did you mean 'tau'"):
        fit.interval("tao")


def test_a_band_calls_the_model_only_within_the_bounds():
    def guarded(t, slope, offset):
        assert offset >= 3
        return line(t, slope, offset)

    y = np.random.default_rng(0).normal(T)
    fit = lmx.fit(guarded, T, y, [1, 4], bounds={"offset": (3, None)})
    assert_allclose(np.diff(fit.band(0)) / 2, fit.errors["offset"], rtol=0.01)


def test_predictions_follow_sigma():
    sigma = 0.1 + T / 5
    fit = lmx.fit(decay, T, measured(sigma), START, sigma=sigma, absolute_sigma=True)

    def noise(x, **keywords):
        widths = [
            np.diff(fit.band(x, **k), axis=0)[0] / 2 for k in ({}, {"prediction": True, **keywords})
        ]
        return np.sqrt(widths[1] ** 2 - widths[0] ** 2)

    assert_allclose(noise(T), sigma, rtol=1e-4)
    assert_allclose(noise([2.51, 7.3]), [0.602, 1.56], rtol=1e-4)
    assert_allclose(noise([2.51, 7.3], sigma=3), 3, rtol=1e-4)


@either_kind
def test_complex_data_are_twice_as_many_real_ones(kind):
    y = np.random.default_rng(0).normal(0, 0.01, 120).view(complex) + 2 / (1 + 0.7j * T)
    fit = lmx.fit(kind(lambda w, r, tau: r / (1 + 1j * w * tau)), T, y)
    real = lmx.fit(lambda w, r, tau: (r / (1 + 1j * w * tau)).view(float), T, y.view(float))
    assert_allclose(fit.cov, real.cov, rtol=1e-4)
    assert_allclose(fit.interval("tau"), real.interval("tau"), rtol=1e-6)
    assert_allclose(np.array(fit.band(T)).view(float), real.band(T), atol=1e-7)


def with_outliers(rng, curve):
    return rng.normal(curve, np.where(rng.random(curve.shape) < 0.1, 20, 0.3))


NOISES = {
    "normal": (T[::8], lambda rng, curve: rng.normal(curve, 1), {}),
    "poisson": (T, lambda rng, curve: rng.poisson(curve), {"likelihood": "poisson"}),
    "huber": (T, with_outliers, {"loss": "huber", "f_scale": 0.5}),
    "cauchy": (T, with_outliers, {"loss": "cauchy", "f_scale": 0.5}),
}


@pytest.mark.parametrize("noise", NOISES)
def test_coverage_over_2000_data_sets(noise):
    (x, draw, keywords), rng = NOISES[noise], np.random.default_rng(1)
    model, new, levels = lmx.compile(decay), np.array([0.5, 3, 9]), np.array([0.6827, 0.95])
    truth, covered = np.r_[in_order(TRUTH), decay(new, **TRUTH)], np.zeros((2, 6))
    for _ in range(2000):
        fit = lmx.fit(model, x, draw(rng, decay(x, **TRUTH)), TRUTH, **keywords)
        for row, level in zip(covered, levels.tolist(), strict=True):
            intervals = np.transpose([fit.interval(name, level) for name in TRUTH])
            low, high = np.hstack([intervals, fit.band(new, level)])
            row += (low < truth) & (truth < high)
    assert abs(covered / 2000 - levels[:, None]).max() < (0.04 if "loss" in keywords else 0.03)
