"""PointCloud2 in any layout, LaserScan by REP 117, and messages that make no sense."""

import math
import struct
from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sensor_messages import START, cloud, field, laser, source_of

from dep_ros.base.limits import MAX_CLOUD_POINTS
from dep_ros.interfaces.typestore import typestore
from dep_ros.sensing.decoding import decode

CODES = dict(enumerate("bBhHiIfd", 1))  # PointField's datatypes, for struct
INF, NAN = math.inf, math.nan


@given(st.data())
def test_any_legal_layout_gives_the_same_points(data):
    rows, columns = data.draw(st.integers(1, 4)), data.draw(st.integers(1, 5))
    big_endian, gaps = data.draw(st.booleans()), st.integers(0, 5)
    names = data.draw(st.permutations(["x", "y", *data.draw(st.sets(st.sampled_from("zit")))]))
    fields, step = [], 0
    for name in names:
        datatype = data.draw(st.sampled_from(list(CODES)))
        fields.append(field(name, step + data.draw(gaps), datatype))
        step = fields[-1].offset + struct.calcsize(CODES[datatype])
    step += data.draw(gaps)
    row_step = columns * step + data.draw(gaps)
    raw, expected = bytearray(b"\xff" * rows * row_step), np.zeros((3, rows * columns))
    for index in range(rows * columns):
        for each in fields:
            value = data.draw(st.integers(1, 127))
            at = index // columns * row_step + index % columns * step + each.offset
            struct.pack_into("<>"[big_endian] + CODES[each.datatype], raw, at, value)
            if each.name in "xyz":
                expected["xyz".index(each.name), index] = value
    message = cloud(
        [],
        height=rows,
        width=columns,
        fields=data.draw(st.permutations(fields)),
        is_bigendian=big_endian,
        point_step=step,
        row_step=row_step,
    )
    message.data = array("B", raw)  # as rclpy has it
    np.testing.assert_array_equal(decode(message).xyz, expected)


sizes = st.integers(0, 12) | st.sampled_from([2**16, 2**31, 2**32 - 1])
floats = st.floats(width=32)


@pytest.mark.filterwarnings("error")
@given(st.data(), st.booleans())
def test_no_cloud_breaks_the_source(data, consistent):
    height, width, step = (data.draw(sizes) for _ in range(3))
    size = height * width * step if consistent and height * width * step < 2000 else 24
    fields = [
        field(name, data.draw(sizes), data.draw(st.integers(0, 11)))
        for name in data.draw(st.sampled_from(["xy", "xyz", "xxy", "z", ""]))
    ]
    raw = np.frombuffer(data.draw(st.binary(min_size=size, max_size=size)), np.uint8)
    layout = {"height": height, "width": width, "point_step": step, "row_step": data.draw(sizes)}
    assert_survives(cloud([], frame="lidar", fields=fields, data=raw, **layout))


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(floats, floats, floats), max_size=20))
def test_no_coordinates_break_the_source(points):
    assert_survives(cloud(points, frame="lidar"))


@pytest.mark.filterwarnings("error")
@given(st.lists(floats | st.floats(0, 10, width=32), max_size=20), st.data())
def test_no_laser_scan_breaks_the_source(ranges, data):
    keys = ["angle_min", "angle_increment", "range_min", "range_max", "time_increment"]
    assert_survives(laser(ranges, **data.draw(st.dictionaries(st.sampled_from(keys), floats))))


def assert_survives(message):
    source, health = source_of(pose=[1, 2, 3, 0.1, 0.2, 0.3], thin=True, remove_background=True)
    for now in (START, START + 0.1):
        scans = source.add_message(message, now)
        assert len(scans) == (0 if health.dropped["malformed scan"] else 1)
        for scan in scans:
            assert scan.points.shape[1:] == (2,)
            assert np.isfinite(scan.points).all()
            assert 0 < scan.coverage.span <= math.tau


@pytest.mark.parametrize(
    ("points", "kept"),
    [([(1, 2), (NAN, 0), (3, INF)], [[1, 2]]), ([(NAN, NAN)] * 3, []), ([], [])],
)
def test_bad_points_are_counted_and_an_empty_scan_is_a_scan(points, kept):
    source, health = source_of()
    (scan,) = source.add_message(cloud(points), START)
    assert scan.points.tolist() == kept
    assert health.dropped["invalid point"] == len(points) - len(kept)
    assert not health.warnings


def test_an_empty_cloud_needs_no_fields():
    assert decode(cloud([], height=0, fields=[], point_step=0)).xyz.shape == (3, 0)


def test_a_row_step_left_at_zero_is_forgiven():
    assert decode(cloud([(1, 2, 3)], row_step=0)).xyz.T.tolist() == [[1, 2, 3]]


def test_one_point_at_the_origin_is_real_and_many_are_missing_returns():
    assert decode(cloud([(0, 0), (1, 1)])).invalid == 0
    assert decode(cloud([(0, 0), (0, 0), (1, 1)])).invalid == 2


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (cloud([(1, 2)] * 3, width=4), "sizes contradict"),
        (cloud([(1, 2)] * 3, width=2, row_step=24), "sizes contradict"),
        (cloud([(1, 2)] * 3, height=0), "sizes contradict"),
        (cloud([(1, 2)], fields=[field("x", 0), field("range", 4)]), "x and y"),
        (cloud([(1, 2)], fields=[field("x", 0), field("y", 10)]), "overruns"),
        (cloud([(1, 2)], fields=[field("x", 0), field("y", 4, 99)]), "datatype 99"),
        (cloud([(1, 2)], width=MAX_CLOUD_POINTS + 1), "limit"),
        (laser([1, 2], angle_increment=0.0), "angle_increment"),
        (laser([1, 2], range_max=0.0), "range_max"),
    ],
)
def test_a_malformed_message_is_dropped_with_one_warning(message, words):
    source, health = source_of()
    assert [source.add_message(message, START) for _ in range(3)] == [[]] * 3
    assert health.dropped == {"malformed scan": 3}
    (warning,) = health.warnings.values()
    assert words in warning
    assert "/scan" in warning
    assert len(source.add_message(cloud([(1, 2)]), START)) == 1


def test_ranges_are_read_as_rep_117_says():
    source, health = source_of(pose=[0, 0, 0], thin=False)
    ranges = [2.0, NAN, INF, -INF, 0.01, 13.0, 12.0, 0.0]
    (scan,) = source.add_message(laser(ranges, angle_min=0.0), START)
    np.testing.assert_allclose(scan.points, [(2, 0), (0, -12)], atol=1e-9)
    # Only something too near to measure blocks a beam without giving a point.
    np.testing.assert_allclose(scan.coverage.clear_ranges, [2, INF, INF, 0, INF, INF, 12, INF])
    assert health.dropped["invalid point"] == 5  # seeing nothing is not a fault


def test_the_real_sweep_with_its_odd_layout(shared_data):
    raw = (shared_data / "lidar_sweep" / "dds_message.bin").read_bytes()
    message = typestore().deserialize_cdr(raw, "sensor_msgs/msg/PointCloud2")
    expected = [xyz for xyz in struct.iter_unpack("<3f14x", message.data) if any(xyz)]
    np.testing.assert_array_equal(decode(message).xyz.T, expected)
    (scan,) = source_of(pose=[0, 0, 0])[0].add_message(message, START)
    assert 100 < len(scan.points) < len(expected) / 10
