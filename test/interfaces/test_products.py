"""The packed messages, read back by ROS itself and by rosbags."""

import math

import numpy as np
import pytest
from made_up_runs import LONG_ID, network_of, step_at
from scipy.spatial import ConvexHull, KDTree

from dep_ros.config.network import node_settings
from dep_ros.interfaces.products import TYPES, Products
from dep_ros.interfaces.typestore import typestore
from dep_ros.tracking.scan import Coverage

STATES = {7: (10, 20, 3, 0), LONG_ID: (-5, 0, 0, 4)}
BOXES = {"boxes": [(0.5, 4, 2, 1.5), (math.nan,) * 4], "classes": ("grüne Tram", "")}


@pytest.fixture(params=["rclpy", "rosbags"])
def read(request):
    def by_rclpy(data, type_name):
        pytest.importorskip("rclpy")
        pytest.importorskip(type_name.partition("/")[0] + ".msg")
        from dep_ros.ros.node.messages import decode

        return decode(data, type_name)

    def by_rosbags(data, type_name):
        if type_name not in typestore().types:
            pytest.skip(f"{type_name} is not among the types that bags are written with")
        return typestore().deserialize_cdr(data, type_name)

    decode = {"rclpy": by_rclpy, "rosbags": by_rosbags}[request.param]
    return lambda products, topic, step: decode(products.message(topic, step), TYPES[topic])


def products_of(**settings):
    return Products(node_settings(network_of("a", **settings))[0])


def points_of(cloud):
    return np.frombuffer(cloud.data, "<f4").reshape(cloud.width, 3).astype(float)


@pytest.mark.parametrize("frame", ["m", "map", "odom", "the_yard"])  # every alignment
def test_tracks_and_objects_hold_the_estimate(read, frame):
    products, step = products_of(frame=frame), step_at(1.5, STATES, **BOXES)
    tracks, objects = (read(products, topic, step) for topic in ("tracks", "objects"))
    assert (objects.header.frame_id, objects.header.stamp.nanosec) == (frame, 500_000_000)
    for rows in tracks.tracks, objects.objects:
        found = {r.id: (r.position.x, r.position.y, r.velocity.x, r.velocity.y) for r in rows}
        assert found == STATES
        assert (rows[1].existence, rows[1].covariance[5], rows[1].covariance[15]) == (0.75, 0.01, 1)
    tram, other = objects.objects
    assert (tram.yaw, tram.length, tram.width, tram.height) == BOXES["boxes"][0]
    assert (tram.label, other.label, math.isnan(other.length)) == ("grüne Tram", "", True)
    assert math.isnan(read(products, "objects", step_at(2, STATES)).objects[0].width)
    assert list(read(products, "objects", step_at(2, {})).objects) == []


def test_a_detection_is_its_box_or_else_a_cube_that_faces_its_way(read):
    tram, other = read(products_of(), "detections", step_at(1, STATES, **BOXES)).detections
    (result,), box = tram.results, tram.bbox
    assert (tram.id, result.hypothesis.class_id, result.hypothesis.score) == (
        "7",
        "grüne Tram",
        0.75,
    )
    assert (box.size.x, box.size.y, box.size.z, box.center.position.z) == (4, 2, 1.5, 0.75)
    assert box.center.orientation.z == pytest.approx(math.sin(0.25))
    assert (result.pose.pose.position.y, result.pose.covariance[7]) == (20, 0.01)
    assert (other.id, other.bbox.size.x) == (str(LONG_ID), 0.8)
    assert other.bbox.center.orientation.z == pytest.approx(0.5**0.5)
    assert other.results[0].pose.covariance[35] == pytest.approx(1 / 16)


def test_markers_show_boxes_classes_and_counts(read):
    products = products_of(zones={"stop": [[8, 18], [12, 18], [10, 25]]}, lines={"l": [0, 0, 0, 2]})
    for time in range(1, 6):
        products.count(step := step_at(time / 2, STATES, **BOXES))
    markers = read(products, "markers", step).markers
    (box,) = (marker for marker in markers if marker.ns == "boxes")
    assert (box.scale.x, box.scale.y, box.scale.z, box.pose.position.z) == (4, 2, 1.5, 0.75)
    assert box.pose.orientation.z == pytest.approx(math.sin(0.25))
    texts = {marker.text for marker in markers}
    assert {"7\ngrüne Tram", "stop\ninside:1\nentered:1", "l\nforward:0\nbackward:0"} <= texts
    (arrow,) = (m for m in markers if m.ns == "lines" and m.type == m.ARROW)
    assert (arrow.points[1].x, arrow.points[1].y) == pytest.approx((0.8, 0))


def test_events_come_with_the_counts_after_them(read):
    products = products_of(zones={"dock": [[0, 0], [4, 0], [4, 3], [0, 3]]})
    seen = []
    for step in range(12):
        result = step_at(step / 2, {9: (step - 4.5, 1, 2, 0)}, [(0, 1, 1, 1)], ("car",))
        products.count(result)
        message = read(products, "events", result)
        (count,) = message.counts
        counts = count.place, count.occupancy, count.entries, count.exits
        seen += [(e.id, e.place, e.event, e.label, e.dwell, *counts) for e in message.events]
    assert seen == [
        (9, "dock", "enter", "car", 0, "dock", 1, 1, 0),
        (9, "dock", "exit", "car", 2, "dock", 0, 1, 1),
    ]
    assert "events" not in products_of().topics


@pytest.mark.parametrize("ahead", [0, 2])
@pytest.mark.parametrize("yaw", [0, 0.5, -2, math.pi])
def test_obstacles_go_all_round_each_box_and_where_it_is_about_to_be(read, ahead, yaw):
    step = step_at(1, {7: (10, 20, -3, 1)}, [(yaw, 4, 2, 1.5)], ("car",))
    points = points_of(read(products_of(obstacles={"ahead": ahead}), "obstacles", step))
    corners = 10 + 20j + np.array([2 + 1j, 2 - 1j, -2 + 1j, -2 - 1j]) * np.exp(1j * yaw)
    corners = np.append(corners, corners + ahead * (-3 + 1j))
    hull = ConvexHull(corners.view(float).reshape(-1, 2))
    beyond = (points[:, :2] @ hull.equations[:, :2].T + hull.equations[:, 2]).max(axis=1)
    assert abs(beyond).max() < 1e-4
    assert KDTree(points[:, :2]).query(hull.points[hull.vertices])[0].max() < 1e-4
    assert np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1).max() < 0.0501
    assert points[:, 2] == pytest.approx(0.3)


def test_obstacles_ring_a_track_with_no_box_and_can_leave_out_the_robot(read):
    products = products_of(obstacles={"skip_within": 0.5})
    products.coverage = Coverage(origin=(10.2, 20.0))
    points = points_of(read(products, "obstacles", step_at(1, STATES)))
    assert len(points) > 40
    assert np.hypot(points[:, 0] + 5, points[:, 1]) == pytest.approx(0.407, abs=0.008)
    empty = read(products, "obstacles", step_at(1, {}))
    assert (empty.width, [field.name for field in empty.fields]) == (0, ["x", "y", "z"])


def test_the_obstacle_cloud_is_bounded(read):
    products = products_of(obstacles={"ahead": 60, "spacing": 0.001})
    assert read(products, "obstacles", step_at(1, {1: (0, 0, 1e4, 0)})).width < 51_000
