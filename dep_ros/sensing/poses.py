"""Rigid transforms, and one frame's recent history of them."""

import math
from bisect import bisect_left, bisect_right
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
    """Where one frame has lately been, and in which parent."""

    def __init__(self, static: bool = False) -> None:
        self.static = static
        self.stamps: list[float] = []
        self._poses: list[tuple[str, Pose]] = []
        self.moved = False
        self._gap = math.inf  # between the last two poses, even if the first is forgotten

    def add(self, stamp: float, parent: str, pose: Pose) -> None:
        """Take a pose, in any order. A jump in time starts the history again."""
        stamps, poses = self.stamps, self._poses
        if self.static or (stamps and stamp < stamps[-1] - _JUMP_BACK):
            del stamps[:], poses[:]
        if not stamps or stamp > stamps[-1]:
            self._gap = stamp - stamps[-1] if stamps else math.inf
        self.moved = bool(poses) and (self.moved or (parent, pose) != poses[-1])
        at = bisect_left(stamps, stamp)
        end = at + (at < len(stamps) and stamps[at] == stamp)
        stamps[at:end], poses[at:end] = [stamp], [(parent, pose)]
        stale = max(bisect_left(stamps, stamps[-1] - _HISTORY), len(stamps) - MAX_POSES_A_FRAME)
        del stamps[:stale], poses[:stale]

    def parent_at(self, stamp: float) -> str:
        """As in tf2, a new parent holds from its first pose on."""
        return self._poses[max(bisect_right(self.stamps, stamp + _SAME_TIME) - 1, 0)][0]

    def at(self, stamp: float, extrapolate: bool) -> Matrix | None:
        """The pose at that time in the parent of that time, or None if the history doesn't tell."""
        stamps, poses = self.stamps, self._poses
        early, late = stamps[0] - stamp - _SAME_TIME, stamp - stamps[-1] - _SAME_TIME
        beyond = max(early, late)
        if self.static or (self._gap == math.inf and len(stamps) == 1):
            # A transform that was sent only once is meant to hold.
            return pose_matrix(poses[0][1]) if self.static or extrapolate or beyond <= 0 else None
        if not self.moved:  # there is no need to wait for the next, while they keep coming
            holds = early <= _HISTORY and late <= max(_EXTRAPOLATION, 2 * self._gap)
            return pose_matrix(poses[0][1]) if holds else None
        after = min(max(bisect_left(stamps, stamp), 1), len(stamps) - 1)
        gap = stamps[after] - stamps[after - 1]
        if beyond > (max(_EXTRAPOLATION, 2 * gap) if extrapolate else 0):
            return None
        (parent, first), (next_parent, second) = poses[after - 1], poses[after]
        if parent != next_parent or not gap:
            return pose_matrix(first if self.parent_at(stamp) == parent else second)
        return _blend(first, second, (stamp - stamps[after - 1]) / gap)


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
