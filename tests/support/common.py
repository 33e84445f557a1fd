"""What many tests use."""

import os

import numpy as np
import pytest
import scipy.sparse as sp
from benchmarks.reference_data import DATA
from scipy.sparse.linalg import aslinearoperator

needs_data = pytest.mark.skipif(
    not (DATA.is_dir() or os.environ.get("LMX_REQUIRE_DATA")),
    reason="needs the reference data; see docs/contributing.md",
)

PAPER_METHODS = [
    "lmls",
    "lmtr",
    "lmar",
    "almm",
    "bdk",
    "lm-yf",
    "lm-fy",
    "lm-f",
    "levmar",
    "lmm",
    "zhao-fan",
]
DEFAULT_METHODS = ["auto", "lmls", "lmtr"]
STORAGES = {"dense": np.asarray, "sparse": sp.csr_array, "operator": aslinearoperator}

T = np.linspace(0.1, 5, 30)
TRUTH = np.array([3.0, 1.3])
NOISE = 0.02 * np.random.default_rng(7).standard_normal(len(T))


def decay(t, a, k):
    with np.errstate(all="ignore"):
        return a * np.exp(-k * t)


def exact(p):
    return decay(T, *p) - decay(T, *TRUTH)


def noisy(p):
    return exact(p) - NOISE


def slopes(p):
    return np.column_stack([decay(T, 1, p[1]), -T * decay(T, *p)])


def stored(jac, storage):
    return lambda x: STORAGES[storage](jac(x))


class Spy:
    """A function that keeps the points at which it was called."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(np.array(x))
        return self.function(x)
