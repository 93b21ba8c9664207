"""The first sensor holds the frame when there is no sound majority, so the network can't drift."""

import numpy as np

from dep_ros.tracking.integrity import verdicts
from dep_ros.tracking.integrity.jury import Jury
from dep_ros.tracking.integrity.tally import NEVER

_QUARREL = 8.0  # contradictions, beyond twice the confirmations, between two sensors
_ASK_EVERY = 0.5  # s


class Anchor:
    """When several sensors start out wrong, two may be wrong alike by chance. So if the rest are
    at odds among themselves, a side against the first sensor proves nothing."""

    def __init__(self, jury: Jury, period: float) -> None:
        self._jury, self._period = jury, period
        self._is_turmoil = False
        self._asked = NEVER

    def holds(self, sensor: int, step: int) -> bool:
        """Whether a sensor is to stand, whatever the others say."""
        jury = self._jury
        if sensor != jury.first or jury.has_agreed(sensor):
            return False
        if not self._is_turmoil and (step - self._asked) * self._period >= _ASK_EVERY:
            self._asked, self._is_turmoil = step, self._others_quarrel()
        return self._is_turmoil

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
