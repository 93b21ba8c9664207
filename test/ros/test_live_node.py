"""One tracker_node process on a simulated clock that the test moves."""

import math
import subprocess
import sys
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from dep_ros.msg import TrackArray
from geometry_msgs.msg import PoseStamped, TransformStamped
from live_harness import PATIENCE, cpu_seconds, open_lab
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import String
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from dep_ros.interfaces.messages import cloud_message, header_message, time_message
from dep_ros.ros.node import topics
from dep_ros.ros.node.messages import estimate_of, make, message_class
from dep_ros.tracking.scan import Scan

PERIOD = 0.25
THERE = (3.0, 4.0)
PARAMETERS = {
    "use_sim_time": True,
    "period": "25e-2",
    "sensor.noise_std": 0.2,
    "sensor.object_rate": 8,
    "sensor.clutter_density": "4e-3",
    "sensor.max_range": 50,
    "sensor.reliability": "reliable",
}


class Solo:
    """A node in the namespace /yard/lidar, with its sensor's topic remapped."""

    def __init__(self, lab, parameters, *ros_args, **options):
        self.lab, self.time, self.estimates = lab, 1000.0, []
        self._rng = np.random.default_rng(0)
        remap = ("-r", "points:=/driver/points")
        self.process = lab.start_node(
            "lidar", PARAMETERS | parameters, *remap, *ros_args, namespace="/yard/lidar", **options
        )
        self._clock = lab.node.create_publisher(Clock, "/clock", 1)
        lab.node.create_subscription(
            TrackArray, "/yard/lidar/tracks", lambda m: self.estimates.append(estimate_of(m)), 100
        )
        lab.wait(lambda: "lidar" in lab.statuses)
        self.publisher = None

    def advertise(self, kind):
        if self.publisher is not None:
            self.lab.node.destroy_publisher(self.publisher)
        self.publisher = self.lab.node.create_publisher(kind, "/driver/points", 10)

    def connect(self, kind):
        self.advertise(kind)
        self.lab.wait(self.publisher.get_subscription_count)
        self.lab.wait(self._clock.get_subscription_count)

    def tick(self, seconds=PERIOD):
        self.time += seconds
        self._clock.publish(Clock(clock=time_message(make, self.time)))

    def cloud(self, *centres, frame="map", stamp=None):
        points = self._rng.normal(np.repeat(np.reshape(centres, (-1, 2)), 8, axis=0), 0.2)
        return cloud_message(make, Scan(stamp or self.time, points), frame)

    def end_step(self):
        """Wait for the tracks of the step that ends now."""
        self.lab.wait(lambda: self.estimates and self.estimates[-1].time == self.time)
        return self.estimates[-1]

    def see(self, *centres, steps=1):
        for _ in range(steps):
            self.tick()
            self.publisher.publish(self.cloud(*centres))
            estimate = self.end_step()
        return estimate

    def dropped(self, word):
        self.lab.fresh_status("lidar")
        values = self.lab.values("lidar")
        return sum(int(n) for key, n in values.items() if key.startswith("dropped") and word in key)


def assert_tracks(estimate, *places):
    np.testing.assert_allclose(estimate.means[:, :2], np.reshape(places, (-1, 2)), atol=0.4)


@pytest.fixture(scope="class")
def running(tmp_path_factory):
    with open_lab(tmp_path_factory.mktemp("solo")) as lab:
        solo = Solo(
            lab, {"sensor.pose": [0.0, 0, 0], "neighbours": []}, "-p", "sensor.height:=[-1,2.5]"
        )
        solo.before_the_clock = lab.message("lidar")
        solo.connect(PointCloud2)
        yield solo


@pytest.fixture
def solo(running):
    assert running.lab.call(Trigger, "/yard/lidar/reset").success
    return running


