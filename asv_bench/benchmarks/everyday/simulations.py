"""Fits of models that call an integrator or another solver."""

import math

import numpy as np
from scipy.integrate import odeint, quad, solve_ivp
from scipy.optimize import brentq

from .cases import curve_fit, family, least_squares, leastsq
from .tools import POSITIVE, budgeted, grid, guess, log_uniform, noisy, pick, scattered


@family
def school_outbreak_by_odeint(rng):
    """An SIR epidemic, which blows up for negative rates."""

    def model(day, contact, recovery):
        def rhs(state, _):
            well, ill = state
            caught = contact * well * ill / 800
            return -caught, caught - recovery * ill

        return odeint(budgeted(rhs), [798, 2], day)[:, 1]

    day = np.arange(rng.integers(14, 22), dtype=float)
    truth = rng.uniform([1, 0.25], [1.9, 0.5])
    y = np.round(noisy(rng, model(day, *truth), 0.04))
    return curve_fit(model, day, y, guess(rng, truth, 0.2))


@family
def reaction_chain_by_solve_ivp(rng):
    """A to B to C at default tolerances: noisy, stiff at high rates, with a back rate near 0."""

    def amounts(k):
        rates = np.array([[-k[0], k[2]], [k[0], -k[1] - k[2]]])
        return solve_ivp(budgeted(lambda _, c: rates @ c), (0, t[-1]), [1, 0], t_eval=t).y.ravel()

    t = grid(rng, 0, 4, 10)
    y = noisy(rng, amounts([rng.uniform(0.6, 1.5), rng.uniform(0.2, 0.6), pick(rng, 0, 0.1)]))
    return least_squares(lambda k: amounts(k) - y, [1, 0.5, 0.1], bounds=POSITIVE)


@family
def hares_and_lynxes_by_odeint(rng):
    """One predator-prey cycle, compared by logarithms."""

    def populations(p):
        def rhs(state, _):
            hares, lynxes = state
            return hares * (p[0] - p[1] * lynxes), lynxes * (p[3] * hares - p[2])

        return odeint(budgeted(rhs), [30, 5], year).ravel()

    year = grid(rng, 0, 10, 10)
    truth = guess(rng, [0.55, 0.028, 0.8, 0.025], 0.15)
    y = scattered(rng, populations(truth), 0.1)
    return leastsq(lambda p: np.log(populations(p) / y), guess(rng, truth, 0.1))


@family
def draining_tank_by_solve_ivp(rng):
    """Torricelli's law with `math.sqrt`, which raises if the tank runs dry."""

    def model(t, outlet, height):
        rhs = budgeted(lambda _, h: [-outlet * math.sqrt(h[0])])
        return solve_ivp(rhs, (0, t[-1]), [height], t_eval=t, max_step=t[-1] / 6).y[0]

    outlet, height = rng.uniform(0.005, 0.02), rng.uniform(0.5, 2)
    t = grid(rng, 0, rng.uniform(0.5, 0.75) * 2 * math.sqrt(height) / outlet, 12)
    y = noisy(rng, model(t, outlet, height))
    return curve_fit(model, t, y, [outlet * rng.uniform(0.4, 1), y[0]])


@family
def supernova_distances_by_quad(rng):
    """An integral of `1 / math.sqrt`, whose argument is negative for unphysical densities."""

    def model(redshift, hubble, matter):
        def slowness(z):
            return 1 / math.sqrt(matter * (1 + z) ** 3 + 1 - matter)

        far = [(1 + z) * 2.998e5 / hubble * quad(slowness, 0, z)[0] for z in redshift]
        return np.array([5 * math.log10(distance) + 25 for distance in far])

    z = np.sort(rng.uniform(0.02, 1.4, rng.integers(12, 24)))
    sigma = rng.uniform(0.05, 0.2, z.size)
    y = rng.normal(model(z, rng.uniform(65, 75), rng.uniform(0.2, 0.4)), sigma)
    return curve_fit(model, z, y, [pick(rng, 70, 100), pick(rng, 0.3, 0.5)], sigma=sigma)


@family
def diode_with_series_resistance_by_brentq(rng):
    """An implicit current, whose bracket fails for negative parameters."""

    def current(volts, leakage, ideality, ohms):
        def balance(amps):
            return ideality * 0.02585 * math.log1p(amps / leakage) + amps * ohms - volts

        return brentq(balance, 0, 100)

    def logs(p):
        return np.log([current(v, 10 ** p[0], p[1], p[2]) for v in volts])

    volts = grid(rng, 0.4, 1, 8)
    y = logs(rng.uniform([-11, 1.3, 1], [-9, 1.8, 10])) + rng.normal(0, 0.02, volts.size)
    bounds = [-np.inf, 0, 0], np.inf
    return least_squares(lambda p: logs(p) - y, [-10, 1.5, 3], bounds=bounds)


@family
def free_ligand_by_a_loose_fixed_point(rng):
    """A binding curve whose inner loop stops early, so the model has small jumps."""

    def model(total, kd, signal):
        free = total
        for _ in range(200):
            free, last = total / (1 + receptor / (kd + free)), free
            if abs(free - last).max() < tolerance:
                break
        return signal * free / (kd + free)

    receptor, tolerance = rng.uniform(0.5, 2), pick(rng, 1e-3, 1e-4, 1e-6)
    total = grid(rng, 0.05, 30, 10, np.geomspace)
    y = noisy(rng, model(total, log_uniform(rng, 0.3, 3), rng.uniform(50, 500)))
    return curve_fit(model, total, y, [1, y.max()], **pick(rng, {}, {"xtol": 1e-6}))
