"""Screening XML before libSBML sees it, whose recursion a hostile document could overflow."""

import re
from typing import Any
from xml.parsers import expat

from lmx.networks._readers.numbers import rewritten_number

DEEPEST = 200  # levels of elements
WIDEST = 5000  # arguments of one operator, which libSBML may store as a chain
# A comment, or text among the arguments of an operator, which libSBML passes over.
_STRAY = re.compile(
    r"<!--.*?-->|<(?:/(?:c[in]|apply|csymbol)|(?:times|plus|minus|divide|power)/)>\s*([^<\s][^<]*)",
    re.DOTALL,
)
_COMMENTARY = ("notes", "annotation")


def screened(text: str) -> str:
    """The root element, once it is known to be well-formed, shallow and free of entities.

    Notes and annotations are left out, but for their line breaks. They take most of the reading.
    Each number is read here, and written again if libSBML would misread it.
    """
    data = re.sub(r"\A<\?xml[^>]*\?>", "", text).encode()
    parser = expat.ParserCreate("utf-8")
    children: list[int] = []  # so far, of each open element
    pieces: list[bytes] = []
    kept_from = skipped_from = skipped_depth = 0

    number: Any = None  # the one that is open: where it begins, its attributes, texts and depth

    def replace(start: int, name: str, new: bytes) -> None:
        """The element that began there and ends here, unless it is empty."""
        nonlocal kept_from
        here = parser.CurrentByteIndex
        if data.startswith(b"</" + name.encode(), here):
            end = data.index(b">", here) + 1
            pieces.extend([data[kept_from:start], new, b"\n" * data.count(b"\n", start, end)])
            kept_from = end

    def take_text(text: str) -> None:
        number[2][-1] += text

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal kept_from, skipped_from, skipped_depth, number
        if number is not None:
            number[2].append("" if name.rpartition(":")[2] == "sep" else f"<{name}>")
        elif not skipped_depth and name.rpartition(":")[2] == "cn":
            number = parser.CurrentByteIndex, attributes, [""], len(children) + 1
            parser.CharacterDataHandler = take_text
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
        nonlocal skipped_depth, number
        if len(children) == skipped_depth:
            skipped_depth = 0
            replace(skipped_from, name, b"")
        elif number is not None and len(children) == number[3]:
            (start, attributes, texts, _), number = number, None
            parser.CharacterDataHandler = None
            try:
                new = rewritten_number(name, attributes, texts)
            except ValueError as error:
                raise ValueError(f"line {parser.CurrentLineNumber}: {error}") from None
            if new is None and b"<!" in data[start : parser.CurrentByteIndex]:  # a comment in it
                kind = attributes.get("type", "real")
                new = f'<{name} type="{kind}">' + f"<{name[:-2]}sep/>".join(texts) + f"</{name}>"
            if new is not None:
                replace(start, name, new.encode())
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
    for stray in _STRAY.finditer(kept):
        if stray[1]:
            line = kept.count("\n", 0, stray.start(1)) + 1
            raise ValueError(f"line {line}: {stray[1].strip()!r:.40} is not a number in a <cn>.")
    return kept
