"""Instruments, materials and empirical curves."""

import math

import numpy as np
from scipy.interpolate import interp1d

from .cases import curve_fit, family, least_squares
from .tools import POSITIVE, grid, guess, log_uniform, noisy, pick, scattered, spoiled


@family
def trend_in_calendar_years(rng):
    """A quadratic or cubic in the year itself, from zeros."""

    def model(year, *coefficients):
        return np.polyval(coefficients, year)

    year = np.arange(rng.integers(1950, 1995), 2024.0)
    size = pick(rng, 3, 3, 4)
    y = noisy(rng, 350 + model((year - 2000) / 30, *rng.normal(0, 20, size)))
    return curve_fit(model, year, y, np.zeros(size))


@family
def clock_drift_in_unix_seconds(rng):
    """A straight line over some days, 1.7e9 seconds from the origin."""

    def model(t, slope, intercept):
        return slope * t + intercept

    def jac(t, *_):
        return np.column_stack([t, np.ones_like(t)])

    since = grid(rng, 0, log_uniform(rng, 1e5, 3e6))
    y = noisy(rng, rng.normal(0, 2e-5) * since + rng.normal(), 0.05)
    return curve_fit(model, 1.7e9 + since, y, [0, 0], **pick(rng, {}, {"jac": jac}))


@family
def thermistor_with_an_unused_parameter(rng):
    """Steinhart-Hart: tiny coefficients in a denominator, and one left over in the signature."""

    def model(ohms, a, b, c, unused):
        return 1 / (a + b * np.log(ohms) + c * np.log(ohms) ** 3)

    ohms = grid(rng, 500, 1e5, 10, np.geomspace)
    y = noisy(rng, model(ohms, *guess(rng, [1.1e-3, 2.4e-4, 9e-8], 0.05), 0), 0.001)
    return curve_fit(model, ohms, y, [1e-3, 2e-4, pick(rng, 0, 1e-7), 1])


@family
def discharge_above_an_unknown_datum(rng):
    """A power of the stage above a datum, which `math.pow` refuses below the lowest reading."""

    def model(stage, factor, datum, power):
        return np.array([factor * math.pow(h - datum, power) for h in stage])

    truth = rng.uniform([5, 0.1, 1.4], [40, 0.6, 2.4])
    stage = truth[1] + grid(rng, rng.uniform(0.05, 0.3), 3, 12, np.geomspace)
    y = scattered(rng, model(stage, *truth), 0.06)
    bounds = [0, -np.inf, 0], [np.inf, stage.min(), np.inf]
    return curve_fit(model, stage, y, [10, 0, 1.5], sigma=0.05 * y, bounds=bounds)


@family
def variogram_without_a_nugget(rng):
    """The spherical model: clipped at its range, with the nugget on its bound."""

    def model(lag, nugget, sill, reach):
        u = np.minimum(lag / reach, 1)
        return nugget + sill * (1.5 * u - 0.5 * u**3)

    lag = grid(rng, 20, 1000, 12)
    y = scattered(rng, model(lag, 0, log_uniform(rng, 0.01, 100), rng.uniform(250, 800)), 0.1)
    return curve_fit(model, lag, y, [0, y.max(), 500], bounds=POSITIVE)


@family
def tensile_test_in_pascals(rng):
    """A bilinear law: a kink, moduli of 1e11, and slips of the gauge."""

    def stress(p):
        modulus, limit, hardening = p
        return np.minimum(modulus * strain, limit + hardening * (strain - limit / modulus))

    strain = grid(rng, 0, 0.01)
    truth = guess(rng, [2e11, 4e8, 4e9], 0.2)
    y = spoiled(rng, noisy(rng, stress(truth), 0.01), 4e7)
    keywords = pick(rng, {}, {"loss": "soft_l1", "f_scale": 5e6})
    return least_squares(lambda p: stress(p) - y, [1.5e11, 3e8, 1e9], x_scale="jac", **keywords)


@family
def readings_rounded_by_the_model(rng):
    """A simulated sensor that prints four decimals, so the user widens `diff_step`."""

    def reading(p):
        return np.round(p[0] * np.tanh(p[1] * field) + p[2], 4)

    field = grid(rng, -3, 3)
    truth = rng.uniform([2, 0.5, 1], [5, 1.5, 3])
    y = noisy(rng, reading(truth))
    step = pick(rng, 1e-2, 1e-3)
    return least_squares(lambda p: reading(p) - y, guess(rng, truth), diff_step=step)


@family
def heater_read_from_a_table(rng):
    """Resistance from a table of temperatures, with bounds at the table's very ends."""
    celsius = np.linspace(0, 400, rng.integers(9, 40))
    table = interp1d(celsius, 100 * (1 + 3.9e-3 * celsius - 5.8e-7 * celsius**2))

    def model(t, cold, hot, tau):
        return table(cold - (hot - cold) * np.expm1(-t / tau))

    t = grid(rng, 0, 300)
    y = noisy(rng, model(t, rng.uniform(0, 5), rng.uniform(300, 400), rng.uniform(30, 90)))
    p0 = [pick(rng, 0, 20), 300, 60]
    return curve_fit(model, t, y, p0, bounds=(0, [400, 400, np.inf]))


@family
def detector_blur_left_out_of_the_jacobian(rng):
    """A blurred decay whose Jacobian ignores the blur."""

    def model(t, height, rate, level):
        return np.convolve(height * np.exp(-rate * t), kernel)[: t.size] + level

    def jac(t, height, rate, level):
        decay = np.exp(-rate * t)
        return np.column_stack([decay, -height * t * decay, np.ones_like(t)])

    leak = rng.uniform(0.01, 0.1)
    kernel = [1 - leak, leak]
    t = grid(rng, 0, 5, 50)
    y = noisy(rng, model(t, *rng.uniform([2, 0.6, 0], [9, 2, 1])), 0.01)
    return curve_fit(model, t, y, [y.max(), 1, 0], jac=jac, method=pick(rng, "lm", "trf"))
