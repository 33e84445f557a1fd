"""`lmx.fit` with a compiled model, beside lmfit, MINUIT and ODRPACK, which get the plain one."""

import importlib
import tracemalloc

import numpy as np

import lmx

from .measure import relative_time

START = {"height": 20.0, "tau": 1.5, "floor": 1.0}


def peer(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        raise NotImplementedError(f"needs {name}") from None


def decay(t, height, tau, floor):
    return height * np.exp(-t / tau) + floor


def triplet(x, area, centre, split, width, floor):
    """Three lines of one width, evenly split, with areas in the ratio 1 : 2 : 1."""
    lines = [
        (2 - abs(k)) * np.exp(-((x - centre - k * split) ** 2) / (2 * width**2)) for k in (-1, 0, 1)
    ]
    return floor + area / (width * np.sqrt(2 * np.pi)) * sum(lines)


class TiedPeaks:
    """A fit and its report."""

    start = {"area": 2.5, "centre": 0.2, "split": 2.2, "width": 0.6, "floor": 0.0}

    def setup(self):
        self.lmfit, self.x = peer("lmfit"), np.linspace(-6, 6, 400)
        self.y = np.random.default_rng(0).normal(triplet(self.x, 3, 0, 2.5, 0.5, 0.2), 0.05)
        self.model, models = lmx.compile(triplet), self.lmfit.models
        self.theirs = models.ConstantModel()
        for prefix in "abc":
            self.theirs += models.GaussianModel(prefix=f"{prefix}_")
        self.params = self.theirs.make_params(c=0, a_amplitude=2.5, b_center=0.2, b_sigma=0.6)
        self.params.add("split", 2.2)
        ties = {"b_amplitude": "2 * a_amplitude", "c_amplitude": "a_amplitude"}
        ties |= {"a_center": "b_center - split", "c_center": "b_center + split"}
        for name, tie in (ties | {"a_sigma": "b_sigma", "c_sigma": "b_sigma"}).items():
            self.params[name].set(expr=tie)
        assert np.isclose(self.by_lmx()[0], self.by_lmfit()[0], rtol=1e-6)

    def by_lmx(self):
        fit = lmx.fit(self.model, self.x, self.y, self.start)
        return fit.params["split"], str(fit)

    def by_lmfit(self):
        fit = self.theirs.fit(self.y, self.params, x=self.x)
        return fit.params["split"].value, fit.fit_report()

    def track_time_ratio(self):
        return relative_time(self.by_lmx, self.by_lmfit, 15)


class ProfileInterval:
    params = ["alone", "with its fit"]

    def setup(self, work):
        self.iminuit, self.t = peer("iminuit"), np.linspace(0, 10, 60)
        self.y = np.random.default_rng(0).normal(decay(self.t, 25, 2, 1), 4)
        self.model, self.ours, self.theirs = lmx.compile(decay), None, None
        if work == "alone":
            self.ours, self.theirs = self.fit(), self.minuit()
        assert np.allclose(self.by_lmx(), self.by_minuit(), rtol=2e-3)

    def fit(self):
        return lmx.fit(self.model, self.t, self.y, START, sigma=4, absolute_sigma=True)

    def minuit(self):
        def chi_square(height, tau, floor):
            misfit = decay(self.t, height, tau, floor) - self.y
            return misfit @ misfit / 16

        return self.iminuit.Minuit(chi_square, **START).migrad()

    def by_lmx(self):
        return [(self.ours or self.fit()).interval("tau") for _ in range(20)][-1]

    def by_minuit(self):
        for _ in range(20):
            minuit = (self.minuit() if self.theirs is None else self.theirs).minos("tau")
        ends = minuit.merrors["tau"]
        return minuit.values["tau"] + np.array([ends.lower, ends.upper])

    def track_time_ratio(self, _):
        return relative_time(self.by_lmx, self.by_minuit, 15)


class ErrorsInX:
    params = [100, 100_000]

    def setup(self, points):
        self.odrpack, rng, t = peer("odrpack"), np.random.default_rng(0), np.linspace(0, 10, points)
        self.x, self.y = rng.normal(t, 0.05), rng.normal(decay(t, 25, 2, 1), 0.3)
        self.model = lmx.compile(decay)
        assert np.allclose(self.by_lmx(), self.by_odrpack(), rtol=1e-3)

    def by_lmx(self):
        fit = lmx.fit(self.model, self.x, self.y, START, sigma=0.3, sigma_x=0.05)
        return [*fit.params.values(), *fit.errors.values()]

    def by_odrpack(self):
        weights = {"weight_x": 0.05**-2, "weight_y": 0.3**-2}
        start = list(START.values())
        fit = self.odrpack.odr_fit(lambda t, p: decay(t, *p), self.x, self.y, start, **weights)
        return [*fit.beta, *fit.sd_beta]

    def track_time_ratio(self, points):
        return relative_time(self.by_lmx, self.by_odrpack, 30 if points < 1000 else 3)

    def track_first_fit_time_ratio(self, points):
        """With the time to compile."""

        def first():
            self.model = lmx.compile(decay)
            self.by_lmx()

        return relative_time(first, self.by_odrpack, 30 if points < 1000 else 3)


class SharedGrowth:
    """At ten times the data sets, errors included."""

    params = [20, 300], [False, True]
    param_names = ["sets", "compiled"]

    def setup(self, sets, compiled):
        rng, self.t = np.random.default_rng(0), np.linspace(0, 10, 60)
        heights, floors = rng.uniform([10, 0], [30, 2], (10 * sets, 2)).T[..., None]
        self.y, self.is_compiled = rng.normal(decay(self.t, heights, 2, floors), 0.5), compiled

    def fit(self, sets):
        model = lmx.compile(decay) if self.is_compiled else decay
        return str(lmx.fit(model, self.t, self.y[:sets], START, shared=["tau"]))

    def track_time_growth(self, sets, _):
        return relative_time(lambda: self.fit(10 * sets), lambda: self.fit(sets), 5)

    def track_memory_growth(self, sets, _):
        peaks = []
        for count in (10 * sets, sets):
            tracemalloc.start()
            self.fit(count)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        return peaks[0] / peaks[1]
