"""A dense 3-D cloud's way to a Sweep: place it, find the ground, and drop the background."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dep_ros.base.health import Health
from dep_ros.config.sensor import Sensor
from dep_ros.inference.jit import kernel
from dep_ros.sensing.clouds.background import CloudBackground
from dep_ros.sensing.clouds.ground import CLEARANCE, Ground
from dep_ros.sensing.clouds.rays import Bins, Rays, Singles, cast
from dep_ros.sensing.clouds.voxels import Rows
from dep_ros.sensing.decoding import Cloud
from dep_ros.sensing.movers import Movers
from dep_ros.sensing.poses import Matrix
from dep_ros.sensing.projection import cloud_coverage, covers
from dep_ros.sensing.sweep import Sweep
from dep_ros.tracking.scan import Coverage

_SMALLEST_VOXEL = 0.2  # m
_TALLEST = 24  # voxels' widths above the ground; higher returns are eaves and treetops
_FINE_POINTS = 10_000  # a cloud with as many fills bins of half a degree, and not of one
_SLICES = 360  # of `clear_ranges`
_STILL = 0.02  # m, and a tenth of that in radians
_REFIT_EVERY = 16  # scans of a still sensor, once the first few have each had a fit
_NO_GROUND_FITS = 5


class CloudFrontEnd:
    """The stages of one 3-D sensor, and all that they have learned."""

    def __init__(self, sensor: Sensor, health: Health, movers: Movers) -> None:
        self._sensor, self._health, self._movers = sensor, health, movers
        self._size = max(_SMALLEST_VOXEL, sensor.noise_std / 4)
        self._ground = Ground()
        self._background: CloudBackground | None = None
        self._width = 0
        self._rest: Matrix | None = None  # the pose since which the sensor has not moved
        self._scans_at_rest = self._groundless = 0

    def sweep(self, stamp: float, cloud: Cloud, pose: Matrix, *, placed: bool) -> Sweep:
        """Judge a cloud from a sensor at `pose`. One that is `placed` is in the shared frame."""
        rays = self._rays(cloud, pose, placed)
        moved = self._has_moved(pose)
        heights = self._heights(rays, float(pose[2, 3]), moved)
        low, high = np.subtract(self._sensor.height or (-math.inf, math.inf), pose[2, 3])
        floor = CLEARANCE if self._ground.found else -math.inf
        chosen, farthest = _choose(
            rays.offsets, rays.level_ranges, rays.columns, heights, rays.width,
            (floor, _TALLEST * self._size, float(low), float(high)),
        )  # fmt: skip
        if self._sensor.remove_background:
            if self._background is None:
                self._background = CloudBackground(self._size, rays.width)
            footprints = self._movers.footprints(stamp)
            chosen = self._background.foreground(
                stamp, rays, chosen, (pose[:3, 3], 0.0), footprints, moved=moved
            )
            farthest[~self._background.views.swept[:: rays.width // _SLICES]] = 0.0

        coverage = _with_shadows(cloud_coverage(self._sensor, pose), farthest)
        foreground = np.zeros(len(heights), bool)
        foreground[chosen] = covers(coverage, rays.offsets[:2].take(chosen, 1).T + pose[:2, 3])
        rise_x, rise_y, below = self._ground.plane.tolist()
        return Sweep(stamp, coverage, rays.offsets, foreground, heights, -below, (rise_x, rise_y))

    def _rays(self, cloud: Cloud, pose: Matrix, placed: bool) -> Rays:
        self._width = self._width or (720 if cloud.xyz.shape[1] >= _FINE_POINTS else 360)
        xyz, turn = cloud.xyz, np.eye(3, 4)
        if placed:
            xyz = xyz - pose[:3, 3:]
        else:
            turn[:, :3] = pose[:3, :3]
        return cast(np.ascontiguousarray(xyz, np.float32), turn, self._width)

    def _has_moved(self, pose: Matrix) -> bool:
        if self._rest is not None:
            change = np.abs(pose - self._rest)
            if change[:3, 3].max() < _STILL and change[:3, :3].max() < _STILL / 10:
                self._scans_at_rest += 1
                return False
        self._rest, self._scans_at_rest = pose, 0
        return True

    def _heights(self, rays: Rays, sensor_z: float, moved: bool) -> Singles:
        due = self._scans_at_rest < _NO_GROUND_FITS or self._scans_at_rest % _REFIT_EVERY == 0
        if due and len(rays.ranges):
            self._ground.fit(rays, sensor_z, same_place=not moved)
            self._groundless = 0 if self._ground.found else self._groundless + 1
            if self._groundless == _NO_GROUND_FITS:
                self._health.warn(
                    "no ground",
                    f"{self._sensor.topic} shows no ground, so heights are taken from a level "
                    "floor under its lowest points, and may be wrong. If the ground is in view, "
                    "check the roll and pitch of its pose, and give the cloud uncropped.",
                )
        return self._ground.heights(rays)


def _with_shadows(coverage: Coverage, farthest: NDArray[np.float64]) -> Coverage:
    """A lidar sees over low things: only what is behind a slice's farthest return is hidden."""
    if coverage.span < math.tau or coverage.first_bearing != -math.pi:
        count = math.ceil(coverage.span / math.tau * _SLICES)
        bearings = coverage.first_bearing + coverage.span * (np.arange(count) + 0.5) / count
        farthest = farthest.take(
            ((bearings / math.tau + 0.5) % 1 * _SLICES).astype(int), mode="wrap"
        )
    return replace(coverage, clear_ranges=farthest)


@kernel
def _choose(
    offsets: Singles,
    level_ranges: Singles,
    columns: Bins,
    heights: Singles,
    width: int,
    limits: tuple[float, float, float, float],
) -> tuple[Rows, NDArray[np.float64]]:
    """The returns within the limits of height and of z, and each slice's farthest below the top."""
    floor, ceiling, low, high = limits
    chosen, farthest = np.empty(len(heights), np.int32), np.zeros(_SLICES)
    count, shift = 0, width // _SLICES - 1
    for i in range(len(heights)):
        under = (heights[i] < ceiling) & (offsets[2, i] <= high)
        chosen[count] = i
        count += under & (heights[i] > floor) & (offsets[2, i] >= low)
        at = np.uint16(columns[i] >> shift)
        farthest[at] = max(farthest[at], level_ranges[i] * under)
    for each in range(_SLICES):
        farthest[each] = farthest[each] or np.inf
    return chosen[:count], farthest
