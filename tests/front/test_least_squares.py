import inspect
import signal
import threading
import time
import traceback
import weakref

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from benchmarks.models import compile_callback
from common import DEFAULT_METHODS, STORAGES, TRUTH, Spy, T, exact, noisy, slopes, stored
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable
from scipy.sparse.linalg import LinearOperator

import lmx


@pytest.mark.parametrize("name", ["least_squares", "curve_fit", "leastsq", "root", "fsolve"])
def test_signatures_begin_with_scipys(name):
    ours, theirs = (
        list(inspect.signature(getattr(module, name)).parameters)
        for module in (lmx, scipy.optimize)
    )
    assert ours[: len(theirs)] == theirs


@pytest.mark.parametrize("method", ["trf", "dogbox", "lm"])
def test_scipys_names_run_auto(method):
    result = lmx.least_squares(noisy, [1, 1], method=method)
    assert result.method == "auto" and isinstance(result, scipy.optimize.OptimizeResult)
    assert result.keys() >= scipy.optimize.least_squares(noisy, [1, 1]).keys()


def test_a_function_may_edit_x_and_reuse_its_output():
    out, matrix = np.empty(3000), np.empty((3000, 2))

    def fun(x):
        out[:] = np.tile(exact(x), 100)
        x[:] = np.nan
        matrix[:] = 0
        return out

    def jac(x):
        matrix[:] = np.tile(slopes(x), (100, 1))
        x[:] = np.nan
        return matrix[:]

    x0 = np.ones(2)
    for source in ("2-point", jac):
        result = lmx.least_squares(fun, x0, source)
        assert_allclose(result.x, TRUTH)
        assert not np.shares_memory(result.jac, matrix)
    assert_array_equal(x0, 1)


def test_solves_nest():
    def rate(x):
        return lmx.least_squares(lambda k: exact([x[0], k[0]]), [1.0], xtol=1e-14).x - TRUTH[1]

    assert_allclose(lmx.least_squares(rate, [2.0]).x, TRUTH[0], rtol=1e-6)


@pytest.mark.parametrize("storage", [None, *STORAGES])
def test_complex_residuals(storage):
    def fun(p):
        return p[0] / (1 + 1j * p[1] * T) - 2 / (1 + 0.5j * T)

    def jac(p):
        return np.column_stack([1 / (1 + 1j * p[1] * T), -1j * p[0] * T / (1 + 1j * p[1] * T) ** 2])

    result = lmx.least_squares(fun, [1, 1], stored(jac, storage) if storage else "2-point")
    assert_allclose(result.x, [2, 0.5])
    assert_array_equal(result.fun, fun(result.x))
    if storage != "operator":
        assert_allclose(result.jac @ np.eye(2), jac(result.x), atol=1e-6)


def test_jac_true_counts_its_calls():
    spy = Spy(lambda p: (noisy(p), slopes(p)))
    paired = lmx.least_squares(spy, [1, 1], True)
    assert_array_equal(paired.x, lmx.least_squares(noisy, [1, 1], slopes).x)
    assert paired.ncalls == len(spy.points)


@pytest.mark.parametrize("method", [*DEFAULT_METHODS, "almm", "lmar"])
@pytest.mark.parametrize("n", [3, 50])
def test_fewer_residuals_than_parameters(method, n):
    result = lmx.least_squares(lambda x: [x @ x - 9, x[0] - x[1] ** 2], np.ones(n), method=method)
    assert result.success and result.cost < 1e-20


@pytest.mark.parametrize("scheme", ["2-point", "3-point"])
def test_max_calls_is_never_passed(scheme):
    for limit in range(1, 16):
        spy = Spy(noisy)
        result = lmx.least_squares(spy, [1, 0.1], scheme, options={"max_calls": limit})
        assert result.status == 0 and result.ncalls == len(spy.points) <= limit


