"""Success means an answer, whatever the units; a failure says what it is."""

import numpy as np
import pytest
from common import (
    DEFAULT_METHODS,
    PAPER_METHODS,
    STORAGES,
    TRUTH,
    T,
    decay,
    exact,
    noisy,
    slopes,
    stored,
)
from numpy.testing import assert_allclose

import lmx

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
each_method = pytest.mark.parametrize("method", DEFAULT_METHODS)


@each_method
@pytest.mark.parametrize("units", [(1e9, 1), (1, 1e-9), (1e-9, 1e9)])
@pytest.mark.parametrize("weight", [1e-140, 1e-9, 1e9, 1e140])
def test_units_change_nothing(method, units, weight):
    plain = lmx.least_squares(noisy, [1, 0.3], method=method)
    scaled = lmx.least_squares(
        lambda p: weight * noisy(p / units), np.multiply([1, 0.3], units), method=method
    )
    assert plain.success and scaled.success
    assert_allclose(scaled.x / units, plain.x, rtol=1e-6)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("loss", ["linear", "cauchy"])
@pytest.mark.parametrize("weight", [1e-130, 1e-90, 1e90])
def test_the_unit_of_the_residual_changes_nothing_for_any_step_solver(storage, loss, weight):
    jac = stored(lambda p: weight * slopes(p), storage)
    result = lmx.least_squares(
        lambda p: weight * noisy(p), [1, 0.3], jac, loss=loss, f_scale=weight
    )
    assert result.success
    assert_allclose(result.x, lmx.least_squares(noisy, [1, 0.3], loss=loss).x, rtol=1e-5)


@each_method
@pytest.mark.parametrize(
    "units, cause",
    [
        ((1e200, 1), "plateau"),
        ((1, 1e170), "plateau"),
        ((1e300, 1e300), "plateau"),
        ((1e-200, 1), "Jacobian is not finite"),
    ],
)
def test_a_column_whose_square_leaves_the_floats_is_a_failure(method, units, cause):
    for jac in ("2-point", lambda p: slopes(p / units) / units):
        x0 = np.multiply([9, 0.3], units)
        result = lmx.least_squares(lambda p: exact(p / units), x0, jac, method=method)
        assert not result.success and cause in result.message


@each_method
@pytest.mark.parametrize("amplitude", [0, 1e-30, 1e-12, 1e4])
def test_a_start_of_the_wrong_size(method, amplitude):
    result = lmx.least_squares(exact, [amplitude, 1], method=method)
    assert result.success
    assert_allclose(result.x, TRUTH, rtol=1e-6)


@pytest.mark.parametrize("answer", [1e-30, 1e-19, 1e7])
def test_an_answer_far_in_size_from_the_start(answer):
    result = lmx.least_squares(lambda x: np.array([1, 2]) * (x**2 - answer**2), [1.0])
    assert result.success
    assert_allclose(abs(result.x), answer, rtol=1e-6)


@each_method
def test_equations_in_very_different_units(method):
    result = lmx.least_squares(
        lambda x: [1e9 * (x[0] ** 2 - 2), 1e-9 * (x[1] ** 3 - 5)], [1, 1], method=method
    )
    assert result.success
    assert_allclose(result.x, [2**0.5, 5 ** (1 / 3)], rtol=1e-6)


@pytest.mark.parametrize("method", ["auto", *PAPER_METHODS])
@pytest.mark.parametrize(
    "wrong", [lambda J: -J, lambda J: J[:, ::-1], lambda J: J * [1, 0], lambda J: 1e12 * J]
)
def test_every_method_replaces_a_wrong_jacobian(method, wrong):
    with pytest.warns(lmx.OptimizeWarning, match="check_jacobian"):
        result = lmx.least_squares(noisy, [1, 0.3], lambda p: wrong(slopes(p)), method=method)
    assert result.success
    assert_allclose(result.x, TRUTH, rtol=0.02)


