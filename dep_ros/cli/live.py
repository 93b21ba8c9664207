"""What the live commands share."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from dep_ros.base.errors import InputError

if TYPE_CHECKING:
    from dep_ros.config.network import Network

MethodOption = Annotated[
    str | None,
    typer.Option(
        "--method", metavar="NAME", help="dep-f, dep, dep-hub or dep-flood, instead of the file's."
    ),
]
RateOption = Annotated[
    float,
    typer.Option(
        "--rate", metavar="R", help="Times real time, if the nodes keep up; `inf` for flat out."
    ),
]


def load_live_network(path: Path, method: str | None) -> "Network":
    """A network file, with --method applied."""
    from dep_ros.config.network import load_network

    return with_method(load_network(path), method)


def with_method(network: "Network", method: str | None) -> "Network":
    """The network with the value of --method, if there is one."""
    from dep_ros.config.network import with_changes
    from dep_ros.config.settings import LiveMethod

    if method is None:
        return network
    if method not in get_args(LiveMethod):
        raise InputError(
            f"--method is {method!r}, but live nodes run {', '.join(get_args(LiveMethod))}. "
            "`dep-ros track` runs the baselines too."
        )
    return with_changes(network, method=method)


def checked_rate(rate: float) -> float:
    """The value of --rate, of which infinity is a good one."""
    if math.isnan(rate) or rate <= 0:
        raise InputError(f"--rate is {rate:g}. Give a speed above 0, such as 4 for four times.")
    return rate


def require_ros() -> None:
    """Stop with what is missing, if live nodes can't run here."""
    from dep_ros.ros.launching.support import missing_ros

    if (missing := missing_ros()) is not None:
        raise InputError(f"{missing} `dep-ros track` runs the same trackers with no ROS.")


@contextmanager
def node_failures() -> Iterator[None]:
    """End with one message and status 1 if a node's process fails."""
    from dep_ros.ros.launching.processes import NodeError

    try:
        yield
    except NodeError as error:
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