def test_other_limits():
    assert lmx.least_squares(noisy, [1, 0.1], options={"max_iter": 2}).nit == 2
    assert lmx.least_squares(noisy, [1, 0.1], max_nfev=3).nfev == 3
    assert "max_time" in lmx.least_squares(noisy, [1, 0.1], options={"max_time": 0}).message
    assert 1e-3 < np.linalg.norm(lmx.least_squares(exact, [1, 0.1], options={"fatol": 2}).fun) <= 2


def test_callbacks_history_and_reports(capsys):
    seen = []
    result = lmx.least_squares(
        noisy,
        [1, 0.1],
        callback=seen.append,
        verbose=2,
        options={"history": True, "progress": True},
    )
    assert_array_equal(seen, result.history["x"][1:])
    assert_array_equal(seen[-1], result.x)
    printed = capsys.readouterr()
    assert len(printed.out.splitlines()) == result.nit + 4 and "steps" in printed.err

    def stop(intermediate_result):
        if intermediate_result.nit == 2:
            raise StopIteration

    stopped = lmx.least_squares(noisy, [1, 0.1], callback=stop)
    assert (stopped.status, stopped.nit) == (-2, 2)


def test_an_exception_keeps_its_traceback():
    def fragile(x):
        return noisy(x) if x[0] < 1.5 else 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        lmx.least_squares(fragile, [1, 1])
    assert traceback.extract_tb(caught.tb)[-1].name == "fragile"


def valley(m, n, x, out, data, _):
    out[0], out[1] = data[0] * (x[1] - x[0] ** 2), 1 - x[0]
    return 1 if x[0] > 5 else 0


def valley_slopes(m, n, x, out, data, _):
    out[0], out[1], out[2] = -2 * data[0] * x[0], data[0], -1.0
    return 0


def test_compiled_callbacks_match_python_ones():
    problem, keywords = (
        lmx.problems.get("rosenbrock"),
        {"args": ([10],), "options": {"n_residuals": 2}},
    )
    fun = compile_callback(valley)
    for ours, theirs in (("2-point", "2-point"), (compile_callback(valley_slopes), problem.jac)):
        compiled = lmx.least_squares(fun, problem.x0, ours, **keywords)
        python = lmx.least_squares(problem.fun, problem.x0, theirs)
        assert_allclose(compiled.x, python.x, rtol=1e-12)
        assert compiled.ncalls == python.ncalls
    with pytest.raises(ValueError, match="not finite"):
        lmx.least_squares(fun, [6, 0], **keywords)
    with pytest.raises(ValueError, match="n_residuals"):
        lmx.least_squares(fun, [1, 0])
    with pytest.raises(ValueError, match="C signature"):
        lmx.least_squares(
            LowLevelCallable(fun.function, signature="double (double)"), [1, 0], **keywords
        )


def test_an_x_that_fun_keeps_or_alters_is_never_used_again():
    kept, weak = [], []

    def fun(x):
        assert x.shape == (2,) and x.flags.writeable and all(ref() is not x for ref in weak)
        value, habit = [10 * (x[1] - x[0] ** 2), 1 - x[0]], len(kept) % 5
        kept.append((x[::-1], x[::-1].copy()) if habit == 0 else (0, 0))
        if habit == 1:
            weak.append(weakref.ref(x))
        elif habit == 2:
            x.flags.writeable = False
        elif habit == 3:
            x.resize(1, refcheck=False)
        return value

    assert_allclose(lmx.least_squares(fun, [-1.2, 1]).x, 1)
    assert all(np.array_equal(view, copy) for view, copy in kept)


@pytest.mark.parametrize("batch", [False, True])
def test_ctrl_c_interrupts_a_compiled_solve(batch):
    endless = {
        "n_residuals": 2,
        "preset": "published",
        "max_iter": np.inf,
        "xi": 1e12,
        "max_time": 60,
    }
    fun, began = compile_callback(valley), time.monotonic()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
            solve = lmx.least_squares_batch if batch else lmx.least_squares
            solve(fun, [-1, 1], method="lm-fy", args=([10],), options=endless)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert time.monotonic() - began < 50  # it did not merely run out of time


