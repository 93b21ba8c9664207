"""Says when a sensor's scans can't be trusted, with the likely cause and its cure."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.base.health import Health
from dep_ros.config.sensor import Sensor
from dep_ros.sensing.alignment import Alignment
from dep_ros.sensing.cells import Points
from dep_ros.tracking.scan import Coverage, polar

_BLIND = 3.0  # s
_COVER = 0.3  # m; returns this near are from whatever covers the sensor
_JUMP = 0.25, math.radians(2.5)  # a correction of a moving sensor that is worth a warning
_KNOCKS_OF_A_MOVER = 8  # a mounted sensor that is corrected this often is not mounted
_CALM = 5.0  # s after which a knock is a new one
_CROWDED = 0.6  # share of a scan's directions that end on something moving
_CROWDED_FOR = 3.0  # s
_FEWEST_DIRECTIONS = 90
_RAIN, _RAINY_FOR = 0.015, 2.0  # share of the returns, above the usual; s
_USUAL_RISE = 0.001  # a scan
_MANY_TRACKS = 12
_GROUNDLESS = 1.0  # s
_FARTHEST = 300.0  # m, for most of a lidar's returns


class Watch:
    """One sensor's warnings, and the little history that they need."""

    def __init__(self, sensor: Sensor, health: Health) -> None:
        self._health, self._topic = health, sensor.topic
        self._unit = max(sensor.noise_std, 1.0)  # who tracks ships may see far
        self._last_return = self._last_clear = self._last_ground = math.inf
        self._last_dry: float | None = None
        self._usual_strays = 0.0
        self._last_knock, self._knocks = -math.inf, 0

    def returns(self, stamp: float, ranges: NDArray[np.floating[Any]]) -> bool:
        """Take a sample of a lidar's or a laser's ranges, and say whether any is usable."""
        longest = ranges.max(initial=0)
        self._last_return = stamp if longest > _COVER else min(self._last_return, stamp)
        if stamp - self._last_return > _BLIND:
            self._health.warn(
                "blind sensor",
                f"{self._topic} sees nothing, and may be blinded: it has had no usable return for "
                f"{stamp - self._last_return:.0f} s. Unless it faces open space, check its driver, "
                "and that it is not covered.",
            )
        if longest > _FARTHEST * self._unit and (fault := implausible_scale(ranges)):
            self._health.warn("implausible scale", f"{self._topic}: {fault}.")
        return bool(longest > _COVER)

    def strays(self, stamp: float, share: float, dry: float) -> None:
        """Take the share of a scan's returns that were on no surface, and the most when `dry`."""
        if self._last_dry is None:
            self._last_dry, self._usual_strays = stamp, dry
        if share < self._usual_strays + _RAIN:
            self._last_dry = stamp
            self._usual_strays = min(self._usual_strays + _USUAL_RISE, share)
        elif stamp - self._last_dry > _RAINY_FOR:
            self._health.warn(
                "sudden clutter",
                f"{self._topic} has sudden clutter: {share:.0%} of its returns are on no surface, "
                "as in rain, snow or dust. They are dropped, but small and far objects may be "
                "found late. If the air is clear, clean its window.",
            )

    def ground(self, stamp: float, found: bool) -> None:
        """Take whether a 3-D cloud showed its ground."""
        self._last_ground = stamp if found else min(self._last_ground, stamp)
        if stamp - self._last_ground > _GROUNDLESS and "no ground" not in self._health.warnings:
            self._health.warn(
                "no ground",
                f"{self._topic} shows no ground, so heights are taken from a level floor under its "
                "lowest points, and may be wrong. If the ground is in its view, check the roll and "
                "pitch of its pose, and give the cloud uncropped.",
            )

    def no_origin(self) -> None:
        """A cloud came in the shared frame, with nothing to say where it was seen from."""
        if "no origin" not in self._health.warnings:
            self._health.warn(
                "no origin",
                f"{self._topic} comes in the shared frame, so its rays are taken to start at that "
                "frame's origin. Give the sensor a `pose` or a `pose_topic` to say where it is.",
            )

    def alignment(self, stamp: float, alignment: Alignment) -> None:
        """Take the outcome of a scan's pose correction."""
        metres, radians = alignment.change
        if alignment.mounted and (metres or radians):
            self.knock(
                stamp, f"turned by {math.degrees(radians):.1f}° and shifted by {metres:.2f} m"
            )
        elif metres > _JUMP[0] or radians > _JUMP[1]:
            self._health.warn(
                "pose jump",
                f"The pose of {self._topic} jumped by {metres:.2f} m and "
                f"{math.degrees(radians):.1f}° against what it sees, at {stamp:.1f} s. Its "
                "background was moved to match, but its tracks jump with the pose. If localisation "
                "does this, track in `odom`. If it happens in turns, its stamps and its poses' "
                "disagree: mend the driver, or set `clock_offset`.",
            )

    def knock(self, stamp: float, how: str) -> None:
        """A sensor whose pose never changes has moved."""
        fresh = abs(stamp - self._last_knock) > _CALM
        self._last_knock, self._knocks = stamp, 1 if fresh else self._knocks + 1
        if fresh:
            self._health.disturbances += 1
            self._health.warn(
                "knocked sensor",
                f"{self._topic} was knocked or moved at {stamp:.1f} s: its pose {how}. Its scans "
                "are corrected until the node restarts. Fasten its mount, and measure its pose "
                "again, or run `dep-ros calibrate`.",
            )
        elif self._knocks == _KNOCKS_OF_A_MOVER:
            self._health.warn(
                "moving sensor",
                f"{self._topic} keeps moving, but its pose never changes, so it is followed by its "
                "own scans, which drift. Publish its pose on tf, or give it a `pose_topic`.",
            )

    def mismatch(self, stamp: float) -> None:
        """The background no longer fits, and no correction of the pose makes it."""
        self._health.disturbances += 1
        self._health.warn(
            "background mismatch",
            f"The background of {self._topic} stopped matching at {stamp:.1f} s, and is being "
            "learned again, so what stands still now is missed until it moves. The sensor was "
            "knocked, or moves in a way that its pose doesn't show. Check its mount and its tf.",
        )

    def foreground(self, stamp: float, moving: int, directions: int) -> None:
        """Take how many of a scan's directions gave a return, and how many a moving one."""
        crowded = directions >= _FEWEST_DIRECTIONS and moving > _CROWDED * directions
        if self._stays_crowded(stamp, crowded):
            self._health.warn(
                "all moving",
                f"Most of what {self._topic} sees seems to move. Unless it is in a crowd, its "
                "tracks are on walls: check its pose, and that `frame` stands still.",
            )

    def unfiltered(self, stamp: float, points: Points, coverage: Coverage, tracks: int) -> None:
        """Take the scan of a lidar or a laser that keeps its background, and the node's tracks."""
        degrees = len(np.unique(np.degrees(polar(coverage, points)[1]).astype(int)))
        crowded = tracks >= _MANY_TRACKS and degrees > _CROWDED * math.degrees(
            min(coverage.span, math.pi)
        )
        if self._stays_crowded(stamp, crowded):
            self._health.warn(
                "tracks on background",
                f"{self._topic} has {tracks} tracks, on most of what it sees. Unless it is in a "
                "crowd, they are on walls or the ground: set `remove_background: true`.",
            )

    def _stays_crowded(self, stamp: float, crowded: bool) -> bool:
        self._last_clear = min(self._last_clear, stamp) if crowded else stamp
        return stamp - self._last_clear > _CROWDED_FOR


def implausible_scale(ranges: NDArray[np.floating[Any]]) -> str | None:
    """Why a lidar's or a laser's ranges can't be in metres, if so."""
    if 2 * np.count_nonzero(ranges > _FARTHEST) <= len(ranges):
        return None
    usual = float(np.median(ranges))
    unit = "millimetres" if usual > 5 * _FARTHEST else "millimetres or centimetres"
    return (
        f"its scale is implausible: half of its returns are over {usual:,.0f} m away. ROS uses "
        f"metres, and these look like {unit}. Set the driver's unit, or scale the points"
    )
