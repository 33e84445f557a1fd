from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from benchmarks.models import Diffusion
from common import NOISE, TRUTH, Spy, T, decay, exact, noisy, slopes
from numpy.testing import assert_allclose, assert_array_equal

import lmx

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
schemes = pytest.mark.parametrize("scheme", ["2-point", "3-point"])


def jacobian(fun, x, scheme, **keywords):
    return lmx.least_squares(fun, x, scheme, max_nfev=1, **keywords).jac


@pytest.mark.parametrize("scheme, error", [("2-point", 1e-6), ("3-point", 1e-9), ("cs", 1e-14)])
def test_accuracy(scheme, error):
    assert_allclose(jacobian(noisy, [2, 1], scheme), slopes([2, 1]), atol=error)


@schemes
@pytest.mark.parametrize("x", [0, 1e-300, 1e-14, -1e-7])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e7])
def test_at_and_near_zero(scheme, x, unit):
    found = jacobian(lambda p: np.exp(p / unit * T) + 1, [x * unit], scheme)
    assert_allclose(found[:, 0] * unit, T, atol=1e-3)


@schemes
@pytest.mark.parametrize("offset", [1e4, 1e6, 1e8, 1e10, 1e12])
@pytest.mark.parametrize("baseline", [0, 1e4])
def test_a_narrow_peak_at_a_large_offset(scheme, offset, baseline):
    def peak(p):
        return p[0] * np.exp(-(((offset + T - p[1]) / p[2]) ** 2)) + p[3]

    data = peak([2, offset + 2.5, 0.8, baseline]) + NOISE / 100
    result = lmx.least_squares(lambda p: peak(p) - data, [1, offset + 2.2, 1, 0.1], scheme)
    assert result.success
    assert_allclose(result.x - [0, offset, 0, baseline], [2, 2.5, 0.8, 0], atol=1e-3)


@schemes
@pytest.mark.parametrize(
    "model",
    [
        lambda p: decay(T, *p.astype("f4").astype(float)),
        lambda p: decay(T, *p).astype("f4").astype(float),
        lambda p: decay(T, p[0], float(np.float32(p[1]))),
        lambda p: np.round(decay(T, *p), 6),
    ],
)
@pytest.mark.parametrize("noise", [0, 1])
def test_rounding_hidden_in_the_model(scheme, model, noise):
    for x0 in np.random.default_rng(0).uniform(0.5, 4, (8, 2)):
        result = lmx.least_squares(
            lambda p: model(p) - decay(T, *TRUTH) - noise * NOISE, x0, scheme
        )
        assert result.success, (x0, result.message)
        assert_allclose(result.x, lmx.least_squares(noisy if noise else exact, x0).x, rtol=2e-4)


@schemes
@pytest.mark.parametrize("x0", [1, 1 - 1e-12])
def test_at_the_edge_of_a_domain(scheme, x0):
    result = lmx.least_squares(lambda x: np.sqrt(1 - x) - 0.5, [x0], scheme)
    assert result.success
    assert_allclose(result.x, 0.75)


@schemes
@pytest.mark.parametrize("width", [0, 1e-13, 1e-7, 1])
def test_differences_stay_within_narrow_bounds(scheme, width):
    spy = Spy(noisy)
    result = lmx.least_squares(spy, [2, 1], scheme, ([2, 0], [2 + width, 9]))
    assert result.success
    assert all(2 <= x[0] <= 2 + width for x in spy.points)


def test_diff_step_is_relative():
    spy = Spy(noisy)
    jacobian(spy, [2, 4], "2-point", diff_step=[1e-3, 1e-2])
    assert_allclose(spy.points, [[2, 4], [2.002, 4], [2, 4.04]])


@pytest.mark.parametrize("scheme, calls", [("2-point", 3), ("3-point", 6), ("cs", 3)])
def test_a_band_takes_three_groups(scheme, calls):
    problem, x = Diffusion(500, 1, 1), np.linspace(1, 2, 500)
    result = lmx.least_squares(problem.fun, x, scheme, jac_sparsity=problem.A, max_nfev=1)
    assert result.ncalls == 1 + calls
    assert_allclose(result.jac.toarray(), problem.jac(x).toarray(), atol=1e-6)


@schemes
def test_workers_give_the_serial_result(scheme):
    serial = lmx.least_squares(noisy, [1, 1], scheme)
    with ThreadPoolExecutor(2) as pool:
        parallel = lmx.least_squares(noisy, [1, 1], scheme, workers=pool.map)
    assert_array_equal(parallel.x, serial.x)
    assert parallel.ncalls == serial.ncalls


@pytest.mark.parametrize("sparsity", [None, np.vstack([np.eye(3)] * 2)], ids=["dense", "sparse"])
@pytest.mark.parametrize("scheme", ["2-point", "3-point"])
@pytest.mark.parametrize("tiny", [1e-10, 1e-16, 1e-30])
def test_a_tiny_step_that_shows_in_a_small_row_is_not_lost_in_a_large_one(tiny, scheme, sparsity):
    y = np.array([1.0, 2, 3])
    result = lmx.least_squares(
        lambda x: np.r_[x - y, 0.1 * x], [tiny, 1, 1], scheme, jac_sparsity=sparsity
    )
    assert_allclose(result.x, y / 1.01, rtol=1e-6)


def test_the_sparse_solver_with_no_pattern_gets_every_entry():
    def fun(x):
        return [x[0] - 2, x[0] * x[1] - 3, x[1]]

    result = lmx.least_squares(fun, [1, 1], options={"linear_solver": "sparse"})
    assert_allclose(result.x, lmx.least_squares(fun, [1, 1]).x, rtol=1e-5)
