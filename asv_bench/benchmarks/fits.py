"""Whole solves: time, memory, calls and digits."""

import tracemalloc
from functools import partial

import numpy as np
import scipy.optimize

import lmx

from .measure import best_times, own_share, relative_time, require_data, untimed
from .models import (
    START,
    TIMES,
    Diffusion,
    Regression,
    compile_callback,
    decay,
    decay_values,
    noisy_decays,
)
from .reference_data import nist_runs


def _solve(problem, jac="jac", module=lmx, timed=untimed, **keywords):
    fun, jac = timed(problem.fun), timed(getattr(problem, jac))
    result = module.least_squares(fun, problem.x0, jac, **keywords)
    assert module is not lmx or abs(result.x - problem.truth).max() < 1e-2
    return result


class Small:
    params = ["least_squares", "curve_fit"]

    def setup(self, _):
        self.data = noisy_decays(100)[1]

    def time_fits(self, front, module=lmx, timed=untimed):
        model, residual = timed(decay), timed(lambda p, y: decay(TIMES, *p) - y)
        for y in self.data:
            if front == "curve_fit":
                module.curve_fit(model, TIMES, y, START)
            else:
                module.least_squares(residual, START, args=(y,), method="lm")

    def track_time_ratio(self, front):
        run = partial(self.time_fits, front)
        return relative_time(run, partial(run, scipy.optimize), 15)

    def track_own_share(self, front):
        return own_share(partial(self.time_fits, front, lmx), 15)


class Large:
    PROBLEMS = {
        "dense": (lambda: Regression(20_000, 100), "jac"),
        "grid 100": (lambda: Diffusion(100), "jac"),
        "grid 300": (lambda: Diffusion(300), "jac"),
        "matrix-free million": (lambda: Diffusion(1_000_000, 1, 1), "operator"),
    }
    params = list(PROBLEMS)

    def setup(self, name):
        self.problem, self.jac = self.PROBLEMS[name][0](), self.PROBLEMS[name][1]

    def time_solve(self, _):
        _solve(self.problem, self.jac)

    def peakmem_solve(self, _):
        _solve(self.problem, self.jac)


class BesideScipy:
    """The faster of SciPy's methods for each: "lm" when dense, and "trf" when sparse."""

    params = ["dense", "grid 100"]

    def track_time_ratio(self, name):
        problem, method = Large.PROBLEMS[name][0](), "lm" if name == "dense" else "trf"
        theirs = partial(_solve, problem, "jac", scipy.optimize, method=method, max_nfev=100)
        return relative_time(partial(_solve, problem), theirs, 2)

    def track_own_share(self, name):
        return own_share(partial(_solve, Large.PROBLEMS[name][0](), "jac", lmx))


class Nist:
    params = ["auto", "lmls", "lmtr", "SciPy"]

    def setup(self, method):
        require_data()
        solve, self.calls = partial(lmx.least_squares, method=method), 0
        if method == "SciPy":
            solve = scipy.optimize.least_squares

        def counted(x, problem):
            self.calls += 1
            return problem.fun(x)

        self.digits = [
            problem.digits(solve(counted, start, args=(problem,)).x)
            for problem, start in nist_runs()
        ]

    def track_unsolved(self, _):
        return sum(int(digits <= 4) for digits in self.digits)

    def track_missing_digits(self, _):
        """Of the 11 that are certified."""
        return 11 - np.mean(self.digits)

    def track_calls(self, _):
        return self.calls


class Batches:
    """100,000 fits. SciPy's loop is timed on a fiftieth of them."""

    def setup(self):
        self.truth, self.data = noisy_decays(100_000)
        self.compiled = compile_callback(decay_values)

    def fit(self, model, workers=None):
        result = lmx.curve_fit_batch(model, TIMES, self.data, START, workers=workers)
        assert result.success.all() and abs(result.x - self.truth).max() < 2e-2

    def loop(self):
        for y in self.data[::50]:
            scipy.optimize.curve_fit(decay, TIMES, y, START)

    def track_vectorised_time_ratio(self):
        return relative_time(lambda: self.fit(decay), self.loop, 2) / 50

    def track_compiled_time_ratio(self):
        return relative_time(lambda: self.fit(self.compiled, 2), self.loop) / 50

    def track_two_threads_over_one(self):
        return relative_time(lambda: self.fit(self.compiled, 2), lambda: self.fit(self.compiled))

    def peakmem_compiled(self):
        self.fit(self.compiled, 2)


class Growth:
    """The time and the memory of a problem ten times as large, over those of the first."""

    params = ["residuals", "band", "batch"]

    def setup(self, kind):
        self.small, self.large = (self.task(kind, factor) for factor in (1, 10))

    @staticmethod
    def task(kind, factor):
        if kind == "batch":
            data = noisy_decays(1000 * factor)[1]
            return lambda: lmx.curve_fit_batch(decay, TIMES, data, START)
        problem = (
            Regression(20_000 * factor, 20)
            if kind == "residuals"
            else Diffusion(20_000 * factor, 1, 1)
        )
        return lambda: _solve(problem)

    def track_time(self, _):
        small, large = best_times(self.small, self.large, repeat=5)
        return large / small

    def track_memory(self, _):
        peaks = []
        for task in (self.small, self.large):
            tracemalloc.start()
            task()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        return peaks[1] / peaks[0]
