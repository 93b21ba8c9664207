"""What becomes of each track at the end of a step: kept, merged, handed over or ended.

Every rule depends on the tracks alone, so nodes that hold the same tracks decide alike.
"""

import math

import numpy as np

from dep_ros.inference.gaussian import probability
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.points.births import Lattice, add_candidates
from dep_ros.inference.points.fusion import fuse
from dep_ros.inference.points.motion import adapt
from dep_ros.inference.records import TRACK, Floats, Indices, Record, Records, find, is_listed
from dep_ros.inference.repair import is_older, separation
from dep_ros.inference.roster import survivors

# A listed object's log odds of not being lost: below the first, the network looks for it anew.
_SEARCH_BELOW = 0.0
_LOST_FLOOR = -6.0
_SURE = 4.0  # log odds

_SIGHTING = 0.5  # the gain in log odds that counts as being seen
_CONFIRMED = 3  # sightings
_NEW = 8  # steps for which a track may take a lost one's id, or be part of what it touches
_ESTABLISHED = 16  # steps from birth to the last sighting
# Many sensors' misses end a track in one step. One with this many sightings is kept for some more.
_HELD, _GRACE = 8, 3
# Squared Mahalanobis distances, over position and velocity, within which two tracks are one. A new
# track must differ with 99% confidence, or it is taken for a part or an echo of its neighbour.
_SAME_WHEN_NEW = 13.3
_SAME_WHEN_ESTABLISHED = 2.0
# Position deviations, in cells, past which an overdue track is not reported, and is ended.
_HIDDEN_PAST = 1.0
_ENDED_PAST = 4.0
# The chance that a track has a touching neighbour's points, and how far that reaches, in cells.
_MIXING, _MIXING_REACH = 0.03, 1.2


@helper
def _deviation(track: Record) -> float:
    return math.sqrt(0.5 * (track["covariance"][0, 0] + track["covariance"][1, 1]))


@helper
def _is_confirmed(track: Record) -> bool:
    """Real clutter comes in bursts, so no odds from a single scan will do."""
    return bool(track["sightings"] >= (2 if track["log_odds"] > _SURE else _CONFIRMED))


@helper
def _is_adrift(track: Record, step: int, deviation: float) -> bool:
    """Whether a track is overdue, by the pace of its own sightings, and its place is vague."""
    pace = (track["seen"] - track["born"]) / max(track["sightings"] - 1, 1)
    return bool(step - track["seen"] > 2.0 * pace and _deviation(track) > deviation)


@helper
def _is_gone(track: Record, step: int, cell_size: float) -> bool:
    """Whether whatever turned up near a track now would as likely be someone else."""
    # One that is unconfirmed may be waiting for a slow sensor.
    grace = 0 if _CONFIRMED <= track["sightings"] < _HELD else _NEW
    is_stale = step - track["seen"] > track["seen"] - track["born"] + grace
    return _is_adrift(track, step, (_HIDDEN_PAST if is_stale else _ENDED_PAST) * cell_size)


@helper
def _is_missed(track: Record, step: int) -> bool:
    """Whether a track was held until just now, so that its object may only have swerved."""
    was_held = track["sightings"] >= _HELD and track["seen"] > track["born"]
    return bool(was_held and step - track["seen"] <= _GRACE)


@kernel
def wants_births(tracks: Records) -> bool:
    """New tracks are sought where no object is listed, or while a listed one is lost."""
    for track in tracks:
        if is_listed(track) and track["log_odds"] < _SEARCH_BELOW:
            return True
    return len(tracks) == 0 or not is_listed(tracks[0])


@kernel
def update(prior: Records, sites: Records, step: int, lattice: Lattice) -> Records:
    """A step's posterior. If it raised a track's odds, the scans that placed it are sightings."""
    prior = add_candidates(prior, sites, step, lattice)
    posterior = fuse(prior, sites, lattice.cell_size)
    for site in sites:
        k = find(prior, site["id"])
        if k >= 0 and posterior[k]["log_odds"] > prior[k]["log_odds"] + _SIGHTING:
            posterior[k]["seen"] = step
            posterior[k]["sightings"] += site["jxx"] + site["jyy"] > 0.0
    for k in range(len(posterior)):
        track = posterior[k]
        if is_listed(track):
            track["log_odds"] = max(track["log_odds"], _LOST_FLOOR)
        elif prior[k]["sightings"] >= _CONFIRMED:
            adapt(track, prior[k])
    return posterior


