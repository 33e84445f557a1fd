"""A quick slice of the everyday sweep, which `asv_bench/beside_scipy.py` runs whole."""

import pytest
from benchmarks.everyday import FAMILIES
from benchmarks.everyday.fast_paths import outcomes
from benchmarks.everyday.tally import sweep, tally

import lmx


@pytest.mark.parametrize("extra", [{}, {"method": "lmls"}], ids=["auto", "lmls"])
def test_lmx_keeps_scipys_good_answers(extra):
    families = [family for family in FAMILIES.values() if not family.aside]  # those only measure
    counts = tally(sweep(families, range(3), lmx, **extra))
    assert len(families) >= 100
    assert counts["lost"] <= 0.015 * counts["SciPy good"]
    assert counts["good"] > counts["SciPy good"]
    assert counts["false success"] <= counts["SciPy false success"]


@pytest.mark.parametrize("name", [name for name in FAMILIES if not FAMILIES[name].aside])
def test_the_fast_paths_lose_no_answer_of_the_plain_solve(name):
    assert [each for each in outcomes(FAMILIES[name], 0) if each[1] == "different"] == []
