"""Reading SBML. Each construct is honoured, or else named in the network's refusal."""

import math
import re
from dataclasses import replace
from typing import Any

from lmx._optional import require
from lmx.networks._inputs import some
from lmx.networks._kinetics.model import Event, Math, Model, Reaction, Species
from lmx.networks._kinetics.motion import Motion
from lmx.networks._network import Network, from_reactions
from lmx.networks._readers.document import faults, label, read_document, unsupported
from lmx.networks._readers.mathml import MathReader

_NO_LAW = ("", "FLUX_VALUE")  # how reconstructions say that there is none
_BARE_EXPONENT = re.compile(r"(?<![\w.])[\d.]+[eE](?![+-]?\d)")  # which libSBML drops


def read_sbml(text: str) -> tuple[Network, list[str]]:
    """The network, and what its user should be warned of."""
    libsbml = require("libsbml", "networks", "Reading SBML")
    document = read_document(libsbml, text)
    source = document.getModel()
    _require_parsed(source)
    laws = {each.getId(): _formula(each) for each in source.getListOfReactions()}
    lawless = [name for name, formula in laws.items() if formula in _NO_LAW]
    is_reconstruction = laws and len(lawless) == len(laws) and not source.getNumRules()
    is_reconstruction = is_reconstruction and not source.getNumEvents()
    for fault in faults(document):
        if not is_reconstruction or "stoichiometr" in fault.lower():
            raise ValueError(fault)
    refused = unsupported(document)
    if is_reconstruction:
        return _bare_network(source), []
    reader = _ModelReader(source, MathReader(libsbml))
    model = reader.read()
    refused += reader.math.unsupported
    if not (model.values or laws):
        raise ValueError(f"its SBML model is empty{', but for ' + refused[0] if refused else ''}.")
    refusal = f"lmx does not simulate {', '.join(refused[:3])}." if refused else ""
    if lawless and not refusal:
        refusal = f"There is no rate law for {some(lawless)}."
    try:
        network = Network._of_model(model, laws, refusal, is_sound=not refused)
    except ValueError as error:
        if refused:  # which is the likelier cause
            raise ValueError(f"{refusal} Without that, {error}") from None
        raise
    network._objective = frozenset(_objective(source))
    if not refusal:
        Motion(model).prepare()
    notices = [network._refusal] if network._refusal else []
    return network, notices + [
        f"The constraint {label(each)} is not checked." for each in source.getListOfConstraints()
    ]


def _has_math(element: Any) -> bool:
    return element is not None and bool(element.isSetMath())


def _require_parsed(source: Any) -> None:
    """In level 1 a formula is text, and libSBML takes one that it cannot parse for none."""
    laws = [each.getKineticLaw() for each in source.getListOfReactions()]
    for each in filter(None, [*laws, *source.getListOfRules()]):
        text = each.getFormula().strip() if source.getLevel() == 1 else ""
        if text and (each.getMath() is None or _BARE_EXPONENT.search(text)):
            raise ValueError(f"line {each.getLine()}: {text!r:.60} is not a formula.")


def _formula(reaction: Any) -> str:
    law = reaction.getKineticLaw()
    return law.getFormula().strip() if law is not None and law.isSetMath() else ""


def _is_fixed(species: Any) -> bool:
    return species.getBoundaryCondition() or species.getConstant()


def _references(reaction: Any) -> list[tuple[float, Any]]:
    sides = (-1.0, reaction.getListOfReactants()), (1.0, reaction.getListOfProducts())
    return [(sign, reference) for sign, side in sides for reference in side]


def _written_coefficient(reference: Any) -> float:
    value = reference.getStoichiometry() if reference.isSetStoichiometry() else 1.0
    return value / reference.getDenominator()


def _bare_network(source: Any) -> Network:
    """The reactions alone."""
    fixed = {each.getId() for each in source.getListOfSpecies() if _is_fixed(each)}
    assigned = {each.getSymbol() for each in source.getListOfInitialAssignments()}
    reactions = []
    for reaction in source.getListOfReactions():
        terms = []
        for sign, reference in _references(reaction):
            if reference.isSetStoichiometryMath() or (assigned and reference.getId() in assigned):
                raise ValueError(
                    f"reaction {label(reaction)} has a computed coefficient and no law."
                )
            if reference.getSpecies() not in fixed:
                terms.append((reference.getSpecies(), sign * _written_coefficient(reference)))
        reactions.append((reaction.getId(), terms))
    species = [each.getId() for each in source.getListOfSpecies() if each.getId() not in fixed]
    return from_reactions(species, reactions, _objective(source))


def _objective(source: Any) -> list[str]:
    plugin = source.getPlugin("fbc")
    return [
        flux.getReaction()
        for objective in (plugin.getListOfObjectives() if plugin else ())
        for flux in objective.getListOfFluxObjectives()
        if flux.getCoefficient()
    ]


