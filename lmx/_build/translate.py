"""Run Cython, and mark the numerical functions in the C that it writes.

Most of that C only passes Python objects about, and gains little from the C compiler's costly
optimisations. The rest is marked with the macro LMX_NUMERIC, so that meson.build can spend them
there alone. So a loop that has to be fast belongs in a `cdef` function without Python objects.

Usage: translate.py CYTHON_ARGUMENT... OUTPUT.c
"""

import gc
import re
import sys
from pathlib import Path

_CDEF_FUNCTION = re.compile(r"^static [^\n;=(]*\b__pyx_f_\w+\([^\n;]*\{\n.*?^\}\n", re.M | re.S)
_HOLDS_PYTHON_OBJECTS = "__Pyx_RefNannySetupContext"  # begins each function that counts references


def mark(code: str) -> str:
    """The code, with the macro before each `cdef` function that handles no Python object."""

    def marked(function: re.Match[str]) -> str:
        return function[0] if _HOLDS_PYTHON_OBJECTS in function[0] else "LMX_NUMERIC " + function[0]

    return _CDEF_FUNCTION.sub(marked, code)


def translate(target: Path) -> None:
    gc.disable()  # Cython's trees live to the end, and searching them takes a third of its time
    from Cython.Compiler import Main, Options

    # Memoryviews are passed by value. Allowing them fewer dimensions makes them 88 bytes, not 208.
    Options.buffer_max_dims = 3
    Main.main(command_line=1)
    target.write_text(mark(target.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    translate(Path(sys.argv[-1]))
