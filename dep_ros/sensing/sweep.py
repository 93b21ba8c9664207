"""A lidar's or a laser's rays, once the front end has placed and judged them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dep_ros.tracking.scan import Coverage


@dataclass(frozen=True)
class Sweep:
    """Every return of one scan, ground and background too: each proves its ray's path free."""

    stamp: float
    coverage: Coverage  # its origin is the sensor's x and y; a laser's has `clear_ranges`
    offsets: NDArray[np.float32]  # (3, N), C order: from the sensor, along the shared frame's axes
    foreground: NDArray[np.bool_]  # (N,): on something that has moved, and within the coverage
    heights: NDArray[np.float32] | None  # (N,), above the ground there; None for a planar laser
    sensor_height: float = 0.0  # above the ground
    slope: tuple[float, float] = (0.0, 0.0)  # the ground's mean rise along x and y
    strays: float = 0.0  # the share of the returns that were on no surface


def planar_sweep(
    stamp: float, points: NDArray[np.float64], coverage: Coverage, foreground: NDArray[np.bool_]
) -> Sweep:
    """The sweep of a laser's returns, (N, 2) in the shared frame."""
    offsets = np.zeros((3, len(points)), np.float32)
    offsets[:2] = (points - (coverage.origin or (0.0, 0.0))).T
    return Sweep(stamp, coverage, offsets, foreground, None)
