"""Reads a PointCloud2 from its wire form without copying its points or loading any type."""

import struct
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
LITTLE_ENDIAN = b"\0\1"

_start = struct.Struct("<4xiII").unpack_from  # the stamp, and the length of the frame's name
_size = struct.Struct("<I").unpack_from
_three = struct.Struct("<3I").unpack_from
_field = struct.Struct("<IB3xI").unpack_from
_steps = struct.Struct("<?3x3I").unpack_from
_MOST_PADDING = 3


def read_cloud(data: bytes) -> Any:
    """A message with the usual attributes. Raises struct.error or ValueError if it is damaged."""
    sec, nanosec, length = _start(data)
    frame, at = data[16 : 15 + length].decode(), 16 + (length + 3 & ~3)
    height, width, count = _three(data, at)
    first = at = at + 12
    for _ in range(count):
        at += 16 + (_size(data, at)[0] + 3 & ~3)
    is_bigendian, point_step, row_step, size = _steps(data, at)
    end = at + 16 + size
    if not 0 < len(data) - end <= 1 + _MOST_PADDING:
        raise ValueError("the cloud's sizes don't add up")
    return SimpleNamespace(
        header=SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec), frame_id=frame),
        height=height,
        width=width,
        fields=_fields(data[first:at]),
        is_bigendian=is_bigendian,
        point_step=point_step,
        row_step=row_step,
        data=np.frombuffer(data, np.uint8, size, at + 16),
        is_dense=bool(data[end]),
    )


@lru_cache(maxsize=64)
def _fields(data: bytes) -> tuple[Any, ...]:
    fields, at = [], 0
    while at < len(data):
        (length,) = _size(data, at)
        name, at = data[at + 4 : at + 3 + length].decode(), at + 16 + (length + 3 & ~3)
        offset, datatype, count = _field(data, at - 12)
        fields.append(SimpleNamespace(name=name, offset=offset, datatype=datatype, count=count))
    return tuple(fields)
