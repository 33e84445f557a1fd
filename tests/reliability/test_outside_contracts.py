"""What numba, SuperLU, pickle, threads and processes require."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from benchmarks.models import compile_callback
from common import PAPER_METHODS, TRUTH, T, decay

import lmx
from lmx._front.solving.workers import _start_method
from lmx.networks._solvers import superlu


class PicklingExecutor(ThreadPoolExecutor):
    """Sends tasks and answers through pickle, as a process pool does."""

    def submit(self, *task):
        work, *args = pickle.loads(pickle.dumps(task))
        return super().submit(lambda: pickle.loads(pickle.dumps(work(*args))))


class TwoPartError(Exception):
    def __init__(self, name, value):
        super().__init__(f"{name} = {value}")
        self.value = value


def fussy(x, y):
    if (y == -1).any():
        raise TwoPartError("y", -1)
    if (y == -2).any():
        raise KeyError(threading.Lock())
    return x**2 - y


def reciprocal(m, n, x, out, data, _):
    out[0] = 1 / x[0] - 2
    return 0


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_compiled_function_that_raises_has_no_value():
    result = lmx.least_squares_batch(
        compile_callback(reciprocal), [[0.4], [0]], options={"n_residuals": 1}
    )
    assert list(result.success) == [True, False] and result.x[0] == pytest.approx(0.5)


def test_superlu_never_sees_a_structurally_singular_matrix(monkeypatch):
    monkeypatch.setattr(superlu, "splu", None)
    assert superlu.pivoted_lu(sp.csr_array([[1.0, 1, 1], [1, 0, 0], [1, 0, 0]])) is None


@pytest.mark.parametrize("method", ["auto", *PAPER_METHODS])
def test_the_tasks_of_every_method_pickle(method):
    with PicklingExecutor(1) as pool:
        result = lmx.curve_fit_batch(
            decay, T, [decay(T, *TRUTH)], [2.9, 1.2], method=method, executor=pool
        )
    assert result.x[0] == pytest.approx(TRUTH)


def test_kept_errors_survive_pickling():
    with PicklingExecutor(1) as pool:
        for executor in (None, pool):
            result = lmx.least_squares_batch(
                fussy, [1], args=([[4], [-1], [-2]],), executor=executor
            )
            errors = pickle.loads(pickle.dumps(result)).errors
            assert list(result.success) == [True, False, False]
            assert (type(errors[1]), str(errors[1]), errors[1].value) == (
                TwoPartError,
                "y = -1",
                -1,
            )
            assert "KeyError" in str(errors[2])


def test_a_threaded_process_is_not_forked():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(_start_method).result() != "fork"


@pytest.mark.parametrize("workers", [1, 2])
def test_errstate_reaches_lanes_and_threads(workers):
    seen = set()

    def loss(z):
        seen.add(np.geterr()["divide"])
        return np.array([z, z**0, 0 * z])

    with np.errstate(divide="ignore"):
        lmx.curve_fit_batch(decay, T, [decay(T, *TRUTH)] * 4, loss=loss, workers=workers)
    assert seen == {"ignore"}
