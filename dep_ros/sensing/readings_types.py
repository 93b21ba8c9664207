"""The fields of the detectors' and radars' messages, which the bag readers don't come with."""

from rosbags.typesys import get_types_from_msg
from rosbags.typesys.store import Typestore

_HEADER = "std_msgs/Header header"
_POSE = "geometry_msgs/PoseWithCovariance pose"
_DETECTION = _HEADER, "ObjectHypothesisWithPose[] results", "BoundingBox3D bbox"
_RETURN = "range", "azimuth", "elevation", "doppler_velocity", "amplitude"

_BOTH = {
    "radar_msgs/msg/RadarReturn": tuple(f"float32 {name}" for name in _RETURN),
    "radar_msgs/msg/RadarScan": (_HEADER, "RadarReturn[] returns"),
    "vision_msgs/msg/BoundingBox3D": ("geometry_msgs/Pose center", "geometry_msgs/Vector3 size"),
    "vision_msgs/msg/Detection3DArray": (_HEADER, "Detection3D[] detections"),
}
_ROS2 = {
    "vision_msgs/msg/ObjectHypothesis": ("string class_id", "float64 score"),
    "vision_msgs/msg/ObjectHypothesisWithPose": ("ObjectHypothesis hypothesis", _POSE),
    "vision_msgs/msg/Detection3D": (*_DETECTION, "string id"),
}
_ROS1 = {
    "vision_msgs/msg/ObjectHypothesisWithPose": ("int64 id", "float64 score", _POSE),
    "vision_msgs/msg/Detection3D": (*_DETECTION, "sensor_msgs/PointCloud2 source_cloud"),
}


def register_report_types(types: Typestore, ros1: bool = False) -> None:
    """Add them as Noetic has them, or as ROS 2 does from Humble on."""
    definitions = {}
    for name, fields in (_BOTH | (_ROS1 if ros1 else _ROS2)).items():
        if name not in types.types:
            definitions.update(get_types_from_msg("\n".join(fields), name))
    types.register(definitions)
