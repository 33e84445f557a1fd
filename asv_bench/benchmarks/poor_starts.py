"""Everyday curves in any units, fitted from the starts that people give when they have no idea."""

import zlib
from typing import NamedTuple

import numpy as np
from scipy.special import erf

exp = np.exp


def _curve(model, first, last, **truth):
    """Each true value is a range, and the powers of the units of x and of y that it has."""
    return model, (first, last), list(truth.values())


HEIGHT, BASE, RATE, TIME = (1, 5, 0, 1), (0.2, 2, 0, 1), (0.3, 1.2, -1, 0), (1, 3, 1, 0)
MIDDLE, WIDTH, POWER = (3, 7, 1, 0), (0.6, 1.5, 1, 0), (0.5, 2.5, 0, 0)
CURVES = {
    "decay": _curve(lambda x, a, k, c: a * exp(-k * x) + c, 0, 8, a=HEIGHT, k=RATE, c=BASE),
    "late decay": _curve(lambda x, a, k, c: a * exp(-k * x) + c, 2, 9, a=HEIGHT, k=RATE, c=BASE),
    "lifetime": _curve(lambda x, a, t, c: a * exp(-x / t) + c, 0.3, 9, a=HEIGHT, t=TIME, c=BASE),
    "growth": _curve(
        lambda x, a, k, c: a * exp(-k * x) + c, 1, 6, a=HEIGHT, k=(-0.8, -0.2, -1, 0), c=BASE
    ),
    "pure growth": _curve(lambda x, a, k: a * exp(k * x), 1, 7, a=HEIGHT, k=RATE),
    "divided growth": _curve(lambda x, k, h: exp(k * x) / h, 1, 6, k=RATE, h=(1, 5, 0, -1)),
    "charging": _curve(lambda x, a, t: a * (1 - exp(-x / t)), 0.2, 9, a=HEIGHT, t=TIME),
    "cooling": _curve(
        lambda x, a, t, c: c + (a - c) * exp(-x / t), 0.2, 9, a=(3, 6, 0, 1), t=TIME, c=BASE
    ),
    "two decays": _curve(
        lambda x, a, s, b, t, c: a * exp(-x / s) + b * exp(-x / t) + c,
        *(0, 12),
        a=HEIGHT,
        s=(0.2, 0.5, 1, 0),
        b=HEIGHT,
        t=(2, 4, 1, 0),
        c=BASE,
    ),
    "stretched": _curve(
        lambda x, a, t, n: a * exp(-((x / t) ** n)), 0.1, 8, a=HEIGHT, t=TIME, n=POWER
    ),
    "power": _curve(
        lambda x, a, n, c: a * x**n + c, 0.5, 6, a=(1, 3, "-n", 1), n=(1.3, 2.5, 0, 0), c=BASE
    ),
    "inverse power": _curve(
        lambda x, n, a, c: a * x**n + c, 0.5, 6, n=(-1.5, -0.3, 0, 0), a=(1, 3, "-n", 1), c=BASE
    ),
    "hyperbola": _curve(lambda x, a, b, c: a / (x + b) + c, 0, 9, a=(1, 5, 1, 1), b=WIDTH, c=BASE),
    "saturation": _curve(lambda x, a, k: a * x / (k + x), 0.1, 9, a=HEIGHT, k=TIME),
    "hill": _curve(
        lambda x, a, k, n, c: c + a / (1 + (k / x) ** n), 0.1, 12, a=HEIGHT, k=TIME, n=POWER, c=BASE
    ),
    "logarithm": _curve(
        lambda x, a, b, c: a * np.log(x + b) + c, 0, 9, a=HEIGHT, b=WIDTH, c=(1, 3, 0, 1)
    ),
    "activation": _curve(lambda x, a, e: a * exp(-e / x), 2, 4, a=HEIGHT, e=(5, 15, 1, 0)),
    "logistic": _curve(
        lambda x, a, k, m: a / (1 + exp(-k * (x - m))), 0, 10, a=HEIGHT, k=(1, 3, -1, 0), m=MIDDLE
    ),
    "falling step": _curve(
        lambda x, a, m, w, c: c + a / (1 + exp((x - m) / w)),
        *(0, 10),
        a=HEIGHT,
        m=MIDDLE,
        w=(0.3, 1, 1, 0),
        c=BASE,
    ),
    "edge": _curve(
        lambda x, a, m, w, c: c + a * erf((x - m) / w), 1, 10, a=HEIGHT, m=MIDDLE, w=WIDTH, c=BASE
    ),
    "gompertz": _curve(
        lambda x, a, b, k: a * exp(-b * exp(-k * x)), 0, 12, a=HEIGHT, b=(3, 9, 0, 0), k=RATE
    ),
    "gaussian": _curve(
        lambda x, a, m, w, c: a * exp(-0.5 * ((x - m) / w) ** 2) + c,
        *(0, 10),
        a=HEIGHT,
        m=MIDDLE,
        w=WIDTH,
        c=BASE,
    ),
    "lorentzian": _curve(
        lambda x, a, m, w: a / (1 + ((x - m) / w) ** 2), 0, 10, a=HEIGHT, m=MIDDLE, w=WIDTH
    ),
    "absorbed dose": _curve(
        lambda x, a, k, q: a * (exp(-k * x) - exp(-q * x)),
        *(0.1, 12),
        a=HEIGHT,
        k=(0.1, 0.4, -1, 0),
        q=(1, 3, -1, 0),
    ),
    "black body": _curve(
        lambda x, a, t: a * x**3 / np.expm1(x / t), 0.3, 15, a=(1, 5, -3, 1), t=TIME
    ),
    "parabola": _curve(
        lambda x, a, b, c: (a * x + b) * x + c, 1, 5, a=(1, 2, -2, 1), b=(1, 2, -1, 1), c=BASE
    ),
}
STARTS = ("ones", "positive ones", "generous bounds", "decades off", "some zeros")


