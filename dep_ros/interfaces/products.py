"""Everything that a node makes of a step, by topic. docs/topics.md describes each."""

from dep_ros.config.settings import NodeSettings
from dep_ros.interfaces import cdr
from dep_ros.interfaces.counting import Counter, Event
from dep_ros.interfaces.markers import MarkerBuilder, Position
from dep_ros.interfaces.obstacles import WIDTH_IN_NOISE_STDS, outlines
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Coverage

# The most urgent first: someone may steer by the tracks or the obstacles.
TYPES = {
    "tracks": "dep_ros/msg/TrackArray",
    "obstacles": "sensor_msgs/msg/PointCloud2",
    "objects": "dep_ros/msg/ObjectArray",
    "detections": "vision_msgs/msg/Detection3DArray",
    "events": "dep_ros/msg/EventArray",
    "markers": "visualization_msgs/msg/MarkerArray",
}


class Products:
    """Serialises one node's steps."""

    def __init__(self, settings: NodeSettings) -> None:
        self.coverage: Coverage | None = None  # of the latest scan
        self.positions: dict[str, Position] = {}  # of the neighbours' sensors
        self._settings = settings
        self._markers = MarkerBuilder(settings)
        self._counter = Counter(settings)
        self._events: list[Event] = []
        self.topics = [topic for topic in TYPES if topic != "events" or self._counter.places]

    def count(self, result: StepResult) -> None:
        """Call it at every step, before asking for the step's events or markers."""
        self._events = self._counter.update(result.estimate)

    def message(self, topic: str, result: StepResult) -> bytes:
        """The step as one topic has it."""
        settings, estimate, places = self._settings, result.estimate, self._counter.places
        time, frame = estimate.time, settings.frame
        match topic:
            case "tracks":
                return cdr.tracks(estimate, frame)
            case "obstacles":
                points = outlines(estimate, settings, (self.coverage or Coverage()).origin)
                return cdr.cloud(time, frame, points, settings.obstacles.z)
            case "objects":
                return cdr.objects(estimate, frame)
            case "detections":
                size = WIDTH_IN_NOISE_STDS * settings.sensor.noise_std
                return cdr.detections(estimate, frame, size)
            case "events":
                return cdr.events(time, frame, self._events, places)
            case _:
                return self._markers.build(result, self.coverage, self.positions, places)
