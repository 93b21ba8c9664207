"""Mends the differences between nodes' tracks that lost messages, restarts and partitions leave.

A neighbour's track replaces this node's or is added to them. It is never multiplied in, because
the two share evidence.
"""

import numpy as np

from dep_ros.base.limits import MAX_COORDINATE, MAX_TRACK_ID
from dep_ros.inference.gaussian import cholesky, whiten
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Record, Records, find, is_listed, place_of

# The squared Mahalanobis distance that parts two nodes' views of one object from two objects.
_ONE_OBJECT = 20.0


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


@kernel
def are_sound(offers: Records, step: int, max_precision: float) -> bool:
    """Whether tracks as of `step` are in order, and each is a Gaussian that a node could hold."""
    root = np.zeros((4, 4))
    for k in range(len(offers)):
        track = offers[k]
        sound = (  # written so that NaN fails
            (offers[k - 1]["id"] if k else 0) < track["id"] <= MAX_TRACK_ID
            and -(2**62) < track["born"] <= track["seen"] <= step
            and 0 <= track["sightings"] < 2**32
            and abs(track["log_odds"]) < np.inf
            and cholesky(track["covariance"], root)
            and root[0, 0] * root[1, 1] * max_precision > 1e-6
        )
        for i in range(4):
            sound &= abs(track["mean"][i]) <= MAX_COORDINATE and root[i, i] <= MAX_COORDINATE
        if not sound:
            return False
    return True


@kernel
def lacks_any(tracks: Records, offers: Records) -> bool:
    """Whether any offer is unknown here or better than this node's. Mostly none is."""
    scratch = np.zeros((5, 4))
    for offer in offers:
        k = find(tracks, offer["id"])
        if k < 0 or _is_better(offer, tracks[k], scratch):
            return True
    return False


@kernel
def bar_ended(earlier: Records, offers: Records, welcome: Records) -> None:
    """Clear `welcome` for each offer that has not been seen since it was among `earlier`."""
    for index in range(len(offers)):
        k = find(earlier, offers[index]["id"])
        if k >= 0 and earlier[k]["seen"] >= offers[index]["seen"]:
            welcome[index] = False


@kernel
def adopt(tracks: Records, offers: Records, welcome: Records) -> Records:
    """Take in the better of one neighbour's tracks, and those unknown here that are `welcome`."""
    merged = np.zeros(len(tracks) + len(offers), tracks.dtype)
    count = len(tracks)
    for k in range(count):
        merged[k] = tracks[k]
    scratch = np.zeros((5, 4))
    for index in range(len(offers)):
        offer = offers[index]
        k = find(merged[:count], offer["id"])
        if k >= 0:
            if _is_better(offer, merged[k], scratch):
                merged[k] = offers[index]
            continue
        if is_listed(offer) or not welcome[index]:
            continue
        twin = _twin(merged[:count], offer, offers, scratch)
        if twin >= 0:
            if is_older(merged[twin], offer):
                continue
            count -= 1
            for k in range(twin, count):
                merged[k] = merged[k + 1]
        place = place_of(merged[:count], offer["id"])
        for k in range(count, place, -1):
            merged[k] = merged[k - 1]
        merged[place] = offers[index]
        count += 1
    return merged[:count]


@helper
def _is_better(offer: Record, own: Record, scratch: Floats) -> bool:
    """Of two versions of one track, the one seen later wins. If they have parted, one must."""
    if offer["sightings"] == 0 or own["sightings"] == 0:  # a restarted node's listed object
        return bool(offer["sightings"] > 0)
    if offer["seen"] != own["seen"]:
        return bool(offer["seen"] > own["seen"])
    if separation(offer, own, _ONE_OBJECT, scratch) < _ONE_OBJECT:
        return bool(own["log_odds"] < 0.0 and offer["sightings"] > own["sightings"])
    if offer["sightings"] != own["sightings"]:
        return bool(offer["sightings"] > own["sightings"])
    return bool(offer["covariance"][0, 0] < own["covariance"][0, 0])


@helper
def _twin(tracks: Records, offer: Record, offers: Records, scratch: Floats) -> int:
    """The nearest track that covers the offer's object under an id that its sender lacks, or −1."""
    best, least = -1, _ONE_OBJECT
    for k in range(len(tracks)):
        if tracks[k]["log_odds"] > 0.0 and find(offers, tracks[k]["id"]) < 0:
            distance = separation(tracks[k], offer, least, scratch)
            if distance < least:
                best, least = k, distance
    return best