class Fit(NamedTuple):
    """The arguments of `curve_fit`, and the parameters that made the data."""

    model: object
    x: np.ndarray
    y: np.ndarray
    p0: np.ndarray
    bounds: tuple
    truth: np.ndarray

    def misfit(self, p):
        with np.errstate(all="ignore"):
            return np.sum((self.model(self.x, *p) - self.y) ** 2)

    def is_right(self, p):
        return bool(self.misfit(p) <= 1.001 * self.misfit(self.truth))


def draw(name, start, seed):
    """The same fit on every machine."""
    rng = np.random.default_rng([zlib.crc32(f"{name} {start}".encode()), seed])
    model, ends, ranges = CURVES[name]
    x_unit, y_unit = 10 ** rng.uniform(-1.5, 2.5), 10 ** rng.uniform(-3, 6)
    values = [rng.uniform(low, high) for low, high, _, _ in ranges]
    exponent = next((v for v, each in zip(values, ranges, strict=True) if each[2:] == (0, 0)), 0)
    units = [x_unit ** (-exponent if a == "-n" else a) * y_unit**b for _, _, a, b in ranges]
    truth, x = np.multiply(values, units), x_unit * np.linspace(*ends, rng.integers(15, 60))
    y = model(x, *truth)
    y = y + rng.uniform(0.003, 0.02) * np.ptp(y) * rng.standard_normal(len(x))
    p0, bounds, lower = np.ones(len(truth)), (-np.inf, np.inf), np.where(truth > 0, 0, -np.inf)
    if start == "positive ones":
        bounds = lower, np.inf
    elif start == "generous bounds":
        top = abs(truth).max() * 10 ** rng.uniform(0.5, 3)
        bounds = np.maximum(lower, -top), top
        p0 = np.where(truth > 0, top / 2, 0)
    elif start == "decades off":
        p0 = truth * 10 ** rng.uniform(-1.5, 1.5, len(truth))
    elif start == "some zeros":
        p0 = truth * rng.lognormal(0, 0.5, len(truth)) * (rng.random(len(truth)) < 0.5)
    return Fit(model, x, y, p0, bounds, truth)


def fits(seeds):
    """Each curve from each kind of start, by label, unless its first misfit is not finite."""
    drawn = {
        f"{name}, {start}, {seed}": draw(name, start, seed)
        for name in CURVES
        for start in STARTS
        for seed in seeds
    }
    return {label: fit for label, fit in drawn.items() if np.isfinite(fit.misfit(fit.p0))}
