"""The launch files under the real `ros2 launch`, which only a ROS installation has."""

import os
import re
import select
import shutil
import signal
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("launch_ros")
if shutil.which("ros2") is None:
    pytest.skip("there is no ros2 command", allow_module_level=True)

import rclpy
from dep_ros.msg import TrackArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from dep_ros.bags.writer import write_scans
from dep_ros.config.network import dump_network
from dep_ros.ros.launching.domain import private_domain
from dep_ros.scoring.gospa import gospa
from dep_ros.scoring.score_files import read_truth
from dep_ros.simulation.scenarios import simulate

CONFIG = Path(__file__).resolve().parents[2] / "config"
PATIENCE = 240  # seconds; a first run compiles the kernels


class Launched:
    """A `ros2` command, and a node that listens to the tracks of `names`."""

    def __init__(self, process, log, context, names):
        self.process, self._log = process, log
        self.node = rclpy.create_node("listener", context=context)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self.tracks = defaultdict(list)
        for name in names:
            self.node.create_subscription(
                TrackArray, f"/{name}/tracks", self.tracks[name].append, 100
            )

    @property
    def output(self):
        return self._log.read_text()

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, self.output
            self._executor.spin_once(timeout_sec=0.1)

    def wait_until_ready(self, count):
        self.wait_until(lambda: self.output.count("Ready.") == count or self.has_ended())
        assert not self.has_ended(), self.output

    def has_ended(self):
        return self.process.poll() is not None

    def ends_cleanly(self):
        self.wait_until(self.has_ended)
        assert self.process.returncode == 0, self.output
        assert "[ERROR]" not in self.output
        assert "Traceback" not in self.output

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def listeners_of(self, topic):
        return {each.node_namespace for each in self.node.get_subscriptions_info_by_topic(topic)}

    def mean_gospa(self, name, truth, cutoff):
        arrays = self.tracks[name]
        times = [array.header.stamp.sec + array.header.stamp.nanosec / 1e9 for array in arrays]
        scores = [
            gospa(positions_of(array), objects.positions, cutoff).total
            for array, objects in zip(arrays, truth.at(times), strict=True)
            if len(objects.ids)
        ]
        assert len(scores) > 0.8 * len(arrays) > 8
        return np.mean(scores)


def positions_of(array):
    return np.reshape([(track.position.x, track.position.y) for track in array.tracks], (-1, 2))


@pytest.fixture
def ros2(tmp_path):
    @contextmanager
    def start(*arguments, listen_to=(), stdin=subprocess.DEVNULL):
        log = tmp_path / "output.txt"
        with private_domain(), log.open("w") as file:
            context = rclpy.Context()
            rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
            process = subprocess.Popen(
                ["ros2", *map(str, arguments)],
                stdin=stdin,
                stdout=file,
                stderr=file,
                cwd=tmp_path,
                env=os.environ | {"PYTHONUNBUFFERED": "1"},
                start_new_session=True,
            )
            try:
                yield Launched(process, log, context, listen_to)
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
                context.shutdown()

    return start


def test_demo_tracks_on_every_node_and_ends_by_itself(ros2):
    run = simulate("dataset1", 3, sensors=3, links="line")
    arguments = ["scenario:=dataset1", "seed:=3", "sensors:=3", "topology:=line", "rate:=3"]
    with ros2("launch", "dep_ros", "demo.launch.py", *arguments, listen_to=["s1", "s3"]) as demo:
        demo.wait_until(lambda: len(demo.tracks["s1"]) > 10 or demo.has_ended())
        assert demo.listeners_of("/s1/sites") == {"/s2"}
        assert demo.listeners_of("/s2/sites") == {"/s1", "/s3"}
        demo.ends_cleanly()
    # One lost object would cost 50.
    assert demo.mean_gospa("s1", run.truth, run.cutoff) < 35
    assert demo.mean_gospa("s3", run.truth, run.cutoff) < 35


def test_demo_runs_boxes(ros2):
    arguments = ["scenario:=junction", "sensors:=2", "rate:=0.5"]
    with ros2("launch", "dep_ros", "demo.launch.py", *arguments, listen_to=["s1"]) as demo:
        heard = demo.tracks["s1"]
        demo.wait_until(lambda: (len(heard) > 20 and heard[-1].tracks) or demo.has_ended())
        demo.press_ctrl_c()
        demo.ends_cleanly()
    assert len(heard[-1].tracks) > 2


def test_ctrl_c_while_the_nodes_start_prints_no_traceback(ros2):
    with ros2(
        "launch", "dep_ros", "network.launch.py", f"network:={CONFIG / 'network.yaml'}"
    ) as nodes:
        nodes.wait_until(lambda: nodes.output.count("process started") == 3)
        pids = re.findall(r"with pid \[(\d+)", nodes.output)
        nodes.wait_until(lambda: all("numpy" in Path(f"/proc/{p}/maps").read_text() for p in pids))
        nodes.press_ctrl_c()
        nodes.ends_cleanly()


@pytest.mark.parametrize("model", ["points", "boxes"])
def test_network_starts_only_the_named_nodes_and_keeps_names_as_text(ros2, tmp_path, model):
    sensors = {name: {"topic": "points", "noise_std": 1} for name in ("x", "y", "n")}
    network = {"period": 0.1, "frame": "1e3", "model": model, "sensors": sensors}
    (tmp_path / "my network.yaml").write_text(yaml.safe_dump(network))
    arguments = ["network:=my network.yaml", "only:=[y, n]"]
    with ros2("launch", "dep_ros", "network.launch.py", *arguments) as nodes:
        nodes.wait_until_ready(2)
        nodes.wait_until(lambda: nodes.listeners_of("/x/sites") == {"/y", "/n"})
        assert nodes.node.count_publishers("/x/sites") == 0
        nodes.press_ctrl_c()
        nodes.ends_cleanly()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "killed"])
