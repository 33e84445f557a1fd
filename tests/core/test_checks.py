"""Each check alone: at a point that it is made for, and at one where it must find nothing."""

import numpy as np
import pytest
from common import TRUTH, T, noisy, slopes
from numpy.testing import assert_allclose, assert_array_equal

import lmx
from lmx._core.causes import Cause
from lmx._core.endings.verdict import CHECKS
from lmx._core.report import answer
from lmx._eval.function import PythonFunction
from lmx._front.solving.settings import Settings

NAMES = frozenset(name.decode() for name, *_ in CHECKS)
BEST = lmx.least_squares(noisy, TRUTH, slopes, ftol=1e-15, xtol=1e-15, gtol=1e-15).x


def ask(name, fun, x, signal="stalled", jac="2-point", wants_root=False):
    """The finding of that check, the cause of the ending, and the point that the run is left at."""
    x = np.array(x, dtype=float)
    settings, function = Settings(len(x)), PythonFunction(fun, x)
    settings.rules = settings.rules._replace(skipped=NAMES - {name}, wants_root=wants_root)
    loop = settings.loop(function, settings.derivative(function, jac, x), lambda _: False)
    cause = loop.review(x, signal)
    assert {entry["name"] for entry in loop.log.entries} <= {name}
    findings = [entry["finding"] for entry in loop.log.entries]
    return findings[0] if findings else None, cause, answer(loop)[0]


@pytest.mark.parametrize("name", sorted(NAMES))
@pytest.mark.parametrize("jac", ["3-point", slopes])
def test_no_check_finds_anything_at_a_regular_minimum(name, jac):
    finding, cause, x = ask(name, noisy, BEST, jac=jac)
    assert finding in (None, "pass") and cause == Cause.NOTHING_LOWER
    assert_array_equal(x, BEST)


def test_polish_takes_a_step_that_the_cost_cannot_judge():
    finding, _, x = ask("polish", lambda x: [1e9 * (x[0] - 1), 1e-9 * (x[1] - 2)], [1, 1.5])
    assert finding == "a closer point"
    assert_allclose(x, [1, 2])


def test_zeros_sets_a_vanishing_parameter_to_zero():
    finding, cause, x = ask("zeros", lambda x: x**3, [0.0], "vanishing")
    assert finding == "pass" and cause == Cause.UNDECIDED  # nothing has shrunk yet
    result = lmx.least_squares(lambda x: x**3, [1.0], options={"history": True})
    assert result.history["interventions"][-2][-1]["name"] == "zeros" and result.x[0] == 0


def test_row_units_raises_an_equation_that_the_cost_has_lost():
    def fun(x):
        return [x[0] - 1, 1e-20 * (x[1] ** 2 - 4)]

    settings = {"wants_root": True, "jac": lambda x: np.diag([1, 2e-20 * x[1]])}
    finding, cause, _ = ask("row units", fun, [1, 1], **settings)
    assert finding == "pass"  # for so few unknowns the search has done it at the start
    n = 60
    finding, cause, _ = ask(
        "row units", lambda x: np.r_[x[:-1] - 1, fun(x[-2:])[1]], np.ones(n), wants_root=True
    )
    assert finding == "new weights" and cause == Cause.UNDECIDED


@pytest.mark.parametrize("factor, expected", [(1, "pass"), (1.01, "a better Jacobian")])
def test_jacobian_replaces_a_wrong_one(factor, expected):
    finding, cause, _ = ask("jacobian", noisy, [1, 1], "slow", lambda p: factor * slopes(p))
    assert finding == expected and cause == Cause.UNDECIDED


@pytest.mark.parametrize("stair, is_root", [(1e-6, True), (0, False)])
def test_precision_allows_an_equation_its_noise(stair, is_root):
    def fun(x):
        return (np.round(x / stair) * stair if stair else x) - 1 - 5e-7

    finding, cause, _ = ask("precision", fun, [1.0], jac=lambda _: [[1]], wants_root=True)
    assert (finding == "solved") == (cause == Cause.ROOT) == is_root


@pytest.mark.parametrize(
    "flaw, expected",
    [
        (lambda p: 1e-7 * np.sin(1e13 * (p[0] + p[1] * T)), "a better Jacobian"),
        (lambda p: 0, "pass"),
        (lambda p: abs(p[0] - 1.00003), "pass"),  # a kink nearby
        (lambda p: 0.1 * (p[0] > 1.00003), "pass"),  # a jump
    ],
)
def test_noise_is_told_from_a_kink_and_a_jump(flaw, expected):
    assert ask("noise", lambda p: noisy(p) + flaw(p), [1, 1], "mismatch")[0] == expected


def test_differences_turn_central_after_a_stall():
    finding, cause, _ = ask("differences", noisy, BEST)
    assert finding == "a better Jacobian" and cause == Cause.UNDECIDED


def test_kinks_holds_one_parameter_and_moves_the_other():
    finding, _, x = ask("kinks", lambda p: [3 + 4 * abs(p[0] - 1), p[0] - 2, p[1] - 2], [1, 1])
    assert finding == "a lower point"
    assert_allclose(x, [1, 2])


def test_descent_finds_a_way_down_or_a_wall():
    finding, _, x = ask("descent", lambda x: x - 5, [2.0])
    assert finding == "a lower point" and x[0] > 2
    finding, cause, _ = ask("descent", lambda x: np.where(x <= 2, x - 5, np.nan), [2.0])
    assert finding == "failure" and cause == Cause.NONFINITE


def test_axes_finds_the_next_stair():
    finding, _, x = ask("axes", lambda x: np.floor(x) - 30, [20.5], jac=lambda _: [[0]])
    assert finding == "a lower point" and x[0] >= 21


def test_saddles_leaves_one():
    finding, _, x = ask("saddles", lambda x: [x[0] + x[1] - 2, x[0] * x[1] + 3], [0.2, 0.2])
    assert finding == "a lower point" and x[0] != x[1]


def test_the_log_is_printed_and_kept_in_the_history(capsys):
    result = lmx.least_squares(noisy, [1, 9000], verbose=2, options={"history": True})
    log = result.history["interventions"]
    (scan,) = [entry for entries in log for entry in entries if entry["name"] == "scan"]
    assert len(log) == len(result.history["cost"])
    assert scan["finding"] == "a better end" and scan["gain"] > 0.9
    assert 0 < scan["calls"] < result.ncalls
    assert f"scan: a better end ({scan['calls']} calls" in capsys.readouterr().out


def test_a_stall_is_not_said_to_meet_a_tolerance():
    result = lmx.least_squares(lambda x: 1 + np.maximum(x - 3, 6 - 2 * x), [1.0])
    assert result.success and result.x == pytest.approx(3, abs=1e-3)
    assert "stopped gaining" in result.message and "ftol" not in result.message
