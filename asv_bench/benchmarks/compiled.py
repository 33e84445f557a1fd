"""`lmx.compile`, beside SciPy's `curve_fit` on the plain model. Compiling is always counted."""

import numpy as np
import scipy.optimize
from scipy.special import erf

import lmx

from .measure import best_times, relative_time


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def three_lines(x, floor, *p):
    y = np.full_like(x, floor)
    for area, centre, width in np.reshape(p, (-1, 3)):
        y += area * width / np.pi / ((x - centre) ** 2 + width**2)
    return y


def binding(ligand, top, half, slope):
    return top * ligand**slope / (half**slope + ligand**slope)


def edge(x, low, high, place, blur):
    return low + (high - low) * (1 + erf((x - place) / blur)) / 2


def arc(w, series, parallel, q, alpha):
    z = series + parallel / (1 + parallel * q * (1j * w) ** alpha)
    return np.hstack([z.real, z.imag])


CASES = {
    "decay": (decay, np.linspace(0, 5, 100), [3, 1.2, 0.5]),
    "three lines": (three_lines, np.linspace(0, 9, 400), [1, 4, 2, 0.3, 6, 5, 0.5, 3, 7, 0.4]),
    "binding": (binding, np.geomspace(0.01, 100, 16), [80, 1.5, 1.3]),
    "edge": (edge, np.linspace(0, 5, 60), [1, 4, 2.2, 0.6]),
    "arc": (arc, np.geomspace(1, 1e5, 50), [20, 300, 2e-5, 0.85]),
}


def measured(name, fits, x=None):
    """The model, its x, its start, and noisy data for so many fits."""
    model, own_x, start = CASES[name]
    x, rng = own_x if x is None else x, np.random.default_rng(0)
    clean = np.array([model(x, *start * rng.uniform(0.95, 1.05, len(start))) for _ in range(fits)])
    return model, x, start, clean + 0.01 * abs(clean).max() * rng.standard_normal(clean.shape)


class CompiledFits:
    params = list(CASES)

    def setup(self, name):
        self.model, self.x, self.start, self.data = measured(name, 500)
        ours, theirs = self.time_single_fits(), self.by_scipy()
        assert np.allclose(ours, theirs, rtol=1e-3)

    def by_scipy(self):
        return [scipy.optimize.curve_fit(self.model, self.x, y, self.start)[0] for y in self.data]

    def time_single_fits(self, _=None):
        model = lmx.compile(self.model)
        return [lmx.curve_fit(model, self.x, y, self.start)[0] for y in self.data]

    def time_batch(self, _=None):
        many = np.tile(self.data, (20, 1))
        fits = lmx.curve_fit_batch(lmx.compile(self.model), self.x, many, self.start, workers=2)
        assert fits.success.all()

    def time_first_fit(self, _=None):
        lmx.curve_fit(lmx.compile(self.model), self.x, self.data[0], self.start)

    def track_single_time_ratio(self, _):
        return relative_time(self.time_single_fits, self.by_scipy, 5)

    def track_batch_time_ratio(self, _):
        return relative_time(self.time_batch, self.by_scipy, 5) / 20


class LargeCompiledFit:
    """A million points and ten parameters."""

    params = [False, True]
    param_names = ["compiled"]

    def setup(self, _):
        x = np.linspace(0, 9, 1_000_000)
        self.model, self.x, self.start, (self.y,) = measured("three lines", 1, x)

    def peakmem_fit(self, compiled):
        lmx.curve_fit(
            lmx.compile(self.model) if compiled else self.model, self.x, self.y, self.start
        )

    def track_seconds(self, compiled):
        return best_times(lambda: self.peakmem_fit(compiled))[0]
