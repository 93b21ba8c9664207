"""What becomes of each track at the end of a step: kept, merged, handed over or ended.

Every rule depends on the tracks alone, so nodes that hold the same tracks decide alike.
"""

import math

import numpy as np

from dep_ros.inference.gaussian import cholesky, probability, whiten
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import TRACK, Floats, Indices, Record, Records, is_listed
from dep_ros.limits import MAX_TRACKS

# A listed object's log odds of not being lost: below the first, the network looks for it anew.
_SEARCH_BELOW = 0.0
_LOST_FLOOR = -6.0
_TAKEOVER_ABOVE = 4.0  # the log odds that a new track needs to stand in for it

_SIGHTING = 0.5  # the gain in log odds that counts as being seen
_ESTABLISHED = 5  # sightings
# Squared Mahalanobis distances, over position and velocity, within which two tracks are one.
_SAME_WHEN_NEW = 6.0
_SAME_WHEN_ESTABLISHED = 1.0
# Position deviations, in cells, past which an overdue track is not reported, and is ended.
_HIDDEN_PAST = 1.5
_ENDED_PAST = 10.0


@helper
def separation(a: Record, b: Record, limit: float, scratch: Floats) -> float:
    """The squared Mahalanobis distance between two tracks, or `limit` if it is more."""
    pa, pb, gap = a["covariance"], b["covariance"], scratch[4]
    for i in range(4):
        gap[i] = a["mean"][i] - b["mean"][i]
        if gap[i] * gap[i] > limit * (pa[i, i] + pb[i, i]):
            return limit
    for i in range(4):
        for j in range(i + 1):
            scratch[i, j] = pa[i, j] + pb[i, j]
    return min(whiten(scratch, gap), limit) if cholesky(scratch, scratch) else limit


@helper
def is_older(a: Record, b: Record) -> bool:
    if is_listed(a) != is_listed(b):
        return is_listed(a)
    return bool(a["born"] < b["born"] or (a["born"] == b["born"] and a["id"] < b["id"]))


@helper
def _is_adrift(track: Record, step: int, deviation: float) -> bool:
    """Whether a track is overdue, by the pace of its own sightings, and its place is vague."""
    pace = (track["seen"] - track["born"]) / max(track["sightings"] - 1, 1)
    variance = 0.5 * (track["covariance"][0, 0] + track["covariance"][1, 1])
    return bool(step - track["seen"] > 2.0 * pace and variance > deviation * deviation)


@kernel
def wants_births(tracks: Records) -> bool:
    """New tracks are sought where no object is listed, or while a listed one is lost."""
    for track in tracks:
        if is_listed(track) and track["log_odds"] < _SEARCH_BELOW:
            return True
    return len(tracks) == 0 or not is_listed(tracks[0])


@kernel
def note_sightings(prior: Records, posterior: Records, step: int) -> None:
    for k in range(len(prior)):
        track = posterior[k]
        if track["log_odds"] > prior[k]["log_odds"] + _SIGHTING:
            track["seen"] = step
            track["sightings"] += 1
        if is_listed(track):
            track["log_odds"] = max(track["log_odds"], _LOST_FLOOR)


