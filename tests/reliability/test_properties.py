"""What holds for every method, Jacobian, bound and loss."""

import gc
import itertools
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from common import PAPER_METHODS, STORAGES, Spy, noisy, slopes, stored
from numpy.testing import assert_allclose, assert_array_equal
from random_fits import exact_jacobian, first_order_error, random_fit

import lmx

METHODS = ["auto", *PAPER_METHODS]
SLOW_METHODS = ["almm", "lm-yf", "lm-fy", "zhao-fan"]  # which may need more than 150 calls
SOURCES = ["2-point", "3-point", *STORAGES]


def solve(seed, method, source, fun=None, jac=None):
    model, x0, keywords = random_fit(seed)
    jac = stored(jac or exact_jacobian(model), source) if source in STORAGES else source
    return lmx.least_squares(fun or model, x0, jac, method=method, max_nfev=150, **keywords)


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("method", METHODS)
def test_invariants(method, source):
    first = 1000 + 16 * (METHODS.index(method) * len(SOURCES) + SOURCES.index(source))
    for seed in range(first, first + 16):
        model, x0, keywords = random_fit(seed)
        fun, jac = Spy(model), Spy(exact_jacobian(model))
        result = solve(seed, method, source, fun, jac)
        lower, upper = keywords.get("bounds", (-np.inf, np.inf))

        assert result.cost <= lmx.least_squares(model, x0, max_nfev=1, **keywords).cost
        assert all(((lower <= x) & (x <= upper)).all() for x in fun.points + jac.points)
        assert result.ncalls == len(fun.points) and result.nfev <= 150
        assert source not in STORAGES or (result.nfev, result.njev) == (
            result.ncalls,
            len(jac.points),
        )

        keywords_there = keywords | {"bounds": (-np.inf, np.inf)}  # a start is moved off a bound
        there = lmx.least_squares(model, result.x, jac.function, max_nfev=1, **keywords_there)
        size = abs(there.jac).max()
        assert_array_equal(result.fun, model(result.x))
        assert result.cost == there.cost
        assert_allclose(result.jac @ np.eye(len(x0)), there.jac, atol=1e-4 * size)
        assert_allclose(result.grad, there.grad, atol=1e-4 * abs(jac.function(result.x)).max())
        assert result.optimality <= abs(result.grad).max()
        on_upper, on_lower = (abs(result.x - side) <= 1e-8 for side in (upper, lower))
        assert_array_equal(result.active_mask, 1 * on_upper - on_lower)

        assert result.success == (result.status > 0)
        if result.success:
            assert first_order_error(model, result.x, **keywords) < 1e-3, seed
        else:
            assert method in SLOW_METHODS and result.status == 0, seed
        again = solve(seed, method, source)
        assert (list(again.x), again.ncalls) == (list(result.x), result.ncalls)


@pytest.mark.parametrize("source", ["2-point", *STORAGES])
@pytest.mark.parametrize("method", ["auto", "lmls", "lmtr", "bdk"])
@pytest.mark.parametrize("test", ["fatol", "gatol", "gtol", "xtol", "ftol"])
def test_success_implies_the_stated_test(test, method, source):
    """With one test on, and far above rounding, NumPy finds it met where the message says so."""
    limit, stated = 1e-4, 0
    rules = {"ftol": None, "xtol": None, "gtol": None}
    rules |= {"options": {test: limit}} if "a" in test else {test: limit}
    for seed in range(8):
        model, x0, _ = random_fit(seed)
        floor = model(lmx.least_squares(model, x0).x) if test == "fatol" else 0
        jac = stored(exact_jacobian(model), source) if source in STORAGES else source

        def fun(x, model=model, floor=floor):
            return model(x) - floor

        seen = [x0]
        result = lmx.least_squares(
            fun, x0, jac, method=method, max_nfev=150, callback=seen.append, **rules
        )
        if f"`{test}` termination" in result.message and "undetermined" not in result.message:
            f, J = fun(result.x), exact_jacobian(model)(result.x)
            step = np.linalg.lstsq(J, -f, rcond=None)[0]
            quantity = {
                "fatol": np.linalg.norm(f),
                "gatol": np.linalg.norm(J.T @ f),
                "gtol": first_order_error(fun, result.x),
                "xtol": abs(step / np.abs(seen).max(axis=0)).max(),
                "ftol": np.sum((J @ step) ** 2) / (f @ f),
            }[test]
            # The step that passed `xtol` was then taken. At a large residual the next may grow.
            assert result.success and quantity <= (3 if test == "xtol" else 1.01) * limit, seed
            stated += 1
    assert stated >= 4


def test_eight_threads_match_the_serial_results():
    cases = list(itertools.product(range(12), ["auto", "lmls"], SOURCES))
    with ThreadPoolExecutor(8) as pool:
        threaded = list(pool.map(lambda case: solve(*case), cases))
    for case, result in zip(cases, threaded, strict=True):
        assert_array_equal(result.x, solve(*case).x)


def test_memory_stays_flat():
    def work(count):
        for k in range(count):
            lmx.least_squares(lambda x: x * x - 2, [1.0])
            if k % 100 == 0:
                lmx.least_squares(
                    noisy,
                    [1, 1],
                    stored(slopes, "sparse"),
                    (0, 2),
                    "lmls",
                    loss="huber",
                    options={"history": True},
                )
                lmx.least_squares_batch(lambda x: x * x - 2, np.ones((3, 1)))
                with pytest.raises(ZeroDivisionError):
                    lmx.least_squares(lambda x: x if x[0] == 1 else 1 / 0, [1.0])
        # Python's cache of attribute lookups keeps names alive, and fills only slowly.
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        gc.collect()
        return sys.getallocatedblocks(), tracemalloc.get_traced_memory()[0]

    blocks = work(200)[0]
    assert work(100_000)[0] - blocks < 500
    tracemalloc.start()  # it also sees what grows in place, but is far slower
    try:
        size = work(2000)[1]
        assert work(4000)[1] - size < 20_000
    finally:
        tracemalloc.stop()
