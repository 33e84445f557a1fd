"""Fits of differential equations through `lmx.compile`, beside SciPy on the same function."""

import tracemalloc

import numpy as np
import scipy.optimize
from scipy.integrate import odeint, solve_ivp

import lmx

from .measure import relative_time
from .standard_odes import PROBLEMS, work_ratios


def chain(t, first, second, start):
    def change(y, _):
        return [-first * y[0] ** 2, first * y[0] ** 2 - second * y[1]]

    return odeint(change, [start, 0], t)[:, 1]


def absorption(t, ka, top, km):
    def change(_, y):
        return [-ka * y[0], ka * y[0] - top * y[1] / (km + y[1])]

    return solve_ivp(change, (0, t[-1]), [10, 0], t_eval=t, rtol=1e-6, atol=1e-9).y[1]


def enzyme(t, turnover, release):
    def change(y, _):
        binding = 1e4 * y[0] * (0.01 - y[1]) - 1e3 * release * y[1]
        return [-binding, binding - turnover * y[1]]

    return odeint(change, [1, 0], t)[:, 0]


def rod(t, spread, growth, cells=50):
    def change(u, s):
        return spread * cells**2 * np.diff(np.r_[np.tanh(4 * s) ** 2, u, 0], 2) + growth * u * (
            1 - u
        )

    return odeint(change, np.zeros(cells), t, ml=1, mu=1, mxstep=9999)[:, cells // 4]


MODELS = {
    "chain": (chain, np.linspace(0, 10, 40), [0.7, 0.3, 2]),
    "absorption": (absorption, np.geomspace(0.2, 24, 12), [1.2, 1.5, 3]),
    "enzyme": (enzyme, np.linspace(0, 20, 30), [12, 2]),
    "rod": (rod, np.linspace(0, 4, 30), [0.05, 0.8]),
}


def measured(model, t, truth, seed=0):
    clean = model(t, *truth)
    return np.random.default_rng(seed).normal(clean, 0.005 * np.ptp(clean))


class OdeFit:
    params = [list(MODELS), ["first", "later"]]
    param_names = ["model", "fit"]

    def track_time_ratio(self, name, fit):
        model, t, truth = MODELS[name]
        y, start, compiled = measured(model, t, truth), np.multiply(truth, 1.1), lmx.compile(model)

        def ours():
            return lmx.curve_fit(lmx.compile(model) if fit == "first" else compiled, t, y, start)[0]

        def theirs():
            return scipy.optimize.curve_fit(model, t, y, start)[0]

        assert np.allclose(ours(), theirs(), 0.01)
        return relative_time(ours, theirs, 7)


class Subjects:
    """A thousand on two threads, with tracing, beside a loop over SciPy that is timed on 25."""

    params = ["chain", "absorption"]

    def track_time_ratio(self, name):
        model, t, start = MODELS[name]
        truths = np.random.default_rng(0).lognormal(np.log(start), 0.2, (1000, len(start)))
        y = np.array([measured(model, t, truth, k) for k, truth in enumerate(truths)])

        def ours():
            assert lmx.curve_fit_batch(lmx.compile(model), t, y, start, workers=2).success.all()

        def theirs():
            return [scipy.optimize.curve_fit(model, t, row, start) for row in y[:25]]

        return relative_time(ours, theirs, 3) / 40


class BandedGrowth:
    """A first fit of a rod of 2,000 cells, beside one of 200."""

    def setup(self):
        self.t = MODELS["rod"][1]
        self.y = measured(*MODELS["rod"])

    def fit(self, cells):
        model = lmx.compile(lambda t, spread, growth: rod(t, spread, growth, cells))
        return lmx.curve_fit(model, self.t, self.y, [0.055, 0.9])

    def track_time_growth(self):
        return relative_time(lambda: self.fit(2000), lambda: self.fit(200), 3)

    def track_memory_growth(self):
        peaks = []
        for cells in (2000, 200):
            tracemalloc.start()
            self.fit(cells)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        return peaks[0] / peaks[1]


class StandardOdes:
    params = list(PROBLEMS)

    def track_work_over_lsodas(self, name):
        """At equal error: the worst of six tolerances."""
        return max(work_ratios(name))
