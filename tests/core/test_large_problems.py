"""Bundle adjustments and pose graphs, and the limits on a large solve."""

import signal
import threading

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from benchmarks import scenes
from common import DEFAULT_METHODS, needs_data

import lmx
from lmx._linalg import memory

# What Ceres 2.1 reaches at a function tolerance of 1e-6.
CERES_COSTS = {
    "bundle 21": 30378.65,
    "bundle 49": 13344.32,
    "city": 255.9927,
    "intel": 22.20892,
    "garage": 0.6341936,
    "sphere": 677.0086,
}


@needs_data
@pytest.mark.parametrize("name", CERES_COSTS)
def test_the_public_problems_reach_the_cost_of_ceres(name):
    scene = scenes.read(name)
    result = lmx.least_squares(scene.fun, scene.x0, scene.jac, ftol=1e-6)
    assert result.success and result.cost == pytest.approx(CERES_COSTS[name], rel=1e-3)
    assert result.njev < 50


@pytest.mark.parametrize("method", DEFAULT_METHODS)
def test_a_free_gauge_ends_as_promptly_as_a_fixed_one(method):
    fixed, free = (
        lmx.least_squares(graph.fun, graph.x0, graph.jac, method=method)
        for graph in (scenes.made_up_graph(), scenes.made_up_graph(held=0))
    )
    assert fixed.success and free.success
    assert free.cost == pytest.approx(fixed.cost, rel=1e-7) and free.njev <= fixed.njev + 3


@pytest.mark.parametrize("origin", [0, 1e4])
def test_the_origin_of_positions_does_not_matter(origin):
    graph = scenes.made_up_graph()
    shift = np.tile([origin, -origin, 0], len(graph.x0) // 3)
    result = lmx.least_squares(
        lambda x: graph.fun(x - shift), graph.x0 + shift, lambda x: graph.jac(x - shift)
    )
    expected = 0.5 * 0.01**2 * (len(result.fun) - len(result.x))
    assert result.success and result.njev < 12 and result.cost == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(
    "keywords",
    [{}, {"loss": "soft_l1"}, {"loss": "cauchy", "f_scale": 2}, {"bounds": (-9, 500.5)}],
    ids=str,
)
def test_the_usual_recipe_for_a_bundle(keywords):
    scene = scenes.made_up_bundle(6, 80)
    keywords = {"jac_sparsity": scene.sparsity(), "x_scale": "jac", "ftol": 1e-4, **keywords}
    ours, theirs = (
        module.least_squares(scene.fun, scene.x0, method="trf", max_nfev=limit, **keywords)
        for module, limit in ((lmx, None), (scipy.optimize, 20))
    )
    assert ours.success and ours.cost <= theirs.cost * (1 + 1e-4)
    assert ours.ncalls < 16 * ours.njev + 80  # it has 12 colours


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2e5)


@pytest.mark.usefixtures("little_memory")
def test_fill_that_cannot_fit_is_iterated_or_refused():
    scene = scenes.made_up_bundle()
    result = lmx.least_squares(scene.fun, scene.x0, scene.jac, ftol=1e-6)
    expected = 0.5 * 0.5**2 * (len(result.fun) - len(result.x) + 7)
    assert result.success and result.cost == pytest.approx(expected, rel=0.1)
    with pytest.raises(MemoryError, match="linear_solver"):
        lmx.least_squares(scene.fun, scene.x0, scene.jac, options={"linear_solver": "sparse"})


def heavy_fill(options):
    """A random graph, whose factor is nearly full. Returns the solve and its calls."""
    rng, n, calls = np.random.default_rng(0), 30_000, []
    ends = rng.integers(0, n, (4 * n, 2))
    starts = np.arange(0, ends.size + 1, 2)
    J = sp.csr_array((rng.standard_normal(ends.size), ends.ravel(), starts), (len(ends), n))

    def fun(x):
        calls.append(x)
        return J @ x - 1

    options = {"linear_solver": "sparse", **options}
    return lambda: lmx.least_squares(fun, np.zeros(n), lambda _: J, options=options), calls


