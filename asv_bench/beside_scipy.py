"""The everyday sweep: prints each case in which lmx does worse than SciPy, then the counts."""

import argparse

from benchmarks.everyday import FAMILIES
from benchmarks.everyday.tally import faults, sweep, tally

import lmx


def describe(run):
    outcome = run.error or f"success={run.success} cost={run.cost:.6g} calls={run.calls}"
    return outcome[:90] + (f" warns: {run.warning[:40]}" if run.warning else "")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="families; by default all")
    parser.add_argument("--part", choices=["tuned", "aside"])
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 20), metavar=("FIRST", "END"))
    parser.add_argument("--method", help="for lmx, where the function takes one")
    args = parser.parse_args()
    families = [FAMILIES[name] for name in args.names or FAMILIES]
    if args.part:
        families = [family for family in families if family.aside == (args.part == "aside")]
    extra = {"method": args.method} if args.method else {}
    rows = []
    for row in sweep(families, range(*args.seeds), lmx, **extra):
        name, seed, theirs, ours = row
        rows.append(row)
        if found := faults(theirs, ours):
            print(
                f"{name} {seed} [{', '.join(found)}] lmx: {describe(ours)}; "
                f"SciPy: {describe(theirs)}",
                flush=True,
            )
    print(f"{len(families)} families:", dict(sorted(tally(rows).items())))


if __name__ == "__main__":
    main()
