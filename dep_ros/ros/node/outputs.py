"""What a node publishes at each step: its tracks, and for whoever listens, other forms of them."""

from rclpy.node import Node

from dep_ros.config.settings import NodeSettings
from dep_ros.interfaces.products import TYPES, Products
from dep_ros.ros.node import topics
from dep_ros.ros.node.messages import message_class
from dep_ros.tracking.estimate import StepResult


class Outputs(Products):
    """A publisher for each product whose message type is installed."""

    def __init__(self, node: Node, settings: NodeSettings, prefix: str) -> None:
        super().__init__(settings)
        self._others = {
            topic: node.create_publisher(kind, f"{prefix}/{topic}", topics.OUTPUT_DEPTH)
            for topic in self.topics
            if (kind := message_class(TYPES[topic])) is not None
        }
        self.tracks = self._others.pop("tracks")
        # A detector may well be at /NAME/detections, where the node would hear its own tracks.
        heard = topics.node_topic(settings.name, settings.sensor.topic, prefix.rpartition("/")[0])
        if heard == f"{prefix}/detections" and "detections" in self._others:
            node.destroy_publisher(self._others.pop("detections"))
            node.get_logger().info(f"{heard} is this node's input, so its tracks don't go there.")

    def publish(self, result: StepResult) -> None:
        """Publish a finished step."""
        self.tracks.publish(self.message("tracks", result))
        self.count(result)
        for topic, publisher in self._others.items():
            if publisher.get_subscription_count():
                publisher.publish(self.message(topic, result))
