"""The numbers inside ROS messages. Messages are duck-typed: rclpy's or rosbags'."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.base.errors import InputError
from dep_ros.base.limits import MAX_CLOUD_POINTS, MAX_COORDINATE
from dep_ros.sensing.clouds.skew import TIME_FIELDS, sweep_times
from dep_ros.sensing.clouds.unpacking import unpack

SCAN_TYPES = (
    "sensor_msgs/msg/PointCloud2",
    "sensor_msgs/msg/LaserScan",
    "vision_msgs/msg/Detection3DArray",
    "geometry_msgs/msg/PoseArray",
    "radar_msgs/msg/RadarScan",
)
POSE_TYPES = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_msgs/msg/Odometry",
)
TF_TYPE = "tf2_msgs/msg/TFMessage"

DENSE_POINTS = 500  # a 3-D cloud with fewer is a list of detections, such as a radar's

# PointField's datatypes as NumPy's.
_FIELD_TYPES = {
    number: np.dtype("<" + code)
    for number, code in enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"], 1)
}
_LONGEST_SWEEP = 1.0  # s; a driver that claims more has its time_increment wrong


@dataclass(frozen=True)
class Cloud:
    """A PointCloud2's usable points, in its own frame."""

    xyz: NDArray[np.floating[Any]]  # (3, N); single precision if it is big and came so
    invalid: int
    # Each point's seconds after the stamp, if known. Only a moving sensor needs to work them out.
    times: Callable[[], NDArray[np.float32] | None] = lambda: None


@dataclass(frozen=True)
class Beams:
    """A LaserScan's beams, in its own frame."""

    angles: NDArray[np.float64]
    ranges: NDArray[np.float64]  # infinite where nothing came back, 0 where something was too near
    min_range: float
    max_range: float
    duration: float  # from the first beam to the last
    invalid: int
    strays: NDArray[np.bool_] | None = None  # returns that block their beams, but are no points


def seconds(stamp: Any) -> float:
    """A builtin_interfaces/Time as one number."""
    return float(stamp.sec) + float(stamp.nanosec) / 1e9


def frame_name(frame_id: str) -> str:
    """A frame's name without the leading slash that ROS 1 allowed."""
    return frame_id.lstrip("/")


def decode(message: Any) -> Cloud | Beams:
    """Read a PointCloud2 or a LaserScan. Raises InputError if it contradicts itself."""
    return _decode_laser(message) if hasattr(message, "ranges") else _decode_cloud(message)


def is_dense(cloud: Cloud) -> bool:
    """Whether a cloud samples surfaces in 3-D, as a lidar or depth camera does."""
    z = cloud.xyz[2]
    return len(z) >= DENSE_POINTS and bool(np.count_nonzero(z != z[0]))


def cloud_columns(message: Any, names: Sequence[str]) -> NDArray[np.float64]:
    """A PointCloud2's fields as they stand, one a row. One that it lacks is zeros."""
    return _columns(message, _field_views(message, names), names)


def _columns(
    message: Any, views: dict[str, NDArray[Any]], names: Sequence[str]
) -> NDArray[np.float64]:
    columns = np.zeros((len(names), int(message.height) * int(message.width)))
    with np.errstate(invalid="ignore"):  # widening a signalling NaN
        for row, name in enumerate(names):
            if name in views:
                columns[row] = views[name]
    return columns


def cloud_of(xyz: NDArray[np.floating[Any]]) -> Cloud:
    """The usable points among these, (3, N)."""
    kept = _usable(xyz)
    return Cloud(xyz.take(kept, axis=1), xyz.shape[1] - len(kept))


def _usable(xyz: NDArray[np.floating[Any]]) -> NDArray[np.int32]:
    sizes = np.abs(xyz)
    if sizes.max(initial=0.0) <= MAX_COORDINATE and np.count_nonzero(xyz[0]) == xyz.shape[1]:
        return np.arange(xyz.shape[1], dtype=np.int32)
    sizes = sizes.max(axis=0)
    usable = sizes <= MAX_COORDINATE
    # Lidars write a beam with no return as the origin. One point there may be a real detection.
    at_origin = sizes == 0
    if np.count_nonzero(at_origin) > 1:
        usable &= ~at_origin
    return np.flatnonzero(usable).astype(np.int32)


