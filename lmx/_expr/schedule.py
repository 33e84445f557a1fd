"""Turning a graph into a `Program`: the order of its operations, and the place of each value.

A program has stages, each of which may use what the earlier ones left. Pointwise operations on
long vectors are fused into loops that run a block at a time, so that their intermediate values
stay in the cache and take no memory to speak of.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lmx._expr.machine import ALIGNMENT, BASES, BLOCK, MOST_OPERANDS
from lmx._expr.nodes import CONSTANT, INPUT, Access, Indices, Node, in_order
from lmx._expr.operations.moves import CONCATENATE, SLICE
from lmx._expr.program import FUSIBLE, OPCODES, Program

# A later stage computes a longer vector again, so that memory does not grow with the graph.
LONGEST_KEPT = 32_768
_LAST_PHASE = 1 << 30
_WORKSPACE, _BLOCKS, _CONSTANTS, _OUTPUT, _FIRST_INPUT = BASES


class Scatter(NamedTuple):
    """The node's entries go to these places of the output, each of which is written once.

    An entry whose place is -1 is dropped. One with -2 - p is added to the place p afterwards.
    """

    node: Node
    places: Indices


class Stage(NamedTuple):
    """`outputs` are written one after another, each as a vector of the length beside it.

    The output may be `scattered` instead. The nodes in `prepared` are only computed, for the stages
    that follow.
    """

    outputs: Sequence[tuple[Node, int]] = ()
    prepared: Sequence[Node] = ()
    scattered: Sequence[Scatter] = ()

    @property
    def size(self) -> int:
        ends = [int(each.places.max()) + 1 for each in self.scattered]
        return max([sum(length for _, length in self.outputs), *ends])


class _Step:
    """One computation of a node, or one copy of it to the output."""

    __slots__ = (*"is_whole last_use length loop node operands pair place scatter uses".split(),)

    def __init__(self, node: Node | None, length: int, operands: list["_Step"]) -> None:
        self.node, self.length, self.operands = node, length, operands
        self.loop = (-1, 0, 0)  # the stage, the phase, and the length if it runs by blocks
        self.place: Any = None  # (base, offset, advance, step), as the machine reads it
        self.is_whole = True  # unless only the current block is stored
        self.scatter: tuple[str, Indices] | None = None  # the kernel and the places of a copy
        self.pair: tuple[int, int] | None = None  # the operations of a fused step
        self.uses = 0
        self.last_use: _Step = self


def schedule(
    inputs: Sequence[Node], stages: Sequence[Stage], longest_kept: int = LONGEST_KEPT
) -> Program:
    """The program that computes those stages from all the inputs of a graph."""
    planner = _Planner(longest_kept)
    plans = [planner.plan(number, stage) for number, stage in enumerate(stages)]
    writer = _Writer()
    edges = [0]
    for steps in plans:
        writer.write(steps)
        edges.append(len(writer.code))
    return Program(
        np.array(writer.code, dtype=np.intp),
        np.array(list(writer.numbers), dtype=np.intp),
        np.concatenate([[0.0], *planner.constants], axis=None),
        np.concatenate([[0], *writer.tables], dtype=np.intp),
        list(writer.loops),
        writer.evaluators,
        edges,
        tuple(room + -room % ALIGNMENT for room in writer.rooms.values()),
        [node.length * (1 + node.is_complex) for node in inputs],
        [stage.size for stage in stages],
    )


def hoisted(nodes: list[Node], moving: int, longest: float = LONGEST_KEPT) -> list[Node]:
    """What the `nodes` need that does not depend on the `moving` sources, and is worth keeping."""
    return [
        node
        for node in in_order(nodes, (), lambda n: n.sources & moving or n.length > longest)
        if node.args and not node.sources & moving and node.length <= longest
    ]


def _stride(node: Node) -> int:
    return 0 if node.length == 1 else 1 + node.is_complex


class _Planner:
    """Sorts the steps of each stage into loops."""

    def __init__(self, longest_kept: int) -> None:
        self._longest_kept = longest_kept
        self.constants: list[Any] = []
        self._stored = 1
        self._known: dict[Node, _Step] = {}

    def plan(self, number: int, stage: Stage) -> list[_Step]:
        pieces = [piece for output in stage.outputs for piece in _pieces(*output)]
        steps = []
        roots = [*stage.prepared, *(node for node, _ in [*pieces, *stage.scattered])]
        for node in in_order(roots, self._known):
            operands = [self._known[arg] for arg in node.args]
            step = self._known[node] = _Step(node, node.length, operands)
            step.place = self._fixed_place(node)
            if step.place is None:
                steps.append(_join_a_loop(step, number, node.op.access))
        offset = 0
        for node, length in pieces:
            step = _Step(None, length, [self._known[node]])
            step.place, offset = (_OUTPUT, offset, 1, 1), offset + length
            steps.append(_join_a_loop(step, number, Access.POINTWISE))
        for scatter in stage.scattered:
            steps += self._scatter(number, scatter)
        prepared = set(stage.prepared)
        steps.sort(key=lambda step: step.loop)
        for step in steps:
            for operand in step.operands:
                operand.uses, operand.last_use = operand.uses + 1, step
                operand.is_whole |= operand.loop != step.loop
            if step.node and step.length > self._longest_kept and step.node not in prepared:
                del self._known[step.node]
        return steps

    def _scatter(self, stage: int, scatter: Scatter) -> list[_Step]:
        """Sums are formed last, and in one order, so that threads may share the other steps."""
        steps = []
        for kernel, is_needed in (
            ("store", scatter.places.max() >= 0),
            ("accumulate", scatter.places.min() < -1),
        ):
            if is_needed:
                step = _Step(None, len(scatter.places), [self._known[scatter.node]])
                step.place, step.scatter = (_OUTPUT, 0, 0, 1), (kernel, scatter.places)
                steps.append(_join_a_loop(step, stage, Access.POINTWISE))
                if kernel == "accumulate":
                    step.loop = stage, _LAST_PHASE, 0
        return steps

    def _fixed_place(self, node: Node) -> Any:
        """Of a value that needs no computing, or else None."""
        if node.op is CONSTANT:
            base, offset = _CONSTANTS, self._stored
            is_plain = type(node.detail) is float
            self.constants.append(node.detail if is_plain else np.ravel(node.value).view(float))
            self._stored += node.length * (1 + node.is_complex)
        elif node.op is INPUT:
            base, offset = _FIRST_INPUT + node.detail, 0
        elif node.op is SLICE and node.args[0].op is INPUT:
            base, offset = _FIRST_INPUT + node.args[0].detail, node.detail
        else:
            return None
        return base, offset, _stride(node), _stride(node)


def _pieces(node: Node, length: int) -> list[tuple[Node, int]]:
    """An output that is a concatenation is written piece by piece."""
    done, pending = [], [(node, length)]
    while pending:
        node, length = pending.pop()
        if node.op is CONCATENATE:
            pending += reversed(list(zip(node.args, node.detail, strict=True)))
        else:
            done.append((node, length))
    return done


def _join_a_loop(step: _Step, stage: int, access: Access) -> _Step:
    """A step joins the loop of its operands, unless it needs the whole of one of them."""
    reads_a_table = access is Access.TABLE
    by_blocks = step.length > BLOCK and access is not Access.WHOLE
    phase = 0
    for position, operand in enumerate(step.operands):
        its_stage, its_phase, is_by_blocks = operand.loop
        if its_stage == stage:
            is_streamed = by_blocks and not (reads_a_table and position == 0)
            phase = max(phase, its_phase + (is_by_blocks > 0 and not is_streamed))
    step.loop, step.is_whole = (stage, phase, step.length if by_blocks else 0), not by_blocks
    return step


class _Writer:
    """Gives each step a place, which is used again when its value is no longer needed.

    It is the `Assembler` of the operations.
    """

    def __init__(self) -> None:
        self.code: list[list[int]] = []
        self.numbers: dict[tuple[int, int, int, int], int] = {}  # of the places
        self.evaluators: list[Any] = []
        self.loops: dict[tuple[np.ufunc, int], int] = {}
        self.tables: list[Any] = []
        self.rooms, self._tabled = {_WORKSPACE: 0, _BLOCKS: 0}, 1
        self._free: defaultdict[Any, list[int]] = defaultdict(list)
        self._held: dict[_Step, Any] = {}  # the kind of room that each step has

    def write(self, steps: list[_Step]) -> None:
        steps = [step for step in steps if not _lends_its_place(step)]
        steps = _in_pairs(steps)
        for (stage, _, by_blocks), group in itertools.groupby(steps, lambda step: step.loop):
            first, after_the_loop = len(self.code), []
            for step in group:
                if step.place is None:
                    self._allocate(step)
                self._emit(step)
                for operand in step.operands:
                    if operand.last_use is step and operand.loop[0] == stage:
                        if by_blocks and operand.is_whole:  # the next block needs it too
                            after_the_loop.append(operand)
                        else:
                            self._release(operand)
            for operand in after_the_loop:
                self._release(operand)
            if by_blocks:
                self.code[first][2] = len(self.code) - first

    def _allocate(self, step: _Step) -> None:
        assert step.node
        stride = _stride(step.node)
        size = (step.length if step.is_whole else BLOCK) * (1 + step.node.is_complex)
        base = _WORKSPACE if step.is_whole else _BLOCKS
        kind = self._held[step] = size, base
        if self._free[kind]:
            offset = self._free[kind].pop()
        else:
            offset = self.rooms[base] + (-self.rooms[base] % ALIGNMENT if size > 1 else 0)
            self.rooms[base] = offset + size
        step.place = base, offset, stride * step.is_whole, stride

    def _release(self, step: _Step) -> None:
        if step in self._held:
            self._free[self._held.pop(step)].append(step.place[1])

    def _emit(self, step: _Step) -> None:
        node, operands = step.node, [operand.place for operand in step.operands]
        if step.scatter is not None:
            kernel, places = step.scatter
            self.add(kernel, step.length, step.place, operands, self.table(places))
        elif step.pair is not None:
            self.add("fused", step.length, step.place, operands, *step.pair)
        elif node is None:
            self.add("copy", step.length, step.place, operands)
        else:
            node.op.emit(node, self, step.place, operands)

    def add(
        self, kernel: str, length: int, out: Any, operands: Sequence[Any], *details: int
    ) -> None:
        """An `Instruction` of the machine."""
        places = self._numbered([out, *operands]) + [0] * (MOST_OPERANDS - len(operands))
        self.code.append([OPCODES[kernel], length, 0, *places, *details, *[0] * (3 - len(details))])

    def table(self, values: Any) -> int:
        """Where those integers begin in the program's tables."""
        self.tables.append(values)
        self._tabled += len(values)
        return self._tabled - len(values)

    def places(self, operands: Sequence[Any]) -> int:
        """The same for the numbers of those places."""
        return self.table(self._numbered(operands))

    def loop(self, ufunc: np.ufunc, number: int) -> int:
        return self.loops.setdefault((ufunc, number), len(self.loops))

    def evaluator(self, evaluator: Any) -> int:
        self.evaluators.append(evaluator)
        return len(self.evaluators) - 1

    def _numbered(self, places: Sequence[Any]) -> list[int]:
        return [self.numbers.setdefault(place, len(self.numbers)) for place in places]