class TestFixedSensor:
    def test_a_missing_clock_is_named(self, solo):
        assert "/clock has not ticked" in solo.before_the_clock

    def test_parameters_are_described_and_hold_the_values_in_force(self, solo):
        lab, prefix = solo.lab, "/yard/lidar/tracker"
        names = set(lab.call(ListParameters, f"{prefix}/list_parameters").result.names)
        names -= {"use_sim_time", "start_type_description_service"}
        described = lab.call(DescribeParameters, f"{prefix}/describe_parameters", names=[*names])
        wanted = ["sensor.max_range", "sensor.clutter_density", "sensor.height", "name"]
        reach, clutter, height, name = lab.call(
            GetParameters, f"{prefix}/get_parameters", names=wanted
        ).values

        assert {"neighbours", "horizon", "sampler.sweeps"} <= names
        assert all(each.description for each in described.descriptors)
        assert (reach.double_value, clutter.double_value) == (50.0, 4e-3)
        assert list(height.double_array_value) == [-1.0, 2.5]
        assert name.string_value == "lidar"

    def test_a_dump_of_the_parameters_starts_a_node_with_the_same(self, solo):
        def dump(prefix):
            names = lab.call(ListParameters, f"{prefix}/list_parameters").result.names
            values = lab.call(GetParameters, f"{prefix}/get_parameters", names=names).values
            return dict(zip(names, map(parameter_value_to_python, values), strict=True))

        lab = solo.lab
        first = dump("/yard/lidar/tracker")
        assert None in first.values()
        plain = {k: v.tolist() if hasattr(v, "tolist") else v for k, v in first.items()}
        twin = lab.start_node("twin", plain | {"name": "twin"})

        assert dump("/twin/tracker") == first | {"name": "twin"}
        twin.terminate()

    def test_reset_forgets_the_tracks(self, solo):
        assert_tracks(solo.see(THERE, steps=5), THERE)

        solo.lab.call(Trigger, "/yard/lidar/reset")

        assert_tracks(solo.see())

    def test_bad_clouds_are_counted_and_warned_of_once(self, solo):
        (before,) = solo.see(THERE, steps=5).ids
        short = solo.cloud(THERE)
        short.width += 1
        garbled = serialize_message(solo.cloud(THERE))[:-50]
        for message in (short, short, short, garbled, solo.cloud((math.nan, 0.0))):
            solo.publisher.publish(message)

        assert list(solo.see(THERE, steps=3).ids) == [before]
        assert [solo.dropped("malformed"), solo.dropped("unreadable")] == [3, 1]
        assert solo.lab.log("lidar").count("Dropped a message on") == 1

    def test_late_and_repeated_stamps_are_used(self, solo):
        (before,) = solo.see(THERE, steps=5).ids
        solo.publisher.publish(solo.cloud(THERE))
        solo.publisher.publish(solo.cloud(THERE, stamp=solo.time - 0.1))

        assert list(solo.see(THERE, steps=2).ids) == [before]
        assert solo.dropped("stamp") == 0

    @pytest.mark.parametrize("jump", [-60.0, 365 * 86400.0], ids=["looped bag", "a year ahead"])
    def test_a_jump_in_time_starts_afresh_with_no_catching_up(self, solo, jump):
        solo.see(THERE, steps=5)
        solo.estimates.clear()
        solo.tick(jump)
        solo.lab.wait(lambda: "Time jumped" in solo.lab.fresh_status("lidar").message)

        assert_tracks(solo.see((-5.0, 0.0), steps=5), (-5.0, 0.0))
        assert len(solo.estimates) == 5

    def test_a_clock_paused_just_short_of_a_deadline_leaves_the_node_idle(self, solo):
        solo.see(THERE, steps=5)
        solo.tick(1.1 * PERIOD - 1e-4)
        solo.time = solo.estimates[-1].time
        steps, used = len(solo.estimates), cpu_seconds(solo.process.pid)
        started = time.monotonic()
        solo.lab.fresh_status("lidar")

        assert cpu_seconds(solo.process.pid) - used < 0.1 * (time.monotonic() - started)
        assert len(solo.estimates) == steps
        solo.time += PERIOD
        assert_tracks(solo.see(THERE), THERE)

    def test_a_fast_clock_starves_nothing(self, solo):
        for _ in range(8):
            for _ in range(256):
                solo.tick(PERIOD / 256)
            solo.publisher.publish(solo.cloud(THERE))
            estimate = solo.end_step()

        assert_tracks(estimate, THERE)

    def test_markers_go_with_their_tracks(self, solo):
        arrays, node = [], solo.lab.node
        subscription = node.create_subscription(
            MarkerArray, "/yard/lidar/markers", arrays.append, 9
        )

        def spheres():
            return sum(marker.ns == "tracks" for marker in arrays[-1].markers) if arrays else None

        solo.lab.wait(lambda: spheres() == 3, lambda: solo.see(THERE, (9.0, 0.0), (-9.0, 0.0)))
        solo.lab.wait(lambda: spheres() == 0, solo.see)
        node.destroy_subscription(subscription)

        for markers in (array.markers for array in arrays):
            assert markers[0].action == Marker.DELETEALL
            assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)

    def test_detections_match_the_tracks(self, solo):
        kind = pytest.importorskip("vision_msgs.msg").Detection3DArray
        arrays = []
        solo.lab.node.create_subscription(kind, "/yard/lidar/detections", arrays.append, 10)
        solo.lab.wait(lambda: arrays, solo.see)
        for step in range(12):
            estimate = solo.see((0.0, 5 + 2 * PERIOD * step))
        solo.lab.wait(lambda: arrays[-1].header.stamp == time_message(make, estimate.time))

        (detection,) = arrays[-1].detections
        centre = detection.bbox.center
        assert detection.id == str(estimate.ids[0])
        assert [centre.position.x, centre.position.y] == list(estimate.means[0, :2])
        assert 2 * math.asin(centre.orientation.z) == pytest.approx(math.pi / 2, abs=0.5)
        assert detection.results[0].pose.covariance[7] == estimate.covariances[0, 1, 1]

    def test_the_topic_may_change_its_type(self, solo):
        solo.advertise(String)
        solo.tick(10.0)
        solo.lab.wait(lambda: "is a std_msgs/msg/String" in solo.lab.message("lidar"))
        solo.connect(LaserScan)
        ranges = np.full(360, np.inf, np.float32)
        ranges[:20], ranges[86:95] = np.nan, 5.0
        for _ in range(6):
            solo.tick()
            solo.publisher.publish(
                LaserScan(
                    header=header_message(make, solo.time, "/laser"),
                    angle_max=math.radians(359),
                    angle_increment=math.radians(1),
                    range_max=30.0,
                    ranges=ranges.tolist(),
                )
            )
            estimate = solo.end_step()

        assert_tracks(estimate, (0.0, 5.0))