@kernel
def cull(
    tracks: Records,
    step: int,
    crossing: int,
    cell_size: float,
    end_below: float,
    horizon: tuple[float, float, float, float],
    stride: float,
) -> Records:
    """End faint tracks, merge those that agree, and give new ones the ids of lost ones.

    News of a track may take `crossing` steps to cross the network.
    """
    tracks = tracks.copy()
    alive = np.zeros(len(tracks), np.bool_)
    listed = lost = 0
    for k in range(len(tracks)):
        track = tracks[k]
        x, y = track["mean"][0], track["mean"][1]
        listed += is_listed(track)
        lost += is_listed(track) and track["log_odds"] < _SEARCH_BELOW
        is_missed = not is_listed(track) and _is_missed(track, step - crossing)
        if is_missed:
            track["log_odds"] = max(track["log_odds"], end_below)
        alive[k] = is_listed(track) or (
            (track["log_odds"] > end_below or is_missed)
            and horizon[0] <= x <= horizon[2]
            and horizon[1] <= y <= horizon[3]
            and not _is_gone(track, step - crossing, cell_size)
            and (lost > 0 or listed == 0)  # listed tracks come first, so these counts are final
        )

    scratch = np.zeros((5, 4))
    for k in range(listed, len(tracks)):
        for other in range(k):
            if alive[k] and alive[other] and _are_one(tracks[k], tracks[other], cell_size, scratch):
                older, younger = (k, other) if is_older(tracks[k], tracks[other]) else (other, k)
                keeper = tracks[older]
                if keeper["log_odds"] >= min(tracks[younger]["log_odds"], _SURE):
                    alive[younger] = False
                elif _is_within_reach(keeper, tracks[younger], step, cell_size, stride):
                    _take_state(keeper, tracks[younger])
                    alive[younger] = False

    for k in range(listed, len(tracks)):
        heir = tracks[k]
        new = lost > 0 or step - heir["born"] < _NEW
        if alive[k] and new and heir["log_odds"] > _SURE and heir["sightings"] >= _CONFIRMED:
            owner = _nearest_lost(tracks, alive, heir, step, cell_size, stride)
            if owner >= 0:
                _take_state(tracks[owner], heir)
                alive[k] = False

    return survivors(tracks, alive)


@helper
def _are_one(a: Record, b: Record, cell_size: float, scratch: Floats) -> bool:
    age = min(a["seen"] - a["born"], b["seen"] - b["born"])
    limit = _SAME_WHEN_ESTABLISHED if age >= _ESTABLISHED else _SAME_WHEN_NEW
    dx, dy = a["mean"][0] - b["mean"][0], a["mean"][1] - b["mean"][1]
    # Many points make two parts of one object seem to differ, however close they lie.
    overlap = age < _NEW and dx * dx + dy * dy < cell_size**2
    return overlap or separation(a, b, limit, scratch) < limit


@helper
def _is_within_reach(
    track: Record, heir: Record, step: int, cell_size: float, stride: float
) -> bool:
    """Whether a track's object could have got to `heir` since it was last seen.

    It vouches for no longer than it was held, or a flicker would lend its id to any passer-by.
    """
    dx, dy = heir["mean"][0] - track["mean"][0], heir["mean"][1] - track["mean"][1]
    steps = min(step - track["seen"], track["seen"] - track["born"])
    reach = cell_size + stride * max(steps, 1)
    return is_listed(track) or math.hypot(dx, dy) <= reach


