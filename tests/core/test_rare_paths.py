"""Routes through the solver that everyday problems seldom take, each against an oracle."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose

import lmx


def test_a_large_row_major_jacobian_is_weighed_by_a_robust_loss():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((400, 8))
    b = A @ np.arange(8) + rng.standard_cauchy(400)
    ours, theirs = (
        module.least_squares(lambda x: A @ x - b, np.zeros(8), lambda _: A, loss="soft_l1")
        for module in (lmx, scipy.optimize)
    )
    assert_allclose(ours.x, theirs.x, atol=1e-4)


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


def test_an_unguarded_method_that_ends_above_its_start_fails():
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