def _decode_cloud(message: Any) -> Cloud:
    views = list((named := _field_views(message, "xyz")).values())
    xyz: NDArray[np.floating[Any]]
    if len(views) == 3 and all(map(_is_usual, views)):
        xyz, kept = unpack(*views)
    else:
        xyz = _columns(message, named, "xyz")
        if len(kept := _usable(xyz)) < xyz.shape[1]:
            xyz = xyz.take(kept, axis=1)

    def times() -> "NDArray[np.float32] | None":  # unquoted, it is built for every cloud
        with suppress(InputError), np.errstate(invalid="ignore"):  # the points are good without
            for values in _field_views(message, TIME_FIELDS).values():
                if (found := sweep_times(values[kept], seconds(message.header.stamp))) is not None:
                    return found
        return None

    return Cloud(xyz, int(message.height) * int(message.width) - len(kept), times)


def _is_usual(view: NDArray[Any]) -> bool:
    """Whether a field is as a lidar's driver writes it, which `unpack` is compiled for."""
    return len(view) >= DENSE_POINTS and view.dtype == np.float32 and not view.flags.contiguous


def _field_views(message: Any, names: Sequence[str]) -> dict[str, NDArray[Any]]:
    """Those of the fields that a PointCloud2 has, uncopied unless its rows are padded."""
    rows, columns = int(message.height), int(message.width)
    point_step, row_step = int(message.point_step), int(message.row_step)
    data = np.frombuffer(message.data, np.uint8)
    data.flags.writeable = False  # to numba, writable arrays are another type
    count = rows * columns
    _check_size(count)
    if count == 0 and data.size == 0:
        return {}

    # Many drivers leave row_step unset or stale. Where the points fill the data, it is not needed.
    if data.size == count * point_step:
        row_step = columns * point_step
    elif count == 0 or row_step < columns * point_step or data.size != rows * row_step:
        raise InputError(
            f"its sizes contradict its data: height {rows}, width {columns}, point_step "
            f"{point_step} and row_step {row_step}, but {data.size} bytes"
        )

    fields = {field.name: field for field in message.fields}
    if "x" not in fields or "y" not in fields:
        raise InputError(f"it needs the fields x and y, but has {list(fields)[:20]}")
    return {
        name: np.ndarray(
            (rows, columns),
            _field_type(fields[name], point_step, message.is_bigendian),
            data,
            int(fields[name].offset),
            (row_step, point_step),
        ).reshape(count)
        for name in names
        if name in fields
    }


def _field_type(field: Any, point_step: int, big_endian: bool) -> np.dtype[Any]:
    if field.datatype not in _FIELD_TYPES:
        raise InputError(f"its field {field.name} has the unknown datatype {field.datatype}")
    dtype = _FIELD_TYPES[field.datatype]
    if field.offset + dtype.itemsize > point_step:
        raise InputError(
            f"its field {field.name} at offset {field.offset} overruns the point_step {point_step}"
        )
    return dtype.newbyteorder() if big_endian else dtype


def _decode_laser(message: Any) -> Beams:
    """Follow REP 117: only a range within the scanner's limits is a return."""
    count = len(message.ranges)
    _check_size(count)
    first, increment = float(message.angle_min), float(message.angle_increment)
    nearest, farthest = float(message.range_min), float(message.range_max)
    if not abs(first) + abs(increment) * count < 100 or (count > 1 and increment == 0):
        raise InputError(f"angle_min {first:g} and angle_increment {increment:g} give no bearings")
    if count and not max(nearest, 0) < farthest:
        raise InputError(f"no range lies between range_min {nearest:g} and range_max {farthest:g}")

    with np.errstate(invalid="ignore"):
        measured = np.asarray(message.ranges, np.float64)
    returned = (measured > 0) & (measured >= nearest) & (measured <= min(farthest, MAX_COORDINATE))
    ranges = np.where(returned, measured, math.inf)
    ranges[measured == -math.inf] = 0.0
    duration = float(message.time_increment) * (count - 1)
    return Beams(
        angles=first + increment * np.arange(count),
        ranges=ranges,
        min_range=max(nearest, 0.0),
        max_range=farthest,
        duration=duration if abs(duration) <= _LONGEST_SWEEP else 0.0,
        invalid=int(np.count_nonzero(~returned & (measured != math.inf))),
    )


def _check_size(count: int) -> None:
    if count > MAX_CLOUD_POINTS:
        raise InputError(f"it has {count:,} points, and the limit is {MAX_CLOUD_POINTS:,}")
