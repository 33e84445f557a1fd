"""Rates, doses, decays and growth."""

import math

import numpy as np

from .cases import curve_fit, family, least_squares, leastsq
from .tools import POSITIVE, grid, guess, log_uniform, noisy, pick, scattered


@family
def enzyme_far_from_saturation(rng):
    """Michaelis-Menten at low substrate: the best fit is often at infinity."""

    def model(s, vmax, km):
        return vmax * s / (km + s)

    s = grid(rng, 0.1, 2, 8)
    y = noisy(rng, model(s, rng.uniform(20, 200), log_uniform(rng, 20, 500)), 0.05)
    return curve_fit(model, s, y, [y.max(), 1], **pick(rng, {}, {"bounds": POSITIVE}))


@family
def inhibitor_that_barely_binds(rng):
    """Competitive inhibition: bounds protect a division, and the constant may be infinite."""

    def model(x, vmax, km, ki):
        substrate, inhibitor = x
        return vmax * substrate / (float(km) * (1 + inhibitor * (1 / float(ki))) + substrate)

    x = np.reshape(np.meshgrid(grid(rng, 0.5, 50, 5, np.geomspace), [0, 2, 10]), (2, -1))
    y = noisy(rng, model(x, rng.uniform(1, 30), rng.uniform(2, 10), log_uniform(rng, 20, 1e4)))
    return curve_fit(model, x, y, [1, 1, 1], bounds=POSITIVE)


@family
def nanomolar_dose_response(rng):
    """A Hill curve in mol/l: `math.log` of a parameter near 1e-8."""

    def model(dose, bottom, top, ec50, slope):
        return bottom + (top - bottom) / (1 + np.exp(slope * (math.log(ec50) - np.log(dose))))

    dose = grid(rng, 1e-10, 1e-5, 10, np.geomspace)
    ec50 = log_uniform(rng, 5e-9, 3e-7)
    y = noisy(rng, model(dose, rng.uniform(0, 5), 100, ec50, rng.uniform(0.7, 2)), 0.04)
    p0 = [pick(rng, 0, 1), y.max(), guess(rng, ec50, 0.6), 1]
    return curve_fit(model, dose, y, p0, bounds=POSITIVE)


@family
def arrhenius_point_by_point(rng):
    """`math.exp` overflows for a negative energy, and the parameters span many decades."""

    def model(kelvin, factor, energy):
        return np.array([factor * math.exp(-energy / (8.314 * t)) for t in kelvin])

    kelvin = grid(rng, 290, rng.uniform(340, 420), 6)
    truth = log_uniform(rng, 1e6, 1e12), rng.uniform(4e4, 9e4)
    y = scattered(rng, model(kelvin, *truth), 0.06)
    p0 = guess(rng, truth, np.array([1, 0.04]))
    return curve_fit(model, kelvin, y, p0, **pick(rng, {}, {"sigma": 0.05 * y}))


@family
def oral_dose_with_lag(rng):
    """A Bateman curve: a kink at the lag, which starts at zero, and 0/0 at equal rates."""

    def model(t, scale, uptake, removal, lag):
        since = np.maximum(t - lag, 0)
        shape = np.exp(-removal * since) - np.exp(-uptake * since)
        return scale * uptake / (uptake - removal) * shape

    t = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 12, 24])
    truth = rng.uniform([5, 0.8, 0.08, 0], [50, 3, 0.3, 0.6])
    y = noisy(rng, model(t, *truth), 0.04)
    return curve_fit(model, t, y, [y.max(), 1, 0.1, 0], **pick(rng, {}, {"bounds": POSITIVE}))


@family
def three_lifetimes_in_seconds(rng):
    """Photon counts: three exponentials of nanoseconds, with Poisson weights."""

    def model(t, *p):
        return np.exp(-t[:, None] / np.array(p[3:6])) @ p[:3] + p[6]

    t = grid(rng, 0, 5e-8, 100)
    truth = guess(rng, [8000, 4000, 1000, 5e-10, 2.5e-9, 1e-8, 10], 0.2)
    y = rng.poisson(model(t, *truth)).astype(float)
    return curve_fit(model, t, y, guess(rng, truth), sigma=np.sqrt(np.maximum(y, 1)))


