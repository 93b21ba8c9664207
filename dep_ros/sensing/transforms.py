"""The tf tree, for bags and live nodes alike."""

import math
from typing import Any

import numpy as np

from dep_ros.base.limits import MAX_FRAMES
from dep_ros.sensing.decoding import frame_name, seconds
from dep_ros.sensing.poses import Matrix, PoseHistory, read_pose


class NoTransformError(LookupError):
    """A pose is not known, or not yet. The message says what is missing."""

    def __init__(self, text: str, newest: float | None = None) -> None:
        super().__init__(text)
        self.newest = newest  # the stamp of the newest pose, if only its time is wrong


class TransformBuffer:
    """Recent transforms between frames, interpolated in time."""

    def __init__(self) -> None:
        self._links: dict[str, PoseHistory] = {}  # by child, the longest unheard first
        self._static_lookups: dict[tuple[str, str], Matrix] = {}

    def add(self, transform_stamped: Any, static: bool = False) -> None:
        """Take a geometry_msgs/TransformStamped. One that is not a transform is ignored."""
        header, transform = transform_stamped.header, transform_stamped.transform
        parent, child = frame_name(header.frame_id), frame_name(transform_stamped.child_frame_id)
        pose = read_pose(transform.translation, transform.rotation)
        if pose is None or not parent or not child or parent == child:
            return
        stamp = seconds(header.stamp)
        link = self._links.pop(child, None)
        if static or (link is not None and link.static):
            self._static_lookups.clear()
        if link is None or link.static != static:
            link = PoseHistory(static)
        link.add(stamp, parent, pose)
        self._links[child] = link
        if len(self._links) > MAX_FRAMES:
            moving = (name for name, other in self._links.items() if not other.static)
            del self._links[next(moving, child)]

    def clear(self) -> None:
        """Forget all but the static transforms, which are never sent again."""
        self._links = {child: link for child, link in self._links.items() if link.static}

    def lineage(self, frame: str, stamp: float = math.inf) -> list[str]:
        """The frame, its parent, and so on up to the root of its tree: then, or at the latest."""
        frames = [frame]
        while (link := self._links.get(frames[-1])) and link.parent_at(stamp) not in frames:
            frames.append(link.parent_at(stamp))
        return frames

    def moving_frames(self) -> list[str]:
        """The frames that have moved in their parents."""
        return [child for child, link in self._links.items() if link.moved]

    def is_static(self, target: str, source: str) -> bool:
        """Whether only static transforms lie between two frames."""
        if (target, source) in self._static_lookups:
            return True
        between = set(self.lineage(source)) ^ set(self.lineage(target))
        return all(frame in self._links and self._links[frame].static for frame in between)

    def lookup(self, target: str, source: str, stamp: float, extrapolate: bool = False) -> Matrix:
        """The matrix that takes points from `source` to `target` at that time."""
        if (known := self._static_lookups.get((target, source))) is not None:
            return known
        matrix = self._compose(target, source, stamp, extrapolate)
        if len(self._static_lookups) < MAX_FRAMES and self.is_static(target, source):
            self._static_lookups[target, source] = matrix
        return matrix

    def _compose(self, target: str, source: str, stamp: float, extrapolate: bool) -> Matrix:
        above_source, above_target = self.lineage(source, stamp), self.lineage(target, stamp)
        common = next((frame for frame in above_source if frame in above_target), None)
        if common is None:
            raise NoTransformError(f"tf does not connect '{source}' to '{target}'")

        def climb(frames: list[str]) -> Matrix:
            matrix = np.eye(4)
            for child in frames[: frames.index(common)]:
                link = self._links[child]
                step = link.at(stamp, extrapolate)
                if step is None:
                    raise NoTransformError(
                        f"tf from '{source}' to '{target}' is not known at {stamp:.3f} s: the "
                        f"newest pose of '{child}' is stamped {link.stamps[-1]:.3f} s",
                        link.stamps[-1],
                    )
                matrix = step @ matrix
            return matrix

        up = climb(above_source)
        return up if common == target else np.asarray(np.linalg.solve(climb(above_target), up))
