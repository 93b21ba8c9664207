"""Places that give a false point now and then: a buoy, a railing, a poster of a person."""

import math

import numpy as np

from dep_ros.inference.records import Floats

_REMEMBERED = 100  # scans
_FRESH = 4  # the last scans' points may be those of an object that is about to be found
_LEAST_SCANS = 20  # so that the first few points don't seem to come every time
_IN_RUNS = 2.0  # such points come in runs, within which they are denser than on average
_MOST_OFTEN = 0.3  # points a scan
# A place that gave points in most of the recent scans holds an object, whatever it gave before.
_RECENT, _FLICKERING, _STEADY = 20, 13, 17
_NEAR = 2.0  # noise deviations
_MOST_POINTS = 500  # with more, clutter is too dense for single places to stand out
_MOST_A_SCAN = 100
# In a crowd the stray points are people's. That is so many owned points a scan in a square so wide.
_CROWD, _SQUARE = 4.0, 30.0  # noise deviations


class Haunts:
    """A kernel density of the points that no track owned, for a sensor with few of them."""

    def __init__(self, noise_std: float) -> None:
        self._noise_std, self._variance = noise_std, noise_std**2
        self._seen = np.zeros((0, 4))  # rows of x, y, age in scans, and 1 for a false point
        self._scans = 0

    def learn(self, points: Floats, owned: Floats) -> None:
        """Take in a scan's points, and the chance that each was a track's."""
        self._scans += 1
        self._seen[:, 2] += 1
        kept = self._seen[:, 2] < np.where(self._seen[:, 3], _REMEMBERED, _RECENT)
        new = np.column_stack([points[:, :2], np.zeros(len(points)), owned < 0.5])
        self._seen = np.concatenate([self._seen[kept], new[:_MOST_A_SCAN]])

    def density(self, points: Floats) -> Floats | None:
        """Of false points at each of these, a m² a scan; or None if nothing is known."""
        x, y, ages, false = self._seen.T
        if not (0 < len(points) <= _MOST_A_SCAN and 0 < false.sum() <= _MOST_POINTS):
            return None
        squares = np.maximum(np.ptp(self._seen[:, :2], axis=0) / (_SQUARE * self._noise_std), 1.0)
        if np.sum(1.0 - false) > _CROWD * min(self._scans, _RECENT) * squares.prod():
            return None
        distances = ((points[:, :1] - x) ** 2 + (points[:, 1:2] - y) ** 2) / self._variance
        hit = np.zeros((len(points), _REMEMBERED + 1), bool)
        rows, columns = np.nonzero(distances < _NEAR**2)
        hit[rows, ages[columns].astype(int)] = True
        # A run of points that has lasted until now says nothing against the next.
        counted = false * (ages >= np.maximum(hit.argmin(axis=1), _FRESH)[:, None])
        exposure = min(max(self._scans - _FRESH, _LEAST_SCANS), _REMEMBERED)
        rates = _IN_RUNS * (counted * np.exp(-0.5 * distances)).sum(axis=1) / exposure
        flickers = np.interp(hit[:, :_RECENT].sum(axis=1), (_FLICKERING, _STEADY), (1.0, 0.0))
        return np.asarray(flickers * np.minimum(rates, _MOST_OFTEN) / (math.tau * self._variance))
