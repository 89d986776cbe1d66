"""Runs the benchmarks, and prints each one's table in Markdown."""

import argparse
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import cases

NAMES = (
    "accuracy",
    "covariances",
    "geometries",
    "sensitivity",
    "false_alarms",
    "startup",
    "speed",
    "streaming",
    "peer",
    "impairments",
    "designs",
    "real_orbit",
    "surveys",
    "exchange",
    "lambert",
    "association",
    "catalogue",
    "conditions",
    "leaks",
    "fits",
    "propagation",
    "real_fits",
    "storms",
    "dwell_forces",
    "pulses",
    "tumbling",
    "recordings",
    "fast_paths",
    "prediction",
    "design_search",
    "schedules",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; by default all")
    parser.add_argument("--catalogue", type=Path, default=cases.CATALOGUE, help="a TLE file of real objects")
    parser.add_argument("--seed", type=int, default=20)
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {min(unknown)}")
    for name in options.names or NAMES:
        module = import_module(f"benchmarks.{name}")
        print(f"\n## {name}\n\n{module.__doc__}\n")
        try:
            with threadpool_limits(1):
                for index, row in enumerate(module.rows(options)):
                    print(
                        f"| {' | '.join(row)} |" + (f"\n{'|---' * len(row)}|" if index == 0 else ""),
                        flush=True,
                    )
        except FileNotFoundError as error:
            print(f"Skipped: {error.filename} is missing.")


if __name__ == "__main__":
    main()
