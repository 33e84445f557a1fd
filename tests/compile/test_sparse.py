"""Patterns and sparse Jacobians from the graph, against the dense ones of the same function."""

import copy
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeResult
from scipy.spatial.transform import Rotation
from tracing import at

import lmx
from lmx._linalg.gram_inverse import GramInverse
from lmx._linalg.sparse.assembly import assemble

SPARSE = {"linear_solver": "sparse"}


def operations(rng, n):
    """Each takes two vectors of n entries, a multiple of 6, and gives one."""
    places, bins = rng.integers(n, size=(2, n))
    rows, few = rng.integers(n // 3, size=n // 3), rng.integers(4, size=n)
    matrix = sp.csr_array(rng.standard_normal((n, n)) * (rng.random((n, n)) < 2 / n))
    whole, small = matrix.toarray(), rng.standard_normal((n // 3, 3, 3))

    def added_at(a, b):
        total = np.zeros((n // 3, 3))
        np.add.at(total, rows, a.reshape(-1, 3) * b.reshape(-1, 3)[:, :1])
        return total.ravel()

    def assigned(a, b):
        y = a.copy()
        y[::3], y[-1] = b[1::3], 2
        return y

    return [
        lambda a, b: a * b,
        lambda a, b: np.sin(a) + np.tanh(b),
        lambda a, b: np.where(b > 0.1, a, b**2),
        lambda a, b: a[places] - b,
        lambda a, b: a[few] * np.cos(b),
        lambda a, b: np.bincount(bins, a * b, n),
        lambda a, b: np.roll(a, 2) * b[::-1],
        lambda a, b: np.pad(a[2:], 1) + np.diff(b, prepend=1),
        lambda a, b: np.concatenate([a[: n // 2], [1, a.mean()], b[2 : n // 2]]),
        lambda a, b: a * b[3] + np.sin(b[1] + b[2]),
        lambda a, b: a + np.sqrt(1 + np.sum(b[:4] ** 2)),
        lambda a, b: np.cross(a.reshape(-1, 3)[rows], b.reshape(-1, 3)).ravel(),
        lambda a, b: np.einsum("eij,ej->ei", small, a.reshape(-1, 3)).ravel(),
        lambda a, b: (a.reshape(-1, 3) @ b[:9].reshape(3, 3)).ravel(),
        lambda a, b: (a.reshape(-1, 2) / (1 + np.sum(b.reshape(-1, 2) ** 2, 1))[:, None]).ravel(),
        lambda a, b: np.hstack([a.reshape(-1, 6)[:, 2:], b.reshape(-1, 6)[:, :2]]).ravel(),
        lambda a, b: np.cumsum(a.reshape(-1, 3), axis=1).T.ravel(),
        lambda a, b: matrix @ a + whole @ b + a @ whole,
        lambda a, b: np.convolve(a, [1, -2, 0.5], "same"),
        lambda a, b: (np.exp(1j * a) * np.conj(matrix @ (b + 1j * a))).imag,
        lambda a, b: np.interp(a, [-3, 0, 3], [1, 0, 2]) + np.maximum(a, b),
        lambda a, b: Rotation.from_rotvec(a.reshape(-1, 3)).apply(b.reshape(-1, 3)[rows]).ravel(),
        added_at,
        assigned,
    ]


def random_function(rng, n, steps):
    known = operations(rng, n)
    program = [(known[rng.integers(len(known))], rng.integers(k + 1, size=2)) for k in range(steps)]

    def fun(x):
        values = [x]
        for operation, (first, second) in program:
            values.append(operation(values[max(first, len(values) - 2)], values[second]))
        return np.concatenate([values[-1], values[-2][::2]])

    return fun


@pytest.mark.parametrize("n, seeds", [(24, range(150)), (606, range(250, 260))])
def test_random_graphs_of_gathers_scatters_and_sums(n, seeds):
    own_patterns = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        fun, x = random_function(rng, n, 6), rng.uniform(-1, 1, n)
        result = lmx.least_squares(lmx.compile(fun), x, max_nfev=1, options=SPARSE)
        values, wanted = at(lmx.compile(fun), x, options={"linear_solver": "dense"})
        assert_allclose(result.fun, values, rtol=1e-12, atol=1e-12, err_msg=str(seed))
        error = 1e-11 if result.ncalls == 1 else 1e-5  # a column of zeros is differenced
        assert_allclose(
            result.jac.toarray(), wanted, error, error * abs(wanted).max(), err_msg=str(seed)
        )
        own_patterns += result.jac.nnz < wanted.size
    assert own_patterns > 0.9 * len(seeds)


def test_assembly_is_scipys():
    rng = np.random.default_rng(0)
    for m, n, count in [(1, 1, 1), (7, 5, 60), (3, 400, 500), (50, 50, 10), (4, 4, 0)]:
        rows, columns = rng.integers(m, size=count), rng.integers(-1, n, size=count)
        values, kept = rng.uniform(1, 2, count), columns >= 0
        starts, found, places = assemble(rows, columns, m, n)
        wanted = sp.csr_array((values[kept], (rows[kept], columns[kept])), (m, n))
        assert_array_equal(starts, wanted.indptr)
        assert_array_equal(found, wanted.indices)
        assert sorted(places[places >= 0]) == list(range(wanted.nnz))
        sums = np.bincount(np.where(places < 0, -2 - places, places)[kept], values[kept])
        assert_allclose(sums, wanted.data)


def chain(x):
    return (3 - 2 * x) * x - np.r_[0, x[:-1]] - 2 * np.r_[x[1:], 0] + 1


def test_a_problem_that_is_too_large_to_be_dense():
    def fun(x):
        return np.r_[chain(x[1:]) + 1e-3 * x[0], x.mean() + 0.7, x[0]]

    result = lmx.least_squares(lmx.compile(fun), -np.ones(200_000))
    assert result.success and sp.issparse(result.jac) and result.jac.nnz < 5 * 200_000
    assert abs(chain(lmx.fsolve(lmx.compile(chain), -np.ones(200_000)))).max() < 1e-8


def test_results_have_the_dense_fields_of_a_dense_solve():
    start, fun = -np.ones(400), lmx.compile(chain)
    dense = lmx.least_squares(lmx.compile(chain), start, options={"linear_solver": "dense"})
    readers = [
        lambda r: r.jac,
        lambda r: r.get("jac"),
        lambda r: dict(r)["jac"],
        lambda r: {**r}["jac"],
        lambda r: r.pop("jac"),
        lambda r: OptimizeResult(r).jac,
        lambda r: copy.deepcopy(r).jac,
        lambda r: dict(zip(r, r.values(), strict=True))["jac"],
    ]
    for read in readers:
        jacobian = read(lmx.least_squares(fun, start))
        assert type(jacobian) is np.ndarray
        assert_allclose(jacobian, dense.jac, atol=1e-6)
    result = lmx.least_squares(fun, start)
    assert b"lmx" not in pickle.dumps(result) and "Later" not in repr(lmx.root(fun, start))
    assert lmx.root(fun, start).fjac.shape == (400, 400)
    assert lmx.fsolve(fun, start, full_output=True)[1]["r"].shape == (400 * 401 // 2,)
    _, cov_x, info, *_ = lmx.leastsq(fun, start, full_output=True)
    assert_allclose(cov_x, np.linalg.inv(dense.jac.T @ dense.jac), atol=1e-7)
    assert type(info["fjac"]) is np.ndarray


def decays(sets):
    rng, t = np.random.default_rng(0), np.linspace(0, 5, 12)

    def model(t, rate, *own):
        return np.ravel(np.reshape(own, (-1, 1)) * np.exp(-rate * t))

    y = model(t, 0.7, *rng.uniform(1, 2, sets)) + rng.normal(0, 0.01, 12 * sets)
    return model, t, y, np.ones(sets + 1), rng.uniform(1, 2, 12 * sets)


def test_a_curve_fit_with_weights_bounds_and_a_loss():
    model, *data = decays(250)
    for keywords in ({}, {"loss": "soft_l1", "f_scale": 0.01, "bounds": (0, 1.9)}):
        (ours, cov), (plain, wanted) = (
            lmx.curve_fit(f, *data, **keywords) for f in (lmx.compile(model), model)
        )
        assert_allclose(ours, plain, rtol=1e-4)
        assert_allclose(cov, wanted, rtol=1e-2, atol=1e-3 * abs(wanted).max())


def springs(x, i, j, lengths):
    points = x.reshape(-1, 2)
    return np.r_[np.linalg.norm(points[i] - points[j], axis=1) - lengths, x[:3]]


def lattice(count, seed):
    rng = np.random.default_rng(seed)
    truth = np.r_[0, 0, 0, rng.uniform(0, 9, 2 * count - 3)]
    i = np.repeat(np.arange(count), 6)
    j = (i + rng.integers(1, 9, len(i))) % count
    return truth, i, j, springs(truth, i, j, 0)[:-3]


def test_new_measurements_keep_the_trace_and_new_indices_are_noticed():
    traces = []

    @lmx.compile
    def fun(x, i, j, lengths):
        traces.append(type(x) is not np.ndarray)
        return springs(x, i, j, lengths)

    truth, i, j, lengths = lattice(300, 0)
    for scale, is_new in ((1, True), (1.01, False), (0.99, False), (1, True)):
        if is_new and traces:
            j[:50] += 1
            lengths = springs(truth, i, j, 0)[:-3]
        traces.clear()
        result = lmx.least_squares(fun, 1.001 * truth, args=(i, j, scale * lengths))
        assert result.cost < 1e-12 and any(traces) == is_new


def test_threads_give_the_same_bits():
    truth, *args = lattice(8000, 1)
    one, two = (
        lmx.least_squares(
            lmx.compile(springs), 1.01 * truth, args=args, max_nfev=2, workers=count, options=SPARSE
        )
        for count in (None, 3)
    )
    assert_array_equal(one.fun, two.fun)
    assert_array_equal(one.jac.data, two.jac.data)


def test_infinite_slopes_special_cases_and_jumps():
    start, wanted = np.zeros(400), np.linspace(1, 2, 400)
    for fun in (
        lambda x: np.sqrt(x) - np.sqrt(wanted),
        lambda x: np.where(x == 0, 0, x) - wanted,
        lambda x: np.r_[x[1:] - wanted[1:], np.round(x[0], 12) - 1],
    ):
        assert_allclose(lmx.least_squares(lmx.compile(fun), start).x, wanted, rtol=1e-6)


@pytest.mark.parametrize("n", [400, 500])
def test_a_beam_whose_normal_equations_are_singular_to_rounding(n):
    def beam(u):
        free_end = np.diff(u, 2)[-1] * n**2, np.diff(u, 3)[-1] * n**3
        return np.r_[u[0], u[1] - u[0], np.diff(u, 4) * n**4 - 1, *free_end]

    result = lmx.least_squares(lmx.compile(beam), np.zeros(n))
    assert result.success and result.x[-1] == pytest.approx(1 / 8, rel=0.03)


def test_a_stiff_smoother_too_large_for_dense_steps():
    t = np.arange(10_000) / 10_000
    y = np.sin(3 * t) + 0.1 * np.random.default_rng(0).standard_normal(t.size)
    smoother = lmx.compile(lambda u: np.r_[(u - y)[::10], 1e12 * np.diff(u, 3)])
    parabola = np.polyfit(t[::10], y[::10], 2, full=True)[1][0] / 2
    assert lmx.least_squares(smoother, np.zeros(t.size)).cost == pytest.approx(parabola, rel=1e-3)


@pytest.mark.parametrize("kind", [lambda f: f, lmx.compile], ids=["plain", "compiled"])
def test_lines_against_julian_dates_are_determined(kind):
    ys = np.random.default_rng(0).standard_normal((200, 10))
    V = np.vander(6e4 + np.linspace(0, 10, 10), 2)
    result = lmx.least_squares(kind(lambda p: (p.reshape(-1, 2) @ V.T - ys).ravel()), np.zeros(400))
    wanted = np.tile(np.sum(np.linalg.pinv(V) ** 2, axis=1), 200)
    assert_allclose(lmx.covariance(result, absolute_sigma=True, diagonal=True), wanted, rtol=1e-2)


def test_indices_in_lists_take_few_traces():
    traces = []

    def fun(x, i, j):
        traces.append(type(x) is not np.ndarray)
        return np.r_[x[i] * x[j] - 4, x - 2]

    i = list(range(100))
    assert lmx.least_squares(lmx.compile(fun), np.ones(100), args=(i, i[::-1])).cost < 1e-20
    assert sum(traces) <= 3


def test_a_pattern_that_cannot_fit_is_refused_with_its_size():
    with pytest.raises(MemoryError, match="1e\\+12 entries.*an unknown with an equation"):
        lmx.least_squares(lmx.compile(lambda x: x / x.sum()), np.ones(1_000_000))


@pytest.mark.filterwarnings("ignore:Covariance")
@pytest.mark.parametrize("seed", range(6))
def test_variances_by_selected_inversion(seed):
    """With a full row, columns of any size, a zero column, and two that only act together."""
    rng, n = np.random.default_rng(seed), 260
    J = rng.standard_normal((900, n)) * (rng.random((900, n)) < 0.015)
    J[0] = 1 if seed % 2 else J[0]
    J[:, 5], J[:, 6] = (0, J[:, 7]) if seed > 2 else (J[:, 5], J[:, 6])
    J *= 10 ** rng.uniform(-6, 6, n)
    results = [OptimizeResult(jac=jac, cost=1.0) for jac in (sp.csr_array(J), J)]
    for result in results:
        vars(result)["_jacobian_notes"] = 1e-16, None
    wanted = lmx.covariance(results[1])
    assert np.isinf(np.diag(wanted)).sum() == 3 * (seed > 2)
    for result in results:
        assert_allclose(lmx.covariance(result, diagonal=True), np.diag(wanted), rtol=1e-7)
    assert_allclose(np.diag(lmx.covariance(results[0])), np.diag(wanted), rtol=1e-7)
    inverse = GramInverse(sp.csr_array(J), np.ones(n, dtype=bool), 1e-15)
    scaled = np.where(inverse.live, inverse.diagonal()[0] * inverse.units**2, np.inf)
    is_settled = ~np.isnan(scaled)  # the others are found by columns
    wanted = lmx.covariance(results[1], absolute_sigma=True, diagonal=True)
    assert_allclose(scaled[is_settled], wanted[is_settled], rtol=1e-5)
    assert is_settled.all() or (seed > 2 and is_settled.mean() > 0.5)


def test_variances_of_a_weakly_determined_chain():
    """Its J'J has a condition number of 5e11, so the factor's shift shows."""
    n = 1200
    J = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    result = OptimizeResult(jac=J, cost=1.0)
    vars(result)["_jacobian_notes"] = 1e-16, None
    wanted = np.sum(np.linalg.inv(J.toarray()) ** 2, axis=0)
    assert_allclose(lmx.covariance(result, absolute_sigma=True, diagonal=True), wanted, rtol=1e-3)
