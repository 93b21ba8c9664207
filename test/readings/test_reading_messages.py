"""Detectors' and radars' messages, from their bytes to a scan's readings and `init`'s settings."""

import math

import numpy as np
import pytest
from made_up_bags import write_bag
from rosbags import rosbag1
from rosbags.typesys import Stores, get_typestore
from sensor_messages import START, cloud, field, header, pose, source_of

from dep_ros.bags.bag import Bag
from dep_ros.interfaces.typestore import make_message as make
from dep_ros.sensing.detections import decode_reports
from dep_ros.sensing.readings_types import register_report_types
from dep_ros.survey.readings import reading_settings, why_left_out

NAN = math.nan
TURNED = {"pose": [10, 0, math.pi / 2]}


def place(xyz, quaternion=(0, 0, 0, 1)):
    return make(
        "geometry_msgs/msg/Pose",
        position=make("geometry_msgs/msg/Point", **dict(zip("xyz", xyz, strict=True))),
        orientation=make(
            "geometry_msgs/msg/Quaternion", **dict(zip("xyzw", quaternion, strict=True))
        ),
    )


def hypothesis(label="car", score=0.9, variances=(0, 0, 0), xyz=(0, 0, 0)):
    spread = np.diag([*variances, 0, 0, 0]).ravel().astype(float)
    return make(
        "vision_msgs/msg/ObjectHypothesisWithPose",
        hypothesis=make("vision_msgs/msg/ObjectHypothesis", class_id=label, score=score),
        pose=make("geometry_msgs/msg/PoseWithCovariance", pose=place(xyz), covariance=spread),
    )


def detection(xyz=(5, 0, 0), size=(4, 2, 1.5), quaternion=(0, 0, 0, 1), results=None):
    size = make("geometry_msgs/msg/Vector3", **dict(zip("xyz", size, strict=True)))
    box = make("vision_msgs/msg/BoundingBox3D", center=place(xyz, quaternion), size=size)
    results = [hypothesis()] if results is None else results
    return make("vision_msgs/msg/Detection3D", results=results, bbox=box)


def detections(*items):
    return make("vision_msgs/msg/Detection3DArray", header=header(START, "eye"), detections=items)


def poses(points, stamp=START):
    items = [place((x, y, 0)) for x, y in points]
    return make("geometry_msgs/msg/PoseArray", header=header(stamp, "eye"), poses=items)


def radar_scan(points, speeds, stamp=START):
    returns = [
        make(
            "radar_msgs/msg/RadarReturn",
            range=math.hypot(x, y),
            azimuth=math.atan2(y, x),
            doppler_velocity=speed,
        )
        for (x, y), speed in zip(points, speeds, strict=True)
    ]
    return make("radar_msgs/msg/RadarScan", header=header(stamp, "radar"), returns=returns)


def radar_cloud(points, speeds, stamp=START, name="doppler"):
    rows = np.column_stack([points, np.zeros(len(points)), speeds]).astype("<f4")
    fields = [field(each, 4 * index) for index, each in enumerate(("x", "y", "z", name))]
    data = np.frombuffer(rows.tobytes(), np.uint8)
    return cloud(points, stamp, "radar", fields=fields, point_step=16, data=data)


def read(message, **settings):
    source, health = source_of(**TURNED | settings)
    [scan] = source.add_message(message, START)
    return scan, health


def test_a_detection_is_turned_into_the_shared_frame_with_its_best_hypothesis():
    results = [hypothesis("cat", 0.1), hypothesis('=a,"b"', 0.7, (4, 1, 1)), hypothesis("x", NAN)]
    scan, health = read(detections(detection(results=results)))
    np.testing.assert_allclose(scan.points, [[10, 5]], atol=1e-9)
    np.testing.assert_allclose(scan.readings.boxes, [[math.pi / 2, 4, 2, 1.5]])
    np.testing.assert_allclose(scan.readings.covariances, [np.diag([1, 4])], atol=1e-9)
    assert (scan.readings.labels, list(scan.readings.scores)) == (('=a,"b"',), [0.7])
    assert scan.readings.from_detector
    assert not health.dropped


def test_bad_detections_are_used_as_far_as_they_can_be_and_counted():
    message = detections(
        detection((NAN, 0, 0)),
        detection((1, 0, 0), quaternion=(0, 0, 0, 0)),
        detection((2, 0, 0), size=(-4, 2, math.inf)),
        detection((3, 0, 0), results=[]),
        detection((4, 0, 0), results=[hypothesis(variances=(1, -1, 1))]),
        detection((0, 0, 0), (0, 0, 0), results=[hypothesis(xyz=(5, 0, 0), variances=(1, 1, 0))]),
    )
    scan, health = read(message)
    readings = scan.readings
    np.testing.assert_allclose(scan.points[:, 1], [1, 2, 3, 4, 5])
    unknown = [np.flatnonzero(row).tolist() for row in np.isnan(readings.boxes)]
    assert unknown == [[0], [1, 3], [], [], [1, 2, 3]]
    assert readings.labels[2] == ""
    assert np.isnan(readings.scores).tolist() == [False, False, True, False, False]
    assert np.isfinite(readings.covariances[:, 0, 0]).tolist() == [False] * 4 + [True]
    faults = "detection with no place", "bad detection size", "bad detection covariance"
    assert health.dropped == dict.fromkeys(faults, 1)
    assert set(health.warnings) == set(faults)


def test_readings_stay_with_their_points_when_some_are_out_of_range():
    items = [detection((x, 0, 0), results=[hypothesis(str(x), x)]) for x in (3, 50, 7)]
    scan, _ = read(detections(*items), max_range=10, remove_background=True)
    assert (scan.readings.labels, list(scan.readings.scores)) == (("3", "7"), [3, 7])


