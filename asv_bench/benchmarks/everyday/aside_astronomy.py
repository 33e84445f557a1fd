"""Light curves, orbits, galaxies and stellar atmospheres."""

import math

import numpy as np
from scipy.integrate import quad

from .aside_tools import grid, guess, log_uniform, noisy, pick, scattered
from .cases import curve_fit, family, fsolve, root


@family
def exoplanet_trapezoid_transit(rng):
    """A transit with four kinks, timed in Julian days."""

    def model(t, middle, depth, duration, ingress, level):
        return level - depth * np.clip((duration / 2 - abs(t - middle)) / ingress, 0, 1)

    night = pick(rng, 2459000.0, 59000.0, 2000.0) + rng.integers(900)
    middle = night + rng.uniform(0.4, 0.6)
    shape = rng.uniform(0.005, 0.02), rng.uniform(0.09, 0.14), rng.uniform(0.015, 0.03)
    t = night + np.linspace(0.25, 0.75, rng.integers(120, 300))
    y = noisy(rng, model(t, middle, *shape, 1), shape[0] / 15)
    return curve_fit(model, t, y, [round(middle, 2), *guess(rng, shape, 0.2), 1])


@family
def radial_velocity_from_circular(rng):
    """Kepler's equation by a loose loop, from a circular orbit where one angle is redundant."""
    period = rng.uniform(3, 40)

    def model(t, amplitude, eccentricity, periastron, phase, drift):
        mean = 2 * np.pi * t / period + phase
        anomaly = mean
        for _ in range(50):
            previous, anomaly = anomaly, mean + eccentricity * np.sin(anomaly)
            if abs(anomaly - previous).max() < 1e-6:
                break
        sine = math.sqrt(1 - eccentricity**2) * np.sin(anomaly)
        true = np.arctan2(sine, np.cos(anomaly) - eccentricity)
        return drift + amplitude * (np.cos(true + periastron) + eccentricity * np.cos(periastron))

    truth = rng.uniform([20, 0.05, -0.8, 0, -10], [150, 0.35, 0.8, 6, 10])
    t = grid(rng, 0, 6 * period, 25, 60)
    sigma = rng.uniform(1.5, 4, t.size)
    y = noisy(rng, model(t, *truth), sigma)
    start = [np.ptp(y) / 2, 0, 0, round(truth[2] + truth[3], 1), 0]
    boxed = {"bounds": ([0, 0, -np.inf, -np.inf, -np.inf], [np.inf, 0.9, np.inf, np.inf, np.inf])}
    return curve_fit(model, t, y, start, sigma=sigma, **pick(rng, {}, boxed))


@family
def supernova_hubble_diagram(rng):
    """Distances by `quad` under `math.sqrt`. The Hubble constant and the offset are redundant."""

    def model(redshifts, hubble, matter, offset):
        def slowness(z):
            return 1 / math.sqrt(matter * (1 + z) ** 3 + 1 - matter)

        comoving = [299792.458 / hubble * quad(slowness, 0, z)[0] for z in redshifts]
        return offset + 25 + 5 * np.array([math.log10(d) for d in (1 + redshifts) * comoving])

    z = grid(rng, 0.02, 1.4, 12, 22)
    sigma = 0.08 + 0.08 * z
    y = noisy(rng, model(z, rng.uniform(66, 74), rng.uniform(0.2, 0.4), -19.3), sigma)
    keywords = pick(rng, {}, {"bounds": ([0, 0, -25], [np.inf, 1, -15])})
    return curve_fit(model, z, y, [70, pick(rng, 0.3, 0.5, 1), -19], sigma=sigma, **keywords)


@family
def sersic_single_precision(rng):
    """A galaxy's profile rendered in float32, with the larger difference step that this needs."""

    def model(radius, brightness, half_light, index, sky):
        profile = np.exp(-(2 * index - 1 / 3) * ((radius / half_light) ** (1 / index) - 1))
        return (brightness * profile + sky).astype(np.float32)

    truth = rng.uniform([50, 6, 0.8, 20], [400, 15, 4, 100])
    radius = np.arange(1, rng.integers(50, 90), dtype=np.float32)
    sigma = np.sqrt(model(radius, *truth) / radius, dtype=float)
    y = noisy(rng, model(radius, *truth), sigma)
    keywords = pick(rng, {}, {"epsfcn": 1e-7}, {"bounds": (0, np.inf), "diff_step": 1e-3})
    return curve_fit(model, radius, y, guess(rng, truth), sigma=sigma, **keywords)


