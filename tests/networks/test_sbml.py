"""Each construct of SBML is honoured or refused, and a bad file names its fault."""

import json
import re
import tarfile
import warnings

import libsbml
import numpy as np
import pytest
from benchmarks.reference_data import DATA, biomodels
from common import needs_data
from sbml_text import document, loaded

from lmx.networks import load, steady_state, time_course

PAIR = {"A": 1, "B": 0}, {"k": 2}, {"r": "A -> B; k * A / (1 + A) - B"}


def text(*args, **keywords):
    return libsbml.writeSBMLToString(document(*args, **keywords))


def with_an_algebraic_rule(model):
    rule = model.createAlgebraicRule()
    rule.setIdAttribute("closure")
    rule.setMath(libsbml.parseL3Formula("k - 3"))


def with_a_delay(model):
    model.getReaction(0).getKineticLaw().setMath(libsbml.parseL3Formula("delay(A, 1)"))


@pytest.mark.parametrize(
    "change, words",
    [(with_an_algebraic_rule, "algebraic rule 'closure'"), (with_a_delay, "'delay' in 'r'")],
)
def test_what_is_not_simulated_is_named(tmp_path, change, words):
    source = document(*PAIR)
    change(source.getModel())
    with pytest.warns(UserWarning, match=words):
        network = loaded(tmp_path, source)
    for run in (steady_state, lambda network: time_course(network, [1])):
        with pytest.raises(ValueError, match=words):
            run(network)
    assert steady_state(network.with_random_rates(0)).success


def test_a_required_package_is_named(tmp_path):
    claim = 'xmlns:new="http://www.sbml.org/sbml/level3/version1/new/version1" new:required="true"'
    with pytest.warns(UserWarning, match="required package 'new'"):
        network = loaded(tmp_path, text(*PAIR).replace("<sbml ", f"<sbml {claim} "))
    with pytest.raises(ValueError, match="required package"):
        steady_state(network)


DOUBLING = {f"f{k}": f"lambda(x, f{k - 1}(x) + f{k - 1}(x + 1))" for k in range(1, 60)}
CHAINED = {f"f{k}": f"lambda(x, 1 + f{k - 1}(x))" for k in range(1, 400)}
BAD_FILES = {
    "cycle: . -> . -> .": text({}, {"x": 1, "y": 1}, rules=["x := y", "y := x"]),
    "cycle: .*r": text(*PAIR, rules=["k := r"]),
    "'r' names 'q', which is an unknown id": text(*PAIR).replace("> k <", "> q <"),
    "sets 'q', which is an unknown id": text(*PAIR, rules=["q := 1"]),
    "'Q', which is an unknown id": text(*PAIR).replace('species="B"', 'species="Q"'),
    "no such function": text({"A": 1}, {}, {"r": "A -> ; f(A)"}),
    "'f' calls itself": text(
        {"A": 1}, {}, {"r": "A -> ; f(A)"}, functions={"f": "lambda(x, f(x))"}
    ),
    "value of 'k' is missing": text(PAIR[0], {"k": None}, PAIR[2]),
    "value of 'B' is missing": text({"A": 1, "B": None}, *PAIR[1:]),
    "more than one rule": text(*PAIR, rules=["k := 1", "k' = 1"]),
    "'k' is used twice": text({"A": 1, "B": 0, "k": 1}, *PAIR[1:]),
    "line .*stoichiometry": text(*PAIR).replace('stoichiometry="1"', 'stoichiometry="0,5"'),
    "line .*stoichiometri": text(*PAIR).replace("stoichiometry=", "stoichiometri="),
    "line .*value": text(*PAIR).replace('value="2"', 'value="two"'),
    "line .*'1,5' is not a number": text(*PAIR).replace("> 1 <", "> 1,5 <"),
    "line .*laplacian": text(*PAIR).replace("<divide/>", "<laplacian/>"),
    "nested more than 200": text({"A": 1}, {}, {"r": "A -> ; " + "sin(" * 300 + "A" + ")" * 300}),
    "over 5000 arguments": text(*PAIR).replace("<plus/>", "<plus/>" + "<ci>A</ci>" * 6000),
    "'f59' explodes": text(
        {"A": 1}, {}, {"r": "A -> ; f59(A)"}, functions={"f0": "lambda(x, x)"} | DOUBLING
    ),
    "nested more than 250": text(
        {"A": 1}, {}, {"r": "A -> ; f399(A)"}, functions={"f0": "lambda(x, x)"} | CHAINED
    ),
}


