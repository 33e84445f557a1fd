"""The everyday sweep through `lmx.compile` and through the batches, beside plain single solves."""

import argparse
from collections import Counter

from benchmarks.everyday import FAMILIES
from benchmarks.everyday.fast_paths import outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="families; by default all")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 20), metavar=("FIRST", "END"))
    args = parser.parse_args()
    counts = Counter()
    for name in args.names or FAMILIES:
        for seed in range(*args.seeds):
            for path, outcome, note in outcomes(FAMILIES[name], seed):
                counts[path, outcome] += 1
                if outcome == "different":
                    print(f"{name} {seed} [{path}] {note}", flush=True)
    for (path, outcome), count in sorted(counts.items()):
        print(f"{path:15} {outcome:10} {count}")


if __name__ == "__main__":
    main()
