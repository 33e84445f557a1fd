import functools
import inspect
import sys
import types

import numpy as np
import pytest
import scipy.optimize
from common import TRUTH, T, decay, noisy
from numpy.testing import assert_allclose

import lmx

NAMES = ("least_squares", "curve_fit", "leastsq", "root", "fsolve")


@pytest.fixture
def patched():
    with lmx.patch_scipy():
        yield scipy.optimize


def is_lmx(least_squares):
    return "ncalls" in least_squares(noisy, [1, 1])


def library(monkeypatch, name):
    module = types.ModuleType(name)
    monkeypatch.setitem(sys.modules, name, module)
    exec("from scipy.optimize import least_squares as solver", vars(module))
    return module


def test_it_serves_earlier_and_later_imports_and_is_undone_whole(monkeypatch):
    before = {name: getattr(scipy.optimize, name) for name in NAMES}
    signatures = [inspect.signature(function) for function in before.values()]
    early, held = library(monkeypatch, "early"), functools.partial(scipy.optimize.least_squares)
    assert not is_lmx(early.solver)
    lmx.patch_scipy()
    try:
        lmx.patch_scipy()
        late, kept = library(monkeypatch, "late"), functools.partial(scipy.optimize.least_squares)
        assert all(map(is_lmx, (early.solver, held, late.solver, kept)))
        assert [inspect.signature(getattr(scipy.optimize, name)) for name in NAMES] == signatures
    finally:
        lmx.unpatch_scipy()
    lmx.unpatch_scipy()
    assert early.solver is late.solver is before["least_squares"]
    assert not is_lmx(held) and not is_lmx(kept)
    assert all(getattr(scipy.optimize, name) is before[name] for name in NAMES)
    assert [inspect.signature(function) for function in before.values()] == signatures


def test_scopes_nest_and_survive_errors():
    with pytest.raises(KeyError), lmx.patch_scipy():
        with lmx.patch_scipy():
            pass
        assert is_lmx(scipy.optimize.least_squares)
        raise KeyError
    assert not is_lmx(scipy.optimize.least_squares)


def test_answers_and_method_fields(patched):
    assert_allclose(patched.curve_fit(decay, T, 1e-9 * decay(T, *TRUTH))[0], [3e-9, 1.3])
    assert "method" not in patched.least_squares(noisy, [1, 1], "2-point", (0, 9), "dogbox")
    assert patched.root(np.sin, 3, method="Krylov").method == "krylov"
    assert lmx.root(np.sin, 3).method == "auto"


def test_a_start_that_is_not_finite_is_a_failure(patched):
    for fun, x0 in ((lambda x: x * np.nan, [2.0]), (np.sin, [np.nan])):
        assert patched.leastsq(fun, x0, (), None, True)[-1] > 4
        assert patched.fsolve(fun, x0, full_output=True)[2] != 1
        assert not any(patched.root(fun, x0, method=name).success for name in ("hybr", "lm"))
        with pytest.warns(RuntimeWarning, match="finite"):
            assert_allclose(patched.fsolve(fun, x0), x0)
    with pytest.warns(lmx.OptimizeWarning, match="not finite"):
        assert np.isinf(patched.curve_fit(lambda t, a: t * np.nan, T, T)[1]).all()


@pytest.mark.parametrize(
    "call, error",
    [
        (lambda o: o.leastsq(lambda p: p[:2], np.ones(3)), TypeError),
        (lambda o: o.leastsq(lambda p: p[:0], np.ones(3)), TypeError),
        (lambda o: o.curve_fit(lambda t, a, b, c: a + t, [1, 2], [1, 2]), TypeError),
        (lambda o: o.curve_fit(decay, T, T, bounds=(0, 9), method="lm"), ValueError),
        (lambda o: o.least_squares(lambda p: p[:1], [1, 2], method="lm"), ValueError),
    ],
)
def test_it_refuses_what_scipy_refuses(call, error):
    with pytest.raises(error):
        call(scipy.optimize)
    with lmx.patch_scipy(), pytest.raises(error):
        call(scipy.optimize)


@pytest.mark.parametrize("method, touches", [("trf", False), ("dogbox", True)])
def test_patched_calls_touch_a_bound_only_where_scipys_would(method, touches):
    seen = []

    def line(x, a, b):
        seen.append(min(a, b))
        return a * x + b

    with lmx.patch_scipy():
        found = scipy.optimize.curve_fit(line, [0, 1, 2], [3, 2, 1], bounds=(0, 9), method=method)
        result = scipy.optimize.least_squares(lambda p: p + 1, [1.0], bounds=(0, 9), method=method)
    assert (min(seen) == 0) == (found[0][0] == 0) == (result.x[0] == 0) == touches
    assert found[0][0] < 1e-8 and result.active_mask[0] == -1


def _rosenbrock(x):
    return [10 * (x[1] - x[0] ** 2), 1 - x[0]]


def _wave(t, a, k):
    return a * np.sin(k * np.asarray(t))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "call",
    [
        lambda so: so.least_squares(lambda x: x * np.nan, [1.0]),
        lambda so: so.least_squares(lambda x: x, [3.0], bounds=(0, 1)),
        lambda so: so.least_squares(lambda x: x, [3.0], bounds=(5, 1)),
        lambda so: so.curve_fit(_wave, [1, 2, 3], [1, np.nan, 3]),
        lambda so: so.curve_fit(_wave, [1, 2, 3], [1, 5, 3], maxfev=4),
        lambda so: so.curve_fit(_wave, [1, 2, 3], [1, 5, 3], bounds=(0, 9), max_nfev=2),
        lambda so: so.leastsq(_rosenbrock, [-1.2, 1], maxfev=4),
        lambda so: so.fsolve(_rosenbrock, [-1.2, 1], maxfev=4),
        lambda so: so.fsolve(lambda x: x**2 + 1, [3.0]),
    ],
)
def test_patched_errors_have_scipys_text(call):
    with pytest.raises((ValueError, RuntimeError, RuntimeWarning)) as theirs:
        call(scipy.optimize)
    with lmx.patch_scipy(), pytest.raises(theirs.type) as ours:
        call(scipy.optimize)
    assert str(ours.value) == str(theirs.value)
