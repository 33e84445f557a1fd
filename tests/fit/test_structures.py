"""Errors in x beside ODRPACK, and shared parameters beside one large model."""

import math

import numpy as np
import odrpack
import pytest
import scipy.optimize
import scipy.sparse as sp
from named_models import START, T, decay, either_kind, in_order, line
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

import lmx
from lmx._linalg.arena import Arena
from lmx._linalg.sparse.shift_solver import ShiftSolver, has_shifts
from lmx._linalg.sparse.sparse_matrix import SparseMatrix


def surface(x, a, b, c):
    return a * np.sin(x[0] / 4) + b * x[1] ** 2 + c


@either_kind
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model, true_x", [(decay, T), (surface, np.stack([T, T % 3]))])
def test_errors_in_x_beside_odrpack(kind, seed, model, true_x):
    rng = np.random.default_rng(seed)
    sigma_x, sigma = rng.uniform(0.02, 0.1, true_x.shape), rng.uniform(0.1, 0.5, 60)
    x, y = rng.normal(true_x, sigma_x), rng.normal(model(true_x, 25, 2, 1), sigma)
    weights = {"weight_x": sigma_x**-2, "weight_y": sigma**-2}
    theirs = odrpack.odr_fit(lambda t, p: model(t, *p), x, y, [20, 1.5, 1], **weights, sstol=1e-14)
    fit = lmx.fit(kind(model), x, y, [20, 1.5, 1], sigma=sigma, sigma_x=sigma_x)
    assert_allclose(in_order(fit.params), theirs.beta, rtol=1e-4)
    assert_allclose(fit.cov, theirs.cov_beta * theirs.res_var, rtol=2e-3)
    assert_allclose(fit.x_shifts, theirs.delta, atol=1e-4)
    assert fit.chi_square / fit.dof == pytest.approx(theirs.res_var)


@either_kind
@pytest.mark.parametrize("origin", [0, 1e6])
def test_demings_line(kind, origin):
    rng = np.random.default_rng(0)
    x, y = rng.normal(T, 0.5), rng.normal(2 * T, 0.5)
    fit = lmx.fit(kind(line), x + origin, y, sigma=0.5, sigma_x=0.5, absolute_sigma=True)
    axis = np.linalg.eigh(np.cov(x, y))[1][:, 1]
    assert fit.params["slope"] == pytest.approx(axis[1] / axis[0], rel=1e-5)
    for end in fit.interval("slope"):
        chi_square = 60 * np.var(y - end * x) / (0.25 * (1 + end**2))
        assert chi_square - fit.chi_square == pytest.approx(1, abs=5e-3)


@either_kind
@pytest.mark.parametrize(
    "held", [{"fixed": ["floor"]}, {"constraints": LinearConstraint([0, 0, 1], 1, 1)}]
)
def test_errors_in_x_with_a_parameter_held(kind, held):
    y, noise = np.random.default_rng(0).normal(decay(T, 25, 2, 1), 0.5), {"sigma_x": 0.1 * (T > 1)}
    fit = lmx.fit(kind(decay), T, y, START, **noise, **held)
    reduced = lmx.fit(lambda t, a, b: decay(t, a, b, 1), T, y, **noise)
    assert_allclose(in_order(fit.params), [*in_order(reduced.params), 1], rtol=1e-5)
    assert_allclose(fit.cov, np.pad(reduced.cov, (0, 1)), rtol=1e-3, atol=1e-12)
    assert not fit.x_shifts[T < 1].any()


@either_kind
def test_errors_in_x_need_a_model_that_works_point_by_point(kind):
    with pytest.raises(ValueError, match="its own x alone"):
        lmx.fit(kind(lambda t, a, b: a * (t - t.mean()) + b), T, 2 * T + np.sin(T), sigma_x=0.1)


@pytest.mark.parametrize("seed", range(40))
def test_eliminating_the_shifts_gives_the_dense_step(seed):
    rng = np.random.default_rng(seed)
    m, n, k = rng.integers(6, 20), rng.integers(1, 5), rng.integers(1, 3)
    units = 10 ** rng.uniform(-40, 40, n + k * m)
    slopes = [sp.diags_array(rng.normal(size=m) * 10 ** rng.uniform(-3, 3, m)) for _ in range(k)]
    top = [rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.8) + np.eye(m, n), sp.hstack(slopes)]
    jacobian = sp.block_array([top, [None, sp.diags_array(rng.uniform(0.5, 2, k * m))]]).toarray()
    matrix = SparseMatrix(*jacobian.shape)
    matrix.assign(sp.csr_array(jacobian / units))
    matrix.accuracy = 1e-16
    r, mu = rng.normal(size=len(jacobian)), rng.choice([0, 1e-6, 1, 1e6])
    is_free = rng.random(len(units)) < 0.9
    damped = np.vstack([jacobian[:, is_free], mu**0.5 * np.eye(is_free.sum())])
    exact = np.linalg.lstsq(damped, -np.pad(r, (0, is_free.sum())), rcond=None)[0]
    assert has_shifts(matrix, k * m) and not has_shifts(matrix, k * m + 1)
    step = ShiftSolver(Arena(), matrix, k * m).step(r, mu, units * is_free) / units
    assert not step[~is_free].any()
    assert_allclose(step[is_free], exact, atol=1e-7 * abs(exact).max())


