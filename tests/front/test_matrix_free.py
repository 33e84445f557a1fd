"""`root` with SciPy's Krylov, Broyden and mixing names, on systems too large for a Jacobian."""

import tracemalloc

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from benchmarks.systems import bratu
from common import Spy
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, gcrotmk, splu

import lmx
from lmx._front.solving.root_options import SHAPED

SIDE = 30
pytestmark = pytest.mark.filterwarnings("ignore:overflow", "ignore:invalid")


def solve(drift=0.0, **options):
    return lmx.root(*bratu(SIDE, drift), method="krylov", options=options)


def inverse_laplacian():
    line = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(SIDE, SIDE)) * (SIDE + 1) ** 2
    return splu(sp.kronsum(line, line, format="csc")).solve


@pytest.mark.parametrize("drift", [0, 10])
def test_the_root_is_scipys(drift):
    theirs = scipy.optimize.root(*bratu(SIDE, drift), method="krylov", options={"fatol": 1e-9})
    ours = solve(drift)
    assert ours.success and ours.nfev < SIDE**2
    assert_allclose(ours.x, theirs.x, atol=1e-8)


@pytest.mark.parametrize("method", SHAPED)
def test_memory_is_linear(method):
    n = 20_000
    tracemalloc.start()
    result = lmx.root(
        lambda x: x - 0.4 * np.cos(np.roll(x, 1)), np.linspace(0, 1, n), method=method
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success and abs(result.fun).max() < 1e-7 and peak < 200 * 8 * n


def test_fatol_is_on_the_largest_residual():
    loose = solve(fatol=1e-2)
    assert loose.success and abs(loose.fun).max() <= 1e-2 and loose.nfev < solve().nfev


@pytest.mark.parametrize(
    "method", ["lgmres", "gmres", "bicgstab", "cgs", "minres", "tfqmr", gcrotmk]
)
def test_each_inner_solver(method):
    result = solve(jac_options={"method": method, "inner_maxiter": 100})
    assert result.success
    assert_allclose(result.x, solve().x, atol=1e-6)


def test_a_preconditioner_is_set_up_used_and_updated():
    class Preconditioner(LinearOperator):
        def __init__(self):
            super().__init__(float, (SIDE**2, SIDE**2))
            self.notes = []

        def setup(self, x, f, function):
            self.solve = inverse_laplacian()
            self.notes.append(np.array_equal(function(x), f))

        def update(self, x, f):
            self.notes.append("update")

        def _matvec(self, v):
            return self.solve(v)

    given = Preconditioner()
    result = solve(jac_options={"inner_M": given, "rdiff": 1e-8})
    assert result.success and result.nfev < 60
    assert given.notes == [True, *["update"] * (result.nit - 1)]


def test_complex_unknowns_with_a_preconditioner():
    rates = np.linspace(1, 50, 200) * (1 + 1j)
    options = {"jac_options": {"inner_M": sp.diags_array(1 / rates)}}
    result = lmx.root(
        lambda z: rates * z + 0.1 * z**2 - 1,
        np.zeros(200, complex),
        method="krylov",
        options=options,
    )
    assert result.success and result.nfev < 40
    assert_allclose(result.x, (np.sqrt(rates**2 + 0.4) - rates) / 0.2, rtol=1e-7)


@pytest.mark.parametrize("options", [{"maxfev": 50}, {"maxiter": 1}, {"max_time": 0}])
def test_limits(options):
    fun, x0 = bratu(SIDE)
    spy = Spy(fun)
    result = lmx.root(spy, x0, method="krylov", options=options)
    assert result.status == 2 and result.nfev == len(spy.points) <= options.get("maxfev", 200)


@pytest.mark.parametrize("fun", [lambda x: x**2 + 1, np.exp, lambda x: 0 * x + 1])
def test_no_root_is_no_success(fun):
    assert not lmx.root(
        fun, np.linspace(1, 2, 1500), method="krylov", options={"maxiter": 400}
    ).success


def test_a_root_at_zero_and_a_function_with_noise():
    x0 = np.linspace(0.5, 1, 1500)
    assert lmx.root(lambda x: np.sinh(x) + 0.3 * np.roll(x, 1), x0, method="krylov").success
    rounded = lmx.root(lambda x: np.round(x**3 + x, 6) - 3, x0, method="anderson")
    assert rounded.success and abs(rounded.fun).max() < 1e-5


def test_bad_jac_options():
    with pytest.raises(ValueError, match="Unknown parameter maxiter"):
        solve(jac_options={"maxiter": 3})
    with pytest.raises(ValueError, match="jac_options"):
        solve(jac_options={"method": "newton"})
    with pytest.warns(UserWarning, match="inner_speed"):
        assert solve(jac_options={"inner_speed": 3}).success


def on_a_plate(u, edge=0):
    v = np.pad(u, 1, constant_values=edge)
    return (v[2:, 1:-1] + v[:-2, 1:-1] + v[1:-1, 2:] + v[1:-1, :-2] - 4 * u) * (len(u) + 1) ** 2


@pytest.mark.parametrize("shape", [np.arctan, np.tanh])
def test_equations_that_saturate(shape):
    root = np.random.default_rng(0).uniform(0, 5, 1500)
    result = lmx.root(lambda x: shape(x - root), np.zeros(1500), method="df-sane")
    assert result.success
    assert_allclose(result.x, root, atol=1e-6)


@pytest.mark.parametrize(
    "given, most", [({}, 6e-6), ({"tol": 1e-3, "options": {"fatol": 1e-6}}, 1e-6)]
)
def test_the_residual_is_as_small_as_scipy_demands(given, most):
    def radiating(u):
        return on_a_plate(u, 300) - 5e-7 * (u**4 - 1e12)

    result = lmx.root(radiating, np.full((SIDE, SIDE), 300.0), method="krylov", **given)
    assert result.success and abs(result.fun).max() <= most


@pytest.mark.parametrize(
    "fun, start",
    [
        (lambda u: on_a_plate(u) + (100 + 10j) * u + abs(u) ** 2 * u - 10, 0j),
        (lambda u: on_a_plate(u**3, 0.01) + 10, 0.3),  # symmetric at the start only
    ],
)
def test_calls_are_near_scipys_where_cg_does_not_serve(fun, start):
    theirs, x0 = Spy(fun), np.full((SIDE, SIDE), start)
    scipy.optimize.root(theirs, x0, method="krylov")
    ours = lmx.root(fun, x0, method="krylov")
    assert ours.success and ours.nfev <= 2 * len(theirs.points)


def test_maxiter_counts_newton_steps():
    c = np.random.default_rng(0).uniform(1, 5, 20)
    call = lambda x: x**3 + x - c + 0.2 * np.roll(x, 1), np.full(20, 2.0), (), "krylov"
    assert scipy.optimize.root(*call, options={"maxiter": 10}).success
    assert lmx.root(*call, options={"maxiter": 10}).success
