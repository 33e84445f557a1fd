"""Every ufunc that a compiled function may call, over many decades, near poles and beside cuts.

Values are compared with the library's, and derivatives with mpmath's.
"""

import zlib

import mpmath
import numpy as np
import pytest
import scipy.special
from mpmath_forms import EXACT
from numpy.testing import assert_allclose
from tracing import machine_at

from lmx._expr.graph import UFUNCS, Graph
from lmx._expr.nodes import NoDerivativeError, UnsupportedError
from lmx._expr.operations.pointwise import parts
from lmx._expr.operations.special import special
from lmx._expr.tangents import Differentiation

PUBLIC = {
    f
    for m in (np, scipy.special)
    for k, f in vars(m).items()
    if type(f) is np.ufunc and k[0] != "_"
}
if np.lib.NumpyVersion(scipy.__version__) < "1.15.0":  # whose spheroidal functions can crash
    PUBLIC = {f for f in PUBLIC if not f.__name__.startswith(("obl_", "pro_"))}
ALL = sorted(PUBLIC | UFUNCS.keys(), key=lambda f: (f.__name__, f in vars(np).values()))
# The derivative of one of these is not that of its formula on one side, or is a choice.
PIECEWISE = set(
    "absolute fabs ceil floor rint round trunc sign signbit spacing nextafter gammasgn copysign "
    "heaviside maximum minimum fmax fmin fmod remainder floor_divide conjugate less less_equal "
    "greater greater_equal equal not_equal isnan isinf isfinite logical_and logical_or logical_not "
    "logical_xor divmod modf frexp".split()
)
# Whose first arguments are whole numbers: how many.
ORDERS = dict.fromkeys("yn kn expn pdtri smirnov smirnovi".split(), 1) | {"ldexp": 0}
ORDERS |= dict.fromkeys("bdtr bdtrc bdtri nbdtr nbdtrc nbdtri lpmv".split(), 2)


def name_of(ufunc):
    return ufunc.__name__


def orders_of(ufunc):
    name = ufunc.__name__
    if name.startswith(("eval_", "_spherical", "mathieu_")):
        return 1
    return 2 if name.startswith(("obl_", "pro_")) else ORDERS.get(name, 0)


def reals(rng, count, decades):
    """A third each: of order one; of any size; and near a whole number, where poles are."""
    kinds, signs = rng.integers(3, size=count), rng.choice([-1, 1, 1], count)
    near = rng.integers(-2, 3, count) + signs * 10 ** rng.uniform(-8, -2, count)
    any_size = signs * 10 ** rng.uniform(-9, decades, count)
    return np.choose(kinds, [signs * rng.uniform(0, 3, count), any_size, near])


def complexes(rng, count, decades):
    """Half of them on an axis, with either sign of zero, where cuts are."""
    z = reals(rng, count, decades) + 1j * reals(rng, count, decades)
    zeros, kinds = rng.choice([0.0, -0.0], count), rng.integers(4, size=count)
    z.real, z.imag = np.where(kinds == 0, zeros, z.real), np.where(kinds == 1, zeros, z.imag)
    return z


def arguments(ufunc, position, count, is_complex, decades):
    """One ranges widely, and the others are tame."""
    rng = np.random.default_rng([zlib.crc32(ufunc.__name__.encode()), position, is_complex])
    args = [rng.uniform(0.1, 0.9, count) * rng.choice([1, 4], count) for _ in range(ufunc.nin)]
    args[position] = (complexes if is_complex else reals)(rng, count, decades)
    for k in range(orders_of(ufunc)):
        args[k] = rng.integers(0, 4, count) + 3 * k
    if ufunc is special._lambertw:
        args[1:] = rng.integers(-1, 2, count), np.full(count, 1e-14)
    if ufunc.__name__.startswith("_spherical") and not is_complex:  # the tracer reflects these
        args[1] = abs(args[1])
    if ufunc is np.ldexp:
        args[1] = rng.integers(-9, 9, count)
    return args


def compiled(ufunc, args, position):
    """For each output, its values and its derivatives. None if it is refused."""
    graph = Graph()
    inputs = [graph.input(len(arg), arg.dtype.kind == "c") for arg in args]
    nodes = [
        np.rint(x) if arg.dtype.kind == "i" else x for x, arg in zip(inputs, args, strict=True)
    ]
    try:
        outputs = ufunc(*nodes) if ufunc.nout > 1 else [ufunc(*nodes)]
    except UnsupportedError:
        return None
    try:
        seeds = {inputs[position]: {0: graph.one}}
        slopes = [each.get(0, graph.zero) for each in Differentiation(graph, seeds).of(outputs)]
    except NoDerivativeError:  # the whole function is then differenced, as a plain one is
        slopes = [graph.constant(np.nan)] * len(outputs)

    def run(node):
        real, imag = machine_at(graph, parts(node), len(args[0]), args)
        return real + 1j * imag if node.is_complex else real

    return [(run(value), run(slope)) for value, slope in zip(outputs, slopes, strict=True)]


