import numpy as np
import pytest
import scipy.sparse as sp
from benchmarks.models import Diffusion
from numpy.testing import assert_allclose

import lmx

SCIPY_METHODS = [
    "hybr",
    "lm",
    "broyden1",
    "broyden2",
    "anderson",
    "linearmixing",
    "diagbroyden",
    "excitingmixing",
    "krylov",
    "df-sane",
]
pytestmark = pytest.mark.filterwarnings("ignore:overflow", "ignore:invalid", "ignore:divide")


@pytest.mark.parametrize("method", [*SCIPY_METHODS, "lmls"])
@pytest.mark.parametrize("jac", [None, "jac", "operator"])
def test_every_name_and_storage(method, jac):
    problem = Diffusion(40, 1, 0.5)
    result = lmx.root(
        problem.fun, problem.x0, method=method, jac=jac and getattr(problem, jac), tol=1e-10
    )
    assert result.success
    assert_allclose(result.x, problem.truth, atol=1e-9)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(
    "fun, x0",
    [
        (lambda x: x**2 + 1, 3),
        (lambda x: x**2 + 1, 1e9),
        (lambda x: (x - 1) ** 2 + 1e-9, 5),
        (np.exp, 0),
        (lambda x: 1 / x, 1),
        (lambda x: 0 * x + 1, 1),
        (lambda x: np.arctan(x) + 2, 0),
        (lambda x: np.sign(x - 0.3) + 0.1, 1),
        (lambda x: (x - 1e9) ** 2 + 1, 1e9 + 4),
        (lambda x: [x[0] + x[1] - 1, x[0] + x[1] - 1.001], [0, 0]),
        (lambda x: [x[0] - 1, 1e-12 * (x[1] ** 2 + 1)], [3, 3]),
    ],
)
def test_no_root_is_no_success(fun, x0, unit):
    assert not lmx.root(lambda x: unit * np.asarray(fun(x)), x0).success


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(
    "fun, x0, root",
    [
        (lambda x: x**3, 2, 0),
        (np.sin, 0.5, 0),
        (lambda x: np.exp(x) - 1, 1, 0),
        (lambda x: (x - 1) ** 2, 3, 1),
        (lambda x: x**3 - 3 * x**2 + 3 * x - 1, 2.7, 1),
        (lambda x: x**2 - 2, 2**0.5, 2**0.5),
        (np.cbrt, 1, 0),
        (np.arctan, 30, 0),
        (lambda x: (x + 1e6) - 1e6 - 0.1, 1, 0.1),
        (lambda x: [x[0] + x[1] - 1, x[0] ** 2 - x[1] - 1], [2, 1], [1, 0]),
    ],
)
def test_a_root_is_a_success(fun, x0, root, unit):
    result = lmx.root(lambda x: unit * np.asarray(fun(x)), x0)
    assert result.success, result
    assert_allclose(result.x, root, atol=1e-4)


def test_a_triple_root_in_rounding_noise_is_a_success_and_a_near_miss_is_not():
    rng = np.random.default_rng(0)
    for unit, x0 in zip(10 ** rng.uniform(-12, 12, 200), rng.uniform(1.5, 3.5, 200), strict=True):
        result = lmx.root(lambda x, u: u * (x**3 - 3 * x**2 + 3 * x - 1), x0, args=unit)
        assert result.success and abs(result.x - 1) < 1e-4
        assert not lmx.root(lambda x, u: u * (x * x - 2 * x + 1 + 1e-11), x0, args=unit).success


def test_lm_keeps_its_least_squares_meaning():
    result = lmx.root(lambda x: [x[0] - 1, x[0] - 3], 0, method="lm")
    assert result.success and result.x == pytest.approx(2)


def test_fsolve_warns_and_reports():
    with pytest.warns(RuntimeWarning, match="not a root"):
        lmx.fsolve(lambda x: x**2 + 1, 1)
    problem = Diffusion(50, 1, 0.5)
    x, info, ier, _ = lmx.fsolve(problem.fun, problem.x0, band=(1, 1), full_output=True)
    r = np.zeros((50, 50))
    r[np.triu_indices(50)] = info["r"]
    assert ier == 1 and info["nfev"] < 50
    assert_allclose(info["fjac"].T @ r, problem.jac(x).toarray(), atol=1e-5)


def test_shaped_and_complex_unknowns():
    wanted = np.array([[1 + 1j, 2], [3j, 1 - 1j]])
    result = lmx.root(lambda z: z**2 - wanted**2, wanted + 0.3, method="krylov")
    assert_allclose(result.x, wanted, atol=1e-9)


def test_options():
    with pytest.warns(lmx.OptimizeWarning, match="Unknown solver options: speed"):
        lmx.root(np.sin, 3, options={"speed": 1})
    assert lmx.root(np.sin, 2, options={"maxfev": 3}).status == 2
    assert lmx.root(
        np.sin, 3, method="broyden1", options={"jac_options": {"alpha": 1}, "line_search": "wolfe"}
    ).success
    with pytest.raises(ValueError, match="Unknown solver"):
        lmx.root(np.sin, 3, method="newton")


@pytest.mark.parametrize(
    "options", [{"linear_solver": "cg"}, {"jac_sparsity": sp.eye_array(3)}, {"fatol": np.inf}]
)
def test_the_krylov_names_take_options_of_any_type(options):
    result = lmx.root(lambda x: x**3 - 8, np.ones(3), method="krylov", options=options)
    assert result.success and np.allclose(result.x, 2)


def test_a_complex_residual_of_real_unknowns_has_a_full_report():
    assert lmx.root(lambda x: x - (2 + 0j), [1.0]).x == pytest.approx(2)
    assert lmx.fsolve(lambda x: x - (2 + 0j), [1.0], full_output=True)[2] == 1


@pytest.mark.parametrize("offset, gap", [(30, 1e-3), (100, 1e-2), (300, 1e-2), (3000, 1e-2)])
def test_curvature_does_not_pass_for_noise(offset, gap):
    def misses(p, centres):
        return np.hypot(*(p - centres).T) - 1

    rng = np.random.default_rng(offset)
    for angle in rng.uniform(0, 7, 100):
        half = (1 + gap / 2) * np.array([np.cos(angle), np.sin(angle)])
        middle = offset * rng.uniform(0.5, 1.5, 2)
        start = middle + rng.normal(0, 0.5, 2)
        assert not lmx.root(misses, start, ([middle - half, middle + half],)).success
    assert not lmx.root(lambda p: np.exp(p[0] - p[1]) - [4, 5], [offset + 1, offset]).success
