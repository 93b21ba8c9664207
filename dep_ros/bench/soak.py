"""A long run in one process, to show that memory, time and accuracy stay flat."""

import gc
import mmap
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from dep_ros.base.tables import Table
from dep_ros.baselines.methods import run_method
from dep_ros.bench.harness import Bench
from dep_ros.offline.faults import Faults
from dep_ros.scoring.score import score_simulation
from dep_ros.simulation.scenarios import simulate
from dep_ros.simulation.sensors import START_TIME, Simulation
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.warm_up import warm_up

_ROWS = 10
_FAULTS = Faults(loss=0.1, jitter=0.05, duplication=0.05)


def soak(bench: Bench) -> list[Table]:
    """100,000 steps of comings, one short run after another, through the same five nodes."""
    length, runs = (5, _ROWS) if bench.quick else (100, 1000)
    table = Table(
        f"Soak: {length * runs:,} steps of comings",
        ("Steps", "Resident MB", "Python blocks", "ms a step", "GOSPA"),
        f"Five nodes in one process, on links that lose 10% of messages, and duplicate and reorder "
        f"them. All the objects are replaced every {length} steps. Time includes simulating and "
        "scoring; it and GOSPA are means since the row above.",
    )
    warm_up()
    gospas, started = [], time.process_time()
    with bench.progress("soak", runs) as done:
        for count, gospa in enumerate(_chained(length, runs), start=1):
            gospas.append(gospa)
            done(count)
            if count % (runs // _ROWS) == 0:
                milliseconds = 1e3 * (time.process_time() - started) / (length * len(gospas))
                gc.collect()
                table.add(
                    f"{count * length:,}",
                    _resident_megabytes(),
                    f"{sys.getallocatedblocks():,}",
                    f"{milliseconds:.2f}",
                    f"{np.mean(gospas):.2f}",
                )
                gospas, started = [], time.process_time()
    return [table]


def _chained(length: int, runs: int) -> Iterator[float]:
    """Each run's GOSPA. A run is held only until it has been scored."""
    simulations: dict[int, Simulation] = {}
    results: dict[int, list[tuple[str, StepResult]]] = defaultdict(list)

    def scans() -> Iterator[tuple[float, str, Scan]]:
        for run in range(runs):
            simulations[run] = simulate("comings", run, steps=length)
            for arrival, name, scan in simulations[run].scans:
                yield arrival + run * length, name, replace(scan, stamp=scan.stamp + run * length)

    def score(run: int) -> float:
        return score_simulation(simulations.pop(run), results.pop(run)).gospa

    network = simulate("comings", steps=1).network  # whose period is one second
    for name, result in run_method("dep-f", network, scans(), faults=_FAULTS):
        run, step = divmod(round(result.estimate.time - START_TIME) - 1, length)
        estimate = replace(result.estimate, time=START_TIME + step + 1)
        results[run].append((name, StepResult(estimate)))
        if step >= 3 and run - 1 in simulations:  # by now every node has finished the last run
            yield score(run - 1)
    yield score(runs - 1)


def _resident_megabytes() -> str:
    status = Path("/proc/self/statm")
    if not status.exists():
        return "unknown"
    return f"{int(status.read_text().split()[1]) * mmap.PAGESIZE / 1e6:.1f}"
