"""Tells returns from surfaces from those of raindrops, dust and beams split by an edge."""

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.jit import helper, kernel, pinned
from dep_ros.sensing.clouds.evidence import Moment, is_fixed
from dep_ros.sensing.clouds.images import REACH_ACROSS, REACH_UP
from dep_ros.sensing.clouds.rays import Bins, Singles
from dep_ros.sensing.clouds.voxels import Rows, Voxels

_DEPTH_A_METRE = 0.02  # of range, within which neighbouring returns are on one surface
_SMALLEST_PATCH = 0.01  # m²; where even this takes a ray, a return needs two companions
_CONTINUES = 0.4  # of a step in range, by which a grazed surface goes on receding


@pinned
@kernel
def count_solid(
    voxels: Voxels,
    voxel_rows: Rows,
    chosen: Rows,
    ranges: Singles,
    columns: Bins,
    rows: Bins,
    nearest: Singles,
    ray_area: float,
    now: Moment,
    is_wet: bool,
) -> NDArray[np.bool_]:
    """Which of the chosen returns are on surfaces. Each counts towards its voxel's `returns`.

    While the air `is_wet`, drops keep each other company by chance, so one companion is too few.
    """
    solid = np.ones(len(chosen), np.bool_)
    for n in range(len(chosen)):
        at, voxel = chosen[n], voxels[voxel_rows[n]]
        if not is_fixed(voxel, now):
            distance = ranges[at]
            needed = 2 if is_wet or distance * distance * ray_area < _SMALLEST_PATCH else 1
            depth = now.size / 2 + _DEPTH_A_METRE * distance
            solid[n] = _is_solid(nearest, int(columns[at]), int(rows[at]), distance, depth, needed)
        voxel["returns"] += solid[n]
    return solid


@helper
def _beside(nearest: Singles, column: int, row: int, way: int) -> tuple[float, int]:
    """The range and the column of the next return along a row."""
    width = nearest.shape[1]
    for _ in range(REACH_ACROSS):
        column += way
        column = 0 if column == width else width - 1 if column < 0 else column
        if nearest[row, column] < np.inf:
            break
    return nearest[row, column], column


@helper
def _is_solid(
    nearest: Singles, column: int, row: int, distance: float, depth: float, needed: int
) -> bool:
    width = nearest.shape[1]
    left, left_column = _beside(nearest, column, row, -1)
    right, right_column = _beside(nearest, column, row, 1)
    company = int(abs(left - distance) < depth) + int(abs(right - distance) < depth)
    company += 0 < distance - nearest[row, column] < depth
    if company >= needed:
        return True
    if not company and -np.inf < (left - distance) * (right - distance) < 0:
        beyond_left = _beside(nearest, left_column, row, -1)[0] - left
        beyond_right = _beside(nearest, right_column, row, 1)[0] - right
        if max(beyond_left / (left - distance), beyond_right / (right - distance)) < _CONTINUES:
            return False  # in the air, between an edge and what is behind it
    for way in (-1, 1):
        for above in range(row + way, min(max(row + way * REACH_UP, -1), len(nearest)), way):
            other = nearest[above, column]
            if other == np.inf:
                first, last = max(column - 1, 0), min(column + 1, width - 1)
                one, another = nearest[above, first], nearest[above, last]
                other = one if abs(one - distance) < abs(another - distance) else another
            if other < np.inf:
                company += abs(other - distance) < depth
                break
    return bool(company >= needed)
