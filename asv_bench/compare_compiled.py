"""Time lmx beside C MINPACK and Ceres, on the same problems.

    python asv_bench/compare_compiled.py

It needs g++, and Debian's libcminpack-dev, libceres-dev and libopenblas0-pthread or their like.
Set OPENBLAS_NUM_THREADS=1 and OMP_THREAD_LIMIT=1, so that each side has one thread.
"""

import ctypes
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from benchmarks import scenes
from benchmarks.measure import best_times
from benchmarks.models import START, TIMES, Diffusion, Regression, noisy_decays
from scipy import LowLevelCallable

import lmx

VECTOR = ctypes.POINTER(ctypes.c_double)
CALLBACK = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.c_int, ctypes.c_int, VECTOR, VECTOR, VECTOR, ctypes.c_void_p
)


def build():
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [
                "g++",
                "-O3",
                "-std=c++17",
                "-shared",
                "-fPIC",
                "-I/usr/include/eigen3",
                "-I/usr/include/cminpack-1",
                Path(__file__).parent / "peers" / "peers.cpp",
                "-o",
                f"{folder}/peers.so",
                "-lceres",
                "-lglog",
                "-lcminpack",
            ],
            check=True,
        )
        ctypes.CDLL("libopenblas.so.0", ctypes.RTLD_GLOBAL)  # or Debian's Ceres would use ATLAS
        return ctypes.CDLL(f"{folder}/peers.so")


def report(name, reference, ours, **peers):
    """Each solver returns x. Its error is from the tightly converged `reference`."""
    times = best_times(ours, *peers.values(), repeat=5)
    for (label, peer), seconds in zip(peers.items(), times[1:], strict=True):
        print(
            f"{name} beside {label}: {seconds / times[0]:.2f}x; largest error "
            f"{abs(ours() - reference).max():.0e}, and theirs {abs(peer() - reference).max():.0e}"
        )


def compare_dense(library, name, x0, data, m, peers):
    callbacks = [CALLBACK((symbol, library)) for symbol in (name, f"{name}_jac")]
    fun, jac = map(LowLevelCallable, callbacks)

    def ours(**keywords):
        return lmx.least_squares_batch(
            fun, x0, jac, args=(data,), options={"n_residuals": m}, **keywords
        ).x

    def theirs(solver):
        x = np.tile(x0, (len(data), 1))
        solver(*callbacks, len(data), m, len(x0), data.shape[1], x.ctypes, data.ctypes)
        return x

    report(
        name,
        ours(ftol=1e-15, xtol=1e-15, gtol=1e-15),
        ours,
        **{peer: partial(theirs, library[f"by_{peer.lower()}"]) for peer in peers},
    )


def compare_sparse(library, side):
    """lmx has no compiled sparse callback, so its side pays for Python ones."""
    problem = Diffusion(side)

    def theirs():
        x = problem.x0.copy()
        library.grid_by_ceres(side, ctypes.c_double(problem.reaction), x.ctypes, problem.b.ctypes)
        return x

    report(
        f"grid {side}",
        problem.truth,
        lambda: lmx.least_squares(problem.fun, problem.x0, problem.jac).x,
        Ceres=theirs,
    )


def scene_by_ceres(library, scene):
    """Its cost, and the time of its solve."""
    x, uses, facts = scene.start.copy(), scene.uses.astype(np.intc), scene.facts.copy()
    library.scene_by_ceres.restype = ctypes.c_double
    tables = (table.ctypes for table in (uses, facts, x))
    seconds = library.scene_by_ceres(len(uses), scene.held, facts.shape[1], *tables)
    return 0.5 * np.sum(scene.fun(x[scene.held :]) ** 2), seconds


def compare_scene(library, name):
    """From the NumPy residual alone, with the tracing counted."""
    scene, ours, theirs = scenes.read(name), [], []
    for _ in range(5):
        begin = time.perf_counter()
        result = lmx.least_squares(lmx.compile(scene.fun), scene.x0, ftol=1e-6)
        ours.append(time.perf_counter() - begin)
        cost, seconds = scene_by_ceres(library, scene)
        theirs.append(seconds)
    print(
        f"{name}: {min(ours):.3f} s, which is {min(ours) / min(theirs):.2f} of Ceres's, in "
        f"{result.njev} Jacobians; cost {result.cost:.7g}, and theirs {cost:.7g}"
    )


if __name__ == "__main__":
    peers, curves, fit = build(), noisy_decays(5000)[1], Regression(20_000, 100)
    compare_dense(
        peers,
        "decay",
        START,
        np.hstack([np.broadcast_to(TIMES, curves.shape), curves]),
        len(TIMES),
        ["MINPACK", "Ceres"],
    )
    compare_dense(
        peers, "regression", fit.x0, np.r_[fit.A.ravel(), fit.y][None], len(fit.y), ["Ceres"]
    )
    for side in (100, 300):
        compare_sparse(peers, side)
    for name in scenes.FILES:
        compare_scene(peers, name)
