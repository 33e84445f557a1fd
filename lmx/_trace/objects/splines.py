"""SciPy's splines and `interp1d`, as piecewise polynomials."""

import math
from typing import Any, NamedTuple

import numpy as np

from lmx._expr.nodes import UnsupportedError
from lmx._expr.operations.tables import SEARCH
from lmx._trace.foreign import Recipe, by_matrix
from lmx._trace.functions.pointwise import at_places
from lmx._trace.objects.proxy import Proxy
from lmx._trace.tracer import Recording, has_tracers, known

# What makes a spline. It is linear in the argument at that position, if any.
MAKERS = {
    **dict.fromkeys(
        "BSpline CubicSpline InterpolatedUnivariateSpline interp1d make_interp_spline".split(), (1,)
    ),
    **dict.fromkeys(
        "Akima1DInterpolator CubicHermiteSpline LSQUnivariateSpline PchipInterpolator PPoly "
        "RectBivariateSpline RegularGridInterpolator UnivariateSpline make_lsq_spline".split(),
        (),
    ),
}
_FEW_VALUES = 64  # a spline through so few that vary is a matrix times them
_VARYING_KNOTS = "The knots of this spline must be fixed."
_EXTEND, _REPEAT, _HOLD = "extend", "repeat", "hold"
_FITPACK_OUTSIDE = (_EXTEND, (0.0, 0.0), (np.nan, np.nan), _HOLD)  # for each value of `ext`


class Pieces(NamedTuple):
    """`coefficients[j, i]` is that of (x - breaks[i])^j. `outside` is a rule, or two values."""

    breaks: Any
    coefficients: Any
    outside: Any


def _outside(extrapolate: Any) -> Any:
    return _REPEAT if extrapolate == "periodic" else _EXTEND if extrapolate else (np.nan, np.nan)


def _of_basis(t: Any, c: Any, k: int, outside: Any) -> Pieces:
    from scipy.interpolate import BSpline  # which the function has imported, and lmx need not

    breaks, spline = np.unique(t[k : len(t) - k]), BSpline(t, c, k)
    terms = [spline(breaks[:-1], j) / math.factorial(j) for j in range(k + 1)]
    return Pieces(breaks, np.array(terms), outside)


def _of_interp1d(f: Any) -> Pieces | None:
    outside: Any = _EXTEND
    if not isinstance(f.fill_value, str):
        outside = (np.nan, np.nan) if f.bounds_error else f([-np.inf, np.inf])
    if hasattr(f, "_spline"):
        return (
            _of_basis(f._spline.t, f._spline.c[:, 0], f._spline.k, outside) if f._spline.k else None
        )
    if getattr(f, "_kind", None) not in ("linear", "previous") or not (np.diff(f.x) > 0).all():
        return None
    if f._kind == "previous":
        end, outside = (np.inf, (np.nan, np.nan)) if outside is _EXTEND else (f.x[-1], outside)
        return Pieces(np.append(f.x, end), f.y[None], outside)
    return Pieces(f.x, np.array([f.y[:-1], np.diff(f.y) / np.diff(f.x)]), outside)


def _pieces(spline: Any) -> Pieces | None:
    """None for one that has no such form, or whose form is not known."""
    kinds = {kind.__name__ for kind in type(spline).__mro__}
    if "PPoly" in kinds and spline.axis == 0 and spline.x[0] < spline.x[-1]:
        return Pieces(spline.x, spline.c[::-1], _outside(spline.extrapolate))
    if "BSpline" in kinds and spline.axis == 0:
        return _of_basis(spline.t, spline.c, spline.k, _outside(spline.extrapolate))
    if "UnivariateSpline" in kinds and hasattr(spline, "_eval_args"):
        t, c, k = spline._eval_args
        return _of_basis(t, c, k, _FITPACK_OUTSIDE[spline.ext])
    return _of_interp1d(spline) if "interp1d" in kinds and spline.y.ndim == 1 else None


