"""Writing rosbag2 folders in mcap, with the message definitions that Foxglove needs."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from dep_ros.config.network import Network, node_settings
from dep_ros.interfaces.markers import Position
from dep_ros.interfaces.messages import cloud_message, nanoseconds, poses_message
from dep_ros.interfaces.products import TYPES, Products
from dep_ros.interfaces.sweeps import driver_message
from dep_ros.interfaces.typestore import make_message, typestore
from dep_ros.simulation.sensors import Sent
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Scan

_RECORDED = ("tracks", "objects", "events", "markers")
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=QosTime(0, 0),
    lifespan=QosTime(0, 0),
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=QosTime(0, 0),
    avoid_ros_namespace_conventions=False,
)


class BagWriter:
    """A new bag in `folder`. Each topic is added with its first message."""

    def __init__(self, folder: Path, *, compress: bool = False) -> None:
        # Version 9 writes QoS in a form that Humble can't read.
        self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
        if compress:
            self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._writer.open()
        self._connections: dict[str, Connection] = {}

    def write(self, topic: str, time: float, message: Any, *, latched: bool = False) -> None:
        """Add a message of the typestore's."""
        type_name = message.__msgtype__
        data = typestore().serialize_cdr(message, type_name)
        self.write_serialised(topic, time, type_name, data, latched=latched)

    def write_serialised(
        self, topic: str, time: float, type_name: str, data: Any, *, latched: bool = False
    ) -> None:
        """Add a message that is already bytes."""
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic,
                type_name,
                typestore=typestore(),
                offered_qos_profiles=[_LATCHED] if latched else [],
            )
        self._writer.write(self._connections[topic], nanoseconds(time), data)

    def close(self) -> None:
        """Write the index and metadata.yaml."""
        self._writer.close()


def write_scans(folder: Path, network: Network, scans: Iterable[Sent]) -> None:
    """Write simulated (arrival time, node, scan) as a bag that `network` reads."""
    with closing(BagWriter(folder)) as bag:
        for index, (arrival, node, scan) in enumerate(scans):
            if index == 0 and (poses := poses_message(make_message, network, arrival)).transforms:
                bag.write("/tf_static", arrival, poses, latched=True)
            sensor = network.sensors[node]
            topic = sensor.topic if sensor.topic.startswith("/") else f"/{node}/{sensor.topic}"
            bag.write(topic, arrival, driver_message(make_message, scan, node, network))


class Recording:
    """A run as a bag: each node's points, tracks, objects, events and markers."""

    def __init__(self, folder: Path, network: Network) -> None:
        self._bag = BagWriter(folder, compress=True)
        self._frame = network.frame
        self._products = {node.name: Products(node) for node in node_settings(network)}
        self._positions: dict[str, Position] = {}
        for products in self._products.values():
            products.positions = self._positions

    def add_scan(self, node: str, scan: Scan) -> None:
        """Record the points that a node's tracker was given."""
        self._products[node].coverage = scan.coverage
        if scan.coverage.origin is not None:
            self._positions[node] = scan.coverage.origin
        cloud = cloud_message(make_message, scan, self._frame)
        self._bag.write(f"/{node}/points", scan.stamp, cloud)

    def add_step(self, node: str, result: StepResult) -> None:
        """Record what a live node would publish for this step."""
        products, time = self._products[node], result.estimate.time
        products.count(result)
        for topic in products.topics:
            if topic in _RECORDED:
                data = products.message(topic, result)
                self._bag.write_serialised(f"/{node}/{topic}", time, TYPES[topic], data)

    def close(self) -> None:
        """Finish the bag."""
        self._bag.close()
