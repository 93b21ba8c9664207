"""What a node publishes at each step: its tracks, and for whoever listens, other forms of them."""

from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from dep_ros.config.settings import NodeSettings
from dep_ros.interfaces.markers import MarkerBuilder, Position
from dep_ros.interfaces.messages import tracks_message
from dep_ros.msg import TrackArray
from dep_ros.ros.node import topics
from dep_ros.ros.node.messages import detections_message, make, message_class
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Coverage

_BOX_IN_NOISE_STDS = 4.0  # holds about 90% of an object's points


class Outputs:
    """The publishers of tracks, markers and, where vision_msgs is installed, detections."""

    def __init__(self, node: Node, settings: NodeSettings, prefix: str) -> None:
        self.coverage: Coverage | None = None  # of the latest scan
        self.positions: dict[str, Position] = {}  # of the neighbours' sensors
        self._settings = settings
        self._builder = MarkerBuilder(settings, make)
        depth = topics.OUTPUT_DEPTH
        self.tracks = node.create_publisher(TrackArray, f"{prefix}/tracks", depth)
        self._markers = node.create_publisher(MarkerArray, f"{prefix}/markers", depth)
        detections = message_class("vision_msgs/msg/Detection3DArray")
        self._detections = detections and node.create_publisher(
            detections, f"{prefix}/detections", depth
        )

    def publish(self, result: StepResult) -> None:
        """The tracks go first, as someone may steer by them."""
        estimate, frame = result.estimate, self._settings.frame
        self.tracks.publish(tracks_message(make, estimate, frame))
        if self._detections and self._detections.get_subscription_count():
            size = _BOX_IN_NOISE_STDS * self._settings.sensor.noise_std
            self._detections.publish(detections_message(estimate, frame, size))
        if self._markers.get_subscription_count():
            self._markers.publish(self._builder.build(result, self.coverage, self.positions))
