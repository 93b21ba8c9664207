"""What becomes of each box at the end of a step: kept, merged or ended, and shown or not.

Every rule depends on the tracks alone, so nodes that hold the same tracks decide alike.
"""

import math

import numpy as np

from dep_ros.inference.boxes.records import HEADING, LENGTH, STATES, VX, VY, WIDTH, X, Y
from dep_ros.inference.boxes.state import (
    DORMANT,
    ROUND_BELOW,
    WALKING_BELOW,
    deviation_of,
    id_at,
    is_round,
    is_young,
    speed_of,
    wrapped,
)
from dep_ros.inference.gaussian import probability
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Indices, Record, Records, find, place_of
from dep_ros.inference.roster import survivors

_END_BELOW = -4.5  # log odds
# Seconds unseen after which a track is not shown; and after which a young one ends.
_HIDDEN_AFTER, _YOUNG_ENDS_AFTER = 1.0, 0.45
_DORMANT_FOR = 1.5  # s
_ENDED_PAST = 3.0  # m of deviation in position
_RECENT, _BRISK = 3.0, 3.0  # s, and m/s
_STROLLING, _WAIST = 0.4, 1.2  # m/s and m
# The share of the smaller box past which two can't both be there; twice this once seen whole.
_OVERLAP = 0.35


@kernel
def cull(
    tracks: Records,
    step: int,
    table: Records,
    period: float,
    horizon: tuple[float, float, float, float],
) -> Records:
    """End faint and lost tracks, and merge those that share a place. `step` has been heard."""
    tracks = tracks.copy()
    alive = np.zeros(len(tracks), np.bool_)
    for k in range(len(tracks)):
        track = tracks[k]
        unseen = step - track["seen"]
        overdue = unseen > 2 * _pace(track) and unseen * period > _YOUNG_ENDS_AFTER
        # A detector's sure word is enough, however briefly the object was in view.
        untried = is_young(track, period) and not (track["label"] and track["log_odds"] > 0.0)
        lost = overdue and (untried or deviation_of(track) > _ENDED_PAST)
        lost |= overdue and track["log_odds"] < DORMANT + 0.5 and unseen * period > _DORMANT_FOR
        alive[k] = (
            track["log_odds"] > _END_BELOW
            and not lost
            and horizon[0] <= track["mean"][X] <= horizon[2]
            and horizon[1] <= track["mean"][Y] <= horizon[3]
        )

    for k in range(len(tracks)):
        for other in range(k):
            a, b = tracks[other], tracks[k]
            reach = 0.5 * (a["reach"][0] + b["reach"][0]) + 1.0
            near = abs(a["mean"][X] - b["mean"][X]) < reach > abs(a["mean"][Y] - b["mean"][Y])
            if near and alive[k] and alive[other] and _are_one(a, b, table, period):
                older, younger = (other, k) if a["born"] <= b["born"] else (k, other)
                _merge(tracks, older, younger, period)
                alive[younger] = False
    return survivors(tracks, alive)


@kernel
def part_pairs(tracks: Records, table: Records, step: int, new: tuple[int, float]) -> Records:
    """Make two tracks of each that is best explained as a pair, once it is known to walk.

    `new` is the step's epoch and the lattice's cell size, which name the second.
    """
    for k in range(len(tracks) - 1, -1, -1):
        single = table[tracks[k]["kind"]]["pair_of"]
        if single < 0 or tracks[k]["seen"] < step or not _walks(tracks[k]):
            continue
        if tracks[k]["label"]:  # a detector has counted them
            continue
        m, width = tracks[k]["mean"], table[single]["size"][1]
        offset = 0.5 * max(m[LENGTH] - width, width)
        dx, dy = offset * math.cos(m[HEADING]), offset * math.sin(m[HEADING])
        second_id = id_at(m[X] + dx, m[Y] + dy, new)
        if find(tracks, second_id) >= 0:
            continue
        _become_single(tracks[k], table, single)
        second = tracks[k : k + 1].copy()
        m[X], m[Y] = m[X] - dx, m[Y] - dy
        second[0]["id"] = second_id
        second[0]["mean"][X] += dx
        second[0]["mean"][Y] += dy
        place, parted = place_of(tracks, second_id), np.zeros(len(tracks) + 1, tracks.dtype)
        for index in range(len(tracks)):
            parted[index + (index >= place)] = tracks[index]
        parted[place] = second[0]
        tracks = parted
    return tracks


