"""A table of the voxels that have given returns, found through a grid that wraps round."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.jit import helper, kernel, pinned
from dep_ros.sensing.clouds.rays import Singles

Floats = NDArray[np.float64]
Rows = NDArray[np.int32]
Voxels = NDArray[Any]

TALLNESS = 2.0  # a voxel's height over its width, since rings are far apart
GRID = (256, 256, 16)

VOXEL = np.dtype(
    [
        ("x", np.float64),  # the latest return
        ("y", np.float64),
        ("z", np.float64),
        ("last_hit", np.float64),
        ("stirred", np.float64),  # until when it is part of something that was seen to move
        ("i", np.int32),
        ("j", np.int32),
        ("k", np.int32),
        ("next", np.int32),  # in the same place of the grid
        ("scan", np.int32),  # the latest that hit it
        ("returns", np.int32),  # in that scan, strays aside
        ("distance", np.float32),  # from the sensor then
        ("occupied", np.float32),  # seconds since it was last empty
        ("idle", np.float32),  # of those, since it was last foreground
        ("empty", np.float32),  # seconds seen through since the last hit
        ("free", np.bool_),  # it has been seen empty
        ("fixed", np.bool_),
        ("restless", np.bool_),  # fixed, though it comes and goes
        ("missed", np.bool_),  # its emptying has been counted as evidence
        ("shown", np.bool_),  # foreground when last hit
    ],
    align=True,
)


@helper
def index_of(x: float, y: float, z: float, size: float) -> tuple[int, int, int]:
    """The voxel of a point."""
    return int(np.floor(x / size)), int(np.floor(y / size)), int(np.floor(z / (size * TALLNESS)))


@helper
def find(voxels: Voxels, grid: Rows, i: int, j: int, k: int) -> int:
    """A voxel's row, or −1."""
    row = grid[i & (GRID[0] - 1), j & (GRID[1] - 1), k & (GRID[2] - 1)]
    while row >= 0 and (voxels[row]["i"] != i or voxels[row]["j"] != j or voxels[row]["k"] != k):
        row = voxels[row]["next"]
    return int(row)


@helper
def _link(voxels: Voxels, grid: Rows, row: int) -> None:
    voxel = voxels[row]
    place = voxel["i"] & (GRID[0] - 1), voxel["j"] & (GRID[1] - 1), voxel["k"] & (GRID[2] - 1)
    voxel["next"], grid[place] = grid[place], row


@pinned
@kernel
def enter(
    voxels: Voxels,
    grid: Rows,
    count: int,
    offsets: Singles,
    ranges: Singles,
    chosen: Rows,
    place: Floats,
    size: float,
    scan: int,
) -> tuple[Rows, Rows, int]:
    """Enter the chosen returns of a sensor whose `place` is x, y, z and its yaw's cosine and sine.

    Gives each one's row, the rows that were hit, and the new count. Rows past `count` are blank.
    """
    rows, hits = np.empty(len(chosen), np.int32), np.empty(len(chosen), np.int32)
    found, last = 0, (0, 0, 1 << 40)
    for n in range(len(chosen)):
        at = chosen[n]
        x = place[0] + place[3] * offsets[0, at] - place[4] * offsets[1, at]
        y = place[1] + place[4] * offsets[0, at] + place[3] * offsets[1, at]
        z = place[2] + offsets[2, at]
        i, j, k = index_of(x, y, z, size)
        if (i, j, k) == last:
            rows[n] = rows[n - 1]
            continue
        row, last = find(voxels, grid, i, j, k), (i, j, k)
        if row < 0:
            row, count = count, count + 1
            voxels[row]["i"], voxels[row]["j"], voxels[row]["k"] = i, j, k
            _link(voxels, grid, row)
        voxel = voxels[row]
        if voxel["scan"] != scan:
            voxel["x"], voxel["y"], voxel["z"], voxel["distance"] = x, y, z, ranges[at]
            voxel["scan"], voxel["returns"] = scan, 0
            hits[found] = row
            found += 1
        rows[n] = row
    return rows, hits[:found], count


@pinned
@kernel
def relink(voxels: Voxels, grid: Rows, count: int) -> None:
    """Make the grid anew, after rows have been taken out."""
    grid[:] = -1
    for row in range(count):
        _link(voxels, grid, row)
