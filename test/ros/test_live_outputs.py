"""Objects, obstacles, events and the view, from live nodes."""

import signal
from importlib.util import find_spec

import numpy as np
import pytest

pytest.importorskip("rclpy")

from dep_ros.msg import EventArray, ObjectArray
from live_harness import DEP_ROS, PATIENCE, open_lab
from live_scene import PERIOD, one_object_each
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2

from dep_ros.config.network import dump_network
from dep_ros.interfaces.messages import time_message
from dep_ros.ros.node.messages import make
from dep_ros.ros.playback.simulated_sensors import SimulatedSensors


def test_a_node_publishes_and_counts_what_only_its_neighbour_sees(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    scene = one_object_each("ab", 15, zones={"Bay 2": [[20, 0], [40, 0], [40, 20], [20, 20]]})
    (tmp_path / "network.yaml").write_text(dump_network(scene.network))
    view = ["--view-to", tmp_path / "view.rrd"] if find_spec("rerun_bindings") else []
    with open_lab(tmp_path) as lab:
        command = [*DEP_ROS, "run", tmp_path / "network.yaml", *view]
        process = lab.start("run", [*command, "--ros-args", "-p", "use_sim_time:=true"])
        heard = {"objects": [], "obstacles": [], "events": []}
        for topic, kind in zip(heard, (ObjectArray, PointCloud2, EventArray), strict=True):
            lab.node.create_subscription(kind, f"/a/{topic}", heard[topic].append, 100)
        sensors = SimulatedSensors(lab.node, scene.network)
        clock = lab.node.create_publisher(Clock, "/clock", 1)
        lab.wait(lambda: {"a", "b"} <= set(lab.statuses) and not sensors.unheard())
        for when, name, scan in scene.scans:
            clock.publish(Clock(clock=time_message(make, when)))
            sensors.publish(name, scan)
            lab.spin(PERIOD / 2)
        lab.wait(lambda: heard["events"] and heard["events"][-1].counts[0].occupancy)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0

    theirs = max(heard["objects"][-1].objects, key=lambda found: found.position.x)
    assert 30 < theirs.position.x < 35
    xs = np.frombuffer(heard["obstacles"][-1].data, "<f4")[::3]
    assert xs[xs > 20].mean() == pytest.approx(theirs.position.x, abs=0.5)
    events = [(e.id, e.place, e.event) for message in heard["events"] for e in message.events]
    assert events == [(theirs.id, "Bay 2", "enter")]
    assert not view or b"/tracks/b/boxes" in view[1].read_bytes()