@family
def one_decay_fitted_with_two(rng):
    """A second exponential that the data do not need, so amplitudes or rates coincide."""

    def model(t, a, fast, b, slow):
        return a * np.exp(-fast * t) + b * np.exp(-slow * t)

    t = grid(rng, 0, 10)
    y = noisy(rng, rng.uniform(1, 20) * np.exp(-rng.uniform(0.3, 1) * t))
    return curve_fit(model, t, y, [y[0] / 2, 2, y[0] / 2, 0.2], bounds=POSITIVE)


@family
def stretched_relaxation(rng):
    """A Kohlrausch decay from t = 0, starting on the bound of its exponent."""

    def model(t, height, tau, beta):
        return height * np.exp(-((t / tau) ** beta))

    tau = log_uniform(rng, 0.01, 100)
    t = grid(rng, 0, 6 * tau)
    y = noisy(rng, model(t, rng.uniform(0.5, 3), tau, min(rng.uniform(0.4, 1.3), 1)))
    method = pick(rng, "trf", "dogbox")
    bounds = 0, [np.inf, np.inf, 1]
    return curve_fit(model, t, y, [1, t.mean(), 1], bounds=bounds, method=method)


@family
def growth_before_the_plateau(rng):
    """Logistic case counts that have hardly bent, fitted with a slightly loose `ftol`."""

    def model(day, final, rate, middle):
        return final / (1 + np.exp(-rate * (day - middle)))

    day = np.arange(rng.integers(25, 40), dtype=float)
    truth = log_uniform(rng, 1e4, 1e6), rng.uniform(0.12, 0.25), day[-1] + rng.uniform(0, 20)
    y = np.round(scattered(rng, model(day, *truth)))
    return curve_fit(model, day, y, [2 * y[-1], 0.2, day[-1]], ftol=pick(rng, 1e-8, 1e-6))


@family
def bacteria_with_three_phases(rng):
    """Lag, growth and plateau as a clipped line: two kinks that settle on data points."""

    def curve(p):
        start, rate, lag, top = p
        return np.minimum(start + rate * np.maximum(hours - lag, 0), top)

    hours = grid(rng, 0, 24, 13)
    y = noisy(rng, curve(rng.uniform([2, 0.5, 2, 8], [4, 0.9, 6, 9.5])), 0.05)
    return leastsq(lambda p: curve(p) - y, [y[0], 0.5, 3, y[-3:].mean()])


@family
def cooling_with_a_redundant_shift(rng):
    """An amplitude and a time shift that do the same thing, from all ones."""

    def model(t, height, rate, shift, room):
        return height * np.exp(-rate * (t - shift)) + room

    t = grid(rng, 0, rng.uniform(3, 8))
    y = noisy(rng, model(t, rng.uniform(20, 70), rng.uniform(0.4, 1.5), 0, rng.uniform(15, 25)))
    return curve_fit(model, t, y, np.ones(4), **pick(rng, {}, {"method": "trf"}))


@family
def isotherm_with_a_stale_jacobian(rng):
    """A Sips isotherm whose hand-written Jacobian dropped a factor near one."""

    def loading(p):
        bound = (p[1] * pressure) ** p[2]
        return p[0] * bound / (1 + bound)

    def jac(p):
        filled = loading(p) / p[0]
        slope = p[0] * filled * (1 - filled)
        return np.column_stack([filled, slope / p[1], slope * np.log(p[1] * pressure)])

    pressure = grid(rng, 0.02, 30, 10, np.geomspace)
    y = noisy(rng, loading(rng.uniform([2, 0.3, 0.75], [9, 3, 1.3])))
    return least_squares(lambda p: loading(p) - y, [y.max(), 1, 1], jac=jac, bounds=POSITIVE)
