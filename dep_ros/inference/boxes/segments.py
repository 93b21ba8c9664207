"""Foreground returns to cells, and cells to segments that no ray has passed through."""

import math

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.boxes.rays import body_band, is_open
from dep_ros.inference.boxes.records import CELL, Rays
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Indices, Records

_SIZE = 0.1  # m
_TOUCHING = 0.17  # m; cells this near are one thing, whatever the rays say
# Returns spread out with range, by about one and a half of a lidar's half-degree columns.
_LINK, _LINK_A_METRE, _LONGEST_LINK = 0.17, 0.013, 0.9
_ROW = 1 << 24


@helper
def _slot(keys: Indices, key: int) -> int:
    """Where a key is, or belongs, in an open hash table."""
    mask = len(keys) - 1
    slot = (key * 40503 + (key >> 24) * 9973) & mask
    while keys[slot] != key and keys[slot] != 0:
        slot = (slot + 1) & mask
    return slot


@helper
def _key(x: float, y: float) -> int:
    return (math.floor(x / _SIZE) + _ROW // 2) * _ROW + math.floor(y / _SIZE) + _ROW // 2


@helper
def root_of(parents: Indices, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@kernel
def segment(
    offsets: NDArray[np.float32],
    heights: NDArray[np.float32],
    chosen: Indices,
    slope: Floats,
    rays: Rays,
) -> Records:
    """The cells of the `chosen` returns. A cell's `segment` is the first cell of its segment."""
    size = 64
    while size < 3 * len(chosen):
        size *= 2
    keys, places = np.zeros(size, np.int64), np.empty(size, np.int64)
    cells, own_keys = np.zeros(len(chosen), CELL), np.empty(len(chosen), np.int64)
    count = 0
    for i in chosen:
        rise = heights[i] - rays.height
        x, y = offsets[0, i] + rise * slope[0], offsets[1, i] + rise * slope[1]
        key = _key(x, y)
        slot = _slot(keys, key)
        if keys[slot] == 0:
            keys[slot], places[slot], own_keys[count] = key, count, key
            cells[count]["bottom"] = heights[i]
            count += 1
        cell = cells[places[slot]]
        cell["x"] += x
        cell["y"] += y
        cell["points"] += 1
        cell["top"], cell["bottom"] = max(cell["top"], heights[i]), min(cell["bottom"], heights[i])
    for cell in cells[:count]:
        cell["x"] /= cell["points"]
        cell["y"] /= cell["points"]

    # Touching cells go first, so that few gaps are left to ask the rays about.
    parents = np.arange(count)
    for far in (False, True):
        for i in range(count):
            a = cells[i]
            link = min(_LINK + _LINK_A_METRE * math.sqrt(a["x"] ** 2 + a["y"] ** 2), _LONGEST_LINK)
            link = link if far else _TOUCHING
            steps = int(link / _SIZE + 0.7) if far else 1
            for column in range(steps + 1):
                for row in range(-steps if column else 1, steps + 1):
                    slot = _slot(keys, own_keys[i] + column * _ROW + row)
                    if keys[slot] == 0:
                        continue
                    first, second = root_of(parents, i), root_of(parents, places[slot])
                    if first == second:
                        continue
                    b = cells[places[slot]]
                    dx, dy = b["x"] - a["x"], b["y"] - a["y"]
                    gap = math.sqrt(dx * dx + dy * dy)
                    if gap > link:
                        continue
                    if gap > _TOUCHING:
                        band = body_band(max(a["top"], b["top"], 1.0), False)
                        if is_open(rays, (a["x"], a["y"]), (dx, dy), band, 0.03, 1):
                            continue
                    parents[max(first, second)] = min(first, second)
    for i in range(count):
        cells[i]["segment"] = root_of(parents, i)
    return cells[:count]
