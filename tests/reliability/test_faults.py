"""A fault at each successive call of each callback. Each test records how many it injected."""

import gc
import weakref

import numpy as np
import pytest
from common import STORAGES, TRUTH, T, decay, exact, noisy, slopes, stored
from scipy.sparse.linalg import LinearOperator

import lmx

ANSWER = lmx.least_squares(noisy, [1, 1]).x
ROBUST_ANSWER = lmx.least_squares(noisy, [1, 1], loss="cauchy").x
pytestmark = pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")


class InjectedError(Exception):
    pass


def explode(value):
    raise InjectedError


def spoil(entry):
    def spoiled(value):
        value = np.array(value)
        value.flat[value.size // 2] = entry
        return value

    return spoiled


FAULTS = {
    "nan": spoil(np.nan),
    "inf": spoil(np.inf),
    "raise": explode,
    "shape": lambda value: np.concatenate([value, value]),
}


class Faulty:
    """Goes wrong at one call, or from that call on."""

    def __init__(self, function, fault, at, lasting):
        self.function, self.fault, self.calls = function, FAULTS[fault], 0
        self.bad_calls = range(at, 10**9 if lasting else at + 1)

    def __call__(self, *args):
        self.calls += 1
        value = self.function(*args)
        return self.fault(value) if self.calls in self.bad_calls else value


@pytest.fixture(params=[(fault, lasting) for fault in FAULTS for lasting in (False, True)], ids=str)
def inject(request, record_property):
    """Runs `solve(faulty function)`, which gives x and success, with the fault at each call."""
    fault, lasting = request.param

    def outcome(solve, faulty, may_refuse):
        try:
            return solve(faulty)
        except InjectedError:
            assert fault == "raise"
        except ValueError:
            assert fault == "shape" or may_refuse
        return None

    def sweep(function, solve, answer=ANSWER, swallows=False, gives_cost=True):
        first = 2 if lasting and fault == "shape" else 1  # else it is merely another problem
        for at in range(first, 500):
            faulty = Faulty(function, fault, at, lasting)
            found, alive = outcome(solve, faulty, at == 1 and gives_cost), weakref.ref(faulty)
            reached = faulty.calls >= at
            del faulty
            if alive() is not None:
                gc.collect()
            assert alive() is None, "the solve keeps its callback"
            if found is not None:
                # At an optional call, a wrong shape only means that the point has no value.
                assert not reached or fault != "raise" or swallows
                assert np.isclose(found[0], answer, rtol=1e-4).all(axis=-1)[found[1]].all(), at
            if not reached:
                assert np.all(found[1]) and at > first
                return record_property("faults", at - first)
        pytest.fail("the solve never ended before the fault")

    return sweep


def fit(fun=noisy, jac="2-point", **keywords):
    result = lmx.least_squares(fun, [2, 1], jac, max_nfev=100, **keywords)
    assert np.array_equal(result.fun, noisy(result.x))
    return result.x, result.success


METHODS = {
    "auto": {},
    "bounded": {"bounds": (0, 4)},
    **{name: {"method": name} for name in ("lmls", "lmtr", "almm", "lmar")},
}


@pytest.mark.parametrize("source", ["2-point", "3-point", *STORAGES])
@pytest.mark.parametrize("method", METHODS)
def test_in_fun(inject, method, source):
    jac = stored(slopes, source) if source in STORAGES else source
    inject(noisy, lambda fun: fit(fun, jac, **METHODS[method]))


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("method", METHODS)
def test_in_jac(inject, method, storage):
    inject(slopes, lambda jac: fit(jac=stored(jac, storage), **METHODS[method]), gives_cost=False)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("side", ["matvec", "rmatvec"])
def test_in_a_product(inject, side):
    def solve(product):
        def jac(x):
            J = slopes(x)
            products = {"matvec": J.dot, "rmatvec": J.T.dot}
            products[side] = lambda v: product(J if side == "matvec" else J.T, v)
            return LinearOperator(J.shape, dtype=float, **products)

        return fit(jac=jac)

    inject(np.dot, solve, gives_cost=False)


@pytest.mark.parametrize("method", ["auto", "lmls"])
def test_in_the_loss(inject, method):
    def cauchy(z):
        return np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])

    inject(cauchy, lambda loss: fit(loss=loss, method=method), ROBUST_ANSWER)


def test_in_curve_fit(inject):
    def solve(model):
        try:
            return lmx.curve_fit(model, T, decay(T, *TRUTH), [2, 1])[0], True
        except RuntimeError:
            return TRUTH, False

    inject(decay, solve, TRUTH)


def test_in_leastsq(inject):
    def solve(fun):
        x, *_, ier = lmx.leastsq(fun, [2, 1], full_output=True)
        return x, ier <= 4

    inject(noisy, solve)


def test_in_root(inject):
    def solve(fun):
        result = lmx.root(fun, [2, 1])
        return result.x, result.success

    inject(lambda x: exact(x)[[0, 9]], solve, TRUTH)


def test_in_a_batch(inject):
    def solve(model):
        result = lmx.curve_fit_batch(model, T, np.tile(decay(T, *TRUTH), (3, 1)), [2, 1])
        return result.x, result.success

    inject(decay, solve, TRUTH, swallows=True)


def test_an_exception_at_each_call_of_the_observer_or_the_damping_rule(record_property):
    rule = {"method": "lmtr", "options": {"damping": lambda k, h, g: h * h}}
    steps = lmx.least_squares(noisy, [2, 1], **rule).nit
    for at in range(1, steps):
        with pytest.raises(InjectedError):
            fit(callback=Faulty(np.copy, "raise", at, False), **rule)
        damping = Faulty(rule["options"]["damping"], "raise", at, False)
        with pytest.raises(InjectedError):
            fit(method="lmtr", options={"damping": damping})
    assert steps > 3
    record_property("faults", 2 * (steps - 1))