class _ModelReader:
    """Copies a libSBML model into a `Model`."""

    def __init__(self, source: Any, reader: MathReader) -> None:
        self.math, self._source, self._model = reader, source, Model({}, {}, {})
        self._is_point: dict[str, bool] = {}  # for each compartment

    def read(self) -> Model:
        source, model = self._source, self._model
        for each in source.getListOfCompartments():
            self._declare(each.getId(), each.getSize() if each.isSetSize() else 1.0)
            self._is_point[each.getId()] = each.getSpatialDimensionsAsDouble() == 0
        for each in source.getListOfSpecies():
            self._read_species(each)
        for each in source.getListOfParameters():
            self._declare(each.getId(), each.getValue() if each.isSetValue() else math.nan)
        for each in source.getListOfFunctionDefinitions():
            if each.getBody() is not None:
                names = tuple(each.getArgument(k).getName() for k in range(each.getNumArguments()))
                model.functions[each.getId()] = names, self.math.read(each.getBody(), each.getId())
        for each in source.getListOfReactions():
            self._read_reaction(each)
        for each in source.getListOfInitialAssignments():
            self._read_formula(each, each.getSymbol(), model.initial, model.initial)
        for each in source.getListOfRules():
            if not each.isAlgebraic():
                rivals = model.rates if each.isRate() else model.initial
                into = model.rates if each.isRate() else model.assigned
                self._read_formula(
                    each, each.getVariable(), into, rivals, model.assigned, model.rates
                )
        events = [each for each in source.getListOfEvents() if _has_math(each.getTrigger())]
        return replace(model, events=tuple(map(self._read_event, events)))

    def _read_event(self, event: Any) -> Event:
        """Level 2 has persistent triggers that cannot fire at the start."""
        name, trigger, is_level_2 = (
            f"the event {label(event)}",
            event.getTrigger(),
            event.getLevel() < 3,
        )

        def formula(element: Any, default: Math) -> Math:
            owner = event.getIdAttribute() or "an event"
            return self.math.read(element.getMath(), owner) if _has_math(element) else default

        assignments: dict[str, Math] = {}
        for each in filter(_has_math, event.getListOfEventAssignments()):
            target = each.getVariable()
            if target not in self._model.values:
                raise ValueError(f"{name} sets {target!r}, which is an unknown id.")
            if target in assignments or target in self._model.assigned:
                raise ValueError(f"{name} sets {target!r}, which it or a rule sets already.")
            assignments[target] = formula(each, None)
        return Event(
            name,
            formula(trigger, None),
            is_level_2 or not trigger.isSetInitialValue() or trigger.getInitialValue(),
            is_level_2 or not trigger.isSetPersistent() or trigger.getPersistent(),
            formula(event.getDelay(), 0.0),
            formula(event.getPriority(), math.nan),
            not event.isSetUseValuesFromTriggerTime() or event.getUseValuesFromTriggerTime(),
            tuple(assignments.items()),
        )

    def _require_new(self, name: str) -> None:
        if name in self._model.values or name in self._model.reactions:
            raise ValueError(f"the id {name!r} is used twice.")

    def _declare(self, name: str, value: float) -> None:
        self._require_new(name)
        self._model.values[name] = value

    def _read_species(self, species: Any) -> None:
        name, place = species.getId(), species.getCompartment()
        if place not in self._is_point:
            raise ValueError(f"the compartment {place!r} of species {name!r} is an unknown id.")
        as_amount = species.isSetInitialAmount()
        if as_amount and species.isSetInitialConcentration():
            raise ValueError(f"species {name!r} has both an initial amount and a concentration.")
        is_given = as_amount or species.isSetInitialConcentration()
        value = species.getInitialAmount() if as_amount else species.getInitialConcentration()
        self._declare(name, value if is_given else math.nan)
        self._model.species[name] = Species(
            place,
            as_amount,
            species.getHasOnlySubstanceUnits(),
            _is_fixed(species),
            self._is_point[place],
            species.getConversionFactor() or self._source.getConversionFactor() or 1.0,
        )

    def _read_reaction(self, reaction: Any) -> None:
        name, law, terms = reaction.getId(), reaction.getKineticLaw(), []
        for sign, reference in _references(reaction):
            if reference.getSpecies() not in self._model.species:
                raise ValueError(
                    f"reaction {name!r} names {reference.getSpecies()!r}, which is an unknown id."
                )
            size = self._coefficient(reference, name)
            signed = sign * size if type(size) is float else ("times", sign, size)
            terms.append((reference.getSpecies(), signed))
        formula: Math = math.nan
        if _formula(reaction) not in _NO_LAW:
            local = {}
            for each in map(law.getParameter, range(law.getNumParameters())):
                local[each.getId()] = f"{name}.{each.getId()}"
                self._declare(
                    local[each.getId()], each.getValue() if each.isSetValue() else math.nan
                )
            formula = self.math.read(law.getMath(), name, local)
        self._require_new(name)
        self._model.reactions[name] = Reaction(tuple(terms), formula)

    def _coefficient(self, reference: Any, reaction: str) -> Math:
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            return self.math.read(reference.getStoichiometryMath().getMath(), reaction)
        if reference.isSetId() and reference.getLevel() > 2:  # which makes it a variable
            self._declare(reference.getId(), _written_coefficient(reference))
            return reference.getId()
        return _written_coefficient(reference)

    def _read_formula(self, element: Any, name: str, into: dict[str, Math], *rivals: Any) -> None:
        if name not in self._model.values:
            raise ValueError(f"a rule or an assignment sets {name!r}, which is an unknown id.")
        if element.isSetMath():
            if any(name in formulas for formulas in rivals):
                raise ValueError(f"more than one rule or assignment sets {name!r}.")
            into[name] = self.math.read(element.getMath(), name)
