"""Wrong rules and unseen state are planted, and the answer is still right, or is refused."""

import gc
import os
import weakref

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import lmx
from lmx._expr.graph import UFUNCS
from lmx._trace.library import FUNCTIONS

T = np.linspace(0.1, 3, 20)
NOISE = 0.01 * np.sin(37 * T)


def single(f, ys, p0):
    return [np.array(each) for each in zip(*[lmx.curve_fit(f, T, y, p0) for y in ys], strict=True)]


def batch(f, ys, p0):
    fits = lmx.curve_fit_batch(f, T, ys, p0)
    assert fits.success.all()
    return fits.x, fits.cov


each_way = pytest.mark.parametrize("solve, count", [(single, 3), (batch, 3), (batch, 300)])


def assert_right_or_refused(solve, count, f, compiled):
    ys = [f(T, 2, k) + NOISE for k in np.linspace(0.5, 2, count)]
    try:
        x, cov = solve(compiled, ys, [1.5, 0.4])
    except lmx.CompileError:
        return
    wanted = solve(f, ys, [1.5, 0.4])
    assert_allclose(x, wanted[0], rtol=1e-5)
    assert_allclose(cov, wanted[1], rtol=1e-3)


@each_way
@pytest.mark.parametrize(
    "wrong",
    [
        lambda x: 1.0001 * x,
        lambda x: np.where(x > 1.2, 1.1 * x, x),
        lambda x: np.where(x > 1.2, 50, x),  # at whose edge a solve stalls
        lambda x: np.where(x > 1.2, np.nan, x),
        lambda x: np.minimum(x, 1.2),
    ],
)
def test_a_wrong_value(solve, count, wrong, monkeypatch):
    def f(t, a, k):
        return a * np.exp(-np.real(k) * t)

    monkeypatch.setitem(FUNCTIONS, "real", lambda g, x: wrong(x))
    assert_right_or_refused(solve, count, f, lmx.compile(f))


@each_way
@pytest.mark.parametrize(
    "factor", [lambda x: 2, lambda x: -1, lambda x: 1 + 0.01 * x, lambda x: 1 + (x > 0.8)]
)
def test_a_wrong_slope(solve, count, factor, monkeypatch):
    def f(t, a, k):
        return a * np.exp(-np.sinh(k) * t)

    monkeypatch.setattr(UFUNCS[np.sinh], "partials", (lambda y, x: factor(x) * np.cosh(x),))
    ys = [f(T, 2, k) + NOISE for k in np.linspace(2, 0.5, count)]
    for ours, wanted in zip(*[solve(g, ys, [1.5, 0.4]) for g in (lmx.compile(f), f)], strict=True):
        assert_allclose(ours, wanted, rtol=1e-3)


@each_way
def test_a_file_that_changes_for_some_rows(solve, count, tmp_path):
    knots, path = np.linspace(0, 3, 31), tmp_path / "table.npy"

    def f(t, a, k):
        return a * np.exp(-np.interp(k, knots, np.load(path)) * t)

    compiled = lmx.compile(f)
    for table in (knots, knots + 0.03 * (abs(knots - 1.25) < 0.1)):
        np.save(path, table)
        ys = [f(T, 2, k) + NOISE for k in np.linspace(0.5, 2, count)]
        assert_allclose(solve(compiled, ys, [1.5, 0.4])[0], solve(f, ys, [1.5, 0.4])[0], rtol=1e-5)


def test_a_huge_residual_at_the_start_hides_nothing(monkeypatch):
    fun = lmx.compile(lambda v: 1e-14 * np.expm1(v / 0.02585) - float(os.getenv("AMPS")))
    for amps in (1e-3, 0.1, 0.1001):
        monkeypatch.setenv("AMPS", str(amps))
        assert lmx.root(fun, [1.5]).x == pytest.approx(0.02585 * np.log1p(1e14 * amps), rel=1e-8)


