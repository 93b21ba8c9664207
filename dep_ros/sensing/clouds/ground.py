"""The ground under a cloud, as one small plane a patch, so that ramps and cambers are ground.

The patches are polar, as in Patchwork++ (Lee, Lim and Myung, 2022). One plane is fitted to the
whole scene, and then bent outwards, ring by ring, through each patch's lowest point.
"""

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.jit import helper, kernel
from dep_ros.sensing.clouds.rays import Bins, Rays, Singles

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

CLEARANCE = 0.2  # m; what is lower than this is ground

_SECTORS, _RINGS = 72, 64
_RINGS_A_ROOT_METRE = 4.0  # so a ring is 1 m wide at 4 m, and 5 m wide at 100 m
_STEEPEST = 0.35  # of the whole scene
_ROUGHNESS = 0.1  # m
_BEND = 0.12  # the most that the slope changes between one sight of the ground and the next
_LONGEST_BEND = 5.0  # m; a longer gap excuses no more
_STIFFNESS = 1.0  # m²; how firmly a patch keeps the slope of those inside it
_FEWEST_PATCHES = 12
_LEAST_TILT = 0.005  # rad
_TRIALS = 60
_HIGHEST_CUT = 1.0  # m above the frame's z = 0, up to which that is taken for an unseen floor


class Ground:
    """One sensor's ground, in offsets from the sensor."""

    def __init__(self) -> None:
        self.is_fitted = self.found = False
        self.plane = np.zeros(3)  # of the whole scene: rise along x and y, and z under the sensor
        self._planes = np.zeros((_RINGS * _SECTORS, 3), np.float32)
        self._samples = np.full((_RINGS * _SECTORS, 3), np.inf)
        self._picks = np.random.default_rng(0).random((_TRIALS, 3)) ** 2  # near patches mostly

    def fit(
        self,
        rays: Rays,
        sensor_z: float,
        *,
        same_place: bool,
        moving: NDArray[np.int32] | None = None,
    ) -> None:
        """Fit to this cloud. A patch with one of the `moving` rays keeps the ground that it had."""
        if not len(rays.ranges):
            return
        self.is_fitted, patches = True, _patches_of(rays)
        lowest, bare = _lowest_points(rays.offsets, patches)
        if same_place:
            known = np.isfinite(self._samples[:, 2])
            covered = known & ~bare & np.isfinite(lowest[:, 2])
            if moving is not None:
                covered[patches[moving]] = True
            lowest[covered], bare[covered] = self._samples[covered], known[covered]
        seen = np.isfinite(lowest[:, 2])
        plane, support = _main_plane(lowest[seen], bare[seen], self._picks)
        self.found = support >= _FEWEST_PATCHES
        if self.found:
            self.plane = plane
            self._planes, accepted = _bend(lowest, bare, plane)
            self._samples = np.where(accepted[:, None], lowest, np.inf)
        elif seen.any():
            floor = float(np.percentile(lowest[seen, 2], 5))
            floor = min(floor, self.plane[2]) if same_place else floor
            self.plane = np.array(
                [0, 0, -sensor_z if 0 < floor + sensor_z < _HIGHEST_CUT else floor]
            )
            self._planes[:], self._samples[:] = self.plane, np.inf

    def tilt(self, rays: Rays) -> Floats | None:
        """The roll and pitch that lay these rays' ground on the known one, if it has tilted."""
        lowest, bare = _lowest_points(rays.offsets, _patches_of(rays))
        seen = np.isfinite(lowest[:, 2])
        points, planes = lowest[seen], self._planes[seen]
        points[:, 2] -= (points[:, :2] * planes[:, :2]).sum(axis=1) + planes[:, 2]
        (rise_x, rise_y, _), support = _main_plane(points, bare[seen], self._picks)
        tilted = support >= _FEWEST_PATCHES and np.hypot(rise_x, rise_y) > _LEAST_TILT
        return np.array([-rise_y, rise_x]) if tilted else None

    def heights(self, rays: Rays) -> Singles:
        """Each return's height above the ground."""
        return _heights(rays.offsets, _patches_of(rays), self._planes)


def _patches_of(rays: Rays) -> Bins:
    return _patches(rays.level_ranges, rays.columns, rays.width)


@kernel
def _patches(level_ranges: Singles, columns: Bins, width: int) -> Bins:
    patches = np.empty(len(columns), np.uint16)
    scale, last = np.float32(_SECTORS / width), np.float32(_RINGS - 1)
    for i in range(len(columns)):
        ring = np.int32(min(np.sqrt(level_ranges[i]) * np.float32(_RINGS_A_ROOT_METRE), last))
        patches[i] = ring * _SECTORS + np.int32(np.float32(columns[i]) * scale)
    return patches


@kernel
def _heights(offsets: Singles, patches: Bins, planes: Singles) -> Singles:
    heights = np.empty(len(patches), np.float32)
    for i in range(len(patches)):
        p = patches[i]
        ground = planes[p, 0] * offsets[0, i] + planes[p, 1] * offsets[1, i] + planes[p, 2]
        heights[i] = offsets[2, i] - ground
    return heights


