"""What nodes say to each other, apart from how it travels."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.boxes.records import BOX_SITE
from dep_ros.inference.records import SITE

WIRE_VERSION = 1  # the released one, of the `points` model
DOPPLER_WIRE_VERSION = 3  # the same, with radial speeds
MODEL_OF_WIRE = {1: "points", 2: "boxes", 3: "points"}
# Every site record starts with `id`, `lag` and `log_scale`. The rest, its shape, is 32-bit floats.
SITE_OF_WIRE = {1: SITE, 2: BOX_SITE, 3: SITE}
_RELEASED_SHAPE_SIZE = 7


class SiteBlock(NamedTuple):
    """The sites of one scan. A higher version replaces a lower one whole."""

    sensor: str
    step: int
    scan: int  # counts the sensor's scans within the step
    version: int
    sites: NDArray[np.void]  # contiguous site records with one lag, the flat ones last
    shaped: int  # how many are not flat


class Annex(NamedTuple):
    """What a model says that no other field has room for. It travels as a last block, at step −1.

    Its code is the block's one id, its text the block's sensor, and its numbers the shapes.
    """

    code: int
    text: str
    numbers: NDArray[np.float32]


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
    annex: Annex | None = None  # never in wire version 1


@functools.cache
def shape_size(wire_version: int) -> int:
    """How many numbers a site has that a flat one lacks, of those that travel."""
    if wire_version == WIRE_VERSION or wire_version not in SITE_OF_WIRE:
        return _RELEASED_SHAPE_SIZE
    site = SITE_OF_WIRE[wire_version]
    return sum(site[name].itemsize for name in (site.names or ())[3:]) // 4


def serialised_size(message: SiteMessage) -> int:
    """The bytes that the message takes as a `dep_ros/SiteArray` in CDR.

    `size + -size % n` is CDR's padding to a multiple of n.
    """
    sender, frame, _, _, _, _, audience, blocks, tracks, wire_version, annex = message
    size = _size_up_to_blocks(frame, sender, audience)
    for sensor, _, _, _, sites, shaped in blocks:
        size += -size % 8 + _block_size(len(sensor), len(sites), shaped, wire_version)
    if annex is not None:
        size += -size % 8 + _block_size(len(annex.text.encode()), 1, 0, wire_version)
        size += 4 * len(annex.numbers) - 4  # its one id has no log scale
    size += 4
    if len(tracks):
        size += -size % 8 + 96 * len(tracks)
    return 4 + size  # the encapsulation header


@functools.lru_cache(maxsize=4096)
def _block_size(name_length: int, sites: int, shaped: int, wire_version: int) -> int:
    size = 16 + 5 + name_length
    size += -size % 4 + 4
    if sites:
        size += -size % 8 + 12 * sites
    return size + 8 + 4 * shape_size(wire_version) * shaped


@functools.lru_cache(maxsize=1024)
def _size_up_to_blocks(frame: str, sender: str, audience: tuple[str, ...]) -> int:
    size = 8 + 5 + len(frame.encode()) + 1  # header, wire_version
    size += -size % 2 + 2  # round
    size += -size % 8 + 32 + 5 + len(sender)  # step, period, cell_size, origin, sender
    size += -size % 4 + 4
    for name in audience:
        size += -size % 4 + 5 + len(name)
    return size + -size % 4 + 4
