"""The smallest work: single calls beside SciPy, and batches beside bare C."""

import ctypes
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import scipy.optimize

import lmx

from .compiled import decay, measured
from .measure import relative_time


def kepler(angle, mean_anomaly):
    return angle - 0.3 * np.sin(angle) - mean_anomaly


def ellipse_and_curve(z, axis):
    return [(z[0] / axis) ** 2 + z[1] ** 2 - 1, np.log(1 + z[0]) - z[1]]


def spot(pixels, height, row, column, width, floor):
    squares = (pixels[0] - row) ** 2 + (pixels[1] - column) ** 2
    return floor + height * np.exp(-squares / (2 * width**2))


class SingleCalls:
    """SciPy always gets the plain function."""

    params = ["curve_fit", "fsolve of one", "fsolve of two"], [False, True]
    param_names = ["work", "compiled"]

    def setup(self, work, compiled):
        _, x, start, (y,) = measured("decay", 1)
        self.name, self.plain, *self.arguments = {
            "curve_fit": ("curve_fit", decay, x, y, 1.15 * np.array(start)),
            "fsolve of one": ("fsolve", kepler, 1.0, (1.4,)),
            "fsolve of two": ("fsolve", ellipse_and_curve, [1.0, 1.0], (2.0,)),
        }[work]
        self.function = lmx.compile(self.plain) if compiled else self.plain
        assert np.allclose(self.calls(lmx, self.function)[0], self.by_scipy()[0], rtol=1e-6)

    def calls(self, library, function):
        solver = getattr(library, self.name)
        return [solver(function, *self.arguments) for _ in range(300)][-1]

    def by_scipy(self):
        return self.calls(scipy.optimize, self.plain)

    def track_time_ratio(self, *_):
        return relative_time(lambda: self.calls(lmx, self.function), self.by_scipy, 15)


def bare_fitter(n):
    """`peers/bare.c`, built for no particular processor, as a wheel is."""
    if not shutil.which("cc"):
        raise NotImplementedError("needs a C compiler")
    source = Path(__file__).parents[1] / "peers" / "bare.c"
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O3", "-shared", "-fPIC", f"-DN={n}", "-o", f"{folder}/bare.so"]
        subprocess.run(["cc", source, *flags, "-lm"], check=True)
        return ctypes.CDLL(f"{folder}/bare.so").fit_rows


class BesideBareC:
    """10,000 fits with their covariances."""

    params = ["decay", "spot of 7 x 7", "spot of 15 x 15"]

    def setup(self, name):
        rng, side = np.random.default_rng(0), 15 if "15" in name else 7
        if name == "decay":
            model, self.x, truth = decay, np.linspace(0, 5, 100), np.array([3, 1.2, 0.5])
        else:
            model, self.x = spot, np.indices((side, side)).reshape(2, -1) - (side - 1) / 2
            truth = np.array([400, 0.2, -0.2, side / 6, 10])
        rows = truth * rng.uniform(0.8, 1.2, (10_000, len(truth)))
        clean = model(self.x, *rows.T[:, :, None])
        self.y = rng.normal(clean, 0.05 if name == "decay" else np.sqrt(clean))
        self.starts, self.model = np.tile(truth, (len(rows), 1)), lmx.compile(model)
        self.fit_rows = bare_fitter(len(truth))
        fits = self.by_lmx()
        assert (abs(fits.x - self.by_c()) ** 2 < 1e-4 * np.einsum("kii->ki", fits.cov)).all()

    def by_lmx(self, workers=1):
        return lmx.curve_fit_batch(self.model, self.x, self.y, self.starts, workers=workers)

    def by_c(self):
        found, (rows, n) = self.starts.copy(), self.starts.shape
        arrays = self.x, self.y, found, np.empty((rows, n, n))
        self.fit_rows(*self.y.shape, *(array.ctypes.data_as(ctypes.c_void_p) for array in arrays))
        return found

    def track_time_ratio(self, _):
        return relative_time(self.by_lmx, self.by_c, 7)

    def track_two_thread_time_ratio(self, _):
        """Over that on one thread."""
        return relative_time(lambda: self.by_lmx(2), self.by_lmx, 7)
