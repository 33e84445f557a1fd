"""The names at the top level of a Cython source, by Cython's own parser."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from Cython.Compiler.TreeFragment import parse_from_strings


class Name(NamedTuple):
    """`origin` is the dotted name of what is imported, or empty for the source's own definition."""

    name: str
    origin: str = ""
    is_pythons: bool = False  # whether Python can import that definition


@functools.cache
def top_level_names(source: Path) -> list[Name]:
    """In the order of the source. A statement of an unknown kind is an error."""
    level = "module_pxd" if source.suffix == ".pxd" else None
    tree = parse_from_strings(source.stem, source.read_text(encoding="utf-8"), level=level)
    return list(_bound_by(tree.body))


def _bound_by(node: Any) -> Iterator[Name]:
    match type(node).__name__:
        case "StatListNode":
            for statement in node.stats:
                yield from _bound_by(statement)
        case "CDefExternNode":
            yield from _bound_by(node.body)
        case "DefNode" | "PyClassDefNode":
            yield Name(node.name, is_pythons=True)
        case "CClassDefNode":
            yield Name(node.class_name, is_pythons=True)
        case "CFuncDefNode":
            yield Name(_declared(node.declarator), is_pythons=bool(node.overridable))
        case "CVarDefNode":
            yield from (Name(_declared(each)) for each in node.declarators)
        case "CTypeDefNode":
            yield Name(_declared(node.declarator))
        case "CStructOrUnionDefNode":
            yield Name(node.name)
        case "CEnumDefNode":
            yield from (Name(item.name) for item in node.items)
            if node.name:
                yield Name(node.name, is_pythons=bool(node.create_wrapper))
        case "CImportStatNode":
            yield _imported_module(node.module_name, node.as_name)
        case "FromCImportStatNode":
            for _, name, alias in node.imported_names:
                yield Name(alias or name, f"{node.module_name}.{name}")
        case "FromImportStatNode":
            for name, target in node.items:
                yield Name(target.name, f"{node.module.module_name.value}.{name}")
        case "SingleAssignmentNode" if type(node.rhs).__name__ == "ImportNode":
            module = node.rhs.module_name.value
            is_plain = node.lhs.name == module.partition(".")[0]
            yield _imported_module(module, None if is_plain else node.lhs.name)
        case "SingleAssignmentNode":
            yield from _assigned(node.lhs)
        case "CascadedAssignmentNode":
            for target in node.lhs_list:
                yield from _assigned(target)
        case "ExprStatNode" | "PassStatNode":
            pass
        case kind:
            raise SystemExit(f"{node.pos[0]}:{node.pos[1]}: the build cannot join a {kind}.")


def _imported_module(module: str, alias: str | None) -> Name:
    package = module.partition(".")[0]
    return Name(alias, module) if alias else Name(package, package)


def _declared(declarator: Any) -> str:
    """Within any pointers, arrays and lists of arguments."""
    return _declared(declarator.base) if hasattr(declarator, "base") else str(declarator.name)


def _assigned(target: Any) -> Iterator[Name]:
    if target.is_name:
        yield Name(target.name, is_pythons=True)
    for part in target.args if target.is_sequence_constructor else ():
        yield from _assigned(part)
