"""Soils, rivers, aquifers, earthquakes and water mains."""

import math

import numpy as np
from scipy.integrate import odeint
from scipy.special import exp1

from .aside_tools import budgeted, grid, guess, log_uniform, noisy, pick, scattered
from .cases import curve_fit, family, fsolve, least_squares, root


@family
def van_genuchten_soil_water(rng):
    """Retention with bounds that protect a power, and a residual content near zero."""

    def model(suction, dry, saturated, alpha, n):
        return dry + (saturated - dry) / (1 + (alpha * suction) ** n) ** (1 - 1 / n)

    dry = pick(rng, 0, 0.005, 0.07)
    truth = dry, rng.uniform(0.35, 0.5), log_uniform(rng, 0.005, 0.1), rng.uniform(1.2, 2.5)
    suction = np.geomspace(1, 15000, rng.integers(9, 20))
    y = noisy(rng, model(suction, *truth), 0.006).round(3)
    start = [pick(rng, 0, 0.05), y.max(), 0.02, 1.5]
    return curve_fit(model, suction, y, start, bounds=(0, np.inf))


@family
def river_rating_curve(rng):
    """`math.log` of the stage over a datum, which lies just under the lowest gauging."""

    def model(stages, coefficient, datum, exponent):
        return np.array([math.log(coefficient) + exponent * math.log(h - datum) for h in stages])

    datum = pick(rng, 0, 0, 112, 1430) + rng.uniform(0.1, 0.6)
    stages = datum + np.geomspace(rng.uniform(0.1, 0.4), 4, rng.integers(12, 35))
    y = noisy(rng, model(stages, rng.uniform(4, 40), datum, rng.uniform(1.5, 2.4)), 0.05)
    start = [np.exp(np.median(y)), stages[0] - 0.15, 1.67]
    boxed = {"bounds": ([0, -np.inf, 0], [np.inf, stages[0], np.inf])}
    return curve_fit(model, stages, y, start, **pick(rng, {}, boxed))


@family
def ore_grade_kriging_likelihood(rng):
    """A likelihood as squares, through a Cholesky factor that a nugget at its bound protects."""
    sites = rng.uniform(0, 1000, (rng.integers(25, 40), 2))
    distance = np.linalg.norm(sites[:, None] - sites, axis=2)

    def factor(reach, nugget):
        return np.linalg.cholesky(np.exp(-distance / reach) + nugget * np.eye(len(sites)))

    field = factor(rng.uniform(150, 400), pick(rng, 0, 0.1)) @ rng.standard_normal(len(sites))
    grades = 3 + 0.6 * field

    def residual(p):
        lower = factor(*p[1:])
        return np.linalg.solve(lower, grades - p[0]) * np.exp(np.log(np.diag(lower)).mean())

    return least_squares(residual, [grades.mean(), 200, 0.1], bounds=(0, np.inf), x_scale="jac")


@family
def hypocentre_with_mispicks(rng):
    """Arrival times with outliers and a robust loss, in map metres. Depth may end at zero."""
    corner = np.array([5.2e5, 4.18e6, 0])
    stations = corner + rng.uniform([-2e4, -2e4, -900], [2e4, 2e4, 0], (rng.integers(9, 18), 3))

    def arrivals(p):
        return p[3] + np.linalg.norm(stations - p[:3], axis=1) / 5800

    depth = pick(rng, 0, rng.uniform(2e3, 12e3))
    source = corner + [*rng.uniform(-8e3, 8e3, 2), depth]
    picks = noisy(rng, arrivals(np.append(source, rng.uniform(10, 50))), 0.03)
    picks[:2] += rng.uniform(0.4, 1.5, 2)
    return least_squares(
        lambda p: arrivals(p) - picks,
        [*stations[picks.argmin(), :2], pick(rng, 0, 5000), picks.min() - 1],
        bounds=([-np.inf, -np.inf, 0, -np.inf], np.inf),
        loss=pick(rng, "soft_l1", "huber", "cauchy"),
        f_scale=0.1,
        x_scale=pick(rng, "jac", [1e3, 1e3, 1e3, 1]),
    )


