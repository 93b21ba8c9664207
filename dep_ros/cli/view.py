"""--view and --view-to, which several commands take."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dep_ros.base.errors import InputError

if TYPE_CHECKING:
    from dep_ros.config.network import Network
    from dep_ros.viewer.feed import Viewer

ViewOption = Annotated[
    bool,
    typer.Option("--view", help="Show clouds, boxes and links in 3-D. Needs the extra `view`."),
]
ViewToOption = Annotated[
    Path | None,
    typer.Option("--view-to", metavar="FILE", help="Save that view as a Rerun file, FILE.rrd."),
]


def viewer_for(
    network: "Network", view: bool, file: Path | None, out: Path | None = None
) -> "Viewer | None":
    """What the options ask for. With no display for a window, the view is saved in `out`."""
    if not view and file is None:
        return None
    from dep_ros.viewer.feed import Viewer, has_display

    window = view and has_display()
    if not window and file is None and out is not None:
        file = out / "view.rrd"
    viewer = Viewer(network, window=window, file=file)
    if view and not window:
        if file is None:
            raise InputError("--view needs a display. Save the view with --view-to FILE instead.")
        print(f"warning: There is no display, so the view goes to {file}.", file=sys.stderr)
    return viewer
