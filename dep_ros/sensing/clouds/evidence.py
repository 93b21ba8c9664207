"""What each voxel shows of motion: something has arrived in it, or has left it."""

from typing import NamedTuple

import numpy as np

from dep_ros.inference.jit import helper, kernel, pinned
from dep_ros.sensing.clouds.images import MET, NOW, PROVED_EMPTY, SEEMED_EMPTY, TIME, ask
from dep_ros.sensing.clouds.rays import Singles
from dep_ros.sensing.clouds.voxels import Floats, Rows, Voxels, find, index_of

_VOTES = 2  # views that must agree, since one may be a dropout
_SEEMED_SHARE = 0.6  # of all views, where no return from behind proves it
_VACATE = 2.0  # s for which a fixed voxel must be seen through to be free
_VACATE_RESTLESS = 30.0
_LAPSE = 5.0  # s unseen, after which what occupied a voxel is taken to have gone
_LATELY = 0.5  # s
_FASTEST = 35.0  # m/s, of something that recedes
_SELDOM = 4  # turns
_SEARCH = 3  # voxels


class Moment(NamedTuple):
    """The scan in hand."""

    scan: int
    time: float
    tick: float  # since the scan before
    size: float  # of a voxel, and the margin by which a ray must pass a point
    still_since: float  # since when each view has been whole, and from where the sensor is
    memory: float  # seconds; older views are not believed


@helper
def is_still(now: Moment) -> bool:
    """Whether the sensor has stood long enough for a missing return to mean something."""
    return now.still_since < now.time - now.tick


@helper
def is_fixed(voxel: np.void, now: Moment) -> bool:
    """Whether a voxel is background at present."""
    return bool(voxel["fixed"] and voxel["stirred"] < now.time)


@helper
def beside_fixed(voxels: Voxels, grid: Rows, row: int, now: Moment) -> bool:
    """Whether a voxel touches the background, and so may be an error of pose or a swaying twig."""
    voxel = voxels[row]
    for i in range(voxel["i"] - 1, voxel["i"] + 2):
        for j in range(voxel["j"] - 1, voxel["j"] + 2):
            for k in range(voxel["k"] - 1, voxel["k"] + 2):
                other = find(voxels, grid, i, j, k)
                if other >= 0 and is_fixed(voxels[other], now):
                    # Unless it is where the body itself stood, and now hides.
                    lately = voxels[other]["last_hit"] > now.time - _LATELY
                    if lately or voxels[other]["restless"] or not is_still(now):
                        return True
    return False


@pinned
@kernel
def note_arrivals(voxels: Voxels, hits: Rows, images: Singles, places: Floats, now: Moment) -> Rows:
    """Ask the past views whether the newly occupied voxels were empty, and give their rows."""
    arrivals, count = np.empty(len(hits), np.int32), 0
    for row in hits:
        voxel = voxels[row]
        arrivals[count] = row
        count += voxel["occupied"] == 0
        if not (voxel["fixed"] or voxel["free"]) and voxel["occupied"] == 0:
            proved = met = seemed = from_here = 0
            for slot in range(NOW + 1, len(places)):
                if proved > 2 * _VOTES and not met:
                    break
                if places[slot, TIME] > now.time - now.memory:
                    x, y, z = voxel["x"], voxel["y"], voxel["z"]
                    answer = ask(images, places, slot, x, y, z, now.size)[0]
                    proved, met = proved + (answer == PROVED_EMPTY), met + (answer == MET)
                    if places[slot, TIME] >= now.still_since:
                        from_here, seemed = from_here + 1, seemed + (answer >= SEEMED_EMPTY)
            voxel["free"] = proved >= max(_VOTES, met + 1) or (
                seemed >= max(_VOTES, _SEEMED_SHARE * from_here)
            )
        # A sparse pattern hits a wall's voxel only now and then.
        steady = voxel["occupied"] > 0 and voxel["empty"] == 0
        voxel["idle"] += min(now.time - voxel["last_hit"], _VACATE) if steady else now.tick
        voxel["last_hit"], voxel["empty"] = now.time, 0.0
        voxel["occupied"] += now.tick
    return arrivals[:count]


