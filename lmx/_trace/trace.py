"""One trace of a function: from a call with tracers to a program with its derivatives."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmx._eval.traced import FIRST_DATUM, SEED, X
from lmx._expr.nodes import (
    Node,
    NoDerivativeError,
    Tangents,
    TooLargeError,
    UnsupportedError,
    in_order,
)
from lmx._expr.operations.moves import CONCATENATE, SLICE
from lmx._expr.operations.pointwise import WHERE, parts
from lmx._expr.program import Program
from lmx._expr.schedule import Stage, hoisted, schedule
from lmx._expr.sparse_program import sparse_program
from lmx._expr.sparse_tangents import TooDenseError
from lmx._expr.tangents import Differentiation, count_unit_tangents, unit_seeds
from lmx._linalg.memory import available_bytes, require_memory
from lmx._ode.field import Field
from lmx._trace.arguments import rebuilt
from lmx._trace.errors import UNCOMPILED, RefusalError
from lmx._trace.leaks import Snapshot
from lmx._trace.library import Library
from lmx._trace.namespace import Namespace, RestartError
from lmx._trace.ode.tracing import moving_source
from lmx._trace.paths import Paths
from lmx._trace.tracer import MOST_NODES, Recording, Tracer

Vector = NDArray[np.float64]
Form = Callable[[Any, Any, Any], Any]  # calls a function with the parameters and the data

# Each column of the Jacobian gets code of its own if that takes at most so many nodes, ...
_COLUMN_NODES = 300
_COLUMN_NODES_FOR_EACH = 8  # ... and so many more for each of the function's own
# A Jacobian may be better sparse with so many columns, and so much work in a dense factorisation.
_MANY_COLUMNS, _MUCH_WORK = 100, 3e7
_MOST_FILL = 0.2  # of a sparse Jacobian
_ROOM_FOR_AN_ENTRY = 12  # floats, while it is planned and solved
_Compiled = tuple[Program, Any, bool, bool]  # the first fields of a trace


class TooLongError(RefusalError):
    """The function has too many operations, however it is traced."""


class Integrations(NamedTuple):
    """The program's one stage gives the arguments and then the result of each."""

    program: Program
    shapes: list[tuple[Field, int]]  # with the number of its times
    tolerance: float  # the loosest
    is_deep: bool  # whether a `DeepNamespace` found them


@dataclass(frozen=True)
class Trace:
    """A function of n parameters and some data, with m real values.

    The program's inputs are the parameters, a direction in them, and the leaves of the data whose
    numbers are in `live`. Its stages are those of `lmx._eval.traced`. The last gives the
    entries of the `pattern`, or else the Jacobian by columns, or its product with the direction if
    `is_seeded`. Complex values are their
    real parts, and then their imaginary parts.
    """

    program: Program
    pattern: Any  # of the Jacobian, as CSR; or None
    is_seeded: bool
    has_derivatives: bool  # unless an operation has no rule, or a parameter acts only by jumps
    m: int
    n: int
    shape: tuple[int, ...]
    is_complex: bool
    live: tuple[int, ...]
    has_branches: bool  # whether a choice depends on the parameters
    precision: float  # of the function itself, which may use narrower floats
    changes_its_data: bool
    may_overflow: bool  # whether the function itself may compute in narrow integers
    integrations: Integrations | None = None


class Subject(NamedTuple):
    """A function, and how it is called: in that `form`, with data that have those `leaves`.

    An `if` takes both ways on the parameters, and on the leaves whose numbers are `varying`.
    """

    function: Any
    form: Form
    data: Any
    leaves: list[Any]
    start: Vector
    varying: Collection[int]
    storage: str  # of the Jacobian: "dense", "sparse", "seeded" for a given pattern, or "auto"


def record(
    subject: Subject, frozen: Collection[int], reach: type[Namespace], snapshot: Snapshot
) -> Trace:
    """Trace with tracers for the parameters, and for the leaves that are not `frozen`."""
    graph, n = Recording(Library), len(subject.start)
    x, _ = graph.input(n), graph.input(n)  # and the direction
    graph.samples[x], graph.varying = subject.start, x.sources
    inputs = {k: _input(graph, leaf) for k, leaf in enumerate(subject.leaves) if k not in frozen}
    for k in subject.varying:
        graph.varying |= inputs[k].sources
    try:
        output, changes_its_data = _output(graph, subject, reach(graph), inputs, snapshot)
        if not output.size or output.node.sources & moving_source(graph):
            reason = "It returns nothing, or a value that a right-hand side has left behind."
            raise RefusalError(reason, 1 << X)
        graph.limit = np.inf
        values = parts(output.node) if output.kind == "c" else (output.node,)
        m = output.size * len(values)
        value = CONCATENATE(values, [output.size] * len(values))
        nodes = in_order([value])
        found = _sparse(subject, value, m, graph) or _dense(subject, value, m, nodes)
        return Trace(
            *found,
            m,
            n,
            output.shape,
            output.kind == "c",
            tuple(inputs),
            any(node.op is WHERE and node.args[0].sources & x.sources for node in nodes),
            max([graph.precision, *(_precision(subject.leaves[k]) for k in frozen)]),
            changes_its_data,
            graph.has_narrow_integers and graph.has_integer_arithmetic,
            _integrations(graph, reach),
        )
    finally:
        graph.close()


def _integrations(graph: Recording, reach: type[Namespace]) -> Integrations | None:
    if not graph.integrations:
        return None
    outputs = [(each, each.length) for node in graph.integrations for each in (*node.args, node)]
    details = [node.detail for node in graph.integrations]
    return Integrations(
        schedule(graph.inputs, [Stage(outputs)]),
        [(field, count) for field, _, count, _ in details],
        max(control.rtol for _, control, _, _ in details),
        reach is not Namespace,
    )


