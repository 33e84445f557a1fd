"""Compiled functions in each solver, against SciPy on the plain function."""

import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from benchmarks.reference_data import nist_runs
from common import needs_data
from numpy.testing import assert_allclose, assert_array_equal

import lmx

RNG = np.random.default_rng(0)
T = np.linspace(0, 5, 40)
START = [2.0, 1.0, 0.1]


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def misfit(p, t, y):
    return decay(t, *p) - y


def system(x, a):
    out = np.zeros(2)
    out[0] = x[0] ** 2 + x[1] ** 2 - a
    out[1] = np.exp(x[0]) + x[1] - 1
    return out


ROWS = decay(T, 3, RNG.uniform(0.8, 1.5, (30, 1)), 0.5) + 0.02 * RNG.standard_normal((30, 40))
Y = ROWS[0]
TIGHT = {"ftol": 1e-14, "xtol": 1e-14}
COMPILED = lmx.compile(decay)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"sigma": 0.1 + T},
        {"sigma": 0.3, "absolute_sigma": True},
        {"sigma": 0.5 ** abs(T - T[:, None])},
        {"bounds": (0, [2.5, 9, 9])},
        {"bounds": (0, [9, 9, 0.4])},
        {"method": "trf", "loss": "soft_l1", "f_scale": 0.02},
        {"method": "trf", "x_scale": "jac", "jac": "3-point"},
        {"jac": lambda t, a, k, c: np.c_[np.exp(-k * t), -a * t * np.exp(-k * t), t**0]},
    ],
)
def test_curve_fit(keywords):
    wanted = scipy.optimize.curve_fit(decay, T, Y, START, **keywords, **TIGHT)
    for _ in range(2):  # the second finds a trace and a workspace
        popt, pcov = lmx.curve_fit(COMPILED, T, Y, START, **keywords)
        assert_allclose(popt, wanted[0], rtol=1e-5)
        assert_allclose(pcov, wanted[1], rtol=1e-3)


def test_a_fit_does_not_depend_on_the_fits_before_it():
    fresh = [lmx.curve_fit(lmx.compile(decay), T, y, START, full_output=True) for y in ROWS]
    used = [lmx.curve_fit(COMPILED, T, y, START, full_output=True) for y in ROWS]
    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(lambda y: lmx.curve_fit(COMPILED, T, y, START), ROWS))
    for one, other, third in zip(fresh, used, threaded, strict=True):
        assert_array_equal(one[1], other[1])
        assert_array_equal(one[1], third[1])
        assert_array_equal(one[2]["fvec"], other[2]["fvec"])


def test_gaps_complex_data_and_a_constant_model():
    gappy = np.where(np.arange(40) == 3, np.nan, Y)
    for model, y, p0, extra in (
        (decay, gappy, START, {"nan_policy": "omit"}),
        (lambda w, r, c: r / (1 + 1j * w * c), 2 / (1 + 0.5j * T) + 0.01 * Y, [1, 1], {"sigma": Y}),
        (lambda t, c: c, Y, [1], {}),
    ):
        compiled, plain = (lmx.curve_fit(f, T, y, p0, **extra) for f in (lmx.compile(model), model))
        assert_allclose(compiled[0], plain[0], rtol=1e-6)
        assert_allclose(compiled[1], plain[1], rtol=1e-4)


@pytest.mark.parametrize("method", ["auto", "lmls", "lmtr"])
def test_least_squares(method):
    wanted = scipy.optimize.least_squares(misfit, START, args=(T, Y), **TIGHT)
    result = lmx.least_squares(lmx.compile(misfit), START, args=[T], kwargs={"y": Y}, method=method)
    assert result.success and result.ncalls == result.nfev
    assert_allclose(result.x, wanted.x, rtol=1e-5)
    assert_allclose(result.jac, wanted.jac, atol=1e-4)


def test_leastsq_root_and_fsolve():
    ours = lmx.leastsq(lmx.compile(misfit), START, (T, Y), full_output=True)
    theirs = scipy.optimize.leastsq(misfit, START, (T, Y), full_output=True)
    assert_allclose(ours[1], theirs[1], rtol=1e-4)
    fun, wanted = lmx.compile(system), scipy.optimize.fsolve(system, [1, -1], 4)
    assert_allclose(lmx.fsolve(fun, [1, -1], 4), wanted)
    assert lmx.fsolve(fun, [1, -1], 4, full_output=True)[1]["fjac"].shape == (2, 2)
    for method in ("hybr", "lm", "krylov"):
        assert_allclose(lmx.root(fun, [1, -1], 4, method).x, wanted, rtol=1e-6)
    assert not lmx.root(fun, [1, -1], -4).success
    with pytest.raises(TypeError, match="mismatch"):
        lmx.fsolve(fun, [1, 1, 1], 4)


