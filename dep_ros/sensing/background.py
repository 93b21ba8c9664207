"""Learns which returns come from fixed things.

A return is foreground if it lies where earlier beams passed through to something behind: a thing
has moved there. Where they only met nothing, it may be a dark wall that answers now and then, and
a lone return may be a glint: these have to move or to last first. What is seen for the first time,
at the start or round a corner, is fixed until it leaves. The cells are in the shared frame, so the
sensor may move.
"""

import math

import numpy as np
from numpy.typing import NDArray

from dep_ros.base.limits import MAX_BACKGROUND_CELLS
from dep_ros.sensing.alignment import is_contradiction
from dep_ros.sensing.cells import Keys, Mask, Points, beside, cell_keys, group
from dep_ros.sensing.movers import Movers
from dep_ros.sensing.trails import Trails
from dep_ros.sensing.views import PastViews, View
from dep_ros.tracking.scan import Coverage

Cells = NDArray[np.void]

# Times are in seconds of scanning, to which one scan adds at most _LONGEST_TICK.
_LONGEST_TICK = 0.25
_YOUNG = 0.5  # a cell never seen empty may, for this long, hold something that moves
_SOLID = 2.0  # a doubtful return that lasts this long before a still sensor is a newcomer
_SETTLE = 2.5  # occupied for this long, a cell that is still doubtful is fixed
_STAY = 180.0  # and for this long, any cell is: a chair that was moved
_VACATE = 1.0  # seen through for this long, a cell is free again
_FLICKER_MEMORY = 30.0
_FLICKER_BLINKS = 2.5  # returns out of nowhere, within that memory, that mark a flickering edge
_FIRST_BLINK = 1.5
_COMPANY = 0.04  # of range
_MOST_COMPARED = 400
_SWAY = 4  # cells
_SWAY_IF_MOVING = 3  # much of what comes into view then does so beside something fixed
_BROAD = 3  # returns; fewer may be a reflection, or a beam that caught two things

_CELL = np.dtype(
    [
        ("point", np.float64, (2,)),  # the latest return
        ("last_hit", np.float64),
        ("returns", np.int32),  # in the latest scan that hit it
        ("occupied", np.float32),  # since it was last free
        ("empty", np.float32),  # seen through since the last hit
        ("blinks", np.float32),
        ("seemed_free", np.bool_),  # before it was occupied
        ("proved_free", np.bool_),
        ("newcomer", np.bool_),  # what occupies it came from elsewhere
        ("tracked", np.bool_),  # and a track came with it
        ("fixed", np.bool_),
    ],
    align=True,
)


