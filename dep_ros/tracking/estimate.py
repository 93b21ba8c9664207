"""What a tracker reports at the end of a step."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Estimate:
    """One node's tracks at one step. States are x, y, vx, vy in the shared frame."""

    time: float
    ids: NDArray[np.int64]  # (K,), below 2**49
    means: NDArray[np.float64]  # (K, 4)
    covariances: NDArray[np.float64]  # (K, 4, 4)
    existence: NDArray[np.float64]  # (K,)
    boxes: NDArray[np.float64] | None = None  # (K, 4): yaw, length, width, height; NaN if unknown
    classes: tuple[str, ...] | None = None  # with `boxes`, one a track


@dataclass(slots=True)
class StepResult:
    """A finished step: the estimate, and how the node came by it."""

    estimate: Estimate
    rounds: int = 0  # messages sent
    rounds_answered: int = 0  # those that every live neighbour answered in time
    neighbours: tuple[str, ...] = ()  # linked and alive
    bytes_sent: int = 0
    seconds: float = 0.0  # spent computing
