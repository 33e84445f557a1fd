"""The scripts that join the Cython sources and mark their C, on small trees of their own."""

import importlib.util
from pathlib import Path

import pytest


def script(name):
    path = Path(__file__).parents[2] / "lmx" / "_build" / f"{name}.py"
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
    ],
)
def test_one_name_for_two_things_stops_the_build(join, definition):
    with pytest.raises(SystemExit, match="`same` stands for one thing in lmx._part.a and"):
        join({"a.pyx": "def same():\n    pass\n", "b.pyx": definition})


def test_only_functions_without_python_objects_are_marked():
    numeric = "static double __pyx_f_3lmx_norm(int n) {\n  return 0;\n}\n"
    declared = "static double __pyx_f_3lmx_norm(int); /*proto*/\n"
    glue = 'static int __pyx_f_3lmx_load(PyObject *a) {\n  __Pyx_RefNannySetupContext("load");\n}\n'
    marked = script("translate").mark(declared + glue + numeric)
    assert marked == declared + glue + "LMX_NUMERIC " + numeric
