"""Roots in chemistry, markets and populations."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from .cases import family, fsolve, root
from .tools import guess, log_uniform, pick


@family
def weak_acid_in_moles_per_litre(rng):
    """Concentrations from 1e-12 to 0.1, with each law divided by its own size."""
    ka, total = log_uniform(rng, 1e-6, 1e-3), log_uniform(rng, 1e-3, 0.1)
    estimate = math.sqrt(ka * total)

    def laws(c):
        proton, base, acid, hydroxide = c
        constants = [proton * base / (ka * acid) - 1, proton * hydroxide / 1e-14 - 1]
        return [*constants, (acid + base) / total - 1, (proton - base - hydroxide) / estimate]

    return fsolve(laws, guess(rng, [estimate, estimate, total, 1e-14 / estimate]), 1e-5)


@family
def reaction_extent_by_logarithms(rng):
    """Ammonia synthesis: `math.log` of amounts that must all stay positive."""
    log_k, hydrogen = rng.uniform(-2, 5), rng.uniform(3, 4)

    def affinity(x):
        amounts = 1 - x[0], hydrogen - 3 * x[0], 2 * x[0]
        a, b, c = (math.log(amount / sum(amounts)) for amount in amounts)
        return [2 * c - a - 3 * b - log_k]

    return fsolve(affinity, [pick(rng, 0.4, 0.5)], 1e-6)


@family
def gas_volume_at_the_critical_point(rng):
    """Van der Waals in SI units, at or near its triple root."""
    a, b = rng.uniform(0.13, 0.55), rng.uniform(3e-5, 5e-5)
    pressure, thermal = a / (27 * b**2), 8 * a / (27 * b) * pick(rng, 1, 1.001, 1.02)
    return fsolve(lambda v: thermal / (v - b) - a / v**2 - pressure, [thermal / pressure], 1.0)


@family
def flash_drum_around_a_loose_brentq(rng):
    """The temperature for a vapour fraction that an inner solver finds only roughly."""
    boiling = np.array([310, 345, 385]) + rng.normal(0, 4, 3)
    feed, wanted = rng.dirichlet([8, 8, 8]), rng.uniform(0.3, 0.7)
    precision = pick(rng, 1e-4, 1e-6)

    def excess(kelvin):
        k = np.exp(10.6 * (1 - boiling / kelvin[0])) - 1
        return [brentq(lambda v: feed @ (k / (1 + v * k)), 0, 1, xtol=precision) - wanted]

    return fsolve(excess, [feed @ boiling + 3], 1e-3)


@family
def recycle_loop_with_a_rough_inner_balance(rng):
    """A flowsheet whose reactor is solved by an iteration that stops early."""
    feed, rate = rng.uniform(5, 20, 2), rng.uniform(0.005, 0.02)
    returned, precision = rng.uniform(0.3, 0.7, 2), pick(rng, 1e-4, 1e-6)

    def tear(recycle):
        inlet, used = feed + recycle, 0
        for _ in range(100):
            change = 0.5 * (rate * np.prod(inlet - used) - used)
            used += change
            if abs(change) < precision:
                break
        return returned * (inlet - used) - recycle

    return root(tear, [0, 0], 1e-2)


@family
def option_price_in_single_precision(rng):
    """An implied volatility from a pricer that answers in float32."""
    strike, years = rng.uniform(85, 120), rng.uniform(0.3, 2)

    def price(volatility):
        spread = volatility * math.sqrt(years)
        d = math.log(100 / strike) / spread + spread / 2
        return np.float32(100 * ndtr(d) - strike * ndtr(d - spread))

    quote = round(float(price(rng.uniform(0.15, 0.6))), 2)
    return fsolve(lambda x: price(x) - quote, [0.3], 1e-3, **pick(rng, {}, {"epsfcn": 1e-6}))


@family
def project_that_just_breaks_even(rng):
    """An internal rate of return at or near zero, on cash flows of millions."""
    income = rng.uniform(1e5, 1e6, rng.integers(4, 20))
    flows = np.r_[-income.sum() * pick(rng, 1, 0.999, 0.99, 1.01), income]
    years = np.arange(flows.size)
    return fsolve(lambda r: [flows @ (1 + r[0]) ** -years], [pick(rng, 0.05, 0.1)], 1.0)


@family
def firms_that_may_stay_out(rng):
    """Cournot competition as complementarity: `min` of output and marginal loss."""
    costs = rng.uniform(10, 70, rng.integers(3, 8))
    slope = rng.uniform(0.5, 2)

    def conditions(q):
        return np.minimum(q, costs - 100 + slope * (q.sum() + q))

    return root(conditions, np.full(costs.size, pick(rng, 0.0, 1.0, 10.0)), 1e-5)


@family
def commuters_with_an_unused_road(rng):
    """A traffic equilibrium in Fischer-Burmeister form, with quartic delays."""
    free = np.r_[rng.uniform(10, 15, 3), rng.uniform(18, 40)]
    capacity, demand = rng.uniform(1, 2, 4), rng.uniform(4, 6)

    def conditions(x):
        flow = x[:4]
        extra = free * (1 + 0.15 * (flow / capacity) ** 4) - x[4]
        return np.r_[flow + extra - np.hypot(flow, extra), flow.sum() - demand]

    return fsolve(conditions, [*[demand / 4] * 4, free.mean()], 1e-5)


@family
def exchange_economy_without_a_numeraire(rng):
    """Excess demands that fix only the ratios of prices: a ray of roots."""
    goods = rng.integers(3, 6)
    tastes, owned = rng.dirichlet(np.full(goods, 3), 4), rng.uniform(0.5, 3, (4, goods))

    def excess(prices):
        return (owned @ prices) @ tastes / prices - owned.sum(axis=0)

    return root(excess, np.ones(goods), 1e-6, method=pick(rng, "hybr", "lm", "lm"))


@family
def chemostat_at_washout(rng):
    """A steady state in which the cells are gone, so an unknown ends at zero."""
    growth, half, feed = rng.uniform([0.3, 0.2, 5], [0.8, 2, 20])
    dilution = growth * rng.uniform(1.05, 1.6)

    def rates(x):
        cells, sugar = x
        uptake = growth * sugar / (half + sugar) * cells
        return [uptake - dilution * cells, dilution * (feed - sugar) - 2 * uptake]

    return fsolve(rates, [pick(rng, 0, 0.1, 1), feed * rng.uniform(0.6, 1)], 1e-7)


@family
def loan_that_is_never_repaid(rng):
    """The payment is below the interest, so the balance only flattens out: there is no root."""
    debt, rate = log_uniform(rng, 1e4, 1e6), rng.uniform(0.003, 0.01)
    payment = debt * rate * rng.uniform(0.7, 0.98)

    def shortfall(months):
        return debt - payment * (1 - (1 + rate) ** -months) / rate

    return fsolve(shortfall, [pick(rng, 120, 360)], 0.01)
