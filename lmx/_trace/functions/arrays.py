"""NumPy's functions that make, move and join arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lmx._expr.nodes import UnsupportedError
from lmx._trace.tracer import Recording, Tracer, known

# Each of these only moves the entries of its first argument, or of each array in that.
_MOVING = (
    "array_split broadcast_to delete diagonal expand_dims flip fliplr flipud hsplit "
    "moveaxis repeat resize roll rot90 split squeeze swapaxes take take_along_axis tile transpose "
    "vsplit"
).split()
_JOINING = ["column_stack", "concatenate", "dstack", "hstack", "stack", "vstack"]
# What these return may be filled in afterwards, so it is a tracer even if it is constant.
MAKERS = frozenset(
    "array copy empty empty_like eye full full_like identity ones ones_like zeros "
    "zeros_like".split()
)
_VARYING_PLACES = (
    "A value that varies is used as an index or a count. Use `np.where` or `np.interp`."
)


def moving(move: Callable[..., Any]) -> Callable[..., Any]:
    def function(g: Recording, a: Any, *args: Any, **keywords: Any) -> Any:
        args, keywords = known(g, (args, keywords), _VARYING_PLACES)
        return g.lift(a).rearranged(lambda places: move(places, *args, **keywords))

    return function


def _joining(join: Callable[..., Any]) -> Callable[..., Any]:
    def function(g: Recording, arrays: Any, *args: Any, **keywords: Any) -> Tracer:
        return g.joined(list(arrays), lambda places: join(places, *args, **keywords))

    return function


def _each(move: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that moves the entries of each of its arguments, and returns them all."""

    def function(g: Recording, *arrays: Any, **keywords: Any) -> Any:
        items = [g.lift(value) for value in arrays]
        moved = move(*[item.numbering() for item in items], **keywords)
        if isinstance(moved, np.ndarray):
            return items[0].reshape(moved.shape)
        return [item.reshape(-1)[places] for item, places in zip(items, moved, strict=True)]

    return function


def _as_array(g: Recording, a: Any, dtype: Any = None, order: Any = None, copy: Any = None) -> Any:
    a = g.lift(a)
    return a.astype(a.dtype if dtype is None else dtype, copy=bool(copy))


def _array(
    g: Recording, a: Any, dtype: Any = None, *, copy: Any = True, ndmin: int = 0, subok: Any = False
) -> Any:
    a = _as_array(g, a, dtype, copy=copy)
    return a.reshape((1,) * (ndmin - a.ndim) + a.shape) if ndmin > a.ndim else a


def _full(g: Recording, shape: Any, fill_value: Any, dtype: Any = None) -> Tracer:
    value, shape = _as_array(g, fill_value, dtype), np.broadcast_to(0, shape).shape
    return Tracer(g, value.spread(shape), shape, value.kind)


def _full_like(
    g: Recording, a: Any, fill_value: Any, dtype: Any = None, subok: Any = True, shape: Any = None
) -> Any:
    a = g.lift(a)
    return _full(g, a.shape if shape is None else shape, fill_value, dtype or a.dtype)


def _filled_like(value: float) -> Callable[..., Tracer]:
    return lambda g, a, dtype=None, **keywords: _full_like(g, a, value, dtype, **keywords)


def _linspace(g: Recording, start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    return start + np.multiply.outer(np.linspace(0, 1, num, endpoint), g.lift(stop) - start)


def _logspace(
    g: Recording, start: Any, stop: Any, num: int = 50, endpoint: bool = True, base: Any = 10.0
) -> Any:
    return base ** _linspace(g, start, stop, num, endpoint)


def _geomspace(g: Recording, start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    return start * np.exp(_linspace(g, 0, np.log(g.lift(stop) / start), num, endpoint))


def _pad(
    g: Recording, array: Any, pad_width: Any, mode: str = "constant", constant_values: Any = 0
) -> Any:
    a, width = array, known(g, pad_width, _VARYING_PLACES)
    if mode == "constant":
        return g.joined([a, constant_values], lambda p: np.pad(p[0], width, constant_values=p[1]))
    if mode not in ("edge", "wrap", "reflect", "symmetric"):
        raise UnsupportedError
    return moving(np.pad)(g, a, width, mode)


def _among_zeros(move: Callable[..., Any]) -> Callable[..., Tracer]:
    """For a function that fills the rest with zeros: place 0 is that of a zero."""
    return lambda g, a, k=0: g.joined([0, a], lambda places: move(places[1], k))


def _depth(blocks: Any) -> int:
    return 1 + _depth(blocks[0]) if type(blocks) is list else 0


def _block(g: Recording, blocks: Any, least_ndim: int) -> Any:
    if type(blocks) is not list:
        return _array(g, blocks, ndmin=least_ndim)
    return np.concatenate([_block(g, each, least_ndim) for each in blocks], -_depth(blocks))


ARRAYS: dict[str, Any] = {
    **{name: moving(getattr(np, name)) for name in _MOVING},
    **{name: _joining(getattr(np, name)) for name in _JOINING},
    **{
        name: _each(getattr(np, name))
        for name in ("atleast_1d", "atleast_2d", "broadcast_arrays", "meshgrid")
    },
    **{name: _among_zeros(getattr(np, name)) for name in ("diag", "tril", "triu")},
    **dict.fromkeys(("asarray", "asanyarray", "ascontiguousarray"), _as_array),
    "array": _array,
    "copy": lambda g, a: _array(g, a),
    "ravel": lambda g, a, order="C": g.lift(a).reshape(-1, order=order),
    "reshape": lambda g, a, shape, order="C": g.lift(a).reshape(shape, order=order),
    "append": lambda g, a, values, axis=None: g.joined(
        [a, values], lambda p: np.append(p[0], p[1], axis)
    ),
    "insert": lambda g, a, where, values, axis=None: g.joined(
        [a, values], lambda places: np.insert(places[0], where, places[1], axis)
    ),
    "pad": _pad,
    "block": lambda g, arrays: _block(g, arrays, _depth(arrays)),
    "full": _full,
    "full_like": _full_like,
    "zeros_like": _filled_like(0),
    "empty_like": _filled_like(0),
    "ones_like": _filled_like(1),
    "linspace": _linspace,
    "logspace": _logspace,
    "geomspace": _geomspace,
    "shape": lambda g, a: g.lift(a).shape,
    "ndim": lambda g, a: g.lift(a).ndim,
    "size": lambda g, a, axis=None: g.lift(a).size if axis is None else g.lift(a).shape[axis],
    "isscalar": lambda g, a: type(a) is Tracer and not a.shape,
    "iscomplexobj": lambda g, a: g.lift(a).kind == "c",
    "isrealobj": lambda g, a: g.lift(a).kind != "c",
}
