import pickle

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import lmx
from lmx import networks
from lmx.networks import Equations, Network, steady_state

matplotlib.use("Agg")


def parse(*lines):
    """From lines such as ("A A > B", kf, kr). Species are in alphabetical order."""
    sides = [[side.split() for side in line[0].split(">")] for line in lines]
    species = sorted({name for pair in sides for side in pair for name in side})
    F, R = ([[pair[k].count(name) for pair in sides] for name in species] for k in (0, 1))
    return Network(F, R, [line[1] for line in lines], [line[2] for line in lines], species=species)


def integrate(network, c0, end=1e7):
    F, R = network.F.toarray(), network.R.toarray()

    def change(_, c):
        c = np.maximum(c, 0)[:, None]
        return (R - F) @ (network.kf * (c**F).prod(axis=0) - network.kr * (c**R).prod(axis=0))

    return solve_ivp(change, (0, end), np.array(c0, float), "LSODA", rtol=1e-11, atol=1e-14).y[
        :, -1
    ]


CYCLE = parse(("A B > C", 2, 1), ("C > D", 3, 0.1), ("D > A B", 1, 0.2), ("D D > E", 1, 4))
CASES = {  # network, c0, the extinct
    "driven cycle": (CYCLE, [1, 2, 0.5, 1, 1], ""),
    "zeros that fill": (CYCLE, [1, 2, 0, 0, 0], ""),
    "zeros that stay": (CYCLE, [1, 0, 0, 0, 0], "BCDE"),
    "nothing at all": (CYCLE, [0, 0, 0, 0, 0], "ABCDE"),
    "irreversible chain": (parse(("A > B", 1, 0), ("B > C", 1e-3, 0)), [1, 1, 1], "AB"),
    "irreversible ring": (parse(("A > B", 1, 0), ("B > C", 2, 0), ("C > A", 3, 0)), [1, 0, 0], ""),
    "limiting reagent": (parse(("A B > C", 1, 0)), [1, 3, 0], "A"),
    "equal reagents": (parse(("A B > C", 1e3, 0)), [2, 2, 0], "AB"),
    "draining pool": (parse(("A > B", 1e3, 1e3), ("A A > C", 1e3, 0)), [1, 1, 0], "AB"),
    "enzyme": (parse(("E S > X", 5, 1), ("X > E P", 2, 0)), [0.1, 0, 4, 0], "SX"),
    "open chain": (parse((" > A", 2, 0), ("A > B", 1, 0.5), ("B > ", 4, 0)), [0, 0], ""),
    "washout": (parse(("A > B", 1, 1), ("B > ", 1, 0)), [1, 1], "AB"),
    "chemostat": (parse((" > S", 3, 1), ("S X > X X", 1, 0), ("X > ", 1, 0)), [0, 1e-6], ""),
    "starved chemostat": (
        parse((" > S", 0.5, 1), ("S X > X X", 1, 0), ("X > ", 1, 0)),
        [1, 1],
        "X",
    ),
    "no inoculum": (parse((" > S", 3, 1), ("S X > X X", 1, 0), ("X > ", 1, 0)), [1, 0], "X"),
    "catalyst": (parse(("A E > B E", 2, 1)), [1, 0, 0.01], ""),
    "no reaction runs": (parse(("A > B", 0, 0)), [1, 2], ""),
}


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_integration(name):
    network, c0, extinct = CASES[name]
    state = steady_state(network, c0)
    assert state.success and state.balance <= 1e-10, state
    assert "".join(state.extinct) == extinct
    assert_allclose(state.concentrations, integrate(network, c0), atol=1e-6)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("amount, time", [(1e-12, 1), (1e15, 1e-9), (1, 1e12)])
def test_units_change_nothing(name, amount, time):
    network, c0, _ = CASES[name]
    scaled = network.with_rates(
        network.kf * time * amount ** (1 - network.F.sum(axis=0)),
        network.kr * time * amount ** (1 - network.R.sum(axis=0)),
    )
    state = steady_state(scaled, np.multiply(c0, amount))
    assert state.success, state
    assert_allclose(state.concentrations / amount, steady_state(network, c0).concentrations, 1e-7)


def test_a_slow_link_between_fast_pools_comes_to_rest():
    network = parse(("A > B", 1e14, 1e14), ("B > C", 1, 3), ("C > D", 1e14, 1e14), ("D > A", 1, 1))
    assert_allclose(steady_state(network, [5, 5, 1, 1]).concentrations, [4, 4, 2, 2])


def test_the_unstable_state_inside_a_limit_cycle():
    brusselator = parse((" > X", 1, 1), ("X > Y", 6, 0), ("X X Y > X X X", 1, 0))
    assert_allclose(steady_state(brusselator, [2, 1]).concentrations, [1, 6])


@pytest.mark.parametrize(
    "network",
    [parse((" > A", 1, 0)), parse(("A > A A", 1, 0)), parse((" > A", 1, 0), ("A > B", 1, 1))],
)
def test_endless_growth_is_a_failure(network):
    state = steady_state(network)
    assert not state.success and "No steady state" in state.message


def test_a_limit_gives_the_best_point_and_the_worst_species():
    state = steady_state(CYCLE, max_iter=2)
    assert (state.status, state.nit) == (0, 2)
    assert state.balance == state.history["balance"].min()
    assert repr(state.worst_species[0]) in state.message


