"""Calls: operations whose kernel is an `Evaluator` of their own, which may fail."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmx._expr.evaluator import Evaluator, PythonEvaluator
from lmx._expr.machine import MOST_CALL_INPUTS
from lmx._expr.nodes import Assembler, Node, NoDerivativeError, Operation, UnsupportedError
from lmx._expr.operations.moves import in_full
from lmx._expr.operations.pointwise import as_complex


class Call(Operation):
    """Its arguments are stored in full. Where its evaluator finds no value, every entry is NaN."""

    kernel = "call"

    def evaluator(self, detail: Any) -> Evaluator:
        """The kernel for a node with that `detail`."""
        raise NotImplementedError

    def emit(self, node: Node, code: Assembler, out: Any, operands: Sequence[Any]) -> None:
        number = code.evaluator(self.evaluator(node.detail))
        code.add(self.kernel, node.length, out, [], number, code.places(operands), len(operands))


@dataclass(frozen=True, eq=False)
class Routine:
    """A pure Python function of some arrays, with the shapes and types of those and of its result.

    `linear` says of each argument whether the function is linear in it, while the others stay.
    """

    function: Callable[..., Any]
    inputs: tuple[tuple[tuple[int, ...], type], ...]
    output: tuple[int, type]
    linear: tuple[bool, ...]


class _Foreign(Call):
    """A library's own function, called with the GIL. `detail` is its `Routine`."""

    def __call__(self, routine: Routine, *args: Node) -> Node:
        if len(args) > MOST_CALL_INPUTS:
            raise UnsupportedError(f"a call with more than {MOST_CALL_INPUTS} arguments that vary")
        stored = [
            in_full(as_complex(arg) if kind is complex else arg, int(np.prod(shape)))
            for arg, (shape, kind) in zip(args, routine.inputs, strict=True)
        ]
        length, kind = routine.output
        return args[0].graph.make(self, tuple(stored), routine, length, kind is complex)

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        return self.evaluator(detail).call(list(args))

    def evaluator(self, detail: Any) -> PythonEvaluator:
        return PythonEvaluator(detail.function, detail.inputs, *detail.output)

    def term(self, node: Node, position: int) -> Callable[[Node], Node]:
        if not node.detail.linear[position]:
            raise NoDerivativeError
        before, after = node.args[:position], node.args[position + 1 :]
        return lambda tangent: self(node.detail, *before, tangent, *after)


FOREIGN = _Foreign()
