"""Reading SBML."""

import re
from typing import Any
from xml.parsers import expat

import numpy as np
import scipy.sparse as sp

from lmx._optional import require
from lmx.networks._kinetics.polynomials import LawReader
from lmx.networks._network import Network, from_reactions

_DEEPEST = 200


def read_sbml(text: str) -> Network:
    """The reactions of a document, with the constants of its mass-action laws."""
    libsbml = require("libsbml", "networks", "Reading SBML")
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>\n' + _root(text))
    model = document.getModel()
    if model is None or not model.getNumReactions():
        detail = f" {document.getError(0).getMessage().strip()}" if document.getNumErrors() else ""
        raise ValueError(f"it holds no SBML model with reactions.{detail}")
    moving = [
        item
        for item in model.getListOfSpecies()
        if not (item.getBoundaryCondition() or item.getConstant())
    ]
    species = [item.getId() for item in moving]
    fixed = {item.getId() for item in model.getListOfSpecies()}.difference(species)
    reactions = list(model.getListOfReactions())
    network = from_reactions(
        species,
        [(reaction.getId(), _terms(reaction, fixed)) for reaction in reactions],
        _objective(model),
    )
    network = _with_laws(network, reactions, LawReader(libsbml, model, moving))
    if not np.isnan(network._constants).all():
        values = np.array([_concentration(model, item) for item in moving])
        network.c0 = np.where(values >= 0, values, 1.0)
    return network


def _root(text: str) -> str:
    """The root element, once it is known to be well-formed, shallow and free of entities."""
    data = re.sub(r"\A<\?xml[^>]*\?>", "", text).encode()
    parser, depth, start = expat.ParserCreate("utf-8"), 0, 0

    def enter(name: str, _: Any) -> None:
        nonlocal depth, start
        start, depth = start if depth else parser.CurrentByteIndex, depth + 1
        if depth > _DEEPEST:
            raise ValueError(f"its elements are nested more than {_DEEPEST} deep.")

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse(name: str, *_: Any) -> None:
        raise ValueError(f"it uses the XML entity {name!r}, and entities are not expanded.")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise ValueError(f"it is not well-formed XML: {error}.") from None
    return data[start:].decode()


def _terms(reaction: Any, fixed: set[str]) -> list[tuple[str, float]]:
    terms = []
    for sign, side in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
        for reference in side:
            if reference.isSetStoichiometryMath():
                raise ValueError(f"reaction {reaction.getId()!r} has a computed coefficient.")
            if reference.getSpecies() not in fixed:
                value = reference.getStoichiometry() if reference.isSetStoichiometry() else 1.0
                terms.append((reference.getSpecies(), sign * value))
    return terms


def _objective(model: Any) -> list[str]:
    plugin = model.getPlugin("fbc")
    return [
        flux.getReaction()
        for objective in (plugin.getListOfObjectives() if plugin else ())
        for flux in objective.getListOfFluxObjectives()
        if flux.getCoefficient()
    ]


def _concentration(model: Any, species: Any) -> float:
    if species.isSetInitialConcentration():
        return species.getInitialConcentration()
    compartment = model.getCompartment(species.getCompartment())
    size = compartment.getSize() if compartment and compartment.isSetSize() else 1.0
    return species.getInitialAmount() / size if species.isSetInitialAmount() and size else np.nan


def _column(matrix: Any, k: int) -> dict[int, float]:
    entries = slice(matrix.indptr[k], matrix.indptr[k + 1])
    return dict(zip(matrix.indices[entries].tolist(), matrix.data[entries], strict=True))


def _with_laws(network: Network, reactions: list[Any], reader: LawReader) -> Network:
    """A catalyst that only the law names is added to both sides of its reaction."""
    constants, unread = np.full((2, len(reactions)), np.nan), {}
    catalysts, sides = sp.dok_array(network.F.shape), (network.F.tocsc(), network.R.tocsc())
    for k, reaction in enumerate(reactions):
        law = reaction.getKineticLaw()
        formula = law.getFormula() if law is not None and law.isSetMath() else ""
        if formula.strip() in ("", "FLUX_VALUE"):  # how reconstructions say that there is none
            continue
        found = reader.read(law, _column(sides[0], k), _column(sides[1], k))
        if found is None:
            unread[network.reactions[k]] = formula
            continue
        constants[:, k] = found[:2]
        for i, order in found[2].items():
            catalysts[i, k] = order
    network.F, network.R = (sp.csr_array(side + catalysts) for side in (network.F, network.R))
    constants.flags.writeable = False
    network._constants, network.unread_rate_laws = constants, unread
    return network
