"""What two sensors' tracks say of how they stand to each other, and whether to believe it."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from dep_ros.inference.records import Floats, Records
from dep_ros.tracking.integrity.alignment import Aligner
from dep_ros.tracking.integrity.marks import Move

LONGEST_DELAY = 1.0  # s either way, beyond what the recorder's clock shows
_MOST_DELAYS = 10  # on each side of none
_MOST_MARKS = 6000  # of one sensor
_PROPOSALS = 40
_MOVING = 4.0  # slacks that a track must cover, to be of something that moves
_LEAST_SECONDS = 5.0  # of moving objects that both sensors saw
_CLEAR = 0.7  # of the best answer's support, that no different one may reach
_LEAST_SHARE = 0.5  # of the marks where both look, that must fall on a partner
_SPELL = 3.0  # s for which a track's error lasts
_LEAST_SPELLS = 5


class Doubt(Enum):
    """Why two sensors can't be aligned, from the least that was learned to the most."""

    APART = 0
    BRIEF = 1
    AMBIGUOUS = 2


class Overlap(NamedTuple):
    """The move from one sensor's level frame and clock to another's."""

    move: Move
    centre: complex  # of what they both saw, in the other's frame
    covariance: Floats  # of a shift, a turn about the centre, and the seconds
    seconds: float  # of objects that both saw, summed over the objects
    rival: float  # the best different answer's support, against this one's


def moving_marks(marks: Records, slack: float) -> Records:
    """The marks of the tracks that go somewhere."""
    _, first, track = np.unique(marks["id"], return_index=True, return_inverse=True)
    reach = np.zeros(len(first))
    np.maximum.at(reach, track, np.abs(marks["place"] - marks["place"][first][track]))
    return marks[reach[track] > _MOVING * slack]


def align(own: Records, others: Records, period: float, slack: float) -> Overlap | Doubt:
    """Both sets of marks are of things that move."""
    stride = 1 + len(own) // _MOST_MARKS
    own = own[np.unique(own["time"], return_inverse=True)[1] % stride == 0]
    pace = float(np.quantile(np.abs(own["velocity"]), 0.75))
    count = min(math.ceil(LONGEST_DELAY * pace / (2 * slack) + 1e-6), _MOST_DELAYS)
    delays = np.linspace(-LONGEST_DELAY, LONGEST_DELAY, 2 * count + 1).tolist()
    found = Aligner(own, others, period, slack).search(delays, _PROPOSALS, rivals=6)
    matched, _ = found.pairings.matches(found.move)
    if not len(matched):
        return Doubt.APART
    # Two unrelated tracks can be laid on each other. Then the others that pass there don't fit.
    cell = 4 * slack
    seen_by_both = np.isin(_cells(own["place"], cell), _cells(matched["place"], cell))
    share = len(matched) / np.count_nonzero(seen_by_both)
    seconds = len(matched) * _interval(own, period)
    rival = found.rival / found.support
    spells = len(set(zip(matched["id"].tolist(), matched["time"] // _SPELL, strict=True)))
    if share < _LEAST_SHARE:
        return Doubt.APART
    if seconds < _LEAST_SECONDS:
        return Doubt.BRIEF
    if rival > _CLEAR:
        return Doubt.AMBIGUOUS
    if spells < _LEAST_SPELLS:
        return Doubt.BRIEF
    return Overlap(found.move, *found.pairings.covariance(found.move, _SPELL), seconds, rival)


def _cells(places: Records, size: float) -> Records:
    return np.asarray(np.floor(places.real / size) + 1j * np.floor(places.imag / size))


def _interval(marks: Records, least: float) -> float:
    """The usual seconds between a track's marks."""
    gaps = np.diff(np.unique(marks["time"]))
    return max(float(np.median(gaps)), least) if len(gaps) else least
