"""Distributions, splines and rotations when compiled, against SciPy and its differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate, stats
from scipy.spatial.transform import Rotation
from tracing import at, check, differences

import lmx
from lmx._trace.objects.densities import CONTINUOUS, DISCRETE

P = np.array([0.7, 1.3, 0.4, 2.1])
KNOTS = np.linspace(0, 3, 8) ** 1.2
VALUES, T = np.sin(KNOTS), np.linspace(-0.93, 4.71, 23)
RNG = np.random.default_rng(0)
CLOUD = RNG.standard_normal((5, 3))


def shapes_of(name, p):
    if name == "binom":
        return 12, p[0] / (1 + p[0])
    if name in ("nbinom", "geom"):
        return (p[1], p[0] / (1 + p[0]))[name == "geom" :]
    return tuple(p[: getattr(stats, name).numargs])


@pytest.mark.parametrize("method", ["pdf", "logpdf", "cdf", "sf"])
@pytest.mark.parametrize("name", CONTINUOUS | DISCRETE)
def test_a_distribution_in_its_body_its_tails_and_outside(name, method):
    family, is_discrete = getattr(stats, name), name in DISCRETE
    method = method.replace("pdf", "pmf") if is_discrete else method

    def fun(p, x):
        place = {"loc": 1} if is_discrete else {"loc": p[2] - 1, "scale": p[3]}
        value = getattr(family, method)(x, *shapes_of(name, p), **place)
        return np.where(np.isfinite(value), value, -99)

    rng = np.random.default_rng(1)
    for _ in range(6):
        p = 10 ** rng.uniform(-1, 1.3, 4)
        z = np.r_[rng.uniform(-1, 3, 20), rng.choice([-1, 1], 10) * 10 ** rng.uniform(0, 1.5, 10)]
        x = np.r_[-2:30, 2.5] if is_discrete else p[2] - 1 + p[3] * z
        with np.errstate(all="ignore"):
            wanted, slopes, others = (
                fun(p, x),
                differences(fun, p, 1e-5, x),
                differences(fun, p, 3e-5, x),
            )
        result = lmx.least_squares(lmx.compile(fun), p, args=(x,), max_nfev=1)
        assert_allclose(result.fun, wanted, rtol=1e-9, atol=1e-290)
        is_smooth = np.isclose(slopes, others, rtol=1e-7, atol=1e-10)
        floor = 1e-8 if result.ncalls == 1 else 1e-6  # of differences
        assert_allclose(result.jac[is_smooth], slopes[is_smooth], rtol=1e-5, atol=floor)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_a_distribution_at_the_ends_of_its_support_and_with_bad_parameters(name):
    family = getattr(stats, name)

    def fun(p, x):
        shapes = shapes_of(name, p)
        good = [method(x, *shapes) * p[3] for method in (family.pdf, family.cdf, family.sf)]
        bad = [family.pdf(x, *shapes, scale=-p[3]), family.cdf(x, *[-s for s in shapes], 0, p[3])]
        return np.nan_to_num(np.concatenate(good + bad), nan=-1, posinf=-2)

    x = np.array([0.0, 1.0])
    for p in ([1, 1, 1, 2.0], [2, 3, 1, 2.0]):
        assert_allclose(at(lmx.compile(fun), np.array(p), x)[0], fun(np.array(p), x), rtol=1e-12)


NORMAL, PDF = stats.norm(1, 2), stats.laplace.pdf
CUBIC, TURN = interpolate.CubicSpline(KNOTS, VALUES), Rotation.from_rotvec([0.1, 0.5, -0.3])
SURFACE = interpolate.RectBivariateSpline(KNOTS, KNOTS, np.outer(VALUES, KNOTS))
FINE = np.linspace(-2, 6, 300)

EXACT = """
stats.gamma(p[1] + 1, scale=p[3]).pdf(t) + stats.gamma(a=2, loc=-p[3]).sf(t)
NORMAL.cdf(p[0] * t) + PDF(t, p[2]) + stats.norm.pdf(x=t, loc=[[p[0]], [p[1]]])[1] + NORMAL.mean()
stats.norm.pdf(KNOTS[1]) * p[0] * t + stats.norm(0, 2).ppf(0.3) * p[1]
CUBIC(p[0] * t) + CUBIC(t - p[2], 1) + CUBIC(t, nu=2) * p[1] + CUBIC(p[0]) + CUBIC.x[1]
CUBIC.derivative()(p[0] * t) + CUBIC.antiderivative()(p[1] * t) + CUBIC.integrate(0, 1)
CubicSpline(KNOTS, np.r_[VALUES[:-1], 0], bc_type="periodic")(3 * p[0] * t)
CubicSpline(KNOTS, np.c_[VALUES, KNOTS**2])(p[0] * t).ravel()
np.nan_to_num(CubicSpline(KNOTS, VALUES, extrapolate=False)(p[0] * t))
CubicSpline(KNOTS, np.r_[p, p**2], bc_type="natural")(p[0] * t)
CubicSpline(FINE, np.sin(p[0] * FINE))(t) + interp1d(FINE, np.exp(-p[1] * FINE), "cubic")(t)
CubicSpline(t, np.sin(p[0] * t))(KNOTS)
PchipInterpolator(KNOTS, VALUES)(p[0] * t) + Akima1DInterpolator(FINE, FINE**3)(p[0] * t)
make_interp_spline(KNOTS, VALUES, k=2)(p[1] * t) + make_interp_spline(KNOTS, np.r_[p, p])(t)
BSpline(np.r_[0, 0, 0, 1, 2, 2, 2], p, 2)(p[0] * t) + PPoly([[1], [2]], [0, 1])(p[1] * t)
UnivariateSpline(KNOTS, VALUES, s=0.1)(p[0] * t) + UnivariateSpline(KNOTS, VALUES, ext=1)(p[0] * t)
InterpolatedUnivariateSpline(KNOTS, np.r_[p, p], ext="const")(p[0] * t)
interp1d(KNOTS, VALUES, fill_value="extrapolate")(p[0] * t)
interp1d(KNOTS[::-1], VALUES, bounds_error=False, fill_value=(1, 2))(p[0] * t)
interp1d(KNOTS, VALUES, "cubic", bounds_error=False, fill_value=0)(p[0] * t)
interp1d(KNOTS, np.r_[p, p**2], "quadratic", fill_value="extrapolate")(p[0] * t)
interp1d(FINE, FINE**2)(t + p[2]) + interp1d(FINE, np.sin(p[0] * FINE))(t + p[2])
Rotation.from_rotvec(p[:3]).apply(CLOUD).ravel()
Rotation.from_rotvec((p[:3] - P[:3]) * 1e-2).apply(CLOUD, inverse=True).ravel()
Rotation.from_rotvec(CLOUD * p[0] * 50, degrees=True).apply(CLOUD * p[1]).ravel()
Rotation.from_quat(p).as_matrix().ravel() + Rotation.from_quat(p).inv().as_quat()[0]
Rotation.from_euler("zyx", p[:3]).as_rotvec() + Rotation.from_euler("ZXZ", 3 * p[1:]).as_rotvec()
Rotation.from_euler("y", 40 * p[0], degrees=True).apply([1, 2, 3])
(TURN * Rotation.from_rotvec(p[:3]) * TURN.inv()).as_quat() + TURN.apply(p[:3])[0]
Rotation.from_rotvec(CLOUD * p[0])[1:3].magnitude() + len(Rotation.from_rotvec(CLOUD * p[0]))
Rotation.from_rotvec([0, 0, 1]).as_matrix() @ p[:3] + Rotation.identity().apply(p[:3])
"""
DIFFERENCED = """
stats.norm.ppf(p[2] * 0.5, scale=p[0]) * t + stats.gamma(p[1]).mean() + stats.norm.logcdf(t, p[0])
stats.invgauss.pdf(t, p[0], scale=p[1]) + stats.rice(p[0]).cdf(t)
stats.multivariate_normal(p[:2], [[2, p[2]], [p[2], 1]]).pdf(CLOUD[:, :2])
stats.multivariate_normal.pdf(CLOUD[:, :2], mean=p[:2])
PchipInterpolator(KNOTS, np.cumsum(np.r_[p, p]))(t) + CubicSpline(p[0] * KNOTS, VALUES)(t)
interp1d(FINE + p[2], FINE**2, "cubic")(t) + CUBIC.integrate(0, p[0])
interp1d(KNOTS, VALUES, "nearest", fill_value="extrapolate")(t + p[0]) * p[1]
interp1d(FINE[:99], np.sin(p[0] * FINE[:99]), bounds_error=False, fill_value=1)(t)
CubicSpline(KNOTS, np.r_[p, p], bc_type=((1, 1.0), (2, p[0])))(t)
CubicSpline([0, 2, 5], [p[0], p[1], p[0]], bc_type="periodic")(t)
SURFACE.ev(p[0] * KNOTS, p[2] * KNOTS) + SURFACE(p[0], KNOTS)[0]
RegularGridInterpolator([KNOTS], VALUES)(p[2] * KNOTS[1:, None])
Rotation.from_rotvec(p[:3] / 2).as_euler("xyz") + (Rotation.from_rotvec(p[:3]) ** 2).apply(p[:3])
Rotation.from_matrix(Rotation.from_rotvec(p[:3]).as_matrix()).apply(CLOUD).ravel()
"""


def function_of(expression):
    return eval(f"lambda p, t: {expression}", vars(interpolate) | globals())


@pytest.mark.parametrize("expression", EXACT.strip().splitlines())
def test_forms_with_derivatives(expression):
    check(function_of(expression), P, T)


@pytest.mark.parametrize("expression", DIFFERENCED.strip().splitlines())
def test_forms_that_scipy_computes(expression):
    check(function_of(expression), P, T, rtol=1e-5)


def test_a_point_outside_a_table_is_outside_the_domain():
    table = interpolate.interp1d(KNOTS, KNOTS**2)
    result = lmx.least_squares(lmx.compile(lambda p: np.log(table(p) + 1e-3) + 3), [3.5])
    assert result.success and abs(result.fun) < 1e-9


def test_a_spline_that_is_edited_is_traced_again():
    spline = interpolate.CubicSpline(KNOTS, KNOTS)
    fun = lmx.compile(lambda x: spline(x) - 1)
    assert lmx.fsolve(fun, 2) == pytest.approx(1)
    spline.c *= 2
    assert lmx.fsolve(fun, 2) == pytest.approx(0.5)
