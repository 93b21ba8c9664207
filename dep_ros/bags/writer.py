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
from dep_ros.interfaces.markers import MarkerBuilder, Position
from dep_ros.interfaces.messages import (
    cloud_message,
    nanoseconds,
    poses_message,
    tracks_message,
)
from dep_ros.interfaces.sweeps import driver_message
from dep_ros.interfaces.typestore import make_message, typestore
from dep_ros.simulation.sensors import Sent
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Coverage, Scan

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
        store, type_name = typestore(), message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic,
                type_name,
                typestore=store,
                offered_qos_profiles=[_LATCHED] if latched else [],
            )
        data = store.serialize_cdr(message, type_name)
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
    """A run as a bag: each node's points, tracks and markers."""

    def __init__(self, folder: Path, network: Network) -> None:
        self._bag = BagWriter(folder, compress=True)
        self._frame = network.frame
        self._markers = {
            node.name: MarkerBuilder(node, make_message) for node in node_settings(network)
        }
        self._coverages: dict[str, Coverage] = {}
        self._positions: dict[str, Position] = {}

    def add_scan(self, node: str, scan: Scan) -> None:
        """Record the points that a node's tracker was given."""
        self._coverages[node] = scan.coverage
        if scan.coverage.origin is not None:
            self._positions[node] = scan.coverage.origin
        cloud = cloud_message(make_message, scan, self._frame)
        self._bag.write(f"/{node}/points", scan.stamp, cloud)

    def add_step(self, node: str, result: StepResult) -> None:
        """Record what a live node would publish for this step."""
        estimate = result.estimate
        tracks = tracks_message(make_message, estimate, self._frame)
        markers = self._markers[node].build(result, self._coverages.get(node), self._positions)
        self._bag.write(f"/{node}/tracks", estimate.time, tracks)
        self._bag.write(f"/{node}/markers", estimate.time, markers)

    def close(self) -> None:
        """Finish the bag."""
        self._bag.close()
