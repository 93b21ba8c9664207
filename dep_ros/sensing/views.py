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
_MARGIN = 2.0  # cells by which a beam must pass a point
_VOTES = 2  # views that must agree, since one may be a dropout


class View:
    """One scan, as evidence of empty space. `keys` are the cells in which it had returns."""

    def __init__(self, time: float, keys: Keys, cell_size: float, coverage: Coverage) -> None:
        self.time = time
        self.cell_size = cell_size
        self.origin = coverage.origin or (0.0, 0.0)
        self.has_beams = coverage.clear_ranges is not None
        self._keys = keys
        self._coverage = coverage
        self._clear = clear = coverage.clear_ranges
        if clear is not None:
            # A beam that grazes an edge proves nothing, so its neighbours must pass too.
            ends = (clear[-1:], clear[:1]) if coverage.span > math.tau - 0.1 else ([0.0], [0.0])
            padded = np.concatenate([ends[0], clear, ends[1]])
            self._clear = np.minimum(np.minimum(padded[:-2], padded[2:]), clear)

    def shows_empty(self, keys: Keys, points: Points) -> Mask:
        """Which of these cells, each given with a point in it, the scan saw clear through."""
        return self.judge(keys, points)[0]

    def judge(self, keys: Keys, points: Points) -> tuple[Mask, Mask]:
        """Which cells seemed empty, and which were proved so by a return from behind them."""
        coverage = self._coverage
        empty = covers(coverage, points)
        backed = np.ones(len(keys), bool)
        if self._clear is not None:
            ranges, turns = polar(coverage, points)
            slices = (turns * (len(self._clear) / coverage.span)).astype(int)
            clear = self._clear.take(slices, mode="clip")
            empty &= ranges < np.minimum(clear, coverage.max_range) - _MARGIN * self.cell_size
            backed = clear < math.inf
        empty[empty] = ~beside(keys[empty], self._keys)
        return empty, empty & backed


class PastViews:
    """A bounded sample of the last few minutes' views."""

    def __init__(self) -> None:
        self._levels = [deque[View](maxlen=_VIEWS_A_SPACING) for _ in _SPACINGS]

    def add(self, view: View) -> None:
        """Keep the view wherever one is due."""
        for spacing, level in zip(_SPACINGS, self._levels, strict=True):
            if not level or view.time - level[-1].time >= spacing * 0.99:
                level.append(view)

    def judge(self, keys: Keys, points: Points) -> tuple[Mask, Mask]:
        """Which cells have seemed empty, and which have been proved so."""
        votes = np.zeros((2, len(keys)), int)
        for view in dict.fromkeys(view for level in self._levels for view in level):
            undecided = np.flatnonzero(votes[1] < _VOTES)
            if not len(undecided):
                break
            votes[:, undecided] += view.judge(keys[undecided], points[undecided])
        return votes[0] >= _VOTES, votes[1] >= _VOTES

    def share_origin_with(self, view: View) -> bool:
        """Whether the sensor has stood where it is for the last several seconds."""
        lately = [other for level in self._levels[:3] for other in level]
        return all(math.dist(other.origin, view.origin) < view.cell_size for other in lately)
