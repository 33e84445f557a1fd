"""The installed kernels of each instruction set, through the machine and through whole fits."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from tracing import machine_at

import lmx
from lmx._expr import schedule
from lmx._expr.graph import Graph
from lmx._simd.instructions import instruction_sets, instructions_in_use, use_instructions

EXTREMES = [0.0, -0.0, 1.0, -2.0, np.inf, -np.inf, np.nan, 5e-324, 1e-300, -1e300, 710.0, -745.0]
ARITHMETIC = [np.add, np.subtract, np.multiply, np.divide]


@pytest.fixture(params=instruction_sets())
def _each_set(request):
    before = instructions_in_use()
    use_instructions(request.param)
    yield
    use_instructions(before)


def numbers(rng, *shape):
    usual = rng.standard_normal(shape) * 10 ** rng.uniform(-3, 2, shape)
    return np.where(rng.random(shape) < 0.2, rng.choice(EXTREMES, shape), usual)


@pytest.mark.usefixtures("_each_set")
@pytest.mark.parametrize("f", [np.exp, np.log, np.power, np.sin, np.cos, np.tanh, special.erf])
@np.errstate(all="ignore")
def test_functions_at_every_length_of_tail(f):
    rng = np.random.default_rng(0)
    for size in (*range(1, 18), 1301):
        graph, inputs = Graph(), numbers(rng, f.nin, size)
        node = f(*(graph.input(size) for _ in inputs))
        assert_allclose(machine_at(graph, [node], size, inputs)[0], f(*inputs), 9e-16, 1e-323)


@pytest.mark.usefixtures("_each_set")
@pytest.mark.parametrize("seed", range(20))
@np.errstate(all="ignore")
def test_fused_arithmetic_has_the_bits_of_the_plain(seed, monkeypatch):
    rng, size = np.random.default_rng(seed), (5, 37, 1301)[seed % 3]
    graph, inputs = Graph(), [*numbers(rng, 3, size), numbers(rng, 1)]
    nodes = [graph.input(len(values)) for values in inputs]
    nodes.append(nodes[0])
    for _ in range(12):
        operands = nodes[-1], nodes[rng.integers(len(nodes))]
        nodes.append(ARITHMETIC[rng.integers(4)](*operands[:: rng.choice([1, -1])]))
    fused = machine_at(graph, nodes[-5::4], size, inputs)
    monkeypatch.setattr(schedule, "_in_pairs", list)
    assert_array_equal(fused, machine_at(graph, nodes[-5::4], size, inputs))


@pytest.mark.usefixtures("_each_set")
@pytest.mark.parametrize("n", range(1, 14))
def test_linear_fits_of_each_small_size(n):
    rng = np.random.default_rng(n)
    design, y = rng.standard_normal((n, 20 + 3 * n)), rng.standard_normal(20 + 3 * n)
    model = lmx.compile(lambda x, *p: sum(each * row for each, row in zip(p, x, strict=True)))
    popt, pcov = lmx.curve_fit(model, design, y, np.ones(n), absolute_sigma=True)
    assert_allclose(popt, np.linalg.lstsq(design.T, y, rcond=None)[0], atol=1e-12)
    assert_allclose(pcov, np.linalg.inv(design @ design.T), atol=1e-13)


def test_an_unknown_set_is_refused_at_import():
    command, environment = (
        [sys.executable, "-P", "-c", "import lmx"],
        dict(os.environ, LMX_SIMD="x"),
    )
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert "LMX_SIMD must be one of" in done.stderr
