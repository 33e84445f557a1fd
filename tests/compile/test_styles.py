"""Models as people write them: with `if`, `math`, classes, numba, and those of other libraries."""

import copy
import dataclasses
import inspect
import math
from math import exp

import lmfit.lineshapes
import numba
import numpy as np
import pytest
from astropy.modeling import Fittable1DModel, models
from astropy.modeling.polynomial import PolynomialModel
from scipy.interpolate import CubicSpline
from tracing import check

import lmx

T = np.linspace(0.11, 2.93, 40)
POINTS = np.array([[0.7, 1.3, 0.4], [1.6, 0.45, 2.2], [-0.6, 2.4, 1.1]])


def regimes(p, t):
    if p[0] < 0:
        return p[1] * t
    elif p[0] < 1 and (p[1] > 1.4 or not p[2]):
        y = np.sqrt(1 - p[0] ** 2) * t
    elif p[0] >= 1:
        y = np.sqrt(p[0] ** 2 - 1) * t
    elif p[0] < 1:
        y = t * p[1]
    return y if p[2] > 1 else -y * p[2]


def ordered(p, t):
    low, middle, high = sorted(p)
    if low > 1:
        p[0], t[0] = 5, 5
    return low + middle * t + high * t**2 + p[0]


def bounded_search(p, t):
    scale = p[1]
    for _ in range(5):
        if scale > 3:
            break
        scale = 2 * scale
    return scale * t


def of_one_point(t, start, rate):
    if t < start:
        return 0.0
    return 1 - math.exp(-rate * (t - start))


def by_a_comprehension(p, t):
    return np.array([p[0] * of_one_point(each, p[1], p[2]) for each in t])


def pair(t, a):
    return (a, t) if t < a else (t * t, 2 * a)


def added_to(total, a, t):
    if a > 1:
        total += a * t


def with_inner_paths(p, t):
    total = np.zeros_like(t)
    added_to(total, float(p[1]), t)
    return total + [sum(pair(each, p[0])) for each in t]


def filled_under_ifs(p, t):
    y, table, extra = np.zeros(len(t)), np.ones((len(t), 2)), [0] * len(t)
    for i in range(len(t)):
        j = 1000 + i
        if t[i] < p[0]:
            y[i] = p[1]
            continue
        elif p[0] <= t[i] < 2 * p[2]:
            rise = math.sin(t[i] - p[0])
            y[j - 1000] = rise
            y[i] += y[i - 1]
            table[i] = p[2], rise
        else:
            table[i, 0] = extra[i] = p[1] * t[i]
    return y + table.sum(axis=1) + extra


def appended_under_ifs(p, t):
    values, level, i = [], 0, 0
    while i < len(t):
        for bound in p[:2]:
            if t[i] > bound:
                level = 0.9 * level + p[2] * (t[i] - bound)
        if level > 1:
            values.append(level)
        else:
            values += [level**2]
        i += 1
    return values


def typed(p, t):
    a, b, c = map(float, p)
    assert isinstance(a, float) and isinstance(t, np.ndarray) and not isinstance(t, float)
    y = np.zeros(len(t), dtype=float) + np.float64(b) * t.astype(float)
    return copy.deepcopy(y) + abs(complex(a, c)) + float("1.5") + exp(a) + np.finfo(float).eps


@numba.njit
def jitted(p, t):
    out = np.empty_like(t)
    for i in numba.prange(len(t)):
        out[i] = p[0] * math.exp(-p[1] * t[i])
    return out if p[2] > 1 else out * p[2]


@numba.vectorize
def jitted_point(t, a):
    return t if t < a else math.sin(a * t)


class Base:
    def shape(self, t, width):
        return np.exp(-(t**2) / math.sqrt(width))


@dataclasses.dataclass
class Peak(Base):
    templates: dict
    parts: list

    @property
    def gain(self):
        return np.array([2.0])

    def shape(self, t, width):
        return super().shape(t, float(width)) * self.gain

    def __call__(self, p, t):
        others = sum(part(p[0]) for part in self.parts)
        return self.shape(t, p[1]) + self.templates["main"](t - p[2]) + others


PEAK = Peak({"main": CubicSpline(T, np.sin(T))}, [math.sin, lambda a: math.cos(a)])
RAMP = np.vectorize(of_one_point)

