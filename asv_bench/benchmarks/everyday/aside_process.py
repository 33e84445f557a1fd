"""Thermodynamics and process engineering."""

import math

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import brentq

from .aside_tools import budgeted, guess, noisy, pick
from .cases import family, fsolve, least_squares, root


@family
def batch_reactor_side_reaction(rng):
    """Rate constants by `odeint`, which blows up if one is negative. One is often zero."""
    t = np.linspace(0, rng.uniform(40, 90), rng.integers(8, 16))

    def concentrations(constants):
        coupling, decay, dimerisation = constants

        def rate(state, _):
            a, b, product = state
            main = coupling * a * b
            return -main - 2 * dimerisation * a**2, -main, main - decay * product

        return odeint(budgeted(rate), [1, 1.3, 0], t)

    truth = rng.uniform(0.05, 0.3), rng.uniform(0.005, 0.04), pick(rng, 0, 0.02)
    measured = noisy(rng, concentrations(truth), 0.01)
    return least_squares(
        lambda p: (concentrations(p) - measured).ravel(),
        pick(rng, [0.1, 0.01, 0], [0.1, 0.1, 0.1], [1, 1, 1]),
        bounds=(0, np.inf),
    )


@family
def column_feed_vapour_fraction(rng):
    """An enthalpy balance around a flash that `brentq` solves loosely, and only in two phases."""
    feed = rng.dirichlet([8, 8, 8])
    boiling = rng.uniform([305, 340, 385], [315, 355, 400])

    def enthalpy(temperature):
        k = np.exp(10.6 * (1 - boiling / temperature)) - 1
        vapour = brentq(lambda v: np.sum(feed * k / (1 + v * k)), -0.1, 1.05, xtol=1e-5)
        return 0.18 * (temperature - 298) + 30 * vapour

    bubble = brentq(lambda t: feed @ np.exp(10.6 * (1 - boiling / t)) - 1, 280, 420)
    target = enthalpy(bubble + rng.uniform(3, 15))
    start = round(bubble + rng.uniform(5, 12))
    return fsolve(lambda t: enthalpy(t[0]) - target, start, 1e-2)


@family
def recycle_loop_design_spec(rng):
    """A reactor and a purge sized around a tear stream that converges to a loose tolerance."""
    inert, tolerance = rng.uniform(1, 4), pick(rng, 1e-3, 1e-4, 1e-6)

    def flowsheet(design):
        size, purge = design
        reactant = impurity = 0.0
        for _ in range(500):
            conversion = 1 - math.exp(-size / (100 + inert + reactant + impurity))
            product = conversion * (100 + reactant)
            returned = (1 - purge) * (100 + reactant - product), (1 - purge) * (inert + impurity)
            change = abs(returned[0] - reactant) + abs(returned[1] - impurity)
            reactant, impurity = returned
            if change < tolerance:
                break
        return np.array([product, impurity])

    truth = rng.uniform([80, 0.08], [200, 0.25])
    wanted = flowsheet(truth).round(1)
    return pick(rng, fsolve, root)(lambda x: flowsheet(x) - wanted, guess(rng, truth), 0.05)


@family
def van_der_waals_at_spinodal(rng):
    """The vapour's volume at the very pressure where it is a double root."""
    volume = rng.uniform(1.3, 4)
    temperature = (3 * volume - 1) ** 2 / (4 * volume**3)
    pressure = (3 * volume - 2) / volume**3

    def state(v):
        return 8 * temperature / (3 * v - 1) - 3 / v**2 - pressure

    ideal = 8 * temperature / (3 * pressure)
    return root(state, [ideal], 1e-7, method=pick(rng, "hybr", "lm", "lm"))


@family
def exchanger_log_mean_pinch(rng):
    """Watts against kelvin, with a `math.log` that raises once the temperatures cross."""
    hot_in, cold_in = rng.uniform(370, 450), rng.uniform(283, 303)
    hot_rate = rng.uniform(2e3, 2e4)
    cold_rate, conductance = hot_rate * rng.uniform(1.4, 3), hot_rate * rng.uniform(0.8, 3.5)

    def balance(unknowns):
        hot_out, cold_out, duty = unknowns
        wide, narrow = hot_in - cold_out, hot_out - cold_in
        return [
            duty - hot_rate * (hot_in - hot_out),
            duty - cold_rate * (cold_out - cold_in),
            duty / conductance - (wide - narrow) / math.log(wide / narrow),
        ]

    duty = hot_rate * (hot_in - cold_in - 15)
    return fsolve(balance, [cold_in + 15, cold_in + 30, pick(rng, 0, duty)], 1e-2)
