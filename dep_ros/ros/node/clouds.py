"""A PointCloud2 read where it lies, without rclpy's objects or its two copies of the points."""

from struct import Struct
from struct import error as StructError
from types import SimpleNamespace
from typing import Any, NamedTuple

from dep_ros.ros.node.messages import decode
from dep_ros.ros.node.sites import LITTLE_ENDIAN, read_text

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"

_STAMP, _THREE, _FIELD = Struct("<iI"), Struct("<III"), Struct("<IB3xI")
_LONGEST_HEAD = 4096  # bytes before the points; a cloud with more goes the usual way


class _Field(NamedTuple):
    name: str
    offset: int
    datatype: int
    count: int  # type: ignore[assignment]


def decode_cloud(data: bytes) -> Any:
    """A message with a PointCloud2's fields. Raises only MalformedMessageError."""
    try:
        if data.startswith(LITTLE_ENDIAN[:2]):
            return _read(data)
    except (StructError, ValueError, IndexError):
        pass  # for rclpy to judge
    return decode(data, CLOUD_TYPE)


def _read(data: bytes) -> SimpleNamespace:
    head = data[4:_LONGEST_HEAD]
    sec, nanosec = _STAMP.unpack_from(head)
    frame, at = read_text(head, _STAMP.size)
    at += -at % 4
    height, width, count = _THREE.unpack_from(head, at)
    at += _THREE.size
    fields = []
    for _ in range(count):
        name, at = read_text(head, at)
        at += -at % 4
        fields.append(_Field(name, *_FIELD.unpack_from(head, at)))
        at += _FIELD.size
    point_step, row_step, size = _THREE.unpack_from(head, at + 4)
    start = 4 + at + 4 + _THREE.size
    return SimpleNamespace(
        header=SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec), frame_id=frame),
        height=height,
        width=width,
        fields=fields,
        is_bigendian=bool(head[at]),
        point_step=point_step,
        row_step=row_step,
        data=memoryview(data)[start : start + size],
        is_dense=bool(data[start + size]),
    )
