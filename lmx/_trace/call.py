"""One solve's use of a compiled function: finding its trace, or making and checking one."""

import contextlib
import copy
import dataclasses
import gc
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from lmx._eval.quiet import Silence, call_quietly, silently
from lmx._linalg.formats import numeric_array
from lmx._trace.arguments import flatten, rebuilt, trace_key
from lmx._trace.cache import Entry
from lmx._trace.captured import Captured, Search, checksum
from lmx._trace.deep_namespace import DeepNamespace, LoopNamespace
from lmx._trace.errors import UNCOMPILED, CompileError, RefusalError, refused
from lmx._trace.leaks import Snapshot
from lmx._trace.model import CompiledModel
from lmx._trace.namespace import Namespace
from lmx._trace.ode.audit import Auditor
from lmx._trace.ode.rerouting import may_integrate
from lmx._trace.paths import TooManyPathsError
from lmx._trace.replay import Replay, irregular
from lmx._trace.trace import Form, Subject, TooLongError, Trace, Vector, needed_leaves, record
from lmx._trace.watch import reads_hold

# A captured array is watched only if that costs no more than a solve: up to so many entries, ...
_WATCHED_ENTRIES = 100_000
_WATCHED_FOR_EACH_VALUE = 100  # ... and so many more
_REACHES = (Namespace, DeepNamespace, LoopNamespace)  # in the order in which they are tried
SMALL = 20_000  # entries of a Jacobian: workspaces up to that size are worth keeping
_FEW_COUNTS = 8  # integers in the data: any more are frozen together, and not a trace for each
_NEAR = 0.1  # of a parameter, or of one
_BEYOND = (1, 1e-2)  # the parts of a step that was not taken, at which the trace is checked


