"""Messages as drivers send them, and a ray-cast world for a laser to look at."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from dep_ros.base.health import Health
from dep_ros.config.sensor import Sensor
from dep_ros.interfaces.messages import header_message
from dep_ros.interfaces.typestore import make_message as make
from dep_ros.sensing.source import SensorSource
from dep_ros.sensing.transforms import TransformBuffer

START = 1_700_000_000.0
ROOM = [(-5, -4, 5, -4), (5, -4, 5, 4), (5, 4, -5, 4), (-5, 4, -5, -4)]
BODY = 0.2  # a person's radius


def header(stamp, frame):
    return header_message(make, stamp, frame)


def field(name, offset, datatype=7):
    return make("sensor_msgs/msg/PointField", name=name, offset=offset, datatype=datatype, count=1)


def cloud(points, stamp=START, frame="map", **changes):
    points = np.asarray(points, float).reshape(len(points), -1 if len(points) else 3)
    xyz = np.zeros((len(points), 3), "<f4")
    xyz[:, : points.shape[1]] = points
    fields = {
        "header": header(stamp, frame),
        "height": 1,
        "width": len(xyz),
        "fields": [field(name, 4 * index) for index, name in enumerate("xyz")],
        "point_step": 12,
        "row_step": xyz.nbytes,
        "data": np.frombuffer(xyz.tobytes(), np.uint8),
    }
    return make("sensor_msgs/msg/PointCloud2", **fields | changes)


def laser(ranges, stamp=START, frame="laser", **changes):
    fields = {
        "header": header(stamp, frame),
        "angle_min": -math.pi,
        "angle_increment": math.tau / max(len(ranges), 1),
        "range_min": 0.05,
        "range_max": 12.0,
        "ranges": np.asarray(ranges, np.float32),
    }
    return make("sensor_msgs/msg/LaserScan", **fields | changes)


def _quaternion(rpy):
    parts = dict(zip("xyzw", Rotation.from_euler("xyz", rpy).as_quat().tolist(), strict=True))
    return make("geometry_msgs/msg/Quaternion", **parts)


def transform(parent, child, stamp, xyz=(0, 0, 0), rpy=(0, 0, 0)):
    translation = make("geometry_msgs/msg/Vector3", **dict(zip("xyz", xyz, strict=True)))
    return make(
        "geometry_msgs/msg/TransformStamped",
        header=header(stamp, parent),
        child_frame_id=child,
        transform=make(
            "geometry_msgs/msg/Transform", translation=translation, rotation=_quaternion(rpy)
        ),
    )


def tf(*transforms):
    return make("tf2_msgs/msg/TFMessage", transforms=list(transforms))


def pose(stamp, xyz, rpy=(0, 0, 0), frame="map", kind="PoseStamped"):
    position = make("geometry_msgs/msg/Point", **dict(zip("xyz", xyz, strict=True)))
    inner = make("geometry_msgs/msg/Pose", position=position, orientation=_quaternion(rpy))
    if kind != "PoseStamped":
        inner = make("geometry_msgs/msg/PoseWithCovariance", pose=inner)
    if kind == "Odometry":
        fields = {"header": header(stamp, frame), "child_frame_id": "base_link", "pose": inner}
        return make("nav_msgs/msg/Odometry", **fields)
    return make(f"geometry_msgs/msg/{kind}", header=header(stamp, frame), pose=inner)


def source_of(transforms=None, **settings):
    """A source in the frame `map`, and its health."""
    health, sensor = Health(), Sensor(**{"topic": "/scan", "noise_std": 0.15} | settings)
    return SensorSource(sensor, "map", transforms or TransformBuffer(), health), health


def cast(rng, people=(), walls=ROOM, posts=(), at=(0, 0, 0), beams=720):
    """The noisy ranges of a full turn from the pose `at`, which may be one pose a beam."""
    x, y, yaw = np.broadcast_to(at, (beams, 3)).T
    bearings = yaw - math.pi + np.arange(beams) * math.tau / beams
    dx, dy = np.cos(bearings), np.sin(bearings)
    ranges = np.full(beams, np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        for x1, y1, x2, y2 in walls:
            cross = dx * (y2 - y1) - dy * (x2 - x1)
            distance = ((x1 - x) * (y2 - y1) - (y1 - y) * (x2 - x1)) / cross
            share = ((x1 - x) * dy - (y1 - y) * dx) / cross
            met = (distance > 0) & (share >= 0) & (share <= 1)
            ranges = np.fmin(ranges, np.where(met, distance, np.inf))
        for cx, cy, radius in [*((*person, BODY) for person in people), *posts]:
            along = (cx - x) * dx + (cy - y) * dy
            distance = along - np.sqrt(radius**2 - (cx - x) ** 2 - (cy - y) ** 2 + along**2)
            ranges = np.fmin(ranges, np.where(distance > 0, distance, np.inf))
    return np.where(ranges < 12, ranges + rng.normal(0, 0.015, beams), np.inf)


def walk(*waypoints):
    """A position as a function of time, through (time, x, y)."""
    times, xs, ys = np.transpose(waypoints)
    return lambda time: np.array([np.interp(time, times, xs), np.interp(time, times, ys)])
