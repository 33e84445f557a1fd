"""Undoing what a traced call has stored in the user's objects."""

from collections.abc import Iterable
from types import FunctionType, ModuleType
from typing import Any

from lmx._trace.namespace import cell_value
from lmx._trace.tracer import has_tracers


class Snapshot:
    """What some dicts, lists, objects and closures hold now."""

    def __init__(self, values: Iterable[Any]) -> None:
        self._dicts: list[tuple[dict[Any, Any], dict[Any, Any]]] = []
        self._lists: list[tuple[list[Any], list[Any]]] = []
        self._cells: list[tuple[Any, Any]] = []
        for value in values:
            items = value if type(value) is dict else getattr(value, "__dict__", None)
            if type(items) is dict and not isinstance(value, ModuleType):
                self._dicts.append((items, items.copy()))
            if type(value) is list:
                self._lists.append((value, value.copy()))
            elif type(value) is FunctionType:
                self._cells += [(cell, cell_value(cell)) for cell in value.__closure__ or ()]

    def restore(self, only_tracers: bool) -> None:
        """Each place that has got a tracer has its earlier value again.

        So has any other that changed, after a path that the real function may never take.
        """

        def must_go(value: Any) -> bool:
            return not only_tracers or _is_of_the_trace(value)

        for items, earlier in self._dicts:
            for key, value in list(items.items()):
                if key in earlier and value is not earlier[key] and must_go(value):
                    items[key] = earlier[key]
                elif key not in earlier and must_go(value):
                    del items[key]
        for sequence, before in self._lists:
            known = set(map(id, before))
            if any(id(item) not in known and must_go(item) for item in sequence):
                sequence[:] = before
        for cell, value in self._cells:
            if cell_value(cell) is not value and must_go(cell_value(cell)):
                cell.cell_contents = value


def _is_of_the_trace(value: Any) -> bool:
    items = list(value.values()) if type(value) is dict else value
    return type(value).__module__.startswith("lmx._trace.objects") or has_tracers(items)
