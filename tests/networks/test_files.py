import bz2
import gzip
import io
import json
import lzma
import zipfile

import cobra
import libsbml
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from lmx.networks import Network, load, steady_state


def sbml(law="", level=3, volume=1.0):
    """2 A <-> B, beside a catalyst E and a boundary species X that it also takes."""
    document = libsbml.SBMLDocument(level, 1 if level == 3 else 4)
    model = document.createModel()
    model.setName("café")
    cell = model.createCompartment()
    cell.setId("cell")
    cell.setSize(volume)
    for name, amount in {"A": 4.0, "B": 0.0, "E": 0.5, "X": 3.0}.items():
        species = model.createSpecies()
        species.setId(name)
        species.setCompartment("cell")
        species.setInitialConcentration(amount)
        species.setBoundaryCondition(name == "X")
    parameter = model.createParameter()
    parameter.setId("k")
    parameter.setValue(5)
    function = model.createFunctionDefinition()
    function.setId("square")
    function.setMath(libsbml.parseL3Formula("lambda(u, u * u)"))
    reaction = model.createReaction()
    reaction.setId("join")
    for reference, name, count in (
        (reaction.createReactant(), "A", 2),
        (reaction.createReactant(), "X", 1),
        (reaction.createProduct(), "B", 1),
    ):
        reference.setSpecies(name)
        reference.setStoichiometry(count)
    if law:
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(law))
    return libsbml.writeSBMLToString(document)


JSON = json.dumps(
    {
        "name": "café",
        "metabolites": [{"id": name} for name in "ABE"],
        "reactions": [{"id": "join", "metabolites": {"A": -2, "B": 1}}],
    },
    indent=1,
    ensure_ascii=False,
)


def matlab(**variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, do_compression=True)
    return file.getvalue()


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model", data)
    return file.getvalue()


COBRA_MAT = matlab(
    model={
        "S": sp.csc_array([[-2.0], [1], [0]]),
        "rxns": np.array(["join"], object),
        "mets": np.array(list("ABE"), object),
    }
)


@pytest.fixture
def read(tmp_path):
    def read(data, name="MODEL.XML", **keywords):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return load(tmp_path / name, **keywords)

    return read


def assert_is_the_model(network):
    assert (network.species, network.reactions, network.kf) == (tuple("ABE"), ("join",), None)
    assert_array_equal(network.N.toarray(), [[-2], [1], [0]])


@pytest.mark.parametrize("text", [sbml(level=2), sbml(), JSON], ids=["level 2", "level 3", "json"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings(read, text, encoding, newline):
    assert_is_the_model(read(text.replace("\n", newline).encode(encoding)))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compression_and_the_size_limit(read, pack):
    assert_is_the_model(read(pack(sbml().encode())))
    assert_is_the_model(read(pack(COBRA_MAT)))
    for large in (sbml().encode() + b" " * 200_000, matlab(S=np.zeros((200, 200)))):
        with pytest.raises(ValueError, match="limit of 100000 bytes"):
            read(pack(large), max_bytes=100_000)


@pytest.mark.parametrize("level", [2, 3])
@pytest.mark.parametrize(
    "law, kf, kr, catalyst",
    [
        ("k * A^2 - 3 * B", 2.5, 1.5, 0),
        ("cell * (k * A * X * A - B / 4)", 15, 0.25, 0),
        ("k * square(A)", 2.5, 0, 0),
        ("E * (-B + 2 * pow(A, 2))", 1, 0.5, 1),
    ],
)
def test_mass_action_laws_are_read(read, level, law, kf, kr, catalyst):
    network = read(sbml(law, level, volume=2))
    assert_allclose([network.kf[0], network.kr[0], network.F[2, 0]], [kf, kr, catalyst])
    state = steady_state(network)
    assert state["A"] + 2 * state["B"] == pytest.approx(4)


@pytest.mark.parametrize("law", ["k * A / (1 + A)", "k * A", "k", "exp(A)"])
def test_other_laws_give_no_constants(read, law):
    network = read(sbml(law))
    assert network.kf is None and list(network.unread_rate_laws) == ["join"]
    with pytest.raises(ValueError, match="mass action"):
        steady_state(network, method="lmls")
    assert steady_state(network.with_rates(1, 1)).success


def test_the_papers_layout(read):
    network = read(
        matlab(F=[[2.0], [0]], R=[[0.0], [1]], kin=np.log([[2.0], [1]]), L=[[1.0, 2]], l0=[[5.0]])
    )
    assert_allclose(steady_state(network).concentrations, [1, 2])


def test_cobra_models_agree_with_their_files(tmp_path):
    model = cobra.io.load_model("textbook")
    cobra.io.save_json_model(model, tmp_path / "core.json")
    cobra.io.save_matlab_model(model, tmp_path / "core.mat")
    direct = Network.from_cobra(model)
    for name in ("core.json", "core.mat"):
        assert (load(tmp_path / name).N != direct.N).nnz == 0
    assert list(direct.prepare().set_aside.values()).count("biomass") == 1


@pytest.mark.parametrize("target", ['"text"', 'SYSTEM "other.txt"'])
def test_entities_are_refused(read, tmp_path, target):
    (tmp_path / "other.txt").write_text("text")
    declared = sbml().replace("<sbml", f"<!DOCTYPE sbml [<!ENTITY e {target}>]>\n<sbml")
    with pytest.raises(ValueError, match="entity 'e'"):
        read(declared.replace("<listOfSpecies>", "<notes>&e;</notes><listOfSpecies>"))


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"hello",
        b"<html></html>",
        b"<a>" * 500,
        b"{}",
        b'{"a":' * 100_000,
        sbml()[:400],
        JSON.replace('"B": 1', '"Q": 1'),
        JSON.replace("-2", '"x"'),
        JSON.replace("-2", "NaN"),
        gzip.compress(JSON.encode())[:-20],
        COBRA_MAT[:-20],
        matlab(other=1.0),
        sbml().replace('species="B"', 'species="Q"'),
    ],
    ids=range(14),
)
def test_unreadable_files_are_named(read, data):
    with pytest.raises(ValueError, match="MODEL.XML"):
        read(data)


def test_damaged_matlab_files_never_crash(read):
    file, rng, refused = io.BytesIO(), np.random.default_rng(0), 0
    scipy.io.savemat(file, {"model": scipy.io.loadmat(io.BytesIO(COBRA_MAT))["model"]})
    for _ in range(1500):
        data = bytearray(file.getvalue())
        data[rng.integers(128, len(data))] = rng.choice([0, 1, 5, 14, 127, 255])
        try:
            read(bytes(data))
        except ValueError:
            refused += 1
    assert 0 < refused < 1500
