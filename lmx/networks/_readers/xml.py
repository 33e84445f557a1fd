"""Screening XML before libSBML sees it, whose recursion a hostile document could overflow."""

import re
from typing import Any
from xml.parsers import expat

DEEPEST = 200  # levels of elements
WIDEST = 5000  # arguments of one operator, which libSBML may store as a chain
# The text of a <cn>, or after its <sep/>. libSBML stops reading one at a comma, and says nothing.
_NUMBER = re.compile(r"<(?:\w+:)?(?:cn(?:\s[^<>]*)?|sep\s*/)>([^<]*)<(?!!)")
_COMMENTARY = ("notes", "annotation")


def screened(text: str) -> str:
    """The root element, once it is known to be well-formed, shallow and free of entities.

    Notes and annotations are left out, but for their line breaks. They take most of the reading.
    """
    data = re.sub(r"\A<\?xml[^>]*\?>", "", text).encode()
    parser = expat.ParserCreate("utf-8")
    children: list[int] = []  # so far, of each open element
    pieces: list[bytes] = []
    kept_from = skipped_from = skipped_depth = 0

    def enter(name: str, _: Any) -> None:
        nonlocal kept_from, skipped_from, skipped_depth
        if not children:
            kept_from = parser.CurrentByteIndex
            pieces.append(b"\n" * data.count(b"\n", 0, kept_from))
        else:
            children[-1] += 1
        children.append(0)
        if len(children) > DEEPEST:
            raise ValueError(f"its elements are nested more than {DEEPEST} deep.")
        if not skipped_depth and name in _COMMENTARY:
            skipped_from, skipped_depth = parser.CurrentByteIndex, len(children)

    def leave(name: str) -> None:
        nonlocal kept_from, skipped_depth
        if len(children) == skipped_depth:
            skipped_depth, here = 0, parser.CurrentByteIndex
            if data.startswith(b"</" + name.encode(), here):  # and it is not an empty element
                end = data.index(b">", here) + 1
                pieces.extend(
                    [data[kept_from:skipped_from], b"\n" * data.count(b"\n", skipped_from, end)]
                )
                kept_from = end
        if children.pop() > WIDEST and name.endswith(("apply", "piecewise", "lambda")):
            raise ValueError(f"one of its formulas has an operator of over {WIDEST} arguments.")

    def refuse(name: str, *_: Any) -> None:
        raise ValueError(f"it uses the XML entity {name!r}, and entities are not expanded.")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise ValueError(f"it is not well-formed XML: {error}.") from None
    kept = b"".join([*pieces, data[kept_from:]]).decode()
    for number in _NUMBER.finditer(kept):
        try:
            float(number[1].replace("_", ","))
        except ValueError:
            line = kept.count("\n", 0, number.start()) + 1
            raise ValueError(f"line {line}: {number[1].strip()!r:.40} is not a number.") from None
    return kept
