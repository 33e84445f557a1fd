"""The scripts that join the Cython sources and mark their C, on small trees of their own."""

import importlib.util
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[2] / "lmx" / "_build"


@pytest.fixture(autouse=True)
def beside_the_scripts(monkeypatch):
    pytest.importorskip("Cython")
    monkeypatch.syspath_prepend(SCRIPTS)


def script(name):
    path = SCRIPTS / f"{name}.py"
    spec = importlib.util.spec_from_file_location(name, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def join(tmp_path):
    """Joins files, given by name and text, and returns the folder of the result."""
    module = script("join")
    module.ROOT = tmp_path
    (tmp_path / "lmx" / "_part").mkdir(parents=True)

    def run(files):
        paths = [tmp_path / "lmx" / "_part" / name for name in files]
        for path, text in zip(paths, files.values(), strict=True):
            path.write_text(text)
        module.join(tmp_path / "out", [path for path in paths if path.suffix != ".py"])
        return tmp_path / "out"

    return run


def test_imports_between_sources_go_and_lines_keep_their_numbers(join):
    user = "from libc.math cimport exp\nfrom lmx._part.b cimport (one,\n    two)\nX = 1\n"
    out = join({"a.pyx": user, "b.pyx": "cdef int one():\n    return 1\n"})
    assert (out / "_part/a.pyx").read_text() == "from libc.math cimport exp\n\n\nX = 1\n"


def test_a_source_comes_after_those_that_it_imports_through_python(join):
    files = {
        "a.pyx": "from lmx._part.plan import plan\n",
        "plan.py": "from lmx._part.z import work\n",
        "z.pyx": "def work():\n    pass\n",
    }
    included = (join(files) / "_compiled.pyx").read_text()
    assert included == 'include "_part/z.pyx"\ninclude "_part/a.pyx"\n'


def test_a_stand_in_offers_what_python_could_import(join):
    text = "A, B = 1, 2\ncdef double C = 3\ncdef class D:\n    pass\ncpdef int e():\n    f = 1\n"
    stand_in = (join({"a.pyx": text}) / "a.py").read_text()
    assert stand_in.endswith("from lmx._compiled import A, B, D, e\n")


@pytest.mark.parametrize(
    "definition",
    [
        "def same():\n    pass\n",
        "same = 1\n",
        "cdef double same = 1  # a reason\n",
        "cdef double[2] same = [1, 2]\n",
        "cdef inline double[::1] same(int n) noexcept nogil:\n    pass\n",
        "cdef enum:  # kinds\n    other\n    same\n",
        "from scipy.special import same\n",
        "cdef double other=1, same=2\n",
        "from scipy.special import erf as same\n",
        "from libc.math cimport exp as same\n",
        "import numpy as same\n",
        "other = same = 1\n",
        "cdef extern from *:\n    double same(double)\n",
    ],
)
def test_one_name_for_two_things_stops_the_build(join, definition):
    with pytest.raises(SystemExit, match="`same` stands for .*lmx._part.a.same"):
        join({"a.pyx": "def same():\n    pass\n", "b.pyx": definition})


def c_function(name, body):
    return f"static int __pyx_f_3lmx_9_compiled_{name}(int n) {{\n  {body};\n}}\n"


def test_whatever_is_not_recognised_keeps_its_optimisation():
    homes = {"Model": "lmx._core.model", "Usual": "lmx._front.usual", "load": "lmx._linalg.matrix"}
    objects = '__Pyx_RefNannySetupContext("name")'
    plain = c_function("norm", "return 0") + c_function("5Usual_run", objects)
    glue, short = c_function("load", objects), c_function("5Model_place", "return 0")
    marked = script("translate").mark(plain + glue + short, homes, ["norm", "Model_place"])
    assert marked == f"{plain}LMX_GLUE {glue}LMX_SHORT {short}"


@pytest.mark.parametrize("code", ["", c_function("norm", '__Pyx_RefNannySetupContext("norm")')])
def test_a_kernel_that_is_not_optimised_stops_the_build(code):
    with pytest.raises(SystemExit, match="not optimised: norm"):
        script("translate").mark(code, {}, ["norm"])
