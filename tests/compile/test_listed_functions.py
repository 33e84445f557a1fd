"""Every function in the tracer's tables, on seeded input, against itself and its differences.

The manual's lists are held to the same tables.
"""

import importlib
import re
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.interpolate
import scipy.signal
from numpy.testing import assert_allclose
from tracing import differences

import lmx
from lmx._trace.functions.arrays import MAKERS
from lmx._trace.library import FUNCTIONS
from lmx._trace.objects import splines
from lmx._trace.objects.densities import CONTINUOUS, DISCRETE
from lmx._trace.ode.interfaces import INTEGRATORS

KNOTS = np.linspace(0, 1, 9)
SOS, TCK = scipy.signal.butter(2, 0.3, output="sos"), scipy.interpolate.splrep(KNOTS, KNOTS**4)

# Names, and calls of each as f. These vary: the numbers a and b, the vectors u and v of 9 entries
# between 0 and 1, the long one w, the complex one z, and the matrices M (3 x 3) and R (9 x 3).
# After "~", lmx has no formula, and the whole function is differenced.
CALLS = """
array asarray asanyarray ascontiguousarray copy ravel: f(M); f([a, b])
array asarray copy ravel: f(M, order="C")
array asarray: f([[a, 1], [2, b]], dtype=complex); f(u, float)
atleast_1d atleast_2d squeeze transpose flip real imag angle: f(M); f(z)
fliplr flipud rot90 diagonal diag tril triu trace: f(M); f(R)
diag tril triu diagonal trace rot90: f(R, 1)
array_split split hsplit: f(u, 3); f(u, [2, 4])
vsplit: f(R, 3)
broadcast_to resize: f(u, (2, 9))
delete expand_dims repeat roll take tile: f(M, 1)
delete repeat roll take: f(R, 2, axis=1)
take_along_axis: f(M, np.array([[1], [0], [2]]), axis=1)
moveaxis swapaxes: f(R, 0, 1)
reshape: f(u, (3, 3), order="F")
column_stack concatenate dstack hstack stack vstack block: f([u, v])
concatenate stack: f([M, M.T], axis=1); f([u, v], dtype=float)
block: f([[M, M.T], [np.eye(3), a * M]])
broadcast_arrays meshgrid append: f(u, v)
meshgrid: f(u, v[:3], indexing="ij")
insert: f(u, 2, a)
pad: f(u, pad_width=2); f(M, 1, "reflect"); f(u, (1, 2), constant_values=a); ~f(u, 2, "mean")
full: f((2, 3), a)
full_like: f(u, a); f(u, a, dtype=complex)
zeros_like ones_like: f(u) + u; f(u, subok=False, shape=(9,)) + u
empty_like shape ndim size isscalar iscomplexobj isrealobj: np.size(f(u)) * u
linspace: f(a, b, 5); f(a, 2, num=4, endpoint=False); ~f(a, b, 3, retstep=True)
logspace geomspace: f(a, b, 5)
where: f(u < a, u, v); put(u, f(u < a), b)
nonzero flatnonzero: put(u, f(u < a), b)
select: f([u < a, u < b], [u, v], default=a)
piecewise: f(u, [u < a], [lambda x: b * x, np.sin])
clip: f(u, a, 0.9); f(u, a_min=None, a_max=a); f(u, 0.1, 0.8, out=v)
interp: f(u, KNOTS, v); f(2 * u, np.cumsum(v), u, left=a); f(3 * u, KNOTS, v, period=1.5)
interp: f(u + np.r_[0, 5, 0, 0, -5, 0, 0, 0, 0], [0, 0.5, 0.5, 1], z[:4])
polyval: f(u, v); f([a, b], z)
sinc i0 nan_to_num: f(3 * u); f(u / 1000)
round around: f(u, 1) + u
isclose allclose: f(u, v, atol=0.3) * u
sum prod max amax min amin nanmax nanmin mean nanmean nansum var std ptp average: f(u); f(R, 0)
sum prod max min mean var std nansum: f(R, axis=1, keepdims=True); f(R, axis=(0, 1))
sum prod mean var std cumsum cumprod: f(u, dtype=float); f(u, dtype=np.float64, out=None)
sum prod max min: f(u, initial=0.5); f(R, 0, where=R > 0.3, initial=0.4)
var std: f(z, ddof=1)
average: f(u, weights=v); f(R, 0, v); ~f(u, weights=v, returned=True)
all any: f(R > a, axis=1) * u
cumsum cumprod diff: f(u); f(R, axis=0); f(z)
diff: f(u, 2, prepend=a, append=0)
gradient: f(u); f(u, KNOTS**2, edge_order=2); f(R, a); f(R, a, b); f(R, axis=0, edge_order=2)
trapezoid trapz scipy.integrate.trapezoid scipy.integrate.cumulative_trapezoid: f(u, v); f(R, dx=a)
scipy.integrate.simpson: f(u, x=KNOTS); f(w, dx=0.1); ~f(u, x=np.cumsum(v))
bincount: f([0, 3, 1, 1, 0, 3, 3, 1, 0], u); f(np.arange(9) // 2, weights=u, minlength=7)
numpy.linalg.norm: f(z); f(u, 1); f(R, axis=1); f(M, "fro"); f(u, np.inf); ~f(M, 2)
dot inner outer vdot kron: f(u, z); f(M, M.T)
dot tensordot: f(np.stack([M, M.T]), np.stack([M * a, M, M * b]))
tensordot: f(R, M, axes=([1], [0])); f(R, M, 1)
cross: f(R, M[0]); f(M, M.T, axis=0)
einsum: f("ij,kj", R, M); f("ii->i", M); f("...j,...j->...", R, R[0]); f("i,i,", u, v, a)
convolve correlate: f(u, v[:4]); f(u[:4], z, "same"); f(w, u, mode="valid")
scipy.signal.{convolve fftconvolve oaconvolve correlate}: f(u, v[:4], "same"); f(w, w[::-1])
scipy.signal.{convolve fftconvolve}: f(R, M)
scipy.signal.{convolve2d correlate2d}: f(R, M, mode="same", boundary="wrap")
{numpy.fft scipy.fft}.{fft ifft irfft hfft}: f(z); f(w + 1j, n=300); f(R, axis=0, norm="ortho")
{numpy.fft scipy.fft}.{rfft ihfft}: f(u); f(w); f(R)
numpy.fft.{fftshift ifftshift}: f(u); f(R, axes=0)
{numpy.fft scipy.fft}.{fft2 ifft2 rfft2 irfft2 fftn ifftn rfftn irfftn}: f(R); f(w.reshape(20, -1))
{scipy.fft scipy.fftpack}.{dct idct dst idst dctn idctn dstn idstn}: f(u); f(w, type=3)
scipy.fftpack.{fft ifft rfft irfft fft2 ifft2 fftn ifftn}: f(R)
scipy.signal.{hilbert detrend}: f(u); f(w)
scipy.signal.savgol_filter: f(w, 7, 2, deriv=1); f(u, 5, 2)
scipy.signal.{resample decimate}: f(w, 4)
scipy.signal.resample_poly: f(w, 2, 3); ~f(u, 2, 3, padtype="maximum")
scipy.signal.{lfilter filtfilt}: f([1, 0.5], [1, -0.3], w); f([1, 2], 1, u); ~f([a], [1, -b], u)
scipy.signal.lfilter: f(u, [1, -0.3], w); ~f([1], [1, -0.5], u, zi=[1.0])
scipy.signal.lfilter: ~f([1], [1, -0.5], u, 0, [a])
scipy.signal.{sosfilt sosfiltfilt}: f(SOS, w)
scipy.ndimage.{gaussian_filter gaussian_filter1d gaussian_laplace}: f(w, 2); f(R, 1.5); ~f(w, 2 + a)
scipy.ndimage.{uniform_filter uniform_filter1d}: f(u, 3); ~f(u, 3, mode="constant", cval=1)
scipy.ndimage.{convolve correlate convolve1d correlate1d}: f(w, [1, 2, 4]); ~f(w, u, mode="wrap")
scipy.ndimage.{shift zoom rotate}: f(R, 1.3)
scipy.ndimage.shift: ~f(u, a, mode="nearest")
scipy.ndimage.laplace: f(R)
scipy.ndimage.map_coordinates: f(u, [[0.3, 4.4]])
{numpy.linalg scipy.linalg}.{solve lstsq}: first(f(M, u[:3])); first(f(M + 1j * M.T, R.T))
numpy.linalg.solve: f(np.stack([M, M.T]), R.T)
numpy.linalg.solve: f(np.eye(40) * 3 + np.outer(w[:40], w[5:45]) / 40, w[:40])
scipy.linalg.solve: f(M @ M.T, u[:3], assume_a="pos"); f(M, R.T, lower=True, assume_a="sym")
{numpy.linalg scipy.linalg}.lstsq: f(R, v)[:2]; f(R.T, M)[0]; f(np.c_[u, 2 * u, v], KNOTS, 1e-10)[0]
{numpy.linalg scipy.linalg}.{inv det}: f(M); f(np.stack([M, M @ M])); f([[a, 1], [-1, b]])
numpy.linalg.inv scipy.linalg.expm numpy.linalg.pinv: f(M + 1j * M.T)
numpy.linalg.det: ~f(M + 1j * M.T)
numpy.linalg.pinv: f(R); f(R.T)
numpy.linalg.matrix_power: f(M, 5); f(M, -2); f(M, 0) * a
scipy.linalg.expm: f(M); f(-9 * M); f([[-1e5 * a, 0], [1e5 * a, -b]]); f(np.multiply.outer(u, M))
scipy.special.{logsumexp softmax log_softmax}: f(u); f(900 * R, axis=1)
scipy.special.logsumexp: f(u, b=v)
scipy.special.lambertw: f(u); f(-u / 3); f(-u / 3, -1); f(z, k=1); f(-3 * u - 1)
scipy.special.{spherical_jn spherical_yn spherical_in}: f(2, 9 * u - 4); f([0] * 9, u, True)
scipy.special.spherical_jn: f(1, u * KNOTS); ~f(1, z)
scipy.special.spherical_kn: ~f(1, u + 1)
scipy.special.{polygamma jvp yvp ivp kvp}: f(1, u + 0.5); f(0, u + 0.5)
scipy.special.zeta: f(2 + u); f(2.5, u + 1)
scipy.special.{factorial softplus}: f(3 * u)
scipy.special.comb: f(9 + u, 2 + v)
scipy.interpolate.splev: f(2 * u - 0.5, TCK); f(u, TCK, der=1); f(2 * u, TCK, ext=3)
scipy.interpolate.splev: f(2 * u, TCK, 0, 1)
scipy.interpolate.splrep: ~scipy.interpolate.splev(v, f(KNOTS, u))
scipy.interpolate.pchip_interpolate: ~f(KNOTS, np.cumsum(u), v)
scipy.interpolate.interpn: ~f([KNOTS], KNOTS**2, u[:, None] / 2)
{math cmath}.{cos cosh exp log log10 sin sinh sqrt tan tanh acos asin asinh atan atanh}: f(a)
{math cmath}.{isfinite isinf isnan}: f(a) + a
{math cmath}.acosh: f(1 + a)
math.{cbrt degrees exp2 expm1 fabs log1p log2 radians erf erfc gamma lgamma}: f(a)
math.{copysign fmod atan2 pow hypot log}: f(a, b)
math.{floor ceil trunc}: f(7 * a) * b
math.factorial: f(np.ceil(5 * a).astype(int)) * b
math.isclose: f(a, b, rel_tol=0.5) * a
math.fsum builtins.{max min}: f(u); f(x * x for x in u)
builtins.{max min}: f(a, b, 0.5); f([a, -b], key=abs); f((a, 1), (b, 2))
math.dist: f(u, v)
cmath.{phase sqrt log exp}: f(z[0])
"""