@pytest.mark.parametrize("words", BAD_FILES)
def test_a_bad_file_names_its_fault(tmp_path, words):
    with pytest.raises(ValueError, match=f"model.xml.*{words}"):
        loaded(tmp_path, BAD_FILES[words])


def test_a_missing_start_of_mass_action_must_be_given(model):
    network = model({"A": 1, "B": None}, {}, {"r": "A -> B; A - B"})
    with pytest.raises(ValueError, match="'B' is missing"):
        steady_state(network)
    assert steady_state(network, {"B": 3})["A"] == pytest.approx(2)


def test_long_chains_of_rules_and_long_sums(model):
    rules = [f"x{k} := x{k + 1} + 1" for k in range(3000)]
    total = " + ".join(f"x{k}" for k in range(3000))
    parameters = {f"x{k}": 0 for k in range(3001)}
    network = model({"A": 0}, parameters, {"r": f" -> A; {total} - A"}, rules=rules)
    assert steady_state(network)["A"] == pytest.approx(3000 * 3001 / 2)


def test_ids_are_only_names(model):
    network = model(
        {"x": 1, "__import__": 0}, {"exit": 3}, {"np": "x -> __import__; exit * x^1.5 - __import__"}
    )
    assert steady_state(network).value("x") + steady_state(network).value(
        "__import__"
    ) == pytest.approx(1)


@pytest.mark.parametrize(
    "content, words",
    [
        ('{"metabolites": [\n{"id": }]}', "line 2 column 8"),
        ({"metabolites": [{"id": "A"}, {}], "reactions": []}, r"metabolites\[1\].*'id'"),
        (
            {"metabolites": [], "reactions": [{"id": "r", "metabolites": []}]},
            r"reactions\[0\] \('r'\)",
        ),
        (
            {"metabolites": [{"id": "A"}], "reactions": [{"id": "r", "metabolites": {"A": "x"}}]},
            r"reactions\[0\].*\['A'\] must be a number",
        ),
    ],
)
def test_malformed_json_names_the_file_and_the_place(tmp_path, content, words):
    path = tmp_path / "model.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(ValueError, match=f"model.json.*{words}"):
        load(path)


def suite_verdict(path):
    """True if the time course is right, and None if it is refused."""
    lines = (line.partition(":") for line in path.with_suffix(".txt").read_text().splitlines())
    settings = {key: value.replace(",", " ").split() for key, _, value in lines}
    header, *rows = filter(str.strip, path.with_suffix(".csv").read_text().splitlines())
    times, *columns = np.array([row.split(",") for row in rows], dtype=float).T
    try:
        network = load(path)
        course = time_course(network, times)
    except ValueError:
        words = ("CSymbolDelay", "AlgebraicRule", "FastReaction", "comp:External")
        return None if any(tag.startswith(words) for tag in settings["tags"]) else False
    tolerances = float(settings["relative"][0]), float(settings["absolute"][0])
    for name, wanted in zip(header.replace(" ", "").split(",")[1:], columns, strict=True):
        species = network._model.species.get(name)
        is_amount = species and name in settings["amount"] and not species.is_point
        found = course[name] * (course[species.size] if is_amount else 1)
        if not np.allclose(found, wanted, *tolerances, equal_nan=True):
            return False
    return True


