"""SciPy's own tests, read from its installation and run on lmx's functions."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import scipy.optimize

RUNNER = """
import sys, pytest, lmx, scipy.optimize
for name in ("least_squares", "curve_fit", "leastsq", "root", "fsolve"):
    setattr(scipy.optimize, name, getattr(lmx, name))
    setattr(scipy.optimize._minpack_py, name, getattr(lmx, name))
pytest.main(sys.argv[1:])
"""
ACCEPTS_MORE = {
    "TestLM.test_bounds_not_supported",
    "TestLM.test_m_less_n_not_supported",
    "TestLM.test_sparse_not_supported",
    "TestLM.test_jac_sparsity_not_supported",
    "TestLM.test_LinearOperator_not_supported",
    "TestLM.test_loss",
    "TestLM.test_rosenbrock_cropped",
    "test_least_squares.test_small_tolerances_for_lm",
    "TestLeastSq.test_wrong_shape_func_callable",
    "TestLeastSq.test_wrong_shape_func_function",
    "TestLeastSq.test_func_input_output_length_check",
    "TestCurveFit.test_bounds",
    "TestCurveFit.test_data_point_number_validation",
}
ASSERTS_AN_INTERNAL = {
    "TestCurveFit.test_gh4555b",  # pcov to 2e-7, which is that of MINPACK's own last iterate
    "TestLM.test_full_result",  # MINPACK does not count its Jacobians
    "test_least_squares.test_gh_18793_and_19351",  # which test of convergence is met first
    "TestCurveFit.test_pcov",  # one unidentifiable parameter makes all of MINPACK's pcov infinite
    "TestCurveFit.test_gh4555",  # a finite pcov from a Jacobian that is singular within its error
}


@pytest.mark.skipif(not scipy.__version__.startswith("1.17."), reason="lists SciPy 1.17's tests")
def test_only_the_known_differences_fail(tmp_path):
    folder = Path(scipy.optimize.__file__).parent / "tests"
    classes = ("FSolve", "RootHybr", "RootLM", "Nfev", "LeastSq", "CurveFit")
    subprocess.run(
        [
            sys.executable,
            "-c",
            RUNNER,
            "-q",
            "-p",
            "no:cacheprovider",
            "--junitxml=report.xml",
            folder / "test_least_squares.py",
            *(f"{folder}/test_minpack.py::Test{name}" for name in classes),
        ],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    cases = list(ElementTree.parse(tmp_path / "report.xml").iter("testcase"))
    failed = {
        f"{case.get('classname').split('.')[-1]}.{case.get('name')}"
        for case in cases
        if case.find("failure") is not None or case.find("error") is not None
    }
    assert failed <= ACCEPTS_MORE | ASSERTS_AN_INTERNAL
    assert len(cases) - len(failed) >= 195
