"""The first sensor holds the frame when there is no sound majority, so the network can't drift."""

from collections.abc import Iterable

import numpy as np

from dep_ros.inference.records import Records
from dep_ros.tracking.integrity import verdicts
from dep_ros.tracking.integrity.jury import Case, Jury
from dep_ros.tracking.integrity.tally import NEVER

_QUARREL = 8.0  # contradictions, beyond twice the confirmations, between two sensors
_FIRM_AFTER = 3.0  # s, for a side whose sensors have had no chance to bear each other out
_ASK_EVERY = 0.5  # s


class Anchor:
    """When several sensors start out wrong, two may be wrong alike by chance. So if the rest are
    at odds among themselves, a side against the first sensor proves nothing."""

    def __init__(self, jury: Jury, period: float) -> None:
        self._jury, self._period = jury, period
        self._is_turmoil = False
        self._asked = NEVER

    def may_yield(self, case: Case, side: Iterable[int]) -> bool:
        """Whether a side is firm enough for the accused to give way to it."""
        if not self._is_untried_first(case.accused) or case.steps * self._period >= _FIRM_AFTER:
            return True
        return any(len(case.side_of([sensor])) > 1 for sensor in side)

    def note_side(self, sensor: int, voters: Records) -> None:
        """Take who is left of those that a sensor gave way to. One alone is no majority."""
        if self._is_untried_first(sensor) and np.count_nonzero(voters) < 2:
            self._is_turmoil = True

    def holds(self, sensor: int, step: int) -> bool:
        """Whether a sensor is to stand, whatever the others say."""
        if not self._is_untried_first(sensor):
            return False
        if not self._is_turmoil and (step - self._asked) * self._period >= _ASK_EVERY:
            self._asked, self._is_turmoil = step, self._others_quarrel()
        return self._is_turmoil

    def _is_untried_first(self, sensor: int) -> bool:
        return sensor == self._jury.first and not self._jury.has_agreed(sensor)

    def _others_quarrel(self) -> bool:
        jury = self._jury
        sensors = np.arange(len(jury.names))
        if (whole := jury.record(jury.first, sensors != jury.first)) is None:
            return False
        hits, misses = whole.counts
        for one, other in np.argwhere(np.triu(misses >= 2 * hits + _QUARREL)).tolist():
            duel = jury.record(one, (sensors == one) | (sensors == other))
            if duel is not None and verdicts.displaced(duel, self._period, jury.slack):
                return True
        return False