def _evaluate(g: Recording, pieces: Pieces, x: Any, order: int) -> Any:
    """The derivative of that order."""
    (breaks, coefficients, outside), given = pieces, g.lift(x)
    rule, x = outside if type(outside) is str else None, given
    if rule == _REPEAT:
        x = breaks[0] + (x - breaks[0]) % (breaks[-1] - breaks[0])
    elif rule == _HOLD:
        x = np.clip(x, breaks[0], breaks[-1])
    places = SEARCH(g.constant(breaks[:-1]), x.node)
    offset = x - at_places(g, breaks[:-1], places, x.shape)
    tables, columns = coefficients.reshape(*coefficients.shape[:2], -1), []
    for column in range(tables.shape[2]):
        value: Any = 0
        for j in reversed(range(order, len(tables))):
            term = at_places(g, math.perm(j, order) * tables[j, :, column], places, x.shape)
            value = term if j == len(tables) - 1 else value * offset + term
        value = np.where(np.isnan(x), x, value) if len(tables) - order < 2 else value
        if rule is None:
            value = np.where(x < breaks[0], outside[0], np.where(x > breaks[-1], outside[1], value))
        columns.append(value)
    return np.stack(columns, axis=-1).reshape(x.shape + coefficients.shape[2:])


class _Spline(Proxy):
    def __call__(self, *args: Any, **keywords: Any) -> Any:
        is_usual = len(args) in (1, 2) and keywords.keys() <= {"nu"}
        if is_usual and (self._recipe.inputs or has_tracers(args)):
            pieces = self._traced_pieces()
            if pieces is not None:
                order = int(args[1] if len(args) == 2 else keywords.get("nu", 0))
                return _evaluate(self._graph, pieces, args[0], order)
        # A value for the outside may count at other points, though it does not at the start.
        fill = getattr(self._sample(), "fill_value", 0)
        may_add = not isinstance(fill, str) and np.any(np.nan_to_num(fill))
        recipe = self._recipe.called(self._graph, args, keywords)
        return self._outcome(
            Recipe(recipe.root, recipe.steps, recipe.inputs) if may_add else recipe
        )

    def _traced_pieces(self) -> Pieces | None:
        recipe, pieces = self._recipe, _pieces(self._sample())
        if pieces is None or not recipe.inputs:
            return pieces
        if len(recipe.inputs) > 1 or not recipe.linear or recipe.inputs[0].size > _FEW_VALUES:
            return None

        def coefficients(values: Any) -> Any:
            own = _pieces(recipe.follow(values))
            return np.nan if own is None else own.coefficients

        if np.any(coefficients(np.zeros(recipe.inputs[0].shape))):  # as with given end slopes
            return None
        try:
            traced = by_matrix(coefficients, recipe.inputs[0])
        except ValueError:  # it takes only some values, as a periodic one does
            return None
        return pieces._replace(coefficients=traced.reshape(pieces.coefficients.shape))


class _Maker(Proxy):
    def __call__(self, *args: Any, **keywords: Any) -> Any:
        g, maker = self._graph, self._recipe.root
        if args and has_tracers(args[:1]) and not g.lift(args[0]).node.sources & g.varying:
            args = (known(g, args[0], _VARYING_KNOTS), *args[1:])  # data, which are better fixed
        return self._call(args, keywords, MAKERS[maker.__name__])


def spline_proxy(value: Any) -> type[Proxy] | None:
    """The class of the proxy for something from `scipy.interpolate`."""
    if hasattr(value, "__name__"):
        return _Maker if value.__name__ in MAKERS else None
    return _Spline if callable(value) else None


def _splev(g: Recording, x: Any, tck: Any, der: int = 0, ext: int = 0) -> Any:
    if not isinstance(tck, tuple | list) or has_tracers(tck) or np.ndim(tck[1]) != 1:
        raise UnsupportedError
    t, c, k = tck
    return _evaluate(g, _of_basis(np.asarray(t), np.asarray(c), k, _FITPACK_OUTSIDE[ext]), x, der)


SPLINE_FUNCTIONS: dict[str, Any] = {
    "scipy.interpolate.splev": _splev,
    **dict.fromkeys(
        f"scipy.interpolate.{name}" for name in ("splrep", "pchip_interpolate", "interpn")
    ),
}
