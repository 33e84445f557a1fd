"""What `fit` takes, beside `curve_fit`, and what it refuses."""

import functools

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from named_models import START, T, decay, decay_jacobian, either_kind, in_order, line, measured
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, OptimizeWarning

import lmx

Y = measured()
BEST, COVARIANCE = scipy.optimize.curve_fit(decay, T, Y, [20, 1.5, 1])
CORRELATED = 0.3 * 0.6 ** abs(T[:, None] - T)


@either_kind
@pytest.mark.parametrize("absolute_sigma", [False, True])
@pytest.mark.parametrize("sigma", [None, 0.5, 0.2 + T / 10, CORRELATED], ids=np.ndim)
def test_beside_scipy(kind, sigma, absolute_sigma):
    noise = {"sigma": sigma, "absolute_sigma": absolute_sigma}
    fit = lmx.fit(kind(decay), T, Y, START, **noise)
    noise["sigma"] = np.full(60, sigma) if isinstance(sigma, float) else sigma
    best, covariance, info, *_ = scipy.optimize.curve_fit(
        decay, T, Y, BEST, **noise, full_output=True
    )
    assert_allclose(in_order(fit.params), best, rtol=1e-5)
    assert_allclose(fit.cov, covariance, rtol=1e-3)
    assert_allclose(in_order(fit.errors) ** 2, fit.cov.diagonal())
    assert_allclose(fit.residuals, -info["fvec"], atol=1e-4)
    assert (fit.names, fit.dof) == (tuple(START), 57)


class Instrument:
    def method(self, t, height, tau, floor):
        return decay(t, height, tau, floor)

    __call__ = method


def with_defaults(t, height, tau=1.5, floor=1, label="a", scale=None):
    return decay(t, height, tau, floor)


def with_keywords(t, height, *, tau, floor, power=1):
    return decay(t, height, tau, floor) ** power


@either_kind
@pytest.mark.parametrize(
    "model, start, keywords",
    [
        (decay, None, {}),
        (decay, np.array([20, 1.5, 1]), {}),
        (decay, {"floor": 0, "height": 20}, {"bounds": {"tau": (0, None)}}),
        (decay, START, {"bounds": (0, [50, 9, 9]), "x_scale": {"tau": 0.1}, "method": "lmls"}),
        (Instrument().method, START, {}),
        (Instrument(), START, {}),
        (with_defaults, {"height": 20}, {}),
        (with_keywords, START, {}),
        (functools.partial(with_keywords, power=1), [20, 1.5, 1], {}),
        (lambda t, *p: decay(t, *p), START, {}),
        (lambda t, **p: decay(t, **p), START, {}),
        (
            lambda t, height, unit, tau, floor: decay(t / unit, height, tau, floor),
            START,
            {"kwargs": {"unit": 1}},
        ),
    ],
)
def test_signatures(kind, model, start, keywords):
    fit = lmx.fit(kind(model), T, Y, start, **keywords)
    assert fit.names == tuple(START)
    assert_allclose(in_order(fit.params), BEST, rtol=1e-5)


def test_names_for_a_sequence():
    assert lmx.fit(lambda t, *p: decay(t, *p), T, Y, [20, 1, 1]).names == ("p0", "p1", "p2")
    assert lmx.fit(with_defaults, T, Y, [20, 1]).names == ("height", "tau")


@either_kind
@pytest.mark.parametrize("fixed", [["floor"], "floor", {"floor": 1}])
def test_a_fixed_parameter(kind, fixed):
    fit = lmx.fit(kind(decay), T, Y, START, fixed=fixed)
    best, covariance = scipy.optimize.curve_fit(lambda t, a, b: decay(t, a, b, 1), T, Y)
    assert_allclose(in_order(fit.params), [*best, 1], rtol=1e-6)
    assert_allclose(fit.cov, np.pad(covariance, (0, 1)), rtol=1e-4)
    assert fit.dof == 58 and fit.interval("floor") == (1, 1)


def test_all_fixed():
    fit = lmx.fit(decay, T, Y, START, fixed=list(START))
    assert fit.params == START and not fit.cov.any() and fit.dof == 60
    assert_allclose(fit.band(T), 2 * [decay(T, **START)])


@either_kind
def test_other_data(kind):
    gaps = T % 3 < 0.5
    expected = lmx.curve_fit(decay, T[~gaps], Y[~gaps], BEST)[0]
    for fit in (
        lmx.fit(kind(decay), T, np.ma.array(Y, mask=gaps), START),
        lmx.fit(kind(decay), list(T), np.where(gaps, np.nan, Y), START, nan_policy="omit"),
        lmx.fit(kind(decay), pd.Series(T), pd.Series(Y), START, sigma=np.where(gaps, np.inf, 1)),
        lmx.fit(
            kind(lambda table, *p: decay(table.t, *p)),
            pd.DataFrame({"t": T[~gaps]}),
            Y[~gaps],
            START,
        ),
    ):
        assert_allclose(in_order(fit.params), expected, rtol=1e-6)
        assert fit.dof == np.sum(~gaps) - 3


