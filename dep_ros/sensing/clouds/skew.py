"""Undoes a sensor's motion during its sweep, by each point's own time."""

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.jit import kernel

Singles = NDArray[np.float32]

# As Velodyne's, Ouster's, Hesai's and RoboSense's, Livox's and Autoware's drivers name it.
TIME_FIELDS = ("time", "t", "timestamp", "offset_time", "time_stamp", "time_offset", "timeOffset")

_LONGEST_SWEEP = 0.5  # s; the unit is that which brings the sweep just under this


def sweep_times(values: NDArray[np.generic], stamp: float) -> Singles | None:
    """A time field as seconds after the header's stamp, or None if it holds no times."""
    times = values.astype(np.float64)
    first, last = (times.min(), times.max()) if len(times) else (0.0, 0.0)
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if _LONGEST_SWEEP / 1e3 < (last - first) * unit <= _LONGEST_SWEEP:
            # They count from the stamp, or with it, or on a clock of their own.
            zeros = (zero for zero in (0.0, stamp) if abs(first * unit - zero) <= _LONGEST_SWEEP)
            return np.asarray(times * unit - next(zeros, first * unit), np.float32)
    return None


@kernel
def straighten(xyz: Singles, times: Singles, at_stamp: Singles, a_second: Singles) -> Singles:
    """Move each point by the (3, 4) matrix `at_stamp` + its time × `a_second`."""
    moved = np.empty_like(xyz)
    x, y, z = xyz[0], xyz[1], xyz[2]
    for axis in range(3):
        a, b, c, d = at_stamp[axis, 0], at_stamp[axis, 1], at_stamp[axis, 2], at_stamp[axis, 3]
        da, db, dc, dd = a_second[axis, 0], a_second[axis, 1], a_second[axis, 2], a_second[axis, 3]
        out = moved[axis]
        for i in range(len(x)):
            drift = da * x[i] + db * y[i] + dc * z[i] + dd
            out[i] = a * x[i] + b * y[i] + c * z[i] + d + times[i] * drift
    return moved