@kernel
def cull(
    tracks: Records,
    step: int,
    cell_size: float,
    end_below: float,
    horizon: tuple[float, float, float, float],
    stride: float,
) -> Records:
    """End faint tracks, merge those that agree, and let new ones stand in for lost listed ones.

    `stride` is how far an unseen object may stray in a step.
    """
    tracks = tracks.copy()
    alive = np.zeros(len(tracks), np.bool_)
    listed = lost = 0
    for k in range(len(tracks)):
        track = tracks[k]
        x, y = track["mean"][0], track["mean"][1]
        listed += is_listed(track)
        lost += is_listed(track) and track["log_odds"] < _SEARCH_BELOW
        alive[k] = is_listed(track) or (
            track["log_odds"] > end_below
            and horizon[0] <= x <= horizon[2]
            and horizon[1] <= y <= horizon[3]
            and not _is_adrift(track, step, _ENDED_PAST * cell_size)
            and (lost > 0 or listed == 0)  # listed tracks come first, so these counts are final
        )

    scratch = np.zeros((5, 4))
    for k in range(listed, len(tracks)):
        for other in range(k):
            if alive[k] and alive[other] and _are_one(tracks[k], tracks[other], scratch):
                older, younger = (k, other) if is_older(tracks[k], tracks[other]) else (other, k)
                _absorb(tracks[older], tracks[younger])
                alive[younger] = False
        if lost and alive[k] and tracks[k]["log_odds"] > _TAKEOVER_ABOVE:
            owner = _nearest_lost(tracks[:listed], tracks[k], step, cell_size, stride)
            if owner >= 0:
                _absorb(tracks[owner], tracks[k])
                alive[k] = False

    count = 0
    for k in range(len(tracks)):
        if alive[k] and count < MAX_TRACKS:
            tracks[count] = tracks[k]
            count += 1
    return tracks[:count]


@helper
def _are_one(a: Record, b: Record, scratch: Floats) -> bool:
    established = min(a["sightings"], b["sightings"]) >= _ESTABLISHED
    limit = _SAME_WHEN_ESTABLISHED if established else _SAME_WHEN_NEW
    return separation(a, b, limit, scratch) < limit


@helper
def _absorb(keeper: Record, other: Record) -> None:
    """Give `keeper` the likelier of the two states. They share evidence, so they can't be fused."""
    if other["log_odds"] > keeper["log_odds"] and keeper["log_odds"] < _TAKEOVER_ABOVE:
        keeper["log_odds"], keeper["seen"] = other["log_odds"], max(keeper["seen"], other["seen"])
        for i in range(4):
            keeper["mean"][i] = other["mean"][i]
            for j in range(4):
                keeper["covariance"][i, j] = other["covariance"][i, j]


@helper
def _nearest_lost(listed: Records, new: Record, step: int, cell_size: float, stride: float) -> int:
    """The lost listed track that could most easily have strayed to `new`, or −1."""
    best, least = -1, 1.0
    for k in range(len(listed)):
        track = listed[k]
        if track["log_odds"] < _SEARCH_BELOW:
            spread = math.sqrt(track["covariance"][0, 0] + track["covariance"][1, 1])
            reach = cell_size + 3.0 * spread + stride * (step - track["seen"])
            dx, dy = new["mean"][0] - track["mean"][0], new["mean"][1] - track["mean"][1]
            if math.hypot(dx, dy) < least * reach:
                best, least = k, math.hypot(dx, dy) / reach
    return best


@kernel
def reportable(
    tracks: Records, step: int, cell_size: float, report_above: float
) -> tuple[Indices, Floats, Floats, Floats]:
    """The ids, means, covariances and existence of the tracks that users should see."""
    ids, existence = np.empty(len(tracks), np.int64), np.empty(len(tracks))
    means, covariances = np.empty((len(tracks), 4)), np.empty((len(tracks), 4, 4))
    count = 0
    for track in tracks:
        if is_listed(track):
            existence[count] = 1.0
        else:
            existence[count] = probability(track["log_odds"])
            doubtful = existence[count] <= report_above
            adrift = _is_adrift(track, step, _HIDDEN_PAST * cell_size)
            if doubtful or adrift or is_listed(tracks[0]):
                continue
        ids[count] = track["id"]
        for i in range(4):
            means[count, i] = track["mean"][i]
            for j in range(4):
                covariances[count, i, j] = track["covariance"][i, j]
        count += 1
    return ids[:count], means[:count], covariances[:count], existence[:count]


@kernel
def confirmed(tracks: Records) -> Records:
    """The tracks that are worth offering to a neighbour."""
    offers = np.zeros(len(tracks), TRACK)
    count = 0
    for k in range(len(tracks)):
        if tracks[k]["log_odds"] > 0.0 and is_listed(tracks[k]) == is_listed(tracks[0]):
            offers[count] = tracks[k]
            count += 1
    return offers[:count]
