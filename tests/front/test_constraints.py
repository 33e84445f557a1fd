"""`constraints`, beside published optima, SLSQP and exact solutions."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hock_schittkowski import PROBLEMS
from named_models import T, decay, decay_jacobian, either_kind, measured
from numpy.testing import assert_allclose
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    isotonic_regression,
    minimize,
)
from scipy.sparse.linalg import aslinearoperator

import lmx

ON_A_CUSP = 13  # where no multipliers exist
OTHER_MINIMA = {16: 23.144661, 20: 40.19873}  # on the bound that their starts lie beyond
CIRCLE = NonlinearConstraint(lambda x: x @ x, 1, 1)


def solve_in_units(problem, units, of_fun=1, of_constraints=1):
    constraints = [
        NonlinearConstraint(lambda z, f=f: of_constraints * np.array(f(z / units)), 0, upper)
        for f, upper in ((problem.equal, 0), (problem.above, np.inf))
        if f
    ]
    return lmx.least_squares(
        lambda z: of_fun * np.array(problem.fun(z / units)),
        np.clip(problem.start, *problem.bounds) * units,
        bounds=[units * side for side in problem.bounds],
        constraints=constraints,
    )


@pytest.mark.parametrize("decades", [0, 9])
@pytest.mark.parametrize("number", PROBLEMS.keys() - {ON_A_CUSP})
def test_hock_and_schittkowski_in_any_units(number, decades):
    problem, rng = PROBLEMS[number], np.random.default_rng(number)
    of_fun, of_constraints, *units = 10 ** rng.uniform(-decades, decades, 2 + len(problem.start))
    result = solve_in_units(problem, np.array(units), of_fun, of_constraints)
    assert result.success and result.constr_violation < 1e-9 * of_constraints
    optimum = OTHER_MINIMA.get(number, problem.optimum)
    assert 2 * result.cost / of_fun**2 == pytest.approx(optimum, rel=1e-6, abs=1e-10)


def test_a_cusp_is_approached_and_not_called_a_success():
    result = solve_in_units(PROBLEMS[ON_A_CUSP], np.ones(2))
    assert result.status == -5 and abs(result.x[0] - 1) < 0.01


@pytest.mark.parametrize("seed", range(60))
def test_random_convex_problems_beside_slsqp(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 8)
    a, b = rng.normal(size=(n + 3, n)), 5 * rng.normal(size=n + 3)
    inside, centre = rng.normal(size=(2, n))
    equal, above = rng.normal(size=(rng.integers(1, n), n)), rng.normal(size=(6, n))
    constraints = [
        LinearConstraint(equal, equal @ inside, equal @ inside),
        LinearConstraint(above, above @ inside - rng.exponential(size=6), above @ inside + 2),
        NonlinearConstraint(
            lambda x: np.sum((x - centre) ** 2), 0, np.sum((inside - centre) ** 2) + 1
        ),
    ]
    box = Bounds(inside - rng.exponential(size=n), inside + 3)
    start = np.clip(30 * rng.normal(size=n), box.lb, box.ub)
    ours = lmx.least_squares(lambda x: a @ x - b, start, bounds=box, constraints=constraints)
    theirs = minimize(
        lambda x: np.sum((a @ x - b) ** 2) / 2,
        inside,
        bounds=box,
        constraints=constraints,
        tol=1e-12,
    )
    assert ours.success and ours.constr_violation < 1e-8
    assert ours.cost == pytest.approx(theirs.fun, rel=1e-6)


def test_the_result_is_of_the_users_own_problem():
    seen = []
    result = lmx.least_squares(
        lambda x: x - [3, 4],
        [0.1, 0],
        constraints=[CIRCLE, LinearConstraint(np.eye(2), -5, 5)],
        callback=lambda intermediate_result: seen.append(intermediate_result),
        options={"history": True},
    )
    assert_allclose(result.x, [0.6, 0.8], rtol=1e-5)
    assert_allclose(result.jac, np.eye(2), atol=1e-7)
    assert_allclose([result.fun, result.grad], 2 * [result.x - [3, 4]], rtol=1e-6)
    assert_allclose(np.concatenate(result.v), [2, 0, 0], rtol=1e-5)  # grad + v 2x = 0
    assert_allclose(np.concatenate(result.constr), [1, *result.x], rtol=1e-12)
    assert result.cost == pytest.approx(8) and result.optimality < 1e-4
    assert result.history["x"].shape == (result.nit + 1, 2) and len(seen) == result.nit
    assert all(now.cost == pytest.approx(np.sum((now.x - [3, 4]) ** 2) / 2) for now in seen)


@pytest.mark.parametrize(
    "keywords",
    [
        {"jac": "3-point"},
        {"jac": "cs"},
        {"jac": lambda x: np.eye(2)},
        {"jac": lambda x: sp.eye_array(2)},
        {"jac": lambda x: aslinearoperator(np.eye(2))},
        {"jac_sparsity": np.eye(2)},
        {"method": "lmls"},
        {"x_scale": [2, 3]},
        {"tr_solver": "lsmr"},
        {"loss": "soft_l1", "f_scale": 1e5},
        {"workers": map},
    ],
)
def test_with_other_keywords(keywords):
    constraints = NonlinearConstraint(lambda x: x @ x, 0, 1, jac=lambda x: 2 * x)
    result = lmx.least_squares(lambda x: x - [3, 4], [2, 0.1], constraints=constraints, **keywords)
    assert result.success
    assert_allclose(result.x, [0.6, 0.8], rtol=1e-5)


def test_dicts_and_complex_residuals():
    constraint = {"type": "ineq", "fun": lambda x, top: top - x @ x, "args": (1,)}
    result = lmx.least_squares(
        lambda x: [x[0] + 1j * x[1] - 3 - 4j], [1, 1], constraints=constraint
    )
    assert_allclose(result.x, [0.6, 0.8], rtol=1e-6)
    assert_allclose(result.fun, [-2.4 - 3.2j], rtol=1e-6)


def test_the_loss_spares_the_constraints():
    data = np.array([0.0, 0.1, -0.1, 50])
    result = lmx.least_squares(
        lambda x: x[0] - data, [0, 0], loss="arctan", constraints=LinearConstraint([1, 1], 1e4, 1e4)
    )
    assert result.success and abs(result.x[0]) < 1e-3 and result.x.sum() == pytest.approx(1e4)


@either_kind
def test_many_sparse_inequalities(kind):
    n = 1500
    y = np.linspace(0, 3, n) + np.random.default_rng(0).normal(size=n)
    rising = LinearConstraint(sp.diags_array([-1.0, 1], offsets=[0, 1], shape=(n - 1, n)), 0)
    result = lmx.least_squares(
        kind(lambda x: x - y), y, jac_sparsity=sp.eye_array(n), constraints=rising
    )
    assert result.success
    assert_allclose(result.x, isotonic_regression(y).x, atol=1e-6)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_contradiction_is_a_failure_that_names_a_constraint(offset):
    constraints = [
        LinearConstraint([[1, 0, 0]], offset, offset),
        LinearConstraint([[0, 0, 1], [1, -1, 0], [1, -1, 0]], [-9, 5, -np.inf], [9, np.inf, -5]),
    ]
    start = [offset, offset, 0]
    result = lmx.least_squares(lambda x: x - start, start, constraints=constraints)
    assert (result.success, result.status) == (False, -5) and result.constr_violation > 4
    assert "of `constraints[1]`" in result.message and "row 0" not in result.message


def test_a_constraint_outside_the_bounds():
    with pytest.raises(RuntimeError, match=r"could not be met.*`constraints\[0\]`"):
        lmx.curve_fit(
            decay, T, measured(), bounds=(0, 30), constraints=LinearConstraint([1, 1, 1], 99)
        )


@pytest.mark.parametrize(
    "keywords", [{"max_nfev": 4}, {"options": {"max_iter": 2}}, {"options": {"max_calls": 9}}]
)
def test_limits_are_for_the_whole_solve(keywords):
    result = lmx.least_squares(lambda x: x - [3, 4], [-5, 0.1], constraints=CIRCLE, **keywords)
    assert result.status == 0 and result.nfev <= 6


def test_a_wrong_jac_of_a_constraint_is_no_success():
    wrong = NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: [2 * x[0], -5 * x[1]])
    result = lmx.least_squares(lambda x: x - [3, 4], [1, 1], constraints=wrong)
    assert not result.success and "`jac`" in result.message


@either_kind
@pytest.mark.parametrize("copies", [1, 2])
def test_the_covariance_is_that_of_the_model_with_the_constraint_built_in(kind, copies):
    y = measured()
    start_value = copies * [LinearConstraint([1, 0, 1], 27, np.inf)]
    idle = NonlinearConstraint(lambda p: p[1] ** 2, 0, 100)
    popt, pcov = lmx.curve_fit(kind(decay), T, y, [20, 1.5, 1], constraints=[*start_value, idle])
    free, inner = lmx.curve_fit(lambda t, tau, floor: decay(t, 27 - floor, tau, floor), T, y)
    basis = np.array([[0, -1], [1, 0], [0, 1]])
    assert_allclose(popt, basis @ free + [27, 0, 0], rtol=1e-6)
    assert_allclose(pcov, basis @ inner @ basis.T, rtol=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_the_covariance_beside_the_null_space(seed):
    rng = np.random.default_rng(seed)
    n = 300 if seed % 2 else 6
    a = sp.csr_array(sp.random(3 * n, n, 5 / n, random_state=seed) + sp.eye(3 * n, n))
    c = rng.normal(size=(3, n)) * (rng.random((3, n)) < 3 / n) + np.eye(3, n)
    units, b = 10 ** rng.uniform(-6, 6, n), rng.normal(size=3 * n)
    result = lmx.least_squares(
        lambda x: a @ (x / units) - b,
        units,
        lambda x: a / units,
        constraints=LinearConstraint(c / units, 1, 1),
    )
    basis = scipy.linalg.null_space(c)
    exact = (
        basis @ np.linalg.inv((a @ basis).T @ (a @ basis)) @ basis.T * 2 * result.cost / (2 * n + 3)
    )
    result = pickle.loads(pickle.dumps(result))
    assert_allclose(lmx.covariance(result) / units / units[:, None], exact, atol=1e-7)
    assert_allclose(lmx.covariance(result, diagonal=True) / units**2, exact.diagonal(), atol=1e-7)


def test_a_constraint_determines_a_redundant_model():
    with warnings.catch_warnings(action="error"):
        popt, pcov = lmx.curve_fit(
            lambda t, a, b, tau, floor: decay(t, a * b, tau, floor),
            T,
            measured(),
            constraints=LinearConstraint([0, 1, 0, 0], 2, 2),
        )
    plain, inner = lmx.curve_fit(decay, T, measured(), jac=decay_jacobian)
    assert_allclose(
        [2 * popt[0], 4 * pcov[0, 0], pcov[1, 1]], [plain[0], inner[0, 0], 0], rtol=1e-4
    )


@pytest.mark.parametrize(
    "constraints, error, words",
    [
        (lambda x: x, TypeError, r"`constraints\[0\]` must be a LinearConstraint"),
        (LinearConstraint([1, 2, 3], 0), ValueError, "for 2 parameters"),
        (LinearConstraint([1, np.nan], 0), ValueError, "must be finite"),
        (LinearConstraint([1, 1], 2, 1), ValueError, "leave nothing"),
        (LinearConstraint([1, 1], 0, keep_feasible=True), ValueError, "keep_feasible"),
        (NonlinearConstraint(lambda x: x, [0, 0, 0], 1), ValueError, "2 values, but 3 lower"),
        (
            [CIRCLE, NonlinearConstraint(lambda x: np.nan, 0, 1)],
            ValueError,
            r"\[1\]` is not finite",
        ),
        (NonlinearConstraint(lambda x: 1j * x, 0, 1), ValueError, "real values"),
        ({"type": "equal", "fun": sum}, ValueError, "'eq', 'ineq'"),
    ],
)
def test_bad_constraints(constraints, error, words):
    with pytest.raises(error, match=words):
        lmx.least_squares(lambda x: x, [1, 1], constraints=constraints)
