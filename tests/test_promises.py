"""What programs and pickles of earlier releases rely on. Their files bear the commit's name."""

import inspect
import json
import pickle
import pkgutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lmx
from lmx import networks

STORED = Path(__file__).parent / "stored"
# For each public name, its parameters: the name, the kind, and the `repr` of any default.
SIGNATURES = {
    (release, name): parameters
    for release in ("6802dc1", "dda5b4a")
    for name, parameters in json.loads((STORED / f"{release}_signatures.json").read_text()).items()
}
# Defaults that are now written as None, and still mean the same.
RESPELLED = {("lmx.networks.steady_state_batch", "chunk_size")}


@pytest.mark.parametrize("release, name", SIGNATURES)
def test_each_released_call_still_binds_as_it_did(release, name):
    found, released = pkgutil.resolve_name(name), SIGNATURES[release, name]
    if not released:
        return
    today = inspect.signature(found).parameters
    for position, (key, kind, default) in enumerate(released):
        assert today[key].kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or list(today)[position] == key
        assert default is None or repr(today[key].default) == default or (name, key) in RESPELLED
    for key in today.keys() - {key for key, _, _ in released}:
        assert today[key].default is not inspect.Parameter.empty


@pytest.fixture
def stored():
    return pickle.loads((STORED / "6802dc1.pickle").read_bytes())


def test_a_stored_network_and_its_states(stored):
    network, state = stored["network"], stored["state"]
    assert (network.species, network.kf.tolist()) == (("A", "B", "AB"), [2, 1])
    assert state.success and state["A"] == state.value("A") == pytest.approx(0.579796, rel=1e-5)
    assert (state.reached, state.stable) == (False, None)  # which that release did not find out
    assert stored["papers_state"].method == "lmls" and "balance" in repr(stored["papers_state"])
    assert_allclose(networks.steady_state(network, {"AB": 0}, start=state).x, state.x)
    assert networks.time_course(network, [99], {"AB": 0})["A"] == pytest.approx(state["A"])
    assert networks.sensitivities(network, state)["AB", "bind.kf"] > 0


def test_stored_results(stored):
    assert stored["fit"].success and len(stored["fit"].history["cost"]) == stored["fit"].nit + 1
    assert_allclose(stored["root"].x, np.sqrt(2))
    assert_allclose(stored["batch"].x, [[2], [3]])
    assert "errors" in repr(stored["batch"])


def test_a_stored_kinetic_model_with_its_results():
    stored = pickle.loads((STORED / "kinetic_model.pickle").read_bytes())
    network, state = stored["network"], stored["state"]
    assert state.reached and state.stable and state.value("V1") == 3
    assert_allclose(networks.steady_state(network).x, state.x)
    assert_allclose(
        networks.control_coefficients(network, state).flux, stored["control"].flux, atol=1e-9
    )
    assert stored["course"]["B"][-1] == pytest.approx(state["B"]) and stored["course"].times[0] == 0


@pytest.fixture
def second():
    return pickle.loads((STORED / "dda5b4a.pickle").read_bytes())


def test_stored_compiled_functions(second):
    t = np.linspace(0, 4, 20)
    for name, truth in [("decorated", [2.5, 0.8]), ("wrapped", [2, -1]), ("method", [0.5])]:
        assert_allclose(lmx.curve_fit(second[name], t, second[name](t, *truth))[0], truth)
    assert second["method"](1, 2) == 6


def test_stored_results_of_the_second_release(second):
    fit, roots = second["fit"], second["roots"]
    assert fit.success and len(fit.history["cost"]) == fit.nit + 1
    assert_allclose(lmx.covariance(fit), second["covariance"])
    assert_allclose(second["curves"].x, [fit.x, fit.x * [2, 1]], rtol=1e-6)
    assert_allclose(second["curves"].cov[0], second["covariance"], rtol=1e-4)
    assert_allclose(second["root"].x, np.sqrt(2))
    assert roots.success.tolist() == [True, False] and "negative" in str(roots.errors[1])
    assert not second["check"] and "row 0, column 0" in repr(second["check"])
    assert second["comparison"].solved.all() and second["comparison"].results[0][0].success


def test_stored_networks_of_the_second_release(second):
    model, state = second["model"], second["state"]
    assert networks.steady_state(model)["B"] == pytest.approx(0.625, abs=1e-3)
    assert state.stable and second["course"]["B"][-1] == pytest.approx(state["B"], rel=1e-5)
    original = model.with_values({"S": state.value("S")})
    assert_allclose(
        networks.control_coefficients(original, state).flux, second["control"].flux, atol=1e-9
    )
    assert_allclose(networks.sensitivities(original, state, ["Ki"]), second["sensitivities"])
    assert_allclose(networks.steady_state(second["mass_action"]).x, second["mass_action_state"].x)


def test_stored_results_of_fit():
    stored = pickle.loads((STORED / "fit_results.pickle").read_bytes())
    counts, shared = stored["counts"], stored["shared"]
    assert [str(counts), str(shared)] == stored["tables"] and shared.cov.shape == (3, 3)
    assert_allclose([counts.interval("k"), shared.interval("slope")], stored["intervals"], 1e-4)
    assert stored["intervals"][0].ends == ("profile", "profile")


def test_a_stored_model_with_events():
    stored = pickle.loads((STORED / "event_model.pickle").read_bytes())
    course = networks.time_course(stored["network"], [1, 3], sensitivities=["k"])
    assert_allclose(course["A"], [np.exp(-2), np.exp(-6) + np.exp(-2)], 1e-7)
    assert_allclose(course.sensitivities["A"], stored["course"].sensitivities["A"], 1e-6)
    assert stored["network"].c0 == [1] and stored["state"].extinct == ("A",)


def test_new_pickles_do_not_depend_on_how_lmx_was_built(stored):
    """Only a wheel has its classes in `lmx._compiled`."""
    kinetic = pickle.loads((STORED / "kinetic_model.pickle").read_bytes())["network"]
    batch = lmx.least_squares_batch(lambda x: x - 2, [[1.0], [np.nan]])
    fit = lmx.least_squares(lmx.compile(lambda x: x - 2), [1.0], options={"history": True})
    states = [networks.steady_state(network) for network in (stored["network"], kinetic)]
    packed = pickle.dumps([batch, fit, lmx.root(np.sin, [3.0]), kinetic, stored["network"], states])
    assert b"lmx._compiled" not in packed
    assert pickle.loads(packed)[0].success.tolist() == [True, False]
