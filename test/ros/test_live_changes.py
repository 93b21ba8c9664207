"""`dep-ros run` on a network that changes as it runs, with poses on /tf_static."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy")

from geometry_msgs.msg import TransformStamped
from live_harness import DEP_ROS, children_of, is_running, open_lab
from live_scene import PERIOD, one_object_each
from sensor_msgs.msg import PointCloud2

from dep_ros.bench.rig import Rig
from dep_ros.config.network import dump_network, load_network, node_settings
from dep_ros.config.parameters import to_parameters
from dep_ros.interfaces.messages import cloud_message
from dep_ros.ros.node import topics
from dep_ros.ros.node.messages import make, message_class
from dep_ros.tracking.scan import Scan

SCENE = one_object_each("abc", 3000)


def write_network(path, names, **changes):
    """Some of the sensors. With c among them, the default lattice is another."""
    network = yaml.safe_load(dump_network(SCENE.network)) | changes
    network["sensors"]["c"]["noise_std"] = 0.17
    network["sensors"]["b"]["noise_std"] = 0.24
    network["sensors"] = {name: network["sensors"][name] for name in names}
    path.write_text(yaml.safe_dump(network))
    return path


class Yard:
    """a and b run from one file, which is watched."""

    def __init__(self, lab, **changes):
        self.lab, self.rig = lab, Rig(lab.node, lab.executor, SCENE, PERIOD)
        self.path = write_network(lab.folder / "network.yaml", "ab", **changes)
        # Code in the current folder must not stand in for what is installed.
        (lab.folder / "rclpy.py").write_text("raise SystemExit('imported from the wrong place')")
        program = "import sys; del sys.path[0]; from dep_ros.cli.main import main; main()"
        command = [sys.executable, "-c", program, "run", self.path, "--watch"]
        self.process = lab.start("run", command, cwd=lab.folder)
        self.ids = self.play_until_all_hold("ab", 2)
        self.pids = children_of(self.process.pid)

    def play_until(self, condition):
        return self.lab.wait(condition, lambda: self.rig.play(1))

    def play_until_all_hold(self, names, count):
        def agreed():
            steps = list(self.rig.played)[-7:-2]
            heard = [self.rig.heard[name].get(step) for name in names for step in steps]
            ids = {each and tuple(each.estimate.ids) for each in heard}
            return (
                len(steps) == 5 and len(ids) == 1 and len(one := ids.pop() or ()) == count and one
            )

        return set(self.play_until(agreed))

    def has_kept_its_nodes(self):
        return all(map(is_running, self.pids)) and self.lab.count("a", "resets") == 0


@pytest.fixture
def lab(tmp_path):
    with open_lab(tmp_path) as opened:
        yield opened


def test_a_sensor_is_added_and_removed_by_editing_the_file(lab):
    yard = Yard(lab)
    lattice = yard.play_until(lambda: lab.values("a").get("cell_size"))

    yard.path.write_text("period: [")
    yard.play_until(lambda: "carry on as they were" in lab.log("run"))
    write_network(yard.path, "abc", links="line")
    assert yard.ids < yard.play_until_all_hold("abc", 3)
    assert yard.play_until(lambda: lab.values("c").get("cell_size") == lattice)

    (newcomer,) = set(children_of(yard.process.pid)) - set(yard.pids)
    write_network(yard.path, "ab", rounds=2)
    assert yard.play_until_all_hold("ab", 2) == yard.ids
    assert not is_running(newcomer)
    assert "a keeps its old `rounds`" in lab.log("run")
    assert yard.has_kept_its_nodes()


@pytest.mark.parametrize("guests", [0, 1])
def test_an_unlisted_node_is_a_guest_or_says_that_nobody_hears_it(lab, guests):
    yard = Yard(lab, guests=guests)
    own_file = write_network(lab.folder / "newer.yaml", "abc", links="line")
    newcomer = lab.start("c", [*DEP_ROS, "run", own_file, "--only", "c"])

    if guests:
        assert yard.ids < yard.play_until_all_hold("abc", 3)
        yard.play_until(lambda: lab.values("a")["guests"] == "c")
        newcomer.terminate()
        yard.play_until(lambda: "The guest c has left" in lab.log("run"))
    else:
        yard.play_until(lambda: "Nobody hears this node" in lab.message("c"))
    assert yard.play_until_all_hold("ab", 2) == yard.ids
    assert yard.has_kept_its_nodes()


def test_two_nodes_of_one_name_say_so(lab):
    rig, path = (
        Rig(lab.node, lab.executor, SCENE, PERIOD),
        write_network(lab.folder / "n.yaml", "ab"),
    )
    parameters = to_parameters(node_settings(load_network(path))[0])

    for name in "xy":
        lab.start_node(name, parameters, namespace="/a")
    words = "Another node publishes /a/sites"
    lab.wait(lambda: words in lab.log("x") and words in lab.log("y"), lambda: rig.play(1))


def test_a_fixed_pose_goes_on_tf_static_until_something_else_places_the_frame(lab):
    if (tf := message_class("tf2_msgs/msg/TFMessage")) is None:
        pytest.skip("tf2_msgs is not installed")
    heard, clouds = [], {}
    lab.node.create_subscription(
        tf, "/tf_static", lambda m: heard.extend(m.transforms), topics.LATCHED
    )
    moving = lab.node.create_publisher(tf, "/tf", 10)
    for name in ("free", "placed"):
        parameters = {"period": 0.2, "sensor.noise_std": 1, "sensor.pose": [1, 2, 3, 0, 0, np.pi]}
        lab.start_node(name, parameters)
        clouds[name] = lab.node.create_publisher(PointCloud2, f"/{name}/points", 10)

    def link(child):
        transform = TransformStamped(child_frame_id=child)
        transform.header.frame_id = "base_link"
        return tf(transforms=[transform])

    def drive():
        now = lab.node.get_clock().now().nanoseconds / 1e9
        for name, publisher in clouds.items():
            publisher.publish(cloud_message(make, Scan(now, np.ones((1, 2))), name))
        moving.publish(link("placed"))
        lab.spin(0.2)

    lab.wait(lambda: heard and lab.count("placed", "scans") > 20, drive)
    (own,) = heard
    place, turn = own.transform.translation, own.transform.rotation
    assert (own.header.frame_id, own.child_frame_id) == ("map", "free")
    assert [place.x, place.y, place.z, turn.z] == pytest.approx([1, 2, 3, 1])

    lab.node.create_publisher(tf, "/tf_static", topics.LATCHED).publish(link("free"))
    lab.wait(lambda: "Something else now places 'free'" in lab.log("free"), drive)
    lab.wait(lambda: lab.node.count_publishers("/tf_static") == 1)


def test_ctrl_c_while_a_node_starts_is_no_failure(lab):
    program = "from dep_ros.ros.node.start import main; main()"
    process = lab.start("early", [sys.executable, "-c", program, "--ros-args", "-p", "period:=1"])
    lab.wait(lambda: "numpy" in Path(f"/proc/{process.pid}/maps").read_text())

    os.kill(process.pid, signal.SIGINT)

    assert process.wait(60) == 0
    assert not lab.log("early")