@needs_data
def test_the_sbml_test_suite(tmp_path):
    with tarfile.open(DATA / "sbml_test_suite.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        verdicts = {path.stem: suite_verdict(path) for path in sorted(tmp_path.glob("*.xml"))}
    assert [name for name, verdict in verdicts.items() if verdict is False] == []
    assert sum(map(bool, verdicts.values())) > 1550


@needs_data
def test_curated_models_end_where_integration_does():
    cases, right = biomodels()[::4], 0
    for case in cases:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            state = steady_state(load(case.path), max_time=20)
        is_right = state.success and case.is_right(state.value)
        assert is_right or not state.reached, case.path.name
        right += is_right
    assert right >= len(cases) - 3


def with_the_number(folder, number):
    source = text({}, {"k": None}, rules=["k := 7"])
    return loaded(folder, re.sub("<cn.*</cn>", number, source))


@pytest.mark.parametrize(
    "kind, digits, value",
    [
        ("integer", "2.5", 2.5),
        ("integer", " -1E3 ", -1000),
        ("integer", "010", 10),
        ("integer", "12345678901234567890", 12345678901234567890.0),
        ("integer", "1<!-- twelve -->2", 12),
        ("real", "<![CDATA[.5]]>", 0.5),
        ("real", "&#x32;.", 2),
        ("real", "-INF", -np.inf),
        ("rational", "1.5<sep/>3", 0.5),
        ("rational", "1<sep/>30000000000", 1 / 3e10),
        ("rational", "4", 4),
        ("e-notation", "1.2345678901234e-30<sep/>30", 1.2345678901234),
        ("e-notation", "2<sep/>0.5", 2 * 10**0.5),
        ("e-notation", "3e2", 300),
    ],
)
def test_a_number_is_read_as_it_is_written(tmp_path, kind, digits, value):
    network = with_the_number(tmp_path, f'<cn type="{kind}">{digits}</cn>')
    assert time_course(network, [0])["k"][0] == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    "number",
    [
        *[
            f"<cn>{each}</cn>"
            for each in ("1,5", "1 2", "1_0", "0x10", "٣", "1e999", "1<sep/>2", "")
        ],
        '<cn type="rational">1<sep/>0</cn>',
        '<cn type="rational">1<sep/>2<sep/>3</cn>',
        '<cn type="integer" base="16">10</cn>',
        '<cn type="complex-polar">1<sep/>2</cn>',
        "<cn>1<ci>k</ci></cn>",
        "<cn/>",
        "<apply><times/><cn>3</cn> 2.5 </apply>",
    ],
)
def test_any_other_number_is_refused(tmp_path, number):
    with pytest.raises(ValueError, match="line .*(number|floats)"):
        with_the_number(tmp_path, number)


LEVEL_1 = """<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model name="m">
<listOfCompartments><compartment name="c"/></listOfCompartments>
<listOfSpecies><species name="A" compartment="c" initialAmount="1"/></listOfSpecies>
<listOfParameters><parameter name="k" value="1"/></listOfParameters>
<listOfRules><parameterRule name="k" formula="{}"/></listOfRules>
<listOfReactions><reaction name="r"><listOfReactants><speciesReference species="A"/>
</listOfReactants><kineticLaw formula="{}"/></reaction></listOfReactions></model></sbml>"""


@pytest.mark.parametrize("wrong", ["2,5", "2 *", "(2", "2 3", "2.5.1", "2e", "2 $ 3"])
def test_a_formula_of_level_1_that_does_not_parse(tmp_path, wrong):
    network = loaded(tmp_path, LEVEL_1.format("2.5", "k * A"))
    assert time_course(network, [1])["A"] == pytest.approx(np.exp(-2.5))
    for formulas in ((wrong, "k * A"), ("2.5", f"A * {wrong}")):
        with pytest.raises(ValueError, match="is not a formula"):
            loaded(tmp_path, LEVEL_1.format(*formulas))
