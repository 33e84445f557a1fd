"""The nodes of an expression graph, and what each operation must tell of itself.

A node is a flat vector of real or complex numbers. One of length 1 also stands for a vector of any
length whose entries are all the same. A truth value is 0.0 or 1.0. The operations are in
`lmx._expr.operations`.
"""

import enum
import zlib
from collections.abc import Callable, Container, Iterable, Sequence
from operator import attrgetter
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]
Tangents = dict[int, "Node"]  # by direction. One that is missing is zero.
_HASHED = 512  # entries of a long table, evenly spread


class UnsupportedError(Exception):
    """The graph has no such operation."""


class NoDerivativeError(Exception):
    """An operation has no rule for an argument that varies."""


class TooLargeError(Exception):
    """The graph has reached its `limit` of nodes."""


class Table:
    """A contiguous vector that nobody changes, and so can be a key."""

    __slots__ = ("_hash", "values")

    def __init__(self, values: NDArray[Any]) -> None:
        self.values = np.ascontiguousarray(values)
        stride = 1 + len(self.values) // _HASHED
        self._hash = zlib.crc32(self.values[::stride].tobytes()) + len(self.values)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return (
            type(other) is Table
            and (self._hash, self.values.dtype) == (other._hash, other.values.dtype)
            and self.values.tobytes() == other.values.tobytes()
        )


class Access(enum.Enum):
    """What one entry of a result needs of the arguments."""

    POINTWISE = enum.auto()  # that entry of each
    TABLE = enum.auto()  # the whole of the first, and that entry of any other
    WHOLE = enum.auto()


class Assembler(Protocol):
    """What an operation writes its instructions to. Places are as the machine reads them."""

    def add(
        self, kernel: str, length: int, out: Any, operands: Sequence[Any], *details: int
    ) -> None: ...
    def table(self, values: Any) -> int: ...
    def places(self, operands: Sequence[Any]) -> int: ...
    def loop(self, ufunc: np.ufunc, number: int) -> int: ...
    def evaluator(self, evaluator: Any) -> int: ...


class Operation:
    """All that is known of an operation: its value, its tangent and its kernel.

    A subclass is called to make a node, in its simplest form. The node's `detail` holds whatever
    the operation needs besides its arguments.
    """

    kernel = ""  # the name of the machine's loop
    access = Access.WHOLE
    ufunc: np.ufunc | None = None

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        """By NumPy: the plain twin of the kernel. Each argument is a number or a vector."""
        raise NotImplementedError

    def tangents(self, node: "Node", given: Sequence[Tangents]) -> Tangents:
        """From those of its arguments."""
        total: Tangents = {}
        for position, tangents in enumerate(given):
            if tangents:
                term = self.term(node, position)
                for k, tangent in tangents.items():
                    total[k] = total[k] + term(tangent) if k in total else term(tangent)
        return total

    def term(self, node: "Node", position: int) -> Callable[["Node"], "Node"]:
        """What the tangent of one argument adds to that of the node."""
        raise NoDerivativeError

    def spelled_out(self, node: "Node") -> "Node | None":
        """The same by moves, sums and pointwise operations, whose patterns are known.

        None if each entry depends on too many others for that.
        """
        return None

    def emit(self, node: "Node", code: Assembler, out: Any, operands: Sequence[Any]) -> None:
        """Write the instructions that compute the node."""
        code.add(self.kernel, node.length, out, operands, *self.details(node, code))

    def details(self, node: "Node", code: Assembler) -> Sequence[int]:
        """The numbers that its kernel needs."""
        return ()


class Linear(Operation):
    """One that is linear in the arguments at `positions`, taken together, and so its own tangent.

    It is piecewise constant in the others.
    """

    positions: tuple[int, ...] = (0,)

    def again(self, node: "Node", *args: "Node") -> "Node":
        """The node's operation on other arguments."""
        raise NotImplementedError

    def tangents(self, node: "Node", given: Sequence[Tangents]) -> Tangents:
        found, args, zero = {}, list(node.args), node.graph.zero
        for k in sorted({k for position in self.positions for k in given[position]}):
            for position in self.positions:
                args[position] = given[position].get(k, zero)
            found[k] = self.again(node, *args)
        return found


class Leaf(Operation):
    """A node that is not computed."""


CONSTANT = Leaf()  # its `detail` is a number or a `Table`
INPUT = Leaf()  # supplied when the graph is evaluated; its `detail` is its number


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Callable[["Node", Any], "Node"]:
    def method(self: "Node", other: Any) -> "Node":
        other = other if type(other) is Node else self.graph.constant(other)
        return self.graph.apply(ufunc, *((other, self) if reflected else (self, other)))

    return method


