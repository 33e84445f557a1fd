"""An initial value problem as an operation of a graph."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from lmx._expr.nodes import Node, NoDerivativeError, Table, Tangents
from lmx._expr.operations.calls import Call
from lmx._expr.operations.moves import CONCATENATE, SLICE, in_full
from lmx._ode.field import Field
from lmx._ode.integration import Integration


class Control(NamedTuple):
    """The limits of an integration. The absolute errors are made smaller where a state is small."""

    rtol: float
    atol: Table
    longest: float  # of a step
    most_steps: float


class _Integrate(Call):
    """The arguments are the inputs of an `Integration`, and `detail` has those that make it."""

    def __call__(self, field: Field, control: Control, count: int, *args: Node) -> Node:
        """Of the field's parameters and data, the initial state and the times."""
        sizes = field.parameters or 1, field.data, field.n, 2 + count
        stored = tuple(map(in_full, args, sizes))
        return args[0].graph.make(self, stored, (field, control, count, 0), count * field.n)

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        return self.evaluator(detail).call(args)[0]

    def evaluator(self, detail: Any) -> Integration:
        return Integration(*detail)

    def tangents(self, node: Node, given: Sequence[Tangents]) -> Tangents:
        """One integration gives them in all the directions."""
        field, control, count, has_directions = node.detail
        directions = sorted({k for tangents in given for k in tangents})
        if not directions:
            return {}
        if has_directions or given[1] or not field.has_derivatives:
            raise NoDerivativeError
        moves = []
        for position in (0, 2, 3):
            pieces = [given[position].get(k, node.graph.zero) for k in directions]
            size = node.args[position].length
            moves.append(in_full(CONCATENATE(pieces, [size] * len(pieces)), size * len(pieces)))
        detail, length = (field, control, count, len(directions)), len(directions) * node.length
        found = node.graph.make(self, (*node.args, *moves), detail, length)
        return {k: SLICE(found, j * node.length, node.length) for j, k in enumerate(directions)}


INTEGRATE = _Integrate()
