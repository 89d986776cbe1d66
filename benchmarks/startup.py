"""The CPU time of whole commands, over that of importing the libraries. Each is the median of some runs."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import echorbit
from benchmarks.processes import cost_of

IMPORTS = "-c", "import numpy, scipy.linalg, numba, h5py, skyfield.api, matplotlib.figure"
COMMANDS = {
    "`run`, with its report": ("run", "--out", "run", "--overwrite"),
    "`fit` of three passes": ("fit", "one.h5"),
    "`fit` with `[forces]`": ("fit", "one.h5", "--set", "forces.gravity_degree=70"),
    "`associate` of 20 objects": (
        "associate",
        "twenty.h5",
        "--workers",
        "1",
        "--out",
        "objects",
        "--overwrite",
    ),
}
FIRST_RUNS, LATER_RUNS = 3, 3


def rows(options: Namespace) -> Iterator[list[str]]:
    yield ["Command", "First, s", "Over the imports", "Later, s", "Over the imports", "Imports, s"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        echorbit.init(folder / "survey.toml", survey=True)
        for file, count in (("one.h5", 1), ("twenty.h5", 20)):
            echorbit.dataset(
                echorbit.load_scenario(folder / "survey.toml", {"population.count": count}), folder / file
            )
        for label, arguments in COMMANDS.items():
            first, later, floor = [], [], []
            for _ in range(FIRST_RUNS):
                empty = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
                for times in (first, *[later] * LATER_RUNS):
                    times.append(cost_of(("-m", "echorbit", *arguments), folder, empty).cpu_seconds)
                    floor.append(cost_of(IMPORTS, folder).cpu_seconds)
            cold, warm, imports = map(np.median, (first, later, floor))
            yield [
                label,
                f"{cold:.1f}",
                f"{cold / imports:.1f}",
                f"{warm:.2f}",
                f"{warm / imports:.2f}",
                f"{imports:.2f}",
            ]
