"""Rigid transforms, and one frame's recent history of them."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.base.limits import MAX_COORDINATE, MAX_POSES_A_FRAME

Matrix = NDArray[np.float64]  # (4, 4), homogeneous
Pose = tuple[float, ...]  # x, y, z and a unit quaternion x, y, z, w

_HISTORY = 10.0  # s, as in tf2
_JUMP_BACK = 2.0  # s; a pose this much older than the newest means that time started again
_EXTRAPOLATION = 0.25  # s past either end of the history, or two of its gaps if that is longer
_SAME_TIME = 1e-6  # s; what a float resolves of a date


def read_pose(position: Any, rotation: Any) -> Pose | None:
    """A message's position and quaternion, or None if they are not a pose."""
    xyz = (position.x, position.y, position.z)
    quaternion = (rotation.x, rotation.y, rotation.z, rotation.w)
    norm = math.hypot(*quaternion)
    if not (math.hypot(*xyz) <= MAX_COORDINATE and 0.5 < norm < 2):
        return None
    return (*xyz, *(part / norm for part in quaternion))


def pose_matrix(pose: Sequence[float]) -> Matrix:
    """The matrix of a position and unit quaternion."""
    tx, ty, tz, x, y, z, w = pose
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), tx],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), ty],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), tz],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def setting_matrix(pose: Sequence[float]) -> Matrix:
    """The matrix of the `pose` setting: x, y, yaw or x, y, z, roll, pitch, yaw (REP 103)."""
    x, y, z, roll, pitch, yaw = pose if len(pose) == 6 else (*pose[:2], 0, 0, 0, pose[2])
    return (
        pose_matrix((x, y, z, 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)))
        @ pose_matrix((0, 0, 0, 0, math.sin(pitch / 2), 0, math.cos(pitch / 2)))
        @ pose_matrix((0, 0, 0, math.sin(roll / 2), 0, 0, math.cos(roll / 2)))
    )


class PoseHistory:
    """Where one frame has lately been in its parent."""

    def __init__(self, parent: str, static: bool = False) -> None:
        self.parent = parent
        self.static = static
        self.stamps: list[float] = []
        self._poses: list[Pose] = []
        self._moved = False

    def add(self, stamp: float, pose: Pose) -> None:
        """Take a pose, in any order. A jump in time starts the history again."""
        stamps, poses = self.stamps, self._poses
        if self.static or (stamps and stamp < stamps[-1] - _JUMP_BACK):
            del stamps[:], poses[:]
        self._moved = bool(poses) and (self._moved or pose != poses[-1])
        at = bisect_left(stamps, stamp)
        end = at + (at < len(stamps) and stamps[at] == stamp)
        stamps[at:end], poses[at:end] = [stamp], [pose]
        stale = max(bisect_left(stamps, stamps[-1] - _HISTORY), len(stamps) - MAX_POSES_A_FRAME)
        del stamps[:stale], poses[:stale]

    def at(self, stamp: float, extrapolate: bool) -> Matrix | None:
        """The pose at that time, or None if the history doesn't tell."""
        stamps, poses = self.stamps, self._poses
        beyond = max(stamps[0] - stamp, stamp - stamps[-1]) - _SAME_TIME
        if len(stamps) == 1:
            # A transform that was sent once and never changed is meant to hold.
            holds = extrapolate and (not self._moved or beyond <= _EXTRAPOLATION)
            return pose_matrix(poses[0]) if self.static or holds or beyond <= 0 else None
        if not self._moved and (extrapolate or beyond <= _HISTORY):
            return pose_matrix(poses[0])
        after = min(max(bisect_left(stamps, stamp), 1), len(stamps) - 1)
        gap = stamps[after] - stamps[after - 1]
        if beyond > (max(_EXTRAPOLATION, 2 * gap) if extrapolate else 0):
            return None
        return _blend(poses[after - 1], poses[after], (stamp - stamps[after - 1]) / gap)


def _blend(first: Pose, second: Pose, share: float) -> Matrix:
    """Move and turn at a steady rate, from `first` at share 0 to `second` at share 1."""
    a, b = np.array(first), np.array(second)
    cosine = float(a[3:] @ b[3:])
    if cosine < 0:
        b[3:], cosine = -b[3:], -cosine
    blend = a + share * (b - a)
    angle = math.acos(min(cosine, 1.0))
    if angle > 1e-6:
        blend[3:] = math.sin((1 - share) * angle) * a[3:] + math.sin(share * angle) * b[3:]
    blend[3:] /= np.linalg.norm(blend[3:])
    return pose_matrix(blend.tolist())
