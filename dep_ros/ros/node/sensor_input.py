"""A node's subscriptions to its own sensor: its clouds or scans, and its pose or tf."""

import math
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.base.text import suggest
from dep_ros.config.settings import NodeSettings
from dep_ros.ros.node import large_clouds, topics
from dep_ros.ros.node.clouds import CLOUD_TYPE, decode_cloud
from dep_ros.ros.node.messages import MalformedMessageError, decode, message_class
from dep_ros.sensing.decoding import POSE_TYPES, SCAN_TYPES, TF_TYPE, frame_name
from dep_ros.sensing.livox import is_livox
from dep_ros.sensing.source import SensorSource
from dep_ros.sensing.transforms import TransformBuffer
from dep_ros.tracking.scan import Scan

# Runs a piece of work that may give scans, passing it the node's time.
Feed = Callable[[Callable[[float], Iterable[Scan]]], None]

_QUIET_BEFORE_LOOKING = 1.0  # seconds


def missing_package(type_name: str) -> str:
    """The end of a sentence that says what to do about a type that isn't installed."""
    package = type_name.partition("/")[0]
    return f"{package} is not installed. Add it to your ROS, or install dep_ros again with pip."


class OpenSubscription:
    """A subscription that takes its type from the topic's publisher, whenever that starts."""

    def __init__(
        self,
        node: Node,
        topic: str,
        types: tuple[str, ...],
        qos: QoSProfile,
        callback: Callable[[bytes, str], None],
    ) -> None:
        try:
            self.name: str = node.resolve_topic_name(topic)
        except RuntimeError:
            raise InputError(
                f"{topic!r} is not a ROS 2 topic's name. Use letters, digits, underscores and "
                "single slashes, and start no part with a digit."
            ) from None
        self._node, self._topic, self._types = node, topic, types
        self._qos, self._callback = qos, callback
        self._subscription: Any = None
        self._type = ""
        self._heard = -math.inf

    @property
    def is_quiet(self) -> bool:
        return time.monotonic() - self._heard >= _QUIET_BEFORE_LOOKING

    @property
    def number(self) -> int | None:
        """The publisher's number for the latest message, if this ROS and executor give one."""
        info = getattr(self._subscription, "message_info", {})
        return info.get("publication_sequence_number")

    @property
    def awaits_a_cloud(self) -> bool:
        """Whether it has found a publisher of clouds, and has yet to hear one."""
        return self._type == CLOUD_TYPE and self._heard == -math.inf

    def look(self) -> None:
        """Subscribe if there is a publisher now, or one of another type than before."""
        kinds = [p.topic_type for p in self._publishers()]
        offered = [kind for kind in kinds if kind in self._types and message_class(kind)]
        if not offered or self._type in offered:
            return
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        self._type = offered[0]
        self._subscription = self._node.create_subscription(
            message_class(self._type), self._topic, self._on_message, self._qos, raw=True
        )

    def obstacle(self) -> str | None:
        """Why no message can arrive, if the ROS graph shows a reason."""
        publishers = self._publishers()
        if not publishers:
            graph = self._node.get_topic_names_and_types()
            others = [n for n, types in graph if n != self.name and set(types) & set(self._types)]
            hint = suggest(self.name, others) or " Start its driver, or check the name."
            return f"Nothing publishes {self.name}.{hint}"
        if not any(publisher.topic_type in self._types for publisher in publishers):
            if is_livox(publishers[0].topic_type):
                cure = "Set the driver's `xfer_format` to 0, so that it sends PointCloud2."
                return f"{self.name} is a {publishers[0].topic_type}. {cure}"
            wanted = " or ".join(kind.rpartition("/")[2] for kind in self._types)
            return f"{self.name} is a {publishers[0].topic_type}. Name a topic of type {wanted}."
        if not any(message_class(p.topic_type) for p in publishers if p.topic_type in self._types):
            kind = next(p.topic_type for p in publishers if p.topic_type in self._types)
            return f"{self.name} is a {kind}, but {missing_package(kind)}"
        offered = {publisher.qos_profile.reliability for publisher in publishers}
        if self._qos.reliability == ReliabilityPolicy.RELIABLE and offered == {
            ReliabilityPolicy.BEST_EFFORT
        }:
            return f"{self.name} is published best-effort. Set `reliability: best_effort`."
        return None

    def _on_message(self, data: bytes) -> None:
        self._heard = time.monotonic()
        self._callback(data, self._type)

    def _publishers(self) -> list[Any]:
        return list(self._node.get_publishers_info_by_topic(self._topic))


