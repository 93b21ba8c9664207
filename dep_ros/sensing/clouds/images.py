"""Range images: how far a cloud saw in each direction, now and at some times past.

A bin of a view holds the least range of the rays in it and of the nearest rays on each side, so a
point short of that was enclosed by rays that all passed it. That holds for any pattern of rays.
Where no ray came back on some side, the value is negative: such space only seemed empty.
"""

import math

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.jit import helper, kernel
from dep_ros.sensing.clouds.rays import Bins, Rays, Singles, bin_of

Floats = NDArray[np.float64]

HIDDEN, MET, SEEMED_EMPTY, PROVED_EMPTY = range(4)
NOW = 0  # the slot of the latest view

# A few views are kept at each of these spacings, in seconds: sparse long ago, dense lately.
_SPACINGS = (64.0, 16.0, 4.0, 1.0, 0.2)
_VIEWS_A_SPACING = 4
# Bins searched for the next ray. Rings are farther apart than the rays along them.
REACH_ACROSS, REACH_UP = 3, 7
_MARGIN_A_METRE = 0.01  # of range, for errors of pose and a depth camera's noise
_NONE = np.float32(np.inf)
# A still sensor whose rays keep falling where the last scan had none has longer to fill a view.
_NOVEL, _TRIALS, _HOLD = 0.5, 4, 10  # share of its rays; scans; scans
_LOST_COLUMNS = 0.02  # of a turn; a gap this wide, where returns are usual, was not swept
_USUAL_RETURNS = 2.0  # a column
_USUAL_MEMORY = 0.1  # the weight of the latest scan

# The columns of `places`.
_X, _Y, _Z, _COS, _SIN, _LOW, _HIGH, TIME = range(8)


