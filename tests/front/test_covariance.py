"""`lmx.covariance`, against `curve_fit` and the dense pseudo-inverse."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from benchmarks.scenes import made_up_bundle, made_up_graph
from common import NOISE, STORAGES, TRUTH, T, decay, noisy, slopes, stored
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import lmx

Y = decay(T, *TRUTH) + NOISE


def pseudo_inverse(result, jacobian, nullity):
    norms = np.linalg.norm(jacobian, axis=0)
    _, values, vectors = np.linalg.svd(jacobian / norms, full_matrices=False)
    rank = len(values) - nullity
    half = vectors[:rank] / values[:rank, None] / norms
    return half.T @ half * 2 * result.cost / (len(jacobian) - rank)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("absolute", [False, True])
def test_it_is_the_covariance_of_curve_fit(storage, absolute):
    result = lmx.least_squares(noisy, [1, 1], stored(slopes, storage))
    wanted = scipy.optimize.curve_fit(decay, T, Y, absolute_sigma=absolute)[1]
    assert_allclose(lmx.covariance(result, absolute_sigma=absolute), wanted, rtol=1e-5)


def test_a_result_of_scipy_and_a_pickled_one():
    wanted = scipy.optimize.curve_fit(decay, T, Y)[1]
    assert_allclose(lmx.covariance(scipy.optimize.least_squares(noisy, [1, 1])), wanted, rtol=1e-4)
    fixed = lmx.least_squares(noisy, [3, 1], bounds=([3, 0], [3, 9]))
    pcov = lmx.covariance(pickle.loads(pickle.dumps(fixed)))
    assert_allclose(pcov, lmx.curve_fit(decay, T, Y, [3, 1], bounds=([3, 0], [3, 9]))[1])
    assert pcov[0, 0] == 0 < pcov[1, 1]


def test_complex_residuals():
    result = lmx.least_squares(lambda p: noisy(p)[:15] + 1j * noisy(p)[15:], [1, 1])
    assert_allclose(lmx.covariance(result), scipy.optimize.curve_fit(decay, T, Y)[1], rtol=1e-5)


@pytest.mark.parametrize(
    "indices, rows", [([1, 0], [1, 0]), (-1, [1]), (slice(1), [0]), ([False, True], [1]), ([], [])]
)
def test_indices(indices, rows):
    result = lmx.least_squares(noisy, [1, 1])
    assert_allclose(lmx.covariance(result, indices), lmx.covariance(result)[rows][:, rows])


@pytest.mark.parametrize("indices", [[2], [0.5], [[0]], [True]])
def test_bad_indices(indices):
    with pytest.raises((TypeError, IndexError), match="`indices`"):
        lmx.covariance(lmx.least_squares(noisy, [1, 1]), indices)


def test_not_a_result_of_least_squares():
    with pytest.raises(TypeError, match="`result`"):
        lmx.covariance(lmx.root(lambda x: x - 1, [0]))


@pytest.mark.parametrize("is_operator", [False, True])
def test_a_block_of_a_pose_graph(is_operator):
    graph, chosen = made_up_graph(120, 20), [5, 300, 301, 17]
    result = lmx.least_squares(graph.fun, graph.x0, graph.jac)
    wanted = pseudo_inverse(result, result.jac.toarray(), 0)[np.ix_(chosen, chosen)]
    if is_operator:
        result.jac = aslinearoperator(result.jac)
    assert_allclose(lmx.covariance(result, chosen), wanted, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("by_differences", [False, True])
def test_a_free_gauge_spoils_only_the_parameters_that_it_moves(by_differences):
    scene = made_up_bundle(6, 120)
    source = {"jac_sparsity": scene.sparsity()} if by_differences else {"jac": scene.jac}
    result = lmx.least_squares(scene.fun, scene.x0, **source)
    lens = [6, 7, 8, 15]  # focal lengths and distortions
    with pytest.warns(lmx.OptimizeWarning, match="could not be estimated"):
        pcov = lmx.covariance(result, [*lens, 0, 3, 100])
    wanted = pseudo_inverse(result, scene.jac(result.x).toarray(), 7)[np.ix_(lens, lens)]
    assert_allclose(pcov[:4, :4], wanted, rtol=1e-3)
    assert np.isinf(pcov[4:]).all() and np.isinf(pcov[:, 4:]).all()


def test_long_rows_and_unused_and_fixed_parameters():
    rng = np.random.default_rng(0)
    J = np.vstack([np.eye(300)[5:] + np.eye(300, k=-1)[5:], rng.standard_normal((20, 300))])
    J[:, 7], y = 0, rng.standard_normal(len(J))
    limit = np.where(np.arange(300) == 9, 0, np.inf)
    pcovs = []
    for storage in (np.asarray, sp.csr_array):
        jac = storage(J)
        result = lmx.least_squares(
            lambda x: J @ x - y, np.zeros(300), lambda _, jac=jac: jac, (-limit, limit)
        )
        with pytest.warns(lmx.OptimizeWarning):
            pcovs.append(lmx.covariance(result, range(12)))
    assert_allclose(*pcovs, rtol=1e-6)
    assert pcovs[1][7, 7] == np.inf and pcovs[1][9, 9] == 0


def test_no_square_array_is_formed():
    graph = made_up_graph(3000)
    result = lmx.least_squares(graph.fun, graph.x0, graph.jac)
    tracemalloc.start()
    pcov = lmx.covariance(result, [-3, -2, -1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (np.linalg.eigvalsh(pcov) > 0).all() and peak < len(graph.x0) ** 2 / 2
