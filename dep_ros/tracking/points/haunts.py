"""Places that give a false point now and then: a buoy, a railing, a poster of a person."""

import math

import numpy as np

from dep_ros.inference.records import Floats

_REMEMBERED = 100  # scans
_FRESH = 4  # the last scans' points may be those of an object that is about to be found
_LEAST_SCANS = 20  # so that the first few points don't seem to come every time
_IN_RUNS = 2.0  # such points come in runs, within which they are denser than on average
_MOST_OFTEN = 0.3  # points a scan. A place that gives more holds an object, and it must be found.
_MOST_POINTS = 500  # with more, clutter is too dense for single places to stand out
_MOST_ASKED = 200  # points a scan


class Haunts:
    """A kernel density of the points that no track owned, for a sensor with few of them."""

    def __init__(self, noise_std: float) -> None:
        self._variance = noise_std**2
        self._false = np.zeros((0, 3))  # rows of x, y and the scan's number
        self._scans = 0

    def learn(self, points: Floats, owned: Floats) -> None:
        """Take in a scan's points, and the chance that each was a track's."""
        self._scans += 1
        new = points[owned < 0.5, :2][:_MOST_POINTS]
        kept = self._false[self._false[:, 2] > self._scans - _REMEMBERED]
        self._false = np.concatenate([kept, np.column_stack([new, np.full(len(new), self._scans)])])

    def density(self, points: Floats) -> Floats | None:
        """Of false points at each of these, a m² a scan; or None if nothing is known."""
        if not (0 < len(points) <= _MOST_ASKED and 0 < len(self._false) <= _MOST_POINTS):
            return None
        x, y, scans = self._false.T
        distances = ((points[:, :1] - x) ** 2 + (points[:, 1:2] - y) ** 2) / self._variance
        # A run of points that has lasted until now says nothing against the next.
        ages = (self._scans - scans).astype(int)
        hit = np.zeros((len(points), _REMEMBERED + 1), bool)
        rows, columns = np.nonzero(distances < 9.0)
        hit[rows, ages[columns]] = True
        counted = ages >= np.maximum(hit.argmin(axis=1), _FRESH)[:, None]
        exposure = min(max(self._scans - _FRESH, _LEAST_SCANS), _REMEMBERED)
        rates = _IN_RUNS * (counted * np.exp(-0.5 * distances)).sum(axis=1) / exposure
        return np.asarray(np.minimum(rates, _MOST_OFTEN) / (math.tau * self._variance))
