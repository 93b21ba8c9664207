"""Ray casting: what a spinning lidar or a planar laser sees of the ground and of blocks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dep_ros.sensing.poses import setting_matrix
from dep_ros.simulation.paths import Floats
from dep_ros.simulation.solids import Block, Body, Ground, blocks_of

LEVEL = Ground()
# From 38° down to 1° up, and closest together near the horizon, where the far road is.
_POLE_BEAMS = tuple(np.radians(1 - 39 * np.linspace(0, 1, 32) ** 1.6).tolist())


@dataclass(frozen=True)
class Lidar:
    """A scanner with a row of rays for each elevation. With one row, it is a planar laser."""

    pose: tuple[float, ...]  # as the setting: x, y, yaw or x, y, z, roll, pitch, yaw
    elevations: tuple[float, ...] = _POLE_BEAMS
    columns: int = 720
    span: float = math.tau  # about its x axis
    max_range: float = 60.0
    range_std: float = 0.02
    dropout: float = 0.01  # the share of rays that bring nothing back

    @property
    def bearings(self) -> Floats:
        """Of the columns, in its own frame."""
        return (np.arange(self.columns) / self.columns - 0.5) * self.span


class View:
    """One lidar's rays, with the ground and the fixtures cast once. `ground` may be None."""

    def __init__(
        self, lidar: Lidar, fixtures: Iterable[Body | Block] = (), ground: Ground | None = LEVEL
    ) -> None:
        self.lidar = lidar
        up, around = np.meshgrid(lidar.elevations, lidar.bearings, indexing="ij")
        own = np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], -1)
        self.directions = own.astype(np.float32)  # (rows, columns, 3), in its own frame
        pose = setting_matrix(lidar.pose)
        rays = pose[:3, :3] @ own.reshape(-1, 3).T
        # In order of bearing, the rays that can hit a block are one run.
        bearings = np.arctan2(rays[1], rays[0])
        self._order = np.argsort(bearings)
        self._bearings = np.concatenate([bearings[self._order] + n * math.tau for n in (-1, 0, 1)])
        self._origin, self._rays = pose[:3, 3], rays[:, self._order]
        self._ground = ground or LEVEL
        self._fixed = np.full(len(bearings), np.inf) if ground is None else self._to_ground()
        self._shorten(self._fixed, blocks_of(fixtures))

    def cast(self, things: Iterable[Body | Block], rng: np.random.Generator) -> NDArray[np.float32]:
        """The measured ranges, (rows, columns): infinite where nothing came back."""
        lidar, found = self.lidar, self._fixed.copy()
        self._shorten(found, blocks_of(things))
        ranges = np.empty(len(found), np.float32)
        ranges[self._order] = found
        ranges += lidar.range_std * rng.standard_normal(len(ranges), np.float32)
        lost = rng.random(len(ranges), np.float32) < lidar.dropout
        ranges[lost | (ranges > lidar.max_range)] = np.inf
        return ranges.reshape(self.directions.shape[:2])

    def _to_ground(self) -> Floats:
        """The first root of a·t² + b·t + c, the ray's height above the ground."""
        ground, (x, y, z), (dx, dy, dz) = self._ground, self._origin, self._rays
        a = -ground.bend * (dx**2 + dy**2)
        b = dz - (ground.slope_x + 2 * ground.bend * x) * dx
        b -= (ground.slope_y + 2 * ground.bend * y) * dy
        c = z - ground.height(x, y)
        with np.errstate(all="ignore"):
            ranges = 2 * c / (np.sqrt(b * b - 4 * a * c) - b)
        return np.where(ranges > 0, ranges, np.inf)

    def _shorten(self, ranges: Floats, blocks: Floats) -> None:
        """Cut each ray at the first block that it enters, by the slab method."""
        x, y, yaw, length, width, top, bottom = blocks.T
        away_x, away_y = self._origin[0] - x, self._origin[1] - y
        cos, sin, ground = np.cos(yaw), np.sin(yaw), self._ground
        slope_x, slope_y = (
            ground.slope_x + 2 * ground.bend * x,
            ground.slope_y + 2 * ground.bend * y,
        )
        above = self._origin[2] - ground.height(x, y) - slope_x * away_x - slope_y * away_y
        along, across = cos * away_x + sin * away_y, cos * away_y - sin * away_x

        corners = np.outer([1, 1, -1, -1], length / 2) + np.outer([1j, -1j, 1j, -1j], width / 2)
        edges = np.angle((corners - along - 1j * across) * (1j * across - along))
        centre = np.arctan2(-away_y, -away_x)
        overhead = (abs(along) <= length / 2) & (abs(across) <= width / 2)
        first = np.searchsorted(self._bearings, centre + np.where(overhead, -np.pi, edges.min(0)))
        last = np.searchsorted(self._bearings, centre + np.where(overhead, np.pi, edges.max(0)))
        counts = last - first
        rays = (np.arange(counts.sum()) + np.repeat(last - counts.cumsum(), counts)) % len(ranges)

        def each(values: Floats) -> Floats:
            return np.repeat(values, counts)

        (dx, dy, dz), cos, sin = self._rays.take(rays, axis=1), each(cos), each(sin)
        enters, leaves = np.full(len(rays), -np.inf), np.full(len(rays), np.inf)
        for start, rate, low, high in (
            (along, cos * dx + sin * dy, -length / 2, length / 2),
            (across, cos * dy - sin * dx, -width / 2, width / 2),
            (above, dz - each(slope_x) * dx - each(slope_y) * dy, bottom, top),
        ):
            with np.errstate(all="ignore"):
                near, far = each(low - start) / rate, each(high - start) / rate
            enters = np.maximum(enters, np.minimum(near, far))
            leaves = np.minimum(leaves, np.maximum(near, far))
        hit = (enters > 0) & (enters <= leaves)
        np.minimum.at(ranges, rays[hit], enters[hit])


@dataclass(frozen=True)
class Sweep:
    """One turn of a lidar. It is cast when asked for, so a long run takes little memory."""

    stamp: float
    view: View
    things: tuple[Body | Block, ...]
    seed: int = 0

    def ranges(self) -> NDArray[np.float32]:
        """(rows, columns): infinite where nothing came back."""
        return self.view.cast(self.things, np.random.default_rng(self.seed))

    def cloud(self) -> NDArray[np.float32]:
        """(rows, columns, 3) in the lidar's own frame: NaN where nothing came back."""
        ranges = self.ranges()
        ranges[np.isinf(ranges)] = np.nan
        return self.view.directions * ranges[..., None]

    def points(self) -> Floats:
        """The returns, (M, 3), in the shared frame."""
        own, pose = self.cloud().reshape(-1, 3), setting_matrix(self.view.lidar.pose)
        return np.asarray(own[~np.isnan(own[:, 0])] @ pose[:3, :3].T + pose[:3, 3])
