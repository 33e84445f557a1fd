"""A Python `if` on a value that varies: each path is traced, and `where` merges their results."""

import dis
from collections.abc import Callable, Container, Iterable
from typing import Any, NamedTuple

import numpy as np

from lmx._expr.nodes import Indices, Node
from lmx._expr.operations.pointwise import WHERE
from lmx._trace.errors import UNCOMPILED, RefusalError, is_library
from lmx._trace.store import Store
from lmx._trace.tracer import Recording, Tracer

MOST_PATHS = 64  # through one call
_NO_VALUE = object()  # the result of a path that raises
# What a path may raise of itself: at a constant zero, at the end of a chain of `elif`, or to quit.
_OWN_ERRORS = (ArithmeticError, UnboundLocalError, SystemExit)
_NUMERIC = (Tracer, np.ndarray, np.generic, int, float, complex, list, tuple)
UNBOUND = object()  # a variable that has no value on this path


class UnmergeableError(RefusalError):
    """The paths through a call differ in more than the numbers that it returns."""


class TooManyPathsError(RefusalError):
    """A call has more than `MOST_PATHS`."""


class _Outcome(NamedTuple):
    """What a path returns, and what it leaves in the lists and in the arrays that it was given."""

    result: Any
    lists: list[Any]
    writes: dict[Store, tuple[Indices, Indices]]  # the entries, and their places in the store


class Paths:
    """The paths through one call. The `outer` ones, if any, are those through its caller.

    A call is run again for each path. What an inner one does to older arrays, and to the lists
    among the values that it is `given`, is undone after each, and merged like its result.
    """

    def __init__(self, graph: Recording, run: Callable[[], Any], given: Iterable[Any] = ()) -> None:
        self._graph, self._run, self.outer = graph, run, graph.paths
        self._count = 1
        self._script: list[bool] = []  # the choices that this run must make first
        self._choices: dict[Node, bool] = {}  # ... and those that it has made, in order
        self._journal: list[tuple[Store, Indices, Indices]] = []  # with the places before a write
        given = list(given)
        self._lists = [(each, each.copy()) for each in given if type(each) is list]
        self._dicts = [(each, list(map(id, each.values()))) for each in given if type(each) is dict]
        graph.epoch += 1
        self._epoch = graph.epoch

    def merged(self) -> Any:
        """The result of the call, on whichever path its inputs take. NaN on one that raises."""
        self._graph.paths = self
        try:
            outcome = self._explore([])
        finally:
            self._graph.paths = self.outer
        if outcome.result is _NO_VALUE:
            raise ArithmeticError("every path raises")
        for (own, _), items in zip(self._lists, outcome.lists, strict=False):
            own[:] = items
        for store, change in outcome.writes.items():
            store.point(*change)
        return outcome.result

    def decide(self, condition: Node) -> bool:
        """Which way this run goes."""
        paths: Paths | None = self
        while paths is not None:
            if condition in paths._choices:
                return paths._choices[condition]
            paths = paths.outer
        made = len(self._choices)
        if made >= len(self._script):
            self._count += 1
        if self._count > MOST_PATHS:
            self._graph.refusal = TooManyPathsError(
                f"An `if` or a `while` on values that vary makes more than {MOST_PATHS} paths. "
                f"Write `np.where(condition, a, b)`, or {UNCOMPILED}.",
                condition.sources,
            )
            raise self._graph.refusal
        choice = self._choices[condition] = made >= len(self._script) or self._script[made]
        return choice

    def may_undo(self, store: Store) -> bool:
        """Whether a write to it must be noted."""
        return self.outer is not None and store.epoch < self._epoch

    def note_write(self, store: Store, entries: Indices) -> None:
        """Before it is made."""
        if self.may_undo(store):
            self._journal.append((store, entries, store.places(entries)))
            self.outer.note_write(store, entries)

    def _explore(self, script: list[bool]) -> _Outcome:
        self._script, self._choices, self._journal = script, {}, []
        try:
            result = self._run()
        except (Exception, SystemExit) as error:
            if not (self._choices and self._graph.refusal is None and _is_own(error)):
                raise
            result = _NO_VALUE
        made = list(self._choices)
        if not made:
            return _Outcome(result, [], {})
        choices, outcome = list(self._choices.values()), self._undone(result)
        for k in reversed(range(len(script), len(made))):
            other = self._explore([*choices[:k], False])
            outcome = self._merged_outcome(Tracer(self._graph, made[k], (), "b"), outcome, other)
        return outcome

    def _undone(self, result: Any) -> _Outcome:
        if any(list(map(id, own.values())) != before for own, before in self._dicts):
            raise UnmergeableError("It changes a dict under an `if`. Write `np.where`.", None)
        outcome = _Outcome(result, [own.copy() for own, _ in self._lists], {})
        for store in dict.fromkeys(store for store, _, _ in self._journal):
            entries = np.unique(np.concatenate([e for own, e, _ in self._journal if own is store]))
            outcome.writes[store] = entries, store.places(entries)
        for store, entries, places in reversed(self._journal):
            store.point(entries, places)
        for own, before in self._lists:
            own[:] = before
        return outcome

    def _merged_outcome(self, condition: Tracer, a: _Outcome, b: _Outcome) -> _Outcome:
        changed = a.writes | b.writes
        writes = {}
        for store in changed:
            changes = [each.writes.get(store) for each in (a, b)]
            entries = np.unique(np.concatenate([each[0] for each in changes if each]))
            before, sides = store.places(entries), []
            for change in changes:
                store.point(*change or (entries, before))
                sides.append(store.read(entries))
                store.point(entries, before)
            store.write(entries, WHERE(condition.node, *sides))
            writes[store] = entries, store.places(entries)
            store.point(entries, before)
        result = self._merge(condition, a.result, b.result, changed)
        lists = [
            self._merge(condition, *pair, changed) for pair in zip(a.lists, b.lists, strict=True)
        ]
        return _Outcome(result, lists, writes)

    def _merge(self, condition: Tracer, a: Any, b: Any, changed: Container[Store]) -> Any:
        """The function itself may return one number for all its values, as a penalty, or None."""
        is_inner = self.outer is not None
        a, b = (_NO_VALUE if each is None and not is_inner else each for each in (a, b))
        if a is b or b is UNBOUND or (type(a) is type(b) in (int, str) and a == b):
            return a
        if a is UNBOUND:
            return b
        given = [each for each in (a, b) if each is not _NO_VALUE]
        if is_inner and all(type(each) in (tuple, list) for each in given):
            if len(given[0]) == len(given[-1]):
                a, b = ([each] * len(given[0]) if each is _NO_VALUE else each for each in (a, b))
                return type(given[0])(
                    u if u is v else self._merge(condition, u, v, changed)
                    for u, v in zip(a, b, strict=True)
                )
        elif all(isinstance(each, _NUMERIC) for each in given):
            items = [self._graph.lift(each) for each in given]
            shapes = {item.shape for item in items} - (set() if is_inner else {(), (1,)})
            if len(shapes) <= 1 and not any(item.store in changed for item in items):
                return np.where(condition, *[np.nan if v is _NO_VALUE else v for v in (a, b)])
        raise UnmergeableError(
            "What it returns has another shape or type on each side of an `if`.", None
        )


def _is_own(error: BaseException) -> bool:
    """Whether the function would raise that on real numbers too."""
    if isinstance(error, _OWN_ERRORS):
        return True
    last: Any = error.__traceback__
    while last.tb_next is not None:
        last = last.tb_next
    frame = last.tb_frame
    is_raised = dis.opname[frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return is_raised and not is_library(frame.f_globals.get("__name__"))
