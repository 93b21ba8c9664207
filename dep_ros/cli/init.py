"""dep-ros init"""

import sys
from typing import Annotated

import typer

from dep_ros.cli.options import BagArgument, progress_bar


def init(
    bag: BagArgument,
    preset: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="What to track: people, vehicles or vessels. Left out, the scene's size decides.",
        ),
    ] = None,
) -> None:
    """Print a commented network file that works for a bag."""
    from dep_ros.bags.bag import Bag
    from dep_ros.survey.calibration.choosing import calibrate_unknown
    from dep_ros.survey.calibration.writing import write_results
    from dep_ros.survey.draft import draft_network
    from dep_ros.survey.editing import NetworkText
    from dep_ros.survey.presets import preset_named

    chosen = None if preset is None else preset_named(preset)
    with Bag(bag) as opened:
        with progress_bar("Reading", None):
            file = NetworkText(draft_network(opened, chosen))
        results = calibrate_unknown(opened, file, progress_bar)
        write_results(file, results)
    for note in opened.damage:
        print(f"warning: {note}", file=sys.stderr)
    for name, result in results.items():
        if result.problem:
            print(f"warning: {name}'s pose was not found. {result.problem}", file=sys.stderr)
    print(file.text, end="")
