"""Finds the returns that ride with a moving sensor: its robot's struts, load or bonnet."""

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.jit import kernel

Singles = NDArray[np.float32]

REACH = 2.5  # m
_CELL = 0.06  # m; someone who keeps pace with the robot is never so steady
_JITTER = 0.025  # m
_SIDE = 2 * int(REACH / _CELL + 2)
_FIRST_WEIGHT = 4.0  # scans that the first counts for: the body was there from the start
_ALWAYS = 0.7  # share of the scans


class OwnBody:
    """How often each small cell near the sensor, in its own frame, has given a return."""

    def __init__(self) -> None:
        self._cells = np.zeros((_SIDE, _SIDE, _SIDE, 2))  # scans that hit it, and the latest
        self._scans = 0.0

    def finds(
        self, offsets: Singles, turn: NDArray[np.float64], *, moved: bool
    ) -> NDArray[np.bool_]:
        """Which of these offsets, (3, N), from a sensor that is turned so, are on its own body."""
        first = not self._scans
        weight = _FIRST_WEIGHT if first else float(moved)
        self._scans += weight
        own = _count(self._cells, offsets, np.ascontiguousarray(turn.T), weight, self._scans)
        return own & (self._scans > _FIRST_WEIGHT)


@kernel
def _count(
    cells: NDArray[np.float64],
    offsets: Singles,
    turn: NDArray[np.float64],
    weight: float,
    scans: float,
) -> NDArray[np.bool_]:
    own = np.zeros(offsets.shape[1], np.bool_)
    at = np.empty(3)
    for n in range(len(own)):
        x, y, z = offsets[0, n], offsets[1, n], offsets[2, n]
        if x * x + y * y + z * z >= REACH**2:
            continue
        for axis in range(3):
            at[axis] = (
                turn[axis, 0] * x + turn[axis, 1] * y + turn[axis, 2] * z
            ) / _CELL + _SIDE / 2
        slack = _JITTER / _CELL
        for i in range(int(at[0] - slack), int(at[0] + slack) + 1):
            for j in range(int(at[1] - slack), int(at[1] + slack) + 1):
                for k in range(int(at[2] - slack), int(at[2] + slack) + 1):
                    if cells[i, j, k, 1] != scans:
                        cells[i, j, k, 0] += weight
                        cells[i, j, k, 1] = scans
        own[n] = cells[int(at[0]), int(at[1]), int(at[2]), 0] >= _ALWAYS * scans
    return own