class Background:
    """One sensor's map of fixed things, as a table of the cells that have given returns."""

    def __init__(self, noise_std: float, movers: Movers | None = None) -> None:
        self.fixed: Mask = np.empty(0, bool)  # which of the last scan's points are
        self.is_contradicted = False  # by the last scan
        self._movers = movers or Movers(noise_std)
        self._cell_size = noise_std / 2
        self._keys: Keys = np.empty(0, np.int64)
        self._cells = np.empty(0, _CELL)
        self._trails = Trails(noise_std)
        self._trails_in_shadow = Trails(noise_std)
        self._past = PastViews()
        self._previous: View | None = None
        self._walls = 0  # fixed cells that the scan before hit
        self._stamp = math.inf
        self._time = 0.0

    def __len__(self) -> int:
        return len(self._keys)

    def foreground(self, stamp: float, points: Points, coverage: Coverage) -> Mask:
        """Learn from a scan, and tell which of its points are not background."""
        tick = min(max(stamp - self._stamp, 0.0), _LONGEST_TICK)
        self._stamp = stamp
        self._time += tick
        keys, centres, places = group(points, self._cell_size)
        view = View(self._time, keys, centres, self._cell_size, coverage)

        rows = self._rows_of(keys)
        hits = self._cells.take(rows)
        hits["point"], hits["returns"] = centres, np.bincount(places, minlength=len(keys))
        shown = self._learn_hits(hits, keys, view, tick)
        self._cells.put(rows, hits)
        self._learn_absences(view, tick)
        self._past.add(view)
        self._walls = int(hits["fixed"].sum())
        self._previous, self.fixed = view, hits["fixed"][places]
        return shown[places]

    def _rows_of(self, keys: Keys) -> NDArray[np.intp]:
        """Find these cells in the table, adding those that are new."""
        rows = np.searchsorted(self._keys, keys)
        new = self._keys.take(rows, mode="clip") != keys if len(self) else np.ones(len(keys), bool)
        if new.any():
            self._keys = np.insert(self._keys, rows[new], keys[new])
            self._cells = np.insert(self._cells, rows[new], np.zeros(1, _CELL))
        return np.searchsorted(self._keys, keys)

    def _learn_hits(self, hits: Cells, keys: Keys, view: View, tick: float) -> Mask:
        """Update the cells that have a return, and tell which of them are foreground."""
        points, still = hits["point"], self._past.share_origin_with(view)
        self._judge_fresh(hits, keys)
        travelled, moving = self._movers.near(self._stamp, points)
        hits["tracked"] |= travelled & hits["seemed_free"]

        # What was never seen empty is fixed at once, and so is what keeps blinking.
        hits["blinks"] *= np.exp((hits["last_hit"] - self._time) / _FLICKER_MEMORY)
        if self._previous is not None:
            hits["blinks"] += self._previous.shows_empty(keys, points) & ~hits["tracked"]
        hits["fixed"] |= (~hits["seemed_free"] & ~moving) | (hits["blinks"] >= _FLICKER_BLINKS)

        # Of the rest, what is clear of fixed things shows once it moves, lasts or is tracked.
        shown = ~hits["fixed"] & ~beside(keys, self._keys[self._cells["fixed"]])
        clear = hits.compress(shown)
        trails = self._trails.follow(clear["point"], clear["returns"], view)
        # What appears right by the background may be a twig of it, and has to get away first.
        size = (_SWAY if still else _SWAY_IF_MOVING) * self._cell_size
        there = self._cells["last_hit"] > self._time - _YOUNG
        there |= self._cells["blinks"] >= _FIRST_BLINK
        fixed = np.sort(cell_keys(self._cells["point"][self._cells["fixed"] & there], size))
        apart = ~beside(cell_keys(trails["start"], size), fixed) | trails["departed"]
        broad = (trails["returns"] >= _BROAD) | _are_in_company(clear["point"], view)
        hits["newcomer"][shown] |= _are_newcomers(clear, trails, broad, view, still) & apart
        # Against open sky nothing is proved, and a car is too fast for a trail.
        sudden = clear["seemed_free"] & (clear["blinks"] < _FIRST_BLINK) & broad & apart & still
        sudden &= view.is_well_in_range(clear["point"]) & view.has_beams
        kept = (hits["newcomer"] | hits["tracked"] | moving)[shown]
        shown[shown] = trails["departed"] | sudden | kept
        shown |= hits["newcomer"] & hits["tracked"] & ~hits["fixed"]

        # Someone who walks straight away stays in their own shadow, where nothing was ever seen.
        young = ~hits["seemed_free"] & (hits["occupied"] < _YOUNG)
        trails = self._trails_in_shadow.follow(points[young], hits["returns"][young], view)
        shown[young] |= trails["departed"] & (trails["returns"] >= _BROAD)

        hits["occupied"] += tick
        hits["last_hit"], hits["empty"] = self._time, 0.0
        patience = np.where(hits["newcomer"] | hits["tracked"], _STAY, _SETTLE)
        hits["fixed"] |= hits["occupied"] >= patience
        return np.asarray(shown)

    def _judge_fresh(self, hits: Cells, keys: Keys) -> None:
        """Ask the past views about the cells that were not occupied until now."""
        fresh = (hits["occupied"] == 0) & ~hits["fixed"]
        seemed, proved = self._past.judge(keys[fresh], hits["point"][fresh])
        # Someone who has long stood here sways into space that they hid from every view kept.
        seemed |= beside(keys[fresh], keys[hits["newcomer"] & (hits["occupied"] > _SETTLE)])
        hits["seemed_free"][fresh], hits["proved_free"][fresh] = seemed, proved

    def _learn_absences(self, view: View, tick: float) -> None:
        cells = self._cells
        empty, proved = view.judge(self._keys, cells["point"])
        cells["empty"] += tick * empty
        if self._previous is not None and view.has_beams:
            walls = cells["fixed"] & (cells["last_hit"] >= self._previous.time)
            gone = cells["point"][walls & proved] - view.origin
            self.is_contradicted = is_contradiction(gone, self._walls)
        left = (cells["empty"] >= _VACATE) & (cells["blinks"] < _FLICKER_BLINKS)
        for name in ("fixed", "newcomer", "tracked", "occupied"):
            cells[name][left] = 0

        keep = cells["empty"] < _FLICKER_MEMORY
        if len(cells) > MAX_BACKGROUND_CELLS:
            keep[np.argsort(cells["last_hit"])[: -MAX_BACKGROUND_CELLS * 3 // 4]] = False
        if not keep.all():
            self._keys, self._cells = self._keys[keep], cells.compress(keep)


def _are_in_company(points: Points, view: View) -> Mask:
    """Which have enough others within a few beams' spacing, which grows with range."""
    if not _BROAD <= len(points) <= _MOST_COMPARED:
        return np.full(len(points), len(points) > _MOST_COMPARED)
    places = (points - view.origin) @ (1, 1j)
    near = abs(places[:, None] - places) < _COMPANY * abs(places)
    return np.asarray(near.sum(axis=0) >= _BROAD)


def _are_newcomers(
    hits: Cells, trails: NDArray[np.void], broad: Mask, view: View, still: bool
) -> Mask:
    lasted = (view.time - trails["since"] >= _SOLID) & still & view.is_well_in_range(hits["point"])
    no_glint = broad | trails["shifted"] | (not view.has_beams)
    return np.asarray((hits["proved_free"] & no_glint) | (hits["seemed_free"] & lasted))
