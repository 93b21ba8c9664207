"""Copies a big cloud's usable points out of its message, in one pass."""

import numpy as np
from numpy.typing import NDArray

from dep_ros.base.limits import MAX_COORDINATE
from dep_ros.inference.jit import kernel

Singles = NDArray[np.float32]


@kernel
def unpack(x: Singles, y: Singles, z: Singles) -> tuple[Singles, NDArray[np.int32]]:
    """The points that are finite and not at the origin, (3, N), and their places in the message."""
    kept = np.empty(len(x), np.int32)
    count = 0
    for i in range(len(x)):
        size = abs(x[i]) + abs(y[i]) + abs(z[i])
        kept[count] = i
        count += (size > 0) & (size <= MAX_COORDINATE)
    xyz = np.empty((3, count), np.float32)
    for j in range(count):
        at = np.uint32(kept[j])
        xyz[0, j], xyz[1, j], xyz[2, j] = x[at], y[at], z[at]
    return xyz, kept[:count]
