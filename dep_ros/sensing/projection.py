"""From a sensor's own frame to points on the shared plane, with the coverage they came from."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dep_ros.config.sensor import Sensor
from dep_ros.sensing.cells import Mask, Points
from dep_ros.sensing.decoding import Beams, Cloud
from dep_ros.sensing.poses import Matrix
from dep_ros.tracking.scan import Coverage, covers, polar

_CLOUD_SLICE = math.radians(1.0)
_NO_LIMIT = 1e6  # m; stands for a range_max that is infinite


def project_beams(
    beams: Beams, sensor: Sensor, start: Matrix, end: Matrix
) -> tuple[Points, Coverage]:
    """Place a laser's returns. `start` and `end` are its poses at the first and last beam."""
    origin = (float(start[0, 3]), float(start[1, 3]))
    order = np.arange(len(beams.angles))
    if sensor.field_of_view is not None:
        first, span = _sector(sensor.field_of_view)
        turned = (beams.angles - first) % math.tau
        order = np.argsort(turned)[: np.count_nonzero(turned <= span)]
    if not len(order):
        return np.empty((0, 2)), Coverage(origin, max_range=0.0, region=sensor.region)

    # Each beam leaves from where the scanner was at that moment.
    angles, ranges = beams.angles[order], beams.ranges[order]
    share = order / max(len(beams.angles) - 1, 1)
    poses = start[:3, :, None] + (end - start)[:3, :, None] * share
    directions = poses[:, 0] * np.cos(angles) + poses[:, 1] * np.sin(angles)
    ends = poses[:, 3] + directions * np.minimum(ranges, _NO_LIMIT)
    level_ranges = np.where(
        np.isinf(ranges), math.inf, np.hypot(ends[0] - origin[0], ends[1] - origin[1])
    )

    # Upside down, the beams run clockwise; tilted, they are unevenly spaced.
    bearings = np.unwrap(np.arctan2(directions[1], directions[0]))
    by_bearing = np.argsort(bearings)
    bearings, count = bearings[by_bearing], len(order)
    width = max(float(bearings[-1] - bearings[0]) / max(count - 1, 1), 1e-6)
    first, span = float(bearings[0]) - width / 2, min(width * count, math.tau)
    middles = first + span * (np.arange(count) + 0.5) / count
    nearest_beam = np.interp(middles, bearings, np.arange(count)).round().astype(int)
    flattest = float(np.hypot(directions[0], directions[1]).min())
    coverage = Coverage(
        origin,
        min_range=max(sensor.min_range, beams.min_range * flattest),
        max_range=min(sensor.max_range or math.inf, beams.max_range),
        first_bearing=math.remainder(first, math.tau),
        span=span,
        region=sensor.region,
        clear_ranges=level_ranges[by_bearing][nearest_beam],
    )
    returned = (ranges > 0) & np.isfinite(ranges) & _in_band(ends[2], sensor)
    if beams.strays is not None:
        returned &= ~beams.strays[order]
    points = ends[:2].T[returned]
    # The returns define the sector, so only range and region can exclude one.
    return points[covers(replace(coverage, span=math.tau), points)], coverage


def project_cloud(
    cloud: Cloud, sensor: Sensor, pose: Matrix | None, *, placed: bool, dense: bool
) -> tuple[Points, Coverage]:
    """Place a cloud's points, unless they are `placed` already. `pose` is None if unknown."""
    xyz = np.asarray(cloud.xyz, np.float64)
    if pose is not None and not placed:
        # Not a matrix product, for which BLAS would wake a thread on every core.
        xyz = np.einsum("ij,jn->in", pose[:3, :3], xyz) + pose[:3, 3:]
    coverage = cloud_coverage(sensor, pose)
    points = (xyz[:2].compress(_in_band(xyz[2], sensor), axis=1) if sensor.height else xyz[:2]).T
    if dense and pose is not None:
        # A lidar sees over low things: only what is behind a slice's farthest return is hidden.
        top = math.inf if sensor.height is None else sensor.height[1]
        returns = xyz[:2].compress(xyz[2] <= top, axis=1).T
        coverage = replace(coverage, clear_ranges=_farthest_returns(returns, coverage))
    inside = covers(coverage, points)
    return points if inside.all() else points.compress(inside, axis=0), coverage


def is_bounded(coverage: Coverage) -> bool:
    """Whether any point at all lies outside it."""
    ranged = coverage.min_range > 0 or coverage.max_range < math.inf
    return ranged or coverage.span < math.tau or coverage.region is not None


def cloud_coverage(sensor: Sensor, pose: Matrix | None) -> Coverage:
    """What the settings say that a sensor at this pose sees."""
    if pose is None:
        if not (sensor.min_range or sensor.max_range or sensor.field_of_view):
            return Coverage(region=sensor.region)
        pose = np.eye(4)
    first, span = -math.pi, math.tau
    if sensor.field_of_view is not None:
        first, span = _sector(sensor.field_of_view)
        if pose[2, 2] < 0:  # upside down
            first = -first - span
        first = math.remainder(first + math.atan2(pose[1, 0], pose[0, 0]), math.tau)
    origin = (float(pose[0, 3]), float(pose[1, 3]))
    return Coverage(
        origin, sensor.min_range, sensor.max_range or math.inf, first, span, sensor.region
    )


def _farthest_returns(points: Points, coverage: Coverage) -> NDArray[np.float64]:
    count = math.ceil(coverage.span / _CLOUD_SLICE)
    ranges, turns = polar(coverage, points)
    farthest = np.zeros(count + 1)  # the last gathers what is outside the sector
    np.maximum.at(farthest, np.minimum(turns * (count / coverage.span), count).astype(int), ranges)
    return np.where(farthest[:count] > 0, farthest[:count], math.inf)


def _sector(field_of_view: tuple[float, float]) -> tuple[float, float]:
    """The first bearing and the span; the last bearing may have wrapped round."""
    first, last = field_of_view
    span = last - first
    return first, min(span, math.tau) if span > 0 else span % math.tau or math.tau


def _in_band(z: NDArray[np.float64], sensor: Sensor) -> Mask:
    low, high = sensor.height or (-math.inf, math.inf)
    return (z >= low) & (z <= high)