class Node:
    """Made by a `Builder` only. Operators and ufuncs give further nodes, but `==` is identity."""

    __slots__ = ("args", "detail", "graph", "index", "is_complex", "length", "op", "sources")
    graph: "Builder"
    op: Operation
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
        return self.graph.apply(np.negative, self)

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


class Builder:
    """Makes nodes, so that equal expressions are one node. `operation_of` knows the ufuncs.

    What is constant is computed at once, under the caller's `np.errstate`. Lengths are not
    checked: the arguments of a pointwise operation must have one length, or the length 1.
    """

    def __init__(self, operation_of: Callable[[np.ufunc], Any], limit: float) -> None:
        self._operation_of, self.limit, self.size = operation_of, limit, 0
        self.inputs: list[Node] = []
        self.known: dict[Any, Any] = {}  # what has been made, by how it was asked for
        self.zero, self.one, self.minus_one = map(self.constant, (0.0, 1.0, -1.0))

    def close(self) -> None:
        """Let go of the nodes, whose constants may be large."""
        self.known.clear()

    def new(
        self,
        op: Operation,
        args: tuple[Node, ...],
        detail: Any,
        length: int,
        is_complex: bool = False,
    ) -> Node:
        """A node that is like no other."""
        if self.size >= self.limit:
            raise TooLargeError
        node, sources = Node(), 0
        for arg in args:
            sources |= arg.sources
        node.graph, node.op, node.args, node.detail = self, op, args, detail
        node.length, node.is_complex, node.sources = length, is_complex, sources
        node.index, self.size = self.size, self.size + 1
        return node

    def shared(
        self,
        op: Operation,
        args: tuple[Node, ...],
        detail: Any,
        length: int,
        is_complex: bool = False,
    ) -> Node:
        """The one node of that description, just as it is described."""
        key = op, args, detail, length
        node = self.known.get(key)
        if node is None:
            node = self.known[key] = self.new(op, args, detail, length, is_complex)
        return node

    def make(
        self,
        op: Operation,
        args: tuple[Node, ...],
        detail: Any,
        length: int,
        is_complex: bool = False,
    ) -> Node:
        """The same, but a constant if it depends on no input."""
        node = self.shared(op, args, detail, length, is_complex)
        return node if node.sources else self.constant(evaluate(node, {}))

    def input(self, length: int = 1, is_complex: bool = False) -> Node:
        """A new input. They are numbered from zero."""
        node = self.new(INPUT, (), len(self.inputs), length, is_complex)
        node.sources = 1 << node.detail
        self.inputs.append(node)
        return node

    def constant(self, value: Any) -> Node:
        """A copy of a number or an array."""
        if type(value) is int:
            value = float(value)
        elif type(value) is not float:
            array = np.array(value, complex if np.iscomplexobj(value) else float).ravel()
            value = array[0].item() if _is_uniform(array) else Table(array)
        key = value if type(value) is Table else repr(value)  # which tells -0.0 from 0.0
        node = self.known.get(key)
        if node is None:
            length = len(array) if type(value) is Table else 1
            is_complex = type(value) is not float and array.dtype.kind == "c"
            node = self.known[key] = self.new(CONSTANT, (), value, length, is_complex)
        return node

    def node(self, value: Any) -> Node:
        """A node as it is, and anything else as a constant."""
        return value if type(value) is Node else self.constant(value)

    def apply(self, op: Any, *args: Node, detail: int | None = None) -> Node:
        """A ufunc or a pointwise operation. `detail` chooses among several outputs."""
        key = op, args, detail
        node = self.known.get(key)
        if node is None:
            operation = self._operation_of(op) if type(op) is np.ufunc else op
            node = self.known[key] = operation.build(self, args, detail)
        return node


def _is_uniform(array: NDArray[Any]) -> bool:
    """Bit for bit, since the sign of a zero chooses the side of a cut."""
    if len(array) == 1:
        return True
    bits = array.view(np.int64).reshape(len(array), -1)
    return bool(array[0] == array[-1] and (bits == bits[0]).all())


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


def evaluate(root: Node, values: dict[Node, Any]) -> Any:
    """Its vector, by NumPy. `values` has those of the inputs, and gains all that are computed."""
    for node in in_order([root], values):
        if node.op is CONSTANT:
            value = node.value
        else:
            value = node.op.value(node.detail, node.length, *[values[arg] for arg in node.args])
        values[node] = np.full(node.length, np.ravel(value), complex if node.is_complex else float)
    return values[root]
