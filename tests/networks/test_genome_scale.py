import numpy as np
import pytest
import scipy.sparse as sp
from benchmarks.reference_data import DATA, PAPER_NETWORKS, network
from common import DEFAULT_METHODS, needs_data
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import lmx
from lmx.networks import Equations, load, steady_state

pytestmark = needs_data
ALL = sorted(path.stem for path in (DATA / "networks").glob("*.npz"))


class Ode:
    def __init__(self, model):
        self.orders = sp.hstack([model.F, model.R]).T.tocsr()
        self.changes, self.k = sp.hstack([model.N, -model.N]).tocsr(), np.r_[model.kf, model.kr]

    def rates(self, c):
        return self.k * np.exp(self.orders @ np.log(np.maximum(c, 1e-300)))

    def change(self, _, c):
        return self.changes @ self.rates(c)

    def jac(self, _, c):
        return self.changes @ sp.diags_array(self.rates(c)) @ self.orders @ sp.diags_array(1 / c)

    def balance(self, c):
        return (abs(self.change(0, c)) / (abs(self.changes) @ self.rates(c))).max()


@pytest.mark.parametrize(
    "name, spread",
    [*((name, 0.5) for name in PAPER_NETWORKS), ("iAF692", 1), ("iJP815", 1), ("iCB925", 2)]
    + [("iSB619", 5), ("iND750", 5), ("iMM904", 3)],
)
def test_true_steady_states(name, spread):
    model = network(name, 0, spread)
    state, L = steady_state(model), model.conservation_laws()
    assert state.success and Ode(model).balance(state.concentrations) < 2e-10
    assert name == "core" or np.allclose(L @ state.concentrations, L.sum(axis=1), 1e-9, 1e-9)


@pytest.mark.parametrize("name", ALL)
def test_detailed_balance_gives_the_planted_equilibrium(name):
    model, rng = network(name), np.random.default_rng(1)
    planted = rng.uniform(-4, 4, len(model.species))
    ratios = model.N.T @ planted
    assert ratios.min() < -10 and ratios.max() > 10
    L = model.conservation_laws()
    state = steady_state(
        model.with_rates(model.kr * np.exp(ratios), model.kr), conserved=(L, L @ np.exp(planted))
    )
    assert state.success
    assert_allclose(state.x, planted, atol=1e-8)


@pytest.mark.parametrize("name", ["core", "iIT341"])
def test_agrees_with_bdf(name):
    model = network(name)
    ode, ones = Ode(model), np.ones(len(model.species))
    end = solve_ivp(ode.change, (0, 1e5), ones, "BDF", jac=ode.jac, rtol=1e-5, atol=1e-12).y[:, -1]
    assert_allclose(steady_state(model, ones).x, np.log(end), atol=1e-6)


@pytest.mark.parametrize("name", ["core", "iIT341", "iJN678"])
def test_least_squares_on_the_papers_equations(name):
    model = network(name)
    for method in ("lmls", "lmtr", "lmar"):
        assert np.linalg.norm(steady_state(model, method=method).fun) <= 1e-6
    h = Equations(model)
    for method in DEFAULT_METHODS:
        result = lmx.least_squares(h.fun, h.x0, h.jac, method=method, options={"fatol": 1e-6})
        assert result.success and np.linalg.norm(result.fun) <= 1e-6


@pytest.mark.parametrize("path", sorted((DATA / "models").glob("*")), ids=lambda path: path.name)
def test_every_model_file_is_prepared_and_solved(path):
    model = load(path).prepare()
    if model.kf is None:
        assert model.set_aside
        model = model.with_random_rates(0, detailed_balance=True)
    state = steady_state(model)
    assert state.success and state.balance <= 1e-10
