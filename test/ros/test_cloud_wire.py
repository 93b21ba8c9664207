"""Clouds are read from their bytes as rclpy reads them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("rclpy")

from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2, PointField

from dep_ros.ros.node.clouds import decode_cloud
from dep_ros.ros.node.messages import MalformedMessageError

WORDS, COUNTS = st.text("xyz/é_", max_size=7), st.integers(0, 2**32 - 1)
FIELDS = st.builds(PointField, name=WORDS, offset=COUNTS, datatype=st.integers(0, 9), count=COUNTS)
PLAIN = dict.fromkeys(("height", "width", "point_step", "row_step"), COUNTS)
PLAIN |= dict.fromkeys(("is_bigendian", "is_dense"), st.booleans())


@given(
    st.builds(PointCloud2, fields=st.lists(FIELDS, max_size=4), data=st.binary(), **PLAIN),
    WORDS | st.just("f" * 5000),
)
def test_a_cloud_comes_back_as_it_went_unless_it_is_cut_short(cloud, frame):
    cloud.header.frame_id, cloud.header.stamp.sec, cloud.header.stamp.nanosec = frame, -3, 7
    data = serialize_message(cloud)

    read = decode_cloud(data)

    header = read.header
    assert (header.frame_id, header.stamp.sec, header.stamp.nanosec) == (frame, -3, 7)
    assert [getattr(read, name) for name in PLAIN] == [getattr(cloud, name) for name in PLAIN]
    assert bytes(read.data) == bytes(cloud.data)
    described = [[(f.name, f.offset, f.datatype, f.count) for f in c.fields] for c in (read, cloud)]
    assert described[0] == described[1]
    with pytest.raises(MalformedMessageError):
        decode_cloud(data[:-8])