def test_totals_names_and_warm_starts(capsys):
    cold = steady_state(CYCLE, {"A": 3}, progress=True)
    assert "balance" in capsys.readouterr().err
    L = CYCLE.conservation_laws().toarray()
    redundant = np.vstack([L[0] + L[1], 7 * L[0], L[1]])
    for totals in (L, redundant):
        assert_allclose(steady_state(CYCLE, conserved=(totals, totals @ [3, 1, 1, 1, 1])).x, cold.x)
    moved = CYCLE.with_rates(kf={"r1": 3.01})
    warm, again = steady_state(moved, {"A": 3}, start=cold), steady_state(moved, {"A": 3})
    assert warm.nit < again.nit / 2
    assert_allclose(warm.x, again.x)
    copy = pickle.loads(pickle.dumps(cold))
    assert (copy["B"], copy.flux("r2")) == (cold.concentrations[1], cold.fluxes[2])
    with pytest.raises(KeyError, match="'Z'"):
        cold["Z"]


def test_the_papers_equations():
    h, x = Equations(CYCLE), np.array([0.1, -0.3, 0.2, 0.5, -1])
    central = [(h.fun(x + 1e-6 * unit) - h.fun(x - 1e-6 * unit)) / 2e-6 for unit in np.eye(5)]
    assert_allclose(h.jac(x).toarray().T, central, atol=1e-8)
    assert_array_equal(h.jac(x).indices, h.jac(x - 900).indices)
    for method in ("lmls", "lmtr", "lmar"):
        state = steady_state(CYCLE, method=method)
        assert state.success and np.linalg.norm(state.fun) <= 1e-6 and state.balance > 1e-14
        assert_allclose(state.x, steady_state(CYCLE).x, atol=1e-5)
    assert lmx.least_squares(h.fun, h.x0, h.jac, method="bdk").success


@pytest.mark.parametrize("seed", range(20))
def test_conservation_laws_are_exact(seed):
    rng = np.random.default_rng(seed)
    N = rng.integers(-3, 4, (12, 9)) * (rng.random((12, 9)) < 0.3) * rng.choice([1, 0.1, 1 / 3], 9)
    network, rank = Network.from_stoichiometry(N), np.linalg.matrix_rank(N)
    L = network.conservation_laws().toarray()
    assert (L.round() == L).all() and not (L @ (30 * N).round()).any()
    assert np.linalg.matrix_rank(L) == len(L) == 12 - rank
    assert np.linalg.matrix_rank(N[network.independent_species()]) == rank


def test_prepare_says_what_it_set_aside_and_why():
    lines = ["A > B", "B > C", "A > C", "C > A A", " > A", "C > Z", "A > A"]
    network = parse(*((line, 1, 1) for line in lines))
    named = Network(
        network.F,
        network.R,
        species=network.species,
        reactions=["ab", "bc", "ac", "magic", "feed", "Biomass_core", "idle"],
    )
    prepared = named.prepare()
    assert prepared.set_aside == {
        "magic": "mass-inconsistent",
        "feed": "exchange",
        "Biomass_core": "biomass",
        "idle": "empty",
    }
    assert (prepared.species, prepared.kf) == (("A", "B", "C"), None)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: CYCLE.with_rates(kf=[1, 1, -1, 1]), "`kf`.*'r2'"),
        (lambda: CYCLE.with_rates(kr={"r1": np.inf}), "`kr`.*'r1'"),
        (lambda: CYCLE.with_rates(kf=[1, 1]), "`kf`"),
        (lambda: CYCLE.with_rates(kf={"r9": 1}), "'r9'"),
        (lambda: Network([[1]], [[1], [0]]), "`F`"),
        (lambda: Network([[-1]], [[1]]), "`F`.*'r0'"),
        (lambda: Network([[1]], [[np.nan]]), "`R`"),
        (lambda: Network([[1]], [[0]], species="A"), "`sp"),
        (lambda: Network([[1, 1]], [[0, 0]], reactions=["a", "a"]), "'a' more than once"),
        (lambda: steady_state(Network([[1]], [[0]], kf=1)), "`kr` for 'r0'"),
        (lambda: steady_state(CYCLE, {"Q": 1}), "'Q'"),
        (lambda: steady_state(CYCLE, {"B": -1}), "'B'"),
        (lambda: steady_state(CYCLE, method="newton"), "`method`"),
        (lambda: steady_state(CYCLE, tol=0), "`tol`"),
        (lambda: steady_state(CYCLE, conserved=([[1, 0, 0, 0, 0]], [1])), "row 0.*'r[02]'"),
        (lambda: steady_state(CYCLE, conserved=([[1, -1, 0, 0, 0]], [1])), "1 of the network's 2"),
        (
            lambda: steady_state(CYCLE, conserved=([[1, -1, 0, 0, 0], [0, 1, 1, 1, 2]], [1, -1])),
            "No pos",
        ),
        (
            lambda: steady_state(CYCLE, conserved=([[1, -1, 0, 0, 0], [0, 1, 1, 1, 2]], [-2, 1])),
            "No pos",
        ),
        (
            lambda: steady_state(CYCLE, conserved=([[1, -1, 0, 0, 0], [0, 1, 1, 1, 2]], [1, 0])),
            "No pos",
        ),
    ],
)
def test_bad_input_names_the_item(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_plots_show_the_results():
    state = steady_state(*CASES["enzyme"][:2])
    (line,) = networks.plot_convergence(state).lines
    assert len(line.get_ydata()) == state.nit + 1
    ax = networks.plot_concentrations(state)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["P", "E", "S", "X"]
    assert_allclose(ax.lines[0].get_ydata(), [4, 0.1])
