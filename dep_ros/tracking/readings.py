"""What a detector or a radar knows of each of a scan's points, beyond where it is."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Readings:
    """One row a point of the scan, in the shared frame. NaN is a value that was not given."""

    boxes: NDArray[np.float64] | None = None  # (M, 4): yaw, length, width, height
    labels: tuple[str, ...] | None = None  # the detector's own; empty if it gave none
    scores: NDArray[np.float64] | None = None  # (M,), on the detector's own scale
    covariances: NDArray[np.float64] | None = None  # (M, 2, 2)
    radial_speeds: NDArray[np.float64] | None = None  # (M,), over the ground, positive away
