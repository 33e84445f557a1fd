"""The exceptions of a batch, in a form that can be pickled whatever they hold."""

import pickle
from typing import Any


class KeptErrors(dict[Any, Exception]):
    """Exceptions by problem.

    One whose ``__init__`` takes other arguments than it stores can be pickled but not loaded, and
    would break a process pool. Such a one is rebuilt without ``__init__``, or else described.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, ({row: _pack(error) for row, error in self.items()},)


class _WithoutInit:
    def __init__(self, error: Exception) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self.error), self.error.args), vars(self.error)


def _rebuild(kind: type[Exception], args: tuple[Any, ...]) -> Exception:
    return kind.__new__(kind, *args)


def _pack(error: Exception) -> bytes:
    for form in (error, _WithoutInit(error)):
        try:
            packed = pickle.dumps(form)
            if str(pickle.loads(packed)) == str(error):
                return packed
        except Exception:
            continue
    return pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}"))


def _unpack(packed: dict[Any, bytes]) -> KeptErrors:
    return KeptErrors({row: pickle.loads(error) for row, error in packed.items()})
