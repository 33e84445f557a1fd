"""Small SBML documents, from formulas."""

import libsbml

from lmx.networks import load


def document(
    species=(), parameters=(), reactions=(), *, rules=(), sizes=None, functions=(), events=()
):
    """A level 3 document.

    `species` map "A", "$boundary" or "A@compartment" to concentrations. `reactions` map ids to
    lines such as "2 A + B -> C; law". `rules` are lines such as "x := formula" for an assignment
    rule, "x' = formula" for a rate rule, and "x = formula" for an initial assignment. `events` are
    lines such as "time > 1: A = 2; k = 0", or pairs of one and a dict of its other attributes.
    """
    made = libsbml.SBMLDocument(3, 2)
    model = made.createModel()

    def add(element, name, **attributes):
        element.setId(name)
        for key, value in attributes.items():
            if value is not None:
                getattr(element, "set" + key)(value)
        return element

    for name, formula in dict(functions).items():
        add(model.createFunctionDefinition(), name, Math=libsbml.parseL3Formula(formula))
    for name, size in (sizes or {"cell": 1}).items():
        add(model.createCompartment(), name, Size=size, Constant=False)
    for key, value in dict(species).items():
        name, _, place = key.lstrip("$").partition("@")
        flags = {"BoundaryCondition": key[0] == "$", "HasOnlySubstanceUnits": False}
        added = add(
            model.createSpecies(), name, InitialConcentration=value, Constant=False, **flags
        )
        added.setCompartment(place or model.getCompartment(0).getId())
    for name, value in dict(parameters).items():
        add(model.createParameter(), name, Value=value, Constant=False)
    for name, line in dict(reactions).items():
        _add_reaction(add(model.createReaction(), name, Reversible=True), line)
    for line in rules:
        left, _, formula = line.partition("=")
        name = left.strip(" :'")
        if left.endswith(":") or "'" in left:
            rule = model.createRateRule() if "'" in left else model.createAssignmentRule()
            rule.setVariable(name)
        else:
            rule = model.createInitialAssignment()
            rule.setSymbol(name)
        rule.setMath(libsbml.parseL3Formula(formula))
    for k, line in enumerate(events):
        line, others = (line, {}) if isinstance(line, str) else line
        _add_event(add(model.createEvent(), f"e{k}"), line, **others)
    return made


def _add_event(event, line, delay=None, priority=None, persistent=True, early=True, before=True):
    condition, assignments = line.split(":")
    event.setUseValuesFromTriggerTime(early)
    trigger = event.createTrigger()
    trigger.setMath(libsbml.parseL3Formula(condition))
    trigger.setPersistent(persistent)
    trigger.setInitialValue(before)
    for make, formula in ((event.createDelay, delay), (event.createPriority, priority)):
        if formula is not None:
            make().setMath(libsbml.parseL3Formula(formula))
    for name, formula in (each.split("=") for each in assignments.split(";")):
        assignment = event.createEventAssignment()
        assignment.setVariable(name.strip())
        assignment.setMath(libsbml.parseL3Formula(formula))


def _add_reaction(reaction, line):
    equation, law = line.split(";")
    makers = reaction.createReactant, reaction.createProduct
    for side, make in zip(equation.split("->"), makers, strict=True):
        for term in filter(str.strip, side.split("+")):
            *count, name = term.split()
            reference = make()
            reference.setSpecies(name)
            reference.setStoichiometry(float(count[0]) if count else 1.0)
            reference.setConstant(True)
    reaction.createKineticLaw().setMath(libsbml.parseL3Formula(law))


def loaded(folder, source):
    """The network of a document, or of its text."""
    path = folder / "model.xml"
    path.write_text(source if isinstance(source, str) else libsbml.writeSBMLToString(source))
    return load(path)
