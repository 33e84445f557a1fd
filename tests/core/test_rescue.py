"""A degenerate end is run again from a better start, and what stays undetermined is named."""

import time

import numpy as np
import pytest
from benchmarks import poor_starts
from common import DEFAULT_METHODS, NOISE, Spy, T, noisy, slopes
from numpy.testing import assert_allclose

import lmx

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
each_method = pytest.mark.parametrize("method", DEFAULT_METHODS)
TIMES, RIGHT = np.linspace(400, 6000, 30), [160, 1e-3, 20]


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def far_decay(p):
    return decay(TIMES, *p) - decay(TIMES, *RIGHT) - NOISE


def rescues(result):
    log = [entry for entries in result.history["interventions"] for entry in entries]
    return [entry for entry in log if entry["name"] in ("scan", "cautious run")]


@pytest.mark.parametrize("method, prepare", [("auto", None), ("auto", lmx.compile), ("lmls", None)])
def test_poor_starts_end_right_or_say_that_they_have_not(method, prepare):
    fits, right, unremarked = poor_starts.fits(range(100, 103)), 0, 0
    for fit in fits.values():

        def misfit(p, fit=fit):
            return fit.model(fit.x, *p) - fit.y

        fun = prepare(misfit) if prepare else misfit
        result = lmx.least_squares(fun, fit.p0, bounds=fit.bounds, method=method)
        right += result.success and fit.is_right(result.x)
        is_unremarked = result.success and "undetermined" not in result.message
        unremarked += is_unremarked and not fit.is_right(result.x)
    assert right > 0.93 * len(fits) and unremarked < 0.025 * len(fits)  # those are true minima


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, 1e4)])
@pytest.mark.parametrize("prepare", [lambda model: model, lmx.compile], ids=["plain", "compiled"])
def test_single_and_batched_fits_are_rescued_alike(prepare, bounds):
    model, y = prepare(decay), decay(TIMES, *RIGHT) + np.array([NOISE, -NOISE])
    batch = lmx.curve_fit_batch(model, TIMES, y, bounds=bounds)
    singles = [lmx.curve_fit(model, TIMES, row, bounds=bounds)[0] for row in y]
    assert_allclose(singles, [RIGHT, RIGHT], rtol=2e-3)
    assert_allclose(batch.x, singles, rtol=1e-6)


@each_method
def test_an_ordinary_end_and_a_redundant_model_cost_no_rescue(method):
    for fun, x0 in [(noisy, [1, 1]), (lambda p: noisy([p[0] * p[2], p[1]]), [1, 1, 1])]:
        assert not rescues(lmx.least_squares(fun, x0, method=method, options={"history": True}))


@pytest.mark.parametrize("limit", [5, 20, 45, 90, 150])
def test_a_rescue_keeps_within_the_limits(limit):
    by_nfev = lmx.least_squares(far_decay, [1, 1, 1], max_nfev=limit)
    spy = Spy(far_decay)
    lmx.least_squares(spy, [1, 1, 1], options={"max_calls": limit})
    assert by_nfev.nfev <= limit and len(spy.points) <= limit
    assert_allclose(by_nfev.fun, far_decay(by_nfev.x))


def test_a_scan_keeps_strictly_within_the_bounds():
    spy = Spy(far_decay)
    result = lmx.least_squares(spy, [50, 5, 50], bounds=(0, [500, 10, 100]))
    assert_allclose(result.x, RIGHT, rtol=2e-3)
    assert ((np.array(spy.points) > 0) & (np.array(spy.points) < [500, 10, 100])).all()


def test_a_scan_goes_no_farther_once_calls_are_slow():
    def fun(p):
        until = time.thread_time() + 0.05 * (p[2] > 50)
        while time.thread_time() < until:
            pass
        return noisy(p[:2])

    spy = Spy(fun)
    assert lmx.least_squares(spy, [1, 1, 1]).success
    assert np.array(spy.points)[:, 2].max() <= 100


def test_a_callback_can_stop_a_rescue():
    seen = []

    def callback(x):
        seen.append(x)
        if x[0] > 100:
            raise StopIteration

    result = lmx.least_squares(far_decay, [1, 1, 1], callback=callback)
    assert result.status == -2 and seen[-1][0] > 100


@each_method
@pytest.mark.parametrize("baseline", [1e2, 1e4, 1e6])
def test_a_baseline_that_starts_far_too_low(method, baseline):
    def peak(p):
        return p[0] * np.exp(-(((T - p[1]) / p[2]) ** 2)) + p[3]

    y = peak([2, 2.5, 0.8, baseline]) + NOISE
    result = lmx.least_squares(lambda p: peak(p) - y, [1, 2.2, 1, 1], method=method)
    assert_allclose(result.x - [0, 0, 0, baseline], [2, 2.5, 0.8, 0], atol=0.03)


