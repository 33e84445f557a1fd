"""A compiled function is never silently different from the function."""

import collections
import inspect
import math
import pickle
import subprocess
import sys
import types

import cloudpickle
import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose
from scipy import special, stats

import lmx

T = np.linspace(0.1, 3, 20)
SCALE = 1.0


@lmx.compile
def decay(t, a, k=1.0):
    """An exponential."""
    return a * np.exp(-k * t)


def test_it_is_still_the_function():
    assert (decay.__name__, decay.__doc__) == ("decay", "An exponential.")
    assert str(inspect.signature(decay)) == "(t, a, k=1.0)"
    assert decay(0.0, a=3) == 3 and lmx.compile(decay) is decay
    with pytest.raises(TypeError, match="`model` must be callable"):
        lmx.compile(3)


@pytest.mark.parametrize(
    "model, advice",
    [
        (lambda t, a: t * T[int(a)], "index"),
        (lambda t, a: T[a * T > 0], "np.where"),
        (lambda t, a: t[a * t > 0], "np.where"),
        (lambda t, a: np.sort(a * t), "`np.sort` is not supported"),
        (lambda t, a: (a * t).argmax() * t, "argmax` is not supported"),
        (lambda t, a: np.maximum.accumulate(a * t), "accumulate` is not supported"),
        (lambda t, a: sorted(np.sin(a * T)), "more than 64 paths"),
        (lambda t, a: t if a > 0 else t[1:], "another shape"),
        (lambda t, a: t * np.linalg.lstsq(a * t[:, None], t, None)[3][0], "only the solution"),
        (lambda t, a: t * scipy.stats.skew(a * t**2), "uncompiled"),
    ],
)
def test_a_refusal_names_the_line_and_a_remedy(model, advice):
    with pytest.raises(lmx.CompileError, match=advice) as caught:
        lmx.curve_fit(lmx.compile(model), T, T)
    assert f'line {model.__code__.co_firstlineno} of "{__file__}"' in str(caught.value)
    assert "lambda t, a:" in str(caught.value)


def test_a_graph_that_is_too_large_is_refused():
    def model(t, a):
        for _ in range(30_000):
            t = t + a * 1e-9 * t
        return t

    with pytest.raises(lmx.CompileError, match="more than 50,000 operations"):
        lmx.curve_fit(lmx.compile(model), T, T)


def test_the_functions_own_error_comes_out_as_it_is():
    with pytest.raises(KeyError):
        lmx.curve_fit(lmx.compile(lambda t, a: {}["missing"]), T, T)


def test_a_function_that_its_trace_does_not_match_is_refused():
    rng, buffer = np.random.default_rng(0), np.zeros(20)

    def into_a_buffer(t, a):
        np.multiply(a, t, out=buffer)
        return buffer + a

    def by_a_factor_of_one(t, a):
        times = np.linspace(0, 1, 20)
        for part in np.split(times, 2):
            part *= a
        return times

    def noisy(t, a):
        return a * t + rng.normal(size=20)

    def by_type(t, a):
        return t * a * (1 + (type(a) is np.float64))

    for model in (noisy, into_a_buffer, by_a_factor_of_one, by_type):
        with pytest.raises(lmx.CompileError, match="does not give the function's own value"):
            lmx.curve_fit(lmx.compile(model), T, 2 * T)


def scaled(t):
    return SCALE * t


class Holder:
    shared = 1.0

    def __init__(self):
        self.own = 1.0

    @property
    def product(self):
        return self.own * self.shared

    @lmx.compile
    def model(self, t, a):
        return a * self.own * t


@pytest.mark.parametrize("batch", [False, True])
def test_captured_values_that_change(batch, monkeypatch):
    cell, array, items, table, holder = 1.0, np.ones(20), [1.0], {"k": [1.0]}, Holder()
    module, hidden = types.ModuleType("settings"), types.SimpleNamespace(secret=1.0)
    module.gain = 1.0

    @lmx.compile
    def model(t, a):
        factor = cell * items[0] * table["k"][0] * holder.product * module.gain
        return a * scaled(t) * array * factor * vars(hidden)["secret"]

    def fitted():
        if batch:
            return lmx.curve_fit_batch(model, T, [T], [0.0]).x[0, 0]
        return lmx.curve_fit(model, T, T + 1e-9 * np.sin(9 * T), [0.0])[0][0]

    def rebind():
        nonlocal cell
        cell = 2.0

    changes = [
        lambda: None,
        rebind,
        lambda: array.fill(2),
        lambda: items.insert(0, 2),
        lambda: table["k"].insert(0, 2),
        lambda: setattr(holder, "own", 2),
        lambda: monkeypatch.setattr(Holder, "shared", 2),
        lambda: setattr(module, "gain", 2),
        lambda: monkeypatch.setitem(globals(), "SCALE", 2),
        lambda: setattr(hidden, "secret", 2),  # which only the call at the answer can notice
    ]
    for doublings, change in enumerate(changes):
        change()
        assert fitted() == pytest.approx(0.5**doublings)