@helper
def _walks(track: Record) -> bool:
    """What stands still, goes fast or is low may be any part of anything."""
    is_low = 0.0 < track["least"][2] < _WAIST
    return _STROLLING < speed_of(track) < WALKING_BELOW and not is_low


@helper
def _become_single(track: Record, table: Records, kind: int) -> None:
    m, p = track["mean"], track["covariance"]
    track["kind"] = kind
    for axis in range(2):
        for i in range(STATES):
            p[i, LENGTH + axis] = p[LENGTH + axis, i] = 0.0
        m[LENGTH + axis] = track["least"][axis] = table[kind]["size"][axis]
        p[LENGTH + axis, LENGTH + axis] = table[kind]["spread"][axis] ** 2
        track["most"][axis] = track["reach"][axis] = ROUND_BELOW
        p[X + axis, X + axis] += 0.02


@helper
def _pace(track: Record) -> float:
    """Steps from one sighting to the next."""
    return float((track["seen"] - track["born"]) / max(track["sightings"] - 1, 1))


@helper
def _area(track: Record) -> float:
    return float(track["mean"][LENGTH] * track["mean"][WIDTH])


@helper
def _covered(big: Record, small: Record, margin: float) -> float:
    """Roughly the share of one box that lies within a margin of another."""
    m, n = big["mean"], small["mean"]
    c, s = math.cos(m[HEADING]), math.sin(m[HEADING])
    dx, dy = n[X] - m[X], n[Y] - m[Y]
    straight, aslant = (
        abs(math.cos(n[HEADING] - m[HEADING])),
        abs(math.sin(n[HEADING] - m[HEADING])),
    )
    share = 1.0
    for offset, half, own in (
        (c * dx + s * dy, 0.5 * m[LENGTH], 0.5 * (straight * n[LENGTH] + aslant * n[WIDTH])),
        (c * dy - s * dx, 0.5 * m[WIDTH], 0.5 * (aslant * n[LENGTH] + straight * n[WIDTH])),
    ):
        inside = min(offset + own, half + margin) - max(offset - own, -half - margin)
        share *= max(inside, 0.0) / (2.0 * min(own, half + margin) + 1e-9)
    return share


@helper
def _is_part(big: Record, small: Record, period: float) -> bool:
    """Whether a recent track, faster than a walker, and a box could be the ends of one object."""
    m, n = big["mean"], small["mean"]
    if (small["seen"] - small["born"]) * period > _RECENT or speed_of(small) < _BRISK:
        return False
    c, s = math.cos(m[HEADING]), math.sin(m[HEADING])
    dx, dy = n[X] - m[X], n[Y] - m[Y]
    seen, other = big["least"], small["least"]
    length = abs(c * dx + s * dy) + 0.5 * (seen[0] + other[0])
    width = abs(c * dy - s * dx) + 0.5 * (seen[1] + other[1])
    return bool(length < big["reach"][0] and width < big["reach"][1])