def by_scalars(t, height, tau, floor):
    return math.exp(math.log(height)) * np.exp(-t / tau) + floor


def from_its_first_point(t, height, tau, floor):
    return decay(t - t[0], height, tau, floor)


def normalised(t, height, tau, floor):
    shape = np.exp(-t / tau)
    return height * shape / shape.max() + floor


def experiments(model, sets, is_ragged):
    rng = np.random.default_rng(sets)
    times = [
        np.sort(rng.uniform(0, 10, rng.integers(15, 40))) if is_ragged else T for _ in range(sets)
    ]
    ys = [rng.normal(model(t, rng.uniform(10, 30), 2, rng.uniform(1, 2)), 0.3) for t in times]
    return times, ys


@either_kind
@pytest.mark.parametrize("model", [decay, by_scalars, from_its_first_point, normalised])
@pytest.mark.parametrize("sets, is_ragged", [(1, False), (3, False), (3, True), (40, True)])
def test_shared_parameters_beside_one_large_model(kind, model, sets, is_ragged):
    times, ys = experiments(model, sets, is_ragged)
    sigmas = [np.full(len(t), 1 + k % 3) for k, t in enumerate(times)]

    def large(_, *p):
        return np.concatenate(
            [model(t, p[k], p[sets], p[sets + 1 + k]) for k, t in enumerate(times)]
        )

    x, y = (times, ys) if is_ragged else (T, np.array(ys))
    fit = lmx.fit(kind(model), x, y, START, sigma=sigmas, shared=["tau"])
    best, covariance = scipy.optimize.curve_fit(
        large, None, np.concatenate(ys), 1.1 * in_order(fit.params), np.concatenate(sigmas)
    )
    assert_allclose(in_order(fit.params), best, rtol=1e-4)
    assert_allclose(in_order(fit.errors) ** 2, covariance.diagonal(), rtol=1e-3)
    assert_allclose(fit.cov, covariance, rtol=1e-3, atol=1e-8)
    assert fit.names[0] == "height[0]" and [len(r) for r in fit.residuals] == list(map(len, ys))


@either_kind
@pytest.mark.parametrize(
    "keywords",
    [
        {"likelihood": "poisson"},
        {"sigma_x": 0.05, "sigma": 2, "absolute_sigma": True},
        {"sigma": 0.5 ** abs(T[:, None] - T), "absolute_sigma": True},
        {"constraints": NonlinearConstraint(lambda p: p[0] * p[1], 45, 45), "absolute_sigma": True},
        {"constraints": LinearConstraint([1, 0, 1], 30), "absolute_sigma": True},
    ],
    ids=lambda keywords: next(iter(keywords)),
)
def test_sets_that_share_nothing_are_single_fits(kind, keywords):
    rows = np.random.default_rng(0).poisson(decay(T, 25, 2, 2), (2, 60))
    fit = lmx.fit(kind(decay), T, rows, START, shared=[], **keywords)
    for k, y in enumerate(rows):
        single = lmx.fit(decay, T, y, START, **keywords)
        for ours, theirs in ((fit.params, single.params), (fit.errors, single.errors)):
            assert_allclose([each[k] for each in ours.values()], in_order(theirs), rtol=1e-3)
        assert_allclose(fit.interval(f"tau[{k}]"), single.interval("tau"), rtol=1e-3)
        assert_allclose(np.array(fit.band(T))[:, k], single.band(T), rtol=1e-2)


@pytest.mark.parametrize("sets", [3, 40])
def test_questions_about_several_sets(sets):
    _, ys = experiments(decay, sets, False)
    fit = lmx.fit(decay, T, ys, {**START, "floor": np.ones(sets)}, shared="tau")
    first, error = fit.derive(lambda height, floor: height + floor)
    low, high = fit.band(0.0)
    assert_allclose([low + high, high - low], [2 * first, 2 * error], rtol=0.01)
    assert_allclose(fit.band(0.0, data_set=-1), [low[-1], high[-1]])
    assert_allclose(np.diff(fit.interval("floor"), axis=0)[0], 2 * fit.errors["floor"], rtol=0.01)
    assert fit.curve(T).shape == (sets, 60)


@either_kind
def test_two_predictors_and_two_sets(kind):
    x = np.stack([T, T % 3])
    rows = np.array([surface(x, 5, 2, 1), surface(x, 5, 3, 0)]) + 1e-6 * np.sin(9 * T)
    for given in (x, [x, x]):
        fit = lmx.fit(kind(surface), given, rows, shared=["a"])
        assert_allclose(in_order(fit.params), [5, 2, 3, 1, 0], atol=1e-5)
