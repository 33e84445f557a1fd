"""A row of the method table, adjusted by the user's options."""

from functools import partial
from typing import Any

from lmx import _checks
from lmx._core.searches.damping import PythonDamping
from lmx._core.searches.search import Search
from lmx._methods.table import FIXED, GLOBALIZATIONS, METHODS, THRESHOLD, Part

METHOD_OPTIONS = ("preset", "globalization", "damping")
CONSTANTS = frozenset(
    name
    for row in METHODS.values()
    for part in (row.damping, row.multiplier or THRESHOLD, *GLOBALIZATIONS.values())
    for name in (*part.constants, *row.aliases)
)


class Recipe:
    """The parts and constants of a named method. `options` holds only what concerns them."""

    def __init__(self, name: str, options: dict[str, Any]) -> None:
        row = METHODS[name]
        self.published = (
            _checks.choice(options.pop("preset", None), "preset", (None, "published")) is not None
        )
        self.stop = row.stop
        search = _checks.choice(
            options.pop("globalization", row.globalization), "globalization", GLOBALIZATIONS
        )
        if row.multiplier and search != "ratio":
            raise ValueError(
                f"method={name!r} takes its damping from the outcome of the ratio "
                f"test, so it cannot run with globalization={search!r}."
            )
        rule = options.pop("damping", None)
        self.scaled = row.scaled is not None and not self.published and rule is None
        adapts = search == "ratio" or (self.scaled and search == "armijo")
        self.parts = (
            row.damping
            if rule is None
            else Part(partial(PythonDamping, _checks.function(rule, "damping"))),
            row.multiplier or (THRESHOLD if adapts else FIXED),
            GLOBALIZATIONS[search],
        )
        self.constants = {**row.constants, **(row.scaled if self.scaled and row.scaled else {})}
        allowed = {key: rule[1] for part in self.parts for key, rule in part.constants.items()}
        for key, value in options.items():
            known = row.aliases.get(key, key)
            if known not in allowed:
                raise ValueError(
                    f"`{key}` is not a constant of method={name!r} with "
                    f"globalization={search!r}{' and a `damping` rule' * bool(rule)}"
                    f". It has: {', '.join(allowed) or 'none'}."
                )
            self.constants[known] = (
                _checks.number(value, key, allowed[known])
                if isinstance(allowed[known], str)
                else _checks.choice(value, key, allowed[known])
            )
        self.new_search()  # the parts check what involves two constants

    def new_search(self) -> Search:
        """Fresh parts for one loop."""
        damping, multiplier, search = self.parts
        return self._build(
            search,
            damping=self._build(damping),
            multiplier=self._build(multiplier),
            scaled=self.scaled,
        )

    def _build(self, part: Part, **others: Any) -> Any:
        return part.build(
            **others,
            **{
                key: self.constants.get(key, default)
                for key, (default, _) in part.constants.items()
            },
        )
