"""Finds another node of the same name, whose tracks would be mixed with this one's."""

from typing import Any

from rclpy.node import Node

from dep_ros.base.health import Health
from dep_ros.msg import SiteArray
from dep_ros.ros.node import topics


class Namesake:
    """A killed one stays in the ROS graph for a while, so only what is heard is believed."""

    def __init__(self, node: Node, topic: str, health: Health) -> None:
        self._node, self._topic, self._health = node, topic, health
        self._subscription: Any = None
        self._heard = 0  # plus what this node had sent when it began to listen

    def look(self, sent: int) -> None:
        """Call this every so often, with the number of messages that this node has sent."""
        is_shared = self._node.count_publishers(self._topic) > 1
        if is_shared and self._subscription is None:
            self._heard = sent
            qos = topics.queue(topics.SITES_DEPTH, reliable=False)
            self._subscription = self._node.create_subscription(
                SiteArray, self._topic, self._on_sites, qos, raw=True
            )
        elif self._subscription is not None and not is_shared:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
        elif is_shared and self._heard > sent:
            self._heard = sent
            self._health.warn(
                "namesake",
                f"Another node publishes {self._topic} too, so their tracks are mixed. Stop one: "
                "give each computer its own `--only`, and each network its own ROS_DOMAIN_ID.",
            )

    def _on_sites(self, _data: bytes) -> None:
        self._heard += 1