def test_a_sparse_jacobian_stays_sparse():
    n = 50_000
    fun = lmx.compile(lambda u: np.diff(np.r_[0, u, 0], 2) * (n + 1) ** 2 + 3 * np.exp(u))
    pattern = sp.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(n, n))
    result = lmx.root(fun, np.zeros(n), options={"jac_sparsity": pattern})
    assert result.success and result.x.max() == pytest.approx(0.6401, abs=1e-4)


def test_curve_fit_batch():
    gappy = np.where(np.eye(30, 40), np.nan, ROWS)
    for t, rows, keywords in (
        (T, ROWS, {}),
        (T + 0.01 * ROWS, ROWS, {"sigma": ROWS, "bounds": (0, 2.9)}),
        (T, gappy, {"nan_policy": "omit", "loss": "huber", "f_scale": 0.02}),
    ):
        plain = lmx.curve_fit_batch(decay, t, rows, START, **keywords)
        result = lmx.curve_fit_batch(COMPILED, t, rows, START, workers=2, **keywords)
        assert result.success.all()
        assert_allclose(result.x, plain.x, rtol=1e-5)
        assert_allclose(result.cov, plain.cov, rtol=1e-3)


def test_a_batch_in_other_processes():
    local = lmx.compile(lambda t, a, k, c: decay(t, a, k, c))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        result = lmx.curve_fit_batch(local, T, ROWS, START, executor=pool, chunk_size=16)
    assert_array_equal(result.x, lmx.curve_fit_batch(local, T, ROWS, START).x)


def test_batches_of_residuals_take_a_function_of_one_point_or_of_many():
    def of_many(p, y, t):
        return decay(t, *p.T[:, :, None]) - y

    wanted = lmx.least_squares_batch(of_many, START, args=(ROWS,), kwargs={"t": T})
    for fun in (of_many, lambda p, y, t: misfit(p, t, y)):
        result = lmx.least_squares_batch(lmx.compile(fun), START, args=(ROWS,), kwargs={"t": T})
        assert_allclose(result.x, wanted.x, rtol=1e-6)
    roots = lmx.root_batch(lmx.compile(system), [1, -1], args=([4, -4, 9],))
    assert roots.success.tolist() == [True, False, True]
    assert_allclose(roots.x[2], scipy.optimize.fsolve(system, [1, -1], 9))


def test_a_batch_branches_on_its_rows_but_cannot_count_by_them():
    fun = lmx.compile(lambda x, y: x - y if y > 0 else x + 2 * y)
    assert_allclose(lmx.root_batch(fun, 1.0, args=([4.0, -4.0],)).x, [[4], [8]])
    with pytest.raises(lmx.CompileError, match="used as an index"):
        lmx.root_batch(lmx.compile(lambda x, k: x - T[k]), 1.0, args=([1, 2],))


def test_a_long_fit_takes_no_more_memory_than_uncompiled():
    def model(t, *p):
        return sum(a * np.exp(-(((t - c) / w) ** 2)) for a, c, w in np.reshape(p, (-1, 3)))

    t, truth, peaks = np.linspace(0, 9, 200_000), np.array([2, 3, 0.5, 1, 6, 0.7]), []
    y = model(t, *truth) + 0.01 * np.sin(1e3 * t)
    for f in (lmx.compile(model), model):
        tracemalloc.start()
        assert_allclose(lmx.curve_fit(f, t, y, 1.05 * truth)[0], truth, rtol=1e-3)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[0] <= 1.05 * peaks[1]


@needs_data
@pytest.mark.parametrize("tolerance", [1e-8, 1e-15])
def test_nist_to_as_many_digits_as_with_exact_jacobians(tolerance):
    keywords, found = dict.fromkeys(("ftol", "xtol", "gtol"), tolerance), []
    for problem, start in nist_runs():
        exact = lmx.least_squares(problem.fun, start, problem.jac, **keywords)
        compiled = lmx.least_squares(lmx.compile(problem.fun), start, **keywords)
        assert compiled.success
        found.append([problem.digits(result.x) for result in (compiled, exact)])
    compiled, exact = np.transpose(found)
    assert len(found) == 54 and compiled.min() > 4 and compiled.mean() > exact.mean() - 0.2
