"""Events, in time courses, in their sensitivities and on the way to a steady state."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lmx.networks import sensitivities, steady_state, steady_state_batch, time_course

DECAY = {"A": 1}, {"k": 1, "n": 0}, {"r": "A -> ; k * A"}
TIMES = np.linspace(0, 6, 13) + 0.013


def test_a_row_at_the_time_of_an_event_follows_its_comparison(model):
    network = model(*DECAY, events=["time >= 1: n = n + 1", "time > 1: n = n + 10"])
    assert time_course(network, [0.5, 1, 1, 1.5])["n"].tolist() == [0, 1, 1, 11]


@pytest.mark.parametrize(
    "trigger, when",
    [
        ("time == 0.7", 0.7),
        ("3.3 * time == 0.7", 0.7 / 3.3),
        ("A == 0.3", -np.log(0.3)),
        ("A - 0.3 == 0", -np.log(0.3)),
        ("A < 0.3 && A > 0.29999", -np.log(0.3)),
        ("sin(time) > 0.999999", np.arcsin(0.999999)),
        ("A * time > 0.365", 0.8798),
    ],
)
def test_a_brief_trigger_fires_once(model, trigger, when):
    network = model(*DECAY, events=[f"{trigger}: n = n + time"])
    assert time_course(network, [3])["n"] == pytest.approx(when, rel=1e-3)


def test_an_endless_cascade_is_stopped(model):
    network = model(*DECAY, events=["time > 1 && n == 0: n = 1", "n == 1: n = 0"])
    with pytest.raises(RuntimeError, match="10,000"):
        time_course(network, [2])
    state = steady_state(network)
    assert not state.success and "10,000" in state.message


def test_a_negative_delay_is_named(model):
    with pytest.raises(ValueError, match="'e0' has no valid delay"):
        time_course(model(*DECAY, events=[("time > 1: n = 1", {"delay": "-k"})]), [2])


@pytest.mark.parametrize(
    "events, total",
    [
        (["time > 1e9: A = A + 2"], 3),
        ([("B > 0.4: A = A + 2", {"delay": "1e7", "early": False})], 3),
        (["sin(time) > 0 && time < 200: A = A + 1"], 33),
        (["time >= n + 1 && n < 500: A = A + 1; n = n + 1"], 501),
        (["B > 0.9: A = 0"], 1),
    ],
)
def test_a_steady_state_comes_after_the_last_event(model, events, total):
    network = model({"A": 1, "B": 0}, {"n": 0}, {"r": "A -> B; A - B"}, events=events)
    state = pickle.loads(pickle.dumps(steady_state(network)))
    assert state.success and state.reached and state.stable
    assert state["A"] == pytest.approx(total / 2)
    assert steady_state(network, start=state)["B"] == pytest.approx(total / 2)
    with pytest.raises(ValueError, match="has events"):
        sensitivities(network, state)


@pytest.mark.parametrize(
    "event", ["sin(time) > 0: A = A + 1", "A < 0.5: A = 1", "time > n + 50: n = time"]
)
def test_events_that_never_end_are_no_rest(model, event):
    state = steady_state(model(*DECAY, events=[event]))
    assert state.status == -3 and "fire" in state.message and "'e0'" in state.message


def test_an_event_that_ends_an_oscillation(model):
    rules = ["x' = 1 + x^2 * y - (b + 1) * x", "y' = b * x - x^2 * y"]
    state = steady_state(
        model({}, {"x": 2, "y": 1, "b": 3}, rules=rules, events=["time > 2e4: b = 1"])
    )
    assert state.reached and state.value("y") == pytest.approx(1)


def test_the_state_inside_a_cycle_once_a_forcing_has_settled(model):
    rules = ["x' = 1 + x^2 * y - (b + 1) * x", "y' = b * x - x^2 * y", "b := 3 - exp(-time)"]
    state = steady_state(model({}, {"x": 2, "y": 1, "b": None}, rules=rules))
    assert state.success and not state.reached and state.stable is False
    assert state.value("y") == pytest.approx(3)


CHAIN = {"make": " -> A; v * S", "turn": "A -> B; k * A / (1 + B)", "use": "B -> ; q * B * cell"}
VALUES = {"v": 1.1, "k": 2, "q": 0.7, "lag": 1.3, "dose": 2, "level": 0.6}


@pytest.mark.parametrize(
    "others",
    [
        {},
        {"rules": ["A = 2 * dose", "q := k * level + 0.1 * time"]},
        {"rules": ["v := piecewise(dose, time > lag, 0) + piecewise(1, B > level, 0)"]},
        {"events": ["time > lag: A = A + dose * B; k = k * time"]},
        {"events": [("B > level: B = level / 3; cell = 1.1 * cell", {"delay": "lag * A / 4"})]},
        {"events": [("B > level: A = dose * A", {"delay": "lag", "early": False}), "A > 3: S = 0"]},
        {"events": [("time >= 0: A = dose * k", {"before": False})]},
    ],
)
def test_sensitivities_are_the_differences_of_time_courses(model, others):
    network = model({"A": 1, "B": 0.1, "$S": 1.5}, VALUES, CHAIN, sizes={"cell": 1.2}, **others)
    ids, values = list(network.values), network.values
    found = time_course(network, TIMES, sensitivities=ids).sensitivities
    assert found["A"].shape == (len(TIMES), len(ids))
    for name in ids:
        up, down = (
            time_course(network.with_values({name: values[name] + h}), TIMES, rtol=1e-12)
            for h in (1e-5, -1e-5)
        )
        for shown in ("A", "B", "S", "k", "turn"):
            assert_allclose(found[shown, name], (up[shown] - down[shown]) / 2e-5, 1e-4, 1e-5)


def test_bad_sensitivities_are_named(model):
    with pytest.raises(ValueError, match="`sensitivities` names 'kk'"):
        time_course(model(*DECAY), [1], sensitivities=["kk"])
    assert time_course(model(*DECAY), [1]).sensitivities is None


@pytest.mark.parametrize("warm_start", [False, True])
def test_a_scan_on_threads_is_its_single_solves(model, warm_start):
    network = model({"A": 1, "B": 0.1, "$S": 1.5}, VALUES, CHAIN)
    members = [network.with_values({"v": v}) for v in np.linspace(1, 3, 40)]
    states = steady_state_batch(members, warm_start=warm_start, workers=2)
    assert_allclose([each["B"] for each in states], np.linspace(1, 3, 40) * 1.5 / 0.7, 1e-12)
    assert sum(each.reached for each in states) == (2 if warm_start else 40)


def test_new_values_give_the_network_that_a_file_with_them_does(model):
    def made(k, order):
        return model({"A": 1, "B": k}, {"k": k, "n": order}, {"r": "A -> B; k * A^n - B"})

    for first, second in (((1, 1), (3, 2)), ((1, 2), (3, 1)), ((1, 1), (3, 1))):
        changed = made(*first).with_values({"k": second[0], "B": second[0], "n": second[1]})
        right = made(*second)
        for network in (pickle.loads(pickle.dumps(changed)), changed):
            assert steady_state(network)["A"] == pytest.approx(steady_state(right)["A"])
            assert np.array_equal(network.kf, right.kf) and (network.c0 == right.c0).all()
            assert network.unread_rate_laws == right.unread_rate_laws


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "species, reactions",
    [
        ({"S": 0.99, "I": 0.01}, {"a": "S -> I; 0.4 * S * I", "b": "I -> ; 0.1 * I"}),
        (
            {"x": 1 / 3, "y": 7},
            {"a": " -> x; 2.1 * x", "b": "x -> y; 0.3 * x * y", "c": "y -> ; 0.1 * y"},
        ),
    ],
)
def test_stability_within_rounding_is_undecided(model, species, reactions, order):
    state = steady_state(model(dict(list(species.items())[::order]), {}, reactions))
    assert state.success and "within rounding of zero" in state.message and state.stable is None


SUPPLY = {"A": 0}, {"k": 1, "T": 2, "U": 2}, {"in": " -> A; k", "out": "A -> ; A"}


@pytest.mark.parametrize("level", [0, 3])
@pytest.mark.parametrize(
    "trigger", ["time > 10", "A > 2 - time / 1000", "time > 50 * A", "floor(time / 24) == 365"]
)
def test_a_late_event_is_waited_for(model, trigger, level):
    state = steady_state(model(*SUPPLY, events=[f"{trigger}: k = {level}"]))
    assert state.reached and state["A"] == pytest.approx(level)


def test_events_at_one_time_each_move_with_their_own(model):
    network = model(*SUPPLY, events=["time > T: A = A + 1", "time > U: k = 6"])
    found = time_course(network, [3], sensitivities=["T", "U"]).sensitivities["A"]
    assert_allclose(found, [[1 / np.e, -5 / np.e]], 1e-6)
    jumping = model(*SUPPLY, rules=["k := piecewise(1, time > T, 0) + piecewise(2, time > U, 0)"])
    with pytest.raises(ValueError, match="Move one"):
        time_course(jumping, [3], sensitivities=["T"])


@pytest.mark.parametrize("period", [0.1, 0.25, 1.2])
def test_a_periodic_equality(model, period):
    network = model(*DECAY, events=[f"rem(time, {period}) == 0: n = n + 1"])
    assert time_course(network, [100.5 * period])["n"] == 100


def test_an_oscillator_whose_events_are_over(model):
    rules = ["x' = 1 + x^2 * y - 4 * x", "y' = 3 * x - x^2 * y"]
    state = steady_state(
        model({}, {"x": 2, "y": 1, "n": 0}, rules=rules, events=["time > 1: n = 1"])
    )
    assert state.success and not state.reached and state.value("y") == pytest.approx(3)


def test_an_event_on_the_way_to_extinction(model):
    assert not steady_state(model(*DECAY, events=["A < 1e-12: A = 1"])).success
