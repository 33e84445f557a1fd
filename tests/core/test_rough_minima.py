"""Kinks, jumps, plateaus, saddles and rough Jacobians: the verdict is true, at the right cost."""

import numpy as np
import pytest
import scipy.optimize
from common import DEFAULT_METHODS, NOISE, STORAGES, TRUTH, T, decay, noisy, slopes, stored
from numpy.testing import assert_allclose

import lmx

pytestmark = pytest.mark.filterwarnings("error")
each_method = pytest.mark.parametrize("method", DEFAULT_METHODS)
X = np.arange(20.0)
BEST = lmx.least_squares(noisy, TRUTH, slopes)


def linear_cost(columns, y):
    A = np.column_stack(columns)
    return 0.5 * np.sum((A @ np.linalg.lstsq(A, y, rcond=None)[0] - y) ** 2)


@each_method
def test_a_knot_on_a_data_point(method):
    on_a_point = 0
    for seed in range(25):
        y = np.maximum(X - 9, 0) + np.random.default_rng(seed).normal(0, 0.6, len(X))
        result = lmx.least_squares(
            lambda p, y: p[1] + p[2] * np.maximum(X - p[0], 0) - y,
            [8.4, 0.5, 0.5],
            args=(y,),
            method=method,
        )
        knots = result.x[0] + np.linspace(-1e-3, 1e-3, 3)
        least = min(linear_cost([X**0, np.maximum(X - knot, 0)], y) for knot in knots)
        assert result.success and result.cost < least * (1 + 1e-5), seed
        on_a_point += abs(result.x[0] - round(result.x[0])) < 1e-4
    assert on_a_point >= 2


@each_method
def test_a_kink_askew_to_the_parameters(method):
    def fun(p):
        return [3 + 4 * abs(p[0] - p[1]), p[0] - 4, p[1] - 2]

    result = lmx.least_squares(fun, [1.2, 0.9], method=method)
    assert result.success
    assert_allclose(result.x, 3, rtol=5e-3)


@each_method
@pytest.mark.parametrize("start", [0.5, 1.02])
def test_a_penalty_in_the_place_of_a_bound(method, start):
    def fun(p):
        return noisy(p) if p[1] < 1 else np.full(len(T), 1e6)

    result = lmx.least_squares(fun, [1, start], method=method)
    assert result.success
    assert result.cost == pytest.approx(linear_cost([np.exp(-T)], decay(T, *TRUTH) + NOISE), 1e-4)


@each_method
@pytest.mark.parametrize("edge", [11.5, 10.6, 12.4])
def test_a_step_finds_its_gap(method, edge):
    y = np.where(X < 11.5, 1, 4) + NOISE[:20]
    result = lmx.least_squares(
        lambda p: np.where(p[2] > X, p[0], p[1]) - y, [0.5, 3, edge], method=method
    )
    assert result.success and 11 < result.x[2] <= 12
    assert_allclose(result.x[:2], [y[:12].mean(), y[12:].mean()])


@each_method
@pytest.mark.parametrize("jac", ["2-point", lambda p: slopes([min(p[0], 2), p[1]])])
def test_a_parameter_that_fun_clips(method, jac):
    result = lmx.least_squares(lambda p: noisy([min(p[0], 2), p[1]]), [1, 1], jac, method=method)
    assert result.success
    assert result.cost == pytest.approx(lmx.least_squares(noisy, [1, 1], bounds=(0, 2)).cost)


@each_method
def test_a_best_fit_at_infinity(method):
    result = lmx.least_squares(lambda p: 0.1 + (T / p[0]) ** 2 + NOISE, [2.0], method=method)
    assert result.success and result.x[0] < 1e12
    assert result.cost == pytest.approx(0.5 * np.sum((0.1 + NOISE) ** 2))


@each_method
@pytest.mark.parametrize(
    "fun, x0",
    [
        (lambda x: [x[0] * x[1] - 1], [0, 0]),
        (lambda x: [x[0] + x[1] - 2, x[0] * x[1] + 3], [3, 3]),
        (lambda x: [x[0] - 1, 1 - x[1] ** 2, 0.1 * x[1] * (1 - x[1] ** 2)], [3, 0]),
    ],
)
def test_a_saddle_is_left(method, fun, x0):
    result = lmx.least_squares(fun, x0, method=method)
    assert result.success and result.cost < 1e-16


@each_method
@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("error", [0.02, 0.3])
def test_an_approximate_jacobian_ends_at_the_true_minimum(method, storage, error):
    def rough(p):
        return slopes(p) * (1 + error * np.sin(3 * T))[:, None]

    result = lmx.least_squares(noisy, [1, 1], stored(rough, storage), method=method)
    assert result.success and result.cost == pytest.approx(BEST.cost, rel=1e-7)
    assert_allclose(result.jac @ np.eye(2), rough(result.x))


