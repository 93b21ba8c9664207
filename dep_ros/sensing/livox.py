"""Livox's CustomMsg, read as the PointCloud2 that its bytes nearly are."""

import struct
from typing import Any

import numpy as np
from rosbags.typesys.store import Typestore

_FIELDS = (("offset_time", 0, 6), ("x", 4, 7), ("y", 8, 7), ("z", 12, 7))  # offset and datatype
_POINT_BYTES = 19  # CDR pads each but the last to 20


def is_livox(type_name: str) -> bool:
    """Whether a type is the CustomMsg of any of Livox's drivers."""
    return type_name.startswith("livox") and type_name.endswith("/CustomMsg")


def livox_cloud(data: bytes, ros1: bool, types: Typestore) -> Any:
    """The message, in ROS 2's `types`. Raises ValueError or struct.error if it is damaged."""
    order = "<" if ros1 or data[1] else ">"
    # Four bytes come first in both encodings: ROS 1's sequence number, or CDR's own header.
    sec, nanosec, length = struct.unpack_from(order + "iII", data, 4)
    frame = bytes(data[16 : 16 + length]).rstrip(b"\0").decode()
    timebase = 16 + length + (0 if ros1 else -(12 + length) % 8)
    (count,) = struct.unpack_from(order + "I", data, timebase + 16)
    step = _POINT_BYTES + (not ros1)
    points = np.frombuffer(bytes(data[timebase + 20 :]) + b"\0", np.uint8, count * step)
    make: Any = types.types
    return make["sensor_msgs/msg/PointCloud2"](
        header=make["std_msgs/msg/Header"](
            make["builtin_interfaces/msg/Time"](sec, nanosec), frame
        ),
        height=1,
        width=count,
        fields=[make["sensor_msgs/msg/PointField"](*field, 1) for field in _FIELDS],
        is_bigendian=order == ">",
        point_step=step,
        row_step=count * step,
        data=points,
        is_dense=False,
    )
