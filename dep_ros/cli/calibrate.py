"""dep-ros calibrate"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from dep_ros.cli.options import BagArgument, NetworkOption, progress_bar

_STATUS_UNDECIDED = 1


def calibrate(
    bag: BagArgument,
    network_file: NetworkOption,
    anchor: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The sensor that stays put. Left out, the first."),
    ] = None,
    picture: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the sensors and their tracks, before and after."),
    ] = None,
) -> None:
    """Print a network file with its fixed sensors' poses and clocks fitted to what moves."""
    from dep_ros.bags.bag import Bag
    from dep_ros.base.limits import MAX_NETWORK_FILE_BYTES
    from dep_ros.base.text import read_text
    from dep_ros.config.network import load_network
    from dep_ros.survey.calibration.choosing import calibrate_all
    from dep_ros.survey.calibration.picture import check_picture_path, draw
    from dep_ros.survey.calibration.writing import describe, write_results
    from dep_ros.survey.editing import NetworkText

    network = load_network(network_file)
    file = NetworkText(read_text(network_file, "network file", MAX_NETWORK_FILE_BYTES))
    if picture is not None:
        check_picture_path(picture)
    with Bag(bag) as opened:
        results = calibrate_all(opened, file, anchor, progress_bar)
    write_results(file, results)
    print(file.text, end="")
    for note in opened.damage:
        print(f"warning: {note}", file=sys.stderr)
    for name, sensor in network.sensors.items():
        if name not in results:
            print(f"{name}: It moves, so it is left as it is.", file=sys.stderr)
        else:
            lead = "warning: " if results[name].problem else ""
            print(f"{lead}{name}: {' '.join(describe(results[name], sensor))}", file=sys.stderr)
    if picture is not None:
        draw(results, picture)
    if any(result.problem for result in results.values()):
        raise typer.Exit(_STATUS_UNDECIDED)
