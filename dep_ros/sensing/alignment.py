"""Corrects a sensor's pose, by laying each scan on the fixed things that it has seen.

Odometry drifts and lags, localisation jumps and mounts get knocked. Each would smear the walls into
tracks, so the background has a frame of its own, in which they stand still.
"""

import math

import numpy as np

from dep_ros.sensing.cells import Mask
from dep_ros.sensing.poses import Matrix
from dep_ros.sensing.registration import CELLS, Floats, Place, add_landmarks, outline, register

_STILL = 0.02  # m, and a tenth of that in radians
_MEMORY = 100  # scans for which a moving sensor keeps a landmark that it doesn't see
_FEWEST_MATCHES = 15
# A correction must add this share to the matches, so that good poses are left as they are.
_GAIN, _GAIN_IF_MOUNTED, _GAIN_OF_A_LEAP = 0.015, 0.15, 0.15
_POOR = 0.85  # of the usual share of matches; below it, a wider search is made
_TURNS = np.radians([4, -4, 9, -9, 15, -15, 22, -22, 30, -30]).tolist()
_SEARCH_EVERY = 5  # scans, once searching has failed: a bus may be in the way
# A still sensor checks only a sample of most scans, and learns nothing from them.
_SETTLED, _SAMPLE = 10, 80
_NARROWEST_SCENE = 3.5  # cells; one vehicle that drives off is not a knock
_CONTRADICTED = 0.25  # share of the background that one scan sees through
_FEWEST_DIRECTIONS = 6  # of ten degrees each


def is_contradiction(gone: Floats, of: int) -> bool:
    """Whether so much background has gone at once, at these offsets, that the sensor has moved."""
    if len(gone) <= _CONTRADICTED * of:
        return False
    return (
        len(np.unique(np.degrees(np.arctan2(gone[:, 1], gone[:, 0])) // 10)) >= _FEWEST_DIRECTIONS
    )


class Alignment:
    """Where one sensor is in its background's frame."""

    def __init__(self, size: float) -> None:
        self.place: Place = (0.0, 0.0, 0.0)
        self.mounted = True  # its given pose has never changed
        self.moved = True  # since the last scan, by its pose or by its view
        self.change = 0.0, 0.0  # the latest scan's correction, in metres and radians
        self.is_calm = False  # it stands still, and a sample of its scan matched
        self._size = size
        self._given: Place = self.place
        self._had_it_stayed: Place = self.place
        self._rest: Matrix | None = None
        self._last_pose: Matrix | None = None
        self._rows = np.empty((0, 5))
        self._scans = 0
        self._clock = 1.0  # counts the scans on the move
        self.forget()

    @property
    def correction(self) -> Place:
        """From the shared frame to the background's: turn about the origin, then shift."""
        (x, y, yaw), (given_x, given_y, _) = self.place, self._given
        cos, sin = math.cos(yaw), math.sin(yaw)
        return x - cos * given_x + sin * given_y, y - sin * given_x - cos * given_y, yaw

    def forget(self) -> None:
        """Drop the landmarks."""
        self._grid = np.zeros((CELLS, CELLS, 3))
        self._usual = 0.0
        self._next_search = 0

    def follow(self, pose: Matrix) -> None:
        """Go by the given pose, which is all that is known before the scan is seen."""
        if pose is self._last_pose:  # a mounted sensor is given the same matrix every time
            self.moved, self.change, self._had_it_stayed = False, (0.0, 0.0), self.place
            return
        self._last_pose = pose
        if self._rest is not None:
            change = np.abs(pose - self._rest)
            self.moved = bool(change[:3, 3].max() > _STILL or change[:3, :3].max() > _STILL / 10)
            self.mounted &= not self.moved
        if self.moved:
            self._rest, self._clock = pose, self._clock + 1
        # Any axis that is nearly level shows the heading, even that of a camera's optical frame.
        axis = int(abs(pose[2, 0]) > 0.8)
        given = float(pose[0, 3]), float(pose[1, 3]), math.atan2(pose[1, axis], pose[0, axis])
        (x, y, yaw), dx, dy = self.place, given[0] - self._given[0], given[1] - self._given[1]
        self._had_it_stayed = x, y, yaw - math.remainder(given[2] - self._given[2], math.tau)
        cos, sin = math.cos(yaw), math.sin(yaw)
        self.place, self._given = (x + cos * dx - sin * dy, y + sin * dx + cos * dy, yaw), given
        self.change = 0.0, 0.0

    def correct(self, x: Floats, y: Floats) -> None:
        """Mend `place` by a scan's returns: offsets from the sensor, in order of bearing."""
        self._scans += 1
        rows = self._rows = outline(x, y, self._size)
        guess = best = self.place
        self.is_calm = False
        if not self.moved and self._scans > _SETTLED and self._scans % _SETTLED:
            self._rows = rows[:: len(rows) // _SAMPLE + 1].copy()
            if self._register(guess, refine=False)[1].sum() > _POOR * self._usual * len(self._rows):
                self._rows, self.is_calm = rows[:0], True
                return
            self._rows = rows
        score = first_score = float(self._register(guess, refine=False)[1].sum())
        poor, gain = _POOR * self._usual * len(rows), _GAIN_IF_MOUNTED if self.mounted else _GAIN
        searching = self._scans >= self._next_search
        if self._scans > 1 and (not self.mounted or (searching and (score < poor or not poor))):
            best, score = self._better(guess, best, score, gain)
            if score < poor and searching:
                leaps = [self._had_it_stayed, *((*guess[:2], guess[2] + turn) for turn in _TURNS)]
                needed = score * (1 + _GAIN_OF_A_LEAP)
                for leap in leaps:
                    best, score = self._better(
                        leap, best, score, max(needed / max(score, 1) - 1, 0)
                    )
                self._next_search = self._scans + (_SEARCH_EVERY if score < poor else 0)
        if score > first_score:
            self.place, self.moved = best, True
            self.change = math.dist(best[:2], guess[:2]), abs(best[2] - guess[2])
        if len(rows):
            self._usual += (score / len(rows) - self._usual) * max(
                0.05, 1 / max(self._scans - 1, 1)
            )

    def learn(self, fixed: Mask) -> None:
        """Take as landmarks those of the last scan's returns that are background."""
        if not len(self._rows):
            return
        rows = self._rows[fixed[self._rows[:, 4].astype(int)]]
        add_landmarks(self._grid, rows, self.place, self._size, self._since, self._clock)

    @property
    def _since(self) -> float:
        return max(self._clock - _MEMORY, 0.0)

    def _register(self, guess: Place, refine: bool) -> tuple[Place, Floats]:
        return register(self._grid, self._rows, guess, self._size, self._since, refine)

    def _better(self, guess: Place, best: Place, score: float, gain: float) -> tuple[Place, float]:
        """What ICP makes of the guess, if that beats the best so far by enough."""
        place, matches = self._register(guess, refine=True)
        total = float(matches.sum())
        if total < max(score * (1 + gain), _FEWEST_MATCHES):
            return best, score
        if self.mounted:
            spread = np.linalg.eigvalsh(np.cov(self._rows[:, :2].T, aweights=matches))[0]
            if total < len(matches) / 2 or spread < (_NARROWEST_SCENE * self._size) ** 2:
                return best, score
        return place, total
