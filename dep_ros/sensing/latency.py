"""Notices that a sensor's clock has jumped against its node's."""

from collections import deque

_SCANS = 4  # on each side of a jump
_LEAST_JUMP = 0.08  # s
_CLEAR = 2.0  # times the latency's own spread, which a drift or a burst never reaches


class Latency:
    """From each scan's stamp to its arrival."""

    def __init__(self) -> None:
        self._latest: deque[float] = deque(maxlen=2 * _SCANS)

    def has_jumped(self, seconds: float) -> bool:
        """Take a scan's latency. True once for each lasting step in it."""
        latest = self._latest
        latest.append(seconds)
        if len(latest) < 2 * _SCANS or abs(latest[_SCANS] - latest[_SCANS - 1]) < _LEAST_JUMP:
            return False
        before, after = list(latest)[:_SCANS], list(latest)[_SCANS:]
        spread = max(max(before) - min(before), max(after) - min(after))
        return abs(after[0] - before[-1]) > _CLEAR * spread
