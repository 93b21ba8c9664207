"""rclpy's message classes by name, and the messages that only live nodes use."""

import math
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message

from dep_ros.interfaces.messages import header_message
from dep_ros.tracking.estimate import Estimate

_MOVING_SIGMAS = 2.0
_UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3  # of a uniform angle


class MalformedMessageError(ValueError):
    """A message whose parts don't fit together. The text says which."""


@cache
def message_class(type_name: str) -> Any:
    """The class of a type such as "std_msgs/msg/Header", or None if it isn't installed."""
    module, _, name = type_name.rpartition("/")
    try:
        return getattr(import_module(module.replace("/", ".")), name)
    except ImportError:
        return None


def make(type_name: str, **fields: Any) -> Any:
    """An rclpy message, for the builders that bags share."""
    return message_class(type_name)(**fields)


def decode(data: bytes, type_name: str) -> Any:
    """Deserialise here rather than in the executor, which one bad message would jam for good."""
    try:
        return deserialize_message(data, message_class(type_name))
    except Exception as error:  # rmw, text and memory errors have nothing else in common
        raise MalformedMessageError(f"it is not a readable {type_name}") from error


def estimate_of(message: Any) -> Estimate:
    """What a TrackArray holds."""
    tracks, stamp = message.tracks, message.header.stamp
    states = [(t.position.x, t.position.y, t.velocity.x, t.velocity.y) for t in tracks]
    return Estimate(
        time=stamp.sec + stamp.nanosec / 1e9,
        ids=np.array([track.id for track in tracks], dtype=np.int64),
        means=np.array(states).reshape(-1, 4),
        covariances=np.array([track.covariance for track in tracks]).reshape(-1, 4, 4),
        existence=np.array([track.existence for track in tracks]),
    )


def detections_message(estimate: Estimate, frame: str, size: float) -> Any:
    """An estimate as a vision_msgs Detection3DArray: cubes that face the way they move."""
    header = header_message(make, estimate.time, frame)
    detections = []
    for track_id, mean, covariance, existence in zip(
        estimate.ids.tolist(),
        estimate.means,
        estimate.covariances,
        estimate.existence.tolist(),
        strict=True,
    ):
        yaw, yaw_variance = _heading(mean[2:], covariance[2:, 2:])
        result = make("vision_msgs/msg/ObjectHypothesisWithPose")
        result.hypothesis.score = existence
        pose = result.pose.pose
        pose.position.x, pose.position.y = mean[:2].tolist()
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        pose_covariance = np.zeros((6, 6))
        pose_covariance[:2, :2], pose_covariance[5, 5] = covariance[:2, :2], yaw_variance
        result.pose.covariance = pose_covariance.flatten()
        box = make(
            "vision_msgs/msg/BoundingBox3D",
            center=pose,
            size=make("geometry_msgs/msg/Vector3", x=size, y=size, z=size),
        )
        detections.append(
            make(
                "vision_msgs/msg/Detection3D",
                header=header,
                id=str(track_id),
                results=[result],
                bbox=box,
            )
        )
    return make("vision_msgs/msg/Detection3DArray", header=header, detections=detections)


def _heading(velocity: Any, covariance: Any) -> tuple[float, float]:
    """The direction of travel and its variance. An object that may be still has none."""
    speed_squared = float(velocity @ velocity)
    if speed_squared <= _MOVING_SIGMAS**2 * np.trace(covariance) / 2:
        return 0.0, _UNKNOWN_ANGLE_VARIANCE
    across = np.array([-velocity[1], velocity[0]]) / speed_squared
    return math.atan2(velocity[1], velocity[0]), float(across @ covariance @ across)
