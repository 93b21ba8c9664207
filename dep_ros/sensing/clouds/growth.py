"""Spreads evidence of motion over each connected body, as in Dynablox (Schmid et al., 2023)."""

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.jit import helper, kernel, pinned
from dep_ros.sensing.clouds.evidence import Moment, beside_fixed, is_fixed, is_still
from dep_ros.sensing.clouds.voxels import GRID, TALLNESS, Floats, Rows, Voxels, find

Bits = NDArray[np.uint16]

_WRAP, _WRAP_UP = GRID[0] - 1, GRID[2] - 1
_RAY_GAP, _RING_GAP = 0.009, 0.03  # rad; a body holds together across these
_LONGEST_BODY = 100  # voxels
_SWAY = 3  # voxels about what sways, within which motion proves nothing
_FEWEST_DEPARTURES = 3
_DEPARTED_SHARE = 0.02  # of a body's voxels; a bus's side empties only at its end
_DEPARTED_SHARE_IF_MOVING = 0.1  # from a new angle, rays find gaps in hedges and windows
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
def settle_returners(voxels: Voxels, occupied: Rows, footprints: Floats, now: Moment) -> Floats:
    """A fixed voxel that emptied and fills again sways, unless a track drove in. Gives all such."""
    swaying, count = np.empty((len(occupied), 3)), 0
    for row in occupied:
        voxel = voxels[row]
        if voxel["missed"] and voxel["scan"] == now.scan:
            voxel["missed"] = False
            if voxel["fixed"] and not voxel["restless"] and _is_under(footprints, voxel):
                voxel["fixed"], voxel["free"] = False, True
            elif voxel["fixed"]:
                voxel["restless"], voxel["stirred"] = True, 0.0
        if voxel["restless"]:
            swaying[count, 0], swaying[count, 1] = voxel["x"], voxel["y"]
            swaying[count, 2] = voxel["z"]
            count += 1
    return swaying[:count]


@pinned
@kernel
def stir(
    voxels: Voxels, grid: Rows, count: int, hits: Rows, heirs: Rows, swaying: Floats, now: Moment
) -> None:
    """Mark as moving the bodies that have left enough of their place."""
    queue, votes = np.empty(len(hits), np.int32), np.zeros(count, np.int32)
    share = _DEPARTED_SHARE if is_still(now) else _DEPARTED_SHARE_IF_MOVING
    for was_fixed in (True, False):  # only what was fixed can loosen what is
        seeds = 0
        for n in range(len(heirs)):
            if heirs[n, 1] == was_fixed and not _is_near(swaying, voxels[heirs[n, 0]], now):
                votes[heirs[n, 0]] += 1
                seeds += 1
        if not seeds:
            continue
        waiting = _waiting(voxels, hits, was_fixed, now)
        for seed in heirs[:, 0]:
            size = _flood(voxels, grid, seed, waiting, queue, now) if votes[seed] else 0
            departures = reach = 0
            for n in range(size):
                departures += votes[queue[n]]
                across = abs(voxels[queue[n]]["i"] - voxels[seed]["i"])
                reach = max(reach, across, abs(voxels[queue[n]]["j"] - voxels[seed]["j"]))
            if reach < _LONGEST_BODY and departures >= max(_FEWEST_DEPARTURES, share * size):
                for n in range(size):
                    voxels[queue[n]]["stirred"] = now.time + _STIR