@helper
def _take_state(keeper: Record, other: Record) -> None:
    """Put one track's state under another's id. They share evidence, so they can't be fused."""
    keeper["log_odds"], keeper["seen"] = other["log_odds"], max(keeper["seen"], other["seen"])
    keeper["sightings"] = max(keeper["sightings"], other["sightings"])
    for i in range(4):
        keeper["mean"][i] = other["mean"][i]
        for j in range(4):
            keeper["covariance"][i, j] = other["covariance"][i, j]


@helper
def _nearest_lost(
    tracks: Records, alive: Records, heir: Record, step: int, cell_size: float, stride: float
) -> int:
    """The lost track whose object could most easily be `heir`'s, or −1.

    A listed object must be somewhere, so the search for it widens by `stride` every step.
    """
    best, least = -1, 1.0
    for k in range(len(tracks)):
        track = tracks[k]
        reach = cell_size + 3.0 * _deviation(track)
        if is_listed(track):
            lost = track["log_odds"] < _SEARCH_BELOW
            reach += stride * (step - track["seen"])
        else:
            lost = alive[k] and track["seen"] < heir["born"] and track["sightings"] >= _CONFIRMED
            lost = lost and _is_within_reach(track, heir, step, cell_size, stride)
            reach = min(reach, _ENDED_PAST * cell_size) + 0.5 * stride * (track["log_odds"] < 0.0)
        dx, dy = heir["mean"][0] - track["mean"][0], heir["mean"][1] - track["mean"][1]
        if lost and math.hypot(dx, dy) < least * reach:
            best, least = k, math.hypot(dx, dy) / reach
    return best


@kernel
def reportable(
    tracks: Records, step: int, cell_size: float, report_above: float
) -> tuple[Indices, Floats, Floats, Floats]:
    """The ids, means, covariances and existence of the tracks that users should see.

    `step` is the latest from which news has come in from all the network.
    """
    ids, existence = np.empty(len(tracks), np.int64), np.empty(len(tracks))
    means, covariances = np.empty((len(tracks), 4)), np.empty((len(tracks), 4, 4))
    count = 0
    for track in tracks:
        if is_listed(track):
            existence[count] = 1.0
        else:
            existence[count] = probability(track["log_odds"])
            doubtful = existence[count] <= report_above or not _is_confirmed(track)
            adrift = _is_adrift(track, step, _HIDDEN_PAST * cell_size)
            if doubtful or adrift or is_listed(tracks[0]):
                continue
        ids[count] = track["id"]
        for i in range(4):
            means[count, i] = track["mean"][i]
            for j in range(4):
                covariances[count, i, j] = track["covariance"][i, j]
        count += 1
    if count and not is_listed(tracks[0]):
        _allow_for_neighbours(means[:count], covariances[:count], cell_size)
    return ids[:count], means[:count], covariances[:count], existence[:count]


@helper
def _allow_for_neighbours(means: Floats, covariances: Floats, cell_size: float) -> None:
    """Widen each position towards the close tracks whose points it may have been taking."""
    reach = (_MIXING_REACH * cell_size) ** 2
    for k in range(len(means)):
        for other in range(k):
            dx, dy = means[k, 0] - means[other, 0], means[k, 1] - means[other, 1]
            if dx * dx + dy * dy < 9.0 * reach:
                chance = _MIXING * math.exp(-0.5 * (dx * dx + dy * dy) / reach)
                for each in (k, other):
                    covariances[each, 0, 0] += chance * dx * dx
                    covariances[each, 1, 1] += chance * dy * dy
                    covariances[each, 0, 1] += chance * dx * dy
                    covariances[each, 1, 0] = covariances[each, 0, 1]


@kernel
def confirmed(tracks: Records) -> Records:
    """The tracks that are worth offering to a neighbour."""
    offers = np.zeros(len(tracks), TRACK)
    count = 0
    for k in range(len(tracks)):
        if tracks[k]["log_odds"] > 0.0 and is_listed(tracks[k]) == is_listed(tracks[0]):
            offers[count] = tracks[k]
            offers[count]["agility"] = offers[count]["drift"][0] = offers[count]["drift"][1] = 0.0
            count += 1
    return offers[:count]
