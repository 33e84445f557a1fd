"""One trace of a function: from a call with tracers to a program with its derivatives."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmx._eval.traced import DATA, FIRST_DATUM, SEED, VALUES, X
from lmx._expr.graph import TooLargeError
from lmx._expr.loops import UnsupportedError
from lmx._expr.machine import Machine, Program
from lmx._expr.nodes import Node, in_order
from lmx._expr.schedule import Stage, hoisted, schedule
from lmx._expr.tangents import (
    DIFFERENCED_ACCURACY,
    Differentiation,
    Tangents,
    count_unit_tangents,
    unit_seeds,
)
from lmx._trace.arguments import rebuilt
from lmx._trace.errors import UNCOMPILED, RefusalError
from lmx._trace.library import Library
from lmx._trace.namespace import Namespace
from lmx._trace.tracer import Recording, Tracer

Vector = NDArray[np.float64]
Form = Callable[[Any, Any, Any], Any]  # calls a function with the parameters and the data

MOST_NODES = 50_000
# Each column of the Jacobian gets code of its own if that takes at most so many nodes, ...
_COLUMN_NODES = 300
_COLUMN_NODES_FOR_EACH = 8  # ... and so many more for each of the function's own
_SLOW_CHECK_MARGIN = 1e-9  # of the parameters and the values: what rounding may explain
_CANCELLED = 1e-13  # ... and of the largest value, in one that is the difference of two like it
_NARROW_MARGIN = 100  # the first in roundings, for a function that uses narrower floats


@dataclass(frozen=True)
class Trace:
    """A function of n parameters and some data, with m real values.

    The program's inputs are the parameters, a direction in them, and the leaves of the data whose
    numbers are in `live`. Its stages are those of `lmx._eval.traced`. The last gives the
    Jacobian by columns, or its product with the direction if `is_seeded`. Complex values are their
    real parts, and then their imaginary parts.
    """

    program: Program
    m: int
    n: int
    shape: tuple[int, ...]
    is_complex: bool
    is_seeded: bool
    live: tuple[int, ...]
    has_derivatives: bool  # unless some parameter acts only through jumps, as of `round`
    accuracy: float  # of the derivatives
    precision: float  # of the function itself, which may use narrower floats
    changes_its_data: bool

    def agrees(self, value: Any, x: Vector, start: Vector, leaves: list[Any]) -> bool:
        """Whether the function's own `value` at x is that of the program, to rounding.

        A value may be all cancellation, so it is also measured by its derivatives, and by what it
        was at the `start` of the solve.
        """
        value = np.ravel(value)
        if value.dtype.kind not in "biufc" or np.iscomplexobj(value) != self.is_complex:
            return False
        theirs = np.concatenate([value.real, value.imag]) if self.is_complex else value
        machine = Machine(self.program)
        machine.set(SEED, x)
        for number, k in enumerate(self.live, FIRST_DATUM):
            machine.set(number, leaves[k])

        def at(point: Vector) -> Vector:
            machine.set(X, point)
            machine.evaluate(DATA)
            return machine.evaluate(VALUES)

        ours = at(x)
        if ours.shape != theirs.shape:
            return False
        differs = (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
        if not differs.any():
            return True
        margin = max(_SLOW_CHECK_MARGIN, _NARROW_MARGIN * self.precision)
        allowed = margin * np.nan_to_num(abs(ours) + abs(at(start)), posinf=0)
        allowed += _CANCELLED * abs(ours[np.isfinite(ours)]).max(initial=0)
        for wave in (np.sin, np.cos):  # moves in which errors do not cancel
            move = margin * np.where(x == 0, 1, x) * wave(np.arange(1.0, self.n + 1) ** 2)
            allowed += np.nan_to_num(abs(at(x + move) - ours), posinf=0)
        return bool((abs(ours - theirs) <= allowed)[differs].all())


def record(
    function: Any,
    form: Form,
    n: int,
    data: Any,
    leaves: list[Any],
    frozen: Collection[int],
    is_seeded: bool,
) -> Trace:
    """Trace with tracers for the parameters, and for the leaves that are not `frozen`."""
    graph = Recording(MOST_NODES, Library)
    namespace, x, seed = Namespace(graph), graph.input(n), graph.input(n)
    given = [_leaf(graph, leaf, k in frozen) for k, leaf in enumerate(leaves)]
    try:
        traced_data = rebuilt(data, iter(given), namespace.substitute)
        output = _output(graph, form, namespace.entry(function), x, traced_data)
        graph.limit = np.inf
        values = graph.parts(output.node) if output.kind == "c" else (output.node,)
        m = output.size * len(values)
        value = graph.concatenate(values, [output.size] * len(values))
        nodes = in_order([value])
        is_seeded = is_seeded or count_unit_tangents(x, nodes) > (
            _COLUMN_NODES + _COLUMN_NODES_FOR_EACH * len(nodes)
        )
        derivatives = Differentiation(graph, {x: {0: seed}} if is_seeded else unit_seeds(x, nodes))
        (tangents,) = derivatives.of([value])
        columns = [tangents.get(j, graph.zero) for j in range(1 if is_seeded else n)]
        stages = [
            Stage(prepared=hoisted([value, *columns], x.sources | seed.sources)),
            Stage([(value, m)]),
            Stage(prepared=hoisted(columns, seed.sources) if is_seeded else ()),
            Stage([(column, m) for column in columns]),
        ]
        return Trace(
            schedule(graph.inputs, stages),
            m,
            n,
            output.shape,
            output.kind == "c",
            is_seeded,
            tuple(k for k in range(len(leaves)) if k not in frozen),
            not any(x in node.args and _is_lost(node, tangents, is_seeded) for node in nodes),
            float(np.finfo(float).eps) if derivatives.is_exact else DIFFERENCED_ACCURACY,
            graph.precision,
            any(type(each) is Tracer and each.store.version for each in given),
        )
    except UnsupportedError as error:
        raise RefusalError(f"Its derivative needs {error}: {UNCOMPILED}.", 1 << X) from None
    finally:
        graph.close()


def needed_leaves(sources: int | None, live: list[int]) -> set[int]:
    """The leaves whose values may get a trace past a refusal with those sources."""
    if sources is None:
        return set(live)
    if sources & 1 << X:
        return set()
    return {k for number, k in enumerate(live, FIRST_DATUM) if sources & 1 << number}


def _is_lost(reader: Node, tangents: Tangents, is_seeded: bool) -> bool:
    """Whether the value has no slope in a parameter that this node reads."""
    if is_seeded or reader.op != "slice" or reader.length > 1:
        return not tangents
    return reader.detail not in tangents


def _leaf(graph: Recording, leaf: Any, is_frozen: bool) -> Any:
    array = np.asarray(leaf)
    kind = graph.kind_of(array.dtype)
    if is_frozen:
        return leaf.copy() if array.ndim else leaf
    return Tracer(graph, graph.input(array.size, kind == "c"), array.shape, kind)


def _output(graph: Recording, form: Form, function: Any, x: Node, data: Any) -> Tracer:
    try:
        return graph.lift(form(function, Tracer(graph, x, (x.length,), "f"), data))
    except RefusalError:
        raise
    except TooLargeError as error:
        reason = (
            f"The function takes more than {MOST_NODES:,} operations. Let each act on a whole "
            f"array in place of a Python loop, or {UNCOMPILED}."
        )
        raise RefusalError(reason, 1 << X, error) from None
    except Exception as error:
        if graph.refusal is not None:  # which NumPy has turned into an error of its own
            raise graph.refusal from None
        reason = (
            f"It runs on arrays, but on the tracers for them it raises {error!r}. Write it with "
            f"NumPy's ufuncs and plain indexing, or {UNCOMPILED}."
        )
        raise RefusalError(reason, None, error) from error
