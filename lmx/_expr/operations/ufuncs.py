"""The record of a ufunc. Its kernel is its own inner loop, unless the machine has a quicker one."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from lmx._expr.inner_loops import has_loop
from lmx._expr.machine import MOST_OPERANDS
from lmx._expr.nodes import CONSTANT, Assembler, Builder, Node, NoDerivativeError, UnsupportedError
from lmx._expr.operations.pointwise import Partial, Pointwise, Simplification, as_complex

_INTEGERS = str.maketrans("qpn", "lll")  # the codes that a loop's integers may have
# For an argument that is a whole number, a real one or a complex one: the inputs that can take it.
_TAKEN_BY = {"l": "ldD", "d": "dD", "D": "D"}
_PLAIN_STEP = 1e-5  # of the argument


class Ufunc(Pointwise):
    """`kernel` names the machine's own loop, which serves for real arguments."""

    ufunc: np.ufunc

    def __init__(
        self,
        ufunc: np.ufunc,
        *partials: Partial,
        simplify: Simplification | None = None,
        kernel: str = "",
        is_truth: bool = False,
    ) -> None:
        super().__init__(kernel, ufunc, *partials, simplify=simplify)
        self.ufunc, self.is_truth = ufunc, is_truth
        self._slopes = [_Slope(self, position) for position in range(ufunc.nin)]
        self.takes_integers = not kernel and _has_integer_order(ufunc)

    def loop_for(self, args: Sequence[Node]) -> tuple[int, str, str]:
        kinds = [
            "D" if arg.is_complex else "l" if self.takes_integers and is_whole(arg) else "d"
            for arg in args
        ]
        return find_loop(self.ufunc, "".join(kinds))

    def typed(self, args: tuple[Node, ...], detail: int | None) -> tuple[tuple[Node, ...], bool]:
        if self.kernel and not (args[0].is_complex or args[-1].is_complex):
            return args, False
        if self.is_truth:
            raise UnsupportedError("an order of complex numbers")
        _, inputs, outputs = self.loop_for(args)
        if "D" in inputs:
            pairs = zip(args, inputs, strict=True)
            args = tuple(as_complex(arg) if kind == "D" else arg for arg, kind in pairs)
        return args, outputs[detail or 0] == "D"

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        if self.takes_integers:
            kinds = "".join(
                ["D" if np.iscomplexobj(a) else "ld"[bool(np.any(a % 1))] for a in args]
            )
            pairs = zip(args, find_loop(self.ufunc, kinds)[1], strict=True)
            args = tuple(np.asarray(a).astype(int) if kind == "l" else a for a, kind in pairs)
        return super().value(detail, length, *args)

    def partial(self, node: Node, position: int) -> Node:
        """With no formula, a real function is differenced on its own."""
        try:
            return super().partial(node, position)
        except NoDerivativeError:
            _, inputs, outputs = self.loop_for(node.args)
            if "D" in inputs + outputs or inputs[position] == "l":
                raise
        return node.graph.apply(self._slopes[position], *node.args, detail=node.detail)

    def emit(self, node: Node, code: Assembler, out: Any, operands: Sequence[Any]) -> None:
        if self.kernel and not node.is_complex:
            code.add(self.kernel, node.length, out, operands)
        else:
            loop = code.loop(self.ufunc, self.loop_for(node.args)[0])
            code.add("ufunc", node.length, out, operands, loop, node.detail or 0)


class _Slope(Pointwise):
    """The derivative of a ufunc by one argument. Each point gets a step that suits it."""

    def __init__(self, record: Ufunc, position: int) -> None:
        super().__init__("ufunc_slope", record.function)
        self._record, self._position = record, position

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        """A plain central difference."""
        k, step = (
            self._position,
            _PLAIN_STEP * np.where(args[self._position], args[self._position], 1),
        )
        up, down = (
            self._record.value(detail, length, *args[:k], args[k] + h, *args[k + 1 :])
            for h in (step, -step)
        )
        return (up - down) / (2 * step)

    def details(self, node: Node, code: Assembler) -> Sequence[int]:
        loop = code.loop(self._record.ufunc, self._record.loop_for(node.args)[0])
        return loop, node.detail or 0, self._position


def is_whole(node: Node) -> bool:
    """Whether its entries are plainly integers, as the order n of a function and n - 1 are."""
    if node.op.ufunc in (np.add, np.subtract) and node.args[1].op is CONSTANT:
        return all(arg.op.ufunc is np.rint or _is_whole_constant(arg) for arg in node.args)
    return node.op.ufunc is np.rint or _is_whole_constant(node)


def _is_whole_constant(node: Node) -> bool:
    return node.op is CONSTANT and not node.is_complex and not np.any(np.mod(node.value, 1))


@functools.cache
def _has_integer_order(ufunc: np.ufunc) -> bool:
    signatures = [signature.translate(_INTEGERS).split("->") for signature in ufunc.types]
    return any("l" in inputs and not outputs.strip("dD") for inputs, outputs in signatures)


@functools.cache
def find_loop(ufunc: np.ufunc, kinds: str) -> tuple[int, str, str]:
    """The loop's number, and the kinds of its inputs and outputs.

    They are "l" whole, "d" real and "D" complex. The loop is the narrowest for those `kinds`.
    """
    found = []
    if ufunc.signature is None and max(ufunc.nin, ufunc.nout) <= MOST_OPERANDS:
        for number, signature in enumerate(ufunc.types):
            inputs, outputs = signature.translate(_INTEGERS).split("->")
            fits = all(own in _TAKEN_BY[kind] for kind, own in zip(kinds, inputs, strict=True))
            if fits and not outputs.strip("dD") and has_loop(ufunc, number):
                found.append((number, inputs, outputs))
    if not found:
        raise UnsupportedError(
            f"`{ufunc.__name__}` of {'complex numbers' if 'D' in kinds else 'floats'}"
        )
    return min(found, key=lambda loop: (loop[1].count("D"), loop[1].count("d")))


def by_ufunc(*records: Ufunc) -> dict[np.ufunc, Ufunc]:
    """A table of them."""
    return {record.ufunc: record for record in records}


def zero(*_: Node) -> float:
    """The slope of a step."""
    return 0.0


def one(*_: Node) -> float:
    """The slope of the identity."""
    return 1.0


def rewritten(ufunc: np.ufunc, rewrite: Simplification) -> Ufunc:
    """The record of a ufunc that is always written with others. `rewrite` takes the arguments."""

    def simplify(_: Builder, *args: Node) -> Any:
        return rewrite(*args)

    return Ufunc(ufunc, simplify=simplify)
