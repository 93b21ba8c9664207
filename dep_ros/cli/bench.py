"""dep-ros bench"""

import shlex
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dep_ros.base.errors import InputError
from dep_ros.base.text import not_among
from dep_ros.cli.live import node_failures
from dep_ros.cli.options import OutOption, progress_bar

if TYPE_CHECKING:
    from dep_ros.base.tables import Table
    from dep_ros.bench.harness import Bench

_USUAL_SUITES = ("paper", "speed", "growth", "latency")
_RESULTS = "benchmarks.md"


def bench(
    suites: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SUITE]...",
            help="paper, speed, growth and latency, which run if none is named; track, clouds, "
            "comings, corridor, crowd, junction, mixed, recordings, faults, integrity, scaling "
            "and soak; or all.",
        ),
    ] = None,
    out: OutOption = Path("out/bench"),
    quick: Annotated[
        bool, typer.Option("--quick", help="One short run of each, to see that all works.")
    ] = False,
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=10_000, help="Use seeds 0 to N - 1 in each suite."),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=1024, help="Processes. Left out, one a core."),
    ] = None,
    recordings: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also run the recordings with truth in this folder."),
    ] = None,
    against: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            exists=True,
            dir_okay=False,
            help="Another installation's `dep-ros` or Python, to compare with in the same run.",
        ),
    ] = None,
) -> None:
    """Reproduce the paper's table, and measure speed and robustness.

    The tables are printed, and written to DIR/benchmarks.md with the machine and the versions.
    """
    from dep_ros.bench.harness import Bench, all_cores
    from dep_ros.bench.machine import describe_machine
    from dep_ros.bench.paper import PLOT
    from dep_ros.bench.recordings import find_recordings
    from dep_ros.output.folder import claim, write_whole, writing_to
    from dep_ros.tracking.warm_up import warm_up

    known = _suites()
    for name in suites or ():
        if name not in (*known, "all"):
            raise InputError(f"You asked for {not_among(name, [*known, 'all'], 'suites')}")
    names = list(known if "all" in (suites or ()) else dict.fromkeys(suites or _USUAL_SUITES))
    if recordings is not None:
        find_recordings(recordings)
        names = list(dict.fromkeys([*names, "recordings"]))
    elif "recordings" in (suites or ()):
        raise InputError("The recordings suite needs --recordings DIR, a folder of recordings.")

    command = ["dep-ros", "bench", *names, *["--quick"] * quick]
    command += ["--runs", str(runs)] if runs else []
    sections = [textwrap.fill(f"`{shlex.join(command)}` on {describe_machine()}", 100) + "\n"]
    settings = Bench(out, progress_bar, quick, runs, jobs or all_cores(), recordings, against)
    with claim(out, [_RESULTS, *[PLOT] * ("paper" in names)], stale=[PLOT]):
        print(sections[0], flush=True)
        warm_up()  # once, and not in every worker at the same time
        for name in names:
            for table in known[name](settings):
                print(table.text(), end="\n\n", flush=True)
                sections.append(table.markdown())
            with writing_to(out):
                write_whole(out / _RESULTS, "\n".join(sections))
    print(f"Wrote {out / _RESULTS}" + (f" and {out / PLOT}." if "paper" in names else "."))


def _suites() -> dict[str, Callable[["Bench"], list["Table"]]]:
    from dep_ros.bench.births import comings, corridor, crowd
    from dep_ros.bench.boxes import junction
    from dep_ros.bench.clouds import clouds
    from dep_ros.bench.faults import faults
    from dep_ros.bench.integrity import integrity
    from dep_ros.bench.mixed import mixed
    from dep_ros.bench.paper import paper
    from dep_ros.bench.recordings import recordings
    from dep_ros.bench.scaling import scaling
    from dep_ros.bench.soak import soak
    from dep_ros.bench.speed import growth, speed
    from dep_ros.bench.track import track

    usual = (paper, speed, growth, latency)
    scenes = (track, clouds, comings, corridor, crowd, junction, mixed, recordings)
    strains = (faults, integrity, scaling, soak)
    return {suite.__name__: suite for suite in (*usual, *scenes, *strains)}


def latency(settings: "Bench") -> list["Table"]:
    """The live suite, with a node's failure explained."""
    from dep_ros.bench.latency import latency as measure

    with node_failures():
        return measure(settings)
