"""The parts of a step."""

import numpy as np

import lmx
from lmx._linalg.arena import Arena
from lmx._linalg.choice import new_matrix, new_solver

from .models import Diffusion, Regression, compile_callback


def _dense(m, n, condition=1.0):
    J = Regression(m, n).A
    J[:, 1] = J[:, 0] + J[:, 1] / condition
    return J


class Steps:
    """One step of each solver, from a new Jacobian."""

    JACOBIANS = {
        "tiny": ("dense", lambda: _dense(100, 3)),
        "cholesky": ("dense", lambda: _dense(5000, 100)),
        "qr": ("dense", lambda: _dense(5000, 100, 1e9)),
        "wide": ("dense", lambda: _dense(50, 5000)),
        "band": ("sparse", lambda: Diffusion(100_000, 1, 1).jac(np.zeros(100_000))),
        "grid": ("sparse", lambda: Diffusion(60).jac(np.zeros(3600))),
        "operator": ("operator", lambda: Diffusion(100_000, 1, 1).operator(np.zeros(100_000))),
    }
    params = list(JACOBIANS)

    def setup(self, name):
        storage, build = self.JACOBIANS[name]
        J = build()
        self.matrix = new_matrix(Arena(), *J.shape, storage, "auto").assign(J)
        self.solver = new_solver(Arena(), self.matrix)
        self.r, self.v = np.cos(np.arange(J.shape[0])), np.ones(J.shape[1])
        self.time_step(name)

    def time_step(self, _):
        self.solver.step(self.r, 1e-12)

    def time_products(self, _):
        self.matrix.product(self.matrix.product(self.v), True)


def _no_minimum(m, n, x, out, data, _):
    out[0], out[1] = 1e3 * (x[1] - np.sin(x[0])), 1 + 1 / np.log(x[0])
    return 0


class Loop:
    """200 steps on a compiled function that costs nothing: damping, search and the D_k update."""

    params = (["auto", "lmls", "lmtr", "lmar", "almm", "bdk"], ["plain", "bounds", "loss"])

    def setup(self, *_):
        self.fun = compile_callback(_no_minimum)

    def time_steps(self, method, extra):
        keywords = {"plain": {}, "bounds": {"bounds": (-2, 1e9)}, "loss": {"loss": "soft_l1"}}
        lmx.least_squares(
            self.fun,
            [3, 0],
            method=method,
            **keywords[extra],
            options={"n_residuals": 2, "max_iter": 200},
        )
