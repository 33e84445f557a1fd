"""The CPU time of building a wheel of this checkout, beside that of the first release.

    python asv_bench/compare_builds.py [COMMIT]

It needs ninja and the build requirements of pyproject.toml, and a system with `resource`.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
ROUNDS = 2  # the sides take turns, and the least time of each counts


def children_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def build_seconds(source, folder):
    before = children_seconds()
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--wheel-dir", folder]
    command = [sys.executable, "-m", "pip", "wheel", *options, source]
    subprocess.run(command, check=True, env={**os.environ, "CCACHE_DISABLE": "1"})
    return children_seconds() - before


if __name__ == "__main__":
    commit = sys.argv[1] if len(sys.argv) > 1 else "6802dc1"
    with tempfile.TemporaryDirectory() as folder:
        earlier = Path(folder) / "earlier"
        subprocess.run(["git", "clone", "--quiet", ROOT, earlier], check=True)
        subprocess.run(["git", "-C", earlier, "checkout", "--quiet", commit], check=True)
        times = [[build_seconds(each, folder) for each in (ROOT, earlier)] for _ in range(ROUNDS)]
    ours, theirs = map(min, zip(*times, strict=True))
    print(f"{ours:.0f} s, and {commit} {theirs:.0f} s: a ratio of {ours / theirs:.2f}")