def test_a_jac_and_constraints():
    fit = lmx.fit(
        decay, T, Y, START, jac=decay_jacobian, constraints=LinearConstraint([1, 0, 1], 27, 27)
    )
    tied = lmx.fit(lambda t, tau, floor: decay(t, 27 - floor, tau, floor), T, Y)
    assert_allclose(fit.derive(lambda height, floor: height + floor), [27, 0], atol=1e-7)
    assert_allclose(fit.interval("tau"), tied.interval("tau"), rtol=1e-5)
    assert_allclose(fit.band(T), tied.band(T), rtol=1e-5)
    assert fit.dof == tied.dof


def test_later_changes_to_the_data_do_not_reach_the_result():
    x, y, start = T.copy(), Y.copy(), dict(START)
    fit = lmx.fit(decay, x, y, start)
    assert (x == T).all() and (y == Y).all() and start == START
    before = fit.interval("tau")
    x *= 2
    y += T
    assert fit.interval("tau") == before


@either_kind
def test_a_model_that_has_changed_is_noticed(kind):
    unit = [1.0]
    fit = lmx.fit(kind(lambda t, *p: decay(t / unit[0], *p)), T, Y, START)
    unit[0] = 1.01
    with pytest.raises(RuntimeError, match="no longer gives the curve"):
        fit.interval("tau")


@either_kind
@pytest.mark.parametrize(
    "keywords",
    [{}, {"sigma": CORRELATED}, {"sigma_x": 0.01}, {"constraints": LinearConstraint([1, 0, 0], 1)}],
)
def test_many_starts(kind, keywords):
    wave = kind(lambda t, a, w, phase: a * np.sin(w * t + phase))
    y = wave(T, 2, 7.3, 1) + np.random.default_rng(0).normal(0, 0.2, 60)
    bounds = {"a": (0, 5), "w": (0, 12), "phase": (-4, 4)}
    fit, again = (
        lmx.fit(wave, T, y, [1, 1, 0], bounds=bounds, starts=48, **keywords) for _ in "ab"
    )
    assert fit.params["w"] == pytest.approx(7.3, abs=0.03) and 1 <= fit.starts_at_best < 24
    assert f"{again.starts_at_best} of 48 starts" in str(fit)


def test_starts_without_bounds_all_reach_the_one_minimum():
    assert lmx.fit(line, T, Y, [0, -3], starts=20).starts_at_best == 20


def test_failure_raises():
    with pytest.raises(RuntimeError, match="maximum number"):
        lmx.fit(decay, T, Y, max_nfev=2)
    with pytest.raises(RuntimeError, match=r"could not be met.*constraints\[0\]"):
        lmx.fit(decay, T, Y, START, fixed=["tau"], constraints=LinearConstraint([0, 1, 0], 3, 4))


def test_too_few_points():
    with pytest.warns(OptimizeWarning, match="noise cannot be estimated"):
        fit = lmx.fit(line, [0, 1], [1, 3])
    assert fit.interval("slope") == (-np.inf, np.inf) == tuple(fit.band(2.0))


@pytest.mark.parametrize(
    "keywords, words",
    [
        (
            {"start": {"heigth": 1}},
            "`start` has the unknown parameter 'heigth'. Did you mean 'height'",
        ),
        (
            {"bounds": {"Tau": (0, 1)}},
            "`bounds` has the unknown parameter 'Tau'. Did you mean 'tau'",
        ),
        ({"fixed": ["flor"]}, "`fixed` has the unknown .* 'floor'"),
        ({"shared": ["taus"]}, "`shared` has the unknown .* 'tau'"),
        ({"shared": ["tau"]}, "`y` must have a row"),
        ({"start": [1, 2]}, "`start` has 2 values"),
        ({"start": {"tau": np.nan}}, r"`start\['tau'\]` must not be NaN"),
        ({"start": {"tau": [1, 2]}}, "must be one number"),
        ({"start": {"tau": "long"}}, r"`start\['tau'\]`"),
        ({"start": None, "fixed": ["tau"]}, "tau is `fixed`, and needs a value"),
        ({"bounds": {"tau": 3}}, "must be a pair"),
        ({"bounds": {"tau": (3, 2)}}, "lower one of tau"),
        ({"bounds": {"tau": (2, 3)}}, "tau has a `start` outside"),
        ({"start": {"tau": -1e-5}}, "model is not finite at point 1"),
        ({"likelihood": "poison"}, "Did you mean 'poisson'"),
        ({"likelihood": "poisson", "sigma": 1}, "`sigma` cannot be combined"),
        ({"likelihood": "poisson", "sigma_x": 1}, "`sigma_x` cannot be combined"),
        ({"likelihood": "poisson", "loss": "huber"}, "`loss` cannot be combined"),
        ({"sigma_x": 1, "loss": "huber"}, "robust `loss`"),
        ({"sigma_x": 1, "sigma": CORRELATED}, "covariance matrix"),
        ({"sigma_x": 1, "jac": decay_jacobian}, "function as `jac`"),
        ({"sigma_x": -1}, "`sigma_x` must be finite"),
        ({"sigma_x": [1, 2]}, "must broadcast"),
        ({"starts": 0}, "`starts` must be an integer"),
        ({"y": Y[:-1]}, "shape"),
        ({"y": np.r_[np.nan, Y[1:]]}, "`y` does"),
        ({"p0": [1, 1, 1]}, "unexpected keyword argument 'p0'"),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_bad_input(keywords, words):
    with pytest.raises((ValueError, TypeError), match=words):
        lmx.fit(**{"model": decay, "x": T, "y": Y, "start": START, **keywords})
