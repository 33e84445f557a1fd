"""Fits and roots from careless starts, and with the roughest habits."""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from .cases import curve_fit, family, fsolve, least_squares, leastsq, root


def _noisy(rng, values, share):
    return values + share * np.ptp(values) * rng.standard_normal(np.shape(values))


@family
def decay_from_ones_in_any_units(rng):
    """No `p0` to speak of, for counts of any size."""
    t, size = np.linspace(0, rng.uniform(3, 12), 50), 10 ** rng.uniform(-2, 5)

    def model(t, a, k, c):
        return a * np.exp(-k * t) + c

    y = model(t, size, rng.uniform(0.3, 2), size * rng.uniform(-1, 3))
    return curve_fit(model, t, _noisy(rng, y, 0.02), np.ones(3))


@family
def logistic_from_ones(rng):
    """A rise whose middle and height are far from one."""
    t = np.linspace(0, 10, 40)

    def model(t, top, rate, middle, base):
        return base + top / (1 + np.exp(-rate * (t - middle)))

    y = model(t, 10 ** rng.uniform(0, 3), rng.uniform(0.7, 3), rng.uniform(2, 6), rng.uniform(0, 5))
    return curve_fit(model, t, _noisy(rng, y, 0.02), np.ones(4))


@family
def peak_from_ones(rng):
    """A line a few widths from the default start, on a baseline."""
    x = np.linspace(-5, 8, 80)

    def model(x, a, centre, width, base):
        return a * np.exp(-0.5 * ((x - centre) / width) ** 2) + base

    y = model(
        x, 10 ** rng.uniform(0, 3), rng.uniform(-1, 3), rng.uniform(0.5, 2), rng.uniform(0, 9)
    )
    return curve_fit(model, x, _noisy(rng, y, 0.03), np.ones(4))


@family
def power_law_from_zeros(rng):
    """Every parameter starts at zero, where the exponent has no effect."""
    x = np.linspace(0.5, 9, 30)
    y = _noisy(rng, 10 ** rng.uniform(-1, 2) * x ** rng.uniform(0.4, 2.5) + rng.normal(), 0.01)
    return leastsq(lambda p: p[0] * x ** p[1] + p[2] - y, np.zeros(3))


@family
def two_decays_from_equal_starts(rng):
    """Like terms that start alike, with or without bounds."""
    t = np.linspace(0, 8, 60)

    def model(t, a, k, b, q):
        return a * np.exp(-k * t) + b * np.exp(-q * t)

    y = model(t, *rng.uniform([1, 2, 1, 0.1], [9, 6, 9, 0.6]))
    bounds = (0, np.inf) if rng.random() < 0.5 else (-np.inf, np.inf)
    return curve_fit(model, t, _noisy(rng, y, 0.005), np.ones(4), bounds=bounds)


@family
def line_that_meets_a_ceiling(rng):
    """The kink lies askew to the parameters, and the best fit is often on it."""
    x = np.arange(16.0)

    def model(x, slope, intercept, ceiling):
        return np.minimum(slope * x + intercept, ceiling)

    y = _noisy(rng, model(x, 1.2, 2, rng.uniform(9, 15)), 0.1)
    return curve_fit(model, x, y, [1, 1, 10])


@family
def three_joined_lines(rng):
    """Two knots, each of which may end on a data point."""
    x = np.arange(30.0)

    def model(x, first, second, a, b, c, d):
        return a + b * x + c * np.maximum(x - first, 0) + d * np.maximum(x - second, 0)

    y = _noisy(rng, model(x, 9, 20, 1, 0.1, 1, -1.6), 0.06)
    return curve_fit(model, x, y, [rng.uniform(7, 11), rng.uniform(18, 22), 0, 0, 1, -1])


@family
def least_absolute_deviations(rng):
    """The square root of an absolute value makes a cusp of every point."""
    x = np.linspace(0, 5, 25)
    y = 2 + 0.7 * x + 0.3 * rng.standard_t(2, len(x))
    return least_squares(lambda p: np.sqrt(abs(p[0] + p[1] * x - y)), [1.0, 1.0])


@family
def distances_returned_as_norms(rng):
    """Each residual is a length, so it has a kink at zero."""
    points = rng.normal(size=(8, 2))

    def moved(p):
        c, s = math.cos(p[0]), math.sin(p[0])
        return points @ [[c, s], [-s, c]] + p[1:]

    seen = moved(rng.uniform(-1, 1, 3)) + rng.choice([0, 0.02]) * rng.normal(size=(8, 2))
    return least_squares(lambda p: np.linalg.norm(moved(p) - seen, axis=1), np.zeros(3))


@family
def chi_square_as_the_only_residual(rng):
    """A scalar objective, handed to `least_squares` by mistake."""
    x = np.linspace(0, 4, 20)
    y = _noisy(rng, 3 * np.exp(-rng.uniform(0.4, 1.2) * x), 0.05)
    return least_squares(lambda p: np.sum((p[0] * np.exp(-p[1] * x) - y) ** 2), [2.0, 1.0])


@family
def penalty_outside_the_range(rng):
    """A huge constant stands in for bounds, and the answer may lie beyond them."""
    x = np.linspace(0, 4, 25)
    y = _noisy(rng, 3 * np.exp(-rng.uniform(0.6, 1.3) * x) + 1, 0.02)

    def residual(p):
        return p[0] * np.exp(-p[1] * x) + p[2] - y if 0 < p[1] < 1 else np.full(len(x), 1e6)

    return leastsq(residual, [1, 0.5, 0])