@kernel
def _lowest_points(offsets: Singles, patches: Bins) -> tuple[Floats, Mask]:
    """Each patch's lowest point, and whether that is bare: not the foot of something upright."""
    lowest = np.full((_RINGS * _SECTORS, 3), np.inf)
    bare = np.zeros(_RINGS * _SECTORS, np.bool_)
    for i in range(len(patches)):
        p = patches[i]
        if offsets[2, i] < lowest[p, 2]:
            lowest[p, 0], lowest[p, 1], lowest[p, 2] = offsets[0, i], offsets[1, i], offsets[2, i]
            bare[p] = True
    for i in range(len(patches)):
        p = patches[i]
        rise = offsets[2, i] - lowest[p, 2]
        if _ROUGHNESS < rise < 1.5:
            apart = abs(offsets[0, i] - lowest[p, 0]) + abs(offsets[1, i] - lowest[p, 1])
            if apart < min(rise, 0.5):
                bare[p] = False
    return lowest, bare


@helper
def _above(points: Floats, i: int, a: float, b: float, c: float) -> float:
    return float(points[i, 2] - a * points[i, 0] - b * points[i, 1] - c)


@helper
def _add(sums: Floats, x: float, y: float, z: float, weight: float) -> None:
    for k, term in enumerate((1.0, x, y, z, x * x, x * y, y * y, x * z, y * z)):
        sums[k] += weight * term


@helper
def _solve(sums: Floats) -> tuple[float, float, float]:
    """The plane through what was added by least squares, its slope drawn towards level."""
    x, y, z = sums[1] / sums[0], sums[2] / sums[0], sums[3] / sums[0]
    xx, yy = sums[4] - x * sums[1] + _STIFFNESS, sums[6] - y * sums[2] + _STIFFNESS
    xy, xz, yz = sums[5] - x * sums[2], sums[7] - x * sums[3], sums[8] - y * sums[3]
    a, b = (yy * xz - xy * yz) / (xx * yy - xy * xy), (xx * yz - xy * xz) / (xx * yy - xy * xy)
    return a, b, z - a * x - b * y


@kernel
def _main_plane(points: Floats, bare: Mask, picks: Floats) -> tuple[Floats, float]:
    """RANSAC. A plane scores for the bare points on it, and loses for any that are under it."""
    best, most = np.zeros(3), 0.0
    choices = np.flatnonzero(bare)
    sums = np.zeros(9)
    for trial in range(len(picks) if len(choices) else 0):
        sums[:] = 0.0
        for pick in picks[trial]:
            i = choices[int(pick * len(choices))]
            _add(sums, points[i, 0], points[i, 1], points[i, 2], 100.0)
        a, b, c = _solve(sums)
        if a * a + b * b > _STEEPEST**2 or c > CLEARANCE:
            continue
        score = 0.0
        for i in range(len(points)):
            height = _above(points, i, a, b, c)
            score += bare[i] * max(1 - (height / _ROUGHNESS) ** 2, 0.0) - 0.5 * (height < -0.3)
        if score > most:
            best[0], best[1], best[2], most = a, b, c, score
    if most > 0:
        sums[:] = 0.0
        for i in range(len(points)):
            if bare[i] and abs(_above(points, i, best[0], best[1], best[2])) < _ROUGHNESS:
                _add(sums, points[i, 0], points[i, 1], points[i, 2], 1.0)
        best[0], best[1], best[2] = _solve(sums)
    return best, most


@kernel
def _bend(lowest: Floats, bare: Mask, main: Floats) -> tuple[Singles, Mask]:
    """Each patch's plane, and which patches' lowest points are ground."""
    planes = np.empty((_RINGS * _SECTORS, 3), np.float32)
    accepted = np.zeros(_RINGS * _SECTORS, np.bool_)
    last_seen = np.full(_SECTORS, np.inf)  # the range of each sector's outermost ground so far
    sums = np.zeros(9)
    for ring in range(_RINGS):
        first = ring * _SECTORS
        for sector in range(_SECTORS):
            p = first + sector
            for k in range(3):
                planes[p, k] = planes[p - _SECTORS, k] if ring else main[k]
            if lowest[p, 2] < np.inf:
                distance = np.hypot(lowest[p, 0], lowest[p, 1])
                gap = min(abs(distance - last_seen[sector]), _LONGEST_BEND)
                gap = gap if last_seen[sector] < np.inf else min(distance / 4, _LONGEST_BEND)
                height = _above(lowest, p, planes[p, 0], planes[p, 1], planes[p, 2])
                slack = _ROUGHNESS + _BEND * gap
                if -2 * slack < height < (slack if bare[p] else 0.0):
                    accepted[p], last_seen[sector] = True, distance
        for sector in range(_SECTORS):
            p = first + sector
            a, b, c = planes[p, 0], planes[p, 1], planes[p, 2]
            sums[:] = 0.0
            for inner in range(min(ring, 1) + 1):
                for side in range(-2, 3):
                    q = first - inner * _SECTORS + (sector + side) % _SECTORS
                    if accepted[q]:
                        height = _above(lowest, q, a, b, c)
                        _add(sums, lowest[q, 0], lowest[q, 1], height, 1 / (1 + abs(side)))
            if sums[0] > 0:
                da, db, dc = _solve(sums)
                planes[p, 0], planes[p, 1], planes[p, 2] = a + da, b + db, c + dc
    return planes, accepted