def test_a_node_has_its_own_session_and_ends_with_a_launch_in_a_terminal(ros2, number):
    arguments = ["network.launch.py", f"network:={CONFIG / 'network.yaml'}", "only:=door"]
    keyboard, terminal = os.openpty()
    with ros2("launch", "dep_ros", *arguments, stdin=terminal) as nodes:
        nodes.wait_until_ready(1)
        pid = int(*re.findall(r"with pid \[(\d+)", nodes.output))
        assert os.getsid(pid) == pid
        node = os.pidfd_open(pid)
        os.killpg(nodes.process.pid, number)
        nodes.wait_until(lambda: select.select([node], [], [], 0)[0])
        if number == signal.SIGINT:
            nodes.ends_cleanly()
    for descriptor in (keyboard, terminal, node):
        os.close(descriptor)


def test_network_follows_a_pushed_namespace(ros2, tmp_path):
    (tmp_path / "yard.launch.xml").write_text(
        f"""<launch><group><push-ros-namespace namespace="yard"/>
        <include file="$(find-pkg-share dep_ros)/launch/network.launch.py">
          <arg name="network" value="{CONFIG / "network.yaml"}"/><arg name="only" value="door"/>
        </include></group></launch>"""
    )
    with ros2("launch", "yard.launch.xml") as nodes:
        nodes.wait_until_ready(1)
        nodes.wait_until(lambda: nodes.listeners_of("/yard/dock/sites") == {"/yard/door"})
        nodes.press_ctrl_c()
        nodes.ends_cleanly()


def test_ros2_run_starts_a_node_from_the_example_parameters_and_from_its_dump(ros2, tmp_path):
    arguments = ["--ros-args", "-r", "__ns:=/door", "--params-file", CONFIG / "node.yaml"]
    with ros2("run", "dep_ros", "tracker_node", *arguments) as node:
        node.wait_until_ready(1)
        node.wait_until(lambda: node.listeners_of("/dock/sites") == {"/door"})
        dump = ["ros2", "param", "dump", "--no-daemon", "--spin-time", "3", "/door/tracker"]
        (tmp_path / "dump.yaml").write_bytes(subprocess.check_output(dump, timeout=PATIENCE))
        node.press_ctrl_c()
        node.ends_cleanly()
    assert "null" in (tmp_path / "dump.yaml").read_text()
    with ros2("run", "dep_ros", "tracker_node", *arguments[:-1], "dump.yaml") as node:
        node.wait_until_ready(1)
        node.press_ctrl_c()
        node.ends_cleanly()


def test_replay_tracks_a_bag_and_ends_with_it(ros2, tmp_path):
    pytest.importorskip("ros2bag")
    run = simulate("dataset1", 1, sensors=2, steps=20)
    write_scans(tmp_path / "bag", run.network, run.scans)
    (tmp_path / "network.yaml").write_text(dump_network(run.network))
    arguments = ["bag:=bag", "network:=network.yaml", "rate:=3"]
    with ros2("launch", "dep_ros", "replay.launch.py", *arguments, listen_to=["s2"]) as replay:
        replay.ends_cleanly()
    assert replay.mean_gospa("s2", run.truth, run.cutoff) < 40
    assert "Time jumped" not in replay.output


def test_replay_runs_boxes(ros2, tmp_path):
    pytest.importorskip("ros2bag")
    scene = ["junction", "--sensors", "2", "--steps", "40", "--out", tmp_path]
    subprocess.run([sys.executable, "-m", "dep_ros", "simulate", *scene], check=True)
    arguments = ["bag:=bag/metadata.yaml", "network:=network.yaml", "rate:=0.5"]
    with ros2("launch", "dep_ros", "replay.launch.py", *arguments, listen_to=["s2"]) as replay:
        replay.ends_cleanly()
    assert len(replay.tracks["s2"][-1].tracks) > 2


@pytest.mark.slow
def test_replay_places_moving_sensors_by_live_tf(ros2, shared_data):
    pytest.importorskip("ros2bag")
    pytest.importorskip("tf2_msgs")
    ferry = shared_data / "ferry16"
    arguments = [f"bag:={ferry / 'bag'}", f"network:={ferry / 'known.yaml'}", "rate:=4"]
    with ros2("launch", "dep_ros", "replay.launch.py", *arguments, listen_to=["lidar"]) as replay:
        replay.ends_cleanly()
    assert replay.mean_gospa("lidar", read_truth(ferry / "truth.csv"), cutoff=20) < 9


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["demo.launch.py", "sensors:=many"], "whole number"),
        (["demo.launch.py", "topology:=rign"], "Did you mean `ring`?"),
        (["demo.launch.py", "rate:=0"], "above 0"),
        (["network.launch.py", "network:=nowhere.yaml"], "no network file"),
        (["network.launch.py", f"network:={CONFIG / 'network.yaml'}", "only:=dor"], "`door`"),
        (["replay.launch.py", f"network:={CONFIG / 'network.yaml'}", "bag:=gone"], "not exist"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(ros2, arguments, advice):
    with ros2("launch", "dep_ros", *arguments) as launched:
        launched.wait_until(launched.has_ended)
    assert launched.process.returncode != 0
    assert advice in launched.output
    assert "Traceback" not in launched.output
    assert "process started" not in launched.output
