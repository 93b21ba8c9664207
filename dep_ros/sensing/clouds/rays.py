"""A cloud as rays from its sensor: along the shared frame's axes, and binned by direction."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.jit import helper, kernel

Singles = NDArray[np.float32]
Bins = NDArray[np.uint16]

_F = np.float32  # a bare constant would widen a whole loop to doubles
_PI, _HALF_PI = _F(math.pi), _F(math.pi / 2)
_ATAN = _F(0.99921), _F(-0.32118), _F(0.14628), _F(-0.03899)  # odd powers; within 1e-4 rad


class Rays(NamedTuple):
    """An image has `width` columns anticlockwise from −x, and half as many rows up from −z."""

    offsets: Singles  # (3, N)
    ranges: Singles
    level_ranges: Singles  # in the plane
    columns: Bins
    rows: Bins
    width: int


def cast(xyz: Singles, pose: NDArray[np.float64], width: int) -> Rays:
    """The rays to these points, which the (3, 4) `pose` takes to offsets from the sensor."""
    offsets = _transform(xyz, np.ascontiguousarray(pose, np.float32))
    return Rays(offsets, *_directions(offsets, width), width)


@helper
def _angle(y: np.float32, x: np.float32) -> np.float32:
    """atan2, in a form that the compiler can vectorise."""
    ax, ay = abs(x), abs(y)
    t = min(ax, ay) / max(ax, ay, _F(1e-20))
    s = t * t
    angle = t * (_ATAN[0] + s * (_ATAN[1] + s * (_ATAN[2] + s * _ATAN[3])))
    angle = _HALF_PI - angle if ay > ax else angle
    angle = _PI - angle if x < 0 else angle
    return -angle if y < 0 else angle


@helper
def bin_of(
    x: np.float32, y: np.float32, z: np.float32, level_range: np.float32, width: int
) -> tuple[np.int32, np.int32]:
    """The column and row of a direction."""
    scale = _F(width) / (_PI + _PI)
    # Lidars fire at round angles, which must not fall on the edges of bins.
    column = (_angle(y, x) + _PI) * scale + _F(0.37)
    column = column - _F(width) if column >= _F(width) else column
    row = min((_angle(z, level_range) + _HALF_PI) * scale + _F(0.37), _F(width // 2 - 1))
    return np.int32(column), np.int32(row)


@kernel
def _transform(xyz: Singles, pose: Singles) -> Singles:
    moved = np.empty_like(xyz)
    x, y, z = xyz[0], xyz[1], xyz[2]
    for axis in range(3):
        a, b, c, d = pose[axis, 0], pose[axis, 1], pose[axis, 2], pose[axis, 3]
        out = moved[axis]
        for i in range(len(x)):
            out[i] = a * x[i] + b * y[i] + c * z[i] + d
    return moved


@kernel
def _directions(offsets: Singles, width: int) -> tuple[Singles, Singles, Bins, Bins]:
    x, y, z = offsets[0], offsets[1], offsets[2]
    ranges, level = np.empty(len(x), np.float32), np.empty(len(x), np.float32)
    columns, rows = np.empty(len(x), np.uint16), np.empty(len(x), np.uint16)
    for i in range(len(x)):
        square = x[i] * x[i] + y[i] * y[i]
        level[i], ranges[i] = np.sqrt(square), np.sqrt(square + z[i] * z[i])
    for i in range(len(x)):
        columns[i], rows[i] = bin_of(x[i], y[i], z[i], level[i], width)
    return ranges, level, columns, rows
