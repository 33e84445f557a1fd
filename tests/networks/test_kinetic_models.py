"""Models with general rate laws, against closed forms and ODE integration."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import lambertw

from lmx.networks import (
    Network,
    control_coefficients,
    sensitivities,
    steady_state,
    steady_state_batch,
    time_course,
)

TIMES = np.linspace(0, 4, 9)


@pytest.fixture
def pathway(model):
    """Two compartments, a conserved cofactor, feedback, a rule and an initial assignment."""
    return model(
        {"$S": 2, "A": 0.1, "B@out": 0.2, "X": 0.7, "XH": 0.3},
        {"v": 1.5, "K": 0.4, "k": 2.0, "n": 2.0, "twice": None, "ratio": None},
        {
            "uptake": "S -> A; cell * v * S / (K + S) / (1 + B^n)",
            "export": "A + X -> B + XH; twice * (A * X - 0.1 * B * XH)",
            "use": "B -> ; out * saturated(B, K) * 3",
            "recycle": "XH -> X; k * XH",
        },
        rules=["twice = 2 * k", "ratio := XH / X"],
        sizes={"cell": 2, "out": 0.5},
        functions={"saturated": "lambda(s, half, s / (half + s))"},
    )


def pathway_by_hand(_, c):
    a, b, x, xh = c
    export = 4 * (a * x - 0.1 * b * xh)
    uptake, use, recycle = 2 * 1.5 * 2 / 2.4 / (1 + b**2), 1.5 * b / (0.4 + b), 2 * xh
    return np.array([uptake - export, export - use, recycle - export, export - recycle]) / [
        2,
        0.5,
        2,
        2,
    ]


def test_a_time_course_and_its_end(pathway):
    wanted = solve_ivp(
        pathway_by_hand, (0, 1e4), [0.1, 0.2, 0.7, 0.3], "Radau", [*TIMES, 1e4], rtol=1e-10
    ).y
    course, state = time_course(pathway, TIMES), steady_state(pathway)
    assert_allclose([course[name] for name in pathway.species], wanted[:, :-1], rtol=1e-4)
    assert_allclose(course["ratio"], course["XH"] / course["X"])
    assert state.success and state.reached and state.stable and state.balance <= 1e-10
    assert_allclose(state.concentrations, wanted[:, -1], rtol=1e-6)
    assert (state.value("twice"), state.value("S")) == (4, 2)
    assert state.value("use") == state.flux("use") == pytest.approx(state.flux("uptake"))
    frame = pd.DataFrame(course)
    assert frame.columns[0] == "time" and frame["recycle"].tolist() == course["recycle"].tolist()
    assert [line.get_label() for line in course.plot().lines] == list(pathway.species)


def test_eigenvalues_lie_within_the_totals_and_wait_until_asked_for(pathway, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(scipy.linalg, "eigvals", None)
        state = steady_state(pathway)
    c = state.concentrations
    slopes = [pathway_by_hand(0, c + 1e-20j * unit).imag * 1e20 for unit in np.eye(4)]
    wanted = sorted(np.linalg.eigvals(slopes), key=lambda value: -value.real)[1:]
    for copy in (state, pickle.loads(pickle.dumps(state))):
        assert_allclose(np.sort_complex(copy.eigenvalues), np.sort_complex(wanted), rtol=1e-8)


def test_michaelis_menten_against_its_closed_form(model):
    enzyme = model({"S": 3, "P": 0}, {}, {"r": "S -> P; 2 * S / (0.5 + S)"})
    wanted = 0.5 * lambertw(6 * np.exp(6 - 4 * TIMES)).real
    assert_allclose(time_course(enzyme, TIMES)["S"], wanted, rtol=1e-6)
    state = steady_state(enzyme)
    assert state.reached and state.extinct == ("S",) and state["P"] == pytest.approx(3)


def test_a_growing_compartment_dilutes(model):
    cell = model({"A": 2, "$B": 4}, {}, {"r": " -> A; 1"}, rules=["cell' = 1"])
    course = time_course(cell, TIMES)
    assert_allclose([course["A"], course["B"]], [(2 + TIMES), 4 + 0 * TIMES] / (1 + TIMES))


@pytest.mark.parametrize(
    "dose, total",
    [
        ("piecewise(1000, time > 700 && time < 700.001, 0)", 1),
        ("piecewise(100, time - 50 * floor(time / 50) < 0.01 && time < 480, 0)", 10),
        ("10 * max(0, 1 - abs(time - 100) / 0.1)", 1),
        ("piecewise(1, sin(time) > 0.9999 && time < 9, 0)", 4 * np.arccos(0.9999)),
        ("exp(-(time - 700)^2 / 100)", 10 * np.sqrt(np.pi)),
    ],
)
def test_no_pulse_is_stepped_over(model, dose, total):
    dosed = model({"A": 0}, {}, {"r": f" -> A; {dose}"})
    assert time_course(dosed, [1000])["A"] == pytest.approx(total, rel=1e-5)
    state = steady_state(dosed)
    assert state.reached and state["A"] == pytest.approx(total, rel=1e-5)


def test_a_dose_by_a_clock_of_the_models_own(model):
    law = " -> A; piecewise(10, clock > 100 && clock < 105, 0)"
    dosed = model({"A": 0}, {"clock": 0}, {"r": law}, rules=["clock' = 1"])
    assert time_course(dosed, [1000])["A"] == pytest.approx(50)


@pytest.mark.parametrize("dose", [4, 8])
def test_a_population_comes_back_from_any_depth(model, dose):
    laws = {
        "grow": " -> T; 0.1 * T * (1 - T / 1e9)",
        "kill": "T -> ; D * T",
        "clear": "D -> ; 0.05 * D",
    }
    tumour = model({"T": 1e6, "D": dose}, {}, laws)
    state = steady_state(tumour)
    assert state.reached and state.stable and state["T"] == pytest.approx(1e9)
    assert time_course(tumour, [1e4])["T"] == pytest.approx(1e9)


@pytest.mark.parametrize("capacity", [3, 10, 30])
def test_a_deep_cycle_gives_the_state_inside_it(model, capacity):
    laws = {
        "a": f" -> X; X * (1 - X / {capacity})",
        "b": "X -> Y; X * Y / (1 + X)",
        "c": "Y -> ; 0.3 * Y",
    }
    hunt = model({"X": 1, "Y": 1}, {}, laws)
    state = steady_state(hunt)
    assert state["X"] == pytest.approx(3 / 7) and not (state.reached or state.stable)
    assert time_course(hunt, np.linspace(0, 1000, 50))["X"].min() > 0


def test_a_saturated_enzyme_stops_when_its_substrate_is_gone(model):
    enzyme = model({"S": 100, "P": 0}, {}, {"r": "S -> P; S / (1e-9 + S)"})
    assert time_course(enzyme, [200])["P"] == pytest.approx(100)
    assert steady_state(enzyme)["P"] == pytest.approx(100)


def test_variables_of_either_sign_come_to_rest_at_zero(model):
    state = steady_state(model({}, {"v": 1, "w": 0}, rules=["v' = w", "w' = -v - 0.5 * w"]))
    assert state.reached and state.stable and state.value("v") == 0


def test_a_relay_that_chatters_is_given_up(model):
    with pytest.raises(RuntimeError, match="after time 0.69.*'X'"):
        time_course(model({}, {"X": 0}, rules=["X' = piecewise(2, X < 1, 0) - X"]), [5])


def test_a_flux_is_an_amount_per_time_in_mass_action_too(model):
    pool = model({"A": 0}, {"k": 3}, {"in": " -> A; v * k", "out": "A -> ; v * A"}, sizes={"v": 2})
    state = steady_state(pool)
    assert pool.kf is not None and state.flux("in") == pytest.approx(6)
    assert control_coefficients(pool, state).flux["out", "in"] == pytest.approx(1)


def test_rate_rules_alone_keep_their_totals(model):
    pair = model({}, {"x": 3, "y": 1, "k": 3}, rules=["x' = -k * x + y", "y' = x * k - y"])
    state = steady_state(pair)
    assert_allclose([state.value("x"), state.value("y"), *state.eigenvalues], [1, 3, -4])
    assert sensitivities(pair, state)["x", "k"] == pytest.approx(-0.25)


@pytest.mark.parametrize("start, end", [(0.49, 0), (0.51, 2), (0.5 + 1e-11, 2), (0.5 - 1e-11, 0)])
def test_a_switch_ends_on_the_side_where_it_starts(model, start, end):
    switch = model({"A": start}, {}, {"r": " -> A; 2.5 * A^2 / (1 + A^2) - A"})
    state = steady_state(switch)
    assert state.reached and state.stable and state["A"] == pytest.approx(end)


def test_the_path_decides_among_a_continuum():
    epidemic = Network([[1, 0], [1, 1], [0, 0]], [[0, 0], [2, 0], [0, 1]], [1.5, 1], 0)
    state = steady_state(epidemic, [0.999, 0.001, 0])
    assert state.reached
    assert state["s0"] == pytest.approx(-lambertw(-1.5 * 0.999 * np.exp(-1.5)).real / 1.5)
    with pytest.raises(ValueError, match="continuum"):
        sensitivities(epidemic, state)


@pytest.mark.parametrize("b", [1.5, 1.97, 3])
def test_an_oscillator_gives_its_unstable_state_and_says_so(model, b):
    rules = ["x' = 1 + x^2 * y - (b + 1) * x", "y' = b * x - x^2 * y"]
    state = steady_state(model({}, {"x": 2, "y": 1, "b": b}, rules=rules))
    assert state.success and state.stable == state.reached == (b < 2)
    assert ("oscillates" in state.message) == (b > 2)
    assert_allclose([state.value("x"), state.value("y")], [1, b])


@pytest.mark.parametrize("law", ["A / (1 + A)", "B * A / (1 + A)", "B^2 / (1 + A)", "sqrt(B)"])
def test_growth_without_end_names_the_species(model, law):
    state = steady_state(model({"A": 1, "B": 1}, {}, {"a": " -> A; 2 - A", "b": f" -> B; {law}"}))
    assert not (state.success or state.reached)
    assert "growth without bound, in 'B'." in state.message


def test_forcing_that_never_ends_is_no_rest(model):
    state = steady_state(model({"A": 1}, {}, {"r": " -> A; 2 + sin(time) - A"}))
    assert not state.success and "oscillates" in state.message


def test_with_values(pathway):
    changed = pathway.with_values({"k": 3, "S": 1, "out": 1, "XH": 0.8})
    assert (changed.values["twice"], pathway.values["twice"]) == (6, 4)
    assert changed.with_values({"twice": 1}).values["twice"] == 1
    state = steady_state(changed)
    assert state["X"] + state["XH"] == pytest.approx(1.5)
    assert_allclose(
        steady_state(changed, {"XH": 0.3}).x, steady_state(changed.with_values({"XH": 0.3})).x
    )
    for values, words in (({"kk": 1}, "'kk'.*'k'"), ({"ratio": 1}, "rule"), ({"k": "a"}, "'k'")):
        with pytest.raises(ValueError, match=words):
            pathway.with_values(values)


def test_mass_action_from_a_file_follows_its_parameters(model):
    pair = model(
        {"A": 4, "B": 0},
        {"k": 1, "total": None},
        {"r": "A -> B; k * A - B"},
        rules=["total := A + B"],
    )
    faster = pair.with_values({"k": 3})
    assert (pair.kf, faster.kf) == (1, 3)
    for method in ("auto", "lmls"):
        state = steady_state(faster, method=method)
        assert_allclose([state["B"], state.value("total")], [3, 4], rtol=1e-5)


def test_a_scan_with_warm_starts(pathway):
    scan = [pathway.with_values({"v": v, "X": v}) for v in np.linspace(1, 2, 12)]
    cold, warm = steady_state_batch(scan), steady_state_batch(scan, warm_start=True)
    assert_allclose([state.x for state in warm], [state.x for state in cold], atol=1e-8)
    assert sum(state.nit for state in warm) < sum(state.nit for state in cold) / 4


def test_sensitivities_agree_with_differences(pathway):
    ids, state = list(pathway.values), steady_state(pathway)
    table = sensitivities(pathway, state, ids)
    for name, value in pathway.values.items():
        up, down = (steady_state(pathway.with_values({name: value + h})) for h in (1e-5, -1e-5))
        wanted = [(up.value(row) - down.value(row)) / 2e-5 for row in table.rows]
        assert_allclose(table[:, name], wanted, rtol=1e-6, atol=1e-8, err_msg=name)
    assert sensitivities(pathway, state).columns == ("v", "K", "k", "n")
    assert pd.DataFrame(table.to_dict()).loc["B", "v"] == table["B", "v"]
    with pytest.raises(ValueError, match="not steady"):
        sensitivities(pathway.with_values({"v": 2}), state)


def test_control_coefficients(pathway):
    state = steady_state(pathway, {"X": 2})
    concentration, flux = control_coefficients(pathway, state)
    assert_allclose(np.sum(concentration, axis=1), 0, atol=1e-12)
    assert_allclose(np.sum(flux, axis=1), 1, atol=1e-12)
    up, down = (
        steady_state(pathway.with_values({"v": 1.5 * np.exp(h)}), {"X": 2}) for h in (1e-5, -1e-5)
    )
    assert_allclose(concentration[:, "uptake"], (up.x - down.x) / 2e-5, rtol=1e-6)
    assert_allclose(flux[:, "uptake"], np.log(up.fluxes / down.fluxes) / 2e-5, rtol=1e-6)


def test_a_long_chain_takes_the_sparse_route(model):
    n = 450
    steps = {f"r{i}": f"A{i} -> A{i + 1}; 30 * A{i} / (1 + A{i})" for i in range(n - 1)}
    ends = {"feed": " -> A0; 10", "drain": f"A{n - 1} -> ; 20 * A{n - 1}"}
    state = steady_state(model({f"A{i}": 0.4 for i in range(n)}, {}, steps | ends))
    assert state.reached
    assert_allclose(state.concentrations, 0.5)


@pytest.mark.parametrize(
    "keywords, words",
    [
        ({"times": [1, 0]}, "`times`"),
        ({"times": [np.nan]}, "`times`"),
        ({"times": [1], "c0": {"Q": 1}}, "'Q'"),
        ({"times": [2]}, "after time 1.*'A'"),
    ],
)
def test_time_courses_that_cannot_be_given(model, keywords, words):
    with pytest.raises(ValueError, match=words):
        time_course(model({"A": 1}, {}, {"r": " -> A; A^2"}), **keywords)


def test_an_infection_that_comes_back_from_a_deep_trough(model):
    steps = {"a": "S -> E; 3 * S * I", "b": "E -> I; E", "c": "I -> R; I", "d": "R -> S; R / 1000"}
    network = model({"S": 0.99, "E": 0, "I": 0.01, "R": 0}, {}, steps)
    assert time_course(network, [1000])["S"] == pytest.approx(0.30592, rel=1e-4)
    assert steady_state(network)["S"] == pytest.approx(1 / 3)


def test_rules_of_time_are_read_in_the_long_run(model):
    rules = ["y := A * time / (time + 1000)"]
    late = model({"A": 2}, {"y": None}, {"r": "A -> ; A - 1"}, rules=rules)
    assert steady_state(late).value("y") == pytest.approx(1)
    breathing = model(
        {"A": 2, "B": 0}, {}, {"r": "A -> B; (A - B) * cell"}, rules=["cell := 2 + sin(time)"]
    )
    assert "forced for ever" in steady_state(breathing).message


def test_a_warm_start_does_not_choose_among_a_continuum(model):
    fork = model({"A": 1, "B": 0, "C": 0}, {"k": 1}, {"b": "A -> B; k * A", "c": "A -> C; A"})
    states = steady_state_batch([fork.with_values({"k": k}) for k in (1, 4)], warm_start=True)
    assert_allclose([each["B"] for each in states], [0.5, 0.8], 1e-6)
