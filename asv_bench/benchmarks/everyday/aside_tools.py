"""Small tools of the families that are kept aside."""

import itertools

import numpy as np


def pick(rng, *options):
    """One of the options, of whatever type."""
    return options[rng.integers(len(options))]


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def grid(rng, low, high, fewest, most):
    """Sorted points at uneven spacing."""
    return np.sort(rng.uniform(low, high, rng.integers(fewest, most + 1)))


def noisy(rng, y, deviation):
    """With added noise, whose level itself varies from draw to draw."""
    return y + rng.uniform(0.5, 1.5) * deviation * rng.standard_normal(np.shape(y))


def scattered(rng, y, fraction):
    """With noise in proportion to the value."""
    return y * np.exp(noisy(rng, np.zeros(np.shape(y)), fraction))


def guess(rng, truth, spread=0.3):
    """A start read off a plot: roughly right, and typed with two digits."""
    return [float(f"{value * np.exp(rng.uniform(-spread, spread)):.2g}") for value in truth]


def budgeted(rate, budget=5000):
    """A right-hand side for one integration, which raises rather than let it hang."""
    calls = itertools.count()

    def call(*args):
        if next(calls) >= budget:
            raise TimeoutError("The integration takes too long.")
        return rate(*args)

    return call
