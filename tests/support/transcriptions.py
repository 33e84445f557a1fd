"""The papers' algorithms in plain NumPy. Each yields its iterates for ever."""

import itertools

import numpy as np
from numpy.linalg import norm


def step(J, h, mu):
    n = J.shape[1]
    return np.linalg.lstsq(
        np.vstack([J, np.sqrt(mu) * np.eye(n)]), np.r_[-h, np.zeros(n)], rcond=1e-300
    )[0]


def cauchy_step(J, h, mu):
    g = J.T @ h
    return -g * (g @ g) / (norm(J @ g) ** 2 + mu * g @ g)


def psi(fun, x):
    return 0.5 * norm(fun(x)) ** 2


def global_mu(k, h, g):
    xi = 0.95 if 0.95**k > 1e-2 else max(0.95**k, 1e-10)
    return xi * h**1.2 + (1 - xi) * g**1.2


def local_mu(k, h, g):
    return max(0.95 ** (2 * k), 1e-9) * h**0.999 + 0.95**k * g**0.999


def local(fun, jac, x, rule):
    for k in itertools.count():
        h, J = fun(x), jac(x)
        x = x + step(J, h, rule(k, norm(h), norm(J.T @ h)))
        yield x


def armijo(fun, jac, x, rule, theta):
    level = psi(fun, x)
    for k in itertools.count():
        h, J, alpha = fun(x), jac(x), 1.0
        d = step(J, h, rule(k, norm(h), norm(J.T @ h)))
        while not psi(fun, x + alpha * d) <= level + 1e-2 * alpha * (J.T @ h) @ d:
            alpha /= 2
        x = x + alpha * d
        level = (1 - theta) * psi(fun, x) + theta * level
        yield x


def trust(fun, jac, x, rule, theta):
    level, factor = psi(fun, x), 1e-2
    for k in itertools.count():
        h, J = fun(x), jac(x)
        while True:
            d = step(J, h, max(1e-8, factor * rule(k, norm(h), norm(J.T @ h))))
            ratio = (level - psi(fun, x + d)) / (psi(fun, x) - 0.5 * norm(h + J @ d) ** 2)
            if ratio >= 1e-4:
                break
            factor *= 2
        factor = max(factor / 2, 1e-3) if ratio >= 0.9 else factor
        x = x + d
        level = (1 - theta) * psi(fun, x) + theta * level
        yield x


def wolfe(fun, jac, x, rule):
    """The paper leaves the search open. This one doubles, interpolates and bisects, as lmx's."""
    for k in itertools.count():
        h, J = fun(x), jac(x)
        d = step(J, h, rule(k, norm(h), norm(J.T @ h)))
        slope, t, low, high = (J.T @ h) @ d, 1.0, 0.0, np.inf
        while not (t == 1 and norm(fun(x + d)) <= 0.9 * norm(h)):
            there = fun(x + t * d)
            if not there @ there <= h @ h + 1e-4 * t * slope:
                high = t
            elif there @ jac(x + t * d) @ d < 0.99 * slope:
                low = t
            else:
                break
            shrink = 0.5 * t * slope / (t * slope + 0.5 * (h @ h - there @ there))
            t = (
                2 * t
                if high == np.inf
                else (low + high) / 2
                if low
                else t * np.clip(shrink, 0.1, 0.5)
            )
        x = x + t * d
        yield x


def regularised_ratio(fun, x, J, gamma, solve):
    h = fun(x)
    d = solve(J, h, gamma)
    return d, (psi(fun, x) - psi(fun, x + d)) / (
        0.5 * (h @ h - norm(h + J @ d) ** 2 - gamma * d @ d)
    )


def bdk(fun, jac, x, variant, solve=step):
    mu = remembered = 1.0
    while True:
        d, ratio = regularised_ratio(fun, x, jac(x), mu * norm(fun(x)) ** 2, solve)
        if ratio >= 1e-2:
            x, remembered, mu = (
                x + d,
                mu,
                max(remembered / 5, 1e-16) if variant == 1 else remembered,
            )
            yield x
        else:
            mu *= 5


def zhao_fan(fun, jac, x):
    mu = 1.0
    while True:
        gamma = mu * norm(jac(x).T @ fun(x))
        d, ratio = regularised_ratio(fun, x, jac(x), gamma, step)
        if not ratio >= 1e-2 or gamma < 0.1:
            mu *= 5
        elif gamma > 0.9:
            mu = max(mu * 5 / 6, 1e-16)
        if ratio >= 1e-2:
            x = x + d
            yield x