@pytest.mark.parametrize("method", ["auto", *PAPER_METHODS])
@pytest.mark.parametrize("beyond", [np.nan, np.inf])
def test_a_wall_before_the_minimum_is_a_failure(method, beyond):
    result = lmx.least_squares(lambda x: np.where(x < 2, x - 5, beyond), [0.5], method=method)
    assert not result.success
    assert 1.5 < result.x[0] < 2 or method in ("lmar", "lm-f", "lmm")


@each_method
def test_a_function_that_is_constant_is_no_success(method):
    result = lmx.least_squares(lambda x: [3.0, 4.0], [1, 2], method=method)
    assert not result.success and "plateau" in result.message and list(result.x) == [1, 2]


@each_method
def test_a_start_on_a_plateau_is_left(method):
    result = lmx.least_squares(
        lambda x: np.exp(-((T - x[0]) ** 2)) - decay(T, 1, 1), [-700], method=method
    )
    assert result.success and result.x[0] == pytest.approx(-0.0969, abs=1e-4)


@each_method
def test_a_parameter_thrown_out_of_effect_is_brought_back(method):
    result = lmx.least_squares(exact, [1, 9000], method=method)
    assert result.success
    assert_allclose(result.x, TRUTH, rtol=1e-6)


@each_method
@pytest.mark.parametrize("sparsity", [None, np.ones((len(T), 4))], ids=["dense", "sparse"])
def test_equal_starts_do_not_end_on_the_saddle(method, sparsity):
    data = decay(T, 2, 0.4) + decay(T, 3, 3)
    result = lmx.least_squares(
        lambda p: decay(T, *p[:2]) + decay(T, *p[2:]) - data,
        np.ones(4),
        method=method,
        jac_sparsity=sparsity,
    )
    assert result.success and result.cost < 1e-20


@each_method
def test_a_start_at_a_maximum(method):
    result = lmx.least_squares(lambda x: x**2 - 4, [0.0], lambda x: np.diag(2 * x), method=method)
    assert_allclose(abs(result.x), 2)


@each_method
@pytest.mark.parametrize(
    "fun, x0, cost",
    [
        (lambda x: (x - 3) ** 2 + 1, [7.0], 0.5),  # the Jacobian vanishes there
        (lambda x: noisy(x[:2]), [1, 1, 1], None),  # a parameter without effect
        (lambda x: noisy([x[0] * x[2], x[1]]), [1, 1, 1], None),  # a redundant one
        (lambda x: x**3, [1.0, -2.0], 0),
    ],
)  # a singular root at zero
def test_degenerate_minima_are_successes(method, fun, x0, cost):
    result = lmx.least_squares(fun, x0, method=method)
    assert result.success
    assert result.cost == pytest.approx(
        lmx.least_squares(noisy, TRUTH).cost if cost is None else cost, rel=1e-7, abs=1e-40
    )


@each_method
@pytest.mark.parametrize("fun", [exact, noisy])
def test_a_start_at_the_answer(method, fun):
    answer = lmx.least_squares(fun, [1, 1]).x
    again = lmx.least_squares(fun, answer * (1 + 1e-15), method=method)
    assert again.success and again.ncalls < 20


def test_a_failed_nonmonotone_run_returns_its_best_point():
    problem = lmx.problems.get("rosenbrock")
    for steps in range(1, 12):
        result = lmx.least_squares(
            problem.fun,
            problem.x0,
            problem.jac,
            method="almm",
            options={"globalization": "none", "delta": 2, "max_iter": steps, "history": True},
        )
        assert result.success == (result.cost < 1e-16)
        assert result.cost == result.history["cost"].min()


@each_method
@pytest.mark.parametrize("size", [1e-10, 1e-7, 1e-5])
def test_a_noisy_function_converges_to_its_precision(method, size):
    result = lmx.least_squares(
        lambda p: noisy(p) + size * np.sin(1e13 * (p[0] + p[1] * T)), [1, 1], method=method
    )
    assert result.success
    assert_allclose(result.x, lmx.least_squares(noisy, TRUTH).x, rtol=1e-3)