STYLES = {
    **{f.__name__: f for f in (regimes, ordered, bounded_search, by_a_comprehension, typed)},
    "filled": filled_under_ifs,
    "appended": appended_under_ifs,
    "conditional items": lambda p, t: [p[1] if x < p[0] else p[2] * x for x in t],
    "inner paths": with_inner_paths,
    "numba": jitted,
    "numba within": lambda p, t: jitted(2 * p, t) + jitted_point(t, p[1]),
    "object": PEAK,
    "method": lambda p, t: PEAK.shape(t, p[1]) * p[0],
    "vectorize": lambda p, t: RAMP(t, p[1], rate=p[2]) + RAMP(T, p[0], p[1:, None])[1],
    "vectorize within": lambda p, t: np.vectorize(lambda x: x if x < p[0] else p[1] * x)(t),
    "vectorize pairs": lambda p, t: np.subtract(*np.vectorize(pair, otypes=[float] * 2)(t, p[1])),
    "vectorize arrays": lambda p, t: np.vectorize(lambda x, c: np.sum(c * x), excluded=[1])(t, p),
    "vectorize table": lambda p, t: np.vectorize(lambda x: np.interp(x * p[0], T, T**2))(t),
    "vectorize counts": lambda p, t: np.vectorize(lambda n: sum(p[:n]))([1, 3, 2]),
}


@pytest.mark.parametrize("name", STYLES)
def test_one_trace_serves_every_path(name):
    compiled = lmx.compile(STYLES[name])
    for p in POINTS:
        check(STYLES[name], p, T.copy(), compiled=compiled)


def test_adding_at_repeated_places():
    def fun(p, t, places):
        table = np.ones((3, 2))
        np.add.at(table, (places % 3, places % 2), p[0] * t)
        np.subtract.at(table, [0, 0], p[1:])
        return table.ravel()

    check(fun, POINTS[0], T, np.arange(40) ** 2)


def returns_a_penalty(t, k):
    return 1e10 if k <= 0 else np.sqrt(k) * t


def raises(t, k):
    if k <= 0:
        raise ValueError(f"{k:.3f} is not positive")
    return np.sqrt(k) * t


def asserts(t, k):
    assert k > 0
    return math.sqrt(k) * t


@pytest.mark.parametrize("model", [returns_a_penalty, raises, asserts])
def test_a_guard_is_an_edge_of_the_domain(model):
    assert lmx.curve_fit(lmx.compile(model), T, 0.01 * T + 1e-9, [4])[0] == pytest.approx(1e-4)


def test_a_guard_at_the_start_raises_its_own_error():
    model = lmx.compile(raises)
    lmx.curve_fit(model, T, T + 1e-9)
    with pytest.raises(ValueError, match="-1.000 is not positive"):
        lmx.curve_fit(model, T, T, [-1])


def test_a_start_on_a_special_case_leaves_it():
    def model(t, b):
        return t if b == 0 else np.expm1(b * t) / b

    assert lmx.curve_fit(lmx.compile(model), T, model(T, 0.5), [0])[0] == pytest.approx(0.5)


def test_a_branch_that_the_data_do_not_take_is_not_run():
    seen = []

    def fun(x, verbose):
        if verbose:
            seen.append(x)
        return x - 2

    assert lmx.fsolve(lmx.compile(fun), 1, (0,)) == 2 and not seen


def test_an_endless_loop_is_refused():
    def fun(x):
        y = x[0]
        while abs(y * y - x[0]) > 1e-12:
            y = (y + x[0] / y) / 2
        return y - 2

    with pytest.raises(lmx.CompileError, match="paths"):
        lmx.fsolve(lmx.compile(fun), 3)


@pytest.mark.parametrize("name", lmfit.lineshapes.functions)
def test_lmfits_line_shapes(name):
    shape = getattr(lmfit.lineshapes, name)
    count = len([key for key in inspect.signature(shape).parameters if key != "form"]) - 1
    check(lambda p, t: shape(t, *p), np.linspace(1.2, 0.7, count), T.copy())


def test_astropys_models():
    kinds = {
        kind
        for kind in vars(models).values()
        if inspect.isclass(kind) and issubclass(kind, (Fittable1DModel, PolynomialModel))
        if kind.n_inputs == 1 and not inspect.isabstract(kind)
    }
    refused = set()
    for kind in kinds:
        model = kind(3) if issubclass(kind, PolynomialModel) else kind()
        p = np.linspace(3.2, 0.7, len(model.parameters))

        def fun(p, t, model=model):
            return np.asarray(model.evaluate(t, *p))

        try:
            check(fun, p, T, rtol=1e-4)  # a tangent's poles are near
        except lmx.CompileError:
            refused.add(kind.__name__)
    assert len(kinds) >= 30 and refused <= {"BlackBody", "NFW"}  # which compute with units
