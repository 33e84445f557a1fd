"""A Python `if` on a value that varies: each path is traced, and `where` merges their results."""

import dis
from collections.abc import Callable
from typing import Any

import numpy as np

from lmx._expr.nodes import Node
from lmx._trace.errors import RefusalError, is_library
from lmx._trace.tracer import Recording, Tracer

MOST_PATHS = 64  # through one call
_NO_VALUE = object()  # the result of a path that raises
# What a path may raise of itself: at a constant zero, at the end of a chain of `elif`, or to quit.
_OWN_ERRORS = (ArithmeticError, UnboundLocalError, SystemExit)
_NUMERIC = (Tracer, np.ndarray, np.generic, int, float, complex, list, tuple)


class UnmergeableError(RefusalError):
    """The paths through a call differ in more than the numbers that it returns."""


class Paths:
    """The paths through one call. The `outer` ones, if any, are those through its caller.

    A call is run again for each path. That is sound for an inner call only if it changes no array
    that was there before it.
    """

    def __init__(self, graph: Recording, run: Callable[[], Any]) -> None:
        self._graph, self._run, self.outer = graph, run, graph.paths
        self._count = 1
        self._script: list[bool] = []  # the choices that this run must make first
        self._choices: dict[Node, bool] = {}  # ... and those that it has made, in order
        graph.epoch += 1
        self._epoch, self._changes_older = graph.epoch, False

    def merged(self) -> Any:
        """The result of the call, on whichever path its inputs take. NaN on one that raises."""
        self._graph.paths = self
        try:
            result = self._explore([])
        finally:
            self._graph.paths = self.outer
        if result is _NO_VALUE:
            raise ArithmeticError("every path raises")
        return result

    def decide(self, condition: Node) -> bool:
        """Which way this run goes."""
        paths: Paths | None = self
        while paths is not None:
            if condition in paths._choices:
                return paths._choices[condition]
            paths = paths.outer
        made = len(self._choices)
        if made >= len(self._script):
            self._count += 1
        if self._count > MOST_PATHS:
            self._graph.refuse(
                f"An `if` or a `while` on values that vary makes more than {MOST_PATHS} paths. "
                "Write `np.where(condition, a, b)`, or move the `if` for one point into a function "
                "of its own.",
                Tracer(self._graph, condition, (), "b"),
            )
        choice = self._choices[condition] = made >= len(self._script) or self._script[made]
        return choice

    def note_write(self, epoch: int) -> None:
        """To an array of that epoch."""
        if epoch < self._epoch and self.outer is not None:
            self._changes_older = True
            self.outer.note_write(epoch)

    def _explore(self, script: list[bool]) -> Any:
        self._script, self._choices = script, {}
        try:
            result = self._run()
        except (Exception, SystemExit) as error:
            if not (self._choices and self._graph.refusal is None and _is_own(error)):
                raise
            result = _NO_VALUE
        made = list(self._choices.items())
        if made and self._changes_older:
            raise UnmergeableError("It changes an array under an `if`. Write `np.where`.", None)
        for k in reversed(range(len(script), len(made))):
            other = self._explore([choice for _, choice in made[:k]] + [False])
            result = self._merge(Tracer(self._graph, made[k][0], (), "b"), result, other)
        return result

    def _merge(self, condition: Tracer, a: Any, b: Any) -> Any:
        """The function itself may return one number for all its values, as a penalty, or None."""
        is_inner = self.outer is not None
        a, b = (_NO_VALUE if each is None and not is_inner else each for each in (a, b))
        if a is b:
            return a
        given = [each for each in (a, b) if each is not _NO_VALUE]
        if is_inner and all(type(each) in (tuple, list) for each in given):
            if len(given[0]) == len(given[-1]):
                a, b = ([each] * len(given[0]) if each is _NO_VALUE else each for each in (a, b))
                pairs = zip(a, b, strict=True)
                return type(given[0])(self._merge(condition, *pair) for pair in pairs)
        elif all(isinstance(each, _NUMERIC) for each in given):
            shapes = {self._graph.lift(each).shape for each in given}
            if len(shapes if is_inner else shapes - {(), (1,)}) <= 1:
                return np.where(condition, *[np.nan if v is _NO_VALUE else v for v in (a, b)])
        raise UnmergeableError(
            "What it returns has another shape or type on each side of an `if`.", None
        )


def _is_own(error: BaseException) -> bool:
    """Whether the function would raise that on real numbers too."""
    if isinstance(error, _OWN_ERRORS):
        return True
    last: Any = error.__traceback__
    while last.tb_next is not None:
        last = last.tb_next
    frame = last.tb_frame
    is_raised = dis.opname[frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return is_raised and not is_library(frame.f_globals.get("__name__"))