@each_method
@pytest.mark.parametrize("wrong", [[1, -1], [1, 0], [100, 1]])
def test_a_grossly_wrong_jacobian_warns_and_is_replaced(method, wrong):
    with pytest.warns(lmx.OptimizeWarning, match="check_jacobian") as caught:
        result = lmx.least_squares(noisy, [1, 1], lambda p: slopes(p) * wrong, method=method)
    assert result.success and caught[0].filename == __file__
    assert_allclose(result.x, BEST.x, rtol=1e-6)
    assert_allclose(result.jac, BEST.jac, atol=1e-5)


def test_a_wrong_operator_is_a_failure():
    result = lmx.least_squares(noisy, [1, 1], lambda p: STORAGES["operator"](-slopes(p)))
    assert not result.success and "check_jacobian" in result.message


@each_method
def test_a_looser_ftol_ends_sooner(method):
    problem = lmx.problems.get("brown_dennis")
    runs = [
        lmx.least_squares(problem.fun, problem.x0, ftol=ftol, method=method)
        for ftol in (1e-2, 1e-4, 1e-8)
    ]
    assert all(run.success for run in runs) and runs[0].cost < 1.1 * runs[2].cost
    assert runs[0].nit <= runs[1].nit <= runs[2].nit and runs[0].nit < runs[2].nit


@each_method
@pytest.mark.parametrize("centre", [300, 2000])
def test_a_polynomial_far_from_the_origin(method, centre):
    u = np.linspace(-1, 1, 30)
    y = np.polyval([0.3, -1, 0.5, 2, 1], u) + NOISE
    result = lmx.least_squares(
        lambda c: np.polyval(c, centre + 15 * u) - y, np.zeros(5), method=method
    )
    assert result.success
    assert result.cost == pytest.approx(linear_cost(np.vander(u, 5).T, y), rel=1e-3)


@each_method
@pytest.mark.parametrize("angle", [0.3, np.pi / 4, 1.2])
def test_an_angle_with_no_effect_at_the_start_stays_small(method, angle):
    y, x = np.mgrid[-4:5, -4:5].reshape(2, -1)

    def spot(p):
        c, s = np.cos(p[2]), np.sin(p[2])
        return np.exp(-(((c * x + s * y) / p[0]) ** 2) - ((c * y - s * x) / p[1]) ** 2)

    result = lmx.least_squares(lambda p: spot(p) - spot([3, 2, angle]), [2, 2, 0], method=method)
    assert result.success and result.cost < 1e-16 and abs(result.x[2]) < 20


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_root_with_unknowns_that_start_and_end_at_zero(unit):
    rng = np.random.default_rng(0)
    for _ in range(30):
        K, C = rng.uniform(-1, 1, (2, 2, 2)) + [3 * np.eye(2), np.eye(2)]
        result = lmx.root(
            lambda z, K, C: np.r_[z[2:], 0.5 - K @ np.sin(z[:2]) - C @ z[2:] / unit],
            np.zeros(4),
            (K, C),
        )
        assert result.success
        assert_allclose(np.sin(result.x[:2]), np.linalg.solve(K, [0.5, 0.5]))


@pytest.mark.parametrize("tolerance", [1e-10, 1e-7, 1e-5])
def test_a_root_known_to_an_inner_tolerance(tolerance):
    def fun(x, level):
        inner = scipy.optimize.bisect(lambda u: u**3 - x[0] - x[1], -9, 9, xtol=tolerance)
        return [inner - level, x[0] - 2 * x[1]]

    for level in np.linspace(1.1, 1.9, 9):
        result = lmx.root(fun, [1, 1], level)
        assert result.success, level
        assert_allclose(result.x, np.array([2, 1]) * level**3 / 3, rtol=30 * tolerance + 1e-7)


@pytest.mark.parametrize(
    "fun", [lambda x: abs(x - 1) + 1e-5, lambda x: np.sqrt(x) + 0.5, lambda x: np.floor(x) - 2.5]
)
def test_a_kink_an_edge_or_a_stair_is_no_root(fun):
    with np.errstate(invalid="ignore"):
        assert not lmx.root(fun, [5.2]).success


@pytest.mark.parametrize("max_nfev", [5, 12, 40])
def test_probes_that_run_out_of_calls_leave_a_converged_run_a_success(max_nfev):
    t = np.linspace(-10, 10, 201)
    y = (abs(t) < 5.02) + 0.01 * np.sin(37 * t)

    def box(p):
        return p[0] * ((p[1] < t) & (t < p[2])) - y

    result = lmx.least_squares(box, [0.9, -5.03, 5.03], diff_step=1e-8, max_nfev=max_nfev)
    assert result.success and result.x[0] == pytest.approx(1, abs=1e-3)
