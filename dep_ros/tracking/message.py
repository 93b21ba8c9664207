"""What nodes say to each other, apart from how it travels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

WIRE_VERSION = 1


class SiteBlock(NamedTuple):
    """The sites of one scan. A higher version replaces a lower one whole."""

    sensor: str
    step: int
    scan: int  # counts the sensor's scans within the step
    version: int
    sites: NDArray[np.void]  # SITE records with one lag, the flat ones last
    shaped: int  # how many are not flat


class SiteMessage(NamedTuple):
    """One node's broadcast in one round."""

    sender: str
    frame: str
    period: float
    cell_size: float
    step: int
    round: int  # from 1
    audience: tuple[str, ...]  # the sender's live neighbours, who need no relay of this
    blocks: tuple[SiteBlock, ...]
    tracks: NDArray[np.void]  # TRACK records as of step − 1, for repair; mostly empty
    wire_version: int = WIRE_VERSION


def serialised_size(message: SiteMessage) -> int:
    """The bytes that the message takes as a `dep_ros/SiteArray` in CDR.

    `size + -size % n` is CDR's padding to a multiple of n.
    """
    size = 8 + 5 + len(message.frame.encode()) + 1  # header, wire_version
    size += -size % 2 + 2  # round
    size += -size % 8 + 32 + 5 + len(message.sender)  # step, period, cell_size, origin, sender
    size += -size % 4 + 4
    for name in message.audience:
        size += -size % 4 + 5 + len(name)
    size += -size % 4 + 4
    for block in message.blocks:
        size += -size % 8 + 16 + 5 + len(block.sensor)
        size += -size % 4 + 4
        if count := len(block.sites):
            size += -size % 8 + 12 * count
        size += 8 + 28 * block.shaped
    size += 4
    if len(message.tracks):
        size += -size % 8 + 96 * len(message.tracks)
    return 4 + size  # the encapsulation header
