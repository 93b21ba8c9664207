"""What a dense 3-D sweep costs, from its bytes to the step's tracks."""

import math
import resource
import time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dep_ros.base.health import Health
from dep_ros.base.tables import Table
from dep_ros.bench.harness import Bench
from dep_ros.config.network import node_settings, parse_network
from dep_ros.interfaces.messages import header_message
from dep_ros.interfaces.typestore import make_message
from dep_ros.sensing.source import SensorSource
from dep_ros.sensing.transforms import TransformBuffer
from dep_ros.sensing.warm_up import warm_up as warm_up_sensing
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.tracker import Tracker
from dep_ros.tracking.warm_up import warm_up

_PERIOD = 0.1
_DRIFT = 1.03  # odometry's distance over the true one
_MOUNT = 1.8  # m above the ground
_YARD = np.array([40.0, 25.0])  # half its sides, m
_WALKERS, _POSTS = 10, 40
_RADIUS = 0.25
_POINT = np.dtype({"names": [*"xyz", "time"], "formats": ["<f4"] * 4, "itemsize": 26})


class Case(NamedTuple):
    """A lidar, and how it is used."""

    model: str
    rings: int
    columns: int
    speed: float = 0.0
    steps: int = 0


class Cost(NamedTuple):
    """The last step's tracks, mean CPU seconds a sweep, and the process's peak memory."""

    tracks: int
    sensing: float
    tracking: float
    megabytes: float


# Smallest first, since a process's peak memory never falls.
_CASES = (
    Case("boxes", 32, 720),
    Case("points", 64, 1_000),
    Case("boxes", 64, 1_000),
    Case("points", 64, 1_000, speed=2.0),
    Case("boxes", 64, 1_000, speed=2.0),
    Case("boxes", 128, 1_024),
    Case("boxes", 128, 2_048),
    Case("boxes", 128, 2_048, speed=2.0),
)


def clouds(bench: Bench) -> list[Table]:
    """One node on a lidar at 10 Hz, with every stage of sensing."""
    steps = bench.steps(100)
    jobs = [case._replace(steps=steps) for case in _CASES]
    table = Table(
        f"Dense clouds: {steps} sweeps",
        ("Lidar", "Model", "Tracks", "Sensing ms", "ns a point", "Tracker ms", "Of a core", "MB"),
        f"A simulated lidar in a walled yard with {_POSTS} posts and {_WALKERS} walkers. Mean CPU "
        "time a sweep; tracks are those of the last. A driving lidar's points have times, and "
        "its odometry drifts. Memory is the peak of the process, which also casts the rays, "
        "and on a first run compiles the kernels.",
    )
    for case, cost in zip(jobs, bench.map("clouds", _cost, jobs, alone=True), strict=True):
        table.add(
            f"{case.rings} × {case.columns}, {'driving' if case.speed else 'fixed'}",
            f"`{case.model}`",
            f"{cost.tracks:,}",
            f"{1e3 * cost.sensing:.1f}",
            f"{1e9 * cost.sensing / (case.rings * case.columns):.0f}",
            f"{1e3 * cost.tracking:.1f}",
            f"{(cost.sensing + cost.tracking) / _PERIOD:.0%}",
            f"{cost.megabytes:.0f}",
        )
    return [table]


def _cost(case: Case) -> Cost:
    place = {"pose_topic": "/pose"} if case.speed else {"pose": [0, 0, _MOUNT, 0, 0, 0]}
    sensor = {"noise_std": 0.15, "remove_background": True, **place}
    network = parse_network(
        {"period": _PERIOD, "model": case.model, "rounds": 2, "sensors": {"lidar": sensor}}
    )
    (settings,) = node_settings(network)
    warm_up(case.model)
    warm_up_sensing(case.model)
    tracker = Tracker(settings)
    source = SensorSource(settings.sensor, network.frame, TransformBuffer(), Health(), case.model)
    rng = np.random.default_rng(0)
    starts = rng.uniform(-0.5, 0.5, (_WALKERS + _POSTS, 2)) * _YARD
    velocities = rng.normal(0, 0.8, starts.shape) * (np.arange(len(starts)) < _WALKERS)[:, None]
    sensing = tracking = 0.0
    tracks = 0
    for step in range(3, case.steps + 3):  # a pose that is stamped 0 has no time
        now = step * _PERIOD
        for when in (now - 2 * _PERIOD, now):
            source.add_pose(_pose_message(when, np.array([case.speed * when * _DRIFT, 0.0])))
        times = _PERIOD * (np.arange(case.columns) / case.columns - 1)
        origins = np.outer(now + times, [case.speed, 0.0])
        message = _cloud_message(
            now, _sweep(rng, case.rings, origins, starts + now * velocities), times
        )
        started = time.process_time()
        (scan,) = source.add_message(message, now)
        sensed = time.process_time()
        tracker.add_scan(scan, now)
        for output in tracker.advance(now):
            if isinstance(output, StepResult):
                source.observe(output.estimate)
                tracks = len(output.estimate.ids)
        sensing += sensed - started
        tracking += time.process_time() - sensed
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Cost(tracks, sensing / case.steps, tracking / case.steps, megabytes)


def _sweep(
    rng: np.random.Generator, rings: int, origins: NDArray[np.float64], columns: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Where each beam meets the ground, a wall or a column as tall as the mount, (3, N)."""
    bearings = (np.arange(len(origins)) + 0.5) * math.tau / len(origins)
    heading = np.column_stack([np.cos(bearings), np.sin(bearings)])
    to_wall = ((np.sign(heading) * _YARD - origins) / heading).min(axis=1)
    away = columns - origins[:, None]
    along = (away * heading[:, None]).sum(axis=2)
    inside = _RADIUS**2 - (np.square(away).sum(axis=2) - along**2)
    met = (inside > 0) & (along > _RADIUS)
    to_column = np.where(met, along - np.sqrt(np.abs(inside)), np.inf).min(axis=1)
    slopes = np.tan(np.radians(np.linspace(-20, 10, rings) + 0.1))[:, None]
    below = np.minimum(-_MOUNT / slopes, np.minimum(to_column, to_wall))
    level = np.where(slopes < 0, below, to_wall) + rng.normal(0, 0.02, below.shape)
    return np.array([level * heading[:, 0], level * heading[:, 1], level * slopes]).reshape(3, -1)


def _cloud_message(stamp: float, xyz: NDArray[np.float64], times: NDArray[np.float64]) -> Any:
    points = np.zeros(xyz.shape[1], _POINT)
    points["x"], points["y"], points["z"] = xyz
    points["time"] = np.tile(times, len(points) // len(times))
    return make_message(
        "sensor_msgs/msg/PointCloud2",
        header=header_message(make_message, stamp, "lidar"),
        height=1,
        width=len(points),
        fields=[
            make_message("sensor_msgs/msg/PointField", name=name, offset=4 * index, datatype=7)
            for index, name in enumerate(_POINT.names or ())
        ],
        point_step=_POINT.itemsize,
        data=points.view(np.uint8),
    )


def _pose_message(stamp: float, origin: NDArray[np.float64]) -> Any:
    pose = make_message(
        "geometry_msgs/msg/Pose",
        position=make_message("geometry_msgs/msg/Point", x=origin[0], y=origin[1], z=_MOUNT),
        orientation=make_message("geometry_msgs/msg/Quaternion", w=1.0),
    )
    header = header_message(make_message, stamp, "map")
    return make_message("geometry_msgs/msg/PoseStamped", header=header, pose=pose)