class Call:
    """A model with its `data`, their `leaves`, and its `trace` for those once that is found.

    A new trace has been checked at the `start`, and at a point near it within the `box`. In a
    batch, the leaves whose numbers are `varying` differ from row to row. The checks of a new trace
    integrate for at most `max_time`.
    """

    __slots__ = "entry _key _replay _roots box data form is_new leaves model start".split()
    __slots__ += ["_auditors", "_deadline", "max_time", "trace", "varying"]
    trace: Trace

    def __init__(
        self,
        model: CompiledModel,
        form: Form,
        data: Any,
        start: Vector,
        box: Any,
        storage: str,
        varying: tuple[int, ...] = (),
        max_time: float = np.inf,
    ) -> None:
        self.max_time, self._deadline = max_time, np.inf
        self.model, self.form, self.data, self.start, self.box = model, form, data, start, box
        self.leaves: list[Any] = []
        self._roots, self.varying = [model.function], varying
        self._replay: Replay | None = None
        found = self.leaves, self._roots
        self._key = trace_key(model, form, data, len(start), storage, varying, *found)

    def finds_trace(self, solves: int = 1) -> bool:
        """False if a new one is needed, and would not pay for so many solves."""
        cache = self.model._cache
        entry = cache.entries.get(self._key)
        if (
            entry
            and reads_hold(entry.captured.reads, self._roots)
            and not (entry.frozen and self._thaws(entry))
        ):
            self.entry, self.trace, self.is_new = entry, entry.trace, False
            self._auditors = entry.auditors
            return True
        return self.finds_new_trace(solves)

    def finds_new_trace(self, solves: int = 1) -> bool:
        """The same, where the one that it has is out of date."""
        cache, size = self.model._cache, 0
        for leaf in self.leaves:
            size += getattr(leaf, "size", 1)
        if not cache.affords_a_trace(solves * len(self.start), size):
            cache.entries.pop(self._key, None)
            return False
        self.renew()
        return True

    def use_dense_trace(self) -> None:
        """Go on with a trace whose Jacobian is dense, whatever its pattern."""
        self._key, self._replay = ("dense", *self._key[1:]), None
        if not self.finds_trace():
            self.renew()

    def _thaws(self, entry: Entry) -> bool:
        return any(checksum(self.leaves[k]) != summary for k, summary in entry.frozen.items())

    def move_to(self, data: Any, box: Any) -> None:
        """Go on with the same trace, for other data of the same structure."""
        self.data, self.box, self.leaves = data, box, []
        flatten(data, self.leaves, [])
        if self._replay is not None:
            self._replay.load(self.leaves)

    def renew(self) -> None:
        """Trace the function as it is now."""
        cache, search = self.model._cache, Search(self._roots)
        # An integrator may take for ever, so then the function is called only if the trace fails.
        value = None if may_integrate(search.values) else self._first_value()
        self._deadline = time.monotonic() + self.max_time
        old = cache.entries.pop(self._key, None)
        frozen = set(old.frozen if old else ())
        reaches = sorted(_REACHES, key=lambda reach: not (old and reach is old.reach))
        try:
            with Silence(), _collector_paused():
                reach = self._record(value, frozen, reaches, search.reached())
        except CompileError:
            if value is None:
                self._first_value()  # whose own error comes first
            raise
        captured = Captured(search, _WATCHED_ENTRIES + _WATCHED_FOR_EACH_VALUE * self.trace.m)
        summaries = {k: checksum(self.leaves[k]) for k in frozen}
        self.entry = Entry(self.trace, captured, summaries, reach, [], [], self._auditors)
        self.is_new = True
        cache.keep(self._key, self.entry)
        if not self.has_right_slopes(self._near(self.start, 1)):
            self.drop_derivatives()
        if self._is_late():  # so it has not been checked
            cache.entries.pop(self._key, None)
        if self.trace.m * self.trace.n > SMALL or self._deadline < np.inf:
            self._replay = None  # the solve may need the memory
        self._deadline = np.inf

    def _first_value(self) -> Any:
        data = rebuilt(self.data, map(copy.deepcopy, self.leaves), lambda other: other)
        value = numeric_array(silently(self.form, self.model.function, self.start, data), "fun")
        if not value.size:
            raise ValueError("`fun` must return at least one residual.")
        return value.copy()

    def _is_late(self) -> bool:
        return self.trace.integrations is not None and time.monotonic() > self._deadline

    def _record(
        self, value: Any, frozen: set[int], reaches: list[type[Namespace]], reached: list[Any]
    ) -> Any:
        """Leaves whose values the function needs, as for an `if` or an index, are `frozen`."""
        function, x = self.model.function, self.start
        subject = Subject(
            function, self.form, self.data, self.leaves, x, self.varying, self._key[0]
        )
        while True:
            live, refusal = [k for k in range(len(self.leaves)) if k not in frozen], None
            for reach in reaches:
                is_in_vain = reach is LoopNamespace and type(refusal) is not TooManyPathsError
                if is_in_vain and reach is not reaches[0]:
                    continue
                try:
                    self.trace, self._replay = (
                        record(subject, frozen, reach, Snapshot(reached)),
                        None,
                    )
                except TooLongError as error:
                    raise error.told(function) from None
                except RefusalError as error:
                    is_clearer = refusal is None or error.sources is not None
                    refusal = error if is_clearer else refusal
                    if self._needs_only_indices(error, live):
                        break
                    continue
                if self._has_hidden_jumps():
                    other = subject._replace(
                        storage="seeded" if subject.storage == "sparse" else "dense"
                    )
                    self.trace, self._replay = record(other, frozen, reach, Snapshot(reached)), None
                self._auditors = []
                first = self.value_at(x) if value is None or self.trace.integrations else value
                if (self.agrees(first, x) and self.agrees_at(self._near(x, 1))) or self._is_late():
                    return reach
                refusal = None
            # Where a trace is wrong, real arrays may serve in place of tracers.
            needed = needed_leaves(refusal.sources if refusal else None, live) - set(self.varying)
            if not needed:
                raise refusal.told(function) if refusal else differs(function, x) from (
                    refusal and refusal.__cause__
                )
            counts = {k for k in live if isinstance(self.leaves[k], int | np.integer)}
            is_a_list_of_indices = len(counts) > _FEW_COUNTS and needed <= counts
            frozen |= counts if is_a_list_of_indices else needed

    def _needs_only_indices(self, refusal: RefusalError, live: list[int]) -> bool:
        """Whether it is for want of arrays of integers, which no deeper reach would help with."""
        needed = needed_leaves(refusal.sources or 1, live) - set(self.varying)
        leaves = [self.leaves[k] for k in needed]
        return bool(leaves) and all(np.ndim(leaf) and leaf.dtype.kind in "iu" for leaf in leaves)

    def _has_hidden_jumps(self) -> bool:
        """Whether a parameter that is not in the pattern has an effect, and must be differenced."""
        pattern, x = self.trace.pattern, self.start
        if pattern is None:
            return False
        is_absent = np.bincount(pattern.indices, minlength=len(x)) == 0
        if not is_absent.any():
            return False
        replay, step = self._replayed(), is_absent * (abs(x) + 1) * irregular(len(x))
        here, *others = (replay.values(x + side * step) for side in (0, 1, -1))
        return not all(np.array_equal(here, other, equal_nan=True) for other in others)

    def drop_derivatives(self) -> None:
        """From now on the trace is differenced."""
        self.trace = dataclasses.replace(self.trace, has_derivatives=False)
        self.entry = self.entry._replace(trace=self.trace, spare=[], bounded_spare=[])
        self.model._cache.keep(self._key, self.entry)

    def value_at(self, x: Vector) -> Any:
        """The function's own, with no warning and no change to the data."""
        function, data, leaves = self.model.function, self.data, self.leaves
        if self.trace.changes_its_data:
            leaves = list(map(copy.deepcopy, leaves))
            data = rebuilt(data, iter(leaves), lambda other: other)
        if self.trace.integrations is None:
            return silently(self.form, function, x, data)
        try:
            auditor = self._auditors.pop()
        except IndexError:
            auditor = Auditor(self.trace)
        value = silently(auditor.value, function, self.form, x, data, leaves, self._deadline)
        self._auditors.append(auditor)
        return value

    def _replayed(self) -> Replay:
        if self._replay is None:
            self._replay = Replay(self.trace, self.leaves, self._deadline)
        return self._replay

    def agrees(self, value: Any, x: Vector) -> bool:
        """Whether that value at x is the trace's."""
        return silently(self._replayed().gives, numeric_array(value, "fun"), x)

    def agrees_at(self, x: Vector) -> bool:
        """The same for the function's own, at a point where it need not have one."""
        value = call_quietly(self.value_at, x)
        return value is None or self.agrees(value, x)

    def agrees_around(self, x: Vector, step: Vector | None = None) -> bool:
        """The same on both sides of x, and along a step from it."""
        points = [self._near(x, 1), self._near(x, -1)]
        if step is not None:
            points += [self._inside(x, part * step) for part in _BEYOND]
        return all(map(self.agrees_at, points))

    def has_right_slopes(self, x: Vector) -> bool:
        return not self.trace.has_derivatives or silently(self._replayed().has_right_slopes, x)

    def _near(self, x: Vector, side: int) -> Vector:
        """A point where no parameter is 0 or 1, which hide a lost term or factor."""
        step = side * _NEAR * np.where(abs(x) > 1e-9, abs(x), 1) * irregular(len(x))
        if self.box is not None:
            step = np.where((self.box[0] < x + step) & (x + step < self.box[1]), step, -step)
        return self._inside(x, step)

    def _inside(self, x: Vector, step: Vector) -> Vector:
        """It goes at most half way to a bound."""
        if self.box is None:
            return x + step
        return np.clip(x + step, x / 2 + self.box[0] / 2, x / 2 + self.box[1] / 2)


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """A graph's many nodes would set off full collections, which can take longer than the trace."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def differs(function: Any, x: Vector) -> CompileError:
    """The error for a trace that does not give the function's own value at x."""
    return refused(
        function,
        "Its trace does not give the function's own value at "
        f"{np.array2string(x, threshold=12)} or near it. It may write into an array that was not "
        "made by `np.zeros`, `np.array` or the like within it; rely on the alignment or the gaps "
        "of pandas or masked arrays; catch an exception; keep state; or draw random numbers. "
        f"Make it a function of plain arrays alone, or {UNCOMPILED}.",
    )