@pytest.mark.parametrize("prepare", [lambda model: model, lmx.compile], ids=["plain", "compiled"])
@pytest.mark.parametrize(
    "model, y, lost",
    [
        (decay, 5 - 0.3 * T, [0, 1, 2]),  # a line is the limit of a decay
        (lambda t, a, k, c: a * t + c + 0 * k, 2 * T + NOISE, [1]),
        (lambda t, a, b, c: a * b * t + c, 2 * T + NOISE, [0, 1]),
        (lambda t, a, k, c: a * t + c + (t / k) ** 2, 2 * T - 0.05 * T**2, [1]),
    ],
)
def test_undetermined_parameters_are_named_everywhere(model, y, lost, prepare):
    model = prepare(model)
    with pytest.warns(lmx.OptimizeWarning, match="Covariance"):
        _, pcov, _, message, _ = lmx.curve_fit(model, T, y, full_output=True)
    batch = lmx.curve_fit_batch(model, T, [y])
    names = ", ".join(f"x[{j}]" for j in lost)
    for said, cov in [(message, pcov), (batch.message[0], batch.cov[0])]:
        assert f". {names} {'is' if len(lost) == 1 else 'are'} undetermined" in said
        assert list(np.flatnonzero(np.isinf(np.diag(cov)))) == lost


@pytest.mark.parametrize("jac", ["2-point", slopes])
def test_a_regular_minimum_has_no_undetermined_parameter(jac):
    assert "undetermined" not in lmx.least_squares(noisy, [1, 1], jac).message


def test_a_minimum_at_which_the_jacobian_vanishes_is_determined():
    assert "undetermined" not in lmx.least_squares(lambda x: (x - 3) ** 2 + [1, 2], [7.0]).message


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_many_peaks_keep_their_widths(seed, storage):
    def peaks(p):
        height, centre, width = np.reshape(p, (3, -1))
        return (height / (1 + ((x[:, None] - centre) / width) ** 2)).sum(axis=1)

    rng, x = np.random.default_rng(seed), np.linspace(0, 10, 500)
    right = np.r_[rng.uniform(0.5, 2, 20), np.linspace(0.3, 9.5, 20), np.full(20, 0.1)]
    y = peaks(right) + rng.normal(0, 0.01, len(x))
    result = lmx.least_squares(
        lambda p: peaks(p) - y,
        right * rng.lognormal(0, 0.01, 60),
        options={"linear_solver": storage},
    )
    assert 2 * result.cost <= np.sum((peaks(right) - y) ** 2) and abs(result.x).max() < 20


def test_a_fit_that_leaves_only_noise_makes_no_far_call():
    def fun(p):
        return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T) - y

    y, spy = 2 * np.exp(-0.3 * T) - 0.01 * np.exp(-T) + NOISE / 2, Spy(fun)
    result = lmx.least_squares(spy, [1, 0.2, 1, 1], bounds=(0, np.inf), options={"history": True})
    assert result.success and not any(e["calls"] for e in rescues(result) if e["name"] == "scan")


@pytest.mark.parametrize("top", [1e6, 1e7, 1e9])
def test_equal_starts_do_not_make_a_time_constant_seem_linear(top):
    t = np.linspace(0.25, 24, 30)
    model = lmx.compile(lambda t, a, tau, c: a * np.exp(-t / tau) + c)
    y = model(t, 58000, 4.75, 17500) + 1e4 * NOISE
    assert_allclose(lmx.curve_fit(model, t, y, bounds=(0, top))[0], [58000, 4.75, 17500], rtol=0.02)


@pytest.mark.parametrize("noise", [1e-4, 1e-2])
def test_a_line_through_time_stamps_has_its_errors(noise):
    x = 1.7e9 + np.linspace(0, 600, len(NOISE))
    y = 0.01 * x - 1.7e7 + noise * NOISE
    pcov = lmx.curve_fit(lambda x, a, b: a + b * x, x, y, [-1.734e7, 0.0102])[1]
    assert pcov[1, 1] == pytest.approx(np.polyfit(x - 1.7e9, y, 1, cov=True)[1][0, 0], rel=0.05)


@pytest.mark.parametrize("seed", [8, 27, 42, 54, 60, 94])
def test_a_runaway_is_seen_through_the_error_of_its_differences(seed):
    def decays(t, a, k, b, slow, c):
        return a * np.exp(-t / k) + b * np.exp(-t / slow) + c

    t, right = np.linspace(0, 20, 200), [3000, 0.5, 1000, 4, 20]
    y = decays(t, *right) + 5 * np.random.default_rng(seed).standard_normal(200)
    found = lmx.curve_fit(decays, t, y)[0]
    assert np.linalg.norm(decays(t, *found) - y) <= np.linalg.norm(decays(t, *right) - y)
