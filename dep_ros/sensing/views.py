"""What past scans showed to be empty."""

import math
from collections import deque
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from dep_ros.sensing.cells import Keys, Mask, Points, beside
from dep_ros.tracking.scan import Coverage, covers, polar

Ranges = NDArray[np.float64]

# A few views are kept at each of these spacings, in seconds: sparse long ago, dense lately.
_SPACINGS = (64.0, 16.0, 4.0, 1.0, 0.2)
_VIEWS_A_SPACING = 4
_MARGIN = 2.0  # cells by which a beam must pass a point
_SURE_RANGE = 0.8  # of the greatest
_VOTES = 2  # views that must agree, since one may be a dropout


class View:
    """One scan, as evidence of empty space. Its returns are `points`, in the cells `keys`."""

    def __init__(
        self, time: float, keys: Keys, points: Points, cell_size: float, coverage: Coverage
    ) -> None:
        self.time = time
        self.cell_size = cell_size
        self.origin = coverage.origin or (0.0, 0.0)
        self.has_beams = coverage.clear_ranges is not None
        self._keys = keys
        self._coverage = coverage
        if (clear := coverage.clear_ranges) is not None:
            # A 3-D lidar sees past its nearest return, but perhaps only over the top of things.
            nearest = clear.copy()
            ranges, slices = self._locate(points, len(clear))
            np.minimum.at(nearest, slices, ranges)
            margin = _MARGIN * cell_size
            self._seen_to = np.minimum(self._with_neighbours(clear), coverage.max_range) - margin
            self._proved_to = np.nan_to_num(self._with_neighbours(nearest), posinf=0.0) - margin

    def shows_empty(self, keys: Keys, points: Points) -> Mask:
        """Which of these cells, each given with a point in it, the scan saw clear through."""
        return self.judge(keys, points)[0]

    def judge(self, keys: Keys, points: Points) -> tuple[Mask, Mask]:
        """Which cells seemed empty, and which were proved so by a return from behind them."""
        empty = covers(self._coverage, points)
        proved = np.ones(len(keys), bool)
        if self.has_beams:
            ranges, slices = self._locate(points, len(self._seen_to))
            empty &= ranges < self._seen_to[slices]
            proved = ranges < self._proved_to[slices]
        empty[empty] = ~beside(keys[empty], self._keys)
        return empty, empty & proved

    def is_well_in_range(self, points: Points) -> Mask:
        """Which points are short of the range limit, near which walls fade in and out."""
        return polar(self._coverage, points)[0] < _SURE_RANGE * self._coverage.max_range

    def _locate(self, points: Points, count: int) -> tuple[Ranges, NDArray[np.intp]]:
        ranges, turns = polar(self._coverage, points)
        return ranges, np.minimum(turns * (count / self._coverage.span), count - 1).astype(np.intp)

    def _with_neighbours(self, ranges: Ranges) -> Ranges:
        """A beam that grazes an edge proves nothing, so its neighbours must pass too."""
        closed = self._coverage.span > math.tau - 0.1
        padded = np.concatenate([ranges[-1:], ranges, ranges[:1]] if closed else [[0], ranges, [0]])
        least: Ranges = np.minimum(np.minimum(padded[:-2], padded[2:]), ranges)
        return least


class PastViews:
    """A bounded sample of the last few minutes' views."""

    def __init__(self) -> None:
        self._levels = [deque[View](maxlen=_VIEWS_A_SPACING) for _ in _SPACINGS]

    def add(self, view: View) -> None:
        """Keep the view at the widest spacing for which one is due."""
        for spacing, level in zip(_SPACINGS, self._levels, strict=True):
            if not level or view.time - level[-1].time >= spacing * 0.99:
                level.append(view)
                return

    def judge(self, keys: Keys, points: Points) -> tuple[Mask, Mask]:
        """Which cells have seemed empty, and which have been proved so."""
        votes = np.zeros((2, len(keys)), int)
        for view in chain.from_iterable(self._levels):
            undecided = np.flatnonzero(votes[1] < _VOTES)
            if not len(undecided):
                break
            votes[:, undecided] += view.judge(keys[undecided], points[undecided])
        return votes[0] >= _VOTES, votes[1] >= _VOTES

    def share_origin_with(self, view: View) -> bool:
        """Whether the sensor has stood where it is for the last several seconds."""
        lately = chain.from_iterable(self._levels[2:])
        return all(math.dist(other.origin, view.origin) < view.cell_size for other in lately)
