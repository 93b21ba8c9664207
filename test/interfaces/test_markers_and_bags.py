"""Markers, and the bags that hold them, read back as a viewer would."""

import importlib
import math
from types import SimpleNamespace

import numpy as np
import pytest
from made_up_runs import LONG_ID, UTM, network_of, scan_at, step_at
from rosbags.highlevel import AnyReader

from dep_ros.bags.writer import write_scans
from dep_ros.config.network import node_settings
from dep_ros.interfaces.markers import MarkerBuilder
from dep_ros.interfaces.style import colour_of, ellipses_of, label_of
from dep_ros.interfaces.typestore import typestore
from dep_ros.output.run_output import RunOutput
from dep_ros.tracking.scan import Coverage

THREE = {1: (0, 0, 1, 0), 2**32 + 1: (5, 0, 0, 2), LONG_ID: (*UTM, 0, 0)}


@pytest.fixture
def builder():
    packer = MarkerBuilder(node_settings(network_of("abc"))[0])

    def build(*arguments):
        data = packer.build(*arguments)
        return typestore().deserialize_cdr(data, "visualization_msgs/msg/MarkerArray")

    return SimpleNamespace(build=build)


def group(array, name):
    return [marker for marker in array.markers if marker.ns == name]


def places(marker):
    position = marker.pose.position
    return np.array([(position.x + point.x, position.y + point.y) for point in marker.points])


def messages_of(bag):
    """Decoded with nothing but the definitions in the bag."""
    with AnyReader([bag]) as reader:
        found = {connection.topic: [] for connection in reader.connections}
        for connection, _, data in reader.messages():
            found[connection.topic].append(reader.deserialize(data, connection.msgtype))
    return found


def points_in(cloud):
    kind = {7: "<f4", 8: "<f8"}[cloud.fields[0].datatype]
    return cloud.data.view(kind).reshape(cloud.width, 3)[:, :2]


def test_no_marker_is_left_behind_and_no_id_repeats(builder):
    screen = {}
    for time, states in enumerate([THREE, THREE, {}]):
        markers = builder.build(step_at(time, states), None, {}).markers
        assert len({marker.id for marker in markers}) == len(markers)
        for marker in markers:
            screen = {} if marker.action == marker.DELETEALL else screen | {marker.id: marker}
        assert sum(marker.ns == "tracks" for marker in screen.values()) == len(states)
    assert screen == {}


def test_a_track_has_its_colour_label_arrow_ellipse_and_trail(builder):
    builder.build(step_at(1.0, {7: (9, 20, 2, 0)}), None, {})
    array = builder.build(step_at(1.5, {3: (0, 0, 0, 0), 7: (10, 20, 2, 0)}), None, {})
    colours = {m.ns: (m.color.r, m.color.g, m.color.b) for m in array.markers[1:]}
    groups = ("tracks", "labels", "ellipses", "trails", "velocities")
    assert colours == dict.fromkeys(groups, pytest.approx(colour_of(7)))
    assert [marker.text for marker in group(array, "labels")] == ["3", "7"]
    assert places(*group(array, "velocities")).tolist() == [[10, 20], [12, 20]]
    assert places(*group(array, "trails")).tolist() == [[9, 20], [10, 20]]
    squared = ((places(group(array, "ellipses")[1]) - (10, 20)) / (0.4, 0.1)) ** 2
    np.testing.assert_allclose(squared.sum(axis=1), -2 * math.log(0.05), rtol=1e-3)


def test_trails_are_bounded_and_end_when_time_goes_back(builder):
    for step in range(100):
        array = builder.build(step_at(step / 2, {1: (step, 0, 0, 0)}), None, {})
    assert 10 < len(group(array, "trails")[0].points) < 50
    assert group(builder.build(step_at(0.0, {1: (0, 0, 0, 0)}), None, {}), "trails") == []