def test_edits_of_a_table_are_seen_before_the_solve():
    table, calls = pd.DataFrame({"name": ["a", "b"], "gain": [1.0, 2.0]}), []

    @lmx.compile
    def fun(x):
        calls.append(type(x) is np.ndarray and x[0])
        return x - table.loc[table["name"] == "a", "gain"].sum() - table["gain"].loc[1]

    edits = [
        (lambda: None, 3),
        (lambda: table.loc.__setitem__((0, "gain"), 3.0), 5),
        (lambda: table.loc.__setitem__((1, "name"), "a"), 7),
        (lambda: setattr(table, "index", [1, 0]), 8),
    ]
    for edit, wanted in edits:
        edit()
        calls.clear()
        assert lmx.fsolve(fun, 0.5) == pytest.approx(wanted)
        assert calls[0] == 0.5  # the call that begins a trace, and not one at a stale answer


def test_an_error_state_of_scipy_reaches_only_the_function_itself():
    fun = lmx.compile(lambda x: special.erfc(x) + x - 1.5)
    lmx.fsolve(fun, 1)
    with special.errstate(all="raise"):
        assert lmx.fsolve(fun, 40) == pytest.approx(1.461229, rel=1e-3)  # which underflows
        with pytest.raises(special.SpecialFunctionError):
            lmx.fsolve(lmx.compile(lambda x: special.erfc(x) - 0.5), 40)


def count_traces(jobs):
    traces = []

    @lmx.compile
    def model(t, a, k):
        traces.append(type(t) is not np.ndarray)
        return a * np.exp(-k * t)

    for size in jobs:
        t = np.linspace(0, 3, size)
        assert_allclose(lmx.curve_fit(model, t, 2 * np.exp(-t / 2) + 1e-9)[0], [2, 0.5])
    return sum(traces), len(traces) / len(jobs)


def test_data_of_changing_length_are_traced_only_as_that_pays():
    assert count_traces(range(20, 420))[0] < 25
    traces, calls = count_traces([*range(20, 30)] * 1000)
    assert traces == 10 and calls < 3


def test_a_loop_that_reads_its_history_makes_a_graph_in_proportion():
    def model(t, a, k):
        y = np.zeros(len(t))
        y[0] = a
        for i in range(1, len(t)):
            y[i] = y[i - 1] - 0.01 * k * np.dot(np.exp(-t[:i]), y[i - 1 :: -1]) / 9
        return y

    def instructions(n):
        t, compiled = np.linspace(0, 3, n), lmx.compile(model)
        assert_allclose(lmx.curve_fit(compiled, t, model(t, 2, 0.5) + 1e-9)[0], [2, 0.5])
        (entry,) = compiled._cache.entries.values()
        return len(entry.trace.program.__reduce__()[1][0])

    assert instructions(200) < 2.2 * instructions(100)


def test_a_loop_that_converts_its_history_is_refused():
    def model(t, a):
        history = [a]
        for _ in range(2000):
            history.append(np.mean(history) / 2)
        return history[-1] * t

    with pytest.raises(lmx.CompileError, match="growing list"):
        lmx.curve_fit(lmx.compile(model), T, T)


def test_no_tracer_stays_in_what_the_function_stores():
    class Logger:
        def __call__(self, x):
            self.last = 2 * x
            seen.append(x[0])
            return self.last - 3

    seen, logger = [], Logger()
    assert lmx.fsolve(lmx.compile(logger), 1) == 1.5
    assert {type(each) for each in seen} == {np.float64} and type(logger.last) is np.ndarray


def test_a_path_that_is_not_taken_leaves_no_mark():
    state = {"overflowed": False}

    def model(t, k):
        if k > 50:
            state["overflowed"] = True
        return k * t + state["overflowed"]

    assert lmx.curve_fit(lmx.compile(model), T, 2 * T + 1e-9)[0] == pytest.approx(2)
    assert state == {"overflowed": False}


def test_the_cache_keeps_nothing_alive():
    class Scan:
        def __init__(self):
            self.gain, self.itself = np.ones(20), [self]

        @lmx.compile
        def model(self, t, a):
            return a * self.gain * t

    captured = Scan()
    residual = lmx.compile(lambda p, scan, y: p * scan.gain * captured.gain - y)
    owner, passed, x, y = Scan(), Scan(), T.copy(), T + NOISE
    lmx.curve_fit(owner.model, x, y)
    lmx.least_squares(residual, 1, args=(passed, y))
    references = [weakref.ref(each) for each in (owner, owner.gain, passed, captured, x, y)]
    owner = passed = captured = x = y = None
    gc.collect()
    assert [each() for each in references] == [None] * 6
