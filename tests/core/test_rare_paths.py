"""Routes through the solver that everyday problems seldom take, each against an oracle."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

import lmx


def test_a_large_row_major_jacobian_is_weighed_by_a_robust_loss():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((400, 8))
    b = A @ np.arange(8) + rng.standard_cauchy(400)
    f = lmx.least_squares(lambda x: A @ x - b, np.zeros(8), lambda _: A, loss="soft_l1").fun
    assert_allclose(A.T @ (f / np.sqrt(1 + f**2)), 0, atol=1e-3)  # the slope of a convex cost


def test_a_robust_loss_acts_on_the_modulus_of_a_complex_residual():
    points = np.array([0, 1, 1j, 1 + 1j, 0.3 + 0.2j, 30 + 5j])
    ours = lmx.least_squares(lambda p: p[0] + 1j * p[1] - points, [2, 2], loss="soft_l1")
    moduli = scipy.optimize.least_squares(
        lambda p: abs(p[0] + 1j * p[1] - points), [2, 2], loss="soft_l1", ftol=1e-14
    )
    assert_allclose(ours.x, moduli.x, atol=1e-4)


def test_a_small_gradient_on_a_plateau_is_no_success():
    def far_peak(p):
        return np.exp(-((np.arange(1000.0, 1005) - p[0]) ** 2)) - [0, 0.4, 1, 0.4, 0]

    result = lmx.least_squares(far_peak, [1], options={"gatol": 1e-8})
    assert not result.success and "plateau" in result.message


def test_a_start_on_a_maximum_is_left_although_the_jacobian_has_full_rank():
    result = lmx.least_squares(
        lambda x: [x[0], 2 - x[0] ** 2, x[1] - 1],
        [0, 3],
        lambda x: [[1, 0], [-2 * x[0], 0], [0, 1]],
    )
    assert_allclose(abs(result.x), [np.sqrt(1.5), 1], rtol=1e-4)


def test_a_method_with_no_globalisation_that_ends_above_its_start_fails():
    def fun(x):
        return [np.cos(x[0]) + 1.2 + 0.05 * abs(x[0] - np.pi) ** 1.5]

    options = {"globalization": "none", "damping": lambda k, h, g: 1e-9 if k == 0 else h + 1}
    starts = np.linspace(3.11, 3.13, 10)
    results = [lmx.least_squares(fun, [x0], method="lmls", options=options) for x0 in starts]
    assert any("above that of `x0`" in result.message for result in results)
    for x0, result in zip(starts, results, strict=True):
        assert result.cost <= 0.5 * fun([x0])[0] ** 2


@pytest.mark.parametrize("options", [{"mu_min": 1e-2}, {"xi": 0, "omega": 0, "mu_min": 0}])
def test_the_ratio_test_raises_a_damping_that_is_at_its_floor_or_zero(options):
    """Newton's method diverges on the arctangent from beyond 1.39."""
    options = {"preset": "published", "lambda0": 1e-12, "lambda_min": 1e-12, **options}
    result = lmx.least_squares(np.arctan, [2.0], method="lmtr", options=options)
    assert result.success and abs(result.x[0]) < 1e-5


def test_a_limit_on_calls_ends_a_krylov_solve_within_its_inner_iteration():
    calls = []

    def rod(u):
        calls.append(1)
        return np.diff(np.r_[0, u, 0], 2) * 401**2 + np.exp(u)

    result = lmx.root(rod, np.zeros(400), method="df-sane", options={"maxfev": 30})
    assert not result.success and len(calls) <= 30


def test_a_dear_factor_is_used_after_all_where_iterating_fails():
    rng, n = np.random.default_rng(0), 2500
    links = sp.coo_array((np.ones(3 * n), rng.integers(n, size=(2, 3 * n))), (n, n))
    links = links + sp.eye_array(n, k=1)
    links = sp.csr_array((links + links.T).sign())
    links.data = 10 ** rng.uniform(-3, 3, links.nnz)
    A = sp.csr_array(sp.diags_array(links.sum(axis=1) + 1e-3) - links)
    truth = rng.standard_normal(n)
    result = lmx.least_squares(lambda x: A @ (x - truth), np.zeros(n), lambda _: A)
    assert result.success
    assert_allclose(result.x, truth, atol=1e-5)


@pytest.mark.parametrize("start", [2e-10, 1e-9, 2e-9])
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, np.inf)])
@pytest.mark.parametrize("shape", [lambda z: np.exp(-z), lambda z: 1 / (1 + z)])
def test_a_tiny_rate_that_a_tiny_amplitude_hid_at_the_start_is_fitted(start, bounds, shape):
    t = np.linspace(0, 4, 25)
    found = lmx.curve_fit(
        lambda t, a, k: a * shape(k * t), t, 2 * shape(0.8 * t), [start] * 2, bounds=bounds
    )[0]
    assert_allclose(found, [2, 0.8], rtol=1e-6)


@pytest.mark.parametrize("offset", [0, 1e3, 1e5, 1e7])
def test_equations_that_contradict_each_other_have_no_root_at_any_offset(offset):
    def pressures(x, gap):
        return [x[0] - x[1] - 1, x[0] - x[1] - 1 - gap]

    start = offset + np.array([1325.0, 0])
    assert not lmx.root(pressures, start, args=(1e-3,)).success
    assert lmx.fsolve(pressures, start, args=(1e-3,), full_output=True)[2] != 1
    assert lmx.root(pressures, start, args=(0,)).success


@pytest.mark.parametrize("loss", ["linear", "soft_l1"])
@pytest.mark.parametrize("rows", [30, 300])
def test_an_ill_conditioned_operator_is_formed_once_iterating_is_dearer(loss, rows):
    K = np.exp(-np.outer(np.linspace(0, 10, rows), np.logspace(-1, 1, 100)))
    b = K @ np.exp(-((np.arange(100) - 40) ** 2) / 50) + 0.01 * np.sin(np.arange(rows) ** 2)
    products = []
    operator = LinearOperator(
        K.shape, lambda v: products.append(1) or K @ v, lambda u: K.T @ u, dtype=float
    )
    by_operator, by_array = (
        lmx.least_squares(lambda x: K @ x - b, np.ones(100), jac, bounds=(0, np.inf), loss=loss)
        for jac in (lambda _: operator, lambda _: K)
    )
    assert by_operator.success and isinstance(by_operator.jac, LinearOperator)
    assert by_operator.cost == pytest.approx(by_array.cost, rel=1e-4)
    assert len(products) < 20_000


def test_a_hidden_rate_is_fitted_from_a_start_of_ones_in_small_units():
    t = np.linspace(0, 4e-9, 25)
    found = lmx.curve_fit(lambda t, a, k: a * np.exp(-k * t), t, 2e9 * np.exp(-8e8 * t))[0]
    assert_allclose(found, [2e9, 8e8], rtol=1e-6)
