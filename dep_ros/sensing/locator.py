"""Where a sensor is: from its `pose`, its `pose_topic` or tf."""

from typing import Any

import numpy as np

from dep_ros.base.health import Health
from dep_ros.config.sensor import Sensor
from dep_ros.sensing.decoding import frame_name, seconds
from dep_ros.sensing.poses import Matrix, PoseHistory, read_pose, setting_matrix
from dep_ros.sensing.transforms import NoTransformError, TransformBuffer


class Locator:
    """One sensor's pose in the shared frame, at any recent time."""

    def __init__(
        self, sensor: Sensor, frame: str, transforms: TransformBuffer, health: Health
    ) -> None:
        self.frame = frame
        self._health = health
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
        parent = frame_name(message.header.frame_id) or self.frame
        stamp = seconds(message.header.stamp)
        unstamped = stamp == 0  # then the newest pose is all there is to go by
        if self._body is None or self._body.static != unstamped:
            self._body = PoseHistory(unstamped)
        self._body.add(stamp, parent, pose)
        self._body_frame = frame_name(getattr(message, "child_frame_id", ""))
        return True

    def reset(self) -> None:
        """Forget the poses heard."""
        self._body = None

    def is_mounted(self, sensor_frame: str) -> bool:
        """Whether the sensor's pose can't change."""
        if self._pose_topic is not None:
            return False
        return self._mount is not None or self._transforms.is_static(self.frame, sensor_frame)

    def locate(self, sensor_frame: str, stamp: float, extrapolate: bool) -> Matrix:
        """The matrix from the sensor's frame to the shared one. Raises NoTransformError."""
        if self._pose_topic is not None:
            return self._locate_on_body(sensor_frame, stamp, extrapolate)
        if self._mount is not None:
            return self._mount
        if not sensor_frame:
            raise NoTransformError(f"its frame_id is empty, so tf can't place it in '{self.frame}'")
        return self._transforms.lookup(self.frame, sensor_frame, stamp, extrapolate)

    def _locate_on_body(self, sensor_frame: str, stamp: float, extrapolate: bool) -> Matrix:
        tf = self._transforms
        body = None if self._body is None else self._body.at(stamp, extrapolate)
        if self._body is None or body is None:
            raise NoTransformError(
                f"{self._pose_topic} gives no pose of '{sensor_frame}' in '{self.frame}' "
                f"at {stamp:.3f} s",
                None if self._body is None else self._body.stamps[-1],
            )
        mount = self._mount_on_body(sensor_frame, stamp, extrapolate)
        return tf.lookup(self.frame, self._body.parent_at(stamp), stamp, extrapolate) @ body @ mount

    def _mount_on_body(self, sensor_frame: str, stamp: float, extrapolate: bool) -> Matrix:
        tf, body_frame = self._transforms, self._body_frame
        if self._mount is not None:
            return self._mount
        if body_frame in ("", sensor_frame) or sensor_frame == self.frame:
            return np.eye(4)  # the poses are the sensor's own, or only say where it looks from
        if len(tf.lineage(sensor_frame)) > 1 or len(tf.lineage(body_frame)) > 1:
            return tf.lookup(body_frame, sensor_frame, stamp, extrapolate)
        self._health.warn(
            "unknown mount",
            f"{self._pose_topic} gives the pose of '{body_frame}', and no tf says where "
            f"'{sensor_frame}' is on it. It is taken to be at its origin, facing forward: if it is "
            "not, every track is misplaced. Publish that transform, or give the mount as `pose`.",
        )
        return np.eye(4)