def _sparse(subject: Subject, value: Node, m: int, graph: Recording) -> _Compiled | None:
    """None if its Jacobian is better dense, or must be."""
    x = graph.inputs[X]
    n = x.length
    is_large = n >= _MANY_COLUMNS and m * n * min(m, n) >= _MUCH_WORK
    if not (subject.storage == "sparse" or (subject.storage == "auto" and is_large)):
        return None
    room = available_bytes() / 8 / _ROOM_FOR_AN_ENTRY
    limit = min(room, (_MOST_FILL if subject.storage == "auto" else 1 / _MOST_FILL) * m * n)
    try:
        program, pattern = sparse_program(value, m, x, graph.widths, limit)
    except TooDenseError as error:
        if subject.storage == "auto":
            cause = f"one step makes {error.entries:.3g} entries"
            remedy = (
                "If every residual uses a sum, make that an unknown with an equation of its own."
            )
            if error.is_unknown:
                cause = "a filter, transform, spline, long sum or matrix function hides the pattern"
                remedy = "Write that step with indexing and arithmetic, or pass `jac_sparsity`."
            require_memory(3.0 * m * n, f"The {m} x {n} Jacobian, in which {cause},", remedy)
        return None
    except (NoDerivativeError, TooLargeError, UnsupportedError):
        return None
    finally:
        graph.limit = np.inf
    return (program, pattern, False, True) if 0 < pattern.nnz <= limit else None


def _dense(subject: Subject, value: Node, m: int, nodes: list[Node]) -> _Compiled:
    """For a Jacobian that is found by columns, or by groups of them."""
    graph = value.graph
    x, seed = graph.inputs[X], graph.inputs[SEED]
    is_seeded = subject.storage in ("sparse", "seeded") or count_unit_tangents(x, nodes) > (
        _COLUMN_NODES + _COLUMN_NODES_FOR_EACH * len(nodes)
    )
    tangents = _tangents(value, {x: {0: seed}} if is_seeded else unit_seeds(x, nodes))
    columns = [tangents.get(j, graph.zero) for j in range(1 if is_seeded else x.length)]
    stages = [
        Stage(prepared=hoisted([value, *columns], x.sources | seed.sources)),
        Stage([(value, m)]),
        Stage(prepared=hoisted(columns, seed.sources, np.inf) if is_seeded else ()),
        Stage([(column, m) for column in columns]),
    ]
    is_lost = any(x in node.args and _is_lost(node, tangents, is_seeded) for node in nodes)
    return schedule(graph.inputs, stages), None, is_seeded, not is_lost


def needed_leaves(sources: int | None, live: list[int]) -> set[int]:
    """The leaves whose values may get a trace past a refusal with those sources."""
    if sources is None:
        return set(live)
    if sources & 1 << X:
        return set()
    return {k for number, k in enumerate(live, FIRST_DATUM) if sources & 1 << number}


def _tangents(value: Node, seeds: dict[Node, Tangents]) -> Tangents:
    """None at all, if an operation has no rule."""
    try:
        return Differentiation(value.graph, seeds).of([value])[0]
    except (NoDerivativeError, UnsupportedError):
        return {}


def _is_lost(reader: Node, tangents: Tangents, is_seeded: bool) -> bool:
    """Whether the value has no slope in a parameter that this node reads."""
    if is_seeded or reader.op is not SLICE or reader.length > 1:
        return not tangents
    return reader.detail not in tangents


def _precision(leaf: Any) -> float:
    dtype = np.asarray(leaf).dtype
    return float(np.finfo(dtype if dtype.kind in "fc" else float).eps)


def _input(graph: Recording, leaf: Any) -> Node:
    array = np.asarray(leaf)
    node = graph.input(array.size, graph.kind_of(array.dtype) == "c")
    graph.samples[node] = array.astype(complex if node.is_complex else float, copy=False).ravel()
    return node


def _output(
    graph: Recording,
    subject: Subject,
    namespace: Namespace,
    inputs: dict[int, Node],
    snapshot: Snapshot,
) -> tuple[Tracer, bool]:
    """The function's value, and whether it writes into its data."""
    x, given = graph.inputs[X], []

    def argument(k: int, leaf: Any) -> Any:
        array = np.asarray(leaf)
        if k not in inputs:
            return leaf.copy() if array.ndim else leaf
        given.append(Tracer(graph, inputs[k], array.shape, graph.kind_of(array.dtype)))
        return given[-1]

    def run() -> Any:
        graph.begin_path()
        decisions = graph.decisions
        leaves = (argument(k, leaf) for k, leaf in enumerate(subject.leaves))
        data = rebuilt(subject.data, leaves, namespace.substitute)
        try:
            return subject.form(function, Tracer(graph, x, (x.length,), "f"), data)
        finally:
            snapshot.restore(only_tracers=graph.decisions == decisions)

    try:
        function = namespace.entry(subject.function)
        while True:
            try:
                output = graph.lift(Paths(graph, run).merged())
            except RestartError:
                continue
            return output, any(each.store.version for each in given)
    except (RefusalError, MemoryError):
        raise
    except TooLargeError as error:
        reason = (
            f"The function takes more than {MOST_NODES:,} operations, or converts a growing list "
            f"at each step. Act on whole arrays in place of a Python loop, or {UNCOMPILED}."
        )
        raise TooLongError(reason, 1 << X, error) from None
    except Exception as error:
        if graph.refusal is not None:  # which NumPy has turned into an error of its own
            raise graph.refusal from None
        reason = (
            f"It runs on arrays, but on the tracers for them it raises {error!r}. Write it with "
            f"NumPy's ufuncs and plain indexing, or {UNCOMPILED}."
        )
        raise RefusalError(reason, None, error) from error
