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