@family
def dust_greybody_kilograms(rng):
    """A mass of 1e30 beside an index of 2, with a `math.expm1` that overflows when cold."""

    def model(frequency, mass, temperature, index):
        planck = [1.47e-50 * f**3 / math.expm1(4.8e-11 * f / temperature) for f in frequency]
        return mass * 0.2 * (frequency / 8.5e11) ** index * planck / 1.5e19**2

    truth = log_uniform(rng, 1e28, 1e31), rng.uniform(12, 40), rng.uniform(1.3, 2.2)
    frequency = 3e14 / np.array([70, 100, 160, 250, 350, 500, 850, 1200][rng.integers(2) :])
    y = scattered(rng, model(frequency, *truth), 0.05)
    return curve_fit(model, frequency, y, guess(rng, truth, 0.4), sigma=0.05 * y)


@family
def microlensing_blended_event(rng):
    """A peak at a large date, with a blended flux that starts on its bound and may end there."""

    def model(t, peak, impact, crossing, source, blend):
        u = np.hypot(impact, (t - peak) / crossing)
        return source * (u**2 + 2) / (u * np.sqrt(u**2 + 4)) + blend

    peak = pick(rng, 8000, 58000) + rng.uniform(0, 900)
    truth = peak, rng.uniform(0.08, 0.5), rng.uniform(10, 40), rng.uniform(200, 900)
    t = peak + truth[2] * grid(rng, -3, 3, 60, 150)
    clean = model(t, *truth, pick(rng, 0, 0, 150))
    y = noisy(rng, clean, np.sqrt(clean) / 2)
    start = [t[y.argmax()], 0.3, 20, y.min(), 0]
    return curve_fit(model, t, y, start, sigma=np.sqrt(y), bounds=(0, np.inf))


@family
def lagrange_point_in_metres(rng):
    """A point on the axis, at 1e11 m in one unknown and at zero in the other."""
    star, distance = 1.327e20 * rng.uniform(0.5, 2), 1.5e11 * rng.uniform(0.4, 5)
    ratio = log_uniform(rng, 1e-6, 1e-2)
    planet, spin = star * ratio, star * (1 + ratio) / distance**3

    def acceleration(position):
        to_star = np.array([-distance * ratio / (1 + ratio), 0]) - position
        to_planet = to_star + [distance, 0]
        pull = star * to_star / np.linalg.norm(to_star) ** 3
        return spin * position + pull + planet * to_planet / np.linalg.norm(to_planet) ** 3

    hill = distance * (ratio / 3) ** (1 / 3)
    along = distance + pick(rng, -1, 1) * hill * rng.uniform(0.7, 1.3)
    start = [along, pick(rng, 0, 0, 0.01 * hill)]
    return pick(rng, fsolve, root)(acceleration, start, 1e-5 * spin * hill)


@family
def saha_hydrogen_and_metal(rng):
    """Densities of 1e20 under `math.log`, in equations written as ratios."""
    temperature, total = rng.uniform(5000, 9000), log_uniform(rng, 1e20, 1e23)
    metal = 1e-4 * total
    saha = 2.415e21 * temperature**1.5 * np.exp(-11604.5 * np.array([13.6, 7.9]) / temperature)

    def balance(densities):
        electrons, protons, ions = densities
        return [
            math.log(electrons * protons / (saha[0] * (total - protons))),
            ions / metal - saha[1] / (saha[1] + electrons),
            (protons + ions) / electrons - 1,
        ]

    protons = min(math.sqrt(saha[0] * total), total / 2)
    return fsolve(balance, guess(rng, [protons + metal, protons, metal / 2]), 1e-5)
