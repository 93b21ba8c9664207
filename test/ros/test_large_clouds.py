"""Clouds larger than Fast DDS's shared memory, and what a node says of lost ones."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from live_harness import open_lab
from rclpy.node import Node

from dep_ros.ros.node import large_clouds, topics
from dep_ros.ros.node.sensor_input import OpenSubscription
from dep_ros.ros.node.spin import executor_of

DRIVER = """
import sys, rclpy, rclpy.serialization
from sensor_msgs.msg import PointCloud2
rclpy.init()
publisher = rclpy.create_node("driver").create_publisher(PointCloud2, "/points", 10)
for size in map(int, sys.stdin):
    empty = rclpy.serialization.serialize_message(PointCloud2())
    publisher.publish(empty + bytes(size))
"""


def test_with_the_profile_every_large_cloud_arrives_with_its_number(tmp_path):
    def send(size):
        driver.stdin.write(b"%d\n" % size)

    def take(data, _kind):
        heard.append((len(data) // 10**6, points.number))

    with open_lab(tmp_path) as lab:
        node, heard = Node("reader", context=lab.node.context), []
        with executor_of(node, lean=True) as lab.executor:
            roomy = os.environ | large_clouds.roomy_environment()
            command = [sys.executable, "-c", DRIVER]
            driver = lab.start("d", command, env=roomy, stdin=subprocess.PIPE, bufsize=0)
            kinds, qos = ("sensor_msgs/msg/PointCloud2",), topics.queue(10, reliable=False)
            points = OpenSubscription(node, "/points", kinds, qos, take)
            lab.wait(lambda: points.look() or points.awaits_a_cloud)
            lab.wait(lambda: heard, lambda: send(0) or lab.spin(0.1))
            for count in range(1, 6):
                send(6 * 10**6)
                lab.wait(lambda count=count: sum(size for size, _ in heard) == 6 * count)
            driver.stdin.close()

    assert not lab.log("d")  # where Fast DDS would complain of the variable or the file
    if os.environ.get("ROS_DISTRO") != "humble":  # which gives no numbers
        assert set(np.diff([number for _, number in heard])) == {1}


@pytest.mark.parametrize(
    ("numbers", "size", "words"),
    [
        ([1, 2, 5, 6, 9, 10, 20], 10**6, "Lost 13 of the last 20 .*large_clouds.xml$"),
        ([1, 3, 5, 7], 100, "Lost 3 of the last 7 .*reliable`.$"),
        ([*range(1, 30), *range(80, 99)], 10**6, None),
        ([1, 500, 2, 501, 3, 502, 4, 503], 10**6, None),
    ],
    ids=["large", "small", "held up once", "two publishers"],
)
def test_messages_that_keep_going_missing_are_named(numbers, size, words):
    losses = large_clouds.Losses()
    said = [text for number in numbers if (text := losses.complaint("/points", number, size))]
    assert re.match(words, said[-1]) if words else not said
