"""Where the objects really were."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Times that differ by less than half a millisecond are the same time.
_SAME_TIME = 0.0005 + 1e-6
# An object with no sample for this many of the usual intervals was away in between.
_LONGEST_GAP = 1.5


class Snapshot(NamedTuple):
    """The objects, or one node's tracks, at one time."""

    ids: NDArray[Any]
    positions: NDArray[np.float64]  # (K, 2)
    covariances: NDArray[np.float64] | None = None  # (K, 2, 2), of the positions
    boxes: NDArray[np.float64] | None = None  # (K, 4): yaw, length, width, height; NaN if unknown
    classes: NDArray[np.str_] | None = None  # (K,); empty if unknown
    parked: NDArray[np.bool_] | None = None  # (K,)

    def only(self, kept: NDArray[Any]) -> "Snapshot":
        """Some of the rows."""
        return Snapshot._make(None if column is None else column[kept] for column in self)


NOTHING = Snapshot(np.empty(0, np.int64), np.empty((0, 2)))


@dataclass(frozen=True)
class Truth:
    """One row for each object and time, in any order."""

    times: NDArray[np.float64]  # (N,)
    ids: NDArray[np.str_]  # (N,)
    positions: NDArray[np.float64]  # (N, 2)
    boxes: NDArray[np.float64] | None = None  # these three as in a Snapshot
    classes: NDArray[np.str_] | None = None
    parked: NDArray[np.bool_] | None = None

    def at(self, times: Sequence[float]) -> list[Snapshot]:
        """The objects at each of some rising times, placed between their samples.

        All else about an object is its next sample's.
        """
        wanted = np.asarray(times, float)
        order = np.lexsort((self.times, self.ids))
        _, firsts = np.unique(self.ids[order], return_index=True)
        gaps = np.delete(np.diff(self.times[order]), firsts[1:] - 1)
        longest_gap = _LONGEST_GAP * float(np.median(gaps)) if len(gaps) else 0.0
        found: list[list[tuple[int, float, float]]] = [[] for _ in wanted]
        for rows in np.split(order, firsts[1:]) if len(order) else ():
            own = self.times[rows]
            steps = np.arange(*np.searchsorted(wanted, [own[0] - _SAME_TIME, own[-1] + _SAME_TIME]))
            after = np.searchsorted(own, wanted[steps] - _SAME_TIME)
            sampled = own[after] - wanted[steps] < _SAME_TIME
            present = sampled | (own[after] - own[after - 1] <= longest_gap)
            when = np.where(sampled, own[after], wanted[steps])[present]
            xs, ys = (np.interp(when, own, axis) for axis in self.positions[rows].T)
            for step, row, x, y in zip(steps[present], rows[after[present]], xs, ys, strict=True):
                found[step].append((row, x, y))
        whole = Snapshot(self.ids, self.positions, None, self.boxes, self.classes, self.parked)
        return [
            whole.only(table[:, 0].astype(int))._replace(positions=table[:, 1:])
            for table in (np.reshape(rows, (-1, 3)) for rows in found)
        ]
