"""Square systems: discretised equations, and the power flow of real grids."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .reference_data import DATA


def curvature(u, ends=(0, 0)):
    """The second derivative on the unit interval."""
    padded = np.concatenate([ends[:1], u, ends[1:]])
    return (padded[2:] - 2 * u + padded[:-2]) * (len(u) + 1) ** 2


def combustion(n):
    return lambda u: curvature(u) + 2.5 * np.exp(u), np.zeros(n)


def pendulum(n):
    return lambda u: curvature(u, (0.7, 2.0)) + 6 * np.sin(u), np.linspace(0.7, 2, n)


def pellet(n):
    return lambda c: curvature(c, (1, 1)) - 30 * c / (1 + c), np.ones(n)


def radiation(n):
    """Chandrasekhar's H-equation, whose Jacobian is full."""
    nodes = (np.arange(n) + 0.5) / n
    weights = 0.95 / (2 * n) / (1 + nodes / nodes[:, None])
    return lambda h: h * (1 - weights @ h) - 1, np.ones(n)


LINE_SYSTEMS = (combustion, pendulum, pellet, radiation)


def bratu(side, drift=0.0):
    """On the unit square, with unknowns in a table. A drift makes the Jacobian unsymmetric."""

    def fun(u):
        v = np.pad(u, 1)
        laplacian = v[2:, 1:-1] + v[:-2, 1:-1] + v[1:-1, 2:] + v[1:-1, :-2] - 4 * u
        return (laplacian * (side + 1) + drift * (v[2:, 1:-1] - u)) * (side + 1) + 5 * np.exp(u)

    return fun, np.zeros((side, side))


def kepler(anomaly, mean, eccentricity):
    return anomaly - eccentricity * np.sin(anomaly) - mean


def orbits(count):
    """Mean anomalies and eccentricities."""
    return np.random.default_rng(0).uniform([0.1, 0], [6, 0.9], (count, 2)).T


class PowerFlow:
    """The unknowns are angles, but for the slack bus's, and the voltages of the load buses."""

    NAMES = ("1354pegase", "1951rte", "_ACTIVSg2000", "6515rte", "9241pegase")

    def __init__(self, name):
        with np.load(DATA / "power" / f"case{name}.npz") as file:
            self.admittance = sp.csr_array((file["y_data"], file["y_indices"], file["y_indptr"]))
            self.injected, kinds = file["power"], file["kind"]
            self.state = np.array([file["angle"], file["magnitude"]])
        self.unknown = np.array([kinds != 3, kinds == 1])
        self.x0, level = self.state[self.unknown], np.ones_like(self.state)
        level[0] = self.state[0, kinds == 3][0]
        self.flat = level[self.unknown]

    def polar(self, x):
        state = self.state.copy()
        state[self.unknown] = x
        return state

    def voltages(self, x):
        angle, magnitude = self.polar(x)
        return magnitude * np.exp(1j * angle)

    def fun(self, x):
        v = self.voltages(x)
        surplus = v * (self.admittance @ v).conj() - self.injected
        return np.array([surplus.real, surplus.imag])[self.unknown]

    def jac(self, x):
        v, kept = self.voltages(x), np.flatnonzero(self.unknown)
        flows = sp.diags_array(v) @ (self.admittance @ sp.diags_array(v)).conj()
        per_volt = sp.diags_array(1 / self.polar(x)[1])
        own = sp.diags_array(flows.sum(axis=1))
        slopes = sp.hstack([1j * (own - flows), (own + flows) @ per_volt])
        return sp.vstack([slopes.real, slopes.imag], format="csr")[kept][:, kept]

    def by_newton(self):
        """The loop that people write."""
        x = self.x0
        while abs(f := self.fun(x)).max() > 1e-8:
            x = x - splu(self.jac(x).tocsc()).solve(f)
        return x
