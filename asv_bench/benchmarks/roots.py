"""Solving equations, beside SciPy and beside a plain Newton loop."""

from functools import partial

import numpy as np
import scipy.optimize
from scipy.stats import gmean

import lmx

from . import systems
from .measure import relative_time, require_data


class Fsolve:
    """With no Jacobian, in the geometric mean over four systems."""

    params = [10, 100, 500]

    def setup(self, n):
        self.systems = [make(n) for make in systems.LINE_SYSTEMS]

    def track_calls_over_scipy(self, _):
        def calls(module, system):
            _, info, status, _ = module.fsolve(*system, full_output=True)
            assert status == 1
            return info["nfev"]

        return gmean([calls(lmx, each) / calls(scipy.optimize, each) for each in self.systems])

    def track_time_ratio(self, n):
        solvers = lmx.fsolve, scipy.optimize.fsolve
        pairs = [[partial(solve, *each) for solve in solvers] for each in self.systems]
        return gmean([relative_time(*pair, 1000 // n) for pair in pairs])


class Scalar:
    def time_fsolve(self, module=lmx):
        for _ in range(200):
            module.fsolve(lambda x: np.cos(x) - x, 1.0)

    def track_time_ratio(self):
        return relative_time(self.time_fsolve, partial(self.time_fsolve, scipy.optimize), 15)


class RootBatches:
    """Kepler's equation for 100,000 orbits. SciPy's loop is timed on a fiftieth of them."""

    def setup(self):
        self.orbits = systems.orbits(100_000)

    def time_batch(self):
        mean, eccentricity = self.orbits
        assert lmx.root_batch(
            systems.kepler, mean[:, None], args=(mean, eccentricity)
        ).success.all()

    def loop(self):
        for mean, eccentricity in self.orbits.T[::50]:
            scipy.optimize.fsolve(systems.kepler, mean, (mean, eccentricity))

    def track_time_ratio(self):
        return relative_time(self.time_batch, self.loop) / 50


class LargeMatrixFree:
    """Bratu's problem on a 300 x 300 grid, to SciPy's default residual."""

    params = [0, 10]
    param_names = ["drift"]
    timeout = 300

    def peakmem_solve(self, drift, module=lmx):
        system = systems.bratu(300, drift)
        result = module.root(*system, method="krylov", options={"fatol": 6e-6})
        assert abs(result.fun).max() <= 6e-6

    def track_time_ratio(self, drift):
        run = partial(self.peakmem_solve, drift)
        return relative_time(run, partial(run, scipy.optimize), 2)


class Grids:
    params = list(systems.PowerFlow.NAMES)

    def setup(self, name):
        require_data()
        self.grid = systems.PowerFlow(name)

    def time_root(self, _=None):
        assert lmx.root(self.grid.fun, self.grid.x0, jac=self.grid.jac).success

    def track_time_over_newtons(self, _):
        return relative_time(self.time_root, self.grid.by_newton)
