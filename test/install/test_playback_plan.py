"""What replay.launch.py asks of `ros2 bag play` and of the nodes."""

import shutil
from contextlib import closing

import pytest

from dep_ros.bags.writer import BagWriter
from dep_ros.base.errors import InputError
from dep_ros.config.network import parse_network
from dep_ros.interfaces.typestore import make_message
from dep_ros.ros.playback.bag_play import plan_playback

TOPICS = {
    "/points": "sensor_msgs/msg/PointCloud2",
    "/rover/scan": "sensor_msgs/msg/LaserScan",
    "/odom": "nav_msgs/msg/Odometry",
    "/rover/tf": "tf2_msgs/msg/TFMessage",
    "/tf_static": "tf2_msgs/msg/TFMessage",
    "/clock": "rosgraph_msgs/msg/Clock",
    "/mast/sites": "dep_ros/msg/SiteArray",
}


@pytest.fixture
def bag(tmp_path):
    with closing(BagWriter(tmp_path / "bag")) as writer:
        for topic, type_name in TOPICS.items():
            writer.write(topic, 100.0, make_message(type_name))
    return tmp_path / "bag"


def network_of(**sensors):
    sensors = {name: {"noise_std": 1} | sensor for name, sensor in sensors.items()}
    return parse_network({"period": 1, "sensors": sensors})


def test_only_inputs_are_played_and_the_nodes_hear_them_under_the_bags_names(bag):
    network = network_of(mast={"topic": "points", "pose_topic": "odom"}, rover={"topic": "scan"})
    playback = plan_playback(bag, network, rate=4.0)

    command = playback.command
    assert command[command.index("--rate") + 1] == "4.0"
    played = command[command.index("--topics") + 1 :]
    assert played == ["/odom", "/points", "/rover/scan", "/rover/tf", "/tf_static"]
    mast, rover = playback.network.sensors.values()
    assert (mast.topic, mast.pose_topic, rover.topic) == ("/points", "/odom", "/rover/scan")
    assert playback.topic_types == {"mast": TOPICS["/points"], "rover": TOPICS["/rover/scan"]}
    assert playback.remappings["rover"] == {"/tf": "/rover/tf", "/tf_static": "/tf_static"}


def played_from(path):
    return plan_playback(path, network_of(mast={"topic": "/points"}), rate=1.0).command[3]


def test_the_player_is_given_a_path_that_it_can_open(bag):
    assert played_from(bag) == played_from(bag / "metadata.yaml") == str(bag)
    (bag / "metadata.yaml").write_text("")
    assert played_from(bag) == str(*bag.glob("*.mcap"))


def test_what_only_dep_ros_can_open_is_refused_with_a_cure(bag, tmp_path):
    zstd = pytest.importorskip("backports.zstd")
    (file,) = bag.glob("*.mcap")
    packed = tmp_path / "bag.mcap.zstd"
    packed.write_bytes(zstd.compress(file.read_bytes()))
    (bag / "metadata.yaml").unlink()
    shutil.copy(file, bag / "more.mcap")

    for path, cure in ((packed, "unzstd"), (bag, "ros2 bag reindex")):
        with pytest.raises(InputError, match=cure):
            played_from(path)


def test_a_topic_that_the_bag_lacks_is_refused(bag):
    with pytest.raises(InputError, match="/points"):
        plan_playback(bag, network_of(mast={"topic": "/pionts"}), rate=1.0)


def test_a_ros_1_bag_is_sent_to_the_replay_command(shared_data):
    bag = next((shared_data / "walkers").glob("*.bag"))
    with pytest.raises(InputError, match="dep-ros replay"):
        plan_playback(bag, network_of(laser={"topic": "/scan"}), rate=1.0)
