"""Where sensors put objects, and the move that takes one sensor's places to another's."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.records import Records

Places = NDArray[np.complex128]  # x + iy, so that a turn is a product

# One object at one time, as one sensor has it.
MARK = np.dtype(
    [
        ("time", np.float64),
        ("id", np.int64),  # of its track
        ("sensor", np.int64),
        ("place", np.complex128),
        ("velocity", np.complex128),
        ("variance", np.float64),  # of the place, an axis
    ]
)
NO_MARKS = np.zeros(0, MARK)


class Move(NamedTuple):
    """A turn about the frame's origin, then a shift; and seconds to add to stamps."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    seconds: float = 0.0

    def of(self, places: Any) -> Any:
        """Where one place, or an array of them, goes."""
        return places * cmath.rect(1.0, self.yaw) + complex(self.x, self.y)

    def then(self, later: "Move") -> "Move":
        """This move and a later one, as one."""
        shift = later.of(complex(self.x, self.y))
        yaw = math.remainder(self.yaw + later.yaw, math.tau)
        return Move(shift.real, shift.imag, yaw, self.seconds + later.seconds)

    def back(self) -> "Move":
        """The move that undoes this one."""
        shift = -complex(self.x, self.y) * cmath.rect(1.0, -self.yaw)
        return Move(shift.real, shift.imag, -self.yaw, -self.seconds)

    def gap(self, other: "Move", marks: Records) -> float:
        """How differently two moves place some marks: the root mean square, m."""
        slip = marks["velocity"] * (self.seconds - other.seconds) * cmath.rect(1.0, self.yaw)
        gaps = self.of(marks["place"]) - slip - other.of(marks["place"])
        return float(np.sqrt(np.mean(np.abs(gaps) ** 2)))


STILL = Move()


def moved_marks(marks: Records, move: Move) -> Records:
    """A copy of marks, moved."""
    marks = marks.copy()
    marks["place"] = move.of(marks["place"])
    marks["velocity"] *= cmath.rect(1.0, move.yaw)
    marks["time"] += move.seconds
    return marks
