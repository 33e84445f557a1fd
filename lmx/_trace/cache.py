"""The traces that a compiled function keeps, and when another is worth making."""

from typing import Any, NamedTuple

from lmx._trace.captured import Captured
from lmx._trace.namespace import Namespace
from lmx._trace.trace import Trace

_MOST_TRACES = 32
_FREE_TRACES = 8.0  # that may be made in a row
# A small plain solve earns (n + 1) / 1500 of a trace, which is about a tenth of its own time, ...
_EARNED = 1 / 1500
_DOUBLING_VALUES = 300  # ... and twice that with so many values, since tracing costs no more then


class Entry(NamedTuple):
    """A trace, and what must hold for it to serve again."""

    trace: Trace
    captured: Captured
    frozen: dict[int, Any]  # the checksum of each leaf of the data whose values it needed
    reach: type[Namespace]  # with which it was made
    spare: list[Any]  # for a solver to keep its workspace in, ...
    bounded_spare: list[Any]  # ... and one with bounds, since a fit and its profile take turns
    auditors: list[Any]  # that are not in use, if it integrates


class Cache:
    """An entry for each way in which a function has been called, and the credit for more.

    A trace costs as much as thirty small solves or so. Where every solve would need a new one, as
    with data of ever-changing length, the credit runs out and the function runs as plain Python.
    """

    __slots__ = ("credit", "entries", "values")

    def __init__(self) -> None:
        self.entries: dict[Any, Entry] = {}
        self.credit = _FREE_TRACES
        self.values = 0  # of the last trace, as a guess at the size of a solve

    def affords_a_trace(self, n: int, size: int) -> bool:
        """For solves of n parameters, with so many numbers in their data."""
        work = (n + 1) * (1 + max(size, self.values) / _DOUBLING_VALUES)
        self.credit = min(self.credit + _EARNED * work, _FREE_TRACES)
        if self.credit < 1:
            return False
        self.credit -= 1
        return True

    def keep(self, key: Any, entry: Entry) -> None:
        """In place of the oldest, and of those that watch an object which is gone."""
        alive = [item for item in list(self.entries.items()) if not item[1].captured.is_dead]
        self.entries = dict([*alive[1 - _MOST_TRACES :], (key, entry)])
        self.values = entry.trace.m
