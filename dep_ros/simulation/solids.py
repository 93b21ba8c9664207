"""What a simulated lidar can hit: the ground, walls, and bodies made of a few upright blocks."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dep_ros.simulation.paths import Floats

# A class's blocks, as shares of its box: how far ahead of the centre, length, width, bottom, top.
_BLOCKS: dict[str, list[tuple[float, ...]]] = {
    "person": [(0, 0.7, 0.65, 0, 0.48), (0, 1, 1, 0.48, 0.84), (0, 0.55, 0.33, 0.84, 1)],
    "cyclist": [(0, 1, 0.2, 0, 0.45), (-0.08, 0.2, 0.7, 0.2, 0.55), (0, 0.36, 1, 0.55, 1)],
    "car": [
        (0, 1, 1, 0.16, 0.6),
        (-0.07, 0.55, 0.88, 0.6, 1),
        *((axle, 0.14, 0.98, 0, 0.16) for axle in (-0.3, 0.31)),
    ],
    "truck": [(0, 1, 1, 0.12, 1), *((axle, 0.09, 0.98, 0, 0.12) for axle in (-0.25, 0.32))],
}
_ONE_BLOCK: list[tuple[float, ...]] = [(0, 1, 1, 0, 1)]


class Ground(NamedTuple):
    """The surface z = slope_x·x + slope_y·y + bend·(x² + y²). A negative bend makes a hill."""

    slope_x: float = 0.0
    slope_y: float = 0.0
    bend: float = 0.0

    def height(self, x: float, y: float) -> float:
        """z at a place."""
        return self.slope_x * x + self.slope_y * y + self.bend * (x * x + y * y)


class Block(NamedTuple):
    """An upright cuboid. `bottom` and `top` are above the ground, whose slope it follows."""

    x: float
    y: float
    yaw: float
    length: float
    width: float
    top: float
    bottom: float = 0.0


class Body(NamedTuple):
    """An object at one time. A class with no shape of its own fills its box."""

    id: int
    label: str
    x: float
    y: float
    yaw: float
    length: float
    width: float
    height: float


def wall(start: tuple[float, float], end: tuple[float, float], height: float = 3.0) -> Block:
    """A thin block between two places."""
    (x0, y0), (x1, y1) = start, end
    yaw = math.atan2(y1 - y0, x1 - x0)
    return Block((x0 + x1) / 2, (y0 + y1) / 2, yaw, math.dist(start, end), 0.1, height)


def blocks_of(things: Iterable[Body | Block]) -> Floats:
    """Rows of `Block`'s fields."""
    rows: list[tuple[float, ...]] = []
    for thing in things:
        if isinstance(thing, Block):
            rows.append(thing)
            continue
        _, label, x, y, yaw, length, width, height = thing
        nose_x, nose_y = length * math.cos(yaw), length * math.sin(yaw)
        for ahead, long, wide, bottom, top in _BLOCKS.get(label, _ONE_BLOCK):
            place = x + ahead * nose_x, y + ahead * nose_y
            rows.append((*place, yaw, long * length, wide * width, top * height, bottom * height))
    return np.array(rows, float).reshape(-1, len(Block._fields))