def _in_pairs(steps: list[_Step]) -> list[_Step]:
    """Arithmetic whose vector serves only the next operation is done in one pass with that."""
    positions = {step: k for k, step in enumerate(steps)}
    for step in filter(_is_fusible, steps):
        for side, first in enumerate(step.operands):
            is_alike = first.loop == step.loop and first.length == step.length > 1
            if first.uses == 1 and is_alike and _is_fusible(first):
                assert first.node and step.node
                second = (FUSIBLE if side else OPCODES)[step.node.op.kernel]
                step.pair = OPCODES[first.node.op.kernel], second
                step.operands = [*first.operands, step.operands[1 - side]]
                for operand in first.operands:
                    if positions.get(operand.last_use, len(steps)) < positions[step]:
                        operand.last_use = step
                first.uses = -1
                break
    return [step for step in steps if step.uses >= 0]


def _is_fusible(step: _Step) -> bool:
    node = step.node
    return node is not None and node.op.kernel in FUSIBLE and not (node.is_complex or step.pair)


def _lends_its_place(step: _Step) -> bool:
    """A value that is only copied to the output is computed there instead."""
    if step.node is not None or step.scatter is not None:
        return False
    (source,) = step.operands
    if source.uses == 1 and source.loop[0] == step.loop[0] and source.length == step.length:
        source.place = step.place
        return True
    return False
