"""Medicine, psychophysics and ecology."""

import math
import zlib

import numpy as np
from scipy.special import ndtr

from .aside_tools import grid, guess, noisy, pick
from .cases import curve_fit, family, least_squares


@family
def forced_choice_with_lapses(rng):
    """Few trials at each contrast: the lapse rate ends on a bound, and the slope may be a step."""

    def model(contrast, threshold, width, lapse):
        return 0.5 + (0.5 - lapse) * ndtr(np.log(contrast / threshold) / width)

    truth = rng.uniform(0.02, 0.08), rng.uniform(0.15, 0.7), pick(rng, 0, 0.02)
    contrast = np.geomspace(0.005, 0.3, rng.integers(6, 11))
    trials = pick(rng, 10, 20, 60)
    y = rng.binomial(trials, model(contrast, *truth)) / trials
    return curve_fit(model, contrast, y, [0.04, 0.5, 0], bounds=(0, [np.inf, np.inf, 0.06]))


@family
def inversion_recovery_magnitude(rng):
    """An MRI signal under `abs`, with a `jac` that treats the echo as fully relaxed."""
    delays = np.geomspace(50, 4000, rng.integers(8, 15))

    def signed(density, inversion, t1):
        return density * (1 - inversion * np.exp(-delays / t1) + np.exp(-5000 / t1))

    truth = rng.uniform([400, 1.8, 400], [3000, 2, 1500])
    measured = abs(noisy(rng, signed(*truth), 0.015 * truth[0]))

    def jac(p):
        density, inversion, t1 = p
        decay = np.exp(-delays / t1)
        slope = -density * inversion * decay * delays / t1**2
        return (np.sign(signed(*p)) * [1 - inversion * decay, -density * decay, slope]).T

    start = [measured.max(), 2, delays[measured.argmin()] / math.log(2)]
    method = pick(rng, "trf", "lm")
    return least_squares(lambda p: abs(signed(*p)) - measured, start, jac=jac, method=method)


@family
def insect_development_limits(rng):
    """Briere's law, written with `if` and `math.sqrt`, and a parameter left over unused."""

    def model(temperatures, scale, coldest, hottest, shape):
        def rate(t):
            if coldest < t < hottest:
                return scale * t * (t - coldest) * math.sqrt(hottest - t)
            return 0.0

        return np.array([rate(t) for t in temperatures])

    truth = rng.uniform([2e-5, 7, 33], [9e-5, 13, 38])
    temperatures = grid(rng, 6, 39, 18, 40)
    clean = model(temperatures, *truth, 2)
    y = np.maximum(noisy(rng, clean, 0.04 * clean.max()), 0)
    return curve_fit(model, temperatures, y, [*guess(rng, truth[:1]), 10, 40, 2])


@family
def fishery_recruitment_simulator(rng):
    """Recruits from a simulator whose last digits are noise, though the same for the same input."""
    spawners = grid(rng, 2e3, 2e5, 15, 40)
    jitter = pick(rng, 1e-13, 1e-11, 1e-10)

    def log_recruits(p):
        digits = np.random.default_rng(zlib.crc32(np.array(p, dtype=float).tobytes()))
        recruits = p[0] * spawners / (1 + (spawners / p[1]) ** p[2])
        return np.log(recruits) + jitter * digits.standard_normal(spawners.size)

    truth = rng.uniform([2, 2e4, 0.9], [30, 8e4, 2.5])
    surveyed = noisy(rng, log_recruits(truth), 0.15)
    start = [*guess(rng, truth[:2], 0.6), 1]
    return least_squares(lambda p: log_recruits(p) - surveyed, start, bounds=(0, np.inf))
