"""Rheology, mechanical tests and phase transitions."""

import numpy as np

from .aside_tools import grid, guess, log_uniform, noisy, pick, scattered
from .cases import curve_fit, family, least_squares, leastsq


@family
def herschel_bulkley_flow_curve(rng):
    """The logarithm of a stress, from all ones, with a yield stress that is often zero."""
    shear = np.geomspace(0.1, 1000, rng.integers(12, 30))

    def stress(threshold, consistency, index):
        return threshold + consistency * shear**index

    truth = pick(rng, 0, rng.uniform(1, 40)), log_uniform(rng, 0.1, 20), rng.uniform(0.3, 0.9)
    measured = scattered(rng, stress(*truth), 0.04)
    return least_squares(
        lambda p: np.log(stress(*p) / measured),
        np.ones(3),
        bounds=(0, np.inf),
        method=pick(rng, "trf", "trf", "dogbox"),
    )


@family
def prony_series_spare_terms(rng):
    """More relaxation times than the polymer has, so that several moduli end on zero."""
    times = np.logspace(-2, 3, rng.integers(6, 10))

    def model(t, rubbery, *moduli):
        return rubbery + np.exp(-t[:, None] / times) @ moduli

    unit = pick(rng, 1, 1e3, 1e6)
    moduli = unit * rng.uniform(50, 900, times.size) * (rng.random(times.size) < 0.5)
    t = np.geomspace(0.01, 3000, rng.integers(30, 70))
    y = scattered(rng, model(t, 20 * unit, *moduli), 0.015)
    start = np.full(times.size + 1, y[0] / times.size)
    return curve_fit(model, t, y, start, sigma=y, bounds=(0, np.inf))


@family
def magnetisation_to_curie_point(rng):
    """A power law whose cusp is at, or close to, the last temperature."""

    def model(temperature, amplitude, curie, exponent):
        return amplitude * np.maximum(1 - temperature / curie, 0) ** exponent

    curie = rng.uniform(60, 650)
    temperature = curie * np.linspace(0.7, pick(rng, 1, 1, 0.998), rng.integers(15, 45))
    truth = rng.uniform(20, 200), curie, rng.uniform(0.3, 0.5)
    y = noisy(rng, model(temperature, *truth), 0.005 * truth[0])
    start = [1.5 * y[0], temperature[-1] + pick(rng, 0, 1, 5), 0.5]
    return curve_fit(model, temperature, y, start, **pick(rng, {}, {"bounds": (0, np.inf)}))


@family
def voce_hardening_unsaturated(rng):
    """A saturating law for a test that is still straight, so the best fit may be at infinity."""

    def model(strain, initial, gain, reach):
        return initial + gain * (1 - np.exp(-strain / reach))

    strain = np.linspace(0, rng.uniform(0.03, 0.1), rng.integers(20, 60))
    line = rng.uniform(200, 600) + rng.uniform(800, 2500) * strain
    y = noisy(rng, line + rng.uniform(-400, 600) * strain**2, 1.5)
    keywords = pick(rng, {"maxfev": 10000}, {"bounds": (0, np.inf), "max_nfev": 2000})
    return curve_fit(model, strain, y, [y[0], 200, 0.1], **keywords)


@family
def wlf_shift_hand_derivative(rng):
    """Shift factors with a `Dfun` derived by hand, in which one column is somewhat off."""
    above = grid(rng, -10, 90, 8, 18)
    measured = noisy(rng, -rng.uniform(12, 19) * above / (rng.uniform(40, 75) + above), 0.08)
    slip = pick(rng, 0.8, 1.1, 1.3)

    def residual(p):
        return -p[0] * above / (p[1] + above) - measured

    def derivative(p):
        return np.array([-above / (p[1] + above), slip * p[0] * above / (p[1] + above) ** 2])

    return leastsq(residual, [17.44, 51.6], Dfun=derivative, col_deriv=True)


@family
def indentation_contact_and_pop_in(rng):
    """Hertz's law in SI units, with an unknown contact point and a jump in the depth."""

    def model(depth, stiffness, contact, onset, slip):
        elastic = depth - contact - slip * (depth > onset)
        return stiffness * np.maximum(elastic, 0) ** 1.5

    truth = rng.uniform([2e7, 5e-9, 5e-8, 4e-9], [2e8, 2e-8, 7e-8, 1.2e-8])
    depth = np.linspace(0, 1e-7, rng.integers(60, 160))
    clean = model(depth, *truth)
    y = noisy(rng, clean, 0.005 * clean.max())
    start = [*guess(rng, truth[:1]), pick(rng, 0, 1e-8), round(truth[2], 9), 5e-9]
    return curve_fit(model, depth, y, start)