def test_max_time_ends_a_factorisation():
    solve, calls = heavy_fill({"max_time": 0.5})
    result = solve()
    assert "max_time" in result.message and result.nit == 0 and len(calls) == 1


def test_ctrl_c_ends_a_factorisation():
    solve, calls = heavy_fill({})
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
            solve()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(calls) == 1


def test_a_rough_start_throws_no_point_away():
    scene = scenes.made_up_bundle(12, 600, views=2)
    least = lmx.least_squares(scene.fun, scene.x0, scene.jac, ftol=1e-6).cost
    for seed in range(4):
        x0 = scene.x0.copy()
        x0[108:] += np.random.default_rng(seed).normal(0, 0.4, 1800)
        assert lmx.least_squares(scene.fun, x0, scene.jac, ftol=1e-6).cost < 1.1 * least


def test_fields_that_start_at_zero_are_taken_to_be_alike_if_columns_mislead():
    """A temperature and a log-conductivity, from a heat balance and a few readings."""
    n = 400
    slope = sp.diags_array([-1.0, 1], offsets=[-1, 0], shape=(n + 1, n)).tocsr() * n
    smooth, read = (
        3 * sp.csr_array(np.diff(np.eye(n + 1), axis=0)),
        1e3 * sp.eye_array(n).tocsr()[::9],
    )
    truth = np.sin(5 * np.linspace(0, 1, n + 1))
    readings = read @ sp.linalg.spsolve(slope.T @ sp.diags_array(np.exp(truth)) @ slope, np.ones(n))

    def fun(x):
        u, k = x[:n], x[n:]
        return np.r_[slope.T @ (np.exp(k) * (slope @ u)) - 1, read @ u - readings, smooth @ k]

    def jac(x):
        conduct = slope.T @ sp.diags_array(np.exp(x[n:]))
        rows = [[conduct @ slope, conduct @ sp.diags_array(slope @ x[:n])], [read, None]]
        return sp.block_array([*rows, [None, smooth]], format="csr")

    result = lmx.least_squares(fun, np.zeros(2 * n + 1), jac)
    alike = lmx.least_squares(fun, np.zeros(2 * n + 1), jac, x_scale=1.0)
    assert result.cost == pytest.approx(alike.cost, rel=1e-6) and result.njev < 3 * alike.njev + 20


@pytest.mark.parametrize("method", DEFAULT_METHODS)
@pytest.mark.parametrize("start", [1, 0.3])
def test_many_bounds_and_a_long_row(method, start):
    n, weight = 3000, 100
    y = np.random.default_rng(0).normal(0.2, 0.5, n)
    A = sp.vstack([sp.eye_array(n), np.full((1, n), weight)], format="csr")
    b = np.r_[y, weight * 0.3 * n]
    level = scipy.optimize.brentq(
        lambda c: weight**2 * (np.maximum(y - c, 0).sum() - 0.3 * n) - c, -9, 9
    )
    result = lmx.least_squares(
        lambda x: A @ x - b, np.full(n, start), lambda _: A, (0, np.inf), method
    )
    assert result.success and result.nfev < 60
    np.testing.assert_allclose(result.x, np.maximum(y - level, 0), atol=1e-5)


@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("ftol", [1e-8, 1e-4])
def test_a_stiff_curve_between_two_walls(storage, ftol):
    n = 400
    A = np.vstack([np.eye(n)[::10], 1e3 * np.diff(np.eye(n), 2, axis=0)])
    b = np.r_[np.sin(np.linspace(0, 6, n // 10)), np.zeros(n - 2)]
    least = scipy.optimize.lsq_linear(A, b, (-0.5, 0.5), tol=1e-14).cost
    jac = storage(A)
    result = lmx.least_squares(
        lambda x: A @ x - b, np.zeros(n), lambda _: jac, (-0.5, 0.5), ftol=ftol
    )
    assert result.success and result.cost <= least * (1 + 3 * ftol) and result.nit < 30
