"""`np.vectorize`: the function is traced for one point, and that trace is applied to them all."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lmx._expr.nodes import Access, Leaf, Node, TooLargeError, in_order
from lmx._expr.operations.tables import LOOKUP, SEARCH
from lmx._trace.paths import Paths
from lmx._trace.tracer import Recording, Shape, Tracer

_POINT = Leaf()  # stands for any one entry of an argument


class _NotPointwiseError(Exception):
    """The function makes arrays of its point."""


def vectorized(g: Recording, wrapper: Any, function: Callable[..., Any]) -> Callable[..., Any]:
    """What the `np.vectorize` object does, with that copy of its function."""

    def call(*args: Any, **keywords: Any) -> Any:
        given = dict(enumerate(args)) | keywords
        if wrapper.signature is not None:
            g.refuse("`np.vectorize` is not supported with a `signature`. Write a loop.", args)
        arrays = {
            key: g.lift(value)
            for key, value in given.items()
            if key not in wrapper.excluded and _is_array(value)
        }
        shape = np.broadcast_shapes(*[array.shape for array in arrays.values()])

        def at(point: dict[Any, Any]) -> Any:
            values = given | point
            positional = [values[k] for k in range(len(args))]
            return Paths(
                g, lambda: function(*positional, **{k: values[k] for k in keywords})
            ).merged()

        try:
            outputs = _for_all_points(g, at, arrays, shape)
        except TooLargeError:
            raise
        except Exception:  # whatever is wrong, if anything, shows at a real point
            g.refusal = None
            outputs = _point_by_point(g, at, arrays, shape)
        if wrapper.otypes:
            outputs = [each.astype(k) for each, k in zip(outputs, wrapper.otypes, strict=True)]
        return outputs[0] if len(outputs) == 1 else tuple(outputs)

    return call


def _is_array(value: Any) -> bool:
    return isinstance(value, Tracer | np.ndarray | list | tuple | range) or hasattr(
        value, "to_numpy"
    )


def _as_outputs(g: Recording, result: Any) -> list[Tracer]:
    return [g.lift(each) for each in (result if type(result) is tuple else (result,))]


def _for_all_points(
    g: Recording, at: Callable[..., Any], arrays: dict[Any, Tracer], shape: Shape
) -> list[Tracer]:
    first, point, vectors = g.size, {}, {}
    for key, array in arrays.items():
        node = g.new(_POINT, (), None, 1, array.kind == "c") if array.shape else array.node
        if array.shape:
            node.sources, vectors[node] = g.varying, array.spread(shape)
        point[key] = Tracer(g, node, (), array.kind)
    outputs = _as_outputs(g, at(point))
    if any(each.size != 1 for each in outputs):
        raise _NotPointwiseError
    for node in in_order([each.node for each in outputs], (), lambda each: each.index >= first):
        if any(arg in vectors for arg in node.args):
            vectors[node] = _on_vectors(node, [vectors.get(arg, arg) for arg in node.args])
    return [Tracer(g, vectors.get(each.node, each.node), shape, each.kind) for each in outputs]


def _on_vectors(node: Node, args: list[Node]) -> Node:
    if node.length == 1 and node.op.access is Access.POINTWISE:
        return node.graph.apply(node.op.ufunc or node.op, *args, detail=node.detail)
    for read in (SEARCH, LOOKUP):
        if node.length == 1 and node.op is read and args[0] is node.args[0]:
            return read(*args)
    raise _NotPointwiseError


def _point_by_point(
    g: Recording, at: Callable[..., Any], arrays: dict[Any, Tracer], shape: Shape
) -> list[Tracer]:
    columns: Any = {key: np.broadcast_to(array, shape).reshape(-1) for key, array in arrays.items()}
    entries = {
        key: list(column) if column.node.sources else column.known("").tolist()
        for key, column in columns.items()
    }
    points = zip(*entries.values(), strict=True)
    results = [_as_outputs(g, at(dict(zip(entries, each, strict=True)))) for each in points]
    return [g.lift(list(output)).reshape(shape) for output in zip(*results, strict=True)]
