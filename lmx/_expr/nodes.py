"""The nodes of an expression graph.

A node is a flat vector of real or complex numbers. One of length 1 also stands for a vector of any
length whose entries are all the same. A truth value is 0.0 or 1.0.

Its `op` is a ufunc, or one of these:

| op          | Value                                                       | `detail`          |
| ----------- | ----------------------------------------------------------- | ----------------- |
| constant    | `detail`                                                    | number or `Table` |
| input       | supplied when the graph is evaluated                        | its number        |
| where       | the second argument where the first is true, else the third |                   |
| chain       | a product, in which zero times anything is zero             |                   |
| power_slope | b x^(b-1), from x, b and x^b                                |                   |
| complex     | from its real and imaginary parts                           |                   |
| real, imag  | those parts                                                 |                   |
| slice       | consecutive entries                                         | the first         |
| take        | any entries                                                 | their `Table`     |
| concatenate | the arguments, one after another                            | their lengths     |
| sum         | the sums of consecutive groups                              | `Table` of edges  |
| cumsum      | the running sums within rows                                | their width       |
| matmul      | the product of two matrices that are stored by rows         | the three sizes   |
| convolve    | the full convolution                                        |                   |
| search      | the interval of a sorted vector in which each number lies   |                   |
| lookup      | the entries of a vector at computed places                  |                   |

The `detail` of a ufunc is the number of the output, where it has several.
"""

import zlib
from collections.abc import Callable, Container, Iterable
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from lmx._expr.graph import Graph

_OWN_POINTWISE = frozenset(("where", "chain", "power_slope", "complex", "real", "imag"))


class Table:
    """A contiguous vector that nobody changes, and so can be a key."""

    __slots__ = ("_hash", "values")

    def __init__(self, values: NDArray[Any]) -> None:
        self.values = np.ascontiguousarray(values)
        self._hash = zlib.crc32(self.values.data)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return (
            type(other) is Table
            and self.values.dtype == other.values.dtype
            and np.array_equal(self.values, other.values)
        )


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Callable[["Node", Any], "Node"]:
    def method(self: "Node", other: Any) -> "Node":
        other = other if type(other) is Node else self.graph.constant(other)
        return self.graph.apply(ufunc, *((other, self) if reflected else (self, other)))

    return method


class Node:
    """Made by a `Graph` only. Operators and ufuncs give further nodes, but `==` is identity."""

    __slots__ = ("args", "detail", "graph", "index", "is_complex", "length", "op", "sources")
    graph: "Graph"
    op: Any
    args: tuple["Node", ...]
    detail: Any
    length: int
    is_complex: bool
    sources: int  # bit k is set if the node depends on input k
    index: int  # larger than those of its arguments

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, True)
    __lt__, __gt__ = _operator(np.less), _operator(np.less, True)
    __le__, __ge__ = _operator(np.less_equal), _operator(np.less_equal, True)

    def __neg__(self) -> "Node":
        return self.graph.apply(np.multiply, self.graph.minus_one, self)

    def __abs__(self) -> "Node":
        return self.graph.apply(np.absolute, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> Any:
        nodes = [self.graph.node(value) for value in inputs]
        if ufunc.nout == 1:
            return self.graph.apply(ufunc, *nodes)
        return tuple(self.graph.apply(ufunc, *nodes, detail=k) for k in range(ufunc.nout))

    @property
    def value(self) -> Any:
        """The number or the array of a constant."""
        return self.detail.values if type(self.detail) is Table else self.detail

    @property
    def real_number(self) -> float | None:
        """The value, if the node is one real constant."""
        return self.detail if type(self.detail) is float else None


def is_pointwise(op: Any) -> bool:
    """Whether each entry of the result depends on that entry of the arguments alone."""
    return type(op) is not str or op in _OWN_POINTWISE


def in_order(
    roots: Iterable[Node], known: Container[Node] = (), follows: Callable[[Node], Any] | None = None
) -> list[Node]:
    """The roots and all that they need, each after its arguments.

    The search leaves out what is `known`, and does not pass a node for which `follows` is false.
    """
    found = {root for root in roots if root not in known}
    pending = list(found)
    while pending:
        node = pending.pop()
        if follows is None or follows(node):
            for arg in node.args:
                if arg not in found and arg not in known:
                    found.add(arg)
                    pending.append(arg)
    return sorted(found, key=attrgetter("index"))
