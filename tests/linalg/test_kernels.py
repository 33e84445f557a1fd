"""The vector kernels of each instruction set, against NumPy and mpmath.

They run in a small program. LMX_KERNEL_DRIVER may give its command, as for an emulator. Otherwise
it is built here, with the single doubles that MSVC gets as its portable set.
"""

import functools
import itertools
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

TINY, HUGE = np.finfo(float).tiny, np.finfo(float).max
EDGES = np.array([0, 5e-324, 1e-310, TINY, 1e-200, 0.5, 1, 2, 3, 709.7, 709.8, 745, 746, 1e9, 1e22])
EDGES = np.r_[EDGES, HUGE, np.inf, -EDGES, -HUGE, -np.inf, np.nan]


def chain(a, b):
    return np.where((a == 0) | (b == 0), 0, a * b)


ARITHMETIC = [np.add, np.subtract, np.multiply, np.divide, chain]
SECONDS = [*ARITHMETIC, lambda a, b: b - a, lambda a, b: b / a]
PLAIN = {
    **{f"binary{k}": f for k, f in enumerate([*ARITHMETIC, np.less, np.less_equal, np.equal])},
    **{f"once{k}": f for k, f in enumerate(ARITHMETIC)},
}
FUNCTIONS = {  # the library's, the exact one, and the most ulp
    "exp": (np.exp, mpmath.exp, 2),
    "log": (np.log, mpmath.log, 2),
    "sin": (np.sin, mpmath.sin, 2),
    "cos": (np.cos, mpmath.cos, 2),
    "tanh": (np.tanh, mpmath.tanh, 2),
    "erf": (special.erf, mpmath.erf, 2),
    "erfc": (special.erfc, mpmath.erfc, 4),
    "sqrt": (np.sqrt, mpmath.sqrt, 0.5),
    "power": (np.power, mpmath.power, 2),
}


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    """The command for each, by name."""
    command = shlex.split(os.environ.get("LMX_KERNEL_DRIVER", ""))
    if not command:
        if not (shutil.which("cc") and shutil.which("bash")):
            pytest.skip("needs cc and bash")
        command = [str(tmp_path_factory.mktemp("kernels") / "driver")]
        script = Path(__file__).parents[1] / "support" / "build_driver"
        subprocess.run(["bash", script, *command, "cc", "-DLMX_SCALAR"], check=True)
    names = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert names[-1] == "portable"
    return {name: [*command, str(k)] for k, name in enumerate(names)}


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def run(command, words, *arrays):
    given = np.concatenate(arrays, axis=None, dtype=float).tobytes()
    done = subprocess.run(
        [*command, *map(str, words)], input=given, capture_output=True, check=True
    )
    return np.frombuffer(done.stdout)


def pointwise(command, name, *operands, singles=0):
    return run(command, ["pointwise", name, singles], *(operands * 3)[:3])


def with_functions(sets):
    found = [command for name, command in sets.items() if name != "portable"]
    return found or pytest.skip("this processor has only the portable set")


def assert_same(ours, theirs):
    assert_array_equal(ours, theirs)
    assert_array_equal(np.signbit(ours[ours == 0]), np.signbit(theirs[ours == 0]))


@pytest.mark.parametrize("singles", range(8))
def test_arithmetic_has_numpys_bits(sets, singles):
    rng = np.random.default_rng(singles)
    values = np.where(rng.random((3, 900)) < 0.4, rng.choice(EDGES, (3, 900)), rng.normal(size=900))
    values[:, 0] = rng.normal(size=3)
    a, b, c = (np.full(900, v[0]) if singles >> k & 1 else v for k, v in enumerate(values))
    wanted = {name: f(a, b) for name, f in PLAIN.items()}
    for (j, first), (k, second) in itertools.product(enumerate(ARITHMETIC), enumerate(SECONDS)):
        wanted[f"fused{j},{k}"] = second(first(a, b), c)
    wanted |= {"copy": a, "absolute": abs(a), "where": np.where(a, b, c)}
    for command, name in itertools.product(sets.values(), wanted):
        assert_same(pointwise(command, name, *values, singles=singles), 1.0 * wanted[name])


def test_the_slope_of_a_power(sets):
    x, b = (grid.ravel() for grid in np.meshgrid([*EDGES, 1.7, -1.7], [0, 1, 2, 0.5, -3, 2.5]))
    wanted = np.where(b == 0, 0, b * x ** (b - 1))
    for command in sets.values():
        found = pointwise(command, "power_slope", x, b, x**b)
        assert_allclose(found[x == x], wanted[x == x], rtol=1e-15, atol=1e-322)


