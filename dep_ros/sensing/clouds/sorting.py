"""Sorts a cloud's returns by height: the ground, what stands on it, and what is overhead."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.jit import kernel
from dep_ros.sensing.clouds.rays import Bins, Rays, Singles
from dep_ros.sensing.clouds.voxels import Rows

SLICES = 360

_AT_THE_LIMIT = 0.98  # of the longest range
_SHELL = 0.05  # share of the returns there that shows it to be the driver's way to say "nothing"


class Sorted(NamedTuple):
    """Rows are indices of rays."""

    standing: Rows
    outline: Rows  # the farthest of those in each column, in order of bearing: walls, mostly
    farthest: NDArray[np.float64]  # the level range of each slice's, the ground included
    on_ground: int


def sort_returns(
    rays: Rays, heights: Singles, above_ground: tuple[float, float], band: tuple[float, float]
) -> Sorted:
    """What stands is within these heights above the ground, and this band about the sensor."""
    limits = np.array(
        [*above_ground, *band, rays.ranges.max(initial=0) * _AT_THE_LIMIT], np.float32
    )
    arrays = rays.offsets[2], rays.ranges, rays.level_ranges, rays.columns, heights
    return Sorted(*_sort(*arrays, rays.width, limits))


@kernel
def _sort(
    z: Singles,
    ranges: Singles,
    level_ranges: Singles,
    columns: Bins,
    heights: Singles,
    width: int,
    limits: Singles,
) -> tuple[Rows, Rows, NDArray[np.float64], int]:
    floor, ceiling, low, high, limit = limits[0], limits[1], limits[2], limits[3], limits[4]
    on_ground = in_shell = 0
    for i in range(len(z)):
        on_ground += abs(heights[i]) < floor
        in_shell += (ranges[i] > limit) & (heights[i] > floor)
    if in_shell < _SHELL * len(z):
        limit = np.float32(np.inf)

    standing, reach = np.empty(len(z), np.int32), np.zeros(width, np.float32)
    count = 0
    for i in range(len(z)):
        under = (heights[i] < ceiling) & (z[i] <= high)
        standing[count] = i
        count += under & (heights[i] > floor) & (z[i] >= low) & (ranges[i] <= limit)
        reach[columns[i]] = max(reach[columns[i]], level_ranges[i] if under else np.float32(0))
    farthest = np.zeros(SLICES)
    for column in range(width):
        farthest[column * SLICES // width] = max(farthest[column * SLICES // width], reach[column])
    for each in range(SLICES):
        farthest[each] = farthest[each] or np.inf

    outline = np.empty(width, np.int32)
    reach[:] = 0
    for n in range(count):
        at = np.uint32(standing[n])
        if level_ranges[at] > reach[columns[at]]:
            reach[columns[at]], outline[columns[at]] = level_ranges[at], at
    found = 0
    for column in range(width):
        outline[found] = outline[column]
        found += reach[column] > 0
    return standing[:count], outline[:found], farthest, on_ground
