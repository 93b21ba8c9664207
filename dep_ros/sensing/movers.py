"""Which tracks have really moved, so that the background may leave them alone."""

import math

import numpy as np
from numpy.typing import NDArray

from dep_ros.sensing.cells import Mask, Points, beside, cell_keys
from dep_ros.tracking.estimate import Estimate

# In units of noise_std.
_JOURNEY = 5.0  # from where a track began; one that sits on furniture never gets this far
_REACH = 2.0  # a track claims its own cell of this size, and those around it
_SPEED = 2.0  # a second

_STALE = 5.0  # s


class Movers:
    """The latest tracks, and where each began."""

    def __init__(self, noise_std: float) -> None:
        self.drift = 0.0, 0.0, 0.0  # x, y and yaw, from the shared frame to the background's
        self._noise_std = noise_std
        self._starts: dict[int, list[float] | None] = {}  # None once the track has travelled
        self._time = 0.0
        self._travelled = np.empty((0, 7))  # x, y, vx, vy, yaw, length, width

    def observe(self, estimate: Estimate, correction: tuple[float, ...] | None = None) -> None:
        """Take a step's tracks. The tracker has moved our scans by `correction`, if by any."""
        states = np.zeros((len(estimate.ids), 7))
        states[:, :4], self._time = estimate.means, estimate.time
        if estimate.boxes is not None:
            np.copyto(states[:, 4:], estimate.boxes[:, :3], where=estimate.boxes[:, :3] > -math.inf)
        if correction is not None:
            x, y, yaw, seconds = correction
            states[:, :2] -= x, y
            _turn(states, -yaw)
            self._time -= seconds
        starts = {}
        for track, position in zip(estimate.ids.tolist(), states[:, :2].tolist(), strict=True):
            start = self._starts.get(track, position)
            left = start is None or math.dist(position, start) > _JOURNEY * self._noise_std
            starts[track] = None if left else start
        self._starts = starts
        self._travelled = states[[starts[i] is None for i in estimate.ids.tolist()]]

    def near(self, stamp: float, points: Points) -> tuple[Mask, Mask]:
        """Which points are by a track that has travelled, and which by one that still moves."""
        states = self._states_at(stamp)
        size = _REACH * self._noise_std
        keys, tracks = cell_keys(points, size), cell_keys(states[:, :2], size)
        moving = np.hypot(states[:, 2], states[:, 3]) > _SPEED * self._noise_std
        return beside(keys, np.sort(tracks)), beside(keys, np.sort(tracks[moving]))

    def footprints(self, stamp: float) -> NDArray[np.float64]:
        """Rows of x, y, cos yaw, sin yaw, half length and half width, for those that travelled."""
        states = self._states_at(stamp)
        footprints = np.empty((len(states), 6))
        footprints[:, :2] = states[:, :2]
        footprints[:, 2], footprints[:, 3] = np.cos(states[:, 4]), np.sin(states[:, 4])
        footprints[:, 4:] = states[:, 5:] / 2 + _REACH * self._noise_std
        return footprints

    def _states_at(self, stamp: float) -> NDArray[np.float64]:
        elapsed = stamp - self._time
        states = self._travelled[: None if abs(elapsed) < _STALE else 0].copy()
        states[:, :2] += elapsed * states[:, 2:4]
        if any(self.drift):
            _turn(states, self.drift[2])
            states[:, :2] += self.drift[:2]
        return states


def _turn(states: NDArray[np.float64], yaw: float) -> None:
    turn = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
    states[:, :2], states[:, 2:4] = states[:, :2] @ turn, states[:, 2:4] @ turn
    states[:, 4] += yaw
