"""Checks of what describes a network."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lmx import _checks
from lmx._linalg.formats import checked_csr, real_array

Vector = NDArray[np.float64]


def finite_matrix(value: Any, name: str) -> Any:
    """A new CSR array of floats with no stored zero."""
    value = checked_csr(value, name) if sp.issparse(value) else real_array(value, name)
    if value.ndim != 2:
        raise ValueError(f"`{name}` must have two dimensions, not shape {value.shape}.")
    if value.dtype.kind == "c":
        raise ValueError(f"`{name}` must be real.")
    matrix = sp.csr_array(value, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"`{name}` must be finite.")
    return matrix


def names(value: Any, size: int, name: str, prefix: str) -> tuple[str, ...]:
    """Distinct names, which are `prefix` and the index if none are given."""
    if value is None:
        return tuple(f"{prefix}{i}" for i in range(size))
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        raise ValueError(f"`{name}` must be a sequence of names, not {value!r}.")
    found = tuple(map(str, value))
    if len(found) != size:
        raise ValueError(f"`{name}` must hold {size} names, not {len(found)}.")
    if len(set(found)) < size:
        raise ValueError(f"`{name}` holds {Counter(found).most_common(1)[0][0]!r} more than once.")
    return found


_LAST_PLACES: list[tuple[Any, dict[str, int]]] = [((), {})]


def places_of(labels: tuple[str, ...]) -> dict[str, int]:
    """The place of each. The states of a scan share their labels, so the last answer is kept."""
    known, places = _LAST_PLACES[0]
    if known is not labels:
        places = {label: i for i, label in enumerate(labels)}
        _LAST_PLACES[0] = labels, places
    return places


def position(key: Any, places: Mapping[str, Any], name: str) -> Any:
    """The entry of a species, a reaction or another id."""
    if key not in places:
        raise UnknownNameError(
            f"`{name}` names {key!r}, which is not in the network.{_checks.suggestion(key, places)}"
        )
    return places[key]


class UnknownNameError(KeyError, ValueError):
    """A name that the network does not have."""

    __str__ = ValueError.__str__


def amounts(value: Any, labels: Sequence[str], name: str, default: Vector) -> Vector:
    """A number of at least zero for each label: from one, from all, or from some by name."""
    given: Any = slice(None)
    result = np.array(default)
    if (
        isinstance(value, Mapping)
        or getattr(getattr(value, "index", 0), "inferred_type", None) == "string"
    ):
        places = {label: i for i, label in enumerate(labels)}
        items = dict(value.items())
        given = np.array([position(key, places, name) for key in items], dtype=np.intp)
        value = list(items.values())
    array = real_array(value, name)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.shape not in ((), result[given].shape):
        raise ValueError(f"`{name}` must have shape {result[given].shape}, not {array.shape}.")
    result[given] = array
    for i in np.arange(len(labels))[given][~(np.isfinite(result) & (result >= 0))[given]]:
        raise ValueError(
            f"`{name}` must be finite and not negative, but for {labels[i]!r} it is {result[i]}."
        )
    return result


def some(labels: Sequence[str], limit: int = 5) -> str:
    """The first few names, for a message."""
    more = f" and {len(labels) - limit} more" if len(labels) > limit else ""
    return ", ".join(map(repr, labels[:limit])) + more
