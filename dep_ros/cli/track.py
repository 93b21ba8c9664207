"""dep-ros track"""

import sys
from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import TYPE_CHECKING, Annotated

import typer

from dep_ros.cli.options import (
    BagArgument,
    CutoffOption,
    NetworkOption,
    NoReportOption,
    OutOption,
    RecordOption,
    TruthOption,
    progress_bar,
)
from dep_ros.cli.score import print_score
from dep_ros.errors import InputError
from dep_ros.health import Health

if TYPE_CHECKING:
    from dep_ros.tracking.scan import Scan

_STATUS_INTERRUPTED = 130
_LONGEST_DELAY = 3600.0


def track(
    bag: BagArgument,
    network_file: NetworkOption,
    out: OutOption,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="dep-f, dep, dep-hub, dep-flood, c-gibbs, deng-vt or alone, instead of the file's.",
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Instead of the file's.")] = None,
    rounds: Annotated[int | None, typer.Option(metavar="N", help="Instead of the file's.")] = None,
    loss: Annotated[
        float, typer.Option(metavar="P", help="The chance that a message between nodes is lost.")
    ] = 0.0,
    delay: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long a message between nodes takes.")
    ] = 0.0,
    truth: TruthOption = None,
    cutoff: CutoffOption = None,
    record: RecordOption = False,
    no_report: NoReportOption = False,
) -> None:
    """Track a bag in one process: as fast as possible, repeatably, and with no ROS."""
    from dep_ros.baselines.methods import run_method
    from dep_ros.evaluation.score_files import read_truth, score_run, scoring_rules
    from dep_ros.network.faults import Faults
    from dep_ros.network.file import load_network, with_changes
    from dep_ros.recording.bag import Bag
    from dep_ros.recording.folder import TRACKS
    from dep_ros.recording.output import RunOutput
    from dep_ros.recording.scans import BagScans
    from dep_ros.ros.signals import stop_requests

    # All that can be checked is, before the last run's files are replaced.
    if not 0 <= loss <= 1:
        raise InputError(f"--loss is {loss:g}. Give a chance from 0 to 1, such as 0.3 for 30%.")
    if not 0 <= delay <= _LONGEST_DELAY:
        raise InputError(f"--delay is {delay:g}. Give seconds, from 0 to {_LONGEST_DELAY:g}.")
    network = load_network(network_file)
    if seed is not None:
        network = with_changes(network, seed=seed)
    if rounds is not None:
        network = with_changes(network, rounds=rounds)
    if truth is not None:
        read_truth(truth)
        scoring_rules(truth, cutoff)
    method = network.method if method is None else method
    healths = {name: Health() for name in network.sensors}
    warnings = _Warnings(healths)

    with Bag(bag) as opened:
        scans = BagScans(opened, network, healths)
        inputs = [path for path in (bag, network_file, truth) if path is not None]
        output = RunOutput(out, network, healths, record=record, method=method, inputs=inputs)

        def logged_scans() -> Iterator[tuple[float, str, "Scan"]]:
            for arrival, node, scan in takewhile(lambda _: not stop.is_set(), scans):
                output.add_scan(node, scan)
                done(scans.read)
                yield arrival, node, scan

        faults = Faults(loss=loss, delay=delay)
        steps = run_method(
            method, network, logged_scans(), rounds=rounds, faults=faults, healths=healths
        )
        with stop_requests() as stop, output, progress_bar("Tracking", scans.total) as done:
            for node, result in steps:
                output.add_step(node, result)
                scans.observe(node, result.estimate)
                warnings.show(node)
            if stop.is_set():
                output.mark_interrupted()

    if stop.is_set():
        print(f"Interrupted. What was finished is in {out / TRACKS}", file=sys.stderr)
        raise typer.Exit(_STATUS_INTERRUPTED)
    if not any(health.scans for health in healths.values()):
        causes = (text for health in healths.values() for text in health.warnings.values())
        raise InputError(" ".join([f"No scan in {bag} could be used.", *dict.fromkeys(causes)]))
    for node in healths:
        warnings.show(node)
    _print_counts(healths)
    if truth is not None:
        print_score(score_run(out, truth, cutoff))
    print(f"Tracks: {out / TRACKS}")
    if not no_report:
        from dep_ros.evaluation.report import write_report

        print(f"Report: {write_report(out, truth, cutoff)}")


class _Warnings:
    """Shows each node's first warning of each kind, and no text twice."""

    def __init__(self, healths: Mapping[str, Health]) -> None:
        self._healths = healths
        self._kinds: set[tuple[str, str]] = set()
        self._texts: set[str] = set()

    def show(self, node: str) -> None:
        for kind, text in self._healths[node].take_warnings().items():
            if (node, kind) not in self._kinds and text not in self._texts:
                print(f"warning: {node}: {text}", file=sys.stderr)
            self._kinds.add((node, kind))
            self._texts.add(text)


def _print_counts(healths: Mapping[str, Health]) -> None:
    for node, health in healths.items():
        drops = ", ".join(f"{why} ({count:,})" for why, count in sorted(health.dropped.items()))
        counts = f"{node}: {health.scans:,} scans, {health.steps:,} steps"
        print(f"{counts}; dropped {drops}" if drops else counts)
