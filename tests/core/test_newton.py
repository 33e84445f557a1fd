"""Newton and secant steps for square systems, against SciPy and a plain Newton loop."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from benchmarks import systems
from common import Spy, needs_data
from numpy.testing import assert_allclose

import lmx


@pytest.mark.parametrize("n", [10, 60])
@pytest.mark.parametrize("make", systems.LINE_SYSTEMS)
def test_fsolve_takes_no_more_calls_than_scipy(make, n):
    fun, x0 = make(n)
    ours, theirs = Spy(fun), Spy(fun)
    assert_allclose(lmx.fsolve(ours, x0), scipy.optimize.fsolve(theirs, x0), atol=1e-8)
    assert len(ours.points) <= 1.1 * len(theirs.points)


@pytest.mark.parametrize("unit", [1e-130, 1e-9, 1e9, 1e130])
def test_units_do_not_change_the_path(unit):
    fun, x0 = systems.pellet(12)
    units = np.geomspace(1e-6, 1e6, 12)
    plain, scaled = lmx.root(fun, x0), lmx.root(lambda y: unit * fun(y / units), x0 * units)
    assert scaled.success and abs(scaled.nfev - plain.nfev) <= 1
    assert_allclose(scaled.x / units, plain.x, rtol=1e-8)


@pytest.mark.parametrize("x0", np.linspace(0.3, 1.3, 11))
def test_the_root_is_that_of_newtons_method(x0):
    def fun(x):
        return np.array([np.sin(3 * x[0]) + 0.2 * x[1], x[1] - 0.5 * np.cos(x[0])])

    def jac(x):
        return np.array([[3 * np.cos(3 * x[0]), 0.2], [0.5 * np.sin(x[0]), 1]])

    x = start = np.array([x0, 0.0])
    costs = [fun(x) @ fun(x)]
    for _ in range(30):
        x = x - np.linalg.solve(jac(x), fun(x))
        costs.append(fun(x) @ fun(x))
    result = lmx.root(fun, start, jac=jac)
    is_fair = (np.diff(costs) < 1e-20).all()
    assert result.success and (not is_fair or np.allclose(result.x, x))


@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
def test_a_linear_system_takes_one_jacobian(storage):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((150, 150)) * (rng.random((150, 150)) < 0.03) + 4 * np.eye(150)
    jac = Spy(lambda _: storage(A))
    x = lmx.fsolve(lambda x: A @ x - 1, np.zeros(150), fprime=jac)
    assert len(jac.points) == 1
    assert_allclose(x, np.linalg.solve(A, np.ones(150)), atol=1e-13)


def test_the_reported_factors_are_the_secant_estimate_or_the_users_own():
    def jacobian_of(info):
        r = np.zeros((2, 2))
        r[np.triu_indices(2)] = info["r"]
        return info["fjac"].T @ r

    fun = Spy(lambda x: np.array([x[0] ** 2 + x[1] ** 2 - 25, x[0] * x[1] - 12]))
    x, info, _, _ = lmx.fsolve(fun, [4.3, 2.9], full_output=True)
    before, last = fun.points[-2:]
    assert_allclose(jacobian_of(info) @ (last - before), fun(last) - fun(before), rtol=1e-3)
    assert_allclose(info["qtf"], info["fjac"] @ info["fvec"])
    x, info, _, _ = lmx.fsolve(fun, [4.3, 2.9], (), lambda x: [2 * x, x[::-1]], True)
    assert_allclose(jacobian_of(info), [2 * x, x[::-1]])


@pytest.mark.parametrize("start", [5, 20, 60])
@pytest.mark.parametrize("n", [2, 12, 40])
def test_an_old_jacobian_that_overrates_a_slope_gives_no_false_root(n, start):
    def fun(x):
        return np.r_[np.exp(x[0]) + 1, x[1:] ** 3 + x[1:] - 2]

    with np.errstate(over="ignore"):
        assert not lmx.root(fun, np.r_[start, np.full(n - 1, 2.0)]).success


def test_a_failure_rests_on_a_new_jacobian():
    fun = Spy(lambda x: np.r_[x[0] ** 2 + 1, x[1:] - 1])
    result = lmx.root(fun, np.full(12, 3.0))
    near = [x for x in fun.points if abs(x - result.x).max() < 1e-3]
    assert not result.success and len(near) > 12


def test_a_limit_on_calls_is_not_spent_on_a_reserve():
    fun, x0 = systems.combustion(40)
    assert lmx.fsolve(fun, x0, maxfev=60, full_output=True)[2] == 1


@pytest.mark.parametrize("factor", [1, 10, 100])
def test_the_square_problems_of_the_collection(factor):
    problems = [each for each in lmx.problems.collection() if each.m == each.n]
    with np.errstate(all="ignore"):
        for problem in problems:
            result = lmx.root(problem.fun, factor * problem.x0)
            # One has no root, and the other a deep minimum beside its start.
            assert result.success == (problem.name not in ("chebyquad", "freudenstein_roth"))
            assert result.success == (np.linalg.norm(result.fun) < 1e-6), problem.name


@needs_data
@pytest.mark.parametrize("name", ["1354pegase", "1951rte"])
def test_power_flow_from_a_stored_and_from_a_flat_start(name):
    grid = systems.PowerFlow(name)
    wanted = grid.voltages(grid.by_newton())
    for start in (grid.x0, grid.flat):
        result = lmx.root(grid.fun, start, jac=grid.jac)
        assert result.success
        assert_allclose(grid.voltages(result.x), wanted, atol=1e-7)


@pytest.mark.parametrize("target", [(1.2, 0.7), (0.3, 1.1), (-0.5, 1.4), (1.5, -0.2)])
def test_angles_are_not_thrown_from_a_start_that_is_all_but_singular(target):
    result = lmx.root(lambda a: np.array([np.cos(a).sum(), np.sin(a).sum()]) - target, [0, 0])
    assert result.success and abs(result.fun).max() < 1e-9 and abs(result.x).max() < 100


def test_a_fine_grid_takes_no_more_steps_than_a_coarse_one():
    def steps(n):
        def fun(u):
            return np.diff(np.r_[0, u, 0], 2) * (n + 1) ** 2 + 3 * np.exp(u)

        result = lmx.root(fun, np.zeros(n), options={"band": (1, 1)})
        assert result.success and result.x.max() == pytest.approx(0.6401, abs=1e-4)
        return result.nit

    assert steps(50_000) <= steps(200) + 2


@pytest.mark.parametrize("jump", [1, 40, 500])
def test_a_jump_across_zero_is_no_root(jump):
    assert not lmx.root(lambda x: x + jump * (x > 5e4) - 5e4 - jump / 2, 3e4).success


def test_a_root_at_infinity_is_no_root():
    assert not lmx.root(lambda x: [x[0] * x[1] - 1, x[0]], [1.0, 2]).success


def test_a_negative_maxfev_is_the_default():
    assert lmx.fsolve(np.sin, 3, maxfev=-1) == pytest.approx(np.pi)
