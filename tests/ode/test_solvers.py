"""Models that integrate, under each solver; their failures; and the checks of their traces."""

import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from benchmarks.odes import MODELS, chain, measured
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import ode, odeint, solve_ivp

import lmx

_, T, TRUTH = MODELS["chain"]
Y = measured(chain, T, TRUTH)


def decay(rates, **keywords):
    """A residual, for a right-hand side that takes the time, the state and the parameter."""
    return lambda p: solve_ivp(rates, (0, 2), [1], t_eval=[1, 2], args=tuple(p), **keywords).y[0]


def test_shooting():
    @lmx.compile
    def blasius(curvature):
        def change(_, f):
            return f[1], f[2], -f[0] * f[2] / 2

        solution = solve_ivp(change, (0, 15), [0, 0, curvature[0]])
        return solution.y[1][-1] - 1 + (solution.t[-1] - 15)

    result = lmx.root(blasius, [1])
    assert result.success and result.x == pytest.approx(0.332057336215, rel=1e-7)


def test_shooting_at_a_target_out_of_reach_fails():
    @lmx.compile
    def height(p):
        return (
            odeint(lambda y, _: [y[1], -y[0]], [np.sin(p[0]), np.cos(p[0])], [0, 3])[1, 0] - 1.001
        )

    assert not lmx.root(height, [1.0]).success


def test_fit_with_shared_parameters_and_intervals():
    starts, model = [1, 2, 3], lmx.compile(chain)
    sets = [measured(chain, T, [0.7, 0.3, start], start) for start in starts]
    ours, plain = (lmx.fit(f, T, sets, TRUTH, shared=["first", "second"]) for f in (model, chain))
    assert_allclose(ours.params["start"], plain.params["start"], 1e-4)
    assert_allclose(ours.interval("first"), plain.interval("first"), 1e-3)


def test_the_band_of_a_loose_script():
    def wave(t, w, phase):
        return solve_ivp(lambda _, y: [w * y[1], -w * y[0]], (0, 10), [phase, 1], t_eval=t).y[0]

    def exact(t, w, phase):
        return np.sin(w * t) + phase * np.cos(w * t)

    y = measured(exact, T, [3, 0.2])
    ours, right = (lmx.fit(f, T, y, [3, 0.2]) for f in (lmx.compile(wave), exact))
    assert_allclose(ours.band(T), right.band(T), 0, 1e-6)


def test_no_call_waits_for_an_integrator_that_is_wrong_for_the_problem():
    @lmx.compile
    def stiff(t, k, a):
        def change(_, y):
            return [-1e9 * y[0], 1e9 * y[0] - k * y[1]]

        return solve_ivp(change, (0, 10), [a, 0], t_eval=t).y[1]

    t = T[1:]
    fit = lmx.fit(stiff, t, 2 * np.exp(-t / 2) + 1e-3 * np.sin(9 * t))
    assert_allclose(fit.curve([1, 2]), 2 * np.exp([-0.5, -1]), 1e-3)
    assert fit.interval("k")[0] < fit.params["k"] and np.isfinite(fit.band(t)).all()
    halving = lmx.compile(lambda k, end: stiff([end], k[0], 1) - 0.5)
    assert_allclose(lmx.root_batch(halving, [1], args=([1, 2],)).x[:, 0], np.log(2) / [1, 2], 1e-6)


def test_a_batch_is_its_single_fits_on_any_workers():
    rng, model = np.random.default_rng(0), lmx.compile(chain)
    times = np.sort(rng.uniform(0, 10, (80, 15)))
    y = np.array([measured(chain, t, TRUTH) for t in times])
    starts = np.tile(TRUTH, (80, 1))
    starts[5] = -9, 1, 1  # which blows up
    batch = lmx.curve_fit_batch(model, times, y, starts, workers=2)
    assert np.flatnonzero(~batch.success).tolist() == [5]
    assert_array_equal(batch.x, lmx.curve_fit_batch(model, times, y, starts).x)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_array_equal(batch.x, lmx.curve_fit_batch(model, times, y, starts, executor=pool).x)
    p, cov = lmx.curve_fit(model, times[7], y[7], TRUTH)
    assert_allclose(batch.x[7], p, 1e-6)
    assert_allclose(batch.cov[7], cov, 1e-4)


def test_a_redundant_parameter_is_undetermined():
    model = lmx.compile(lambda t, a, b, c, start: chain(t, a * b, c, start))
    with pytest.warns(lmx.OptimizeWarning):
        cov = lmx.curve_fit(model, T, Y, [1, 0.5, 0.3, 2])[1]
    assert np.isinf(np.diag(cov)).tolist() == [True, True, False, False]


def test_exact_data_are_fitted_to_the_tolerance():
    model = lmx.compile(lambda t, k: odeint(lambda y, _: -k * y * y, 1, t)[:, 0])
    assert lmx.curve_fit(model, T, 1 / (1 + 0.7 * T), [3])[0] == pytest.approx(0.7, rel=1e-6)


def test_a_right_hand_side_with_no_derivative_is_differenced():
    from scipy import stats

    def change(_, y, k):
        return -300 * (y - stats.norm.ppf(0.5 + 0.1 * np.tanh(k * y)) - 1)

    model = decay(change, method="LSODA", rtol=1e-9, atol=1e-9)
    target = model([0.7])
    assert lmx.least_squares(lmx.compile(lambda p: model(p) - target), 0.6).x == pytest.approx(0.7)


