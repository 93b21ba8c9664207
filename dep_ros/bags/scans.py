"""A bag and a network as the stream of scans that the trackers take."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from dep_ros.bags.bag import Bag
from dep_ros.base.health import Health
from dep_ros.config.network import Network
from dep_ros.sensing.decoding import TF_TYPE
from dep_ros.sensing.source import POSE_WAIT, SensorSource
from dep_ros.sensing.transforms import TransformBuffer
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.scan import Scan

_STATIC_READ_AHEAD = 100  # messages


def is_static(tf_topic: str) -> bool:
    """Whether a tf topic is the latched kind."""
    return tf_topic.endswith("tf_static")


def tf_topics_for(bag: Bag, topic: str) -> tuple[str, ...]:
    """The tf topics that place a sensor: all, unless its namespace has some of its own.

    Robots that each publish tf under their namespace often use the same frame names.
    """
    everything = bag.topics_of(TF_TYPE)
    above = [name for name in everything if topic.startswith(name.rpartition("/")[0] + "/")]
    return tuple(above if any(name.count("/") > 1 for name in above) else everything)


def early_static_messages(bag: Bag, tf_topics: Iterable[str]) -> list[tuple[float, str, Any]]:
    """Static transforms to hold from the start, however late they were recorded; the first last."""
    static = bag.messages([name for name in tf_topics if is_static(name)])
    return list(islice(static, _STATIC_READ_AHEAD))[::-1]


def static_transforms(bag: Bag, tf_topics: Iterable[str]) -> TransformBuffer:
    """A buffer that starts with the bag's static transforms."""
    buffer = TransformBuffer()
    for _, _, message in early_static_messages(bag, tf_topics):
        for transform in message.transforms:
            buffer.add(transform, static=True)
    return buffer


class BagScans:
    """Iterates over (arrival time, node, scan). Pass each node's estimates back to `observe`."""

    def __init__(self, bag: Bag, network: Network, healths: Mapping[str, Health]) -> None:
        bag.check_topics(network)
        self._bag = bag
        self._healths = healths
        self.sources: dict[str, SensorSource] = {}
        self._buffers: dict[tuple[str, ...], TransformBuffer] = {}
        self._scan_readers: dict[str, list[str]] = defaultdict(list)
        self._pose_readers: dict[str, list[str]] = defaultdict(list)
        for node, sensor in network.sensors.items():
            topic = bag.resolve(node, sensor.topic)
            self._scan_readers[topic].append(node)
            if sensor.pose_topic is not None:
                self._pose_readers[bag.resolve(node, sensor.pose_topic)].append(node)
            needs_tf = sensor.pose is None or sensor.pose_topic is not None
            tf_topics = tf_topics_for(bag, topic) if needs_tf else ()
            if tf_topics not in self._buffers:
                self._buffers[tf_topics] = static_transforms(bag, tf_topics)
            buffer = self._buffers[tf_topics]
            self.sources[node] = SensorSource(
                sensor, network.frame, buffer, healths[node], network.model
            )
        self.total = sum(bag.topics[topic].count for topic in self._scan_readers)
        self.read = 0  # of the `total` scan messages

    def observe(self, node: str, estimate: Estimate) -> None:
        """Tell a node's source what the node tracks."""
        if node in self.sources:
            self.sources[node].observe(estimate)

    def __iter__(self) -> Iterator[tuple[float, str, Scan]]:
        tf_topics = {name for names in self._buffers for name in names}
        waiting: dict[str, float] = {}  # when each node's newest waiting scan is due
        now = self._bag.start
        for time, topic, message in self._bag.messages(
            {*self._scan_readers, *self._pose_readers, *tf_topics}
        ):
            # A live node's timer would have ended these waits before this message came.
            for node, due in sorted(waiting.items(), key=lambda item: item[1]) if waiting else ():
                if due < time:
                    yield from self._poll(node, max(due, now), waiting)
            now = max(now, time)
            for names, buffer in self._buffers.items():
                for transform in message.transforms if topic in names else ():
                    buffer.add(transform, is_static(topic))
            for node in self._pose_readers.get(topic, ()):
                self.sources[node].add_pose(message)
            self.read += topic in self._scan_readers
            for node in self._scan_readers.get(topic, ()):
                yield from ((now, node, s) for s in self.sources[node].add_message(message, now))
                if self.sources[node].waiting:
                    waiting[node] = now + POSE_WAIT * 1.01
            for node in list(waiting):
                yield from self._poll(node, now, waiting)
        for node, due in sorted(waiting.items(), key=lambda item: item[1]):
            yield from self._poll(node, due, waiting)
        for topic, nodes in self._scan_readers.items():
            for node in nodes:
                self._bag.report_damage(topic, self._healths[node])

    def _poll(
        self, node: str, now: float, waiting: dict[str, float]
    ) -> list[tuple[float, str, Scan]]:
        scans = self.sources[node].poll(now)
        if not self.sources[node].waiting:
            del waiting[node]
        return [(now, node, scan) for scan in scans]
