"""The names and qualities of service of a node's topics. docs/topics.md describes them."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from dep_ros.config.sensor import Sensor

CLOCK = "/clock"
DIAGNOSTICS = "/diagnostics"

SENSOR_DEPTH = 10
POSE_DEPTH = 100
SITES_DEPTH = 32
OUTPUT_DEPTH = 10
LATCHED = QoSProfile(depth=POSE_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def queue(depth: int, reliable: bool) -> QoSProfile:
    """Keep only the newest `depth` messages: a slow reader loses old ones, and never lags more."""
    reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=depth, reliability=reliability)


def network_root(namespace: str, name: str) -> str:
    """The namespace that holds every node's own: "" for /lidar, and "/yard" for /yard/lidar."""
    return namespace.removesuffix(f"/{name}").rstrip("/")


def node_topic(name: str, topic: str, root: str = "") -> str:
    """A topic's full name, as the node `name` sees it from its own namespace."""
    return topic if topic.startswith("/") else f"{root}/{name}/{topic}"


def uses_tf(sensor: Sensor) -> bool:
    """Whether tf may be needed to place a sensor, as it is unless it stands at a given pose."""
    return sensor.pose is None or sensor.pose_topic is not None
