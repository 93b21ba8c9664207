"""What a dense 3-D sweep costs, from its bytes to the step's tracks."""

import math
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
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.tracker import Tracker

_PERIOD = 0.1
_RINGS, _COLUMNS = 64, 1_000
_MOUNT = 1.8  # m above the ground
_YARD = np.array([40.0, 25.0])  # half its sides, m
_WALKERS, _POSTS = 10, 40
_RADIUS = 0.25
_POINT = np.dtype({"names": list("xyz"), "formats": ["<f4"] * 3, "itemsize": 26})


class Case(NamedTuple):
    """A way to set up the sensor."""

    name: str
    settings: dict[str, Any]
    speed: float = 0.0
    steps: int = 0


_BAND = {"height": [0.3, 2.0]}
_CASES = (
    Case("Every point", {}),
    Case("`height`", _BAND),
    Case("`remove_background`", {"remove_background": True}),
    Case("Both", _BAND | {"remove_background": True}),
    Case("Both, driving at 2 m/s", _BAND | {"remove_background": True}, speed=2.0),
)


def clouds(bench: Bench) -> list[Table]:
    """One node on a 64-ring lidar at 10 Hz."""
    steps = bench.steps(100)
    jobs = [case._replace(steps=steps) for case in _CASES]
    table = Table(
        f"Dense clouds: {steps} sweeps of {_RINGS * _COLUMNS:,} points",
        ("Settings", "Points kept", "Tracks", "Sensing ms", "Tracker ms", "Share of 100 ms"),
        f"A simulated lidar in a walled yard with {_POSTS} posts and {_WALKERS} walkers. Mean CPU "
        "time a sweep on one core; points and tracks are those of the last. Without both "
        "settings, the ground and the walls are tracked too.",
    )
    for case, (points, tracks, sensing, tracking) in zip(
        jobs, bench.map("clouds", _cost, jobs, alone=True), strict=True
    ):
        times = (f"{1e3 * seconds:.1f}" for seconds in (sensing, tracking))
        share = (sensing + tracking) / _PERIOD
        table.add(case.name, f"{points:,}", f"{tracks:,}", *times, f"{share:.0%}")
    return [table]


def _cost(case: Case) -> tuple[int, int, float, float]:
    """The last sweep's points and tracks, and mean seconds in the source and in the tracker."""
    sensor = {"noise_std": 0.15, "pose_topic": "/pose", **case.settings}
    network = parse_network({"period": _PERIOD, "rounds": 3, "sensors": {"lidar": sensor}})
    (settings,) = node_settings(network)
    tracker = Tracker(settings)
    source = SensorSource(settings.sensor, network.frame, TransformBuffer(), Health())
    rng = np.random.default_rng(0)
    starts = rng.uniform(-0.5, 0.5, (_WALKERS + _POSTS, 2)) * _YARD
    velocities = rng.normal(0, 0.8, starts.shape) * (np.arange(len(starts)) < _WALKERS)[:, None]
    sensing = tracking = 0.0
    points = tracks = 0
    for step in range(1, case.steps + 1):
        now = step * _PERIOD
        origin = np.array([case.speed * now, 0.0])
        source.add_pose(_pose_message(now, origin))
        message = _cloud_message(now, _sweep(rng, origin, starts + now * velocities))
        started = time.process_time()
        (scan,) = source.add_message(message, now)
        sensed = time.process_time()
        tracker.add_scan(scan, now)
        for output in tracker.advance(now):
            if isinstance(output, StepResult):
                source.observe(output.estimate)
                points, tracks = len(scan.points), len(output.estimate.ids)
        sensing += sensed - started
        tracking += time.process_time() - sensed
    return points, tracks, sensing / case.steps, tracking / case.steps


def _sweep(
    rng: np.random.Generator, origin: NDArray[np.float64], columns: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Where each beam meets the ground, a wall or a column as tall as the mount, (3, N)."""
    bearings = (np.arange(_COLUMNS) + 0.5) * math.tau / _COLUMNS
    heading = np.column_stack([np.cos(bearings), np.sin(bearings)])
    to_wall = ((np.sign(heading) * _YARD - origin) / heading).min(axis=1)
    along = heading @ (columns - origin).T
    inside = _RADIUS**2 - (np.square(columns - origin).sum(axis=1) - along**2)
    met = (inside > 0) & (along > _RADIUS)
    to_column = np.where(met, along - np.sqrt(np.abs(inside)), np.inf).min(axis=1)
    slopes = np.tan(np.radians(np.linspace(-20, 10, _RINGS) + 0.1))[:, None]
    below = np.minimum(-_MOUNT / slopes, np.minimum(to_column, to_wall))
    level = np.where(slopes < 0, below, to_wall) + rng.normal(0, 0.02, (_RINGS, _COLUMNS))
    return np.array([level * heading[:, 0], level * heading[:, 1], level * slopes]).reshape(3, -1)


def _cloud_message(stamp: float, xyz: NDArray[np.float64]) -> Any:
    points = np.zeros(xyz.shape[1], _POINT)
    points["x"], points["y"], points["z"] = xyz
    return make_message(
        "sensor_msgs/msg/PointCloud2",
        header=header_message(make_message, stamp, "lidar"),
        height=1,
        width=len(points),
        fields=[
            make_message("sensor_msgs/msg/PointField", name=name, offset=4 * index, datatype=7)
            for index, name in enumerate("xyz")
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