class SensorInput:
    """Turns what a sensor publishes into scans, and gives them to `feed`."""

    def __init__(
        self, node: Node, settings: NodeSettings, health: Health, feed: Feed, *, reliable: bool
    ) -> None:
        sensor = settings.sensor
        self.transforms = TransformBuffer()
        self.source = SensorSource(sensor, settings.frame, self.transforms, health, settings.model)
        self.received = 0  # clouds, scans and poses
        self.frame = ""  # of the latest scan
        self.lacks_tf = sensor.pose is None and message_class(TF_TYPE) is None
        self._health, self._feed = health, feed
        self._losses = large_clouds.Losses()

        root = topics.network_root(node.get_namespace(), settings.name)
        self.points = OpenSubscription(
            node,
            topics.node_topic(settings.name, sensor.topic, root),
            SCAN_TYPES,
            topics.queue(topics.SENSOR_DEPTH, reliable or sensor.reliability == "reliable"),
            self._on_points,
        )
        self.subscriptions = [self.points]
        if sensor.pose_topic is not None:
            topic = topics.node_topic(settings.name, sensor.pose_topic, root)
            qos = topics.queue(topics.POSE_DEPTH, reliable)
            self.subscriptions.append(OpenSubscription(node, topic, POSE_TYPES, qos, self._on_pose))
        if topics.uses_tf(sensor) and (tf := message_class(TF_TYPE)) is not None:
            moving = topics.queue(topics.POSE_DEPTH, reliable=False)
            for topic, qos, static in (
                ("/tf", moving, False),
                ("/tf_static", topics.LATCHED, True),
            ):
                node.create_subscription(tf, topic, partial(self._on_tf, static), qos, raw=True)

    def look(self) -> bool:
        """Find publishers that have just started. Returns whether any is still wanted."""
        quiet = [subscription for subscription in self.subscriptions if subscription.is_quiet]
        for subscription in quiet:
            subscription.look()
        return bool(quiet)

    def add_transforms(self, transforms: Iterable[Any], static: bool) -> None:
        """Take TransformStamped messages, and pass on the scans that waited for them."""
        self._feed(partial(self._take_transforms, transforms, static))

    def _on_points(self, data: bytes, kind: str) -> None:
        self.received += 1
        number = self.points.number
        if number and (warning := self._losses.complaint(self.points.name, number, len(data))):
            self._health.warn("lost message", warning)
        if (message := self._decode(data, kind)) is not None:
            self.frame = frame_name(message.header.frame_id)
            self._feed(partial(self.source.add_message, message))

    def _on_pose(self, data: bytes, kind: str) -> None:
        self.received += 1
        if (message := self._decode(data, kind)) is not None:
            self._feed(partial(self._take_pose, message))

    def _on_tf(self, static: bool, data: bytes) -> None:
        if (message := self._decode(data, TF_TYPE)) is not None:
            self.add_transforms(message.transforms, static)

    def _take_pose(self, message: Any, now: float) -> list[Scan]:
        self.source.add_pose(message)
        return self.source.poll(now)

    def _take_transforms(self, transforms: Iterable[Any], static: bool, now: float) -> list[Scan]:
        for transform in transforms:
            self.transforms.add(transform, static)
        return self.source.poll(now)

    def _decode(self, data: bytes, kind: str) -> Any:
        try:
            return decode_cloud(data) if kind == CLOUD_TYPE else decode(data, kind)
        except MalformedMessageError as error:
            self._health.drop("unreadable message", warning=f"Dropped a message: {error}.")
            return None
