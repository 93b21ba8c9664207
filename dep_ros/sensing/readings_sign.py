"""Which way a radar's positive speeds point, and whether they wrap round, from its own returns.

Doppler is the rate of change of range, so the right sign predicts where a return will be a moment
later. That holds in the sensor's own frame, whether it moves or not.
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_LOOK_AHEAD = 0.5  # s: long enough for a walker to leave its own outline
_NEAR = 0.25  # m, and a tenth of the way that a return should have moved
_MOST_RETURNS, _MOST_TARGETS = 60, 2_000  # taken of the earlier scan, and of the later
_MOST_WAITING = 64  # scans
_SURE = 4.0  # standard errors


class SignTest:
    """Takes scans in order. `limit` is the speed at which they may wrap round."""

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self._waiting: deque[tuple[float, Floats, Floats]] = deque(maxlen=_MOST_WAITING)
        # Over the pairs of scans, the sums and the squares of: how much better receding fits than
        # approaching, wrapped or not; and the same, wrapped.
        self._sums, self._squares = np.zeros(2), np.zeros(2)

    @property
    def sign(self) -> int:
        """1 if positive speeds recede, −1 if they approach, and 0 while that is in doubt."""
        lead = self._leads()[0]
        return int(np.sign(lead)) if abs(lead) > _SURE else 0

    @property
    def wraps(self) -> bool:
        return bool(self.sign * self._leads()[1] > _SURE)

    def add(self, time: float, xyz: Floats, speeds: Floats) -> None:
        """Take a scan's returns, (3, N), with their speeds as the driver gave them."""
        while self._waiting and not 0 <= time - self._waiting[0][0] < _LOOK_AHEAD:
            then, earlier, earlier_speeds = self._waiting.popleft()
            if then < time and len(speeds):
                later = xyz[:, :_MOST_TARGETS], speeds[:_MOST_TARGETS]
                self._compare(time - then, earlier, earlier_speeds, *later)
        moving = np.flatnonzero(np.abs(speeds) * _LOOK_AHEAD > 0.5 * _NEAR)
        if len(moving):
            taken = moving[:: -(-len(moving) // _MOST_RETURNS)]
            self._waiting.append((time, xyz[:, taken], speeds[taken]))

    def _compare(
        self, gap: float, xyz: Floats, speeds: Floats, later: Floats, later_speeds: Floats
    ) -> None:
        ranges, speeds = np.linalg.norm(xyz, axis=0)[:, None], speeds[:, None]
        gained = np.linalg.norm(later, axis=0) - ranges
        across = ((later[:, None] - xyz[:, :, None]) ** 2).sum(axis=0) - gained**2
        alike = np.abs(later_speeds - speeds) < 0.5 + 0.2 * np.abs(later_speeds)
        alike &= across < (1.0 + 0.1 * ranges) ** 2

        def found(travel: Floats) -> float:
            near = np.abs(gained - travel) < _NEAR + 0.1 * np.abs(travel)
            return float((near & alike).any(axis=1).mean())

        # A return that wrapped round seems to go the other way, so each sign is tried with that.
        unwrapped = speeds - 2.0 * self._limit * np.sign(speeds)
        away, towards = ([found(s * gap * v) for v in (speeds, unwrapped)] for s in (1, -1))
        leads = np.array([max(away) - max(towards), away[1] - towards[1]])
        self._sums += leads
        self._squares += leads**2

    def _leads(self) -> Floats:
        return np.asarray(self._sums / np.sqrt(self._squares + 1e-9))
