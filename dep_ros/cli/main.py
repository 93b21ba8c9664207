"""The dep-ros command: its subcommands, and how a user's mistake ends."""

import os
import sys
from typing import Annotated

import typer

from dep_ros.base.errors import InputError
from dep_ros.cli.bench import bench
from dep_ros.cli.calibrate import calibrate
from dep_ros.cli.demo import demo
from dep_ros.cli.init import init
from dep_ros.cli.replay import replay
from dep_ros.cli.run import RUN_SETTINGS, run
from dep_ros.cli.score import score
from dep_ros.cli.simulate import simulate
from dep_ros.cli.track import track

_STATUS_BAD_INPUT = 2

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"dep-ros {version('dep_ros')}")
        raise typer.Exit


@app.callback()
def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Track many objects across a network of sensors, with no central computer."""


# In the order that --help lists them.
for _command in (demo, run, replay, track, init, calibrate, simulate, score, bench):
    app.command(context_settings=RUN_SETTINGS if _command is run else None)(_command)


def main() -> None:
    """Run the command line."""
    # pydantic would read every installed package's metadata, in search of plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    try:
        app(prog_name="dep-ros")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(_STATUS_BAD_INPUT)
