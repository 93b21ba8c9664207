"""Counts how often sensors confirm or contradict what the others see."""

import math

import numpy as np

from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Indices, Records, find
from dep_ros.tracking.integrity.marks import MARK

# How one sensor stands with the rest.
STANDING = np.dtype(
    [
        ("doubt", np.float64),  # the sum of its blame, which fades, and stops at zero
        ("clock_doubt", np.float64),  # the same, of objects fast enough to show a wrong clock
        ("trust", np.float64),  # likewise of its credit
        ("agreed", np.int64),  # the last step in which it was confirmed, and trusted
        ("hits", np.float64),  # of others' objects in its view, while it was trusted
        ("misses", np.float64),
    ]
)
NEVER = -(2**62)
CONFIRMS, CONTRADICTS = 1, -1
DELAY = 0.3  # s; what is too slow to show a clock that is off by this doesn't speak for the clock

_ESTABLISHED = 2.0  # log odds
_LEAST_SIGHTINGS = 3
_SAME_PLACE = 1.8**2  # squared deviations; two sound sensors are within this six times in seven
_LOOKED = -0.15  # log evidence, below which a scan had some view of a track and found nothing
_MISS = 0.6  # the blame for missing an object; for seeing one that is denied, it is 1
_FADE, _MEMORY = 0.95, 0.998  # from look to look: of doubt, and of hits and misses
_MOST_DOUBT, _MOST_TRUST, _ENOUGH_TRUST = 20.0, 15.0, 10.0


@kernel
def tally(
    sites: Records,
    sightings: Floats,
    blocks: Indices,
    tracks: Records,
    step: int,
    period: float,
    slack: float,
    standings: Records,
) -> tuple[Records, Records, Floats, float]:
    """Take a step's sites into `standings`. `blocks` has rows of (sensor, how many sites).

    Returns a mark for each sighting of an established track, what each sensor says of each mark,
    the blame that each sensor earns, and the greatest doubt of any that scanned. Votes and blame
    come twice: of all marks, and of the fast ones, since a queue would vouch for any clock.
    """
    owners = np.empty(len(sites), np.int64)
    scanned = np.zeros(len(standings), np.bool_)
    index = 0
    for block in range(len(blocks)):
        scanned[blocks[block, 0]] = True
        for _ in range(blocks[block, 1]):
            owners[index] = blocks[block, 0]
            index += 1

    marks, both = np.zeros(len(sites), MARK), np.zeros((2, len(sites), len(standings)), np.int8)
    votes, fast_votes, count = both[0], both[1], 0
    for a in range(len(sites)):
        k = -1 if math.isnan(sightings[a, 0]) else find(tracks, sites[a]["id"])
        if k < 0 or tracks[k]["log_odds"] < _ESTABLISHED:
            continue
        if tracks[k]["sightings"] < _LEAST_SIGHTINGS:
            continue
        mark, vx, vy = marks[count], tracks[k]["mean"][2], tracks[k]["mean"][3]
        mark["time"], mark["id"] = step * period - sites[a]["lag"], sites[a]["id"]
        mark["sensor"], mark["variance"] = owners[a], sightings[a, 2]
        mark["place"] = complex(sightings[a, 0], sightings[a, 1])
        mark["velocity"] = complex(vx, vy)
        slip = (vx * vx + vy * vy) * DELAY**2
        is_fast = slip > _SAME_PLACE * (2 * sightings[a, 2] + slack * slack)
        for b in range(len(sites)):
            if owners[b] != owners[a] and votes[count, owners[b]] != CONFIRMS:
                ahead = sites[a]["lag"] - sites[b]["lag"]
                dx = sightings[a, 0] + vx * ahead - sightings[b, 0]
                dy = sightings[a, 1] + vy * ahead - sightings[b, 1]
                variance = sightings[a, 2] + sightings[b, 2] + slack * slack
                if dx * dx + dy * dy < _SAME_PLACE * variance:
                    votes[count, owners[b]] = CONFIRMS
                    fast_votes[count, owners[b]] = is_fast and slip > _SAME_PLACE * variance
                elif sites[b]["id"] == sites[a]["id"] and (
                    sites[b]["log_scale"] < _LOOKED or not math.isnan(dx)
                ):
                    votes[count, owners[b]] = CONTRADICTS
                    fast_votes[count, owners[b]] = CONTRADICTS * is_fast
        count += 1
    blames, worst = np.zeros((2, len(standings))), 0.0
    _blame(marks[:count], votes, standings, blames[0], True)
    _blame(marks[:count], fast_votes, standings, blames[1], False)
    for sensor in range(len(standings)):
        standing, blame = standings[sensor], blames[0, sensor]
        standing["doubt"] = _faded(standing["doubt"], blame)
        standing["clock_doubt"] = _faded(standing["clock_doubt"], blames[1, sensor])
        standing["trust"] = min(max(standing["trust"] - blame, 0.0), _MOST_TRUST)
        is_clear = standing["doubt"] == 0.0 and standing["clock_doubt"] < 1.0
        if blame < 0.0 and is_clear and standing["trust"] >= _ENOUGH_TRUST:
            standing["agreed"] = max(standing["agreed"], step)
        if scanned[sensor]:
            worst = max(worst, standing["doubt"], standing["clock_doubt"])
    return marks[:count], both[:, :count], blames, worst


@helper
def _faded(doubt: float, blame: float) -> float:
    return min(max(_FADE * doubt + blame, 0.0), _MOST_DOUBT)


@helper
def _blame(marks: Records, votes: Records, standings: Records, blame: Floats, learns: bool) -> None:
    """A mark that anyone confirms is to its sensor's credit. Real sensors often miss objects, so
    that counts for less than to see one that is denied."""
    for standing in standings[: len(standings) if learns else 0]:
        standing["hits"] *= _MEMORY
        standing["misses"] *= _MEMORY
    for index in range(len(marks)):
        seers, deniers = 1, 0
        for vote in votes[index]:
            seers += vote == CONFIRMS
            deniers += vote == CONTRADICTS
        blame[marks[index]["sensor"]] += -1.0 if seers > 1 else min(deniers, 1)
        for other in range(len(standings)):
            standing, vote = standings[other], votes[index, other]
            blame[other] += (vote == CONTRADICTS) * _MISS / seers
            if learns and standing["trust"] > 0.0:
                standing["hits"] += (vote == CONFIRMS) / (seers - (seers > 1))
                standing["misses"] += (vote == CONTRADICTS) / seers
