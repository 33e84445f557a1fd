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
