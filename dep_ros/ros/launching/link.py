"""What a command and the node processes that it starts say to each other, outside ROS.

Each node has a socket to its parent, and ends when that closes, so none is ever orphaned.
"""

from enum import Enum, auto
from typing import NamedTuple

from dep_ros.config.settings import NodeSettings


class Role(Enum):
    """What a node tells its parent, besides that it is Ready."""

    PLAIN = auto()  # nothing
    RECORDED = auto()  # what no topic holds: each Scan and StepResult, its Health and Progress
    MEASURED = auto()  # LateCompilations, at the end


class Start(NamedTuple):
    """The parent's first word."""

    settings: NodeSettings
    role: Role
    viewed: bool = False  # it also sends its clouds, and unless RECORDED, its scans and steps


class Ready(NamedTuple):
    """The node has loaded its kernels and made its publishers."""


class Members(NamedTuple):
    """New values of the node's parameters of these names."""

    nodes: tuple[str, ...]
    neighbours: tuple[str, ...]
    diameter: int


class LateCompilations(NamedTuple):
    """How often numba compiled or loaded a kernel after the node was ready."""

    total: int


class Transforms(NamedTuple):
    """A bag's serialised TransformStamped messages, which need no tf2_msgs to come this way."""

    moving: list[bytes]
    static: list[bytes]


class Progress(NamedTuple):
    """How far a node has come, from which a player can tell when the whole network is idle."""

    clock: float
    wake_time: float | None
    inputs: int  # sensor messages, poses and batches of transforms taken
    sites_sent: int
    sites_received: int
    last_scan_step: int | None
    last_step: int | None  # that it published
    waits_for_tf: bool
    listeners: int  # subscribers to its sites and to its tracks