@pinned
@kernel
def show(
    voxels: Voxels,
    grid: Rows,
    count: int,
    hits: Rows,
    footprints: Floats,
    swaying: Floats,
    ray_area: float,
    now: Moment,
) -> Rows:
    """A number for the body of each row that is foreground, and 0 for the rest.

    What long shows no motion becomes fixed.
    """
    shown, queue = np.zeros(count, np.int32), np.empty(len(hits), np.int32)
    for row in hits:
        voxel = voxels[row]
        if voxel["shown"] and not voxel["free"] and _is_under(footprints, voxel):
            voxel["stirred"] = max(voxel["stirred"], now.time)

    waiting = _waiting(voxels, hits, False, now)
    for seed in hits:
        if not (
            (voxels[seed]["free"] or voxels[seed]["stirred"] >= now.time)
            and _waits(waiting, voxels[seed])
        ):
            continue
        size = _flood(voxels, grid, seed, waiting, queue, now)
        evident = returns = 0
        for n in range(size):
            voxel = voxels[queue[n]]
            returns += voxel["returns"]
            if evident >= _EVIDENT_SHARE * size:
                continue
            if voxel["stirred"] >= now.time:
                evident += 1
            elif voxel["free"] and not beside_fixed(voxels, grid, queue[n], now):
                evident += not _is_near(swaying, voxel, now) or _is_under(footprints, voxel)
        due = min(_SMALLEST_FACE / (ray_area * voxels[seed]["distance"] ** 2), _MOST_RETURNS_ASKED)
        if evident >= _EVIDENT_SHARE * size and returns >= max(due, _FEWEST_RETURNS):
            for n in range(size):
                shown[queue[n]] = seed + 1

    for row in hits:
        voxel = voxels[row]
        voxel["shown"] = shown[row] > 0
        voxel["idle"] = 0.0 if shown[row] else voxel["idle"]
        settled = voxel["idle"] >= (_SETTLE if voxel["free"] else _YOUNG)
        if shown[row] and voxel["occupied"] > _STAY and not voxel["fixed"]:
            settled = voxel["occupied"] > _STAY_TRACKED or not _is_under(footprints, voxel)
        if settled:
            voxel["fixed"], voxel["free"], voxel["shown"] = True, False, False
    return shown


@helper
def _is_near(points: Floats, voxel: np.void, now: Moment) -> bool:
    for n in range(len(points)):
        dx, dy = voxel["x"] - points[n, 0], voxel["y"] - points[n, 1]
        if (
            dx * dx + dy * dy + ((voxel["z"] - points[n, 2]) / TALLNESS) ** 2
            < (_SWAY * now.size) ** 2
        ):
            return True
    return False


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
def _waiting(voxels: Voxels, hits: Rows, fixed_too: bool, now: Moment) -> Bits:
    """The grid with one bit a voxel, set for those that a body may take."""
    waiting = np.zeros(GRID[:2], np.uint16)
    for row in hits:
        voxel = voxels[row]
        if fixed_too or (voxel["returns"] and not is_fixed(voxel, now)):
            waiting[voxel["i"] & _WRAP, voxel["j"] & _WRAP] |= _bit(voxel)
    return waiting


@helper
def _bit(voxel: np.void) -> int:
    return 1 << (int(voxel["k"]) & _WRAP_UP)


@helper
def _waits(waiting: Bits, voxel: np.void) -> bool:
    return bool(waiting[voxel["i"] & _WRAP, voxel["j"] & _WRAP] & _bit(voxel))


@kernel
def _flood(voxels: Voxels, grid: Rows, seed: int, waiting: Bits, queue: Rows, now: Moment) -> int:
    """Move the rows of the seed's body from `waiting` to the start of `queue`, and count them."""
    voxel = voxels[seed]
    if not _waits(waiting, voxel):
        return 0
    waiting[voxel["i"] & _WRAP, voxel["j"] & _WRAP] ^= _bit(voxel)
    queue[0], done, size = seed, 0, 1
    while done < size:
        voxel = voxels[queue[done]]
        done += 1
        across = min(1 + int(voxel["distance"] * _RAY_GAP / now.size), 3)
        up = min(1 + int(voxel["distance"] * _RING_GAP / (now.size * TALLNESS)), 3)
        lowest = int(voxel["k"]) - up
        window = ((2 << 2 * up) - 1) << (lowest & _WRAP_UP)
        window |= window >> GRID[2]
        for i in range(voxel["i"] - across, voxel["i"] + across + 1):
            for j in range(voxel["j"] - across, voxel["j"] + across + 1):
                bits = int(waiting[i & _WRAP, j & _WRAP]) & window
                for k in range(lowest, lowest + 2 * up + 1 if bits else lowest):
                    bit = 1 << (k & _WRAP_UP)
                    row = find(voxels, grid, i, j, k) if bits & bit else -1
                    if row >= 0 and voxels[row]["scan"] == now.scan:
                        waiting[i & _WRAP, j & _WRAP] ^= bit
                        queue[size] = row
                        size += 1
    return size
