"""The parameters of a fit by name, and their places among its unknowns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmx import _checks
from lmx._fit.signature import Signature
from lmx._front.arguments import UNBOUNDED, Box, Vector, read_bounds
from lmx._front.curve_data import default_start
from lmx._linalg.arrays import finite_vector
from lmx._linalg.formats import real_array

_NUMBERS = (float, int, np.float64)


@dataclass(frozen=True)
class Layout:
    """Each name has one unknown if it `is_shared`, and otherwise one for each of the `sets`."""

    names: tuple[str, ...]
    is_shared: tuple[bool, ...]
    sets: int

    def blocks(self) -> list[Any]:
        """For each name, an index or a slice."""
        if all(self.is_shared):
            return list(range(len(self.names)))
        blocks: list[Any] = []
        first = 0
        for is_shared in self.is_shared:
            blocks.append(first if is_shared else slice(first, first + self.sets))
            first += 1 if is_shared else self.sets
        return blocks

    @property
    def size(self) -> int:
        return len(self.names) + (self.sets - 1) * self.is_shared.count(False)

    def places(self) -> Any:
        """The unknowns that the model is called with, in a row for each set."""
        every = np.arange(self.size)
        return np.column_stack([np.resize(every[block], self.sets) for block in self.blocks()])

    def labels(self) -> list[str]:
        """A name for each unknown."""
        return [
            name if is_shared else f"{name}[{k}]"
            for name, is_shared in zip(self.names, self.is_shared, strict=True)
            for k in range(1 if is_shared else self.sets)
        ]

    def by_name(self, values: Vector) -> dict[str, Any]:
        """Floats, and new arrays."""
        if all(self.is_shared):
            return dict(zip(self.names, values.tolist(), strict=True))
        return {
            name: values[block].copy() if isinstance(block, slice) else float(values[block])
            for name, block in zip(self.names, self.blocks(), strict=True)
        }

    def vector(self, values: Any, argument: str, default: float = np.nan) -> Vector:
        """From a number for all, or a dict or a sequence with a number or an array for each."""
        if not isinstance(values, Mapping):
            values = values if hasattr(values, "__len__") else [values] * len(self.names)
            if len(values) != len(self.names):
                raise ValueError(f"`{argument}` must have a value for each of {self.names}.")
            values = dict(zip(self.names, values, strict=True))
        require_names(values, self.names, argument)
        vector = np.empty(self.size)
        for name, block in zip(self.names, self.blocks(), strict=True):
            value = values.get(name)
            if value is not None and not (type(value) in _NUMBERS and value == value):
                value = self._checked(value, isinstance(block, slice), f"{argument}[{name!r}]")
            vector[block] = default if value is None else value
        return vector

    def _checked(self, value: Any, is_own: bool, label: str) -> Any:
        value = real_array(value, label)
        if value.shape not in ((), (self.sets,) if is_own else ()):
            wanted = f", or one for each of the {self.sets} data sets" if is_own else ""
            raise ValueError(f"`{label}` must be one number{wanted}, not shape {value.shape}.")
        if np.isnan(value).any():
            raise ValueError(f"`{label}` must not be NaN.")
        return value


def require_names(given: Iterable[Any], names: Any, argument: str) -> None:
    """Refuse the first that is not among the `names`."""
    for name in given:
        if not isinstance(name, str) or name not in names:
            known = f" The model has {', '.join(names)}." if len(names) <= 20 else ""
            raise ValueError(
                f"`{argument}` has the unknown parameter {name!r}."
                f"{_checks.suggestion(name, names)}{known}"
            )


def name_list(given: Any, argument: str) -> list[Any]:
    """From None, one name, or several."""
    if not isinstance(given, Iterable | None):
        raise TypeError(f"`{argument}` must be a list of names, not {type(given).__name__}.")
    return [] if given is None else [given] if isinstance(given, str) else list(given)


def read_box(layout: Layout, bounds: Any) -> Box | None:
    """From a pair for each name, or from SciPy's form."""
    if bounds is None or bounds is UNBOUNDED:
        return None
    if not isinstance(bounds, Mapping):
        box = read_bounds(bounds, len(layout.names))
        return box and (layout.vector(box[0], "bounds"), layout.vector(box[1], "bounds"))
    for name, pair in bounds.items():
        if not (hasattr(pair, "__len__") and len(pair) == 2):
            raise ValueError(f"`bounds[{name!r}]` must be a pair (lower, upper), not {pair!r}.")
    lower, upper = (
        layout.vector({name: pair[side] for name, pair in bounds.items()}, "bounds", default)
        for side, default in enumerate(UNBOUNDED)
    )
    if (lower > upper).any():
        label = layout.labels()[np.argmax(lower > upper)]
        raise ValueError(f"In `bounds`, the lower one of {label} is above the upper one.")
    return (lower, upper) if np.isfinite([lower, upper]).any() else None


def read_start(
    layout: Layout, signature: Signature, start: Any, fixed: Any, box: Box | None
) -> tuple[Vector, Box | None]:
    """With the bounds, which are equal for a fixed parameter."""
    if start is not None and not isinstance(start, Mapping):
        start = dict(zip(layout.names, start, strict=True))
    vector = layout.vector({**signature.defaults, **(start or {})}, "start")
    if fixed is box is None and finite_vector(vector) is not None:
        return vector, None
    if isinstance(fixed, Mapping):
        values = layout.vector(fixed, "fixed")
        vector = np.where(np.isnan(values), vector, values)
    is_missing, is_fixed = np.isnan(vector), None
    if fixed := name_list(fixed, "fixed"):
        is_fixed = layout.vector(dict.fromkeys(fixed, 1), "fixed", 0) == 1
        _refuse(layout, is_fixed & is_missing, "is `fixed`, and needs a value there or in `start`")
    if is_missing.any():
        vector = np.where(is_missing, default_start(layout.size, box), vector)
    _refuse(layout, np.isinf(vector), "must have a finite `start`")
    if box is not None:
        is_outside = (vector < box[0]) | (vector > box[1])
        if is_fixed is not None:
            _refuse(layout, is_outside & is_fixed, "is `fixed` outside its `bounds`")
        _refuse(layout, is_outside, "has a `start` outside its `bounds`")
    if is_fixed is not None:
        lower, upper = box or UNBOUNDED
        box = np.where(is_fixed, vector, lower), np.where(is_fixed, vector, upper)
    return vector, box


def _refuse(layout: Layout, is_wrong: Any, complaint: str) -> None:
    if is_wrong.any():
        raise ValueError(f"The parameter {layout.labels()[np.argmax(is_wrong)]} {complaint}.")
