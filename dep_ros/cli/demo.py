"""dep-ros demo"""

import math
from pathlib import Path
from typing import Annotated

import typer

from dep_ros.cli.live import MethodOption, RateOption, checked_rate, require_ros, with_method
from dep_ros.cli.options import NoReportOption, OutOption, RecordOption
from dep_ros.cli.outcome import Outcome
from dep_ros.cli.replay import play
from dep_ros.cli.simulate import ScenarioArgument, write_simulation
from dep_ros.cli.view import ViewOption, ViewToOption, viewer_for


def demo(
    scenario: ScenarioArgument = "plaza",
    out: OutOption = Path("out/demo"),
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same scene.")] = 0,
    rate: RateOption = math.inf,
    method: MethodOption = None,
    record: RecordOption = False,
    no_report: NoReportOption = False,
    view: ViewOption = False,
    view_to: ViewToOption = None,
) -> None:
    """Track a simulated scene with one ROS 2 process a sensor, on this computer, and score it."""
    from dataclasses import replace

    from dep_ros.simulation.scenarios import simulate

    rate = checked_rate(rate)
    simulation = simulate(scenario, seed)
    simulation = replace(simulation, network=with_method(simulation.network, method))
    require_ros()
    viewer = viewer_for(simulation.network, view, view_to, out)
    bag, _, truth = write_simulation(out, simulation)
    play(bag, simulation.network, rate, Outcome(out, truth, None, not no_report), record, viewer)