@pytest.mark.parametrize(
    "changes, error, words",
    [
        ({"x0": [1, np.nan]}, ValueError, "`x0`"),
        ({"x0": "ab"}, ValueError, "`x0`"),
        ({"x0": [[1, 1]]}, ValueError, "`x0`"),
        ({"x0": [1j, 1]}, ValueError, "`x0`"),
        ({"x0": [None, 1]}, ValueError, "`x0`"),
        ({"fun": 3}, TypeError, "`fun`"),
        ({"fun": lambda x: None}, ValueError, "`fun`"),
        ({"fun": lambda x: []}, ValueError, "`fun`"),
        ({"fun": lambda x: [np.inf]}, ValueError, "`x0`"),
        ({"fun": lambda x: np.eye(2)}, ValueError, "`fun`"),
        ({"fun": lambda x: abs(x), "jac": "cs"}, ValueError, "jac='cs'"),
        ({"jac": "4-point"}, ValueError, "`jac`"),
        ({"jac": np.eye(2)}, ValueError, "`jac`"),
        ({"jac": lambda x: np.eye(2)}, ValueError, "`jac`"),
        ({"jac": True}, ValueError, "jac=True"),
        ({"jac": lambda x: LinearOperator((30, 2), slopes(x).dot)}, ValueError, "rmatvec"),
        ({"bounds": (2, 1)}, ValueError, "`bounds`"),
        ({"bounds": (np.nan, 1)}, ValueError, "`bounds`"),
        ({"bounds": 3}, ValueError, "`bounds`"),
        ({"bounds": (2, 3)}, ValueError, "`x0`"),
        ({"ftol": -1}, ValueError, "`ftol`"),
        ({"xtol": "small"}, ValueError, "`xtol`"),
        ({"x_scale": [1, 0]}, ValueError, "`x_scale`"),
        ({"loss": "hubre"}, ValueError, "'huber'"),
        ({"loss": lambda z: z}, ValueError, "`loss`"),
        ({"diff_step": -1}, ValueError, "`diff_step`"),
        ({"loss": "huber", "f_scale": 0}, ValueError, "`f_scale`"),
        ({"jac_sparsity": np.ones((3, 2))}, ValueError, "`jac_sparsity`"),
        ({"max_nfev": 0}, ValueError, "`max_nfev`"),
        ({"verbose": 3}, ValueError, "`verbose`"),
        ({"callback": 1}, TypeError, "`callback`"),
        ({"workers": 0}, ValueError, "`workers`"),
        ({"args": 1}, TypeError, "`args`"),
        ({"options": [1]}, TypeError, "`options`"),
        ({"options": {"max_tme": 1}}, TypeError, "'max_time'"),
        ({"options": {"max_iter": 1.5}}, ValueError, "`max_iter`"),
        ({"options": {"linear_solver": "qr"}}, ValueError, "`linear_solver`"),
    ],
)
def test_bad_input_names_the_argument(changes, error, words):
    with pytest.raises(error, match=words):
        lmx.least_squares(**{"fun": noisy, "x0": [1, 1], **changes})


@pytest.mark.parametrize(
    "keywords, alternative",
    [
        ({}, "jac_sparsity"),
        ({"jac": lambda x: sp.eye_array(len(x)), "options": {"linear_solver": "dense"}}, "sparse"),
    ],
)
def test_a_problem_too_large_names_the_alternative(keywords, alternative):
    with pytest.raises(MemoryError, match=alternative):
        lmx.least_squares(lambda x: x - 1, np.zeros(1_000_000), **keywords)


def test_a_covariance_or_a_batch_too_large_names_the_alternative():
    x = np.zeros(1_000_000)
    for call in (
        lambda: lmx.curve_fit(lambda _, *p: p, x, x, x, jac_sparsity=sp.eye_array(len(x))),
        lambda: lmx.leastsq(np.exp, x, Dfun=lambda x: sp.eye_array(len(x)), full_output=True),
        lambda: lmx.least_squares_batch(np.exp, [x, x]),
    ):
        with pytest.raises(MemoryError, match="`least_squares`"):
            call()