def test_a_change_that_shows_in_no_value_at_the_old_answer():
    sign = -1.0
    model = lmx.compile(lambda t, a: a * sign * t)
    assert lmx.curve_fit(model, T, T, bounds=(0, 9))[0] == 0
    sign = 1.0
    assert lmx.curve_fit(model, T, T + 1e-9, bounds=(0, 9))[0] == pytest.approx(1)


def test_a_term_that_is_switched_on_while_its_amplitude_is_zero():
    class Switch:
        on = False

    switch, queue, hidden = Switch(), collections.deque([0]), types.SimpleNamespace(on=0)
    for is_on, turn_on in (
        (lambda: switch.on, lambda: setattr(switch, "on", True)),
        (lambda: queue[0], lambda: queue.appendleft(1)),
        (lambda: vars(hidden)["on"], lambda: setattr(hidden, "on", 1)),
    ):
        fun = lmx.compile(lambda p, on=is_on: p[0] + (p[1] * T if on() else 0) - 2 * T)
        assert lmx.least_squares(fun, [1, 0]).x[1] == 0
        turn_on()
        assert lmx.least_squares(fun, [1, 0]).x[1] == pytest.approx(2)


def test_data_that_a_branch_depends_on_are_watched():
    fun = lmx.compile(lambda x, y, k: x - y if y[0] > 0 else k * x + y)
    for y, k, wanted in ((2.0, 1, 2), (3.0, 1, 3), (-4.0, 1, 4), (-4.0, 2, 2)):
        assert lmx.fsolve(fun, 1, (np.array([y]), k)) == pytest.approx(wanted)


def test_new_data_of_the_same_shape_need_no_new_trace():
    calls = []

    @lmx.compile
    def fun(x, t, y, scale):
        calls.append(type(x) is np.ndarray)
        return scale * (x[0] * t - y)

    for k in range(1, 6):
        assert lmx.least_squares(fun, [9], args=(k * T, T, float(k))).x == pytest.approx(1 / k)
    assert calls.count(False) == 1 and calls.count(True) == 7
    lmx.least_squares(fun, [9], args=(T[1:], T[1:], 1.0))
    assert calls.count(False) == 2


def test_a_method_serves_each_instance():
    first, second = Holder(), Holder()
    second.own = 4.0
    for holder in (first, second, pickle.loads(pickle.dumps(second.model)).__wrapped__.__self__):
        assert lmx.curve_fit(holder.model, T, T + 1e-9)[0] == pytest.approx(1 / holder.own)


def test_pickles():
    y = decay(T, 2, 0.5) + 1e-9 * np.sin(9 * T)
    lmx.curve_fit(decay, T, y)
    local = lmx.compile(lambda t, a, k: a * np.exp(-k * t))
    for copy in (pickle.loads(pickle.dumps(decay)), pickle.loads(cloudpickle.dumps(local))):
        assert type(copy) is type(decay)
        assert_allclose(lmx.curve_fit(copy, T, y)[0], [2, 0.5])


def test_a_model_of_a_script_pickles_by_name_and_by_value(tmp_path):
    write = (
        "import pickle, cloudpickle, numpy as np, lmx\n"
        "@lmx.compile\n"
        "def line(t, a): return a * np.sin(t)\n"
        "assert pickle.loads(pickle.dumps(line)).__name__ == 'line'\n"
        "cloudpickle.dump(line, open('line', 'wb'))"
    )
    read = (
        "import pickle, numpy as np, lmx\n"
        "print(lmx.curve_fit(pickle.load(open('line', 'rb')), [1, 2], 3 * np.sin([1, 2]))[0])"
    )
    for code in (write, read):
        run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
        assert run.returncode == 0, run.stderr
    assert run.stdout.strip() == b"[3.]"


@pytest.mark.parametrize("width", np.linspace(0.5, 1.5, 7))
@pytest.mark.parametrize(
    "shape",
    [
        lambda t, width: special.erfc(t / width),
        lambda t, width: np.array([math.erfc(each / width) for each in t]),
        lambda t, width: stats.norm.pdf(t, 0, width),
        lambda t, width: stats.skewnorm.pdf(t, 2, 0, width),
        lambda t, width: stats.weibull_min.pdf(t, 2, scale=width),
    ],
)
def test_a_tail_that_underflows(shape, width):
    t = np.linspace(0, 60, 300)
    model = lmx.compile(lambda t, height, width: height * shape(t, width))
    assert_allclose(lmx.curve_fit(model, t, model(t, 100, width), [90, 1])[0], [100, width])


def test_a_quick_wave_keeps_its_exact_derivatives():
    t = np.sort(np.random.default_rng(0).uniform(0, 1e7, 60))
    result = lmx.least_squares(lmx.compile(lambda p: np.sin(p[0] * t) - np.sin(t)), 1 + 1e-8)
    assert_allclose(result.jac[:, 0], t * np.cos(result.x * t), 1e-12)


def test_the_logarithm_of_a_tail_that_underflows():
    t, model = np.linspace(0, 26, 200), lmx.compile(lambda t, a, k: a * np.log(special.erfc(k * t)))
    assert_allclose(lmx.curve_fit(model, t, model(t, 2, 1), [1.5, 0.99])[0], [2, 1])
