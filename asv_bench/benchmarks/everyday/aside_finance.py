"""Option volatility and credit."""

import math

import numpy as np
from scipy.special import ndtr

from .aside_tools import grid, noisy, pick
from .cases import family, fsolve, least_squares, root


@family
def svi_smile_with_stale_quotes(rng):
    """The root of a variance, kept positive by bounds, under a robust loss and a loose `ftol`."""
    moneyness = grid(rng, -0.5, 0.35, 18, 40)

    def volatility(level, wings, skew, centre, rounding):
        shifted = moneyness - centre
        return np.sqrt(level + wings * (skew * shifted + np.hypot(shifted, rounding)))

    truth = rng.uniform([0, 0.08, -0.95, -0.03, 0.05], [0.03, 0.3, -0.4, 0.1, 0.25])
    quotes = noisy(rng, volatility(*truth), 0.002)
    quotes[rng.integers(quotes.size, size=2)] += rng.normal(0, 0.03, 2)
    return least_squares(
        lambda p: volatility(*p) - quotes,
        [quotes.min() ** 2 / 2, 0.1, pick(rng, 0, -0.5), 0, 0.1],
        bounds=([0, 0, -1, -1, 0], [np.inf, np.inf, 1, 1, np.inf]),
        loss=pick(rng, "soft_l1", "huber", "cauchy"),
        f_scale=0.005,
        ftol=pick(rng, 1e-8, 1e-5),
    )


@family
def merton_firm_value_in_dollars(rng):
    """Assets of billions and their volatility, under `math.log`, in unscaled equations."""
    equity = 10 ** rng.uniform(7, 10)
    debt, observed = equity * rng.uniform(0.5, 6), rng.uniform(0.3, 0.9)

    def equations(unknowns):
        assets, volatility = unknowns
        d1 = (math.log(assets / debt) + 0.03) / volatility + volatility / 2
        call = assets * ndtr(d1) - debt * math.exp(-0.03) * ndtr(d1 - volatility)
        return [call - equity, ndtr(d1) * volatility * assets - observed * equity]

    start = [equity + debt, pick(rng, observed, observed * equity / (equity + debt))]
    return pick(rng, fsolve, root)(equations, start, 1e-6 * equity)
