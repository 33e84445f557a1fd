"""What SciPy takes, lmx takes, with the same answer."""

import warnings

import numpy as np
import pytest
import scipy.optimize
from common import NOISE, T, decay, noisy
from numpy.testing import assert_allclose

import lmx

Y = decay(T, 3, 1.3) + NOISE
DAYS = np.datetime64("1970-01-02") + np.arange(30)


def cubic(x):
    return x**3 + x - 2.5


CALLS = {
    "dates": lambda o: o.curve_fit(lambda t, a, b: a * t + b, DAYS, Y)[0],
    "durations": lambda o: o.curve_fit(lambda t, a, b: a * t + b, DAYS - DAYS[0], Y)[0],
    "text": lambda o: o.curve_fit(decay, list(map(str, T)), list(map(str, Y)))[0],
    "None": lambda o: o.curve_fit(decay, T, [None, *Y[1:]], nan_policy="omit")[0],
    "masked sigma": lambda o: o.curve_fit(decay, T, Y, sigma=np.ma.array(T, mask=T < 1))[0],
    "text start": lambda o: o.least_squares(noisy, ["1", "1"], bounds=("0", "9")).x,
    "flat jac": lambda o: o.curve_fit(lambda t, a: a * t, T, Y, jac=lambda t, a: t)[0],
    "flat Dfun": lambda o: o.leastsq(lambda p: p * T - Y, 1, Dfun=lambda p: T, col_deriv=True)[0],
    "no parameters": lambda o: o.least_squares(lambda p: Y, [], loss="huber").cost,
    "none in leastsq": lambda o: o.leastsq(lambda p: Y, [], full_output=True)[2]["fvec"],
    "tiny tolerances": lambda o: o.leastsq(noisy, [1, 1], (), None, True, False, 1e-30, 1e-30)[0],
    "diff_step": lambda o: o.least_squares(noisy, [1, 1], diff_step=[0, -1e-6]).x,
    "epsfcn": lambda o: o.leastsq(noisy, [1, 1], epsfcn=-1)[0],
    "unread tr_options": lambda o: o.least_squares(noisy, [1, 1], tr_options={"mine": 1}).x,
    "max_nfev": lambda o: o.least_squares(noisy, [1, 1], max_nfev=99.5).cost.round(6),
    "band": lambda o: o.fsolve(cubic, np.ones(150), band=(1, 1), full_output=True)[1]["r"].size,
    "complex": lambda o: o.root(lambda z: z - 2j, np.ones(2), method="df-sane").x,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CALLS)
def test_same_answer(name):
    ours = CALLS[name](lmx)
    with warnings.catch_warnings(action="ignore"):
        assert_allclose(ours, CALLS[name](scipy.optimize), rtol=1e-5, atol=1e-6)


def test_a_grid_of_unknowns_keeps_its_jacobian():
    def jac(x):
        assert x.shape == (3, 3)
        return np.diag(3 * x.ravel() ** 2 + 1)

    result = lmx.root(cubic, np.ones((3, 3)), method="krylov", jac=jac)
    assert result.success and result.njev > 0 and result.x.shape == (3, 3)
    with pytest.warns(RuntimeWarning, match="complex"):
        lmx.root(cubic, np.ones((3, 3), complex), method="krylov", jac=jac)


def test_workers_serve_the_complex_step():
    counts = []
    lmx.least_squares(noisy, [1, 1], "cs", workers=lambda f, x: counts.append(len(x)) or map(f, x))
    assert set(counts) == {2}
