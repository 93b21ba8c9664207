"""Spreads evidence of motion over each connected body, as in Dynablox (Schmid et al., 2023)."""

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.jit import helper, kernel, pinned
from dep_ros.sensing.clouds.evidence import Moment, beside_fixed, is_fixed
from dep_ros.sensing.clouds.voxels import TALLNESS, Floats, Rows, Voxels, find

Mask = NDArray[np.bool_]

_RAY_GAP, _RING_GAP = 0.009, 0.03  # rad; a body holds together across these
_LONGEST_BODY = 100  # voxels
_FEWEST_DEPARTURES = 3
_DEPARTED_SHARE = 0.02  # of a body's voxels; a bus's side empties only at its end
_EVIDENT_SHARE = 0.2
_SMALLEST_FACE = 0.04  # m², of anything to be tracked
_MOST_RETURNS_ASKED = 40
_FEWEST_RETURNS = 2
# Seconds.
_STIR = 0.6  # for which a body that was seen to move stays foreground unaided
_YOUNG = 0.35  # with no evidence for this long, a voxel never seen empty is fixed
_SETTLE = 2.5  # and for this long, any is
_STAY = 180.0  # foreground for this long, it is fixed too: a chair that was moved
_STAY_TRACKED = 900.0  # unless a track drove there


@pinned
@kernel
def stir(voxels: Voxels, grid: Rows, count: int, heirs: Rows, now: Moment) -> None:
    """Mark as moving the bodies that have left enough of their place."""
    queue, votes = np.empty(count, np.int32), np.zeros(count, np.int32)
    for was_fixed in (True, False):  # only what was fixed can loosen what is
        taken = np.zeros(count, np.bool_)
        for n in range(len(heirs)):
            votes[heirs[n, 0]] += heirs[n, 1] == was_fixed
        for n in range(len(heirs)):
            seed = heirs[n, 0]
            if heirs[n, 1] != was_fixed or taken[seed]:
                continue
            if not was_fixed and is_fixed(voxels[seed], now):
                continue
            size = _flood(voxels, grid, seed, was_fixed, taken, queue, now)
            departures = reach = 0
            for row in queue[:size]:
                departures += votes[row]
                across = abs(voxels[row]["i"] - voxels[seed]["i"])
                reach = max(reach, across, abs(voxels[row]["j"] - voxels[seed]["j"]))
            if reach < _LONGEST_BODY and departures >= max(
                _FEWEST_DEPARTURES, _DEPARTED_SHARE * size
            ):
                for row in queue[:size]:
                    voxels[row]["stirred"] = now.time + _STIR


@pinned
@kernel
def show(
    voxels: Voxels,
    grid: Rows,
    count: int,
    hits: Rows,
    footprints: Floats,
    ray_area: float,
    now: Moment,
) -> Mask:
    """Which rows are foreground. What long shows no motion becomes fixed."""
    taken, shown = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    queue = np.empty(len(hits), np.int32)
    for row in hits:
        voxel = voxels[row]
        if voxel["shown"] and not voxel["free"] and _is_under(footprints, voxel):
            voxel["stirred"] = max(voxel["stirred"], now.time)

    for seed in hits:
        if taken[seed] or not _is_evident(voxels, grid, seed, now):
            continue
        size = _flood(voxels, grid, seed, False, taken, queue, now)
        evident = returns = 0
        for row in queue[:size]:
            returns += voxels[row]["returns"]
            if evident < _EVIDENT_SHARE * size:
                evident += _is_evident(voxels, grid, row, now)
        due = min(_SMALLEST_FACE / (ray_area * voxels[seed]["distance"] ** 2), _MOST_RETURNS_ASKED)
        if evident >= _EVIDENT_SHARE * size and returns >= max(due, _FEWEST_RETURNS):
            for row in queue[:size]:
                shown[row] = True

    for row in hits:
        voxel = voxels[row]
        voxel["shown"] = shown[row]
        voxel["idle"] = 0.0 if shown[row] else voxel["idle"]
        settled = voxel["idle"] >= (_SETTLE if voxel["free"] else _YOUNG)
        if shown[row] and voxel["occupied"] > _STAY and not voxel["fixed"]:
            settled = voxel["occupied"] > _STAY_TRACKED or not _is_under(footprints, voxel)
        if settled:
            voxel["fixed"], voxel["free"], voxel["shown"] = True, False, False
    return shown


@kernel
def _is_evident(voxels: Voxels, grid: Rows, row: int, now: Moment) -> bool:
    voxel = voxels[row]
    if voxel["stirred"] >= now.time:
        return True
    return bool(voxel["free"] and not beside_fixed(voxels, grid, row, now))


@helper
def _is_under(footprints: Floats, voxel: np.void) -> bool:
    for n in range(len(footprints)):
        dx, dy = voxel["x"] - footprints[n, 0], voxel["y"] - footprints[n, 1]
        cos, sin = footprints[n, 2], footprints[n, 3]
        if (
            abs(cos * dx + sin * dy) < footprints[n, 4]
            and abs(cos * dy - sin * dx) < footprints[n, 5]
        ):
            return True
    return False


@kernel
def _flood(
    voxels: Voxels, grid: Rows, seed: int, fixed_too: bool, taken: Mask, queue: Rows, now: Moment
) -> int:
    """Put the rows of the seed's body at the start of `queue`, and count them."""
    queue[0], taken[seed] = seed, True
    done, size = 0, 1
    while done < size:
        voxel = voxels[queue[done]]
        done += 1
        across = min(1 + int(voxel["distance"] * _RAY_GAP / now.size), 3)
        up = min(1 + int(voxel["distance"] * _RING_GAP / (now.size * TALLNESS)), 3)
        for i in range(voxel["i"] - across, voxel["i"] + across + 1):
            for j in range(voxel["j"] - across, voxel["j"] + across + 1):
                for k in range(voxel["k"] - up, voxel["k"] + up + 1):
                    row = find(voxels, grid, i, j, k)
                    if row < 0 or taken[row] or voxels[row]["scan"] != now.scan:
                        continue
                    if fixed_too or not is_fixed(voxels[row], now):
                        queue[size], taken[row] = row, True
                        size += 1
    return size