@family
def theis_pumping_test(rng):
    """Drawdown with an exact `jac`, and small parameters that must stay positive."""
    pumping, radius = rng.uniform(0.005, 0.03), rng.uniform(20, 90)

    def model(t, transmissivity, storage):
        u = radius**2 * storage / (4 * transmissivity * t)
        return pumping / (4 * np.pi * transmissivity) * exp1(u)

    def jac(t, transmissivity, storage):
        u = radius**2 * storage / (4 * transmissivity * t)
        scale = pumping / (4 * np.pi * transmissivity)
        columns = (np.exp(-u) - exp1(u)) / transmissivity, -np.exp(-u) / storage
        return scale * np.column_stack(columns)

    truth = log_uniform(rng, 5e-4, 1e-2), log_uniform(rng, 2e-5, 1e-3)
    t = np.geomspace(60, 86400, rng.integers(15, 40))
    y = noisy(rng, model(t, *truth), 0.015).round(2)
    return curve_fit(model, t, y, [1e-3, 1e-4], jac=jac, **pick(rng, {}, {"bounds": (0, np.inf)}))


@family
def karst_spring_overflow(rng):
    """A reservoir by `odeint`, whose overflow opens at a threshold."""
    storm = rng.uniform(25, 45)

    def model(days, drain, overflow, threshold):
        def outflow(level):
            return drain * level + overflow * max(level - threshold, 0)

        def rate(level, t):
            return storm * math.exp(-(((t - 3) / 1.5) ** 2)) - outflow(level[0])

        return np.array([outflow(level) for level in odeint(budgeted(rate), 10, days)[:, 0]])

    truth = rng.uniform([0.04, 0.2, 25], [0.1, 0.6, 40])
    days = np.linspace(0, 25, rng.integers(25, 50))
    y = scattered(rng, model(days, *truth), 0.04)
    keywords = pick(rng, {}, {"bounds": (0, np.inf)}, {"epsfcn": 1e-8})
    return curve_fit(model, days, y, guess(rng, truth), **keywords)


@family
def water_main_idle_crossover(rng):
    """Flows and heads of a looped main. If it is symmetric, one flow is zero, with no slope."""
    demand, feed = rng.uniform(0.02, 0.08), rng.uniform(800, 4000)
    other = feed * pick(rng, 1, 1, rng.uniform(1.1, 2))
    resistance = np.array([feed, other, rng.uniform(2000, 9000)])

    def balance(unknowns):
        flows, (left, right) = unknowns[:3], unknowns[3:]
        loss = resistance * flows * abs(flows) ** 0.852
        continuity = 1000 * (flows[:2] + [-flows[2], flows[2]] - demand)
        return np.append(loss - [80 - left, 80 - right, left - right], continuity)

    start = [0.05, 0.05, pick(rng, 0, 0.01), 70, 70]
    return pick(rng, fsolve, root)(balance, start, 1e-4)


@family
def choked_channel_over_hump(rng):
    """No root: the hump is too high for the flow to pass with the energy that it has."""
    discharge = rng.uniform(1, 6)
    critical = (discharge**2 / 9.81) ** (1 / 3)
    available = 1.5 * critical * rng.uniform(0.75, 0.97)

    def energy(depth):
        return depth + discharge**2 / (2 * 9.81 * depth**2) - available

    return pick(rng, fsolve, root)(energy, guess(rng, [1.6 * critical]), 1e-4)


@family
def glacier_stake_advance(rng):
    """A cubic and a yearly cycle in calendar years, from all ones."""

    def model(year, a, b, c, d, season):
        return a + b * year + c * year**2 + d * year**3 + season * np.sin(2 * np.pi * year)

    first = rng.integers(1950, 1990)
    year = grid(rng, first, 2024, 40, 120)
    trend = np.polyval(rng.normal(0, [20, 40, 200, 100]), (year - first) / 50)
    y = noisy(rng, trend + rng.uniform(2, 8) * np.sin(2 * np.pi * year), 3)
    return curve_fit(model, year, y, np.ones(5))
