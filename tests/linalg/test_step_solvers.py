import numpy as np
import pytest
import scipy.sparse as sp
from benchmarks.models import Diffusion
from common import STORAGES
from numpy.testing import assert_allclose
from transcriptions import cauchy_step, step

import lmx
from lmx._linalg import factors
from lmx._linalg.arena import Arena
from lmx._linalg.choice import new_matrix, new_solver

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


@pytest.mark.parametrize("library", ["cholmod", "superlu"])
def test_heavy_fill_with_and_without_cholmod(library, monkeypatch):
    if library == "superlu":
        monkeypatch.setattr(factors, "cholmod", lambda: None)
    elif factors.cholmod() is None:
        pytest.skip("needs the extra 'cholmod'")
    J = Diffusion(110).jac(np.zeros(110**2))
    sparse, r = solver(J, "sparse"), RNG.standard_normal(J.shape[0])
    d = sparse.step(r, 1e-6)
    assert sparse.route_name == "symmetric"
    assert isinstance(
        factors.symmetric_factorizer(1e10, 10, True),
        factors.Cholmod if library == "cholmod" else factors.SymmetricLu,
    )
    assert np.linalg.norm(J.T @ (J @ d + r) + 1e-6 * d) < 1e-8 * np.linalg.norm(J.T @ r)


@pytest.mark.parametrize("reaction, mu, route", [(1e-3, 0, "square"), (50, 1, "diagonal")])
def test_the_cheapest_route_is_taken(reaction, mu, route, monkeypatch):
    monkeypatch.setattr(factors, "cholmod", lambda: None)  # it would change the prices
    J = Diffusion(110, reaction=reaction).jac(np.zeros(110**2))
    sparse = solver(J, "sparse")
    assert sparse.step(RNG.standard_normal(J.shape[0]), mu) is not None
    assert sparse.route_name == route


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