class Views:
    """The latest view, and a bounded sample of the last few minutes'."""

    def __init__(self, width: int) -> None:
        slots = 1 + len(_SPACINGS) * _VIEWS_A_SPACING
        # Only the rows that a sensor sees are ever touched, so only they take memory.
        self.images = np.zeros((slots, width // 2, width), np.float32)
        self.places = np.full((slots, 8), -np.inf)
        self.nearest = np.full((width // 2, width), _NONE)  # the latest cloud's returns
        self.swept = np.ones(width, bool)
        self.ray_area = 0.0  # sr
        self._usual, self._counts = np.zeros(width), np.zeros(width)
        self.hold = _HOLD  # scans that make a view
        self._rows = width, 0
        self._ages = np.zeros(self.nearest.shape, np.uint8)  # of those returns, in scans
        self._novelties: list[float] = []

    def draw(self, rays: Rays, *, moved: bool) -> None:
        """Take a cloud's returns."""
        rows = slice(*self._rows)
        if len(self._novelties) < _TRIALS and len(rays.ranges) and rows.stop and not moved:
            bins = rays.rows, rays.columns
            self._novelties.append(
                float(np.mean(np.isinf(self.nearest[bins]) | (self._ages[bins] > 0)))
            )
            self.hold = _HOLD if min(self._novelties) > _NOVEL else 1
        if moved or self.hold == 1:
            self.nearest[rows] = _NONE
        else:
            self._ages[rows] += 1
            self.nearest[rows][self._ages[rows] >= self.hold] = _NONE
            self.nearest[rays.rows, rays.columns], self._ages[rays.rows, rays.columns] = _NONE, 0
        low, high, self._counts = _draw(rays.ranges, rays.columns, rays.rows, self.nearest)
        low, high = max(low - REACH_UP, 0), min(high + REACH_UP, len(self.nearest))
        if self.hold > 1 and not moved:
            low, high = min(low, rows.start), max(high, rows.stop)
        self._rows = low, high
        self.swept = _swept(self._counts, self._usual)

    def look(self, origin: Floats, yaw: float, time: float) -> None:
        """Make those the latest view. The rays' axes are turned by `yaw` from those of `origin`."""
        low, high = self._rows
        enclosed = _enclose(self.nearest[low:high], self.images[NOW, low:high])
        self.ray_area = enclosed * (math.tau / len(self._counts)) ** 2 / max(self._counts.sum(), 1)
        if not self.swept.all():
            self.images[NOW, low:high, ~self.swept] = 0.0
        self.places[NOW] = *origin, math.cos(yaw), math.sin(yaw), low, high, time

    def keep(self) -> None:
        """Keep the latest view, at the widest spacing for which one is due."""
        times = self.places[1:, TIME].reshape(-1, _VIEWS_A_SPACING).tolist()
        for level, (spacing, kept) in enumerate(zip(_SPACINGS, times, strict=True)):
            if self.places[NOW, TIME] - max(kept) >= spacing * 0.99:
                slot, rows = (
                    1 + level * _VIEWS_A_SPACING + kept.index(min(kept)),
                    slice(*self._rows),
                )
                self.images[slot, rows], self.places[slot] = (
                    self.images[NOW, rows],
                    self.places[NOW],
                )
                return


@helper
def ask(
    images: Singles, places: Floats, slot: int, x: float, y: float, z: float, margin: float
) -> tuple[int, float]:
    """What a view says of a point, and by what factor its rays outreached that point."""
    dx, dy, up = x - places[slot, _X], y - places[slot, _Y], np.float32(z - places[slot, _Z])
    ahead = np.float32(places[slot, _COS] * dx + places[slot, _SIN] * dy)
    left = np.float32(places[slot, _COS] * dy - places[slot, _SIN] * dx)
    square = ahead * ahead + left * left
    column, row = bin_of(ahead, left, up, np.sqrt(square), images.shape[2])
    if not places[slot, _LOW] <= row < places[slot, _HIGH]:
        return HIDDEN, 0.0
    distance, clear = np.sqrt(square + up * up), images[slot, row, column]
    beyond, margin = abs(clear) - distance, margin + _MARGIN_A_METRE * distance
    if beyond > margin:
        return PROVED_EMPTY if clear > 0 else SEEMED_EMPTY, abs(clear) / distance
    return MET if beyond > -margin else HIDDEN, 1.0


@kernel
def _draw(ranges: Singles, columns: Bins, rows: Bins, nearest: Singles) -> tuple[int, int, Floats]:
    """Draw the returns. Gives the span of their rows, and their count in each column."""
    counts = np.zeros(nearest.shape[1])
    low, high = len(nearest), 0
    for i in range(len(ranges)):
        nearest[rows[i], columns[i]] = min(nearest[rows[i], columns[i]], ranges[i])
        counts[columns[i]] += 1
        low, high = min(low, int(rows[i])), max(high, int(rows[i]) + 1)
    return min(low, high), high, counts


@kernel
def _enclose(nearest: Singles, clear: Singles) -> int:
    """Fill `clear`, and count the bins that rays enclose."""
    height, width = nearest.shape
    across = np.empty((height, width), np.float32)
    line = np.empty(width + 2 * REACH_ACROSS, np.float32)
    for row in range(height):
        for i in range(width):
            line[i + REACH_ACROSS] = nearest[row, i]
        for i in range(REACH_ACROSS):
            line[i] = nearest[row, width - REACH_ACROSS + i]
            line[width + REACH_ACROSS + i] = nearest[row, i]
        for i in range(width):
            left, right = line[i], line[i + 2 * REACH_ACROSS]
            for step in range(1, REACH_ACROSS):
                nearer_left, nearer_right = line[i + step], line[i + 2 * REACH_ACROSS - step]
                left = nearer_left if nearer_left < _NONE else left
                right = nearer_right if nearer_right < _NONE else right
            own = line[i + REACH_ACROSS]
            least = min(left, right, own)
            across[row, i] = least if (own < _NONE) | (max(left, right) < _NONE) else -least

    # Going up, note the last ray below each bin. Coming down, join it with the last above.
    last, age = np.full(width, -_NONE), np.zeros(width, np.float32)
    for row in range(height):
        for i in range(width):
            clear[row, i] = last[i]
        _pass_on(across[row], last, age)
    last[:] = -_NONE
    enclosed = 0
    for row in range(height - 1, -1, -1):
        for i in range(width):
            own, below, above = across[row, i], clear[row, i], last[i]
            proved = (own > 0) | (min(below, above) > 0)
            least = min(abs(own), abs(below), abs(above))
            clear[row, i] = least if proved else -least
            enclosed += proved
        _pass_on(across[row], last, age)
    return enclosed


@helper
def _pass_on(row: Singles, last: Singles, age: Singles) -> None:
    for i in range(len(row)):
        own, older = row[i], age[i] + np.float32(1)
        carried = last[i] if older < np.float32(REACH_UP) else -_NONE
        last[i] = own if own > -_NONE else carried
        age[i] = np.float32(0) if own > -_NONE else older


@kernel
def _swept(counts: Floats, usual: Floats) -> NDArray[np.bool_]:
    """Which columns the cloud speaks for: all but wide gaps in what usually gives returns."""
    width = len(counts)
    swept = np.ones(width, np.bool_)
    start = int(np.argmax(counts))
    run, expected = 0, 0.0
    for step in range(1, width + 2):
        column = (start + step) % width
        if counts[column] == 0 and step <= width:
            run, expected = run + 1, expected + usual[column]
            continue
        if run > _LOST_COLUMNS * width and expected > _USUAL_RETURNS * run:
            for back in range(1, run + 1):
                swept[(column - back) % width] = False
        run, expected = 0, 0.0
    for column in range(width):
        rate = _USUAL_MEMORY if swept[column] else _USUAL_MEMORY / 10
        usual[column] += rate * (counts[column] - usual[column])
    return swept
