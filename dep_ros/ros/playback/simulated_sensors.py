"""A simulation's sensors as ROS publishers."""

from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from dep_ros.base.errors import InputError
from dep_ros.config.network import Network
from dep_ros.interfaces.messages import poses_message
from dep_ros.interfaces.sweeps import driver_message
from dep_ros.ros.node import topics
from dep_ros.ros.node.messages import make, message_class
from dep_ros.simulation.lidar import Sweep
from dep_ros.tracking.scan import Scan


class SimulatedSensors:
    """Publishes scans as each sensor's driver would."""

    def __init__(self, node: Node, network: Network, *, reliable: bool = True) -> None:
        self._network = network
        qos = topics.queue(topics.SENSOR_DEPTH, reliable)
        self._publishers = {
            name: node.create_publisher(
                _type_on(sensor.topic), topics.node_topic(name, sensor.topic), qos
            )
            for name, sensor in network.sensors.items()
        }
        if (tf := message_class("tf2_msgs/msg/TFMessage")) is not None:  # for rviz to place them
            static = node.create_publisher(tf, "/tf_static", topics.LATCHED)
            static.publish(poses_message(make, network, 0.0))

    def unheard(self) -> list[str]:
        """The sensors that nobody subscribes to."""
        return [name for name, p in self._publishers.items() if not p.get_subscription_count()]

    def publish(self, name: str, scan: Scan | Sweep) -> None:
        """Publish one sensor's scan."""
        self._publishers[name].publish(driver_message(make, scan, name, self._network))


def _type_on(topic: str) -> Any:
    """The scenarios name their detectors' topics so."""
    if not topic.endswith("/detections"):
        return PointCloud2
    if (detections := message_class("vision_msgs/msg/Detection3DArray")) is None:
        raise InputError("This scenario has a detector, so it needs vision_msgs. Install that.")
    return detections
