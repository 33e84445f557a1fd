"""What the families share: data, guesses, and integrators that cannot hang."""

import itertools

import numpy as np

POSITIVE = (0, np.inf)
BUDGET = 5000  # right-hand sides in one integration


def log_uniform(rng, low, high, size=None):
    """A draw in which every decade is as likely."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def grid(rng, low, high, points=30, spacing=np.linspace):
    """Between `points` and twice as many abscissae."""
    return spacing(low, high, rng.integers(points, 2 * points))


def noisy(rng, y, level=0.02):
    """`y` with noise of up to `level` times its range."""
    return y + level * rng.uniform(0.2, 1) * np.ptp(y) * rng.normal(size=np.shape(y))


def scattered(rng, y, level=0.03):
    """`y` with relative noise, which keeps its sign."""
    return y * rng.lognormal(0, level * rng.uniform(0.2, 1), np.shape(y))


def spoiled(rng, y, size):
    """`y` with one value in ten off by about `size`."""
    return y + size * rng.normal(size=np.shape(y)) * (rng.random(np.shape(y)) < 0.1)


def guess(rng, truth, spread=0.3):
    """The truth, misjudged by a relative `spread`."""
    return np.asarray(truth) * rng.lognormal(0, spread, np.shape(truth))


def pick(rng, *options):
    """One of the options, of any type."""
    return options[rng.integers(len(options))]


def budgeted(rhs):
    """`rhs`, raising where a user would have given up waiting."""
    calls = itertools.count()

    def limited(*args):
        if next(calls) >= BUDGET:
            raise TimeoutError("The integration does not end.")
        return rhs(*args)

    return limited
