"""What `dep-ros track` costs as a user runs it: to start, and for each step of a bag."""

import resource
import statistics
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from dep_ros.bags.writer import write_scans
from dep_ros.base.errors import InputError
from dep_ros.base.tables import Table
from dep_ros.bench.harness import NO_STONE_SOUP, Bench, has_stone_soup
from dep_ros.bench.installation import THIS, start
from dep_ros.bench.trial import Trial, run_trials
from dep_ros.config.network import dump_network
from dep_ros.simulation.scenarios import simulate

_TINY = 5  # steps


def track(bench: Bench) -> list[Table]:
    """The command on a tiny bag of dataset 2, and on a long one."""
    seeds, steps = bench.seeds(5), bench.steps(300)
    programs = {"This": THIS} | ({"Other": bench.against} if bench.against else {})
    starts: dict[str, list[float]] = {name: [] for name in programs}
    costs: dict[str, list[float]] = {name: [] for name in programs}
    with bench.progress("track", len(seeds)) as done:
        for seed in seeds:
            with TemporaryDirectory() as tiny, TemporaryDirectory() as long:
                _write(Path(tiny), seed, _TINY)
                _write(Path(long), seed, _TINY + steps)
                for name, program in programs.items():
                    if seed == 0:
                        _time(program, tiny)  # it may have to compile
                    wall, cpu = _time(program, tiny)
                    starts[name].append(wall)
                    costs[name].append(1e3 * (_time(program, long)[1] - cpu) / steps)
            done(seed + 1)

    table = Table(
        f"`dep-ros track` on dataset 2: medians of {len(seeds)} seeds",
        ("Installation", "A tiny bag, s", "ms a step", "Stone Soup's step, times that"),
        f"A tiny bag has {_TINY} steps, and is timed from start to end by the clock. A step is the "
        f"CPU time that {steps} more add, with their reading, output and share of the report. "
        + ("Stone Soup is timed as in `speed`." if has_stone_soup() else NO_STONE_SOUP),
    )
    theirs = None
    if has_stone_soup():
        jpda = Trial("dataset2", "jpda", size={"steps": bench.steps(50)})
        theirs = run_trials(bench, "Stone Soup", [jpda], seeds, alone=True)[0].milliseconds
    for name in programs:
        seconds, cost = statistics.median(starts[name]), statistics.median(costs[name])
        # Over a few steps, what they add is lost in the start's own scatter.
        ratio = f"{theirs / cost:.0f}" if theirs and not bench.quick else ""
        table.add(name, f"{seconds:.2f}", f"{cost:.2f}", ratio)
    return [table]


def _write(folder: Path, seed: int, steps: int) -> None:
    run = simulate("dataset2", seed, steps=steps)
    (folder / "network.yaml").write_text(dump_network(run.network), encoding="utf-8")
    write_scans(folder / "bag", run.network, run.sent)


def _time(program: Path, folder: str) -> tuple[float, float]:
    """The seconds that the command takes, by the clock and of CPU time."""
    arguments = ["track", "bag", "--network", "network.yaml", "--out", "out"]
    began, spent = time.perf_counter(), _cpu_of_children()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with start(program, arguments, folder, **quiet) as run:
        complaint = run.communicate()[1]
    if run.returncode:
        raise InputError(f"`track` failed under {program}: {complaint.strip()[-500:]}")
    return time.perf_counter() - began, _cpu_of_children() - spent


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