def expanded(names):
    """Braces hold alternatives."""
    for word in re.findall(r"(?:\{[^}]*\}|[^\s{])+", names):
        found = re.search(r"\{([^}]*)\}", word)
        if found is None:
            yield word
        else:
            for each in found[1].split():
                yield from expanded(word[: found.start()] + each + word[found.end() :])


CASES = [
    (name, call.strip())
    for line in CALLS.strip().splitlines()
    for name in expanded(line.split(": ", 1)[0])
    for call in line.split(": ", 1)[1].split(";")
]


def put(array, key, value):
    array = array.copy()
    array[key] = value
    return array


def first(result):
    return result[0] if isinstance(result, tuple) else result


def flat(result):
    items = result if isinstance(result, tuple | list) else [result]
    values = np.concatenate([np.ravel(item) + 0j for item in items])
    return np.concatenate([values.real, values.imag])


def model_of(call, f, rng):
    shapes = rng.uniform(0.1, 0.9, (4, 400))

    def variables(p):
        u, v, w = (shapes[k, :size] ** p[k] for k, size in enumerate((9, 9, 400)))
        R = (shapes[3, :27] ** p[0] * p[2]).reshape(9, 3)
        return p[0] - 0.5, p[1] - 0.4, u, v, w, u + 1j * v, R[:3] + np.eye(3), R

    function = eval(f"lambda a, b, u, v, w, z, M, R: {call}", globals() | {"f": f})
    return lambda p: flat(function(*variables(p)))


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("name, call", CASES)
def test_a_listed_function(name, call):
    module, _, own = name.rpartition(".")
    f = getattr(importlib.import_module(module or "numpy"), own, None)
    if f is None:
        return  # this release of the library has no such function
    rng = np.random.default_rng(zlib.crc32(f"{name} {call}".encode()))
    fun, p = model_of(call.lstrip("~"), f, rng), rng.uniform(0.8, 1.2, 3)
    result = lmx.least_squares(lmx.compile(fun), p, max_nfev=1)
    wanted, slopes = fun(p), differences(fun, p, 1e-5)
    assert_allclose(result.fun, wanted, rtol=1e-11, atol=1e-12 * abs(wanted).max())
    is_exact = not call.startswith("~")
    tolerance = 1e-7 if is_exact else 1e-4
    assert_allclose(
        result.jac, slopes, rtol=tolerance, atol=tolerance * max(abs(slopes).max(), 0.01)
    )
    assert result.ncalls == 1 or not (is_exact and result.jac.any(axis=0).all())


def test_each_listed_function_has_a_case():
    assert {name for name, _ in CASES} == FUNCTIONS.keys()


def test_the_manual_lists_what_the_tables_hold():
    text = (Path(__file__).parents[2] / "docs" / "compile.md").read_text()
    rows = re.findall(r"^\| (`[\w.]+`(?:, `[\w.]+`)*) \| (.*) \|$", text, re.M)
    listed = {
        f"{module}.{name}".removeprefix("numpy." * (module == "numpy"))
        for modules, names in rows
        for module in re.findall(r"`([\w.]+)`", modules)
        for name in re.findall(r"`(\w+)`", names)
    }
    objects = {f"scipy.interpolate.{name}" for name in splines.MAKERS}
    objects |= {f"scipy.stats.{name}" for name in CONTINUOUS | DISCRETE}
    assert listed == FUNCTIONS.keys() | INTEGRATORS.keys() | MAKERS | objects
