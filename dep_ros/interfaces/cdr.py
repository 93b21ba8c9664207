"""A node's outputs, packed straight into ROS 2's wire form, for live topics and for bags.

Building the same messages field by field costs many times as much as tracking does. The form is
little-endian CDR: fields in order, each at a multiple of its size, counted after the first 4 bytes.
"""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.interfaces.counting import Event, Place
from dep_ros.interfaces.messages import nanoseconds
from dep_ros.tracking.estimate import Estimate

START = b"\0\1\0\0"
count = struct.Struct("<I").pack

_MOVING_SIGMAS = 2.0
_UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3  # of a uniform angle
_FLOAT32 = 7  # PointField's code


@lru_cache(maxsize=4096)
def text(value: str) -> bytes:
    """A string, padded to a multiple of 4 bytes."""
    data = value.replace("\0", " ").encode(errors="replace")
    return count(len(data) + 1) + data + bytes(4 - len(data) % 4)


def stamp(seconds: float) -> bytes:
    """A Time or a Duration."""
    return struct.pack("<iI", *divmod(nanoseconds(seconds), 10**9))


def header(seconds: float, frame: str) -> bytes:
    """A std_msgs Header."""
    return stamp(seconds) + text(frame)


def add_wide(message: bytearray, data: bytes) -> None:
    """Add what starts with an 8-byte number, to a message that ends at a multiple of 4."""
    if data and not len(message) & 4:
        message += b"\0\0\0\0"
    message += data


def tracks(estimate: Estimate, frame: str) -> bytes:
    """A dep_ros TrackArray."""
    message = _array(estimate, frame)
    add_wide(message, _states(estimate, 24).tobytes())
    return bytes(message)


def objects(estimate: Estimate, frame: str) -> bytes:
    """A dep_ros ObjectArray."""
    message, rows = _array(estimate, frame), _states(estimate, 28)
    rows[:, 24:] = np.nan if estimate.boxes is None else estimate.boxes
    for row, label in zip(rows, estimate.classes or [""] * len(rows), strict=True):
        add_wide(message, row.tobytes() + text(label))
    return bytes(message)


def detections(estimate: Estimate, frame: str, size: float) -> bytes:
    """A vision_msgs Detection3DArray. A track with no box is a cube that faces the way it moves."""
    message, total = _array(estimate, frame), len(estimate.ids)
    yaws, yaw_variances = _headings(estimate)
    # The score, the pose with its covariance, and the box's pose and size.
    rows = np.zeros((total, 54), "<f8")
    rows[:, 0], rows[:, 1:3], rows[:, 51:] = estimate.existence, estimate.means[:, :2], size
    if estimate.boxes is not None:
        known = np.isfinite(estimate.boxes)
        yaws = np.where(known[:, 0], estimate.boxes[:, 0], yaws)
        rows[:, 51:] = np.where(known[:, 1:], estimate.boxes[:, 1:], size)
        rows[:, 3] = known[:, 3] * rows[:, 53] / 2
    rows[:, 6], rows[:, 7] = np.sin(yaws / 2), np.cos(yaws / 2)
    rows[:, 8:10], rows[:, 14:16] = estimate.covariances[:, 0, :2], estimate.covariances[:, 1, :2]
    rows[:, 43], rows[:, 44:51] = yaw_variances, rows[:, 1:8]
    start = header(estimate.time, frame) + count(1)
    labels = estimate.classes or [""] * total
    for number, label, row in zip(estimate.ids.tolist(), labels, rows, strict=True):
        message += start + text(label)
        add_wide(message, row.tobytes() + text(str(number)))
    return bytes(message)


def cloud(seconds: float, frame: str, points: NDArray[np.float64], z: float) -> bytes:
    """(M, 2) points as a PointCloud2 of float32, the only type that Nav2 reads."""
    xyz = np.full((len(points), 3), z, "<f4")
    xyz[:, :2] = points
    parts = [START, header(seconds, frame), struct.pack("<3I", 1, len(xyz), 3)]
    for index, name in enumerate("xyz"):
        parts += text(name), struct.pack("<IB3xI", 4 * index, _FLOAT32, 1)
    parts += struct.pack("<?3x3I", False, 12, xyz.nbytes, xyz.nbytes), xyz.tobytes(), b"\1"
    return b"".join(parts)


def events(seconds: float, frame: str, found: Sequence[Event], places: Sequence[Place]) -> bytes:
    """A dep_ros EventArray."""
    message = bytearray(START + header(seconds, frame) + count(len(found)))
    for number, *words, dwell in found:
        add_wide(message, struct.pack("<q", number) + b"".join(map(text, words)))
        add_wide(message, struct.pack("<d", dwell))
    message += count(len(places))
    for place in places:
        message += text(place.name) + count(place.occupancy)
        add_wide(message, struct.pack("<2Q", place.entries, place.exits))
    return bytes(message)


def _array(estimate: Estimate, frame: str) -> bytearray:
    return bytearray(START + header(estimate.time, frame) + count(len(estimate.ids)))


def _states(estimate: Estimate, width: int) -> NDArray[Any]:
    """Rows that start with a Track's fields."""
    rows = np.zeros((len(estimate.ids), width), "<f8")
    rows.view("<i8")[:, 0] = estimate.ids
    rows[:, 1:3], rows[:, 4:6] = estimate.means[:, :2], estimate.means[:, 2:]
    rows[:, 7], rows[:, 8:24] = estimate.existence, estimate.covariances.reshape(-1, 16)
    return rows


def _headings(estimate: Estimate) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The directions of travel and their variances. An object that may be still has none."""
    (vx, vy), spread = estimate.means[:, 2:].T, estimate.covariances[:, 2:, 2:]
    xx, xy, yy = spread[:, 0, 0], spread[:, 0, 1], spread[:, 1, 1]
    squared = vx * vx + vy * vy
    moving = squared > _MOVING_SIGMAS**2 * (xx + yy) / 2
    across = (vy * vy * xx - 2 * vx * vy * xy + vx * vx * yy) / np.where(moving, squared, 1) ** 2
    return moving * np.arctan2(vy, vx), np.where(moving, across, _UNKNOWN_ANGLE_VARIANCE)
