"""The fast paths of mass action, beside plain ones; and constants that spread widely."""

import mpmath
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from lmx.networks import Network, steady_state
from lmx.networks._kinetics.model import Model
from lmx.networks._kinetics.motion import Motion
from lmx.networks._kinetics.vector_system import VectorSystem
from lmx.networks._solvers.stiff import StiffSystem
from lmx.networks._solvers.stiff_pattern import stiff_layout


def random_network(rng, n, m, spread, orders=(1, 1, 1, 2)):
    """Each reaction conserves the number of molecules."""
    F, R = np.zeros((2, n, m))
    for k in range(m):
        count = rng.integers(1, 3)
        members, sizes = rng.choice(n, 2 * count, replace=False), rng.choice(orders, count)
        F[members[:count], k], R[members[count:], k] = sizes, sizes
    used = (F + R).any(axis=1)
    return Network(F[used], R[used], *np.exp(rng.uniform(-spread, spread, (2, m))))


@pytest.mark.parametrize("seed", range(8))
def test_vector_equations_are_those_of_the_formulas(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, 4 + 9 * seed, 1 + 60 * seed, 9, (1, 1, 2, 3, 6, 1.5))
    plain, n = Motion(network._as_model()), len(network.species)
    values = dict(enumerate([*np.ones(n), *network.kf, *network.kr]))
    system = VectorSystem(network.F, network.R, network.species, network._structure)
    quick, y = Motion(Model(values, {}, {}), system), rng.choice([0, 1e-30, 1e9, 0.7, 2.3], n)
    (net, gross), (right, terms) = (each.rates.net_and_gross(0, y, y) for each in (quick, plain))
    assert (abs(net - right) <= 1e-14 * gross).all() and (gross >= terms * (1 - 1e-12)).all()
    ours, theirs = (each.rates.matrix(0, y) for each in (quick, plain))
    assert (abs(ours - theirs) <= 1e-12 * abs(theirs).max(axis=0)).all()


@pytest.mark.parametrize("is_double_double", [False, True])
@pytest.mark.parametrize("n", [3, 11, 30])
def test_stiff_systems_by_exact_arithmetic(n, is_double_double):
    """Columns that sum to zero, whose rounding would swamp the shift."""
    rng = np.random.default_rng(n)
    network = random_network(rng, n + 1, 3 * n, 0)
    a, n = network.N.tocsr(), len(network.species)
    b = sp.csr_array(-(a.T.toarray() * 10 ** rng.uniform(-3, 3, a.shape[::-1])).clip(None, 0))
    shift, gain = np.full(n, 1e-18 if is_double_double else 1e-3), rng.normal(size=a.shape[1])
    system = StiffSystem(*stiff_layout(a, b))
    system.needs_double_double = is_double_double
    system.prepare(shift, -b.data)
    with mpmath.workprec(300):
        exact = mpmath.matrix(a.toarray())
        matrix = mpmath.diag(shift) - exact * mpmath.matrix(b.toarray())
        right = np.array(mpmath.lu_solve(matrix, exact * mpmath.matrix(gain)).tolist(), float)[:, 0]
    assert_allclose(system.solve(gain, 0 * gain), right, 0, 1e-4 * abs(right).max())


@pytest.mark.parametrize("seed", range(12))
def test_widely_spread_constants(seed):
    network = random_network(np.random.default_rng(seed), 60, 70, 12)
    laws = network.conservation_laws()
    state = steady_state(network, conserved=(laws, laws @ np.ones(len(network.species))))
    rates = np.exp(
        np.log([network.kf, network.kr]) + [network.F.T @ state.x, network.R.T @ state.x]
    )
    assert state.success and laws @ state.concentrations == pytest.approx(
        laws.sum(axis=1), abs=1e-7
    )
    assert (abs(network.N @ (rates[0] - rates[1])) <= 1e-9 * (abs(network.N) @ rates.sum(0))).all()