@helper
def _are_one(a: Record, b: Record, table: Records, period: float) -> bool:
    big, small = (a, b) if _area(a) >= _area(b) else (b, a)
    m, n, p, q = big["mean"], small["mean"], big["covariance"], small["covariance"]
    apart = math.sqrt((m[X] - n[X]) ** 2 + (m[Y] - n[Y]) ** 2)
    parting = math.sqrt((m[VX] - n[VX]) ** 2 + (m[VY] - n[VY]) ** 2)
    blur = math.sqrt(p[VX, VX] + p[VY, VY] + q[VX, VX] + q[VY, VY])
    young = is_young(big, period) or is_young(small, period)
    if is_round(big, table):
        if young:
            return apart < 0.85 * m[WIDTH] + 0.05 and parting < 0.5 + 2.0 * blur
        return apart < 0.3 and parting < 0.3
    if _is_part(big, small, period) and parting < 1.0 + blur:
        return True
    if big["kind"] == len(table) - 1 and not is_young(big, period):
        return _covered(big, small, 0.0) > 0.9 and apart < 0.25 * m[LENGTH] + 0.3
    if is_young(small, period) or (is_round(small, table) and small["fastest"] == 0.0):
        return _covered(big, small, 0.2) > _OVERLAP and parting < 3.0 + 2.0 * blur
    if is_round(small, table):  # someone may pass behind it, or through where its box is wrong
        return _covered(big, small, 0.0) > 0.9 and parting < 0.4 + 0.3 * speed_of(small)
    whole = min(big["least"][0] / m[LENGTH], small["least"][0] / n[LENGTH]) > 0.6
    return _covered(big, small, 0.0) > (2.0 if whole else 1.0) * _OVERLAP and parting < 1.5 + blur


@helper
def _weight(track: Record, period: float) -> float:
    """How much a track knows of its object: chiefly, how much of it has been seen."""
    seen = max(track["least"][0], 0.3) * max(track["least"][1], 0.3)
    return float(seen * (1.0 + min((track["seen"] - track["born"]) * period, 1.0) * 3.0))


@helper
def _merge(tracks: Records, older: int, younger: int, period: float) -> None:
    """The older id stays, with the better state. They share evidence, so they can't be fused."""
    keeper, other = tracks[older], tracks[younger]
    track_id, born, seen = keeper["id"], keeper["born"], max(keeper["seen"], other["seen"])
    sightings = max(keeper["sightings"], other["sightings"]) + (born == other["born"] == seen)
    log_odds = max(keeper["log_odds"], other["log_odds"])
    lost = keeper["seen"] < other["born"] - 2
    if lost or _weight(other, period) > _weight(keeper, period):
        tracks[older] = tracks[younger]
    keeper["id"], keeper["born"], keeper["seen"] = track_id, born, seen
    keeper["sightings"], keeper["log_odds"] = sightings, log_odds


@kernel
def reportable(
    tracks: Records, step: int, period: float, report_above: float
) -> tuple[Indices, Floats, Floats, Floats, Floats, Indices]:
    """The tracks that users should see. `step` is the latest that all the network has spoken of.

    Their ids, means, covariances, existence and boxes; and each one's class (or −1) and label.
    """
    ids, kinds = np.empty(len(tracks), np.int64), np.empty((len(tracks), 2), np.int64)
    means, covariances = np.empty((len(tracks), 4)), np.empty((len(tracks), 4, 4))
    existence, boxes, n = np.empty(len(tracks)), np.full((len(tracks), 4), np.nan), 0
    for track in tracks:
        unseen, m = step - track["seen"], track["mean"]
        existence[n] = probability(track["log_odds"])
        hidden = unseen > 2 * _pace(track) and unseen * period > _HIDDEN_AFTER - 1e-6
        if hidden or existence[n] <= report_above:
            continue
        ids[n], kinds[n, 0], kinds[n, 1] = track["id"], -1, track["label"]
        for i in range(4):
            means[n, i] = m[i]
            for j in range(4):
                covariances[n, i, j] = track["covariance"][i, j]
        if track["least"][0] > 0.0:  # a radar alone tells no size
            kinds[n, 0] = track["kind"]
            boxes[n, 0], boxes[n, 1], boxes[n, 2] = (
                wrapped(m[HEADING], math.tau),
                m[LENGTH],
                m[WIDTH],
            )
        if track["height"] > 0.0:
            boxes[n, 3] = track["height"]
        n += 1
    return ids[:n], means[:n], covariances[:n], existence[:n], boxes[:n], kinds[:n]
