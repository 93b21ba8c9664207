"""dep-ros track"""

from collections.abc import Iterator
from contextlib import nullcontext
from itertools import takewhile
from typing import TYPE_CHECKING, Annotated

import typer

from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.cli.options import (
    BagArgument,
    CutoffOption,
    NetworkOption,
    NoReportOption,
    OutOption,
    RecordOption,
    TruthOption,
    compile_kernels,
    progress_bar,
    starting_up,
)
from dep_ros.cli.outcome import Outcome
from dep_ros.cli.view import ViewOption, ViewToOption, viewer_for

if TYPE_CHECKING:
    from dep_ros.tracking.scan import Scan

_LONGEST_DELAY = 3600.0


def track(
    bag: BagArgument,
    network_file: NetworkOption,
    out: OutOption,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="dep-f, dep, dep-hub, dep-flood, c-gibbs, deng-vt or alone. Left out, the file's.",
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
    view: ViewOption = False,
    view_to: ViewToOption = None,
) -> None:
    """Track a bag in one process: as fast as possible, repeatably, and with no ROS."""
    with starting_up():
        from dep_ros.bags.bag import Bag
        from dep_ros.bags.scans import BagScans
        from dep_ros.base.signals import stop_requests
        from dep_ros.baselines.methods import run_method
        from dep_ros.config.network import load_network, with_changes
        from dep_ros.offline.faults import Faults
        from dep_ros.output.run_output import RunOutput
        from dep_ros.viewer.courier import RawCloud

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
    outcome = Outcome(out, truth, cutoff, report=not no_report)
    method = network.method if method is None else method
    viewer = viewer_for(network, view, view_to, out)
    show = None if viewer is None else viewer.show
    healths = {name: Health() for name in network.sensors}

    with Bag(bag) as opened:
        scans = BagScans(opened, network, healths)
        inputs = [path for path in (bag, network_file, truth) if path is not None]
        output = RunOutput(
            out, network, healths, record=record, method=method, inputs=inputs, show=show
        )

        def logged_scans() -> Iterator[tuple[float, str, "Scan"]]:
            for arrival, node, scan in takewhile(lambda _: not stop.is_set(), scans):
                if show and (cloud := scans.sources[node].last_cloud):
                    show(node, RawCloud(*cloud))
                output.add_scan(node, scan)
                done(scans.read)
                yield arrival, node, scan

        faults = Faults(loss=loss, delay=delay)
        steps = run_method(
            method, network, logged_scans(), rounds=rounds, faults=faults, healths=healths
        )
        compile_kernels(network)
        with (
            stop_requests() as stop,
            output,
            viewer or nullcontext(),
            progress_bar("Tracking", scans.total) as done,
        ):
            for node, result in steps:
                output.add_step(node, result)
                scans.observe(node, result.estimate)
                outcome.show_warnings({node: healths[node]})
            if stop.is_set():
                output.mark_interrupted()
    outcome.conclude(bag, healths, stop.is_set())