@functools.cache
def sample(name):
    """Arguments over every range, and the exact values."""
    rng = np.random.default_rng(list(FUNCTIONS).index(name))
    x = np.r_[rng.uniform(-2, 2, 800), rng.uniform(-28, 28, 600), rng.uniform(-745, 709, 300)]
    x = np.r_[x, np.exp(rng.uniform(-745, 3, 300)), 1 + rng.normal(size=300) * 0.5 ** (x[:300] + 9)]
    if name in ("sin", "cos"):
        x = np.r_[x, np.pi / 2 * np.rint(np.exp(rng.uniform(0, 25, 400)))]
    if name in ("log", "sqrt", "power"):
        x = np.r_[abs(x), np.exp(rng.uniform(0, 709, 200))]
    if name == "erfc":  # which is zero where SciPy's is
        x = x[(special.erfc(x) > 0) | (x > 27.3)]
    y = np.where(rng.random(len(x)) < 0.5, 0.95, 700 / np.log(x)) * rng.uniform(-1, 1, len(x))
    operands = (x, y) if name == "power" else (x,)
    with mpmath.workprec(100):
        return operands, [FUNCTIONS[name][1](*point) for point in zip(*operands, strict=True)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_are_within_their_ulp(sets, name):
    operands, exact = sample(name)
    for command in with_functions(sets):
        found = pointwise(command, name, *operands)
        pairs = zip(found.tolist(), exact, strict=True)
        errors = [abs(true - ours) / np.spacing(abs(float(true))) for ours, true in pairs]
        assert max(errors) <= FUNCTIONS[name][2]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_special_values_are_the_librarys(sets, name):
    operands = [grid.ravel() for grid in np.meshgrid(*[EDGES] * (1 + (name == "power")))]
    wanted = FUNCTIONS[name][0](*operands)
    is_exact = ~np.isfinite(wanted) | (wanted == np.rint(wanted)) & (abs(wanted) < 1e15)
    for command in with_functions(sets):
        found = pointwise(command, name, *operands)
        assert_allclose(found, wanted, rtol=1e-15, atol=1e-323)
        assert_same(found[is_exact], wanted[is_exact])


def test_whole_powers_come_out_whole(sets):
    pairs = [(x, k) for x in range(1, 100) for k in range(54) if x**k <= 2**53]
    for command in with_functions(sets):
        assert_array_equal(
            pointwise(command, "power", *np.transpose(pairs)), [x**k for x, k in pairs]
        )


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_value_depends_on_neither_its_place_nor_the_width(sets, name):
    operands = sample(name)[0]
    first = pointwise(with_functions(sets)[0], name, *operands)
    for command in with_functions(sets):
        assert_same(pointwise(command, name, *[each[::-1] for each in operands])[::-1], first)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 6, 7, 8, 9, 13, 32])
def test_products_of_matrices(sets, n):
    rng = np.random.default_rng(n)
    for m in [1, 2, 3, 7, 8, 9, 31, 32, 33, *rng.integers(34, 700, 3)]:
        a = rng.normal(size=(m, n)) * 10 ** rng.uniform(-100, 100, n)
        r, w, x = rng.normal(size=m), rng.normal(size=m) * (rng.random(m) < 0.8), rng.normal(size=n)
        d, e = r - w, r - w - a[:, 0]
        moved = np.where(w == 0, 0, (r + x[0] * w) * w)
        wanted = [np.tril(a.T @ a), r @ a, a @ x, r @ a, r @ w, abs(r).max(), d, d @ d, e, e @ e]
        a_, r_ = abs(a), abs(r)
        terms = [
            a_.T @ a_,
            r_ @ a_,
            a_ @ abs(x),
            r_ @ a_,
            r_ @ abs(w),
            0,
            0 * d,
            d @ d,
            0 * e,
            e @ e,
        ]
        wanted, terms = (np.concatenate(each, axis=None) for each in (wanted, terms))
        for command in sets.values():
            found = run(command, ["algebra", m, n], a.T, r, w, x)
            assert (abs(found[: len(wanted)] - wanted) <= 1e-14 * terms).all()
            assert_array_equal(found[len(wanted) :], np.r_[w, moved, x])
