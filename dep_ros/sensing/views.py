"""What past scans showed to be empty."""

import math
from collections import deque

import numpy as np

from dep_ros.sensing.cells import Keys, Mask, Points, beside
from dep_ros.sensing.projection import covers, polar
from dep_ros.tracking.scan import Coverage

# A few views are kept at each of these spacings, in seconds: dense lately, sparse long ago.
_SPACINGS = (0.2, 1.0, 4.0, 16.0, 64.0)
_VIEWS_A_SPACING = 4


class View:
    """One scan, as evidence of empty space."""

    def __init__(self, time: float, keys: Keys, coverage: Coverage, margin: float) -> None:
        self.time = time
        self.keys = keys
        self.coverage = coverage
        self._reach = None
        if (clear := coverage.clear_ranges) is not None:
            # A beam that grazes an edge proves nothing, so its neighbours must pass too.
            closed = coverage.span > math.tau - 0.1
            padded = np.pad(clear, 1, "wrap") if closed else np.pad(clear, 1)
            nearest = np.minimum(np.minimum(padded[:-2], padded[2:]), clear)
            self._reach = np.minimum(nearest, coverage.max_range) - margin

    def shows_empty(self, keys: Keys, points: Points) -> Mask:
        """Which of these cells, each given with a point in it, the scan saw clear through."""
        empty = covers(self.coverage, points)
        if self._reach is not None:
            ranges, turns = polar(self.coverage, points)
            slices = (turns * (len(self._reach) / self.coverage.span)).astype(int)
            empty &= ranges < self._reach.take(slices, mode="clip")
        empty[empty] = ~beside(keys[empty], self.keys)
        return empty


class PastViews:
    """A bounded sample of the last few minutes' views."""

    def __init__(self) -> None:
        self._levels = [deque[View](maxlen=_VIEWS_A_SPACING) for _ in _SPACINGS]

    def add(self, view: View) -> None:
        """Keep the view wherever one is due."""
        for spacing, level in zip(_SPACINGS, self._levels, strict=True):
            if not level or view.time - level[-1].time >= spacing * 0.99:
                level.append(view)

    def showed_empty(self, keys: Keys, points: Points) -> Mask:
        """Which cells were empty in two views, since one may have been a dropout."""
        votes = np.zeros(len(keys), int)
        views = dict.fromkeys(view for level in self._levels for view in level)
        for view in views:
            open_ = np.flatnonzero(votes < 2)
            if not len(open_):
                break
            votes[open_] += view.shows_empty(keys[open_], points[open_])
        return votes >= 2
