"""Learns which returns come from fixed things.

A return is foreground if it lies in space that earlier scans saw through: something has moved
there. What is first seen, at the start or round a corner, is taken to be fixed until it leaves.
The cells are in the shared frame, so the sensor may move.
"""

import math

import numpy as np

from dep_ros.limits import MAX_BACKGROUND_CELLS
from dep_ros.sensing.cells import Keys, Mask, Points, beside, group
from dep_ros.sensing.movers import Movers
from dep_ros.sensing.views import PastViews, View
from dep_ros.tracking.scan import Coverage

# Times are in seconds of scanning, to which one scan adds at most _LONGEST_TICK.
_LONGEST_TICK = 0.25
_SETTLE = 1.0  # occupied for this long, a doubtful cell is fixed
_STAY = 180.0  # and for this long, any cell is: a chair that was moved
_VACATE = 1.0  # seen through for this long, a cell is free again
_FLICKER_MEMORY = 30.0
_FLICKER_BLINKS = 2.5  # returns out of nowhere, within that memory, that mark a flickering edge

_CELL = np.dtype(
    [
        ("point", np.float64, (2,)),  # the latest return
        ("last_hit", np.float64),
        ("occupied", np.float32),
        ("empty", np.float32),  # seen through since the last hit
        ("blinks", np.float32),
        ("was_free", np.bool_),  # before its first hit
        ("visited", np.bool_),  # by a track that came from elsewhere
        ("fixed", np.bool_),
    ],
    align=True,
)


class Background:
    """One sensor's map of fixed things, as a table of the cells that have given returns."""

    def __init__(self, noise_std: float) -> None:
        self.movers = Movers(noise_std)
        self._noise_std = noise_std
        self._keys: Keys = np.empty(0, np.int64)
        self._cells = np.empty(0, _CELL)
        self._past = PastViews()
        self._previous: View | None = None
        self._stamp = math.inf
        self._time = 0.0

    def __len__(self) -> int:
        return len(self._keys)

    def foreground(self, stamp: float, points: Points, coverage: Coverage) -> Mask:
        """Learn from a scan, and tell which of its points are not background."""
        tick = min(max(stamp - self._stamp, 0.0), _LONGEST_TICK)
        self._stamp = stamp
        self._time += tick
        keys, centres, places = group(points, self._noise_std / 2)
        view = View(self._time, keys, coverage, margin=self._noise_std)
        rows = self._rows_of(keys, centres)
        shown = self._learn_hits(rows, keys, centres, stamp, tick)
        self._learn_absences(view, tick)
        self._past.add(view)
        self._previous = view
        return shown[places]

    def _rows_of(self, keys: Keys, centres: Points) -> Keys:
        """Find these cells in the table, adding those that are new."""
        rows = np.searchsorted(self._keys, keys)
        new = self._keys.take(rows, mode="clip") != keys if len(self) else np.ones(len(keys), bool)
        if new.any():
            cells = np.zeros(np.count_nonzero(new), _CELL)
            cells["was_free"] = self._past.showed_empty(keys[new], centres[new])
            self._keys = np.insert(self._keys, rows[new], keys[new])
            self._cells = np.insert(self._cells, rows[new], cells)
        return np.searchsorted(self._keys, keys)

    def _learn_hits(
        self, rows: Keys, keys: Keys, centres: Points, stamp: float, tick: float
    ) -> Mask:
        cells = self._cells.take(rows)
        by_fixed = beside(keys, self._keys[self._cells["fixed"]])
        travelled, moving = self.movers.near(stamp, centres)
        cells["visited"] |= travelled & cells["was_free"]
        cells["blinks"] *= np.exp((cells["last_hit"] - self._time) / _FLICKER_MEMORY)
        if self._previous is not None:
            cells["blinks"] += self._previous.shows_empty(keys, centres) & ~travelled
        cells["occupied"] += tick
        cells["point"], cells["last_hit"], cells["empty"] = centres, self._time, 0.0

        trusted = cells["visited"] | (cells["was_free"] & ~by_fixed)
        cells["fixed"] |= cells["occupied"] >= np.where(trusted, _STAY, _SETTLE)
        cells["fixed"] |= ~cells["was_free"] & ~moving
        cells["fixed"] |= cells["blinks"] >= _FLICKER_BLINKS
        self._cells[rows] = cells
        return ~cells["fixed"] & ~by_fixed

    def _learn_absences(self, view: View, tick: float) -> None:
        cells = self._cells
        empty = view.shows_empty(self._keys, cells["point"])
        cells["empty"] += tick * empty
        flickers = cells["blinks"] >= _FLICKER_BLINKS
        left = cells["empty"] >= np.where(flickers, _FLICKER_MEMORY, _VACATE)
        cells["was_free"] |= left
        for name in ("fixed", "visited", "occupied"):
            cells[name][left] = 0

        keep = cells["empty"] < _FLICKER_MEMORY
        if len(cells) > MAX_BACKGROUND_CELLS:
            keep[np.argsort(cells["last_hit"])[: -MAX_BACKGROUND_CELLS * 3 // 4]] = False
        if not keep.all():
            self._keys, self._cells = self._keys[keep], cells[keep]
