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
            help="What to track: people, vehicles or vessels. Left out, it is fitted to the bag.",
        ),
    ] = None,
) -> None:
    """Print a commented network file that works for a bag."""
    from dep_ros.bags.bag import Bag
    from dep_ros.survey.presets import preset_named
    from dep_ros.survey.setting_up import set_up

    chosen = None if preset is None else preset_named(preset)
    with Bag(bag) as opened:
        text, warnings = set_up(opened, chosen, progress_bar)
    for note in (*opened.damage, *warnings):
        print(f"warning: {note}", file=sys.stderr)
    print(text, end="")
