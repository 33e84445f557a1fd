"""`lmx.compile`, and the function that it returns."""

import copy
import functools
import sys
from collections.abc import Callable
from types import FunctionType, MethodType
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from lmx import _checks
from lmx._eval.quiet import Silence, call_quietly, silently
from lmx._linalg.formats import numeric_array
from lmx._trace.arguments import flatten, rebuilt
from lmx._trace.captured import Captured, checksum
from lmx._trace.errors import UNCOMPILED, CompileError, RefusalError, refused
from lmx._trace.namespace import Wrapper
from lmx._trace.trace import Form, Trace, Vector, needed_leaves, record

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_MOST_TRACES = 32  # that a function keeps
# A captured array is watched only if that costs no more than a solve: up to so many entries, ...
_WATCHED_ENTRIES = 100_000
_WATCHED_FOR_EACH_VALUE = 100  # ... and so many more
_NEAR = 0.1  # of a parameter, or of one


def compile(model: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Let the solvers run a NumPy function at compiled speed, with exact derivatives.

    The first solve calls `model` with tracers, and records what it does. Later solves with data
    of the same shape use that record, without the GIL. No compiler is needed. :doc:`/compile` lists
    what a function may do.

    Parameters
    ----------
    model : callable
        ``model(xdata, *params)`` for `curve_fit` and `curve_fit_batch`; or ``fun(x, *args)`` for
        `least_squares`, `leastsq`, `root`, `fsolve` and their batches.

    Returns
    -------
    callable
        With the name, signature and docstring of `model`. A call of it is a call of `model`. A
        solver that is given it raises `CompileError` if it cannot be compiled.

    Examples
    --------
    >>> import numpy as np
    >>> import lmx
    >>> @lmx.compile
    ... def decay(t, a, k):
    ...     return a * np.exp(-k * t)
    >>> t = np.linspace(0, 4, 20)
    >>> lmx.curve_fit(decay, t, decay(t, 2.5, 0.8))[0].round(6)
    array([2.5, 0.8])
    """
    if type(model) is CompiledModel:
        return model
    return CompiledModel(_checks.function(model, "model"), {})


class Entry(NamedTuple):
    """A trace, and what must hold for it to serve again."""

    trace: Trace
    captured: Captured
    frozen: dict[int, Any]  # the checksum of each leaf of the data whose values it needed
    spare: list[Any]  # for a solver to keep its workspace in


class CompiledModel(Wrapper):
    """A function, with a trace for each way in which a solver has called it."""

    __slots__ = ("_entries", "_owner", "function")

    def __init__(self, function: Callable[..., Any], entries: dict[Any, Entry]) -> None:
        functools.update_wrapper(self, function, updated=())
        self.function, self._entries = function, entries
        self._owner = id(getattr(function, "__self__", None))

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        return self.function(*args, **keywords)

    def __get__(self, instance: Any, _: Any = None) -> "CompiledModel":
        if instance is None or type(self.function) is not FunctionType:
            return self
        return CompiledModel(MethodType(self.function, instance), self._entries)

    def __repr__(self) -> str:
        return f"lmx.compile({self.function!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        """The traces are left behind."""
        function = self.function
        if type(function) is MethodType and type(function.__func__) is FunctionType:
            is_decorated = type(_named(function.__func__)) is CompiledModel
            if is_decorated:
                return getattr, (function.__self__, function.__name__)
        return compile, (self._portable if _named(function) is self else function,)

    @functools.cached_property
    def _portable(self) -> FunctionType:
        """A decorated function has lost its name to this object. Pickle can find this copy."""
        old: Any = self.function
        new = FunctionType(old.__code__, old.__globals__, None, old.__defaults__, old.__closure__)
        functools.update_wrapper(new, old, updated=())
        del new.__wrapped__  # type: ignore[attr-defined]
        new.__kwdefaults__, new.__qualname__ = old.__kwdefaults__, f"{old.__qualname__}._portable"
        return new


class Call:
    """One solve's use of a model: its `trace` for that data, and the data's `leaves`.

    A new trace has been checked at the `start`, and at a point near it within the `box`.
    """

    __slots__ = "_key box data form is_new leaves model spare start trace".split()
    trace: Trace

    def __init__(
        self, model: CompiledModel, form: Form, data: Any, start: Vector, box: Any, is_seeded: bool
    ) -> None:
        self.model, self.form, self.data, self.start, self.box = model, form, data, start, box
        self.leaves: list[Any] = []
        self._key = is_seeded, form, len(start), model._owner, flatten(data, self.leaves)
        entry = model._entries.get(self._key)
        if entry and entry.captured.is_unchanged() and not (entry.frozen and self._thaws(entry)):
            self.trace, self.spare, self.is_new = entry.trace, entry.spare, False
        else:
            self.renew()

    def _thaws(self, entry: Entry) -> bool:
        return any(checksum(self.leaves[k]) != summary for k, summary in entry.frozen.items())

    def with_data(self, data: Any, start: Vector, box: Any) -> "Call":
        """The same trace, for other data of the same structure."""
        other = copy.copy(self)
        other.data, other.start, other.box, other.leaves = data, start, box, []
        flatten(data, other.leaves)
        return other

    def renew(self) -> None:
        """Trace the function as it is now."""
        entries, function = self.model._entries, self.model.function
        others: list[Any] = []
        rebuilt(self.data, iter(self.leaves), others.append)
        captured = Captured([function, *others])
        value = numeric_array(self.value_at(self.start, True), "fun").copy()
        if not value.size:
            raise ValueError("`fun` must return at least one residual.")
        old = entries.pop(self._key, None)
        frozen = set(old.frozen if old else ())
        self._record(value, frozen)
        self.spare, self.is_new = [], True
        captured.forget_changes(_WATCHED_ENTRIES + _WATCHED_FOR_EACH_VALUE * self.trace.m)
        summaries = {k: checksum(self.leaves[k]) for k in frozen}
        entries[self._key] = Entry(self.trace, captured, summaries, self.spare)
        for key in list(entries)[:-_MOST_TRACES]:
            entries.pop(key, None)

    def _record(self, value: Any, frozen: set[int]) -> None:
        """Leaves whose values the function needs, as for an `if` or an index, are `frozen`."""
        function, x = self.model.function, self.start
        while True:
            live = [k for k in range(len(self.leaves)) if k not in frozen]
            try:
                with Silence():
                    given = self.form, len(x), self.data, self.leaves, frozen, self._key[0]
                    self.trace = record(function, *given)
            except RefusalError as refusal:
                needed = needed_leaves(refusal.sources, live)
                if not needed:
                    raise refusal.told(function) from refusal.__cause__
            else:
                if self.agrees(value, x) and self.agrees_near(x):
                    return
                needed = set(live)  # real arrays may serve where tracers do not
                if not needed:
                    raise differs(function, x)
            frozen |= needed

    def value_at(self, x: Vector, copies_data: bool = False) -> Any:
        """The function's own, with no warning and no change to the data."""
        data = self.data
        if copies_data or self.trace.changes_its_data:
            data = rebuilt(data, map(copy.deepcopy, self.leaves), lambda other: other)
        return silently(self.form, self.model.function, x, data)

    def agrees(self, value: Any, x: Vector) -> bool:
        """Whether that value at x is the trace's."""
        return silently(self.trace.agrees, numeric_array(value, "fun"), x, self.start, self.leaves)

    def agrees_near(self, x: Vector) -> bool:
        """The same at a point where no parameter is 0 or 1, which hide a lost term or factor."""
        sizes = (
            np.where(abs(x) > 1e-9, abs(x), 1) * _NEAR * (1.5 + np.sin(np.arange(len(x)) ** 2)) / 2
        )
        near = x + sizes
        if self.box is not None:
            near = np.where(near < self.box[1], near, np.maximum(x - sizes, (x + self.box[0]) / 2))
        value = call_quietly(self.value_at, near)
        return value is None or self.agrees(value, near)


def _named(function: Any) -> Any:
    """What the function's own name stands for."""
    found: Any = sys.modules.get(getattr(function, "__module__", ""))
    for name in getattr(function, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found


def differs(function: Any, x: Vector) -> CompileError:
    """The error for a trace that does not give the function's own value at x."""
    return refused(
        function,
        "Its trace does not give the function's own value at "
        f"{np.array2string(x, threshold=12)} or near it. It may write into an array that was not "
        "made by `np.zeros`, `np.array` or the like within it; rely on the alignment or the gaps "
        "of pandas or masked arrays; test the types of its arguments; keep state; or draw random "
        f"numbers. Make it a function of plain arrays alone, or {UNCOMPILED}.",
    )
