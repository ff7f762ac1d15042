"""`python -m benchmarks [PART …]` prints the tables of docs/performance.md."""

import argparse
import os
import platform
from importlib.metadata import version
from pathlib import Path

PARTS = ["reference", "starts", "fields", "minima", "balance", "again", "styles", "missions"]
PARTS += [
    "scaling",
    "long_missions",
    "cliffs",
    "outliers",
    "search",
    "heuristics",
    "burns",
    "flown",
    "posed",
    "public",
    "more_public",
    "linear",
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="where to save the scaling plot")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for every solver alike, before NumPy loads
    from . import (
        balance,
        burn_race,
        compare,
        flown,
        heuristics,
        linear,
        mission_race,
        more_public,
        posed,
        public,
        replanning,
        scaling,
        supports,
        typing_styles,
        worst_cases,
    )

    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "casadi"))
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}, {versions}")
    runs = {
        "reference": compare.reference,
        "starts": compare.starts,
        "fields": compare.fields,
        "minima": worst_cases.minima,
        "balance": balance.balance,
        "cliffs": worst_cases.cliffs,
        "outliers": worst_cases.outliers,
        "again": replanning.again,
        "missions": mission_race.missions,
        "scaling": lambda: scaling.scaling(arguments.plot),
        "long_missions": scaling.long_missions,
        "burns": burn_race.burns,
        "flown": flown.flown,
        "posed": posed.posed,
        "public": public.public,
        "more_public": more_public.more_public,
        "linear": linear.linear,
        "search": supports.search,
        "heuristics": heuristics.heuristics,
        "styles": typing_styles.styles,
    }
    for part in arguments.parts or PARTS:
        runs[part]()


if __name__ == "__main__":
    main()
