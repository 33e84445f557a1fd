"""The integrator, beside LSODA and closed forms, and the engine's quick path beside its twin."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from benchmarks.standard_odes import PROBLEMS, by_lmx, error_of, work_ratios
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import odeint

import lmx
from lmx._expr.bound_stage import BoundStage
from lmx._expr.graph import Graph
from lmx._expr.machine import Machine
from lmx._expr.operations.moves import SLICE
from lmx._expr.operations.pointwise import CHAIN, WHERE
from lmx._expr.schedule import Stage, schedule
from lmx._ode import tableau


def at_the_start(function, p):
    result = lmx.least_squares(lmx.compile(function), p, options={"max_iter": 0})
    assert result.ncalls == 1
    return result.fun, result.jac


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_error_follows_the_tolerance(name):
    for rtol in (1e-4, 1e-6, 1e-8, 1e-10):
        assert error_of(name, by_lmx(name, rtol)[0]) < 200 * rtol


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_work_is_within_twice_lsodas(name):
    assert max(work_ratios(name)) < 2


def test_the_tableau_has_its_order():
    nodes, weights = np.array(tableau.NODES), np.array(tableau.STAGES[12])
    assert_allclose(list(map(sum, tableau.STAGES)), nodes, 0, 1e-14)
    for power in range(8):
        assert weights @ nodes[:12] ** power == pytest.approx(1 / (power + 1), abs=1e-14)


@pytest.mark.parametrize("seed", range(24))
def test_linear_systems_and_their_sensitivities_by_the_matrix_exponential(seed):
    """Dense and sparse, mild and stiff, and in any units."""
    rng, n = np.random.default_rng(seed), (2, 7, 15, 60)[seed % 4]
    flows = rng.uniform(size=(n, n)) < (1, 0.5, 2 / n)[seed % 3]
    a = flows * 10 ** rng.uniform(-1, (1, 6)[seed % 8 // 4], (n, n))
    a -= np.diag(a.sum(axis=0) + rng.uniform(0.1, 1, n))
    b, unit, second = np.diag(rng.uniform(-1, 0, n)), *10 ** rng.uniform(-9, 9, 2)
    y0, t = rng.uniform(0, 1, n), np.r_[0, np.sort(rng.uniform(0, 5, 6))]
    matrix, other = (sp.csr_array(each / second) for each in (a, b))

    def model(p):
        return odeint(lambda y, _: matrix @ y + p[0] * (other @ y), p[1] * y0, t * second).ravel()

    values, slopes = at_the_start(model, [1, unit])
    pairs = [scipy.linalg.expm_frechet((a + b) * each, b * each) for each in t]
    right, by_rate = (np.ravel([pair[k] @ y0 for pair in pairs]) for k in (0, 1))
    assert_allclose(values / unit, right, 0, 1e-6)
    assert_allclose(slopes / [unit, 1], np.c_[by_rate, right], 0, 1e-5)


def test_a_sensitivity_is_followed_where_the_state_rests():
    t = np.linspace(0, 30, 7)
    _, slopes = at_the_start(lambda p: odeint(lambda y, _: [y[1], -y[0]], p, t)[:, 0], [0.0, 0.0])
    assert_allclose(slopes, np.c_[np.cos(t), np.sin(t)], 0, 1e-5)


@pytest.mark.parametrize("decay", [0.1, 1e5])
@pytest.mark.parametrize(
    "pulse, area",
    [
        (lambda s: (s > 61) & (s < 61.001), 1e-3),
        (lambda s: abs(s - 61) < 1e-3, 2e-3),
        (lambda s: (s - 61) ** 2 < 1e-6, 2e-3),
        (lambda s: np.heaviside(s - 61, 1) - np.heaviside(s - 61.001, 1), 1e-3),
        (lambda s: np.floor(10 * s + 0.5) == 610, 0.1),
        (lambda s: np.fmod(s + 1, 10) < 1e-3, 1e-2),
        (lambda s: np.sin(s) > np.cos(1e-3), 16 * 2e-3),
        (lambda s: np.maximum(1e-3 - abs(s - 61), 0), 1e-6),
        (lambda s: np.interp(s, [61, 61.001, 61.002], [0, 1, 0]), 1e-3),
        (lambda s: np.exp(-(((s - 61) / 1e-3) ** 2)), 1e-3 * np.pi**0.5),
        (lambda s: stats.norm.pdf(s, 61, 1e-3), 1),
        (lambda s: stats.lognorm.pdf(s + 1e-9, 1e-4, scale=61), 1),
        (lambda s: stats.gamma.pdf(s, 1e6, scale=61e-6), 1),
        (lambda s: (s - 61) * (s - 61.001) < 0, 1e-3),
        (lambda s: np.tanh(1e4 * (s - 61)) - np.tanh(1e4 * (s - 61.01)), 2e-2),
    ],
)
def test_no_pulse_is_stepped_over(pulse, area, decay):
    def model(p):
        return odeint(lambda y, s: [p[0] * pulse(s), decay * (y[0] - y[1])], [0, 1], [0, 100])[
            1, :1
        ]

    values, slopes = at_the_start(model, [1.0])
    assert_allclose([values[0], slopes[0, 0]], area, 1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_a_bound_stage_gives_the_bits_of_the_machine(seed):
    rng, graph = np.random.default_rng(seed), Graph()
    x = graph.input((8, 700)[seed % 2])
    nodes = [SLICE(x, k, 1) for k in range(8)] + [x, SLICE(x * x, 3, 1)]
    binary = [np.add, np.subtract, np.multiply, np.divide, np.less, np.less_equal, np.equal, CHAIN]
    binary += [np.power, np.maximum, lambda a, b: WHERE(a, b, -b), lambda a, _: np.exp(a)]
    with np.errstate(all="ignore"):
        for op in rng.choice(binary, 60):
            nodes.append(op(*[nodes[k] for k in rng.integers(len(nodes), size=2)]))
    machine = Machine(schedule([x], [Stage([(node, node.length) for node in nodes])]))
    extremes = [0, -0.0, np.inf, -np.inf, np.nan, 5e-324, 1e308, *rng.normal(size=9)]
    machine.set(0, rng.choice(extremes, x.length))
    assert_array_equal(BoundStage(machine, 0).evaluate(), machine.evaluate(0))
