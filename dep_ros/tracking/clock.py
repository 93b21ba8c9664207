"""The time of the scans' stamps, carried forward between scans by the node's own clock."""

import math
from collections import deque
from collections.abc import Iterable
from operator import truediv

from dep_ros.tracking.scan import Scan

_RATE_SAMPLES = 5
_REAL_TIME = (0.8, 1.25)  # measured rates that are taken for jitter about 1
_LEAD = 1.2  # gaps
_FASTEST = 100.0
_MAX_SUSPECTS = 64
_SPACINGS, _FEWEST_SPACINGS = 16, 3  # between scans, from which the earliest next one is judged


def _median(values: Iterable[float]) -> float:
    ordered = sorted(values)
    return ordered[len(ordered) // 2]


class StampClock:
    """Maps the node's clock, `now`, to stamp time.

    A bag played without /clock may run fast or slow, so the rate between the two is measured.
    """

    def __init__(self, period: float) -> None:
        self.rate = 1.0
        self.newest_stamp = -math.inf  # of this node's own scans
        self.earliest_stamp = -math.inf  # that the next may have, by the sensor's pace
        self.edition = 0  # rises with every change, so that answers can be kept until then
        self._period = period
        self._anchor: tuple[float, float] | None = None  # (stamp time, now)
        self._last_sample: tuple[float, float] | None = None
        self._gaps: deque[float] = deque(maxlen=_RATE_SAMPLES)  # between stamps
        self._waits: deque[float] = deque(maxlen=_RATE_SAMPLES)  # between their arrivals
        self._gap = math.inf  # the usual one
        self._spacings: deque[float] = deque(maxlen=_SPACINGS)  # between every two stamps
        self._suspects: list[tuple[Scan, float]] = []

    def unset(self) -> None:
        self._anchor = None
        self.edition += 1
        self.newest_stamp = self.earliest_stamp = -math.inf

    def set(self, time: float, now: float) -> None:
        self._anchor = time, now
        self.edition += 1

    def time(self, now: float) -> float:
        assert self._anchor is not None
        elapsed = now - self._anchor[1]
        if self.rate > 1.0:  # a burst looks like a fast bag, so trust the rate for one gap only
            return self._anchor[0] + min(self.rate * elapsed, max(elapsed, _LEAD * self._gap))
        return self._anchor[0] + self.rate * elapsed

    def when(self, time: float) -> float:
        """The node's clock at a stamp time."""
        assert self._anchor is not None
        ahead = time - self._anchor[0]
        return self._anchor[1] + (
            ahead if self.rate > 1.0 and ahead > _LEAD * self._gap else ahead / self.rate
        )

    def measure(self, stamp: float, now: float) -> None:
        """Learn the rate from any scan, whether or not its stamp is believed."""
        last = self._last_sample
        if last is not None and 0.0 <= stamp - last[0] < 0.9 * self._period:
            return
        self._last_sample = stamp, now
        if last is None or stamp < last[0] or now <= last[1]:
            return
        self.edition += 1
        self._gaps.append(stamp - last[0])
        self._waits.append(now - last[1])
        self._gap = _median(self._gaps)
        if self.rate == 1.0 and _REAL_TIME[0] < self._gaps[-1] / self._waits[-1] < _REAL_TIME[1]:
            return
        rate = _median(map(truediv, self._gaps, self._waits))
        overall = sum(self._gaps) / sum(self._waits)  # jitter cancels in this, but stalls don't
        if _REAL_TIME[0] < rate < _REAL_TIME[1] or _REAL_TIME[0] < overall < _REAL_TIME[1]:
            self.rate = 1.0
        elif len(self._gaps) >= 3 or rate < 1.0:  # to wait in error costs less than to rush
            self.rate = min(max(rate, 1 / _FASTEST), _FASTEST)

    @property
    def next_stamp(self) -> float:
        """When the sensor's next scan should be stamped, by its pace so far."""
        return self.newest_stamp + self._gap if self._gaps else math.inf

    def believe(self, stamp: float, now: float) -> int:
        """Follow a plausible stamp. Returns how many doubted scans this gives up on."""
        self._spacings.append(stamp - self.newest_stamp)
        if stamp > self.newest_stamp:
            self.newest_stamp = stamp
            self.set(stamp, now)
        if len(self._spacings) > _FEWEST_SPACINGS:
            self.earliest_stamp = self.newest_stamp + min(self._spacings)
        return len(self.take_suspects()) if self._suspects else 0

    def is_backlog(self, stamp: float, now: float) -> bool:
        """Whether a stamp follows the last, as that of a scan that was only held up would."""
        return self.newest_stamp < stamp < self.time(now)

    def doubt(self, scan: Scan, now: float) -> tuple[bool, int]:
        """Hold a scan whose stamp is far from the time. Returns whether the held scans now show
        that the time itself has jumped, and how many were given up on.

        They show it by keeping pace with the node's clock. A stray stamp has no followers, and the
        backlog of a stalled link comes much faster.
        """
        dropped = 0
        if self._suspects:
            first, first_now = self._suspects[0]
            advance, elapsed = scan.stamp - first.stamp, self.rate * (now - first_now)
            backlog = self.is_backlog(scan.stamp, now)
            fastest = 1.5 * elapsed if backlog else _FASTEST * elapsed + self._period
            if not 0.0 <= advance <= fastest or len(self._suspects) == _MAX_SUSPECTS:
                dropped = len(self.take_suspects())
            elif advance > 0.0 and elapsed >= min(0.5 * self._period, 0.25):
                self._suspects.append((scan, now))
                return True, 0
        self._suspects.append((scan, now))
        return False, dropped

    def take_suspects(self) -> list[tuple[Scan, float]]:
        suspects, self._suspects = self._suspects, []
        return suspects