@pinned
@kernel
def note_departures(
    voxels: Voxels,
    grid: Rows,
    occupied: Rows,
    hits: Rows,
    images: Singles,
    places: Floats,
    now: Moment,
    turn: int,
) -> tuple[Rows, Rows, Floats, int]:
    """Free the voxels that are now seen through.

    What leaves a place that was never seen empty has moved, though it may be in its own shadow
    still. Gives the rows that are occupied now; for each such voxel, the row of the nearest return
    and whether it was fixed; and the offsets of the last scan's fixed voxels that are gone, and
    how many there were.
    """
    heirs, gone = np.empty((len(occupied), 2), np.int32), np.empty((len(occupied), 2))
    remaining = np.empty(len(hits) + len(occupied), np.int32)
    found = lost = walls = 0
    for count in range(len(hits)):
        remaining[count] = hits[count]
    count = len(hits)
    enough = SEEMED_EMPTY if is_still(now) else PROVED_EMPTY
    for row in occupied:
        voxel = voxels[row]
        walls += voxel["fixed"] and voxel["scan"] >= now.scan - 1
        if voxel["scan"] == now.scan:
            continue
        # What has long been hidden, or proves nothing by leaving, is asked only now and then.
        hurry = voxel["scan"] >= now.scan - _SELDOM and not voxel["free"]
        if not hurry and (row + turn) % _SELDOM:
            remaining[count] = row
            count += 1
            continue
        x, y, z = voxel["x"], voxel["y"], voxel["z"]
        answer, factor = ask(images, places, NOW, x, y, z, now.size)
        unseen, background = now.time - voxel["last_hit"], voxel["fixed"] and not voxel["shown"]
        if answer == PROVED_EMPTY and background and voxel["scan"] == now.scan - 1:
            gone[lost, 0], gone[lost, 1] = x - places[NOW, 0], y - places[NOW, 1]
            lost += 1
        if answer >= enough:
            voxel["empty"] += now.tick * (1 if hurry else _SELDOM)
            if not (voxel["missed"] or voxel["restless"]) and (background or not voxel["free"]):
                heir, steps = _nearest_hit(voxels, grid, x, y, z, now)
                voxel["missed"] = steps > 1
                if heir < 0 and (factor - 1) * voxel["distance"] < _FASTEST * now.tick:
                    dx, dy = (
                        (factor - 1) * (x - places[NOW, 0]),
                        (factor - 1) * (y - places[NOW, 1]),
                    )
                    heir, background = _nearest_hit(voxels, grid, x + dx, y + dy, z, now)[0], False
                    if heir >= 0:
                        heir = _nearer_mover(voxels, hits, x, y, heir)
                if voxel["missed"] and heir >= 0 and unseen < _VACATE:
                    heirs[found, 0], heirs[found, 1] = heir, background
                    found += 1
        if voxel["fixed"] and (background or voxel["empty"] > 0 or voxel["restless"]):
            left = voxel["empty"] >= (_VACATE_RESTLESS if voxel["restless"] else _VACATE)
        else:
            left = unseen > _LAPSE or (voxel["empty"] > 0 and (voxel["free"] or voxel["missed"]))
        if left:
            voxel["free"] |= voxel["empty"] >= _VACATE
            voxel["fixed"] = voxel["restless"] = voxel["shown"] = voxel["missed"] = False
            voxel["occupied"] = voxel["idle"] = 0.0
        else:
            remaining[count] = row
            count += 1
    return remaining[:count], heirs[:found], gone[:lost], walls


@helper
def _nearer_mover(voxels: Voxels, hits: Rows, x: float, y: float, behind: int) -> int:
    """What is behind an emptied place was only uncovered, if a moving thing is much nearer."""
    near = ((voxels[behind]["x"] - x) ** 2 + (voxels[behind]["y"] - y) ** 2) / 2
    for row in hits:
        voxel = voxels[row]
        if (voxel["free"] or voxel["shown"]) and (voxel["x"] - x) ** 2 + (
            voxel["y"] - y
        ) ** 2 < near:
            return int(row)
    return behind


@kernel
def _nearest_hit(
    voxels: Voxels, grid: Rows, x: float, y: float, z: float, now: Moment
) -> tuple[int, int]:
    """The row of a voxel that this scan hit near a point, or −1, and how many voxels off it is."""
    i, j, k = index_of(x, y, z, now.size)
    for steps in range(_SEARCH + 1):
        for di in range(-steps, steps + 1):
            for dj in range(-steps, steps + 1, 1 if abs(di) == steps else 2 * steps):
                for dk in range(-1, 2):
                    row = find(voxels, grid, i + di, j + dj, k + dk)
                    if row >= 0 and voxels[row]["scan"] == now.scan:
                        return row, steps
    return -1, _SEARCH + 1
