"""dep-ros replay"""

import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from dep_ros.base.health import Health
from dep_ros.cli.live import (
    MethodOption,
    RateOption,
    checked_rate,
    load_live_network,
    node_failures,
    require_ros,
)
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
)
from dep_ros.cli.outcome import Outcome
from dep_ros.cli.view import ViewOption, ViewToOption, viewer_for

if TYPE_CHECKING:
    from dep_ros.config.network import Network
    from dep_ros.viewer.feed import Viewer


def replay(
    bag: BagArgument,
    network: NetworkOption,
    out: OutOption,
    rate: RateOption = 1.0,
    method: MethodOption = None,
    truth: TruthOption = None,
    cutoff: CutoffOption = None,
    record: RecordOption = False,
    no_report: NoReportOption = False,
    view: ViewOption = False,
    view_to: ViewToOption = None,
) -> None:
    """Play a bag to live nodes on this computer, and record what they publish."""
    rate = checked_rate(rate)
    settings = load_live_network(network, method)
    require_ros()
    viewer = viewer_for(settings, view, view_to, out)
    play(bag, settings, rate, Outcome(out, truth, cutoff, not no_report), record, viewer, [network])


def play(
    path: Path,
    network: "Network",
    rate: float,
    outcome: Outcome,
    record: bool,
    viewer: "Viewer | None",
    other_inputs: Sequence[Path] = (),
) -> None:
    """Run the nodes on a bag, and say how it went."""
    from dep_ros.bags.bag import Bag
    from dep_ros.base.signals import stop_requests
    from dep_ros.output.run_output import RunOutput
    from dep_ros.ros.launching.domain import private_domain
    from dep_ros.ros.playback.replay import Replay

    healths = {name: Health() for name in network.sensors}
    inputs = [each for each in (path, outcome.truth, *other_inputs) if each is not None]
    show = None if viewer is None else viewer.show
    output = RunOutput(outcome.out, network, healths, record=record, inputs=inputs, show=show)

    def on_progress(seconds: float) -> None:
        done(seconds)
        outcome.show_warnings(healths)

    with node_failures(), Bag(path) as bag, private_domain() as domain:
        playback = Replay(bag, network)
        compile_kernels(network)
        with (
            stop_requests() as stop,
            output,
            viewer or nullcontext(),
            progress_bar("Playing", bag.end - bag.start) as done,
        ):
            nodes = ", ".join(healths)
            print(f"Starting {nodes} on loopback, with ROS_DOMAIN_ID={domain}.", file=sys.stderr)
            playback.play(output, healths, rate, stop, on_progress)
    outcome.conclude(path, healths, stop.is_set())