@family
def saturation_that_never_shows(rng):
    """The data are straight, so the best fit is at infinity as often as not."""
    x = np.linspace(0.1, 2, 15)

    def model(x, top, half):
        return top * x / (half + x)

    bounds = (0, np.inf) if rng.random() < 0.5 else (-np.inf, np.inf)
    return curve_fit(model, x, _noisy(rng, 3 * x, 0.03), [1, 1], bounds=bounds)


@family
def decay_fitted_to_a_line(rng):
    """Amplitude and offset run off together."""
    t = np.linspace(0, 5, 25)

    def model(t, a, tau, c):
        return a * np.exp(-t / tau) + c

    y = _noisy(rng, 10 - t, 0.02)
    return curve_fit(model, t, y, [5, 3, 5], bounds=(-np.inf, [np.inf, 1e9, np.inf]), maxfev=5000)


@family
def peak_fitted_to_noise(rng):
    """There is no line, so its width may collapse onto one point."""
    x = np.linspace(-3, 3, 40)

    def model(x, a, centre, width, base):
        return a * np.exp(-0.5 * ((x - centre) / width) ** 2) + base

    y = 1 + 0.1 * rng.standard_normal(len(x)) + 0.25 * np.exp(-(x**2))
    return curve_fit(model, x, y, [0.3, 0, 1, 1], bounds=([0, -3, 0, 0], [9, 3, 9, 9]))


@family
def peak_on_a_cubic_in_years(rng):
    """Nearly dependent linear terms beside nonlinear ones."""
    year = np.linspace(1990, 2020, 90)

    def model(year, a, centre, width, *background):
        return a * np.exp(-(((year - centre) / width) ** 2)) + np.polyval(background, year)

    u = (year - 2005) / 15
    y = model(year, 3, 2004, 2) + np.polyval(rng.normal(size=4), u)
    return curve_fit(model, year, _noisy(rng, y, 0.01), [2, 2004.5, 2.5, 0, 0, 0, 1])


@family
def simulation_with_fresh_noise(rng):
    """The model's error changes with every digit of the parameters."""
    t, size = np.linspace(0, 4, 30), 10 ** rng.uniform(-11, -8.5)
    y = _noisy(rng, 3 * np.exp(-t), 0.02)

    def residual(p):
        return p[0] * np.exp(-p[1] * t) + size * np.sin(1e13 * (p[0] + p[1] * t)) - y

    return least_squares(residual, rng.uniform(0.5, 3, 2))


@family
def shot_with_a_loose_integrator(rng):
    """A boundary value by shooting, at the integrator's default tolerance."""
    wanted = rng.uniform(0.2, 1.2)

    def miss(speed):
        path = solve_ivp(lambda _, y: [y[1], -math.sin(y[0])], (0, 2), [0, speed[0]])
        return path.y[0, -1] - wanted

    return fsolve(miss, [rng.uniform(0.3, 1.5)], 1e-3)


@family
def two_equations_round_a_loose_bisection(rng):
    """One equation is a staircase with steps of the inner tolerance."""
    tolerance, level = 10 ** rng.uniform(-10, -5), rng.uniform(0.8, 2)

    def equations(x):
        inner = brentq(lambda u: u**3 + u - x[0] - x[1], -20, 20, xtol=tolerance)
        return [inner - level, x[0] - 2 * math.sin(x[1])]

    return fsolve(equations, [1.0, 1.0], 30 * tolerance)


@family
def cubic_from_anywhere(rng):
    """The way to the only root may lead over a hump."""
    return fsolve(lambda x: x**3 - 2 * x + 2, rng.uniform(-4, 4), 1e-8)


@family
def random_quadratic_system(rng):
    """Its norm has minima that are no roots."""
    n = rng.integers(2, 6)
    forms, linear, answer = rng.normal(size=(n, n, n)), rng.normal(size=(n, n)), rng.normal(size=n)

    def terms(x):
        return 0.4 * forms @ x @ x + linear @ x

    return root(lambda x: terms(x) - terms(answer), np.ones(n), 1e-7)


@family
def angles_of_an_arm_from_zero(rng):
    """The start is a singular pose."""
    lengths, angles = rng.uniform(0.5, 1.5, 2), rng.uniform(0.3, 2.5, 2)

    def tip(q):
        return np.array([lengths @ np.cos(np.cumsum(q)), lengths @ np.sin(np.cumsum(q))])

    return fsolve(lambda q: tip(q) - tip(angles), np.zeros(2), 1e-8)


@family
def equilibrium_across_many_decades(rng):
    """Products of tiny concentrations beside balances of large ones."""
    ka, acid = 10 ** rng.uniform(-8, -3), 10 ** rng.uniform(-3, 0)

    def equations(c):
        h, base, whole = c
        return [(h * base - ka * whole) / (ka * acid), (base + whole) / acid - 1, (h - base) * 1e3]

    return fsolve(equations, [1e-3, 1e-3, acid], 1e-6)


@family
def rest_point_with_unknowns_at_zero(rng):
    """Speeds start at zero and belong there, in any unit."""
    unit, load = 10 ** rng.uniform(-6, 6), rng.uniform(0.2, 1, 2)
    spring, drag = rng.uniform(-1, 1, (2, 2)) + 3 * np.eye(2), rng.uniform(0, 1, (2, 2))

    def rates(z):
        return np.r_[z[2:], load - spring @ np.sin(z[:2]) - drag @ z[2:] / unit]

    return root(rates, np.zeros(4), 1e-8 * max(unit, 1))
