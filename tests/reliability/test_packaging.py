import graphlib
import importlib.metadata
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lmx

PACKAGE = Path(lmx.__file__).parent
SOURCE = Path(__file__).parents[2] / "lmx"
LAYERS = [
    "_build",
    "_optional",
    "_checks",
    "_simd",
    "_linalg",
    "_expr",
    "_ode",
    "_eval",
    "_core",
    "_methods",
    "_trace",
    "_front",
    "_fit",
    "problems",
    "profiles",
    "networks",
]


def python(code, folder, *flags):
    command = [sys.executable, *flags, "-c", code]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_import_loads_no_optional_dependency(tmp_path):
    code = (
        "import sys, scipy.optimize; before = set(sys.modules)\n"  # SciPy may load sksparse itself
        "import lmx; lmx.networks, lmx.problems, lmx.profiles; print(*set(sys.modules) - before)"
    )
    loaded = python(code, tmp_path).stdout.split()
    assert "lmx.networks" in loaded
    assert not {"libsbml", "cobra", "matplotlib", "tqdm", "sksparse", "numba", "pandas"} & {*loaded}


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[progress\]"'):
        lmx.least_squares(lambda x: x, [1], options={"progress": True})


def test_the_unbuilt_tree_says_what_to_do(tmp_path):
    (tmp_path / "lmx").mkdir()
    shutil.copy(PACKAGE / "__init__.py", tmp_path / "lmx")
    assert "not compiled" in python("import lmx", tmp_path, "-S").stderr  # no editable install


def test_version_and_types():
    assert lmx.__version__ == importlib.metadata.version("lmx")
    assert (PACKAGE / "py.typed").exists()


def test_each_compiled_module_that_python_imports_has_a_stub():
    python = "".join(file.read_text() for file in SOURCE.rglob("*.py"))
    imported = [
        file
        for file in SOURCE.rglob("*.pyx")
        if f"from lmx.{'.'.join(file.relative_to(SOURCE).with_suffix('').parts)} import" in python
    ]
    assert len(imported) > 30
    assert [file for file in imported if not file.with_suffix(".pyi").exists()] == []


def test_imports_go_one_way():
    files = [file for file in SOURCE.glob("*/**/*.p[yx]*") if file.suffix != ".pyc"]
    assert len(files) > 50
    for file in files:
        own = LAYERS.index(file.relative_to(SOURCE).parts[0])
        for layer in re.findall(r"^\s*from lmx\.(\w+)", file.read_text(), re.MULTILINE):
            assert LAYERS.index(layer) <= own, file


@pytest.mark.parametrize("package", ["_expr", "_trace"])
def test_no_circle_of_imports(package):
    needs = {}
    for source in (SOURCE / package).rglob("*.py*"):
        if source.suffix in (".py", ".pyx"):
            module = ".".join(source.relative_to(SOURCE.parent).with_suffix("").parts)
            needs[module] = re.findall(r"^ *from (lmx[\w.]+) c?import", source.read_text(), re.M)
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) > 10
