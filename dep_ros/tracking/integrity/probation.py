"""A silenced sensor goes on tracking alone, to learn what is wrong, or that nothing is any more."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from dep_ros.config.settings import NodeSettings
from dep_ros.inference.records import Records, join
from dep_ros.tracking.integrity.alignment import DELAYS, Aligner, Alignment
from dep_ros.tracking.integrity.marks import MARK, STILL, Move
from dep_ros.tracking.integrity.pairings import BOTH, CLOCK, POSE, Free, spread_at
from dep_ros.tracking.integrity.solo import Solo
from dep_ros.tracking.integrity.tally import DELAY
from dep_ros.tracking.scan import Scan

_KEPT_SECONDS, _KEPT_STEPS = 20.0, (40, 400)
_MOST_MARKS = 1500  # of its own in a fit
_RECENT_SECONDS, _RECENT_STEPS = 1.5, 6
_LEAST_MARKS = 8
_PROPOSALS = 20
_AGREES = 0.8  # of the support of the best move, with no move at all
_LESSER = 0.4  # of the greater part of a rough fit, the pose's or the clock's
_SHOWS = 3.0  # slacks by which a wrong clock must move an object, for that to show
_CLEAR = 0.7  # of the best move's support, that no different answer may reach
_SPELL = 2.0  # s for which a track's error lasts
_LEAST_SPELLS, _LEAST_WAIT = 12, 0.45  # and the share of the kept seconds, before a correction
_SURE, _LEAST_SECONDS = 3.0, 0.025  # deviations and s, under which a fault is only the fit's error
# In noise deviations: the error that a correction may leave at first, and after the kept seconds.
_PRECISE, _PRECISE_ENOUGH = 0.2, 0.7


class Finding(NamedTuple):
    move: Move
    free: Free
    is_precise: bool  # enough to be applied


class Probation:
    """Own tracks against the network's, which no longer hold any of its evidence."""

    def __init__(self, settings: NodeSettings, slack: float, guess: Move | None) -> None:
        self._settings, self._slack, self._guess = settings, slack, guess or STILL
        self._doubts_clock = self._guess.seconds != 0.0
        self._solo = Solo(settings)
        steps = int(np.clip(_KEPT_SECONDS / settings.period, *_KEPT_STEPS))
        self._own: deque[Records] = deque(maxlen=steps)
        self._theirs: deque[Records] = deque(maxlen=steps)
        self._recent = max(math.ceil(_RECENT_SECONDS / settings.period), _RECENT_STEPS)

    def add_scan(self, scan: Scan) -> None:
        before = self._solo.estimate
        marks = self._solo.add(scan)
        if self._solo.estimate is not before:
            self._own.append(marks)

    def add_theirs(self, marks: Records) -> None:
        self._theirs.append(marks)

    def sees_something(self) -> bool:
        recent = list(self._own)[-self._recent :]
        return sum(len(marks) > 0 for marks in recent) > self._recent / 2

    def agrees(self, move: Move = STILL) -> bool:
        """Whether, of late, a move does about as well as the best one."""
        aligner = self._aligner(self._recent)
        pairings = aligner.pairings(move.seconds)
        matched = pairings.matches(move)[0]
        if move is STILL and self._doubts_clock:
            # What stands still agrees with any clock.
            matched = matched[np.abs(matched["velocity"]) * DELAY > _SHOWS * self._slack]
        if len(matched) < _LEAST_MARKS:
            return False
        best = aligner.search([move.seconds], _PROPOSALS, [move, self._guess, *DELAYS], rivals=0)
        return pairings.support(move) >= _AGREES * best.support

    def find(self) -> Finding | None:
        """The move that would mend the sensor, if one stands out."""
        aligner, guess = self._aligner(len(self._own)), self._guess
        found = aligner.search([guess.seconds], _PROPOSALS, [guess, *DELAYS], rivals=2)
        matched, _ = found.pairings.matches(found.move)
        if len(matched) < 2 * _LEAST_MARKS or found.rival > _CLEAR * found.support:
            return None
        # Judged with all four free, or a delay along one straight path would pass for a shift.
        centre, covariance = found.pairings.covariance(found.move, _SPELL)
        spread = spread_at(found.move.of(found.pairings.own["place"]), centre, covariance)
        lag_error = math.sqrt(covariance[3, 3])
        speed = float(np.sqrt(np.mean(np.abs(matched["velocity"]) ** 2)))
        is_precise = self._is_precise(math.hypot(spread, speed * lag_error), matched)
        if not is_precise:
            found, free = aligner.simplest(found)
            if free == BOTH:  # a part that is small beside the other may be only the fit's error
                found, free = _greater_part(aligner, found, matched)
        elif abs(found.move.seconds) < max(_SURE * lag_error, _LEAST_SECONDS):
            found, free = aligner.settle(found.move._replace(seconds=0.0), POSE), POSE
        elif found.move._replace(seconds=0.0).gap(STILL, matched) < _SURE * spread + self._slack:
            found, free = aligner.settle(Move(seconds=found.move.seconds), CLOCK), CLOCK
        else:
            free = BOTH
        self._guess = found.move
        self._doubts_clock |= free[3]
        return Finding(found.move, free, is_precise and self.agrees(found.move))

    def _is_precise(self, error: float, matched: Records) -> bool:
        spells = set(zip(matched["id"].tolist(), (matched["time"] // _SPELL).tolist(), strict=True))
        waited = len(self._own) / (self._own.maxlen or 1)
        if waited < _LEAST_WAIT or (len(spells) < _LEAST_SPELLS and waited < 1.0):
            return False
        allowed = _PRECISE + (_PRECISE_ENOUGH - _PRECISE) * waited
        return error < allowed * self._settings.sensor.noise_std

    def _aligner(self, steps: int) -> Aligner:
        own = list(self._own)[-steps:]
        stride = 1 + sum(map(len, own)) // _MOST_MARKS
        theirs = join(self._theirs, MARK)
        return Aligner(join(own[::stride], MARK), theirs, self._settings.period, self._slack)


def _greater_part(aligner: Aligner, found: Alignment, matched: Records) -> tuple[Alignment, Free]:
    pose, clock = found.move._replace(seconds=0.0), Move(seconds=found.move.seconds)
    by_pose, by_clock = pose.gap(STILL, matched), clock.gap(STILL, matched)
    if by_pose < _LESSER * by_clock:
        return aligner.settle(clock, CLOCK), CLOCK
    if by_clock < _LESSER * by_pose:
        return aligner.settle(pose, POSE), POSE
    return found, BOTH
