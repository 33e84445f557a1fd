"""A decay, for the tests of `lmx.fit`."""

import numpy as np
import pytest

import lmx

T = np.linspace(0, 10, 60)
TRUTH = {"height": 25.0, "tau": 2.0, "floor": 1.0}
START = {"height": 20.0, "tau": 1.5, "floor": 1.0}
either_kind = pytest.mark.parametrize("kind", [lambda f: f, lmx.compile], ids=["plain", "compiled"])


def decay(t, height, tau, floor):
    return height * np.exp(-t / tau) + floor


def decay_jacobian(t, height, tau, floor):
    fall = np.exp(-t / tau)
    return np.stack(np.broadcast_arrays(fall, height * fall * t / tau**2, 1.0), axis=-1)


def line(t, slope, offset):
    return slope * t + offset


def measured(noise=0.5, seed=0):
    return np.random.default_rng(seed).normal(decay(T, **TRUTH), noise)


def in_order(by_name):
    return np.concatenate(list(by_name.values()), axis=None)
