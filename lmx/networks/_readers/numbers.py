"""The numbers of MathML. libSBML stops reading one where it ends for C, and says nothing."""

import math
import re
from collections.abc import Mapping
from fractions import Fraction

_DECIMAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,4})?")
_SMALL_INTEGER = re.compile(r"[+-]?(0|[1-9][0-9]{0,8})")  # which libSBML reads as it is
_SPECIAL = {"inf": "<{0}infinity/>", "nan": "<{0}notanumber/>"}
_PARTS = {"real": 1, "integer": 1, "e-notation": 2, "rational": 2}
_LONGEST = 400  # characters
_LEAST_NORMAL = 2.3e-308


def rewritten_number(tag: str, attributes: Mapping[str, str], parts: list[str]) -> str | None:
    """A `cn` element that libSBML will read rightly, or None if it would this one.

    `parts` are its texts, between any `sep`. A type that the digits contradict gives way to them.
    """
    kind, prefix = attributes.get("type", "real").strip(), tag.removesuffix("cn")
    parts = [part.strip() for part in parts]
    written = " ".join(parts)
    if attributes.get("base", "10").strip() != "10" or len(parts) not in (1, _PARTS.get(kind)):
        raise ValueError(f"{written!r:.40} is not a decimal number of the type {kind!r}.")
    if kind == "real" and written.lower() in _SPECIAL:
        return _SPECIAL[written.lower()].format(prefix)
    if kind == "real" and written.lower() == "-inf":
        return f"<{prefix}apply><{prefix}minus/><{prefix}infinity/></{prefix}apply>"
    if kind not in _PARTS or len(written) > _LONGEST or not all(map(_DECIMAL.fullmatch, parts)):
        raise ValueError(f"{written!r:.40} is not a number.")
    value = _value(kind, parts)
    if not (math.isfinite(value) and (abs(value) > _LEAST_NORMAL or not float(parts[0]))):
        raise ValueError(f"{written!r:.40} is beyond the range of floats.")
    whole = parts[kind in ("real", "e-notation") :]
    if len(parts) == _PARTS[kind] and all(map(_SMALL_INTEGER.fullmatch, whole)):
        return None
    return f"<{tag}>{value!r}</{tag}>"


def _value(kind: str, parts: list[str]) -> float:
    try:
        if len(parts) == 1:
            return float(parts[0])
        first, second = map(Fraction, parts)
        if kind == "rational":
            return float(first / second)
        return float(first * 10**second) if abs(second) <= _LONGEST else math.inf
    except (OverflowError, ZeroDivisionError):
        return math.inf
