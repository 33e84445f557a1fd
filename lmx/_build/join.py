"""Join the Cython sources into one module, `lmx._compiled`, for a quick build.

Each separate module costs about a second to build however small it is, in declarations that Cython
reads again and in support code that the C compiler compiles again. A joined module pays that once.

Each source is copied, less its imports from the others, and the copies are included in one file.
Their lines keep their numbers. A small Python module takes the place of each source, so that
imports from Python are the same in both kinds of build.

Usage: join.py OUTPUT_FOLDER SOURCE...
"""

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
JOINED = "lmx._compiled"

_IMPORT = re.compile(r"^from (?P<origin>[\w.]+) c?import (?P<names>\([^)]*\)|[^#\n]*)", re.M)
# These find statements at the top level by their lack of indentation.
_PYTHON_DEFINITION = re.compile(
    r"^(?:def|class|cdef class|cpdef \w+) (\w+)|^(\w+(?:, \w+)*) = ", re.M
)
_C_DEFINITION = re.compile(r"^c(?:type)?def (?!class|extern|enum:)[^=(#\n]*?(\w+) *[=(:#\n]", re.M)
_ENUM = re.compile(r"^cp?def enum.*\n((?:    .*\n)+)", re.M)


def module_name(source: Path) -> str:
    return ".".join(source.relative_to(ROOT).with_suffix("").parts)


def python_names(text: str) -> list[str]:
    """The functions, classes and variables that a source defines for Python."""
    found = [name or targets for name, targets in _PYTHON_DEFINITION.findall(text)]
    return [name for names in found for name in names.split(", ")]


def top_level_names(source: Path) -> Iterator[tuple[str, str]]:
    """Each name that a source defines or imports, with the module that defines it."""
    text = source.read_text(encoding="utf-8")
    members = re.findall(r"^    (\w+)", "".join(_ENUM.findall(text)), re.M)
    for name in python_names(text) + _C_DEFINITION.findall(text) + members:
        yield name, module_name(source)
    for statement in _IMPORT.finditer(text):
        for name in re.findall(r"\w+", statement["names"]):
            yield name, statement["origin"]


def check_names(sources: list[Path]) -> None:
    """Stop if a name has two meanings, since one would silently replace the other."""
    origins: dict[str, set[str]] = {}
    for source in sources:
        for name, origin in top_level_names(source):
            origins.setdefault(name, set()).add(origin)
    clashes = [
        f"`{name}` stands for one thing in {' and another in '.join(sorted(modules))}."
        for name, modules in origins.items()
        if len(modules) > 1
    ]
    if clashes:
        sys.exit("\n".join([*clashes, "The Cython sources share one namespace. Rename these."]))


def in_order_of_need(sources: list[Path]) -> list[str]:
    """The modules, each after those that its .pxd names or that it imports, even through Python."""
    needs: dict[str, list[str]] = {}
    for source in sources + sorted(ROOT.glob("lmx/_*/**/*.py")):
        needs.setdefault(module_name(source), []).extend(
            statement["origin"]
            for statement in _IMPORT.finditer(source.read_text(encoding="utf-8"))
            if source.suffix == ".pxd" or " import " in statement[0]
        )
    compiled = {module_name(source) for source in sources}
    return [name for name in graphlib.TopologicalSorter(needs).static_order() if name in compiled]


def without_imports(text: str, modules: list[str]) -> str:
    """The text, with blank lines in place of its imports from these modules."""

    def blank(statement: re.Match[str]) -> str:
        return "\n" * statement[0].count("\n") if statement["origin"] in modules else statement[0]

    return _IMPORT.sub(blank, text)


def stub(source: Path) -> str:
    """The Python module that offers a source's names."""
    files = [file for file in (source, source.with_suffix(".pxd")) if file.exists()]
    names = dict.fromkeys(python_names("".join(file.read_text(encoding="utf-8") for file in files)))
    statement = f"from {JOINED} import {', '.join(names)}" if names else f"import {JOINED}"
    return f"# Written by the build, in place of {source.name}.\n{statement}\n"


def write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def join(output: Path, sources: list[Path]) -> None:
    """Write `_compiled.pyx` and its .pxd, the copies that they include, and the stubs."""
    check_names(sources)
    modules = in_order_of_need(sources)
    includes = {".pxd": "", ".pyx": ""}
    for source in sorted(sources, key=lambda source: modules.index(module_name(source))):
        copy = source.relative_to(ROOT / "lmx")
        write(output / copy, without_imports(source.read_text(encoding="utf-8"), modules))
        includes[source.suffix] += f'include "{copy.as_posix()}"\n'
        if source.suffix == ".pyx":
            write(output / f"{source.stem}.py", stub(source))
    for suffix, text in includes.items():
        write(output / f"_compiled{suffix}", text)


if __name__ == "__main__":
    join(Path(sys.argv[1]), [Path(name).resolve() for name in sys.argv[2:]])
