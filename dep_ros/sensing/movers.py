"""Which tracks have really moved, so that the background may leave them alone."""

import numpy as np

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
        self._noise_std = noise_std
        self._starts: dict[int, Points | None] = {}  # None once the track has travelled
        self._time = 0.0
        self._travelled = np.empty((0, 4))

    def observe(self, estimate: Estimate) -> None:
        """Take a step's tracks."""
        starts = {}
        for track, position in zip(estimate.ids.tolist(), estimate.means[:, :2], strict=True):
            start = self._starts.get(track, position)
            left = start is None or np.hypot(*(position - start)) > _JOURNEY * self._noise_std
            starts[track] = None if left else start
        self._starts, self._time = starts, estimate.time
        self._travelled = estimate.means[[starts[i] is None for i in estimate.ids.tolist()]]

    def near(self, stamp: float, points: Points) -> tuple[Mask, Mask]:
        """Which points are by a track that has travelled, and which by one that still moves."""
        elapsed = stamp - self._time
        states = self._travelled if abs(elapsed) < _STALE else self._travelled[:0]
        size = _REACH * self._noise_std
        keys = cell_keys(points, size)
        tracks = cell_keys(states[:, :2] + elapsed * states[:, 2:], size)
        moving = np.hypot(states[:, 2], states[:, 3]) > _SPEED * self._noise_std
        return beside(keys, np.sort(tracks)), beside(keys, np.sort(tracks[moving]))
