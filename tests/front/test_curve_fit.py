import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from common import DEFAULT_METHODS, NOISE, STORAGES, TRUTH, T, decay, noisy, slopes
from numpy.testing import assert_allclose, assert_array_equal

import lmx

Y = decay(T, *TRUTH) + NOISE
SIGMAS = [None, 0.1, 0.1 + T / 20, 0.01 * 0.6 ** abs(np.subtract.outer(range(30), range(30)))]


@pytest.mark.parametrize("sigma", SIGMAS)
@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("storage", [None, *STORAGES])
def test_matches_scipy(sigma, absolute, storage):
    theirs = scipy.optimize.curve_fit(decay, T, Y, TRUTH, sigma, absolute, ftol=1e-14, xtol=1e-14)
    ours = lmx.curve_fit(
        decay,
        T,
        Y,
        None,
        sigma,
        absolute,
        jac=storage and (lambda t, *p: STORAGES[storage](slopes(p))),
    )
    assert_allclose(ours[0], theirs[0], rtol=1e-6)
    assert_allclose(ours[1], theirs[1], rtol=1e-4)


@pytest.mark.parametrize("method", [None, "lm", "trf", *DEFAULT_METHODS])
def test_inactive_bounds_and_foreign_keywords_change_nothing(method):
    plain = lmx.curve_fit(decay, T, Y)
    other = lmx.curve_fit(
        decay,
        T,
        Y,
        bounds=(0, 9),
        method=method,
        maxfev=900,
        factor=50,
        x_scale="jac",
        f_scale=2,
        gtol=1e-10,
    )
    assert_allclose(other[0], plain[0], rtol=1e-6)
    assert_allclose(other[1], plain[1], rtol=1e-4)


@pytest.mark.parametrize(
    "model, lost",
    [
        (lambda t, a, k, b: decay(t, a, k), [False, False, True]),
        (lambda t, a, k, b: decay(t, a * b, k), [True, False, True]),
        (lambda t, a, k, b: decay(t, a, k + 3 * b - 3), [False, True, True]),
    ],
)
def test_only_unidentifiable_parameters_are_infinite(model, lost):
    with pytest.warns(lmx.OptimizeWarning, match="Covariance"):
        variances = np.diag(lmx.curve_fit(model, T, Y)[1])
    assert_array_equal(np.isinf(variances), lost)
    known = ~np.array(lost)[:2]
    assert_allclose(variances[:2][known], np.diag(lmx.curve_fit(decay, T, Y)[1])[known], rtol=1e-3)


def test_a_fixed_parameter_has_no_variance():
    pcov = lmx.curve_fit(decay, T, Y, bounds=([3, 0], [3, 9]))[1]
    alone = lmx.curve_fit(lambda t, k: decay(t, 3, k), T, Y)[1]
    assert_allclose(pcov, [[0, 0], [0, alone[0, 0]]], rtol=1e-4)


def test_a_parameter_that_fits_to_zero_keeps_its_variance():
    t = np.arange(-5.0, 6)
    pcov = lmx.curve_fit(lambda t, a, b: a * t + b, t, 7 + t**2)[1]
    assert_allclose(np.diag(pcov), np.diag(np.polyfit(t, 7 + t**2, 1, cov=True)[1]), rtol=1e-4)


@pytest.mark.parametrize("sigma", SIGMAS)
def test_gaps_are_left_out(sigma):
    keep = np.arange(30) % 7 != 2
    cut = sigma if np.ndim(sigma) == 0 else sigma[np.ix_(*[keep] * sigma.ndim)]
    wanted, holed = lmx.curve_fit(decay, T[keep], Y[keep], sigma=cut), np.where(keep, Y, np.nan)
    for x, y, policy in [
        (T, holed, "omit"),
        (np.where(keep, T, np.nan), Y, "omit"),
        (T, np.ma.masked_invalid(holed), None),
        (np.ma.array(T, mask=~keep), Y, None),
        (pd.Series(T), pd.Series(holed), "omit"),
    ]:
        assert_allclose(lmx.curve_fit(decay, x, y, sigma=sigma, nan_policy=policy)[1], wanted[1])


def test_a_table_as_xdata():
    table = pd.DataFrame({"t": T, "y": Y}, index=np.arange(30) + 100)
    popt = lmx.curve_fit(lambda d, a, k: decay(d["t"], a, k), table, table["y"])[0]
    assert_array_equal(popt, lmx.curve_fit(decay, T, Y)[0])


@pytest.mark.parametrize(
    "changes, error, words",
    [
        ({"ydata": Y[:5]}, ValueError, "`ydata`"),
        ({"ydata": Y * np.nan}, ValueError, "`ydata`"),
        ({"sigma": np.zeros(30)}, ValueError, "`sigma`"),
        ({"sigma": -np.eye(30)}, ValueError, "`sigma`"),
        ({"p0": [1, np.inf]}, ValueError, "`p0`"),
        ({"f": lambda t, *p: t}, ValueError, "`p0`"),
        ({"maxfevs": 1}, TypeError, "'maxfev'"),
        ({"maxfev": 4}, RuntimeError, "Optimal parameters"),
    ],
)
def test_errors(changes, error, words):
    with pytest.raises(error, match=words):
        lmx.curve_fit(**{"f": decay, "xdata": T, "ydata": Y, **changes})


def test_leastsq_gives_the_factors_that_minpack_does():
    x, cov, info, _, ier = lmx.leastsq(
        noisy, [1, 1], Dfun=lambda p: slopes(p).T, col_deriv=True, full_output=True
    )
    r, J = np.triu(info["fjac"].T[:2]), slopes(x)[:, info["ipvt"]]
    assert ier in (1, 2, 3, 4)
    assert_allclose(r.T @ r, J.T @ J)
    assert_allclose(cov, np.linalg.inv(slopes(x).T @ slopes(x)))
    with pytest.warns(RuntimeWarning, match="calls"):
        assert lmx.leastsq(noisy, [1, 1], maxfev=4)[1] == 5


@pytest.mark.parametrize("sigma, variance", [([[0.25]], 0.25), ([0.25], 0.0625), (0.25, 0.0625)])
def test_a_sigma_of_one_by_one_is_a_variance(sigma, variance):
    pcov = lmx.curve_fit(lambda x, a: a * x, [2.0], [4.0], sigma=sigma, absolute_sigma=True)[1]
    assert pcov.item() == pytest.approx(variance / 4)
