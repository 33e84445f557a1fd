"""Join the Cython sources into one module, `lmx._compiled`, for a quick build.

Each separate module costs about a second to build however small it is, in declarations that Cython
reads again and in support code that the C compiler compiles again. A joined module pays that once.

Each source is copied, less its imports from the others, and the copies are included in one file.
Their lines keep their numbers. A small Python module takes the place of each source, so that
imports from Python are the same in both kinds of build.

Usage: join.py OUTPUT_FOLDER SOURCE...
"""

import gc
import graphlib
import json
import re
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))  # which PYTHONSAFEPATH would leave out
from names import top_level_names

ROOT = Path(__file__).resolve().parents[2]
JOINED = "lmx._compiled"

_IMPORT = re.compile(r"^from (?P<origin>[\w.]+) c?import (?P<names>\([^)]*\)|[^#\n]*)", re.M)


def module_name(source: Path) -> str:
    return ".".join(source.relative_to(ROOT).with_suffix("").parts)


def check_names(sources: list[Path]) -> None:
    """Stop if a name has two meanings, since one would silently replace the other."""
    origins: dict[str, set[str]] = {}
    for source in sources:
        for name, origin, _ in top_level_names(source):
            origins.setdefault(name, set()).add(origin or f"{module_name(source)}.{name}")
    clashes = [
        f"`{name}` stands for {' and for '.join(sorted(meanings))}."
        for name, meanings in origins.items()
        if len(meanings) > 1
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
    names = dict.fromkeys(
        each.name for file in files for each in top_level_names(file) if each.is_pythons
    )
    statement = f"from {JOINED} import {', '.join(names)}" if names else f"import {JOINED}"
    return f"# Written by the build, in place of {source.name}.\n{statement}\n"


def write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def join(output: Path, sources: list[Path]) -> None:
    """Write `_compiled.pyx` and its .pxd, the copies that they include, the stubs and the homes."""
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
    found = [(each, module_name(source)) for source in sources for each in top_level_names(source)]
    homes = {each.name: module for each, module in found if not each.origin}
    write(output / "homes.json", json.dumps(homes))


if __name__ == "__main__":
    gc.disable()  # as in translate.py
    join(Path(sys.argv[1]), [Path(name).resolve() for name in sys.argv[2:]])