def cases(ufunc, count, decades):
    for position in range(
        orders_of(ufunc), 1 if ufunc in (special._lambertw, np.ldexp) else ufunc.nin
    ):
        for is_complex in (False, True):
            args = arguments(ufunc, position, count, is_complex, decades)
            if outputs := compiled(ufunc, args, position):
                yield args, position, outputs


@pytest.mark.parametrize("ufunc", [f for f in ALL if not f.signature], ids=name_of)
@np.errstate(all="ignore")
def test_values_are_the_librarys(ufunc):
    for args, _, outputs in cases(ufunc, 60, 2):
        try:
            wanted = ufunc(*args) if ufunc.nout > 1 else [ufunc(*args)]
        except TypeError:  # it takes no such numbers, and so the function itself would fail
            continue
        for (values, _), theirs in zip(outputs, wanted, strict=True):
            is_finite = np.isfinite(theirs)
            assert (np.isfinite(values) == is_finite).all()
            assert_allclose(values[is_finite], theirs[is_finite], rtol=1e-13, atol=1e-300)


def exact_slope(form, args, position, output):
    """With the value. A zero part of a complex argument stands for a side of the axis."""

    def number(v):
        if not isinstance(v, complex):
            return v if isinstance(v, int) else mpmath.mpf(v)
        return mpmath.mpc(*[part or np.copysign(1e-45, part) for part in (v.real, v.imag)])

    def at(step):
        moved = [number(v) + (step if k == position else 0) for k, v in enumerate(args)]
        value = form(*moved)
        return value[output] if isinstance(value, tuple) else value

    x = args[position]
    step = mpmath.mpf(1e-20) * abs(x) * (1j if isinstance(x, complex) and not x.real else 1)
    up, down = at(step), at(-step)
    return complex((up + down) / 2), complex((up - down) / (2 * step))


def has_formula(ufunc):
    return ufunc in UFUNCS and ufunc.__name__ not in PIECEWISE


@pytest.mark.parametrize(
    "ufunc", [f for f in ALL if has_formula(f) or f.__name__ in EXACT], ids=name_of
)
@np.errstate(all="ignore")
@mpmath.workdps(90)
def test_derivatives_are_mpmaths(ufunc):
    """Wherever the library's own value is right."""
    form, compared, declined = EXACT[ufunc.__name__], 0, 0
    for args, position, outputs in cases(ufunc, 60, 7 if ufunc.nin == 1 else 2.5):
        partials = UFUNCS[ufunc].partials if ufunc in UFUNCS else ()
        is_differenced = ufunc not in UFUNCS or (partials and partials[position] is None)
        for output, (values, slopes) in enumerate(outputs):
            for i in np.flatnonzero((abs(values) > 1e-280) & (abs(values) < 1e280)):
                point = [arg[i].item() for arg in args]
                value, slope = exact_slope(form, point, position, output)
                if not abs(values[i] - value) <= 1e-12 * abs(value):
                    continue
                if np.isnan(slopes[i]):  # which the solver replaces by a difference
                    declined += values.dtype.kind != "c"
                    continue
                # No difference resolves a slope that changes the value by less than its rounding.
                floor = (1e-8 if is_differenced else 1e-30) * abs(value) / abs(point[position])
                assert abs(slopes[i] - slope) <= 1e-5 * abs(slope) + floor, (
                    point,
                    position,
                    output,
                )
                compared += 1
    assert compared >= 10 and declined <= compared / 20


@pytest.mark.parametrize(
    "ufunc",
    [
        f
        for f in ALL
        if not f.signature and f not in UFUNCS and f.__name__ not in {*EXACT, *PIECEWISE}
    ],
    ids=name_of,
)
@np.errstate(all="ignore")
def test_derivatives_of_the_others_are_their_differences(ufunc):
    """A long step and a short one must agree, so that the point is a smooth one."""
    for args, position, outputs in cases(ufunc, 40, 1):
        if args[position].dtype.kind == "c":
            continue

        def chord(reach, args=args, k=position):
            step = reach * abs(args[k])
            up, down = (
                np.array(ufunc(*args[:k], args[k] + h, *args[k + 1 :])) for h in (step, -step)
            )
            return np.atleast_2d((up - down) / (2 * step))

        for (values, slopes), wanted, other in zip(outputs, chord(1e-4), chord(1e-8), strict=True):
            is_smooth = (abs(wanted - other) < 1e-5 * abs(wanted)) & ~np.isnan(slopes)
            is_smooth &= abs(wanted * args[position]) > 1e-4 * abs(values)
            assert_allclose(slopes[is_smooth], wanted[is_smooth], rtol=1e-4)
