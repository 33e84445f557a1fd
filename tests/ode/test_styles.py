"""Each style of model compiles, and has the values and derivatives of SciPy's tight solution."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ode_models import STYLES

import lmx

TIGHT = {"rtol": 1e-12, "atol": 1e-12}
STEP = 1e-4


def by_scipy(model, t, p):
    """The values, and the derivatives by the logarithms of the parameters."""
    at = functools.partial(model, TIGHT, t)
    slopes = [(at(*p * (1 + h)) - at(*p * (1 - h))) / (2 * STEP) for h in STEP * np.eye(len(p))]
    return at(*p), np.transpose(slopes)


@pytest.mark.parametrize("name", STYLES)
def test_values_and_exact_derivatives(name):
    model, t, truth = STYLES[name]
    values, slopes = by_scipy(model, t, truth)
    compiled = lmx.compile(lambda p, t: model({}, t, *p))
    result = lmx.least_squares(compiled, truth, args=(t,), options={"max_iter": 0})
    assert result.ncalls == 1
    assert_allclose(result.fun, values, 0, 2e-6 * abs(values).max())
    assert_allclose(result.jac * truth, slopes, 0, 1e-4 * abs(slopes).max())


@pytest.mark.parametrize("name", STYLES)
def test_a_fit_ends_at_the_minimum_with_its_errors(name):
    model, t, truth = STYLES[name]
    clean = model(TIGHT, t, *truth)
    y = np.random.default_rng(0).normal(clean, 1e-3 * np.ptp(clean))
    compiled = lmx.compile(functools.partial(model, {}))
    for start in (1.003 * truth, 0.998 * truth):
        p, cov = lmx.curve_fit(compiled, t, y, start)
    values, slopes = by_scipy(model, t, p)
    step, (misfit,), *_ = np.linalg.lstsq(slopes, y - values, rcond=None)
    errors = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)) * misfit / (len(y) - len(p)))
    assert (abs(step) < 0.02 * errors).all()
    assert_allclose(np.sqrt(np.diag(cov)), errors * p, 5e-3)
