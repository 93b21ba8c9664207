"""A scan's readings as the kernels take them, and what is learned of a sensor's readings."""

import math

import numpy as np

from dep_ros.config.settings import NodeSettings
from dep_ros.inference.jit import pinned
from dep_ros.inference.points import gating
from dep_ros.inference.points.iteration import Likelihood
from dep_ros.inference.points.speeds import NO_RADAR, Radar, tally_speeds
from dep_ros.inference.points.views import NO_VIEWS
from dep_ros.inference.records import Floats, Records
from dep_ros.tracking.points.haunts import Haunts
from dep_ros.tracking.readings import Readings, point_covariances
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.scores import ScoreWorth

_tally_speeds = pinned(tally_speeds)

_MEMORY = 0.995  # of the sums, from scan to scan
# Before any data: a point's speed is off by this share of `speed_std`, on five points' evidence.
_PRIOR_SPREAD, _PRIOR_POINTS = 0.3, 5.0
_LEAST_SPREAD = 0.05  # m/s
_PRIOR_GHOSTS, _PRIOR_OBJECTS = 0.2, 10.0
_GHOST_BOUNDS = (1e-3, 0.5)
_LEAST_SHARE = 0.05  # of clutter that is still, and that is not


class Marks:
    """Widens a scan's points with their noise, the worth of their scores, and their speeds.

    Clutter's speeds are a mixture: still things, within the radar's own error, and the rest.
    """

    def __init__(self, settings: NodeSettings) -> None:
        self._sensor, self._speed_variance = settings.sensor, settings.motion.speed_std**2
        self._is_polar = bool(self._sensor.range_std or self._sensor.bearing_std)
        self._wrap = 2.0 * (self._sensor.doppler_limit or 0.0)
        self._scores, self._haunts = ScoreWorth(), Haunts(self._sensor.noise_std)
        # Each is a sum and a count.
        self._errors = _PRIOR_POINTS * np.array([_PRIOR_SPREAD**2 * self._speed_variance, 1.0])
        self._still = _PRIOR_POINTS * np.array([0.5, 1.0])
        self._moving = _PRIOR_POINTS * np.array([self._speed_variance, 1.0])
        self._ghosts = _PRIOR_OBJECTS * np.array([_PRIOR_GHOSTS, 1.0])
        if self._sensor.doppler:  # compiled now, and not when the first scan comes
            _tally_speeds(NO_VIEWS, gating.NO_EDGES, np.zeros((0, gating.COLUMNS)))

    def mark(self, scan: Scan, clutter: float, one_point_each: bool) -> tuple[Floats, Radar]:
        """The points, with `gating`'s further columns if there is anything to put in them."""
        points = np.ascontiguousarray(scan.points, np.float64).reshape(-1, 2)
        haunted = self._haunts.density(points) if one_point_each else None
        if scan.readings is None and not self._is_polar and haunted is None:
            return points, NO_RADAR
        readings, origin = scan.readings or Readings(), scan.coverage.origin
        marked = np.full((len(points), gating.COLUMNS), math.nan)
        marked[:, :2], marked[:, gating.WORTH] = points, 1.0
        if (noises := point_covariances(points, origin, readings, self._sensor)) is not None:
            marked[:, gating.NOISE : gating.NOISE + 3] = noises[:, [0, 0, 1], [0, 1, 1]]
        if readings.scores is not None:
            marked[:, gating.SCORE] = readings.scores
            marked[:, gating.WORTH] = self._scores.ratios(readings.scores)
        if haunted is not None:
            marked[:, gating.WORTH] *= clutter / (clutter + haunted)
        marked[:, gating.PROMISE] = marked[:, gating.WORTH]
        speeds = readings.radial_speeds
        if speeds is None or origin is None or self._sensor.doppler is None:
            return marked, NO_RADAR
        usual = sum(self._clutter_densities(speeds))
        marked[:, gating.SPEED], marked[:, gating.USUAL] = speeds, usual
        newcomers = self._density(speeds, self._speed_variance + self._variance)
        marked[:, gating.PROMISE] *= np.where(np.isfinite(speeds), 0.1 + newcomers / usual, 1.0)
        ghosts = float(np.clip(self._ghosts[0] / self._ghosts[1], *_GHOST_BOUNDS))
        return marked, Radar(float(origin[0]), float(origin[1]), self._variance, self._wrap, ghosts)

    def learn(self, scan: Likelihood, views: Records, edges: Records) -> float:
        """Take in how a scan's points were shared out. Returns how many its haunts explain."""
        marked, is_marked = scan.grid[0], scan.grid[0].shape[1] > 2
        if not (is_marked or scan.one_point_each):
            return 0.0
        claims = edges["owned"] * views["weight"][edges["view"]]
        owned = np.minimum(np.bincount(edges["source"], claims, len(marked)), 1.0)
        if scan.radar.variance:
            self._learn_speeds(marked, owned, views, edges)
        if is_marked and np.isfinite(marked[:, gating.SCORE]).any():
            self._scores.learn(marked[:, gating.SCORE], owned)
        if not scan.one_point_each:
            return 0.0
        haunted = self._haunts.density(marked)
        self._haunts.learn(marked, owned)
        return 0.0 if haunted is None else float((1 - owned) @ (haunted / (haunted + scan.clutter)))

    def _learn_speeds(self, marked: Floats, owned: Floats, views: Records, edges: Records) -> None:
        squares, count, sure, clusters = _tally_speeds(views, edges, marked)
        known = np.isfinite(marked[:, gating.SPEED])
        speeds, false = marked[known, gating.SPEED], 1.0 - owned[known]
        still, moving = self._clutter_densities(speeds)
        moves = false * moving / (still + moving)
        for sums, more in (
            (self._errors, (squares, count)),
            (self._ghosts, (clusters, sure)),
            (self._still, (false.sum() - moves.sum(), false.sum())),
            (self._moving, ((moves * speeds**2).sum(), moves.sum())),
        ):
            if more[1] > 1e-6:
                sums[:] = _MEMORY * sums + more

    @property
    def _variance(self) -> float:
        return max(float(self._errors[0] / self._errors[1]), _LEAST_SPREAD**2)

    def _clutter_densities(self, speeds: Floats) -> tuple[Floats, Floats]:
        share = np.clip(self._still[0] / self._still[1], _LEAST_SHARE, 1.0 - _LEAST_SHARE)
        scale = max(self._moving[0] / self._moving[1], 4.0 * self._variance)
        # Student's t with two degrees of freedom, so that no wild speed is proof of an object.
        moving = (2.0 + speeds**2 / scale) ** -1.5 / math.sqrt(scale)
        if self._wrap:
            moving = np.full(len(speeds), 1.0 / self._wrap)
        return share * self._density(speeds, self._variance), (1.0 - share) * moving

    def _density(self, speeds: Floats, variance: float) -> Floats:
        if wrap := self._wrap:
            if wrap**2 < 12.0 * variance:
                return np.full(len(speeds), 1.0 / wrap)
            speeds = (speeds + wrap / 2) % wrap - wrap / 2
        return np.asarray(np.exp(-0.5 * speeds**2 / variance) / math.sqrt(math.tau * variance))
