"""Checks of single arguments, with messages that name them."""

import difflib
import math
from collections.abc import Collection, Iterable
from numbers import Real
from typing import Any

import numpy as np


def number(value: Any, name: str, interval: str = "[0, inf)") -> float:
    """`value` as a float within an interval written as in "(0, 1]"."""
    low, high = map(float, interval[1:-1].split(","))
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not (
        isinstance(value, Real)
        and not isinstance(value, bool)
        and (
            low < float(value) < high
            or (interval[0] == "[" and value == low)
            or (interval[-1] == "]" and value == high)
        )
    ):
        raise ValueError(f"`{name}` must be a number in {interval}, not {value!r}.")
    return float(value)


def count(value: Any, name: str, least: int = 1) -> int:
    """`value` as an integer. Infinity, and anything as large, becomes one never reached."""
    if not (
        isinstance(value, Real)
        and not isinstance(value, bool)
        and float(value) >= least
        and (value == math.inf or value == math.floor(value))
    ):
        raise ValueError(f"`{name}` must be an integer of at least {least}, not {value!r}.")
    return int(min(float(value), 2.0**62))


def choice(value: Any, name: str, allowed: Collection[Any]) -> Any:
    """`value`, if it is one of `allowed`."""
    if not (isinstance(value, str | int | np.integer | None) and value in allowed):
        raise ValueError(
            f"`{name}` must be one of {', '.join(map(repr, allowed))}, not "
            f"{value!r}.{suggestion(value, allowed)}"
        )
    return value


def function(value: Any, name: str) -> Any:
    """`value`, if it can be called."""
    if not callable(value):
        raise TypeError(f"`{name}` must be callable, not {type(value).__name__}.")
    return value


def keys(given: Iterable[Any], known: Collection[str], refusal: str) -> None:
    """Raise a TypeError for the first unknown key. Its message begins with `refusal`."""
    for key in given:
        if key not in known:
            raise TypeError(f"{refusal} {key!r}.{suggestion(key, known)}")


def suggestion(word: Any, known: Iterable[Any]) -> str:
    """A sentence that offers the nearest known word, or nothing."""
    nearest = difflib.get_close_matches(str(word), [k for k in known if isinstance(k, str)], 1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
