"""Says when a sensor's scans can't be trusted, with the likely cause and its cure."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.base.health import Health
from dep_ros.config.sensor import Sensor
from dep_ros.sensing.alignment import Alignment
from dep_ros.sensing.movers import Movers

_BLIND = 3.0  # s
_JUMP = 0.25, math.radians(2.5)  # a correction of a moving sensor that is worth a warning
_KNOCKS_OF_A_MOVER = 8  # a mounted sensor that is corrected this often is not mounted
_CALM = 5.0  # s after which a knock is a new one
_CROWDED = 0.6  # share of a scan's directions that end on something moving
_CROWDED_FOR = 3.0  # s
_FEWEST_DIRECTIONS = 90
_FEWEST_SITTERS = 6
_GROUNDLESS = 1.0  # s
_FARTHEST = 300.0  # m, for most of a lidar's returns


class Watch:
    """One sensor's warnings, and the little history that they need."""

    def __init__(self, sensor: Sensor, health: Health) -> None:
        self._health, self._topic = health, sensor.topic
        self._unit = max(sensor.noise_std, 1.0)  # who tracks ships may see far
        self._last_return = self._last_clear = self._last_ground = math.inf
        self._last_knock, self._knocks = -math.inf, 0

    def returns(self, stamp: float, ranges: NDArray[np.floating[Any]]) -> None:
        """Take a sample of a lidar's or a laser's ranges."""
        self._last_return = stamp if len(ranges) else min(self._last_return, stamp)
        if stamp - self._last_return > _BLIND:
            self._health.warn(
                "blind sensor",
                f"{self._topic} sees nothing: it has given no usable return for "
                f"{stamp - self._last_return:.0f} s. Unless it faces open space, check its driver, "
                "and that it is not covered.",
            )
        if implausible_scale(ranges / self._unit) and (fault := implausible_scale(ranges)):
            self._health.warn("implausible scale", f"{self._topic}: {fault}.")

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
                f"{self._topic} was knocked or moved at {stamp:.1f} s: its view {how}. Its scans "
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
        self._last_clear = min(self._last_clear, stamp) if crowded else stamp
        if stamp - self._last_clear > _CROWDED_FOR:
            self._health.warn(
                "all moving",
                f"Most of what {self._topic} sees seems to move. Unless it is in a crowd, its "
                "tracks are on walls: check its pose, and that `frame` stands still.",
            )

    def tracks(self, movers: Movers) -> None:
        """Take the tracks of a lidar or a laser that keeps its background."""
        if movers.sitters >= max(_FEWEST_SITTERS, movers.count / 2):
            self._health.warn(
                "tracks on background",
                f"{movers.sitters} of {movers.count} tracks have never moved, so those of "
                f"{self._topic} may be on walls or the ground. Set `remove_background: true`.",
            )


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
