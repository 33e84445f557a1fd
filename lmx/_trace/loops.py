"""Rewriting a function so that the body of each loop is a call, whose paths are merged as it ends.

An `if` for each of n points then makes 2 n paths, and not 2^n. This needs the function's source.
"""

import ast
import linecache
from collections.abc import Iterable, Iterator
from types import CodeType
from typing import Any

# The builtins that the new code calls: with the function for one item, and with that for one pass.
ITEM, PASS = "_lmx_item_", "_lmx_pass_"
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)
_COMPREHENSIONS = (ast.ListComp, ast.GeneratorExp, ast.SetComp, ast.DictComp)
# What would mean something else in a function of its own.
_BOUND_TO_THE_FRAME = (
    *(ast.Return, ast.Yield, ast.YieldFrom, ast.Await, ast.NamedExpr, ast.Delete),
    *(ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef, ast.Match, ast.Try),
)


def with_merging_loops(code: CodeType) -> CodeType:
    """The code as it is, if its source is not found, or has changed."""
    source = "".join(linecache.getlines(code.co_filename))
    try:
        tree = ast.parse(source)
        own = _like(code, compile(tree, code.co_filename, "exec", dont_inherit=True))
        tree = ast.fix_missing_locations(_Rewriter().visit(tree))
        new = _like(code, compile(tree, code.co_filename, "exec", dont_inherit=True))
    except (SyntaxError, ValueError):
        return code
    for before, after in zip(own, new, strict=False):
        is_it = (before.co_code, before.co_names) == (code.co_code, code.co_names)
        if is_it and len(own) == len(new) and after.co_freevars == code.co_freevars:
            return after
    return code


def _like(code: CodeType, within: CodeType) -> list[CodeType]:
    """Those of the same name and line, but for the functions of items."""
    inner = [each for each in within.co_consts if isinstance(each, CodeType)]
    is_alike = (within.co_name, within.co_firstlineno) == (code.co_name, code.co_firstlineno)
    is_alike &= ITEM not in within.co_varnames
    return [within] * is_alike + [found for each in inner for found in _like(code, each)]


def _walk(nodes: Iterable[ast.AST], *skipped: type) -> Iterator[ast.AST]:
    """Those nodes, and what is in them but for the insides of the `skipped` kinds."""
    for node in nodes:
        yield node
        if not isinstance(node, skipped):
            yield from _walk(list(ast.iter_child_nodes(node)), *skipped)


def _can_be_a_call(nodes: Iterable[ast.AST]) -> bool:
    return not any(
        isinstance(node, _BOUND_TO_THE_FRAME)
        or (isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load))
        or (isinstance(node, ast.Name) and node.id in ("super", "locals", "next"))
        for node in _walk(nodes, *_SCOPES)
    )


def _parsed(text: str, place: ast.AST) -> list[ast.stmt]:
    statements = ast.parse(text).body
    for node in _walk(statements):
        ast.copy_location(node, place)
    return statements


class _Rewriter(ast.NodeTransformer):
    """It leaves alone what is outside functions, and any function that shares its variables."""

    def __init__(self) -> None:
        self._is_in_a_function = False

    def visit(self, node: ast.AST) -> Any:
        was_inside = self._is_in_a_function
        if isinstance(node, _SCOPES):
            shares = any(isinstance(each, ast.Global | ast.Nonlocal) for each in ast.walk(node))
            self._is_in_a_function = not (shares or isinstance(node, ast.ClassDef))
        is_loop = isinstance(node, ast.For | ast.While) and _is_a_plain_body(node.body)
        names = _assigned(node.body) if is_loop else []  # type: ignore[attr-defined]
        self.generic_visit(node)
        self._is_in_a_function = was_inside
        if was_inside and is_loop:
            node.body = _as_a_pass(node.body, names, node)  # type: ignore[attr-defined]
        elif was_inside and isinstance(node, ast.ListComp | ast.GeneratorExp):
            node.elt = _as_an_item(node.elt)
        return node


def _is_a_plain_body(body: list[ast.stmt]) -> bool:
    breaks = any(isinstance(node, ast.Break) for node in _walk(body, ast.For, ast.While))
    return not breaks and _can_be_a_call(body)


def _assigned(body: list[ast.stmt]) -> list[str]:
    names = [node for node in _walk(body, *_SCOPES, *_COMPREHENSIONS) if isinstance(node, ast.Name)]
    return sorted({name.id for name in names if isinstance(name.ctx, ast.Store)})


def _as_an_item(item: ast.expr) -> ast.expr:
    if not _can_be_a_call([item]):
        return item
    statement: Any = _parsed(f"{ITEM}(lambda {ITEM}=0: 0)", item)[0]
    statement.value.args[0].body = item
    return statement.value


def _as_a_pass(body: list[ast.stmt], names: list[str], loop: ast.AST) -> list[ast.stmt]:
    """The function takes the variables that the body assigns, and returns them."""
    variables = "".join(f"{name}, " for name in names)
    text = f"def _lmx_body_({variables}): return [{variables}]\n"
    statements: Any = _parsed(text + f"[{variables}] = {PASS}(_lmx_body_, locals())", loop)
    function, ending = statements[0], statements[0].body[0]

    class Continues(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> Any:
            if isinstance(node, ast.Continue):
                return ending
            return node if isinstance(node, ast.For | ast.While) else self.generic_visit(node)

    function.body = [*map(Continues().visit, body), ending]
    return statements
