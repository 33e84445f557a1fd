"""A quick slice of the everyday sweep, which `asv_bench/beside_scipy.py` runs whole."""

import pytest
from benchmarks.everyday import FAMILIES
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
