"""Follows doubtful returns from scan to scan, to tell what moves from what only glints."""

import numpy as np
from numpy.typing import NDArray

from dep_ros.sensing.cells import Keys, Points, around, beside, cell_keys, group
from dep_ros.sensing.views import View

# In units of noise_std.
_LINK = 2.0  # a return continues a recent one in its cell of this size, or the next
_SHIFT = 0.5
_DEPARTURE = 3.0
_LONGEST_BODY = 5.0

_LONGEST_GAP = 0.35  # s; a small, far object is missed in some scans
_VACANT_SCANS = 3

_TRAIL = np.dtype(
    [
        ("point", np.float64, (2,)),
        ("start", np.float64, (2,)),
        ("since", np.float64),
        ("seen", np.float64),
        ("returns", np.int32),  # when last seen
        ("vacant", np.int32),  # scans on end that showed its start empty
        ("shifted", np.bool_),  # a little
        ("departed", np.bool_),  # for certain
    ],
    align=True,
)


class Trails:
    """Chains of returns, each with where and when it began."""

    def __init__(self, noise_std: float) -> None:
        self._noise_std = noise_std
        self._keys: Keys = np.empty(0, np.int64)
        self._trails = np.empty(0, _TRAIL)

    def follow(self, points: Points, returns: NDArray[np.int32], view: View) -> NDArray[np.void]:
        """The trail of each point, which stands for so many of the view's returns."""
        keys, centres, places = group(points, _LINK * self._noise_std)
        trails = self._continue(keys, centres, view.time)
        trails["point"], trails["seen"] = centres, view.time
        trails["returns"] = np.bincount(places, returns)

        starts = trails["start"]
        vacant = view.shows_empty(cell_keys(starts, view.cell_size), starts)
        trails["vacant"] = (trails["vacant"] + 1) * vacant
        distance = np.hypot(*(centres - starts).T) / self._noise_std
        trails["shifted"] = distance > _SHIFT
        trails["departed"] |= (distance > _DEPARTURE) & (trails["vacant"] >= _VACANT_SCANS)
        # A wall that comes into view spreads while its start stays occupied. It starts anew.
        spread = (distance > _LONGEST_BODY) & ~vacant
        starts[spread] = centres[spread]

        missed = (self._trails["seen"] > view.time - _LONGEST_GAP) & ~beside(self._keys, keys)
        kept = np.concatenate([keys, self._keys[missed]])
        order = np.argsort(kept)
        self._keys = kept[order]
        self._trails = np.concatenate([trails, self._trails.compress(missed)]).take(order)
        return trails.take(places)

    def _continue(self, keys: Keys, centres: Points, time: float) -> NDArray[np.void]:
        """For each cell, the nearest trail around it, or a new one."""
        trails = np.zeros(len(keys), _TRAIL)
        trails["start"], trails["since"] = centres, time
        if len(self._keys):
            wanted = around(keys)
            rows = np.searchsorted(self._keys, wanted).clip(max=len(self._keys) - 1)
            gaps = np.square(self._trails["point"][rows] - centres[:, None]).sum(axis=2)
            gaps[self._keys[rows] != wanted] = np.inf
            linked = np.isfinite(gaps.min(axis=1))
            trails[linked] = self._trails.take(rows[linked, gaps[linked].argmin(axis=1)])
        return trails
