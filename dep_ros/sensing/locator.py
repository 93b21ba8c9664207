"""Where a sensor is: from its `pose`, its `pose_topic` or tf."""

from typing import Any

import numpy as np

from dep_ros.config.sensor import Sensor
from dep_ros.sensing.decoding import frame_name, seconds
from dep_ros.sensing.poses import Matrix, PoseHistory, read_pose, setting_matrix
from dep_ros.sensing.transforms import NoTransformError, TransformBuffer


class Locator:
    """One sensor's pose in the shared frame, at any recent time."""

    def __init__(self, sensor: Sensor, frame: str, transforms: TransformBuffer) -> None:
        self._frame = frame
        self._transforms = transforms
        self._pose_topic = sensor.pose_topic
        self._mount = None if sensor.pose is None else setting_matrix(sensor.pose)
        self._body: PoseHistory | None = None
        self._body_frame = ""

    def add_pose(self, message: Any) -> bool:
        """Take a PoseStamped, PoseWithCovarianceStamped or Odometry. False if it holds no pose."""
        inner = getattr(message.pose, "pose", message.pose)
        pose = read_pose(inner.position, inner.orientation)
        if pose is None:
            return False
        parent = frame_name(message.header.frame_id) or self._frame
        stamp = seconds(message.header.stamp)
        unstamped = stamp == 0  # then the newest pose is all there is to go by
        if self._body is None or (self._body.parent, self._body.static) != (parent, unstamped):
            self._body = PoseHistory(parent, unstamped)
        self._body.add(stamp, pose)
        self._body_frame = frame_name(getattr(message, "child_frame_id", ""))
        return True

    def reset(self) -> None:
        """Forget the poses heard."""
        self._body = None

    def locate(self, sensor_frame: str, stamp: float, extrapolate: bool) -> Matrix:
        """The matrix from the sensor's frame to the shared one. Raises NoTransformError."""
        if self._pose_topic is not None:
            return self._locate_on_body(sensor_frame, stamp, extrapolate)
        if self._mount is not None:
            return self._mount
        if not sensor_frame:
            raise NoTransformError(
                f"its frame_id is empty, so tf can't place it in '{self._frame}'"
            )
        return self._transforms.lookup(self._frame, sensor_frame, stamp, extrapolate)

    def _locate_on_body(self, sensor_frame: str, stamp: float, extrapolate: bool) -> Matrix:
        tf = self._transforms
        body = None if self._body is None else self._body.at(stamp, extrapolate)
        if self._body is None or body is None:
            raise NoTransformError(
                f"{self._pose_topic} gives no pose of '{sensor_frame}' in '{self._frame}' "
                f"at {stamp:.3f} s"
            )
        mount = self._mount
        if mount is None:
            on_tf = self._body_frame and self._body_frame in tf.lineage(sensor_frame)
            mount = (
                tf.lookup(self._body_frame, sensor_frame, stamp, extrapolate)
                if on_tf
                else np.eye(4)
            )
        return tf.lookup(self._frame, self._body.parent, stamp, extrapolate) @ body @ mount
