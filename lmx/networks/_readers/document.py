"""Getting a sound, flat SBML document from libSBML, and what in it lmx cannot honour."""

import functools
import re
from typing import Any

from lmx.networks._readers.xml import screened

MOST_SUBMODELS = 2000  # instances, with those within them
_UNDERSTOOD = ("comp", "l3v2extendedmath")
_READ = ("", "core", *_UNDERSTOOD)  # the packages whose errors count
# Errors that change no number: libSBML supplies a default, or lmx does not use what is wrong.
_HARMLESS = re.compile(
    r"required attribute.* missing|missing the .*attribute|metaid|sboTerm|\bunit|"
    r"'name'|'compartmentType'|'speciesType'|must not be empty|cannot be empty|"
    r"package '(layout|render|groups)|Package (layout|render|groups)",
    re.IGNORECASE,
)
_UNKNOWN_REQUIRED_PACKAGE = 99107


def read_document(libsbml: Any, text: str) -> Any:
    """With its submodels flattened."""
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + screened(text))
    if document.getModel() is None:
        detail = f" {document.getError(0).getMessage().strip()}" if document.getNumErrors() else ""
        raise ValueError(f"it holds no SBML model.{detail}")
    if document.getPlugin("comp") and not faults(document):
        _flatten(libsbml, document)
    return document


def faults(document: Any) -> list[str]:
    """What libSBML could not read. It only logs that, and leaves the value unset."""
    found = []
    for error in map(document.getError, range(document.getNumErrors())):
        is_ours = error.getPackage() in _READ and error.getErrorId() != _UNKNOWN_REQUIRED_PACKAGE
        if is_ours and (error.isError() or error.isFatal()):
            detail = error.getMessage().strip().rpartition("\n")[2].strip()
            if not _HARMLESS.search(detail):
                found.append(f"line {error.getLine()}: {detail}")
    return found


def unsupported(document: Any) -> list[str]:
    """Each construct that would change the dynamics and is not simulated, with its element."""
    model = document.getModel()
    packages = [
        *(document.getPlugin(k).getPackageName() for k in range(document.getNumPlugins())),
        *map(document.getUnknownPackagePrefix, range(document.getNumUnknownPackages())),
    ]
    uris = map(document.getUnknownPackageURI, range(document.getNumUnknownPackages()))
    found = [
        f"the required package {name!r}"
        for name, key in zip(packages, [*packages[: document.getNumPlugins()], *uris], strict=True)
        if name not in _UNDERSTOOD and document.getLevel() > 2 and document.getPackageRequired(key)
    ]
    found += [
        f"the algebraic rule {label(rule)}" for rule in model.getListOfRules() if rule.isAlgebraic()
    ]
    return found + [
        f"the fast reaction {label(reaction)}"
        for reaction in model.getListOfReactions()
        if reaction.isSetFast() and reaction.getFast()
    ]


def label(element: Any) -> str:
    """For a message."""
    name = element.getIdAttribute() or element.getMetaId()
    return repr(name) if name else f"on line {element.getLine()}"


def _flatten(libsbml: Any, document: Any) -> None:
    plugin = document.getPlugin("comp")
    for external in plugin.getListOfExternalModelDefinitions():
        raise ValueError(
            f"the external model {label(external)} is in another file. Flatten it first."
        )
    if not _count_submodels(plugin, document.getModel()):
        return
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "none")
    options.addOption("stripUnflattenablePackages", False)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS or faults(document):
        raise ValueError(f"its submodels cannot be flattened: {' '.join(faults(document)[:1])}")


def _count_submodels(plugin: Any, main: Any) -> int:
    definitions = {each.getId(): each for each in plugin.getListOfModelDefinitions()}
    path: list[str] = []

    def count(model: Any) -> int:
        own = model.getPlugin("comp")
        total = (
            sum(1 + within(each.getModelRef()) for each in own.getListOfSubmodels()) if own else 0
        )
        if total > MOST_SUBMODELS:
            raise ValueError(f"it has more than {MOST_SUBMODELS} submodels, once flattened.")
        return total

    @functools.cache
    def within(name: str) -> int:
        if name in path or name not in definitions:
            fault = "contains itself" if name in path else "is an unknown id"
            raise ValueError(f"the submodel {name!r} {fault}.")
        path.append(name)
        total = count(definitions[name])
        path.pop()
        return total

    return count(main)
