"""What a case shows. Disagreement alone convicts nobody, since a sound sensor may see what others
can't: there must be a cause that explains it."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from dep_ros.inference.records import Floats, Records
from dep_ros.tracking.integrity.alignment import DELAYS, Aligner
from dep_ros.tracking.integrity.jury import Case
from dep_ros.tracking.integrity.marks import STILL, Move
from dep_ros.tracking.integrity.pairings import CLOCK, POSE, Free
from dep_ros.tracking.integrity.tally import CONFIRMS, CONTRADICTS

_PROPOSALS = 12
_LEAST_MARKS = 8  # on which any verdict rests
_MOST_MARKS = 150  # the latest, of which a move is sought
_WITNESS_MARKS = 3
_EXPLAINED = 0.5  # the share of the disputed marks that a move must lay on a partner
_BETTER = 1.5  # times the support of no move
_FAR = 1.8  # deviations by which it must move them
_FAR_IN_SLACKS = 5.0  # and two `noise_std` at the least
_GAIN = 0.3  # in a mark's closeness to a partner
_LOST, _NEARLY_ALL = 0.25, 0.7  # shares of the marks
_ONE_TRACK_FOR = 4.0  # s, before a single track is evidence enough
_STRANGER_FOR = 2.5  # s
_KEENEST, _CHANCE = 0.9, 2e-4  # so it takes at least four objects to call a sensor blinded
_BLIND_STEPS, _BLIND_SECONDS = 6, 1.2  # for one that has only moved to start tracks of its own
_MUTUAL = 0.4  # denied marks for each missed one; with fewer, it may only be going blind
_FLOOD = 4.0  # contradicted marks a look
_LITTER = 2.0  # times as many tracks as its witnesses start
_SPARE = 0.25  # the share of its marks that no other sensor has in view
_SWARM, _FLEETING = 30, 4.0  # denied tracks in a quarrel: in all, and for each that one look has


class Cause(Enum):
    POSE = "pose"
    CLOCK = "clock"
    POSE_AND_CLOCK = "pose and clock"
    FROZEN = "frozen driver"
    BLINDED = "blinded"
    CLUTTER = "sudden clutter"
    PHANTOMS = "phantoms"


class Verdict(NamedTuple):
    cause: Cause
    witnesses: tuple[int, ...]
    move: Move | None = None  # that would mend it


def cause_of(free: Free) -> Cause:
    return {POSE: Cause.POSE, CLOCK: Cause.CLOCK}.get(free, Cause.POSE_AND_CLOCK)


def displaced(case: Case, period: float, slack: float) -> Verdict | None:
    """It sees what its opponents see, but somewhere else or at another time."""
    disputed = case.own & case.votes[:, case.opponents].any(axis=1)
    own = case.marks[disputed][-_MOST_MARKS:]
    if len(own) < _LEAST_MARKS or np.count_nonzero(case.missed) < _LEAST_MARKS // 2:
        return None
    aligner = Aligner(own, case.marks[case.theirs], period, slack, is_brief=True)
    found = aligner.search([0.0], _PROPOSALS, DELAYS, rivals=1)
    if found.support < _BETTER * aligner.pairings().support(STILL):
        return None
    found, free = aligner.simplest(found)
    if case.fast_only and free != CLOCK:  # in one stream of traffic, a delay looks like a shift
        found, free = aligner.as_clock(found), CLOCK
    matched, partners = found.pairings.matches(found.move)
    if len(matched) < max(_LEAST_MARKS, _EXPLAINED * len(own)):
        return None
    deviation = np.sqrt(np.median(matched["variance"] + partners["variance"]) + slack**2)
    if found.move.gap(STILL, matched) < max(_FAR * deviation, _FAR_IN_SLACKS * slack):
        return None
    # Some move lays any one false track on a real one. It takes two, or long with nothing else.
    before, after = found.pairings.closeness(np.array([STILL, found.move]))
    gained = found.pairings.own["id"][after > before + _GAIN]
    if np.count_nonzero(np.unique(gained, return_counts=True)[1] >= _WITNESS_MARKS) < 2:
        seconds = len(gained) * period * case.steps / case.looks
        if seconds < _ONE_TRACK_FOR or len(gained) < _NEARLY_ALL * len(own):
            return None
    elif np.count_nonzero(before > after + _GAIN) > _LOST * len(gained):
        return None
    shared = np.bincount(partners["sensor"], minlength=len(case.present))
    witnesses = np.flatnonzero(shared >= _WITNESS_MARKS)
    hits, misses = (count[np.ix_(witnesses, witnesses)] for count in case.counts)
    if (misses >= 2 * hits + _LEAST_MARKS).any():  # they are at odds, so only one can be right
        witnesses = np.array([shared.argmax()])
    return Verdict(cause_of(free), tuple(witnesses.tolist()), found.move)


def frozen(case: Case, is_large: bool) -> Verdict | None:
    """Its scans repeat, and what they show is not there. Or they are too large for chance."""
    if is_large or np.count_nonzero(case.denied) > np.count_nonzero(case.own & case.confirmed):
        return Verdict(Cause.FROZEN, ())
    return None


def blinded(case: Case, period: float, went_dark: bool = False) -> Verdict | None:
    """It misses more objects than its habits explain, and sees next to nothing itself."""
    if case.fast_only or case.steps < max(_BLIND_STEPS, _BLIND_SECONDS / period):
        return None
    missed = case.misses()
    if missed < 1.5 * _LEAST_MARKS or np.count_nonzero(case.own) > 0.08 * missed:
        return None
    # An object that two others see is surely there, and so counts twice.
    objects = case.tracks(case.missed) + case.tracks(case.missed & case.confirmed)
    if (1.0 - (_KEENEST if went_dark else min(case.keenness, _KEENEST))) ** objects > _CHANCE:
        return None
    return Verdict(Cause.BLINDED, _sensors_of(case.marks[case.missed]))


def estranged(case: Case, period: float) -> Verdict | None:
    """It and its opponents each see objects that the other denies, and share next to none."""
    denied, missed = np.count_nonzero(case.denied), np.count_nonzero(case.missed)
    shared = np.count_nonzero(case.own & case.confirmed)
    if case.steps * period < _STRANGER_FOR or min(denied, missed) < _LEAST_MARKS:
        return None
    if case.fast_only or denied < _MUTUAL * case.misses():
        return None
    if shared > 0.1 * (denied + missed) or case.tracks(case.denied | case.missed) < 3:
        return None
    return Verdict(Cause.POSE, _sensors_of(case.marks[case.missed]))


def flooded(case: Case) -> Verdict | None:
    """It has many tracks that its opponents deny, and far more than they have that it denies."""
    denied, missed = int(case.denied.sum()), int(case.missed.sum())
    if denied < max(_FLOOD * case.looks, 4 * missed):
        return None
    return Verdict(Cause.CLUTTER, _deniers(case))


def drenched(record: Case, births: Floats) -> Verdict | None:
    """Others see most of what it sees, and start far fewer tracks. `births` are each one's a scan.

    So it can be spared, and they are not in the same downpour.
    """
    shared = record.own & record.confirmed
    witnesses = np.flatnonzero((record.votes[shared] == CONFIRMS).sum(axis=0) >= _WITNESS_MARKS)
    if not len(witnesses) or births[record.accused] < _LITTER * (births[witnesses].max() + 1):
        return None
    alone = record.own & ~record.votes.any(axis=1)
    if np.count_nonzero(alone) > _SPARE * np.count_nonzero(record.own):
        return None
    return Verdict(Cause.CLUTTER, tuple(witnesses.tolist()))


def teeming(case: Case) -> Verdict | None:
    """A flood, as others can tell it without the scans: a crowd that it alone sees would last."""
    twice = _denied_twice(case)
    if case.tracks(twice) < max(_FLEETING * np.count_nonzero(twice) / case.looks, _SWARM):
        return None
    return flooded(case)


def haunted(case: Case, period: float) -> Verdict | None:
    """All that it reports is denied, by two sensors at once, and nothing is confirmed."""
    twice = np.count_nonzero(_denied_twice(case))
    if case.fast_only or case.steps * period < _ONE_TRACK_FOR or twice < 2 * _LEAST_MARKS:
        return None
    if (case.votes[:, case.accused] == CONFIRMS).any() or (case.own & case.confirmed).any():
        return None
    return Verdict(Cause.PHANTOMS, _deniers(case))


def _denied_twice(case: Case) -> Records:
    return np.asarray(case.denied & ((case.votes == CONTRADICTS).sum(axis=1) >= 2))


def _sensors_of(marks: Records) -> tuple[int, ...]:
    return tuple(np.flatnonzero(np.bincount(marks["sensor"]) >= _WITNESS_MARKS).tolist())


def _deniers(case: Case) -> tuple[int, ...]:
    denials = (case.votes[case.denied] == CONTRADICTS).sum(axis=0)
    return tuple(np.flatnonzero(denials >= _WITNESS_MARKS).tolist())
