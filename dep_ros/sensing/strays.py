"""A laser's readings that are on no surface: drops, mixed edges, and noise at the range limit."""

import math
from dataclasses import replace

import numpy as np

from dep_ros.sensing.cells import Mask
from dep_ros.sensing.decoding import Beams

_AT_THE_LIMIT = 0.985  # of range_max
_RING_DEPTH = 0.03  # of the longest reading
_WIDEST_FLAT = math.radians(40)  # no flat wall keeps within that depth for so long
_STEEPEST = 6.0  # depth over width, between neighbouring beams on one surface
_NOISE = 0.06  # m
_THINNEST = 0.08  # m, an ankle


def without_strays(beams: Beams) -> Beams:
    """The beams, with each false reading replaced by what it stands for."""
    ranges = beams.ranges
    if len(ranges) < 3:
        return beams
    step = abs(float(beams.angles[1] - beams.angles[0]))
    # Some drivers give each scan's longest reading as range_max, which is then no limit.
    is_limit = np.count_nonzero(ranges == beams.max_range) != 1 or beams.max_range % 0.5 == 0
    ranges = np.where(is_limit & (ranges > _AT_THE_LIMIT * beams.max_range), math.inf, ranges)
    longest = ranges.max(where=ranges < math.inf, initial=0.0)
    ring = (ranges > (1 - _RING_DEPTH) * longest) & (ranges <= longest)
    if _longest_run(ring) * step > _WIDEST_FLAT:  # the driver's way to say "nothing"
        ranges[ring] = math.inf

    padded = np.concatenate([ranges[-2:], ranges, ranges[:2]])
    with np.errstate(invalid="ignore"):
        # A neighbour that dropped out is stood in for by the next.
        before = np.where(np.isinf(padded[1:-3]), padded[:-4], padded[1:-3]) - ranges
        after = np.where(np.isinf(padded[3:-1]), padded[4:], padded[3:-1]) - ranges
        alone = np.minimum(abs(before), abs(after)) > _NOISE + _STEEPEST * step * ranges
        between = before * after < 0
        # On a surface that the beams graze, the steps are long but even.
        even = abs(before + after) < 0.2 * abs(before - after)
        grazing = even & (np.roll(even, 1) | np.roll(even, -1))
        stray = alone & ~grazing & (between | (2 * step * ranges < _THINNEST)) & (ranges > 0)
    return replace(beams, ranges=ranges, strays=stray)


def _longest_run(flags: Mask) -> int:
    return int(np.diff(np.flatnonzero(np.concatenate([[True], ~flags, [True]]))).max()) - 1
