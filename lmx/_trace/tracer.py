"""The tracer for an array or a number, which records what is done to it."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lmx._expr.graph import Graph
from lmx._expr.nodes import CONSTANT, Node, TooLargeError, evaluate
from lmx._expr.operations.moves import CONCATENATE, TAKE
from lmx._expr.operations.pointwise import as_complex, parts, truth
from lmx._linalg.memory import require_memory
from lmx._trace.errors import UNCOMPILED, RefusalError
from lmx._trace.store import Store, gather

Shape = tuple[int, ...]

MOST_NODES = 50_000
_MOST_STEPS = 6 * MOST_NODES  # pointwise operations, with those that are repeated
_REREADS, _REREADS_FOR_EACH = 20_000, 8  # items of lists and the like: so many, and for each node
_SHORT_AXIS = 16  # entries, as of a point or a pose
_LARGE_ARRAY = 1e7  # entries, each of which takes a few numbers to trace
KINDS = "bifc"  # truth values, integers, floats and complex numbers, from narrow to wide
_DTYPES = dict(zip(KINDS, map(np.dtype, (bool, int, float, complex)), strict=True))
_NUMBERS = {bool: "b", int: "i", float: "f", complex: "c", np.float64: "f"}
_METHODS = frozenset(
    "all any clip conj conjugate copy cumprod cumsum diagonal dot max mean min nonzero prod ptp "
    "ravel repeat round squeeze std sum swapaxes take trace var".split()
)


class Recording(Graph):
    """The graph of one call, with what else was seen. `library` applies NumPy's functions."""

    def __init__(self, library: Any) -> None:
        super().__init__(MOST_NODES)
        self.library = library
        self.precision = float(np.finfo(float).eps)  # of the narrowest floats in the call
        self.refusal: RefusalError | None = None  # the last, since NumPy may swallow it
        self.has_narrow_integers = self.has_integer_arithmetic = False
        self.widths: dict[int, int] = {}  # by its size, the short last axis of a flattened array
        self.decisions = 0  # that were made at an `if` on a value that varies
        self.varying = 0  # the sources on which an `if` takes both ways
        self.paths: Any = None  # the `Paths` of the innermost call that merges its own
        self.epoch = 0  # counts those calls
        self.samples: dict[Node, Any] = {}  # values at the start, where any are needed
        self.integrations: dict[Node, None] = {}  # in order
        self.is_in_a_field = False  # while the right-hand side of one is traced
        self._steps, self._rereads = 0, 0.0

    def close(self) -> None:
        super().close()
        self.samples.clear()
        self.integrations.clear()

    def begin_path(self) -> None:
        """The function is about to run again."""
        self._rereads = 0

    def reread(self, steps: float) -> None:
        """Count work on values that are known. It may grow only as fast as the graph."""
        self._rereads += steps
        if self._rereads > _REREADS + _REREADS_FOR_EACH * self.size:
            raise TooLargeError

    def sample(self, item: "Tracer") -> Any:
        """Its array at the start."""
        values = np.full(item.size, evaluate(item.node, self.samples))
        return values.astype(item.dtype).reshape(item.shape)[()]

    def refuse(self, reason: str, *values: Any) -> NoReturn:
        """`values` are those whose numbers would be needed to go on."""
        sources = 0
        for value in tracers(values):
            sources |= value.node.sources
        self.refusal = RefusalError(reason, sources)
        raise self.refusal

    def kind_of(self, dtype: Any) -> str:
        dtype = np.dtype(dtype)
        if dtype.kind in "fc":
            self.precision = max(self.precision, float(np.finfo(dtype).eps))
        elif dtype.kind not in "biuO":
            raise TypeError(f"{dtype} is no type of number")
        self.has_narrow_integers |= dtype.kind == "u" or (dtype.kind == "i" and dtype.itemsize < 8)
        return {"u": "i", "O": "f"}.get(dtype.kind, dtype.kind)

    def lift(self, value: Any) -> Any:
        """A tracer for anything that NumPy would take as an array."""
        if type(value) is Tracer:
            if value.graph is not self:
                self.refuse(f"It uses a value that it kept from an earlier call: {UNCOMPILED}.")
            return value
        if type(value) in _NUMBERS:
            return Tracer(self, self.constant(value), (), _NUMBERS[type(value)])
        if not has_tracers(value):
            array = np.asarray(value)
            node = self.constant(array) if array.size else self.zero
            return Tracer(self, node, array.shape, self.kind_of(array.dtype))
        if isinstance(value, np.ndarray):
            return self.lift(value.tolist())
        items = [self.lift(item) for item in value]
        if len({item.shape for item in items}) > 1:
            raise ValueError("the items of a list have different shapes")
        self.reread(sum(item.node.sources != 0 for item in items))
        node = CONCATENATE([item.node for item in items], [item.size for item in items])
        return Tracer(self, node, (len(items), *items[0].shape), widest(items))

    def joined(self, values: Sequence[Any], join: Callable[[list[Any]], Any]) -> "Tracer":
        """What a function that only moves the entries of some arrays makes of them."""
        items = [self.lift(value) for value in values]
        starts = [0, *itertools.accumulate(item.size for item in items)]
        places = join(
            [start + item.numbering() for start, item in zip(starts, items, strict=False)]
        )
        node = gather([item.node for item in items], starts, places.ravel())
        return Tracer(self, node, places.shape, widest(items))

    def pointwise(self, op: Callable[..., Node], values: Sequence[Any], kind: str) -> "Tracer":
        """`op` of the nodes of the broadcast values. Unless it is complex, it is of that kind."""
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise TooLargeError
        items = [self.lift(value) for value in values]
        shapes = {item.shape for item in items} - {()}
        shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
        node = op(*[item.spread(shape) for item in items])
        return Tracer(self, node, shape, "c" if node.is_complex else kind)


