import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from benchmarks.models import (
    START,
    TIMES,
    compile_callback,
    decay,
    decay_slopes,
    decay_values,
    noisy_decays,
)
from numpy.testing import assert_allclose, assert_array_equal

import lmx
from lmx.networks import Network, steady_state_batch

TRUTH, DATA = noisy_decays(300)


def vector_slopes(t, a, k, c):
    return np.stack(np.broadcast_arrays(np.exp(-k * t), -a * t * np.exp(-k * t), 1.0), axis=-1)


@pytest.fixture(scope="module")
def compiled():
    return compile_callback(decay_values), compile_callback(decay_slopes)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"method": "lmls"},
        {"loss": "cauchy", "f_scale": 1e-3},
        {"jac": "3-point"},
        {"jac": vector_slopes},
        {"bounds": (0, [3, 9, 9])},
        {"bounds": (0, [9, 9, 0])},
        {"sigma": 1 + TIMES, "absolute_sigma": True},
    ],
)
def test_each_fit_is_the_single_fit(keywords):
    batch = lmx.curve_fit_batch(decay, TIMES, DATA, START, **keywords)
    assert batch.success.all()
    for row in (0, 7, 290):
        popt, pcov = lmx.curve_fit(decay, TIMES, DATA[row], START, **keywords)
        assert_allclose(batch.x[row], popt, rtol=1e-9)
        assert_allclose(batch.cov[row], pcov, rtol=1e-5)


@pytest.mark.parametrize("with_jac", [False, True])
def test_compiled_models_on_threads(compiled, with_jac):
    results = [
        lmx.curve_fit_batch(
            compiled[0], TIMES, DATA, START, workers=workers, jac=compiled[1] if with_jac else None
        )
        for workers in (None, 3)
    ]
    for key in ("x", "cov", "ncalls"):
        assert_array_equal(results[0][key], results[1][key])
    assert_allclose(results[0].x, lmx.curve_fit_batch(decay, TIMES, DATA, START).x, atol=1e-7)


def test_the_model_is_called_for_all_problems_at_once():
    sizes = []

    def fun(x, y):
        sizes.append(len(x))
        return decay(TIMES, *x.T[:, :, None]) - y

    result = lmx.least_squares_batch(fun, START, args=(DATA[:60],), covariance=True)
    assert_allclose(result.x, TRUTH[:60], atol=1e-2)
    shared = [size for size in sizes if size > 1]  # the others check those
    assert len(shared) < 30 and sum(shared) > 0.95 * result.ncalls.sum()
    J = vector_slopes(TIMES, *result.x[5])
    assert_allclose(result.cov[5], np.linalg.inv(J.T @ J), rtol=1e-4)


def test_one_failure_never_stops_the_rest():
    def fun(x, y, index):
        if (index == 3).any():
            raise OverflowError("the fourth")
        return decay(TIMES, *x.T[:, :, None]) - y

    starts, data = np.tile(START, (8, 1)), DATA[:8].copy()
    starts[1, 0], data[5, 9] = np.nan, np.inf
    result = lmx.least_squares_batch(fun, starts, args=(data, np.arange(8)), chunk_size=3)
    assert_array_equal(np.flatnonzero(result.status == -4), [1, 3, 5])
    assert_allclose(result.x[result.success], TRUTH[[0, 2, 4, 6, 7]], atol=1e-2)
    assert {row: str(error) for row, error in result.errors.items()} == {3: "the fourth"}
    assert "the fourth" in repr(result)


def test_a_result_prints_and_pickles():
    result = pickle.loads(pickle.dumps(lmx.curve_fit_batch(decay, TIMES, DATA[:2], START)))
    assert "errors: {}" in repr(result) and isinstance(result, lmx.OptimizeResult)


def test_a_fault_of_the_model_itself_propagates():
    with pytest.raises(ZeroDivisionError):
        lmx.least_squares_batch(lambda x: 1 / 0, np.ones((4, 2)))
    with pytest.raises(ValueError, match="`fun` must return"):
        lmx.least_squares_batch(lambda x: x[:, 0], np.ones((4, 2)))


def test_each_fit_may_have_its_own_x_bounds_and_gaps(capsys):
    times, upper = np.outer([1, 2, 0.5], TIMES), np.array([[9, 9, 9], [1.5, 9, 9], [9, 9, 9]])
    data = decay(times, 2, 1, 0.5)
    data[2, ::2] = np.nan
    result = lmx.curve_fit_batch(
        decay, times, data, bounds=(0, upper), nan_policy="omit", progress=True
    )
    assert_allclose(result.x[[0, 2]], [[2, 1, 0.5]] * 2)
    assert result.x[1, 0] == 1.5 and "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"ydata": DATA[0]}, "`ydata`"),
        ({"p0": np.ones((2, 3))}, "`p0`"),
        ({"sigma": [1, 2]}, "`sigma`"),
        ({"bounds": (0, [1, 2])}, "`bounds`"),
        ({"bounds": (2, 3)}, "`p0`"),
        ({"jac": "cs"}, "`jac`"),
        ({"chunk_size": 0}, "`chunk_size`"),
        ({"options": {"history": True}}, "`history`"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(ValueError, match=words):
        lmx.curve_fit_batch(**{"f": decay, "xdata": TIMES, "ydata": DATA, "p0": START, **changes})


def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_results():
    distributed = pytest.importorskip("distributed")

    def slow(t, a, k, c):
        time.sleep(0.01)
        return a * np.exp(-k * t) + c

    ring = Network.from_stoichiometry(np.roll(np.eye(5), 1, axis=0) - np.eye(5))
    members = [ring.with_random_rates(seed) for seed in range(6)]
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
        ThreadPoolExecutor(1) as background,
    ):
        executor, victim = client.get_executor(pure=False), cluster.workers[0]
        running = background.submit(
            lmx.curve_fit_batch, slow, TIMES, DATA, START, executor=executor, chunk_size=10
        )
        while not (running.done() or any(client.has_what().values())):
            time.sleep(0.01)
        assert not running.done()
        victim.process.process._process.kill()
        remote, states = running.result(), steady_state_batch(members, executor=executor)
    serial = lmx.curve_fit_batch(decay, TIMES, DATA, START)
    assert_array_equal(remote.x, serial.x)
    assert_array_equal(remote.cov, serial.cov)
    assert_array_equal(
        [state.x for state in states], [state.x for state in steady_state_batch(members)]
    )


def test_a_plain_batchs_rows_do_not_depend_on_the_threads():
    """NumPy's powers of numbers and of arrays round differently."""

    def hill(t, top, half, power):
        return top * t**power / (half**power + t**power)

    t = np.linspace(0, 5, 17)
    rows = np.random.default_rng(0).normal(hill(t, 2, 1.5, 3), 0.03, (64, 17))
    one, five = (lmx.curve_fit_batch(hill, t, rows, [2, 1.5, 3], workers=k) for k in (1, 5))
    assert (one.x == five.x).all() and (one.cov == five.cov).all()
