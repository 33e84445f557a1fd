"""The route that a usual call takes in Cython, against the general one, bit for bit."""

import gc
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import lmx

T = np.linspace(0.05, 4, 40)


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def peak(t, a, centre, width):
    return a * np.exp(-0.5 * ((t - centre) / width) ** 2)


def redundant(t, a, b, k):
    return a * b * np.sqrt(k - t / 4)


def misfit(p, y):
    return decay(T, *p) - y


def crossing(x, radius):
    return [x[0] ** 2 + x[1] ** 2 - radius**2, x[1] - np.exp(x[0])]


KINDS = pytest.mark.parametrize("kind", [lambda f: f, lmx.compile], ids=["plain", "compiled"])


def outcome(solver, *arguments, **keywords):
    """What it returns or raises, and the kinds of its warnings."""
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        try:
            answer = solver(*arguments, **keywords)
        except (RuntimeError, ValueError) as error:
            answer = repr(error)
    return answer, [each.category for each in caught]


def fields(result):
    return result if isinstance(result, str) else dict(result.items())


def starts(rng, count, n):
    """Near one, and far from it in size and sign. One solve follows another in the same loop."""
    spreads = rng.choice([0.1, 1, 3], (count, 1))
    signs = np.where(rng.random((count, n)) < 0.1, -1, 1)
    return 1.5 * signs * 10 ** (spreads * rng.uniform(-1, 1, (count, n)))


@KINDS
@pytest.mark.parametrize("model", [decay, peak, redundant])
def test_curve_fits(kind, model):
    rng, f = np.random.default_rng(0), kind(model)
    for k, start in enumerate(starts(rng, 40, 3)):
        y = 10.0 ** rng.choice([0, 0, -150, 100]) * rng.normal(
            model(T, 3, 1.2, 1.1), 0.05 * (k % 4)
        )
        sigma = None if k % 3 else rng.uniform(0.5, 2, len(T))
        given = T, y, start, sigma, k % 2
        usual = outcome(lmx.curve_fit, f, *given)
        assert_equal(usual, outcome(lmx.curve_fit, kind(model), *given, nan_policy="raise"))


@KINDS
def test_least_squares(kind):
    rng, f = np.random.default_rng(1), kind(misfit)
    for start in starts(rng, 40, 3):
        args = (rng.normal(decay(T, 3, 1.2, 0.5), 0.05),)
        usual, _ = outcome(lmx.least_squares, f, start, args=args)
        general, _ = outcome(lmx.least_squares, kind(misfit), start, args=args, kwargs={})
        assert_equal(fields(usual), fields(general))


@KINDS
def test_roots_and_their_absence(kind):
    rng, f = np.random.default_rng(2), kind(crossing)
    for start in starts(rng, 40, 2):
        args = (rng.uniform(0.3, 4),)  # below 0.78 the circle misses the curve
        usual, _ = outcome(lmx.root, f, start, args)
        general, _ = outcome(lmx.root, kind(crossing), start, args, options={})
        assert_equal(fields(usual), fields(general))
        found, _ = outcome(lmx.fsolve, f, start, args)
        full, _ = outcome(lmx.fsolve, kind(crossing), start, args, full_output=True)
        assert_equal(found, full if isinstance(full, str) else full[0])


@KINDS
def test_a_result_outlives_later_solves(kind):
    f, data = kind(misfit), [decay(T, 3, k, 0.5) + 0.01 * np.sin(9 * T) for k in (1, 2, 3)]
    kept = [lmx.least_squares(f, np.ones(3), args=(y,)) for y in data]
    for result, y in zip(kept, data, strict=True):
        assert_equal(fields(result), fields(lmx.least_squares(f, np.ones(3), args=(y,))))


def test_a_solve_within_a_solve_of_the_same_shape():
    def cube_root(x):
        return lmx.fsolve(lambda z: z**3 - x, np.ones(1))

    for _ in range(2):
        assert_allclose(lmx.fsolve(lambda x: cube_root(x) - 2, np.ones(1)), 8)


@KINDS
def test_threads_share_no_loop(kind):
    f, data = kind(decay), np.random.default_rng(3).normal(decay(T, 3, 1.2, 0.5), 0.1, (400, 40))

    def fit(y):
        return lmx.curve_fit(f, T, y, np.ones(3))

    with ThreadPoolExecutor(4) as pool:
        assert_equal(list(pool.map(fit, data)), list(map(fit, data)))


@KINDS
def test_a_spare_loop_keeps_nothing_of_the_caller(kind):
    f, t, y = kind(lambda t, a, k, c: decay(t, a, k, c)), T.copy(), decay(T, 3, 1.2, 0.5)
    for _ in range(2):
        lmx.curve_fit(f, t, y, np.ones(3))
    references = weakref.ref(t), weakref.ref(y)
    del t, y
    gc.collect()
    assert [each() for each in references] == [None, None]


@KINDS
def test_the_rows_of_a_batch_do_not_depend_on_the_threads(kind):
    rng = np.random.default_rng(4)
    data, start = rng.normal(decay(T, 3, 1.2, 0.5), 0.1, (150, 40)), starts(rng, 150, 3)
    one, *others = (
        outcome(lmx.curve_fit_batch, kind(decay), T, data, start, workers=count)[0]
        for count in (1, 2, 7)
    )
    for other in others:
        for key in ("x", "cov", "cost", "status", "nfev"):
            assert_equal(other[key], one[key])