@pytest.mark.parametrize("message", [detections(), poses([]), radar_scan([], [])])
def test_an_empty_message_is_an_empty_scan(message):
    assert read(message)[0].points.shape == (0, 2)


def test_a_pose_array_declares_a_detector():
    scan, _ = read(poses([(1, 0), (NAN, 0)]))
    np.testing.assert_allclose(scan.points, [[10, 1]], atol=1e-9)
    assert scan.readings.from_detector


@pytest.mark.parametrize("name", ["Doppler", "VELOCITY", "range_rate", "radial_speed", None])
@pytest.mark.parametrize(("way", "speed"), [("receding", 2), ("approaching", -2)])
def test_doppler_is_read_under_any_name_with_the_sign_that_is_set(name, way, speed):
    points, speeds = [(3, 4), (1, 0)], [2, NAN]
    message = radar_cloud(points, speeds, name=name) if name else radar_scan(points, speeds)
    scan, _ = read(message, doppler=way)
    np.testing.assert_allclose(scan.points, [[6, 3], [10, 1]], atol=1e-6)
    np.testing.assert_allclose(scan.readings.radial_speeds, [speed, NAN])


def test_doppler_is_left_alone_unless_it_is_set_and_its_absence_is_named():
    assert read(radar_cloud([(3, 4)], [2]))[0].readings is None
    scan, health = read(cloud([(3, 4)], frame="radar"), doppler="receding")
    assert len(scan.points) == 1
    assert "range_rate" in health.warnings["no doppler"]


def test_a_moving_radar_sees_a_post_stand_still():
    source, _ = source_of(doppler="receding", pose_topic="/pose")
    for time in (0.0, 0.1):
        ray = np.array([20 - 10 * time, 15])
        source.add_pose(pose(START + time, (10 * time, 0, 0)))
        message = radar_scan([ray], [-10 * ray[0] / np.hypot(*ray)], START + time)
        [scan] = source.add_message(message, START + time)
    assert scan.readings.radial_speeds[0] == pytest.approx(0, abs=1e-3)


def traffic(sign, speeds=(1.5, -1.0), limit=1e3):
    """Six seconds of objects that move along their rays, among clutter."""
    rng, speeds = np.random.default_rng(0), np.array(speeds)
    rays = np.column_stack([np.cos(np.arange(len(speeds))), np.sin(np.arange(len(speeds)))])
    for time in np.arange(60) / 10:
        points = rng.normal(rays * (60 + time * speeds)[:, None], 0.1)
        points = np.vstack([points, rng.uniform(-60, 60, (8, 2))])
        measured = np.append(rng.normal(sign * speeds, 0.05), rng.uniform(-4, 4, 8))
        measured = (measured + limit) % (2 * limit) - limit
        yield START + time, "/radar", radar_scan(points, measured, START + time)


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        (traffic(1), {"doppler": "receding"}),
        (traffic(-1), {"doppler": "approaching"}),
        (
            traffic(1, (6.0, -5.0), 4.0),
            {"doppler": "receding", "doppler_limit": pytest.approx(4, 0.02)},
        ),
        (traffic(1, (0.0,)), {"# doppler": "receding"}),
    ],
)
def test_init_finds_the_sign_and_the_limit_or_says_that_it_cannot(messages, expected, tmp_path):
    with Bag(write_bag(tmp_path / "bag", list(messages))) as bag:
        found = {key: value for key, value, _ in reading_settings(bag, "/radar")}
    assert found == expected


@pytest.mark.parametrize(("way", "is_wrong"), [("receding", True), ("approaching", False)])
def test_a_wrong_sign_is_named(way, is_wrong):
    source, health = source_of(doppler=way, **TURNED)
    for time, _, message in traffic(-1):
        source.add_message(message, time)
    assert ("`doppler: approaching`" in health.warnings.get("doppler sign", "")) == is_wrong


def test_particles_and_waypoints_are_not_sensors(tmp_path):
    rng = np.random.default_rng(0)
    kinds = {
        "/guesses": lambda: rng.normal(size=(300, 2)),
        "/route": lambda: [(1, 2), (3, 4)],
        "/people": lambda: rng.normal(size=(3, 2)),
    }
    messages = [(START + t, name, poses(draw())) for t in range(3) for name, draw in kinds.items()]
    with Bag(write_bag(tmp_path / "bag", messages)) as bag:
        assert [name for name in kinds if why_left_out(bag, name) is None] == ["/people"]


def test_a_ros_1_detection_has_a_number_for_a_label(tmp_path):
    store = get_typestore(Stores.ROS1_NOETIC)
    register_report_types(store, ros1=True)
    new, kind = detection(), "vision_msgs/msg/Detection3DArray"
    stamp = store.types["std_msgs/msg/Header"](0, header(START, "").stamp, "eye")
    result = store.types["vision_msgs/msg/ObjectHypothesisWithPose"](7, 0.5, new.results[0].pose)
    source = cloud([], header=stamp)
    old = store.types["vision_msgs/msg/Detection3D"](stamp, [result], new.bbox, source)
    with rosbag1.Writer(tmp_path / "old.bag") as writer:
        connection = writer.add_connection("/found", kind, typestore=store)
        writer.write(connection, 10**9, store.serialize_ros1(store.types[kind](stamp, [old]), kind))
    with Bag(tmp_path / "old.bag") as bag:
        [(_, _, message)] = bag.messages(["/found"])
    reports = decode_reports(message)
    assert (reports.xyz.T.tolist(), reports.readings.labels) == ([[5, 0, 0]], ("7",))
