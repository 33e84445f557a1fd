"""No call that the user has no reason to expect may raise, warn or stray far."""

import math
import threading
import time
import warnings

import numpy as np
import pytest
from common import DEFAULT_METHODS, NOISE, TRUTH, Spy, T, decay, noisy, slopes
from numpy.testing import assert_allclose, assert_array_equal

import lmx
from lmx._eval.quiet import Silence

pytestmark = pytest.mark.filterwarnings("error")
each_method = pytest.mark.parametrize("method", DEFAULT_METHODS)
POSITIVE = (0, np.inf)


@each_method
@pytest.mark.parametrize("log", [math.log, np.log])
@pytest.mark.parametrize("start", [0, 1, 50])
def test_a_bound_protects_a_logarithm(method, log, start):
    result = lmx.least_squares(lambda x: log(x[0]) + 9, [start], bounds=POSITIVE, method=method)
    assert result.success
    assert_allclose(result.x, math.exp(-9))


@each_method
@pytest.mark.parametrize("jac", ["2-point", "3-point", "given"])
def test_a_minimum_on_a_bound_that_has_no_value(method, jac):
    def fun(x):
        return [x[0] + 1 + 0 * math.log(x[0]), x[1] - 2]

    jac = (lambda x: np.eye(2) + 0 / x[0]) if jac == "given" else jac
    result = lmx.least_squares(fun, [1, 1], jac, POSITIVE, method)
    assert result.success and 0 < result.x[0] < 1e-6 and result.x[1] == pytest.approx(2)
    assert list(result.active_mask) == [-1, 0] and result.optimality < 1e-6


@each_method
def test_a_result_lies_on_a_bound_that_has_a_value_but_no_slope(method):
    result = lmx.least_squares(
        lambda x: np.sqrt(x) + 1, [1.0], lambda x: np.diag(0.5 / np.sqrt(x)), POSITIVE, method
    )
    assert result.success and result.x[0] == 0 and np.isfinite(result.jac).all()


@each_method
@pytest.mark.parametrize("seed", range(8))
def test_a_minimum_beside_a_bound_on_which_the_function_jumps(method, seed):
    t = np.arange(12.0)
    y = 1 + 3 * (t > 0) - 0.05 * t + np.random.default_rng(seed).normal(0, 0.01, 12)
    result = lmx.least_squares(
        lambda p: p[0] * t ** p[1] + p[2] - y, [1, 1, 0.5], bounds=POSITIVE, method=method
    )
    assert result.success and result.nfev < 300
    assert result.cost == pytest.approx(0.5 * 11 * np.var(y[1:]), rel=1e-4)


def test_the_start_and_its_differences_are_strictly_inside():
    spy = Spy(noisy)
    lmx.least_squares(spy, [0, 5], bounds=(0, 5), max_nfev=1)
    assert ((np.array(spy.points) > 0) & (np.array(spy.points) < 5)).all()


def test_a_model_that_always_warns_still_lands_on_its_bound():
    def fun(x):
        return x + np.where(T > 1, np.log(T - 1) ** 2, 1)

    with pytest.warns(RuntimeWarning):
        assert lmx.least_squares(fun, [1.0], bounds=POSITIVE).x[0] == 0


@each_method
@pytest.mark.parametrize("unused", [1e-6, 0.7, 4e3])
def test_an_unused_parameter_is_named_after_a_few_calls(method, unused):
    spy = Spy(lambda p: noisy(p[:2]))
    result = lmx.least_squares(spy, [1, 1, unused], method=method)
    assert result.success and result.x[2] == unused and "x[2] is undetermined" in result.message
    assert (np.array(spy.points)[:, 2] > 0).all()
    assert result.ncalls < 1.5 * lmx.least_squares(noisy, [1, 1], method=method).ncalls + 35
    assert_array_equal(spy.points[-1], result.x)


@pytest.mark.parametrize(
    "error", [ValueError, ZeroDivisionError, np.linalg.LinAlgError, IndexError, AssertionError]
)
def test_a_domain_error_at_a_probe_is_silent_and_another_is_not(error):
    def fun(p, kind):
        if p[2] < 0.95:
            warnings.warn("far out", stacklevel=1)
            raise kind("beyond the table")
        return noisy(p[:2])

    assert lmx.least_squares(fun, [1, 1, 1], args=(error,)).success
    with pytest.raises(KeyError):
        lmx.least_squares(fun, [1, 1, 1], args=(KeyError,))


def test_any_error_that_recurs_in_a_rescue_is_silent_but_an_interrupt_is_not():
    def fun(p, kind):
        if p[2] > 2:
            raise kind
        return noisy(p[:2])

    assert lmx.least_squares(fun, [1, 1, 1], args=(KeyError,)).success
    with pytest.raises(KeyboardInterrupt):
        lmx.least_squares(fun, [1, 1, 1], args=(KeyboardInterrupt,))


@each_method
@pytest.mark.parametrize("answer", [-3, 9])
def test_an_error_that_blocks_the_way_down_reaches_the_caller(method, answer):
    with pytest.raises(ValueError, match="math domain|expected a"):
        lmx.least_squares(
            lambda x: x - answer + 0 * math.log(x[0] * (4 - x[0])), [1.0], method=method
        )


def test_an_error_that_does_not_recur_reaches_the_caller():
    def fun(x):
        if len(spy.points) == 2:
            raise ValueError("once")
        return x - 1.9

    spy = Spy(fun)
    with pytest.raises(ValueError, match="once"):
        lmx.least_squares(spy, [1.0], lambda x: [[1]])


def test_a_try_at_zero_is_silent():
    assert_allclose(lmx.fsolve(lambda x: np.exp(3 * np.log(x)) - 1e-15, [1.0]), 1e-5)


def test_silence_is_for_one_thread_and_leaves_the_filters():
    before, caught = list(warnings.filters), []

    def warn():
        try:
            warnings.warn("elsewhere", stacklevel=1)
        except UserWarning as warning:
            caught.append(warning)

    with Silence():
        warn()
        thread = threading.Thread(target=warn)
        thread.start()
        thread.join()
    assert len(caught) == 1 and warnings.filters == before


def test_optional_calls_in_a_batch_are_silent_and_keep_no_error():
    def model(t, a, k, unused):
        if (unused > 2).any():
            raise ValueError("beyond the table")
        return decay(t, a, k) + 0 * np.log(unused - 0.5)

    result = lmx.curve_fit_batch(model, T, [decay(T, *TRUTH) + NOISE] * 3)
    assert result.success.all() and not result.errors


def test_an_exact_jacobian_costs_one_call_to_check():
    result = lmx.least_squares(noisy, [2.9, 1.2], slopes)
    assert result.ncalls <= result.nit + 3


@each_method
def test_a_bound_is_touched_last_and_only_where_it_holds(method):
    spy = Spy(lambda p: [p[0] + 1, p[1] - 2, 0 * p[2]])
    result = lmx.least_squares(spy, [1, 1, 1], bounds=(0, 5), method=method)
    on_a_bound = np.isin(spy.points, (0, 5)).any(axis=1)
    assert result.x[0] == 0 and result.x[2] == 1 and not on_a_bound[:-1].any()


def test_the_time_limit_holds_inside_a_jacobian():
    spy = Spy(lambda x: time.sleep(0.01) or x - 1)
    result = lmx.least_squares(spy, np.zeros(400), options={"max_time": 0.05})
    assert "max_time" in result.message and len(spy.points) < 100
