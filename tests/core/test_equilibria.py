"""Roots are judged equation by equation, whatever the units."""

import numpy as np
import pytest
from benchmarks import speciation
from numpy.testing import assert_allclose

import lmx

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("spread", [0, 5])
@pytest.mark.parametrize("kind", speciation.KINDS)
def test_every_equation_of_an_equilibrium_is_met(kind, spread):
    solved = 0
    for seed in range(100, 110):
        system = speciation.draw(kind, seed, spread)
        result = lmx.root(system.fun, system.x0)
        assert result.success == (system.error(result.x) < 1e-5), seed
        solved += result.success
    assert solved >= 9


def test_a_trace_that_has_fallen_far_is_not_taken_for_zero():
    result = lmx.root(lambda c: [c[0] * c[1] - 1e-14, c[1] - c[0] - 0.1], [1.0, 1.0])
    assert result.success
    assert_allclose(result.x, [1e-13, 0.1], rtol=1e-6)


def test_a_batch_judges_its_rows_so_too():
    def fun(c, base):
        return np.stack([c[:, 0] * c[:, 1] - 1e-14, c[:, 1] - c[:, 0] - base], axis=1)

    bases = np.geomspace(1e-4, 1, 9)
    result = lmx.root_batch(fun, np.ones((9, 2)), args=(bases,))
    assert result.success.all()
    assert_allclose(result.x.prod(axis=1), 1e-14, rtol=1e-6)


def test_an_equation_that_underflows_far_away_is_not_met_there():
    assert not lmx.root(lambda x: [np.exp(x[0]), x[1] - x[0]], [0.0, 0.0]).success


@pytest.mark.parametrize("tail", [lambda x: np.exp(-x), lambda x: 1 / (1 + np.exp(x))])
def test_a_function_that_only_tends_to_zero_has_no_root(tail):
    assert not any(lmx.root(tail, x0).success for x0 in np.linspace(0.1, 3, 12))


@pytest.mark.parametrize("product", [1e-18, 1e-32, 1e-50])
def test_a_trace_is_not_set_to_zero(product):
    result = lmx.root(lambda c: [c[0] * c[1] ** 2 - product, c[1] - 2 * c[0] - 0.07], [1e-3, 0.07])
    assert result.success
    assert_allclose(result.x, [product / 0.07**2, 0.07], rtol=1e-6)


@pytest.mark.parametrize("n", [6, 20, 60])
@pytest.mark.parametrize("rate", [1, 10, 80])
@pytest.mark.parametrize(
    "sink", [lambda u: np.exp(u) - np.exp(-u), np.sinh, lambda u: (u + 300) - 300, np.log1p]
)
def test_the_tail_of_a_field_may_be_lost_in_rounding(sink, rate, n):
    def fun(u):
        return np.diff(np.r_[1, u, 0], 2) - rate * sink(u)

    result = lmx.root(fun, np.zeros(n))
    assert result.success and abs(result.fun).max() < 1e-7
    assert result.nfev < (4 * n + 120 if n > 10 else 500)  # a few unknowns are judged as traces
