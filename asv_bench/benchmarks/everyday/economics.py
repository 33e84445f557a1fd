"""Prices, yields, risks and other statistics."""

import math

import numpy as np
from scipy.special import ndtr

from .cases import curve_fit, family, least_squares, leastsq
from .tools import POSITIVE, grid, guess, log_uniform, noisy, pick, scattered


@family
def yield_curve_with_a_faint_hump(rng):
    """Nelson-Siegel, whose decay time has no effect while the slopes start at zero."""

    def model(years, level, slope, hump, tau):
        u = years / tau
        mean = -np.expm1(-u) / u
        return level + slope * mean + hump * (mean - np.exp(-u))

    years = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
    truth = rng.uniform([0.03, -0.03, -0.02, 1], [0.06, -0.01, 0.02, 4])
    y = np.round(noisy(rng, model(years, *truth)), 4)
    return curve_fit(model, years, y, [y[-1], 0, 0, 2])


@family
def volatility_smile_at_its_limits(rng):
    """The SVI smile within a box, with the correlation near -1."""

    def variance(p):
        level, wings, rho, middle, bend = p
        return level + wings * (rho * (k - middle) + np.hypot(k - middle, bend))

    k = grid(rng, -0.6, 0.4, 12)
    y = scattered(rng, variance(rng.uniform([0, 0.1, -1, 0, 0.1], [0.03, 0.3, -0.7, 0.1, 0.3])))
    bounds = [0, 0, -1, -1, 0], [1, 2, 1, 1, 2]
    return least_squares(lambda p: variance(p) - y, [y.min(), 0.1, -0.5, 0, 0.1], bounds=bounds)


@family
def production_close_to_cobb_douglas(rng):
    """A CES function, which is 0/0 at the exponent that the data nearly have."""

    def model(inputs, scale, share, rho):
        capital, labour = inputs
        return scale * (share * capital**rho + (1 - share) * labour**rho) ** (1 / rho)

    inputs = log_uniform(rng, 10, 500, (2, rng.integers(25, 60)))
    y = scattered(rng, model(inputs, rng.uniform(1, 4), rng.uniform(0.25, 0.5), rng.normal(0, 0.1)))
    return curve_fit(model, inputs, y, [1, 0.5, pick(rng, -0.5, 0.5, 1)])


@family
def product_adoption_without_innovators(rng):
    """The Bass model: a market of millions, and a division by a rate near its bound."""

    def model(t, market, innovation, imitation):
        fading = np.exp(-(innovation + imitation) * t)
        return market * (1 - fading) / (1 + imitation / innovation * fading)

    t = np.arange(1.0, rng.integers(16, 28))
    truth = log_uniform(rng, 1e5, 1e8), log_uniform(rng, 3e-4, 1e-2), rng.uniform(0.35, 0.6)
    y = scattered(rng, model(t, *truth))
    return curve_fit(model, t, y, [y[-1], 0.01, 0.3], bounds=POSITIVE)


@family
def correlations_through_cholesky(rng):
    """Whitened samples should have unit covariance: the factorisation raises if indefinite."""

    def matrix(p):
        a, b, c = p[3:]
        return np.outer(p[:3], p[:3]) * np.array([[1, a, b], [a, 1, c], [b, c, 1]])

    def residual(p):
        whiten = np.linalg.inv(np.linalg.cholesky(matrix(p)))
        return (whiten @ samples @ whiten.T - np.eye(3)).ravel()

    load = rng.uniform(0.5, 0.9, 3)
    truth = np.r_[rng.uniform(0.1, 0.4, 3), load[[0, 0, 1]] * load[[1, 2, 2]]]
    returns = rng.normal(size=(4, 80, 3)) @ np.linalg.cholesky(matrix(truth)).T
    samples = np.array([np.cov(quarter.T) for quarter in returns])
    return least_squares(residual, [*returns.std(axis=(0, 1)), *[pick(rng, 0, 0.5)] * 3])


@family
def factor_model_with_a_vanishing_variance(rng):
    """One factor, weighted by an inverse matrix, with a unique variance at its bound."""

    def residual(p):
        implied = np.outer(p[:4], p[:4]) + np.diag(p[4:])
        return (np.linalg.inv(implied) @ sample - np.eye(4)).ravel()

    load = np.r_[0.995, rng.uniform(0.4, 0.8, 3)]
    count = rng.integers(80, 300)
    scores = rng.normal(size=(count, 1)) * load + rng.normal(size=(count, 4)) * np.sqrt(1 - load**2)
    sample = np.corrcoef(scores.T)
    return least_squares(residual, np.full(8, pick(rng, 0.5, 1)), bounds=POSITIVE)


@family
def incomes_by_lognormal_brackets(rng):
    """Cumulative shares, with `math.log` of the median and no bounds to protect it."""

    def model(income, median, spread):
        return ndtr((np.log(income) - math.log(median)) / spread)

    edges = grid(rng, 1e4, 2e5, 8, np.geomspace)
    incomes = rng.lognormal(math.log(rng.uniform(2.5e4, 7e4)), rng.uniform(0.4, 0.9), 500)
    shares = (incomes[:, None] < edges).mean(axis=0)
    return curve_fit(model, edges, shares, [round(incomes.mean(), -4), 1])


@family
def tariff_with_a_jump(rng):
    """A surcharge above a threshold, whose derivative is zero between data points."""

    def model(use, fixed, price, surcharge, threshold):
        return fixed + price * use + np.where(use > threshold, surcharge, 0)

    use = grid(rng, 0, 1000, 15)
    truth = rng.uniform([5, 0.1, 20, 300], [20, 0.3, 60, 700])
    y = np.round(noisy(rng, model(use, *truth)), 2)
    return curve_fit(model, use, y, [1, 1, 1, truth[3] + rng.normal(0, 5)])


@family
def smoothing_weights_of_a_sales_series(rng):
    """Holt's recursion, with weights in [0, 1] that end on their bounds."""

    def errors(p):
        alpha, beta, level, trend = p
        found = []
        for value in sales:
            found.append(value - level - trend)
            level += trend + alpha * found[-1]
            trend += alpha * beta * found[-1]
        return np.array(found)

    count = rng.integers(24, 48)
    sales = 500 + np.cumsum(rng.normal(4, 10, count)) + rng.normal(0, pick(rng, 1, 8), count)
    bounds = [0, 0, -np.inf, -np.inf], [1, 1, np.inf, np.inf]
    return least_squares(errors, [0.5, pick(rng, 0, 0.1), sales[0], 0], bounds=bounds)


@family
def mortality_on_a_log_scale(rng):
    """Gompertz-Makeham through `math.log`, kept positive by `abs()` of tiny parameters."""

    def logs(p):
        return np.array([math.log(abs(p[0]) + abs(p[1]) * math.exp(p[2] * age)) for age in ages])

    ages = np.arange(30, 95, pick(rng, 2, 5))
    truth = pick(rng, 0, 5e-4), log_uniform(rng, 1e-5, 1e-4), rng.uniform(0.08, 0.11)
    y = logs(truth) + rng.normal(0, 0.04, ages.size)
    return leastsq(lambda p: logs(p) - y, guess(rng, [1e-4, 5e-5, 0.09], 0.2))
