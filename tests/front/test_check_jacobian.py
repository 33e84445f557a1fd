import math

import numpy as np
import pytest
import scipy.sparse as sp
from benchmarks.models import Diffusion
from common import STORAGES, Spy, T, noisy, slopes, stored

import lmx

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("storage", STORAGES)
def test_it_names_the_wrong_entries_worst_first(storage):
    def wrong(p):
        J = slopes(p)
        J[4, 1], J[17, 0] = 1.01 * J[4, 1], 0
        return J

    assert lmx.check_jacobian(noisy, stored(slopes, storage), [2, 0.7])
    check = lmx.check_jacobian(noisy, stored(wrong, storage), [2, 0.7])
    assert not check and list(zip(check.rows, check.columns, strict=True)) == [(17, 0), (4, 1)]
    assert check.expected == pytest.approx(slopes([2, 0.7])[[17, 4], [0, 1]])
    assert "row 17, column 0" in str(check)


@pytest.mark.parametrize("storage", ["sparse", "operator"])
def test_a_missing_entry_of_a_large_jacobian_takes_few_calls(storage):
    problem, x = Diffusion(20_000, 1, 1), np.linspace(1, 2, 20_000)
    extra = sp.csr_array(([0.1], ([123], [15_000])), (20_000, 20_000))
    spy = Spy(lambda x: problem.fun(x) + extra @ x)
    check = lmx.check_jacobian(spy, stored(problem.jac, storage), x)
    assert (list(check.rows), list(check.columns)) == ([123], [15_000]) and len(spy.points) < 600


def peak(p):
    return np.exp(-((1e9 + T - p[0]) ** 2))


@pytest.mark.parametrize(
    "fun, jac, x",
    [
        (peak, lambda p: 2 * (1e9 + T - p[0]) * peak(p), [1e9 + 2]),
        (lambda p: noisy(p).astype("f4"), slopes, [2, 0.7]),
        (lambda p: noisy(p) + 1e-7 * np.sin(1e13 * (p[0] + p[1] * T)), slopes, [2, 0.7]),
        (lambda p: noisy(p / [1e-9, 1e9]), lambda p: slopes([2, 1]) / [1e-9, 1e9], [2e-9, 1e9]),
        (lambda p: [math.sqrt(p[0]) ** 4 + p[0]], lambda p: [[1]], [0]),
        (lambda p: np.exp(1j * p), lambda p: np.diag(1j * np.exp(1j * p)), [0, 2]),
    ],
)
def test_awkward_functions_give_neither_kind_of_mistake(fun, jac, x):
    assert lmx.check_jacobian(fun, jac, x)
    assert not lmx.check_jacobian(fun, lambda p: 1.1 * np.array(jac(p)), x)


def test_bounds_and_arguments():
    spy = Spy(noisy)
    assert lmx.check_jacobian(
        lambda p, w: w * spy(p), lambda p, w: w * slopes(p), [2, 1], args=(3,), bounds=(1, 2)
    )
    assert np.min(spy.points) == 1 and np.max(spy.points) == 2
    with pytest.raises(ValueError, match="transposed"):
        lmx.check_jacobian(noisy, lambda p: slopes(p).T, [2, 1])
    assert np.isinf(lmx.check_jacobian(noisy, lambda p: np.nan * slopes(p), [2, 1]).errors).all()
