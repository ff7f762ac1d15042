"""Print each fault of some families in a line, and then a tally."""

import argparse
import time
from collections import Counter

from tests.families import FAMILIES, PAIRS, VARIANTS, faults


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.families", description=__doc__)
    parser.add_argument("family", nargs="?", default="all", choices=["all", *FAMILIES])
    parser.add_argument("variant", nargs="?", default="all", choices=["all", *VARIANTS])
    parser.add_argument("first", nargs="?", type=int, help="the first seed; 0 to 19 by default")
    parser.add_argument("last", nargs="?", type=int, help="the last seed; the first by default")
    asked = parser.parse_args()
    seeds = (
        range(20) if asked.first is None else range(asked.first, (asked.last or asked.first) + 1)
    )

    tally, total = [], Counter()
    for family, variant in PAIRS:
        if asked.family not in ("all", family) or asked.variant not in ("all", variant):
            continue
        kinds, began = Counter(), time.perf_counter()
        for seed in seeds:
            for kind, detail in faults(family, variant, seed):
                print(family, variant, seed, kind, detail, sep=" | ", flush=True)
                kinds[kind] += 1
        seconds = time.perf_counter() - began
        tally.append(f"{family} {variant}: {len(seeds)} seeds, {seconds:.1f} s, {listed(kinds)}")
        total += kinds
    print("", *tally, f"In all: {len(tally) * len(seeds)} seeds, {listed(total)}", sep="\n")
    return bool(total)


def listed(kinds):
    return ", ".join(f"{count} {kind}" for kind, count in kinds.most_common()) or "no fault"


if __name__ == "__main__":
    raise SystemExit(main())
