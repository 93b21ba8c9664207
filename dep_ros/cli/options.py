"""What several commands share: arguments, options and the progress bar."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from dep_ros.config.network import Network

BagArgument = Annotated[
    Path,
    typer.Argument(metavar="BAG", help="A ROS 1 .bag, a rosbag2 folder, or a lone .mcap or .db3."),
]
NetworkOption = Annotated[Path, typer.Option("--network", metavar="FILE", help="The network file.")]
OutOption = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
NoReportOption = Annotated[bool, typer.Option("--no-report", help="Skip DIR/report.html.")]
RecordOption = Annotated[
    bool,
    typer.Option("--record", help="Also write DIR/recording, a bag of points, tracks and markers."),
]
TruthOption = Annotated[
    Path | None,
    typer.Option("--truth", metavar="FILE", help="A CSV of time, id, x and y to score against."),
]
CutoffOption = Annotated[
    float | None,
    typer.Option("--cutoff", metavar="METRES", help="GOSPA's cut-off distance."),
]


@contextmanager
def starting_up() -> Iterator[None]:
    """Keep the garbage collector off what is loaded here, which lasts as long as the process.

    It would otherwise walk all of numba many times as it loads, and again at the exit.
    """
    if gc.get_freeze_count() or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def compile_kernels(network: "Network") -> None:
    """Now, under a progress bar, and so only once for all the nodes."""
    from dep_ros.config.network import node_settings
    from dep_ros.ros.node.kernels import load_kernels

    with progress_bar("Compiling", None):
        load_kernels(node_settings(network))


@contextmanager
def progress_bar(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal's stderr, and nothing elsewhere. Call what it yields with work done."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeRemainingColumn,
    )

    console = Console(stderr=True)
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        disable=not console.is_terminal,
    ) as progress:
        task = progress.add_task(label, total=total)
        yield lambda done: progress.update(task, completed=done)