def test_a_blow_up_is_outside_the_domain():
    model = lmx.compile(lambda t, k: odeint(lambda y, _: k * y * y, 1, t)[:, 0])
    assert lmx.curve_fit(model, T, 1 / (1 - 0.099 * T), [0.01])[0] == pytest.approx(0.099)
    with pytest.raises(ValueError, match="not finite.*integration"):
        lmx.curve_fit(model, T, T, [1])


def spinning(copies, method="RK45"):
    def model(p):
        y0 = np.ones(copies) + 0j
        return solve_ivp(lambda _, y: 1j * p[0] * y, (0, 1), y0, method, [1]).y[0].real

    return lmx.compile(model)


def test_too_many_steps_are_outside_the_domain():
    with pytest.raises(ValueError, match="not finite"):
        lmx.least_squares(spinning(1), [1e9])


def test_max_time_holds_within_an_integration():
    """Left alone, each of its integrations would take minutes."""
    result = lmx.least_squares(spinning(20_000), [1e9], options={"max_time": 0.1})
    assert result.status == 0 and "max_time" in result.message and result.x == [1e9]


SPINNING = """
import _thread, signal, threading, numpy as np, lmx
from scipy.integrate import solve_ivp
model = lmx.compile(
    lambda p: solve_ivp(lambda _, y: 1j * p[0] * y, (0, 1), np.full(20_000, 1j)).y[0, -1].real
)
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, _thread.interrupt_main).start()
lmx.least_squares(model, [1e9])
"""


def test_ctrl_c_holds_within_an_integration(tmp_path):
    command = [sys.executable, "-c", SPINNING]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert run.stderr.strip().endswith("KeyboardInterrupt")


@pytest.mark.parametrize(
    "model, words",
    [
        (decay(lambda _, y, k: -k * y, events=lambda _, y, k: y[0] - 0.01), "`events`"),
        (lambda p: solve_ivp(lambda _, y: -p * y, (0, 1), [1]).y[0].sum(), "`t_eval`"),
        (lambda p: solve_ivp(lambda _, y: -p * y, (0, 1), [1]).y[0, 1], "`t_eval`"),
        (lambda p: p + solve_ivp(lambda _, y: -p * y, (0, 1), [1]).nfev, "`nfev`"),
        (decay(lambda _, y, k: -np.sort(k * y)), "`np.sort`"),
        (decay(lambda _, y, k: -odeint(lambda z, _: -k * z, y, [0, 1])[1]), "within another"),
        (lambda p: ode(lambda _, y: -y).set_initial_value(p).integrate(1), "real arrays"),
    ],
)
def test_what_is_not_honoured_is_named(model, words):
    with pytest.raises(lmx.CompileError, match=words):
        lmx.least_squares(lmx.compile(model), [1.0])


@pytest.mark.parametrize(
    "model",
    [
        decay(lambda _, y, k: -k * y, method="Euler"),
        lambda p: solve_ivp(lambda _, y: -p * y, (0, 1), [1], t_eval=[0.5, 2]).y[0],
        lambda p: odeint(lambda y, _: -p * y, [1], [0, 2, 1])[:, 0],
        lambda p: odeint(lambda y, _: [p[0], 1, 2], [1, 1], [0, 1])[:, 0],
        lambda p: odeint(lambda y, _, k: -k * y, [1], [0, 1], args=[p])[:, 0],
    ],
)
def test_scipys_own_errors_come_out(model):
    with pytest.raises(Exception) as own:
        model(np.ones(1))
    with pytest.raises(type(own.value)) as ours:
        lmx.least_squares(lmx.compile(model), [1.0])
    assert str(ours.value) == str(own.value)


@pytest.mark.parametrize("place", ["rates", "late rates", "start", "times", "result"])
def test_unseen_state_is_noticed_however_loose_the_script(place, tmp_path):
    def read(where):
        return float((tmp_path / "factor").read_text()) if where == place else 1

    def residual(p):
        def change(s, y):
            return -p[0] * y * read("rates") * (read("late rates") if s > 0.7 else 1)

        end = read("times")
        return (
            solve_ivp(change, (0, end), [read("start")], rtol=0.1).y[:, -1] * read("result") - 0.5
        )

    model = lmx.compile(residual)
    (tmp_path / "factor").write_text("1")
    assert lmx.least_squares(model, 1).x == pytest.approx(np.log(2), rel=1e-7)
    (tmp_path / "factor").write_text("1.0001")
    right = lmx.least_squares(lmx.compile(residual), 1).x
    assert lmx.least_squares(model, 1).x == pytest.approx(right, rel=1e-7)
    assert right != pytest.approx(np.log(2), rel=1e-5)


def test_a_right_hand_side_that_keeps_state_is_refused():
    def residual(p):
        latest = [0.0]

        def change(y, _):
            lagged, latest[0] = latest[0], y[0]
            return -p[0] * lagged

        return odeint(change, [1], [0, 1])[1] - 0.5

    with pytest.raises(lmx.CompileError):
        lmx.least_squares(lmx.compile(residual), 1)