def test_a_node_tracks_under_rclpys_own_executor_if_a_private_part_has_gone(tmp_path):
    prelude = "from dep_ros.ros.node import executor; executor._take_message = None"
    with open_lab(tmp_path) as lab:
        solo = Solo(lab, {}, prelude=prelude)
        solo.connect(PointCloud2)

        assert_tracks(solo.see(THERE, steps=5), THERE)
        solo.tick(1.6 * PERIOD)  # with no scan, only the alarm can end this step
        lab.wait(lambda: len(solo.estimates) == 6)
        assert "Using rclpy's executor" in lab.log("lidar")


def test_a_node_whose_detector_is_on_its_own_detections_topic_does_not_hear_itself(tmp_path):
    kind = pytest.importorskip("vision_msgs.msg").Detection3DArray
    with open_lab(tmp_path) as lab:
        for name, topic in (("camera", "detections"), ("other", "/camera/detections")):
            lab.start_node(name, {"period": 1, "sensor.noise_std": 1, "sensor.topic": topic})
        lab.wait(lambda: lab.node.count_publishers("/other/detections"))
        lab.wait(lambda: "Nothing publishes /camera/detections" in lab.message("camera"))
        assert "is this node's input" in lab.log("camera")

        detector = lab.node.create_publisher(kind, "/camera/detections", 10)
        lab.wait(lambda: detector.get_subscription_count() == 2)
        assert lab.node.count_publishers("/camera/detections") == 1


@pytest.mark.parametrize("source", ["pose topic", "namespaced tf"])
def test_a_still_object_stays_still_when_each_pose_comes_after_its_scan(tmp_path, source):
    tf = message_class("tf2_msgs/msg/TFMessage")
    if source != "pose topic" and tf is None:
        pytest.skip("tf2_msgs is not installed")
    with open_lab(tmp_path) as lab:
        if source == "pose topic":
            solo = Solo(lab, {"sensor.pose_topic": "/driver/pose"})
            poses = lab.node.create_publisher(PoseStamped, "/driver/pose", 10)
        else:
            solo = Solo(lab, {}, "-r", "/tf:=/robot/tf")
            poses = lab.node.create_publisher(tf, "/robot/tf", topics.POSE_DEPTH)
        solo.connect(PointCloud2)
        lab.wait(poses.get_subscription_count)

        def scan_with_no_pose():
            solo.tick()
            solo.publisher.publish(solo.cloud(THERE, frame="laser"))
            lab.spin(0.1)

        lab.wait(lambda: "Dropped a scan" in lab.message("lidar"), scan_with_no_pose)
        assert "'laser'" in lab.message("lidar") and "'map'" in lab.message("lidar")

        for step in range(8):
            x, yaw = 0.5 * step, 0.3 * step
            seen = complex(THERE[0] - x, THERE[1]) * np.exp(-1j * yaw)
            solo.tick()
            solo.publisher.publish(solo.cloud((seen.real, seen.imag), frame="laser"))
            lab.spin(0.035)
            header = header_message(make, solo.time, "map")
            if source == "pose topic":
                message = PoseStamped(header=header)
                place, turn = message.pose.position, message.pose.orientation
            else:
                link = TransformStamped(header=header, child_frame_id="laser")
                place, turn = link.transform.translation, link.transform.rotation
                message = tf(transforms=[link])
            place.x, turn.z, turn.w = x, math.sin(yaw / 2), math.cos(yaw / 2)
            poses.publish(message)
            estimate = solo.end_step()

        assert_tracks(estimate, THERE)
        assert np.linalg.norm(estimate.means[0, 2:]) < 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-p", "period:=1", "-p", "sensor.noise_sdt:=1"], "noise_std"),
        (["-p", "period:=1", "-p", "sensor.noise_std:=1", "-p", "sensor.topic:=/a-b"], "/a-b"),
        (["--params-file", "absent.yaml"], "absent.yaml"),
        (["--params-file", "door.yaml"], "keyed for `/door`, but this node is /tracker"),
    ],
)
def test_a_mistake_in_the_parameters_ends_with_a_message(arguments, words, tmp_path):
    (tmp_path / "door.yaml").write_text("door: {ros__parameters: {period: 1, sensor.noise_std: 1}}")
    command = [sys.executable, "-m", "dep_ros.ros.node.tracker_node", "--ros-args", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, cwd=tmp_path)

    assert result.returncode == 2
    assert words in result.stderr and "Traceback" not in result.stderr
