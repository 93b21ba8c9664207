"""A dense 3-D cloud's way to a Sweep."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dep_ros.config.sensor import Sensor
from dep_ros.sensing.alignment import Alignment
from dep_ros.sensing.cells import Points, drawn_in
from dep_ros.sensing.clouds.background import CloudBackground
from dep_ros.sensing.clouds.ground import CLEARANCE, Ground
from dep_ros.sensing.clouds.rays import Rays, Singles, cast
from dep_ros.sensing.clouds.sorting import SLICES, Sorted, sort_returns
from dep_ros.sensing.clouds.voxels import Rows
from dep_ros.sensing.decoding import Cloud
from dep_ros.sensing.movers import Movers
from dep_ros.sensing.own_body import OwnBody
from dep_ros.sensing.poses import Matrix, setting_matrix
from dep_ros.sensing.projection import cloud_coverage, is_bounded
from dep_ros.sensing.sweep import Sweep
from dep_ros.sensing.watch import Watch
from dep_ros.tracking.scan import Coverage, covers

_SMALLEST_VOXEL = 0.2  # m
_COARSE = 2.5  # voxels, for `noise_std`
_TALLEST = 24  # voxels' widths above the ground; higher returns are eaves and treetops
_FINE_POINTS = 10_000  # a cloud with as many fills bins of half a degree, and not of one
_EARLY_FITS, _REFIT_EVERY = (2, 5, 10), 20  # the scans of a still sensor that refit the ground
_DRY = 0.008  # share of stray returns that a street with trees gives
_LOST_GROUND = 0.8  # of the last scan's returns from the ground; with fewer, it may have tilted


class CloudFrontEnd:
    """The stages of one 3-D sensor, and all that they have learned."""

    def __init__(self, sensor: Sensor, watch: Watch, movers: Movers) -> None:
        self._sensor, self._watch, self._movers = sensor, watch, movers
        self._size = max(_SMALLEST_VOXEL, sensor.noise_std / 4)
        self._ground = Ground()
        self._alignment = Alignment(self._size)
        self._body = OwnBody()
        self._background: CloudBackground | None = None
        self._moving_rays: Rows = np.empty(0, np.int32)
        self._knock = np.eye(3)  # by which a mounted sensor has turned, in its own frame
        self._width = self._scans_at_rest = self._on_ground = 0

    def sweep(self, stamp: float, cloud: Cloud, given: Matrix, *, placed: bool) -> Sweep:
        """Judge a cloud seen from the `given` pose. A `placed` one is in the shared frame."""
        alignment, learns = self._alignment, self._sensor.remove_background
        alignment.follow(given)
        self._width = self._width or (720 if cloud.xyz.shape[1] >= _FINE_POINTS else 360)
        xyz = cloud.xyz
        if placed:
            xyz = np.einsum("ji,jn->in", given[:3, :3], xyz - given[:3, 3:])
        xyz = np.ascontiguousarray(xyz, np.float32)

        # Place the rays and find the ground. Do so again whenever they show a knock.
        pose, rays, heights, returns = self._place(xyz, given)
        lost_ground = returns.on_ground < _LOST_GROUND * self._on_ground
        if alignment.mounted and lost_ground and (tilt := self._ground.tilt(rays)) is not None:
            self._watch.knock(stamp, f"tilted by {math.degrees(np.linalg.norm(tilt)):.1f}°")
            self._turn(given, setting_matrix((0, 0, 0, *tilt, 0))[:3, :3])
            pose, rays, heights, returns = self._place(xyz, given)
        outline = returns.outline
        if learns:
            alignment.correct(*rays.offsets[:2].take(outline, axis=1).astype(np.float64))
            self._watch.alignment(stamp, alignment)
            if alignment.mounted and any(alignment.change):
                self._turn(given, setting_matrix((0, 0, alignment.place[2]))[:3, :3])
                alignment.place = *alignment.place[:2], 0.0
                pose, rays, heights, returns = self._place(xyz, given)
        self._on_ground = returns.on_ground
        self._watch.ground(stamp, self._ground.found or not len(heights))

        chosen, farthest = returns.standing, returns.farthest
        foreground = np.zeros(len(heights), bool)
        if learns:
            chosen, swept = self._moving(stamp, rays, chosen, pose)
            farthest[~swept[:: rays.width // SLICES]] = 0.0
            foreground[chosen], self._moving_rays = True, chosen
            fixed = ~foreground[outline]
            alignment.learn(fixed)
            # Over open ground, all that stands may well move.
            seen = int(np.count_nonzero(np.isfinite(farthest) & (farthest > 0)))
            directions = max(len(fixed), seen * rays.width // SLICES)
            self._watch.foreground(stamp, len(fixed) - int(fixed.sum()), directions)
        if self._scans_at_rest in _EARLY_FITS or (self._scans_at_rest + 1) % _REFIT_EVERY == 0:
            self._ground.fit(
                rays, float(pose[2, 3]), same_place=True, moving=chosen if learns else None
            )
        coverage = _with_shadows(cloud_coverage(self._sensor, pose), farthest)
        foreground[chosen] = not is_bounded(coverage) or covers(
            coverage, rays.offsets[:2].take(chosen, 1).T + pose[:2, 3]
        )
        rise_x, rise_y, below = self._ground.plane.tolist()
        slope, strays = (rise_x, rise_y), self._background.strays if self._background else 0.0
        return Sweep(stamp, coverage, rays.offsets, foreground, heights, -below, slope, strays)

    def blobs(self, sweep: Sweep) -> Points:
        """The last sweep's foreground on the plane, for a model whose objects are round."""
        points: Points = sweep.offsets[:2].compress(sweep.foreground, axis=1).T + np.array(
            sweep.coverage.origin
        )
        noise_std = self._sensor.noise_std
        # Only where bodies are told apart far more finely than blobs is each surely one object.
        if (
            self._background is None
            or noise_std < _COARSE * self._size
            or self._sensor.thin is False
        ):
            return points
        return drawn_in(
            points, self._background.bodies[sweep.foreground[self._moving_rays]], noise_std
        )

    def _turn(self, given: Matrix, turn: NDArray[np.float64]) -> None:
        """Take a knock's turn, which is about the shared frame's axes."""
        self._knock = given[:3, :3].T @ turn @ given[:3, :3] @ self._knock

    def _place(self, xyz: Singles, given: Matrix) -> tuple[Matrix, Rays, Singles, Sorted]:
        pose, moved = given.copy(), self._alignment.moved
        pose[:3, :3] = given[:3, :3] @ self._knock
        if self._alignment.mounted:  # a robot's tracks agree with its own idea of where it is
            pose[:2, 3] = self._alignment.place[:2]
        rays = cast(xyz, pose[:3] * (1, 1, 1, 0), self._width)

        self._scans_at_rest = 0 if moved else self._scans_at_rest + 1
        if not self._scans_at_rest or not self._ground.is_fitted:
            self._ground.fit(rays, float(pose[2, 3]), same_place=False)
        heights = self._ground.heights(rays)
        low, high = (z - float(pose[2, 3]) for z in self._sensor.height or (-math.inf, math.inf))
        floor = CLEARANCE if self._ground.found else -math.inf
        returns = sort_returns(rays, heights, (floor, _TALLEST * self._size), (low, high))
        return pose, rays, heights, returns

    def _moving(
        self, stamp: float, rays: Rays, chosen: Rows, pose: Matrix
    ) -> tuple[Rows, NDArray[np.bool_]]:
        """The chosen returns that are on moving things, and the columns that were swept."""
        alignment = self._alignment
        if self._background is None or not alignment.mounted:
            offsets = rays.offsets.take(chosen, axis=1)
            chosen = chosen[~self._body.finds(offsets, pose[:3, :3], moved=alignment.moved)]
        if self._background is None:
            self._background = CloudBackground(self._size, rays.width)
        self._movers.drift = (0.0, 0.0, 0.0) if alignment.mounted else alignment.correction
        place = np.array([*alignment.place[:2], pose[2, 3]]), alignment.place[2]
        footprints = self._movers.footprints(stamp)
        moving = self._background.foreground(
            stamp, rays, chosen, place, footprints, moved=alignment.moved, calm=alignment.is_calm
        )
        if not self._background.is_contradicted:
            self._watch.strays(stamp, self._background.strays, _DRY)
            return moving, self._background.views.swept
        self._watch.mismatch(stamp)
        self._background, self._ground, self._scans_at_rest = None, Ground(), 0
        alignment.forget()
        return moving[:0], np.zeros(rays.width, bool)


def _with_shadows(coverage: Coverage, farthest: NDArray[np.float64]) -> Coverage:
    """A lidar sees over low things: only what is behind a slice's farthest return is hidden."""
    if coverage.span < math.tau or coverage.first_bearing != -math.pi:
        count = math.ceil(coverage.span / math.tau * SLICES)
        turns = (
            coverage.first_bearing + coverage.span * (np.arange(count) + 0.5) / count
        ) / math.tau
        farthest = farthest.take(((turns + 0.5) % 1 * SLICES).astype(int), mode="wrap")
    return replace(coverage, clear_ranges=farthest)
