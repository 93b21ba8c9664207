"""Learns which of a 3-D sensor's returns come from fixed things.

What stands where rays have passed before has moved there. What has left its place is moving too.
Either evidence spreads over the body that it touches, and a track that has travelled keeps its
body in the foreground when it stops. All else is fixed, until it leaves.
"""

import math

import numpy as np

from dep_ros.base.limits import MAX_BACKGROUND_CELLS
from dep_ros.sensing.alignment import is_contradiction
from dep_ros.sensing.clouds.evidence import Moment, note_arrivals, note_departures
from dep_ros.sensing.clouds.growth import settle_returners, show, stir
from dep_ros.sensing.clouds.images import Views
from dep_ros.sensing.clouds.rays import Rays
from dep_ros.sensing.clouds.strays import count_solid
from dep_ros.sensing.clouds.voxels import GRID, VOXEL, Floats, Rows, enter, relink

_LONGEST_TICK = 0.5  # s that one scan may stand for
_MOVING_MEMORY = 8.0  # s; a moving sensor's poses drift, and it leaves places behind
_STILL_MEMORY = 60.0  # s for which a voxel with no return is kept
_LOOK_EVERY = 0.2  # s
_NO_HEIRS = np.empty((0, 2), np.int32)
_TIDY_EVERY = 8.0  # s
_FIRST_SCANS = 4  # in which nothing is fixed yet, so that every thin thing is a stray
_WET = 0.02  # share of stray returns; a street with trees gives half as many


class CloudBackground:
    """One sensor's voxels and views, in a frame that stands still."""

    def __init__(self, size: float, width: int) -> None:
        self.views = Views(width)
        self.is_contradicted = False  # by the last scan
        self.bodies: Rows = np.empty(0, np.int32)  # a number for that of each ray last given
        self.strays = 0.0  # the share of the last scan's returns
        self._is_wet = False
        self._size = size
        self._voxels = np.zeros(0, VOXEL)
        self._grid = np.full(GRID, -1, np.int32)
        self._occupied = np.empty(0, np.int32)
        self._count = self._scans = self._looks = 0
        self._stamp = math.inf
        self._time = self._tidy_at = self._looked = self._still_since = 0.0

    def __len__(self) -> int:
        return self._count

    def foreground(
        self,
        stamp: float,
        rays: Rays,
        chosen: Rows,
        place: tuple[Floats, float],
        footprints: Floats,
        *,
        moved: bool,
        calm: bool,
    ) -> Rows:
        """Learn from a scan, and tell which of the chosen rays ended on something that has moved.

        `place` is the sensor's position, and the yaw of the rays' axes. `footprints` are those of
        the tracks that have travelled. While all is `calm`, only some scans are made into views.
        """
        now = self._advance(stamp, moved)
        (origin, yaw), views = place, self.views
        self._make_room(len(chosen), now)
        voxels, grid = self._voxels, self._grid
        views.draw(rays, moved=moved)
        pose = np.array([*origin, math.cos(yaw), math.sin(yaw)])
        rows, hits, self._count = enter(
            voxels, grid, self._count, rays.offsets, rays.ranges, chosen, pose, now.size, now.scan
        )
        arrivals = note_arrivals(voxels, hits, views.images, views.places, now)
        heirs = _NO_HEIRS
        if calm and now.time - self._looked < _LOOK_EVERY * 0.99:
            self._occupied = np.concatenate([self._occupied, arrivals])
        else:
            views.look(origin, yaw, now.time)
            views.keep()
            since = now._replace(tick=now.time - self._looked)
            self._occupied, heirs, gone, walls = note_departures(
                voxels, grid, self._occupied, hits, views.images, views.places, since, self._looks
            )
            self.is_contradicted = is_contradiction(gone, walls)
            self._looked, self._looks = now.time, self._looks + 1
        solid = count_solid(
            voxels,
            rows,
            chosen,
            rays.ranges,
            rays.columns,
            rays.rows,
            views.nearest,
            views.ray_area,
            now,
            self._is_wet,
        )
        swaying = settle_returners(voxels, self._occupied, footprints, now)
        if len(heirs) or now.scan == 1:  # so that the first scan compiles every kernel
            stir(voxels, grid, self._count, hits, heirs, swaying, now)
        shown = show(voxels, grid, self._count, hits, footprints, swaying, views.ray_area, now)
        bodies = shown.take(rows) * solid
        kept = bodies.nonzero()[0]
        self.bodies = bodies.take(kept)
        self.strays = (len(solid) - int(np.count_nonzero(solid))) / max(len(rays.ranges), 1)
        # The stricter test finds more strays, and must not keep itself going.
        wet_above = _WET * (1.5 if self._is_wet else 1.0)
        self._is_wet = self.strays > wet_above and now.scan > _FIRST_SCANS
        return chosen.take(kept)

    def _advance(self, stamp: float, moved: bool) -> Moment:
        tick = min(max(stamp - self._stamp, 0.01), _LONGEST_TICK)
        self._stamp, self._scans, self._time = stamp, self._scans + 1, self._time + tick
        if moved:
            self._still_since = self._time
        memory = self._time - self._still_since + _MOVING_MEMORY
        filled = self._still_since + (self.views.hold - 1) * tick
        return Moment(self._scans, self._time, tick, self._size, filled, memory)

    def _make_room(self, needed: int, now: Moment) -> None:
        if now.time >= self._tidy_at or self._count > MAX_BACKGROUND_CELLS:
            self._tidy_at = now.time + _TIDY_EVERY
            last_hits = self._voxels["last_hit"][: self._count]
            keep = last_hits > now.time - min(now.memory, _STILL_MEMORY)
            if self._count > MAX_BACKGROUND_CELLS:
                keep[np.argsort(last_hits)[: -MAX_BACKGROUND_CELLS * 3 // 4]] = False
            if not keep.all() or not len(keep):
                kept = self._voxels[: self._count].compress(keep)
                self._voxels[: len(kept)] = kept
                self._voxels[len(kept) : self._count].view(np.uint8).fill(0)
                self._count = len(kept)
                self._occupied = np.flatnonzero(kept["occupied"]).astype(np.int32)
                relink(self._voxels, self._grid, self._count)
        if self._count + needed > len(self._voxels):
            larger = np.zeros(2 * (self._count + needed), VOXEL)
            larger[: self._count] = self._voxels[: self._count]
            self._voxels = larger
