"""Reading COBRA's JSON."""

import json
from typing import Any

from lmx.networks._network import Network, from_reactions

_KINDS: dict[type, str] = {list: "a list", dict: "an object", str: "a string"}


def read_json(text: str) -> Network:
    """An error names the place: a line and a column, or a path such as ``reactions[3].id``."""
    model = json.loads(text)
    species = [
        _field(each, f"metabolites[{i}]", "id", str)
        for i, each in enumerate(_field(model, "the model", "metabolites", list))
    ]
    known, reactions, objective = set(species), [], []
    for k, each in enumerate(_field(model, "the model", "reactions", list)):
        name = _field(each, f"reactions[{k}]", "id", str)
        terms = _field(each, f"reactions[{k}] ({name!r})", "metabolites", dict)
        place = f"reactions[{k}] ({name!r}).metabolites"
        for key in terms.keys() - known:
            raise ValueError(f"{place} names {key!r}, which is not among the metabolites.")
        reactions.append((name, [(key, _number(terms, key, place)) for key in terms]))
        objective += [name] if each.get("objective_coefficient") else []
    return from_reactions(species, reactions, objective)


def _field(holder: Any, place: str, key: str, kind: type) -> Any:
    if not isinstance(holder, dict):
        raise ValueError(f"{place} must be an object, in COBRA JSON.")
    value = holder.get(key)
    if kind is str and type(value) is int:
        return value
    if not isinstance(value, kind):
        raise ValueError(f"{place} must have {_KINDS[kind]} as its {key!r}, in COBRA JSON.")
    return value


def _number(terms: dict[str, Any], key: str, place: str) -> float:
    try:
        return float(terms[key])
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{place}[{key!r}] must be a number, not {terms[key]!r:.40}.") from None
