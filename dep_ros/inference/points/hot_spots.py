"""Where a sensor's clutter is far denser than elsewhere: a wake, foliage, a rain cell.

Recent points are summed on a coarse lattice of knots, beside what the tracks should have given.
The surplus is clutter. Against the uniform density alone, it would be a flock of objects.
"""

import math
from typing import NamedTuple

import numpy as np

from dep_ros.inference.gaussian import probability
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Records

_KNOT = np.dtype(
    [
        ("column", np.float64),
        ("row", np.float64),
        ("observed", np.float64),  # points, each shared among the four knots around it
        ("expected", np.float64),  # of the tracks
        ("excess", np.float64),  # false points a m² a scan
    ]
)

# The lattice wraps round. Two places that share a knot wipe each other's sums, and have no excess.
_WIDTH = 64
_SPACING = 10.0  # noise deviations: wide enough that an object is a small part of a spot
_MEMORY = 0.95  # of the sums, from scan to scan
# Untracked people in a crowd look like clutter too, so only a gross surplus counts.
_GROSS = 10.0  # times the uniform density


class HotSpots(NamedTuple):
    knots: Records
    spacing: float


NO_HOT_SPOTS = HotSpots(np.zeros(0, _KNOT), 1.0)


def blank_hot_spots(noise_std: float) -> HotSpots:
    return HotSpots(np.zeros(_WIDTH * _WIDTH, _KNOT), _SPACING * noise_std)


@kernel
def learn(spots: HotSpots, points: Floats, views: Records, clutter: float, sure: float) -> None:
    """Take in a scan. Only tracks whose existence was above `sure` without it explain points."""
    for knot in spots.knots:
        knot["observed"] *= _MEMORY
        knot["expected"] *= _MEMORY
    for j in range(len(points)):
        _add(spots, points[j, 0], points[j, 1], 1.0, 0.0)
    for view in views:
        if probability(view["log_odds"]) > sure:
            x, y = view["cavity"][0] + view["tilted"][0], view["cavity"][1] + view["tilted"][1]
            _add(spots, x, y, 0.0, view["weight"] * view["rate"])

    exposure = spots.spacing**2 / (1.0 - _MEMORY)  # m² · scans
    for knot in spots.knots:
        usual = knot["expected"] + _GROSS * clutter * exposure
        chance = math.sqrt(usual) + 1.0
        knot["excess"] = max(knot["observed"] - usual - chance, 0.0) / exposure


@helper
def discount(edges: Records, views: Records, clutter: float, spots: HotSpots) -> None:
    """Restate each edge's odds against the clutter at its point."""
    if len(spots.knots):
        for edge in edges:
            centre = views[edge["view"]]["cavity"]
            excess = excess_at(spots, centre[0] + edge["x"], centre[1] + edge["y"])
            if excess > 0.0:
                edge["peak"] *= clutter / (clutter + excess)
                edge["odds"] *= clutter / (clutter + excess)


@helper
def excess_at(spots: HotSpots, x: float, y: float) -> float:
    """The density of clutter at a place, beyond the uniform."""
    excess = 0.0
    for corner in range(4 if len(spots.knots) else 0):
        index, column, row, share = _corner(spots, x, y, corner)
        knot = spots.knots[index]
        if knot["column"] == column and knot["row"] == row:
            excess += share * knot["excess"]
    return excess


@helper
def _add(spots: HotSpots, x: float, y: float, observed: float, expected: float) -> None:
    for corner in range(4):
        index, column, row, share = _corner(spots, x, y, corner)
        knot = spots.knots[index]
        if knot["column"] != column or knot["row"] != row:
            knot["column"], knot["row"], knot["observed"], knot["expected"] = column, row, 0.0, 0.0
        knot["observed"] += share * observed
        knot["expected"] += share * expected


@helper
def _corner(spots: HotSpots, x: float, y: float, corner: int) -> tuple[int, float, float, float]:
    """One of the four knots around a place: its index, column, row and bilinear share."""
    u, v = x / spots.spacing, y / spots.spacing
    column, row = np.floor(u) + (corner & 1), np.floor(v) + (corner >> 1)
    index = (int(row) & (_WIDTH - 1)) * _WIDTH + (int(column) & (_WIDTH - 1))
    return index, column, row, (1.0 - abs(u - column)) * (1.0 - abs(v - row))