def test_the_sensor_has_its_coverage_and_links_to_live_neighbours_only(builder):
    coverage = Coverage((1.0, 2.0), max_range=10.0, first_bearing=0.0, span=math.pi / 2)
    array = builder.build(
        step_at(1, {}, neighbours=("b", "d")), coverage, {"b": (5, 5), "c": (9, 9)}
    )
    assert places(*group(array, "links")).tolist() == [[1, 2], [5, 5]]
    outline = np.concatenate([places(marker) for marker in group(array, "coverage")])
    np.testing.assert_allclose([outline.min(axis=0), outline.max(axis=0)], [(1, 2), (11, 12)])


def test_a_tilted_ellipse_lies_along_its_covariance():
    ((length, width, bearing),) = ellipses_of(np.array([[[5.0, -4.0], [-4.0, 5.0]]]))
    assert (length / width, bearing) == pytest.approx((3, -math.pi / 4))


def test_long_ids_get_short_labels_that_tell_neighbours_apart():
    ids = [2**40 + (step << 24) + cell for step in range(8) for cell in range(8)]
    labels = set(map(label_of, ids))
    assert len(labels) == len(ids)
    assert set(map(len, labels)) == {4}


def test_a_recording_describes_itself(tmp_path):
    with RunOutput(tmp_path, network_of(), {}, record=True) as output:
        output.add_scan("a", scan_at(1.25, [(UTM[0], UTM[1] + 0.001)], origin=UTM))
        output.add_scan("b", scan_at(1.25, origin=(0.0, 0.0)))
        output.add_step("a", step_at(1.5, THREE, neighbours=("b",)))
    found = messages_of(tmp_path / "recording")
    assert points_in(*found["/a/points"]).tolist() == [[UTM[0], UTM[1] + 0.001]]
    assert found["/b/points"][0].width == 0
    (array,) = found["/a/tracks"]
    header, track = array.header, array.tracks[1]
    assert (header.frame_id, header.stamp.sec, header.stamp.nanosec) == ("map", 1, 500_000_000)
    assert [track.id for track in array.tracks] == list(THREE)
    assert (track.position.x, track.velocity.y, track.covariance[5]) == (5, 2, 0.01)
    assert places(*group(*found["/a/markers"], "links")).tolist() == [list(UTM), [0, 0]]


def test_simulated_scans_are_in_their_sensors_frames(tmp_path):
    sensors = {
        "a": {"noise_std": 1, "pose": [1, 2, math.pi / 2]},
        "b": {"noise_std": 1, "topic": "/cloud"},
    }
    scans = [(1.0, name, scan_at(1.0, [(1, 5)])) for name in sensors]
    write_scans(tmp_path / "bag", network_of(sensors=sensors), scans)
    found = messages_of(tmp_path / "bag")
    (posed,), (plain,) = found["/a/points"], found["/cloud"]
    assert (posed.header.frame_id, plain.header.frame_id) == ("a", "map")
    np.testing.assert_allclose(
        [points_in(posed), points_in(plain)], [[(3, 0)], [(1, 5)]], atol=1e-6
    )
    (link,) = found["/tf_static"][0].transforms
    assert (link.header.frame_id, link.child_frame_id) == ("map", "a")
    assert (link.transform.translation.y, link.transform.rotation.z) == pytest.approx((2, 0.5**0.5))


def test_ros_itself_reads_what_we_record(tmp_path):
    serialization = pytest.importorskip("rclpy.serialization")

    def class_of(type_name):
        package, _, name = type_name.split("/")
        return getattr(importlib.import_module(f"{package}.msg"), name)

    with RunOutput(tmp_path, network_of(), {}, record=True) as output:
        output.add_scan("a", scan_at(1.25, [(1, 2)], origin=(0.0, 0.0), max_range=5.0))
        output.add_step("a", step_at(1.5, THREE))
    with AnyReader([tmp_path / "recording"]) as reader:
        found = {
            connection.topic: serialization.deserialize_message(
                bytes(data), class_of(connection.msgtype)
            )
            for connection, _, data in reader.messages()
        }
    assert [track.id for track in found["/a/tracks"].tracks] == list(THREE)
    assert [m.text for m in group(found["/a/markers"], "labels")] == list(map(label_of, THREE))
    assert np.frombuffer(found["/a/points"].data, "<f4").tolist() == [1, 2, 0]
