"""Run Cython, and mark the functions of a joined module that need less than full optimisation.

Whatever is not marked is fully optimised, so a function that this fails to recognise costs time in
the build, and none in a solve. meson.build defines the two marks.

LMX_GLUE is for code that passes Python objects about, which is most of the C and gains little. So a
loop that has to be fast belongs in a `cdef` function without Python objects.

LMX_SHORT is for loops over the parameters, of which there are usually a few. Vectorised, they wait
for each single number that was just stored, and a small fit takes a tenth longer.

Usage: translate.py CYTHON_ARGUMENT... OUTPUT.c
"""

import gc
import json
import re
import sys
from pathlib import Path

# The sources that a small fit runs through from Python. Their glue is optimised too.
USUAL_ROUTE = (
    *("lmx._front.usual", "lmx._core.lease", "lmx._core.report", "lmx._linalg.arrays"),
    *("lmx._eval.curve", "lmx._eval.function", "lmx._eval.quiet", "lmx._eval.traced"),
    *("lmx._trace.arguments", "lmx._trace.watch"),
)
SHORT_LOOPS = (
    "lmx._core.",
    "lmx._ode.field_system",
    "lmx._linalg.dense.dense_solver",
    "lmx._linalg.dense.ldl",
)
LONG_LOOPS = ("lmx._core.loss", "lmx._core.interior")  # among those
# The build fails unless each of these is found, and is optimised.
KERNELS = """
    Loop_minimize Model_linearize Model_summarize Step_solve_within TrustSearch_attempt
    NewtonSearch_try_step RobustLoss_weigh Rows_solve_all DenseSolver_factor_normal_matrix
    factor_ldl lu_in_place Machine_run Machine_execute Differences_evaluate Stencil_sweep
    TracedDerivative_evaluate CurveFunction_one Usual_run_traced SparseMatrix_times
    Cholesky_eliminate_front Cholesky_solve add_long_columns BoundStage_run combine_wide
    ExplicitStepper_try_step ImplicitStepper_converges NewtonMatrix_solve FieldSystem_vary
""".split()

_FUNCTION = re.compile(r"^static [^\n;=(]*?\b(\w+)\((?:[^;{]*)\{\n.*?^\}\n", re.M | re.S)
_OWN = re.compile(r"__pyx_(?:f|pf|pw|gb)_3lmx_9_compiled_(\d*)(\w+)")
_SET_UP = re.compile(r"__pyx_pymod_exec|__Pyx_modinit|__Pyx_InitC|__pyx_tp_(traverse|clear)")
_HOLDS_PYTHON_OBJECTS = "__Pyx_RefNannySetupContext"  # begins each function that counts references


def mark(code: str, homes: dict[str, str], kernels: list[str]) -> str:
    """`homes` has the module of each class and function at the top level."""
    missing = set(kernels)

    def marked(function: re.Match[str]) -> str:
        own, name, home = _OWN.match(function[1]), "", ""
        if own:  # a number counts the letters of a class, or the functions of a module
            name = own[2]
            home = homes.get(name) or homes.get(name[: int(own[1] or 0)], "")
        is_glue = _HOLDS_PYTHON_OBJECTS in function[0] and home not in USUAL_ROUTE
        if is_glue or _SET_UP.match(function[1]):
            return "LMX_GLUE " + function[0]
        missing.discard(name)
        is_short = home.startswith(SHORT_LOOPS) and home not in LONG_LOOPS
        return "LMX_SHORT " * is_short + function[0]

    code = _FUNCTION.sub(marked, code)
    if missing:
        sys.exit(f"These kernels are missing, or not optimised: {', '.join(sorted(missing))}.")
    return code


def translate(target: Path) -> None:
    gc.disable()  # Cython's trees live to the end, and searching them takes a third of its time
    from Cython.Compiler import Main, Options

    # Memoryviews are passed by value. Allowing them fewer dimensions makes them 88 bytes, not 208.
    Options.buffer_max_dims = 3
    Main.main(command_line=1)
    if "--module-name=lmx._compiled" in sys.argv:
        homes = json.loads(target.with_name("homes.json").read_text(encoding="utf-8"))
        code = mark(target.read_text(encoding="utf-8"), homes, KERNELS)
        target.write_text(code, encoding="utf-8")


if __name__ == "__main__":
    translate(Path(sys.argv[-1]))
