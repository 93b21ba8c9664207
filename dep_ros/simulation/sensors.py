"""Simulated sensors: from true paths and a network to scans."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dep_ros.config.network import Network
from dep_ros.config.sensor import Sensor
from dep_ros.simulation.lidar import Sweep, View
from dep_ros.simulation.paths import Floats
from dep_ros.simulation.solids import Body
from dep_ros.simulation.truth import Truth
from dep_ros.tracking.scan import Box, Coverage, Scan

# One period before the first scan. Not zero, which to ROS means "no stamp".
START_TIME = 1000.0
CLUTTER = -1

Sent = tuple[float, str, Scan | Sweep]  # arrival time, node, what its sensor gave


@dataclass(frozen=True)
class Simulation:
    """One run of a scenario. Its sensors give either `scans` or ray-cast `sweeps`."""

    network: Network
    scans: list[tuple[float, str, Scan]]  # arrival time, node, scan; in order
    origins: list[NDArray[np.int64]]  # for each scan, the object behind each point, or CLUTTER
    truth: Truth
    times: list[float]  # of the steps
    cutoff: float  # of GOSPA, m
    sweeps: Sequence[tuple[float, str, Sweep]] = ()
    box: Box | None = None  # tracks and truth beyond it are not scored

    @property
    def sent(self) -> Sequence[Sent]:
        """All that the sensors give, in order."""
        return self.sweeps or self.scans


def observe(
    rng: np.random.Generator,
    network: Network,
    paths: Floats,
    cutoff: float,
    *,
    one_point_at_most: bool = False,
) -> Simulation:
    """Let every sensor scan the paths once a step. The truth is what any of them could see.

    An object gives a Poisson number of points, as in the paper. With `one_point_at_most` it gives
    one with probability `object_rate`, as a detector does.
    """
    times = _step_times(network, len(paths))
    scans, origins = [], []
    visible = np.zeros(paths.shape[:2], bool)
    for time, positions, seen in zip(times, paths, visible, strict=True):
        for name, sensor in network.sensors.items():
            coverage = _coverage(sensor)
            objects = np.flatnonzero(_covers(coverage, positions))
            seen[objects] = True
            rate = sensor.object_rate or 0.0
            counts = (
                rng.binomial(1, rate, len(objects))
                if one_point_at_most
                else rng.poisson(rate, len(objects))
            )
            origin = np.repeat(objects, counts)
            clutter = _clutter(rng, coverage, sensor.clutter_density or 0.0)
            points = np.concatenate([rng.normal(positions[origin], sensor.noise_std), clutter])
            origin = np.concatenate([origin, np.full(len(clutter), CLUTTER)])
            kept = rng.permutation(np.flatnonzero(_covers(coverage, points)))
            scans.append((time, name, Scan(time, points[kept], coverage)))
            origins.append(origin[kept])
    steps, objects = np.nonzero(visible)
    truth = Truth(np.array(times)[steps], (objects + 1).astype(str), paths[steps, objects])
    return Simulation(network, scans, origins, truth, times, cutoff)


def ray_cast(
    rng: np.random.Generator,
    network: Network,
    views: Mapping[str, View],
    frames: Sequence[Sequence[Body]],
    cutoff: float,
    box: Box | None = None,
) -> Simulation:
    """Let every lidar sweep each step's bodies. The truth is all of them, hidden or not."""
    times, seed = _step_times(network, len(frames)), int(rng.integers(2**32))
    sweeps: list[tuple[float, str, Sweep]] = []
    for time, bodies in zip(times, map(tuple, frames), strict=True):
        for name, view in views.items():
            sweeps.append((time, name, Sweep(time, view, bodies, (seed << 32) + len(sweeps))))
    everyone = [body for bodies in frames for body in bodies]
    numbers = np.array([body[2:] for body in everyone], float).reshape(-1, 6)
    truth = Truth(
        np.repeat(times, [len(bodies) for bodies in frames]),
        np.array([body.id for body in everyone], str),
        numbers[:, :2],
        numbers[:, 2:],
        np.array([body.label for body in everyone], str),
    )
    return Simulation(network, [], [], truth, times, cutoff, sweeps, box)


def _step_times(network: Network, steps: int) -> list[float]:
    first = round(START_TIME / network.period) + 1
    return [round((first + step) * network.period, 9) for step in range(steps)]


def _coverage(sensor: Sensor) -> Coverage:
    origin = None if sensor.pose is None else (sensor.pose[0], sensor.pose[1])
    return Coverage(origin, max_range=sensor.max_range or math.inf, region=sensor.region)


def _covers(coverage: Coverage, points: Floats) -> NDArray[np.bool_]:
    assert coverage.region is not None
    inside = np.all((points >= coverage.region[:2]) & (points <= coverage.region[2:]), axis=1)
    if coverage.origin is not None:
        inside &= np.linalg.norm(points - coverage.origin, axis=1) <= coverage.max_range
    return np.asarray(inside)


def _clutter(rng: np.random.Generator, coverage: Coverage, density: float) -> Floats:
    """Uniform over the region; the caller drops what is out of range."""
    assert coverage.region is not None
    low, high = np.array(coverage.region[:2]), np.array(coverage.region[2:])
    return rng.uniform(low, high, (rng.poisson(density * np.prod(high - low)), 2))
