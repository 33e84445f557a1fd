"""A result with fields that are too costly to make unless they are read."""

from collections.abc import Callable, Iterator
from typing import Any

from scipy.optimize import OptimizeResult


class Later:
    """The value that `make` gives for the `source`."""

    def __init__(self, make: Callable[[Any], Any], source: Any) -> None:
        self.make, self.source = make, source


class LazyResult(OptimizeResult):
    """A `Later` among its values is made when it is first read, in whatever way.

    It is stored as a plain `OptimizeResult`.
    """

    def __getitem__(self, key: str) -> Any:
        value: Any = dict.__getitem__(self, key)
        if type(value) is Later:
            value = self[key] = value.make(value.source)
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())  # with its own, `dict(result)` goes through `__getitem__`

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def pop(self, key: str, *default: Any) -> Any:
        self.get(key)
        return dict.pop(self, key, *default)

    def copy(self) -> dict[str, Any]:
        return {key: self[key] for key in self}

    def items(self) -> Any:
        return self.copy().items()

    def values(self) -> Any:
        return self.copy().values()

    def __reduce_ex__(self, _: Any) -> tuple[Any, ...]:
        return OptimizeResult, (self.copy(),), vars(self) or None


def unmade(result: Any, key: str) -> Any:
    """The source of a field that has not been made, or else the field; or None."""
    value = dict.get(result, key) if isinstance(result, dict) else getattr(result, key, None)
    return value.source if type(value) is Later else value
