"""What a sensor hands to its tracker: points in the shared frame, and where it was looking."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.boxes.records import View
from dep_ros.tracking.readings import Readings

Box = tuple[float, float, float, float]  # xmin, ymin, xmax, ymax
EVERYWHERE: Box = (-math.inf, -math.inf, math.inf, math.inf)


@dataclass(frozen=True)
class Coverage:
    """The part of the shared frame that one scan saw. The default sees everywhere.

    The sector starts at `first_bearing` and runs anticlockwise through `span`. `clear_ranges`
    splits it into equal slices and gives the range of the nearest return in each, background
    included (infinite where there was none): what lies well behind that was hidden.
    """

    origin: tuple[float, float] | None = None
    min_range: float = 0.0
    max_range: float = math.inf
    first_bearing: float = -math.pi
    span: float = math.tau
    region: Box | None = None
    clear_ranges: NDArray[np.float64] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Scan:
    """One sweep of one sensor. An empty scan is still evidence."""

    stamp: float
    points: NDArray[np.float64]  # (M, 2), finite, inside the coverage
    coverage: Coverage = Coverage()
    readings: Readings | None = None
    view: View | None = None  # a lidar's or a laser's segments and rays, for boxes
    repeated: bool = False  # its returns are, bit for bit, those of the scan before


def covers(coverage: Coverage, points: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which points are within the range, sector and region, hidden or not."""
    inside = np.ones(len(points), bool)
    if coverage.region is not None:
        left, bottom, right, top = coverage.region
        x, y = points.T
        inside &= (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
    if coverage.min_range > 0 or coverage.max_range < math.inf or coverage.span < math.tau:
        ranges, turns = polar(coverage, points)
        inside &= (ranges >= coverage.min_range - 1e-9) & (ranges <= coverage.max_range + 1e-9)
        inside &= turns <= coverage.span
    return inside


def polar(
    coverage: Coverage, points: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each point's range, and its bearing anticlockwise from the start of the sector."""
    x0, y0 = coverage.origin or (0.0, 0.0)
    x, y = points[:, 0] - x0, points[:, 1] - y0
    turns = np.arctan2(y, x) - coverage.first_bearing
    return np.sqrt(x * x + y * y), np.where(turns < 0, turns + math.tau, turns)


def box_around(coverage: Coverage, margin: float) -> Box:
    """A box that holds all that is within `margin` of the coverage."""
    xmin, ymin, xmax, ymax = coverage.region or EVERYWHERE
    if coverage.origin is not None:
        (x, y), reach = coverage.origin, coverage.max_range
        xmin, ymin = max(xmin, x - reach), max(ymin, y - reach)
        xmax, ymax = min(xmax, x + reach), min(ymax, y + reach)
    return float(xmin - margin), float(ymin - margin), float(xmax + margin), float(ymax + margin)


def moved(scan: Scan, x: float, y: float, yaw: float, seconds: float = 0.0) -> Scan:
    """The scan turned by `yaw` about the frame's origin, shifted by (x, y), and `seconds` later."""
    turn = np.array([[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]])

    def carried(place: tuple[float, float]) -> tuple[float, float]:
        turned = turn @ place
        return float(turned[0] + x), float(turned[1] + y)

    coverage, readings, view = scan.coverage, scan.readings, scan.view
    if coverage.origin is not None:
        bearing = math.remainder(coverage.first_bearing + yaw, math.tau)
        coverage = replace(coverage, origin=carried(coverage.origin), first_bearing=bearing)
    if readings is not None and readings.boxes is not None:
        readings = replace(readings, boxes=readings.boxes + np.array([yaw, 0, 0, 0]))
    if readings is not None and readings.covariances is not None:
        readings = replace(readings, covariances=turn @ readings.covariances @ turn.T)
    if view is not None:
        view = view._replace(origin=carried(view.origin), yaw=view.yaw + yaw)
    points = scan.points @ turn.T + (x, y)
    return Scan(scan.stamp + seconds, points, coverage, readings, view, scan.repeated)
