import numpy as np
import pytest
import scipy.optimize
from common import DEFAULT_METHODS, STORAGES, TRUTH, exact, noisy, slopes, stored
from numpy.testing import assert_allclose, assert_array_equal
from random_fits import LOSSES, first_order_error, random_fit

import lmx

each_method = pytest.mark.parametrize("method", DEFAULT_METHODS)


def test_random_fits_beside_scipy():
    worse = dict.fromkeys(DEFAULT_METHODS, 0)
    for seed in range(400):
        fun, x0, keywords = random_fit(seed)
        theirs = scipy.optimize.least_squares(fun, x0, **keywords).cost
        for method in DEFAULT_METHODS:
            result = lmx.least_squares(fun, x0, method=method, **keywords)
            worse[method] += result.cost > theirs * (1 + 1e-6)
            assert result.success and first_order_error(fun, result.x, **keywords) < 1e-3, seed
    assert worse["auto"] <= 8 and max(worse.values()) <= 12, worse


@each_method
@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("n", [5, 60])
def test_linear_problems_match_bvls(method, storage, n):
    rng = np.random.default_rng(n)
    A, b = rng.standard_normal((2 * n, n)) + 1, 5 * rng.standard_normal(2 * n)
    wanted = scipy.optimize.lsq_linear(A, b, (0, 0.5), "bvls")
    result = lmx.least_squares(
        lambda x: A @ x - b, np.zeros(n), stored(lambda x: A, storage), (0, 0.5), method
    )
    assert result.success
    assert_allclose(result.x, wanted.x, atol=1e-6)
    assert_array_equal(result.active_mask, wanted.active_mask)


@each_method
def test_equal_bounds_fix_parameters(method):
    one = lmx.least_squares(exact, [3, 4], bounds=([3, 0], [3, 9]), method=method)
    assert one.x[0] == 3 and one.x[1] == pytest.approx(TRUTH[1])
    both = lmx.least_squares(exact, [1, 1], bounds=lmx.Bounds(1, 1), method=method)
    assert both.success and both.ncalls == 1


@each_method
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_start_on_a_bound_where_the_slope_is_infinite(method):
    result = lmx.least_squares(
        lambda x: np.sqrt(x) - 2, [0.0], lambda x: np.diag(0.5 / np.sqrt(x)), (0, np.inf), method
    )
    assert_allclose(result.x, 4)


@each_method
@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(
    "loss", [*LOSSES, lambda z: np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])]
)
def test_losses_match_scipy(method, storage, loss):
    def fun(p):
        return noisy(p) + 2.0 * (np.arange(30) % 11 == 3)

    keywords = {"loss": loss, "f_scale": 0.1, "ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-14}
    theirs = scipy.optimize.least_squares(fun, TRUTH, slopes, **keywords)
    ours = lmx.least_squares(fun, [2.5, 1], stored(slopes, storage), method=method, **keywords)
    assert ours.success and ours.cost == pytest.approx(theirs.cost)
    assert_allclose(ours.x, theirs.x, rtol=1e-6)
    assert_allclose(ours.jac @ np.eye(2), theirs.jac, atol=1e-5)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(
    "model, truth, start",
    [
        (lambda x, a, b: np.sqrt(a**2 + (b * x) ** 2), [3, 2], [3, 0]),
        (lambda x, a, s: a * np.exp(-((s * x) ** 2)), [3, 0.3], [2, 0]),
        (lambda x, a, k, n: a * (1 - np.exp(-k * x**n)), [3, 0.05, 2.5], [2, 0, 3]),
    ],
)
def test_a_start_on_a_bound_at_zero_where_slopes_vanish(model, truth, start, compiled):
    x = np.linspace(0, 10, 80)
    y = model(x, *truth) + 1e-4 * np.sin(40 * x)
    found = lmx.curve_fit(
        lmx.compile(model) if compiled else model, x, y, start, bounds=(0, np.inf)
    )
    assert_allclose(found[0], truth, rtol=1e-3)
