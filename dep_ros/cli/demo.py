"""dep-ros demo"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dep_ros.cli.live import MethodOption, RateOption, checked_rate, require_ros, with_method
from dep_ros.cli.options import NoReportOption, OutOption, RecordOption
from dep_ros.cli.outcome import Outcome
from dep_ros.cli.replay import play

if TYPE_CHECKING:
    from dep_ros.evaluation.simulation import Simulation


def demo(
    scenario: Annotated[
        str,
        typer.Argument(help="plaza, dataset1, dataset2, comings, corridor, crowd or patches."),
    ] = "plaza",
    out: OutOption = Path("out/demo"),
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same scene.")] = 0,
    rate: RateOption = math.inf,
    method: MethodOption = None,
    record: RecordOption = False,
    no_report: NoReportOption = False,
) -> None:
    """Track a simulated scene with one ROS 2 process a sensor, on this computer, and score it."""
    from dataclasses import replace

    from dep_ros.evaluation.scenarios import simulate

    rate = checked_rate(rate)
    simulation = simulate(scenario, seed)
    simulation = replace(simulation, network=with_method(simulation.network, method))
    require_ros()
    bag, _, truth = write_simulation(out, simulation)
    play(bag, simulation.network, rate, Outcome(out, truth, None, not no_report), record)


def write_simulation(out: Path, run: "Simulation") -> tuple[Path, Path, Path]:
    """Write the scene's bag, network file and truth, and return their paths."""
    from dep_ros.evaluation.score_files import RULES_FILE, TRUTH_FILE, write_truth
    from dep_ros.network.file import dump_network
    from dep_ros.recording.folder import RUN_FILES, claim, writing_to
    from dep_ros.recording.writer import write_scans

    bag, network = out / "bag", out / "network.yaml"
    names = [bag.name, network.name, TRUTH_FILE, RULES_FILE]
    with claim(out, names, stale=RUN_FILES), writing_to(out):
        network.write_text(dump_network(run.network), encoding="utf-8")
        write_scans(bag, run.network, run.scans)
        return bag, network, write_truth(out, run)
