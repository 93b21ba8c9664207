"""rclpy's message classes by name, and the messages that only live nodes use."""

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message
from rclpy.type_support import check_for_type_support

from dep_ros.tracking.estimate import Estimate


class MalformedMessageError(ValueError):
    """A message whose parts don't fit together. The text says which."""


@cache
def message_class(type_name: str) -> Any:
    """The class of a type such as "std_msgs/msg/Header", or None if it isn't installed."""
    module, _, name = type_name.rpartition("/")
    try:
        kind = getattr(import_module(module.replace("/", ".")), name)
        check_for_type_support(kind)
    except Exception:  # a package whose libraries are missing raises a type of its own
        return None
    return kind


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
