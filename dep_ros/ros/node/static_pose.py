"""Puts a fixed sensor's `pose` on /tf_static, so that a viewer can place its raw points."""

import time
from contextlib import suppress
from typing import Any

from rclpy.node import Node

from dep_ros.config.network import Network
from dep_ros.config.settings import NodeSettings
from dep_ros.interfaces.messages import poses_message
from dep_ros.ros.node import topics
from dep_ros.ros.node.messages import MalformedMessageError, decode, make, message_class
from dep_ros.sensing.decoding import TF_TYPE, frame_name
from dep_ros.sensing.transforms import TransformBuffer

_LISTEN_FOR = 2.5  # seconds, before a frame is taken to be unplaced
_LISTEN_EVERY = 30.0  # seconds; hearing all of /tf all the time would cost more than tracking


class StaticPose:
    """A frame has one parent, so this gives way for good to whatever else places it."""

    def __init__(self, node: Node, settings: NodeSettings) -> None:
        self._node, self._settings = node, settings
        self._kind = message_class(TF_TYPE)
        self._is_done = self._kind is None or topics.uses_tf(settings.sensor)
        self._others = TransformBuffer()
        self._own: Any = None  # the TransformStamped
        self._publisher: Any = None
        self._subscriptions: dict[str, Any] = {}
        self._since = 0.0

    def look(self, sensor_frame: str) -> None:
        """Call this every so often, with the frame of the latest scan."""
        if self._is_done or sensor_frame in ("", frame_name(self._settings.frame)):
            return
        if self._own is None:
            self._own, self._since = self._transform_to(sensor_frame), time.monotonic()
            self._listen("/tf_static", topics.LATCHED)
        if self._is_placed():
            self._give_way()
            return
        elapsed = time.monotonic() - self._since
        if elapsed % _LISTEN_EVERY < _LISTEN_FOR:
            self._listen("/tf", topics.queue(topics.POSE_DEPTH, reliable=False))
        elif "/tf" in self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop("/tf"))
        if elapsed >= _LISTEN_FOR and self._publisher is None:
            self._publisher = self._node.create_publisher(self._kind, "/tf_static", topics.LATCHED)
            self._publisher.publish(self._kind(transforms=[self._own]))

    def _transform_to(self, child: str) -> Any:
        settings = self._settings
        alone = Network.model_construct(
            frame=frame_name(settings.frame),
            period=settings.period,
            sensors={child: settings.sensor},
        )
        return poses_message(make, alone, 0.0).transforms[0]

    def _listen(self, topic: str, qos: Any) -> None:
        if topic not in self._subscriptions:
            self._subscriptions[topic] = self._node.create_subscription(
                self._kind, topic, self._on_tf, qos, raw=True
            )

    def _on_tf(self, data: bytes) -> None:
        with suppress(MalformedMessageError):
            for transform in decode(data, TF_TYPE).transforms:
                if self._publisher is None or transform != self._own:
                    self._others.add(transform, True)

    def _is_placed(self) -> bool:
        child, parent = self._own.child_frame_id, self._own.header.frame_id
        return len(self._others.lineage(child)) > 1 or child in self._others.lineage(parent)

    def _give_way(self) -> None:
        self._is_done = True
        for subscription in self._subscriptions.values():
            self._node.destroy_subscription(subscription)
        if self._publisher is not None:
            self._node.destroy_publisher(self._publisher)
            self._node.get_logger().warning(
                f"Something else now places {self._own.child_frame_id!r} on tf, so this node no "
                "longer does. It still tracks by its `pose`. Give each sensor its own frame_id."
            )
