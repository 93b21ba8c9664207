"""dep-ros simulate"""

import shlex
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from dep_ros.cli.options import OutOption, progress_bar

if TYPE_CHECKING:
    from dep_ros.simulation.sensors import Simulation

_Item = TypeVar("_Item")
ScenarioArgument = Annotated[
    str,
    typer.Argument(
        help="plaza, junction, mixed, dataset1, dataset2, comings, corridor, crowd or patches."
    ),
]


def simulate(
    scenario: ScenarioArgument,
    out: OutOption,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same run.")] = 0,
    sensors: Annotated[int | None, typer.Option(metavar="N", help="How many sensors.")] = None,
    links: Annotated[
        str | None, typer.Option(metavar="SHAPE", help="complete, ring, line, star or random.")
    ] = None,
    steps: Annotated[int | None, typer.Option(metavar="N", help="How many steps.")] = None,
) -> None:
    """Write a simulated recording: bag/, network.yaml, truth.csv and scoring.json."""
    from dep_ros.simulation import scenarios

    run = scenarios.simulate(scenario, seed, sensors=sensors, links=links, steps=steps)
    bag, network, truth = write_simulation(out, run)
    print(f"Wrote {len(run.times)} steps of {len(run.network.sensors)} sensors to {out}. Next:")
    for command in (
        ("track", bag, "--network", network, "--out", out / "run"),
        ("score", out / "run", "--truth", truth),
    ):
        print("  dep-ros", shlex.join(map(str, command)))


def write_simulation(out: Path, run: "Simulation") -> tuple[Path, Path, Path]:
    """Write the bag, the network file and the truth, and return their paths."""
    from dep_ros.bags.writer import write_scans
    from dep_ros.config.network import dump_network
    from dep_ros.output.folder import RUN_FILES, claim, writing_to
    from dep_ros.scoring.score_files import RULES_FILE, TRUTH_FILE, write_truth

    bag, network = out / "bag", out / "network.yaml"
    with (
        claim(out, [bag.name, network.name, TRUTH_FILE, RULES_FILE], stale=RUN_FILES),
        writing_to(out),
        progress_bar("Writing", len(run.sent)) as done,
    ):
        network.write_text(dump_network(run.network), encoding="utf-8")
        truth = write_truth(out, run)
        write_scans(bag, run.network, _counted(run.sent, done))
    return bag, network, truth


def _counted(items: Iterable[_Item], done: Callable[[float], None]) -> Iterator[_Item]:
    for count, item in enumerate(items):
        done(count)
        yield item