def widest(items: Sequence["Tracer"]) -> str:
    """The kind that holds them all."""
    return max([item.kind for item in items], key=KINDS.index)


def tracers(value: Any) -> Iterator["Tracer"]:
    """Those in a value, which may be nested lists, tuples and arrays of objects."""
    if type(value) is Tracer:
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            if type(item) not in _NUMBERS:
                yield from tracers(item)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        yield from tracers(value.ravel().tolist())


def has_tracers(value: Any) -> bool:
    """Whether `tracers` finds any."""
    return any(True for _ in tracers(value))


def known(g: Recording, value: Any, reason: str) -> Any:
    """With arrays in place of the tracers in it, if all are constant, and otherwise a refusal."""
    if type(value) is dict:
        return dict(zip(value, known(g, list(value.values()), reason), strict=True))
    if not has_tracers(value) and type(value) is not tuple:
        return value
    if any(each.node.op is not CONSTANT for each in tracers(value)):
        g.refuse(reason, value)
    if type(value) in (list, tuple):
        return type(value)(known(g, item, reason) for item in value)
    return g.lift(value).known(reason)[()]


class Tracer(NDArrayOperatorsMixin):
    """An array of some shape and kind, as the `entries` of a `Store`. None means all of them."""

    __slots__ = ("_entries", "_epoch", "_node", "_store", "_version", "graph", "kind", "shape")
    __pandas_priority__ = 5000  # above a DataFrame's, so that pandas leaves an operator to this

    def __init__(self, graph: Recording, node: Node, shape: Shape, kind: str) -> None:
        self.graph, self.shape, self.kind = graph, shape, kind
        self._node, self._version, self._epoch = node, 0, graph.epoch
        self._store: Store | None = None  # made when there is a view or an assignment
        self._entries: Any = None

    @property
    def node(self) -> Node:
        """Of the entries as they are now, in order."""
        if self._store is not None and self._version != self._store.version:
            self._node = self._store.read(None if self._entries is None else self._entries.ravel())
            self._version = self._store.version
        return as_complex(self._node) if self.kind == "c" else self._node

    @property
    def store(self) -> Store:
        if self._store is None:
            self._store = Store(self._node, self.size, self._epoch, self.graph.reread)
        return self._store

    def numbering(self) -> Any:
        return np.arange(self.size).reshape(self.shape)

    def spread(self, shape: Shape) -> Node:
        """The node of this, broadcast."""
        node = self.node
        if shape == self.shape or node.length == 1:
            return node
        if math.prod(shape) > _LARGE_ARRAY:
            remedy = f"Work on smaller arrays, or {UNCOMPILED}."
            require_memory(4.0 * math.prod(shape), f"Tracing an array of shape {shape}", remedy)
        places = np.broadcast_to(self.numbering(), shape).ravel()
        return TAKE(node, places) if len(places) else self.graph.zero

    def rearranged(self, move: Callable[[Any], Any]) -> Any:
        """What a function that only moves entries makes of this: a view, if NumPy's is one."""
        entries = self._places()

        def result(moved: Any) -> Any:
            if isinstance(moved, list | tuple):
                return type(moved)(map(result, moved))
            if np.may_share_memory(moved, entries):
                return self._view(moved, moved.shape)
            if not np.ndim(moved):
                return Tracer(self.graph, self.store.read_one(int(moved)), (), self.kind)
            return Tracer(self.graph, self.store.read(moved.ravel()), moved.shape, self.kind)

        return result(move(entries))

    def _places(self) -> Any:
        return self.numbering() if self._entries is None else self._entries

    def _view(self, entries: Any, shape: Shape) -> "Tracer":
        view = Tracer(self.graph, self._node, shape, self.kind)
        view._store, view._entries, view._version = self.store, entries, -1
        return view

    # Values. Only a constant has any.

    def known(self, reason: str) -> Any:
        """The array, or else a refusal for that reason."""
        node = self.node
        if node.op is not CONSTANT:
            self.graph.refuse(reason, self)
        return np.full(self.size, node.value).astype(self.dtype).reshape(self.shape)

    def __bool__(self) -> bool:
        if self.size == 1 and self.node.sources & self.graph.varying and self.graph.paths:
            self.graph.decisions += 1
            return self.graph.paths.decide(truth(self.node))
        return bool(self.known("An `if` needs to know a whole array. Write `np.where`."))

    def _number(self) -> Any:
        return self.known(
            "A value that varies is turned into a Python number, by code that lmx does not reach. "
            "An array that is filled entry by entry must be made in the function, as by `np.zeros`."
        ).item()

    def __float__(self) -> float:
        return float(self._number())

    def __complex__(self) -> complex:
        return complex(self._number())

    def __int__(self) -> int:
        reason = (
            "A value that varies is used as an index or a count. Use `np.where` or `np.interp`."
        )
        return int(self.known(reason).item())

    def __index__(self) -> int:
        if self.size != 1 or self.kind != "i":
            raise TypeError("only one integer can be used as an index")
        return int(self)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """For code that lmx does not reach: an array of objects, each of which records."""
        is_data = not self.node.sources & 1  # which is better known than taken apart
        if is_data or self.kind == "b" or (dtype is not None and np.dtype(dtype) != object):
            return self.known(
                "A value that varies is passed to code that needs a real array, or indexes one. "
                f"Write that step with NumPy's ufuncs, `np.where` or `np.interp`, or {UNCOMPILED}."
            ).astype(dtype or self.dtype)
        items = np.empty(self.size, dtype=object)
        for k, item in enumerate(self.reshape(-1)):
            items[k] = item
        return items.reshape(self.shape)

    def __format__(self, _: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return f"<a value of shape {self.shape} that lmx.compile is tracing>"

    # NumPy's protocols.

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return self.graph.library.ufunc(self.graph, ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, _: Any, args: Any, keywords: Any) -> Any:
        return self.graph.library.function(self.graph, function, args, keywords)

    def __getattr__(self, name: str) -> Any:
        """NumPy also applies a ufunc to an array of objects through a method of its name."""
        if name in _METHODS or type(vars(np).get(name)) is np.ufunc:
            return functools.partial(getattr(np, name), self)
        if name.startswith("_"):
            raise AttributeError(name)
        reason = f"`.{name}` is not supported. Write it with NumPy's ufuncs, or {UNCOMPILED}."
        return getattr(self.known(reason), name)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return _DTYPES[self.kind]

    @property
    def real(self) -> "Tracer":
        return self._part(0) if self.kind == "c" else self

    @property
    def imag(self) -> "Tracer":
        return self._part(1)

    def _part(self, k: int) -> "Tracer":
        return Tracer(self.graph, parts(self.node)[k], self.shape, "f")

    @property
    def T(self) -> Any:
        return self.transpose()

    def transpose(self, *axes: Any) -> Any:
        return self if self.ndim < 2 else self.rearranged(lambda a: a.transpose(*axes))

    def reshape(self, *shape: Any, order: str = "C") -> Any:
        if self.ndim > 1 and 1 < self.shape[-1] <= _SHORT_AXIS and order == "C":
            self.graph.widths[self.size] = self.shape[-1]
        if self._entries is None and order == "C":  # which needs no table of places
            return self._view(None, np.broadcast_to(0, self.shape).reshape(*shape).shape)
        return self.rearranged(lambda a: a.reshape(*shape, order=order))

    def flatten(self, order: str = "C") -> "Tracer":
        return self.reshape(-1, order=order).astype(self.dtype)

    def astype(self, dtype: Any, order: str = "K", *, copy: bool = True) -> "Tracer":
        kind, node = self.graph.kind_of(dtype), self.node
        if kind == self.kind and not copy:
            return self
        if kind == "b":
            node = truth(node)
        elif kind != "c":
            node = parts(node)[0]
            node = self.graph.apply(np.trunc, node) if kind == "i" != self.kind else node
        return Tracer(self.graph, node, self.shape, kind)

    def item(self, *index: Any) -> Any:
        return self.reshape(-1)[index[0]] if index else self.reshape(())[()]

    def to_numpy(self, dtype: Any = None, copy: bool = False) -> "Tracer":
        """For one that stands for a pandas Series."""
        return self.astype(dtype or self.dtype, copy=copy)

    values = property(to_numpy)

    def tolist(self) -> Any:
        return [item.tolist() for item in self] if self.shape else self

    def fill(self, value: Any) -> None:
        self[...] = value

    def __round__(self, digits: int = 0) -> Any:
        return np.round(self, digits)

    def __copy__(self) -> "Tracer":
        return self.astype(self.dtype)

    def __deepcopy__(self, _: Any) -> "Tracer":
        return self.astype(self.dtype)

    def __pow__(self, other: Any) -> Any:
        return np.power(self, other)

    # Indexing.

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("len() of unsized object")
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if type(key) is int and self._entries is None and len(self.shape) == 1:
            if not -self.shape[0] <= key < self.shape[0]:
                raise IndexError(f"index {key} is out of bounds for size {self.shape[0]}")
            return Tracer(self.graph, self.store.read_one(key % self.shape[0]), (), self.kind)
        key = self.graph.library.as_mask(key)
        if self._is_varying_mask(key):
            return self.graph.library.selection(self.astype(self.dtype), key.astype(bool))
        return self.rearranged(lambda a: a[_plain(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        key = self.graph.library.as_mask(key)
        if self._is_varying_mask(key):
            key, value = ..., self.graph.library.merged(self, key, value)
        source = self.graph.lift(value).astype(self.dtype, copy=False)
        is_undone = self.graph.paths and self.graph.paths.may_undo(self.store)
        if key is ... and self._entries is None and not is_undone:
            self.store.write(None, source.spread(self.shape))
            return
        entries = np.asarray(self._places()[_plain(key)])
        if entries.size:
            shape = (1,) * (source.ndim - entries.ndim) + entries.shape
            if is_undone:
                self.graph.paths.note_write(self.store, entries.ravel())
            self.store.write(entries.ravel(), source.spread(shape))

    def _is_varying_mask(self, key: Any) -> bool:
        is_mask = type(key) is Tracer and key.kind == "b" and key.shape == self.shape
        return is_mask and key.node.op is not CONSTANT


def _plain(key: Any) -> Any:
    """An index with no tracer in it."""
    if type(key) is tuple:
        return tuple(map(_plain, key))
    if type(key) is not Tracer:
        return key
    return key.known("A value that varies is used as an index. Use `np.where` or `np.interp`.")
