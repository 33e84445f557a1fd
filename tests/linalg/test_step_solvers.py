import numpy as np
import pytest
import scipy.sparse as sp
from benchmarks.models import Diffusion
from common import STORAGES
from numpy.testing import assert_allclose
from transcriptions import cauchy_step, step

import lmx
from lmx._linalg.arena import Arena
from lmx._linalg.choice import new_matrix, new_solver
from lmx._linalg.sparse.blocks import Blocks
from lmx._linalg.sparse.cholesky import Cholesky
from lmx._linalg.sparse.clock import Clock
from lmx._linalg.sparse.plan_factors import plan_normal_rows

RNG = np.random.default_rng(0)


def loaded(J, storage):
    return new_matrix(Arena(), *J.shape, storage, "auto").assign(STORAGES[storage](J))


def solver(J, storage, name="auto"):
    return new_solver(Arena(), loaded(J, storage), name)


def with_condition(m, n, condition):
    left, right = (np.linalg.qr(RNG.standard_normal((size, n)))[0] for size in (m, n))
    return left * np.geomspace(1, 1 / condition, n) @ right.T


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("shape", [(1, 1), (9, 4), (6, 6), (4, 9), (3, 40), (150, 40)])
@pytest.mark.parametrize("mu", [1e-6, 1, 1e6])
def test_step_matches_least_squares(storage, shape, mu):
    J, r = RNG.standard_normal(shape), RNG.standard_normal(shape[0])
    assert_allclose(solver(J, storage).step(r, mu), step(J, r, mu), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("order", "CF")
def test_products(storage, order):
    J = np.asarray(RNG.standard_normal((90, 40)) * (RNG.random((90, 40)) < 0.2), order=order)
    matrix, v, u = loaded(J, storage), RNG.random(40), RNG.random(90)
    assert_allclose(matrix.product(v), J @ v, atol=1e-13)
    assert_allclose(matrix.product(u, True), J.T @ u, atol=1e-13)


@pytest.mark.parametrize("storage", STORAGES)
def test_scale_weighs_the_damping_and_zero_holds_a_variable(storage):
    J, r, scale = RNG.standard_normal((8, 4)), RNG.standard_normal(8), np.array([2, 0, 0.1, 5])
    assert_allclose(
        solver(J, storage).step(r, 0.3, scale), scale * step(J * scale, r, 0.3), atol=1e-9
    )


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_ill_conditioned_step_keeps_the_digits_that_cholesky_loses(storage):
    J, x = with_condition(30, 12, 1e9), RNG.standard_normal(12)
    found = solver(J, storage).step(-J @ x, 0)
    assert_allclose(J @ found, J @ x, atol=1e-8)
    assert storage == "sparse" or np.allclose(found, x, atol=1e-5)


@pytest.mark.parametrize("shape", [(10, 6), (6, 6), (4, 30)])
def test_rank_deficient_step_is_the_shortest(shape):
    J = RNG.standard_normal((shape[0], 3)) @ RNG.standard_normal((3, shape[1]))
    r = RNG.standard_normal(shape[0])
    assert_allclose(solver(J, "dense").step(r, 0), -np.linalg.pinv(J, 1e-10) @ r, atol=1e-10)


def test_cauchy_step():
    J, r = RNG.standard_normal((7, 5)), RNG.standard_normal(7)
    assert_allclose(solver(J, "dense", "cauchy").step(r, 0.4), cauchy_step(J, r, 0.4))


@pytest.mark.parametrize("mu", [1, 1e-8, 1e-14])
def test_long_rows_stay_accurate_as_the_damping_falls(mu):
    J = np.diag(np.geomspace(1, 1e-6, 80)) + np.eye(80, k=1) * 1e-7
    J[-4:] = RNG.standard_normal((4, 80))
    r = RNG.standard_normal(80)
    wanted = step(J, r, mu)
    assert_allclose(solver(J, "sparse").step(r, mu), wanted, atol=1e-5 * abs(wanted).max())


def test_the_pattern_is_analysed_again_only_when_it_grows():
    matrix = loaded(np.eye(5) + np.eye(5, k=1), "sparse")
    sparse, version, r = new_solver(Arena(), matrix), matrix.version, np.arange(5.0)
    for J, changes in ((2 * np.eye(5), 0), (np.eye(5) + np.eye(5, k=-2), 1), (np.eye(5), 1)):
        matrix.assign(sp.csr_array(J))
        assert_allclose(sparse.step(r, 0.1), step(J, r, 0.1), atol=1e-12)
        assert matrix.version == version + changes


@pytest.mark.parametrize(
    "dimensions, side, reaction, mu, route",
    [(2, 60, 1e-3, 0, "lu"), (2, 60, 1e-3, 1e-6, "cholesky"), (3, 22, 50, 1, "iteration")],
)
def test_each_route_solves_its_kind_of_step(dimensions, side, reaction, mu, route):
    J = Diffusion(side, dimensions, reaction).jac(np.zeros(side**dimensions))
    sparse, r = solver(J, "sparse"), RNG.standard_normal(J.shape[0])
    d = sparse.step(r, mu)
    assert sparse.route_name == route
    assert np.linalg.norm(J.T @ (J @ d + r) + mu * d) < 1e-8 * np.linalg.norm(J.T @ r)


def random_blocks(rng):
    """Groups of rows that each join a few blocks of columns, in a shuffled order."""
    sizes = rng.integers(1, rng.choice([2, 5, 11]), rng.integers(2, 50))
    block_of, groups = np.repeat(np.arange(len(sizes)), sizes), []
    for _ in range(rng.integers(1, 3 * len(sizes))):
        used = np.isin(block_of, rng.choice(len(sizes), rng.choice([1, 2, 2, 3, 30])))
        groups.append(rng.standard_normal((rng.integers(1, 8), len(block_of))) * used)
    J = np.vstack(groups)
    return J[:, rng.permutation(J.shape[1])] if rng.random() < 0.5 else J


@pytest.mark.parametrize("seed", range(60))
def test_cholesky_of_random_blocks(seed):
    rng = np.random.default_rng(seed)
    J = random_blocks(rng)
    norms, v = np.linalg.norm(J, axis=0), rng.standard_normal(J.shape[1])
    live = (norms > 0) & (rng.random(len(v)) < 0.9)
    factor = Cholesky(plan_normal_rows(Blocks(loaded(J, "sparse")), 1e9, Clock()), Clock())
    assert factor.factor_shifted(norms, 1.0 * live, 1e-3)
    gram = J[:, live].T @ J[:, live] + np.diag(1e-3 * norms[live] ** 2)
    assert_allclose(factor(v)[live], np.linalg.solve(gram, v[live]), rtol=1e-7, atol=1e-9)
    assert not factor(v)[~live].any()


@pytest.mark.parametrize("seed", range(40))
def test_newton_step_of_a_random_square_pattern(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 200)
    J = rng.standard_normal((n, n)) * (rng.random((n, n)) < rng.choice([1, 3, 10]) / n)
    J = (J + np.diag(rng.uniform(1, 3, n)))[rng.permutation(n)]
    r = rng.standard_normal(n)
    assert_allclose(solver(J, "sparse").step(r, 0), -np.linalg.solve(J, r), rtol=1e-5, atol=1e-7)


def test_a_square_pattern_that_is_singular():
    J, r = np.array([[1.0, 1, 1], [1, 0, 0], [2, 0, 0]]), np.array([1.0, 2, 3])
    assert_allclose(J @ solver(J, "sparse").step(r, 0), -J @ np.linalg.pinv(J) @ r)


@pytest.mark.parametrize(
    "problem, jac",
    [
        (Diffusion(30_000, 1, 1e-9), "jac"),  # J'J is singular in doubles
        (Diffusion(60), "jac"),
        (Diffusion(20_000, 1, 1), "operator"),
    ],
)
def test_large_solves(problem, jac):
    result = lmx.least_squares(problem.fun, problem.x0, getattr(problem, jac))
    assert result.success
    assert_allclose(result.x, problem.truth, atol=1e-6)
