"""A laser's way to a Sweep: correct its pose, and drop its own robot and the background."""

import math
from dataclasses import replace

import numpy as np

from dep_ros.config.sensor import Sensor
from dep_ros.sensing.alignment import Alignment
from dep_ros.sensing.background import Background
from dep_ros.sensing.cells import Mask, Points
from dep_ros.sensing.movers import Movers
from dep_ros.sensing.own_body import OwnBody
from dep_ros.sensing.poses import Matrix
from dep_ros.sensing.watch import Watch
from dep_ros.tracking.scan import Coverage

_SMALLEST_LANDMARK = 0.2  # m


class PlanarFrontEnd:
    """The stages of one sensor whose points lie in a plane, and all that they have learned."""

    def __init__(self, sensor: Sensor, watch: Watch, movers: Movers) -> None:
        self._noise_std, self._watch, self._movers = sensor.noise_std, watch, movers
        self._background = Background(sensor.noise_std, movers)
        self._alignment = Alignment(max(_SMALLEST_LANDMARK, sensor.noise_std / 4))
        self._body = OwnBody()

    def judge_detections(self, stamp: float, points: Points, coverage: Coverage) -> Mask:
        """Which of some points that trace no surfaces are foreground."""
        return self._background.foreground(stamp, points, coverage)

    def judge_returns(
        self, stamp: float, points: Points, coverage: Coverage, pose: Matrix
    ) -> tuple[Points, Coverage, Mask]:
        """A scanner's returns and coverage, mended if it was knocked, and which are foreground."""
        alignment = self._alignment
        alignment.follow(pose)
        offsets = np.zeros((3, len(points)), np.float32)
        offsets[:2] = (points - pose[:2, 3]).T
        outside = np.flatnonzero(~self._body.finds(offsets, pose[:3, :3], moved=alignment.moved))
        outside = outside[np.argsort(np.arctan2(offsets[1, outside], offsets[0, outside]))]
        points = points[outside]
        alignment.correct(*offsets[:2].take(outside, axis=1).astype(np.float64))
        self._watch.alignment(stamp, alignment)

        steadied = _moved(points, coverage, *alignment.correction)
        self._movers.drift = (0.0, 0.0, 0.0) if alignment.mounted else alignment.correction
        foreground = self._background.foreground(stamp, *steadied)
        if self._background.is_contradicted:
            self._watch.mismatch(stamp)
            self._background = Background(self._noise_std, self._movers)
            alignment.forget()
            foreground = self._background.foreground(stamp, *steadied)
        alignment.learn(self._background.fixed)
        self._watch.foreground(stamp, int(foreground.sum()), len(foreground))
        # A robot's tracks must agree with its own idea of where it is, however that drifts.
        return *(steadied if alignment.mounted else (points, coverage)), foreground


def _moved(
    points: Points, coverage: Coverage, x: float, y: float, yaw: float
) -> tuple[Points, Coverage]:
    if coverage.origin is None or x == y == yaw == 0:
        return points, coverage
    turn = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
    origin = tuple((coverage.origin @ turn + (x, y)).tolist())
    bearing = math.remainder(coverage.first_bearing + yaw, math.tau)
    return points @ turn + (x, y), replace(coverage, origin=origin, first_bearing=bearing)
