"""The whole catalogue's tracklets linked, beside the making of them. Each is a process of its own."""

import json
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from benchmarks.processes import cost_of
from benchmarks.surveys import survey

_MAKE = """
import sys, echorbit
print(echorbit.dataset(echorbit.load_scenario(eval(sys.argv[1])), "a.h5", overwrite=True).tracklets)
"""
_LINK = """
import json, sys, time, echorbit
from echorbit.runtime import workers
tasks, run = [0.0], workers._run
def timed(*task):
    start = time.process_time()
    done = run(*task)
    tasks[0] += time.process_time() - start
    return done
workers._run = timed if sys.argv[1] == "1" else run
score = echorbit.associate("a.h5", workers=int(sys.argv[1])).score.objects.overall
print(json.dumps([score.found, score.wrong, 1 - tasks[0] / time.process_time()]))
"""
CASES = (
    ("to compile", 0.5, {"sample": 3000}, (1,)),
    ("A quarter, one day", 1, {"sample": 4600}, (1,)),
    ("Half, one day", 1, {"sample": 9200}, (1,)),
    ("All, one day", 1, {}, (1, 2)),
    ("All, ten days", 10, {}, (1,)),
)


def rows(options: Namespace) -> Iterator[list[str]]:
    options.catalogue.stat()
    yield [
        "Catalogue",
        "Tracklets",
        "Workers",
        "Making, s",
        "Linking, s",
        "Ratio",
        "Each, ms",
        "Not in tasks",
        "GB",
        "Recall",
        "False links",
    ]
    with tempfile.TemporaryDirectory() as name:
        for label, days, population, counts in CASES:
            scenario = survey(options.catalogue, days, **population) | {"seed": options.seed}
            made = cost_of(("-c", _MAKE, repr(scenario)), Path(name))
            for workers in counts:
                linked = cost_of(("-c", _LINK, workers), Path(name))
                (recall, wrong, serial), tracklets = json.loads(linked.output), int(made.output)
                if label != "to compile":
                    yield [
                        label,
                        f"{tracklets:,}",
                        str(workers),
                        f"{made.seconds:.1f}",
                        f"{linked.seconds:.0f}",
                        f"{linked.seconds / made.seconds:.1f}",
                        f"{1e3 * linked.seconds / tracklets:.2f}",
                        f"{serial:.0%}" if workers == 1 else "",
                        f"{linked.gigabytes:.2f}",
                        f"{recall:.2%}",
                        f"{wrong:.3%}",
                    ]
