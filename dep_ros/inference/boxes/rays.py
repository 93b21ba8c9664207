"""Free space, asked of the rays themselves: no grid blurs an edge, and nothing is drawn unasked."""

import math

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.boxes.records import Rays
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Indices

SLICES = 1024
PLANAR_HEIGHT = 0.5  # stands for a laser's, which is in every band
_HIGHEST = 2.2  # m; a ray that stays above this passes through no body's band
_RANGE_NOISE = 0.05  # m before its end, where a ray proves nothing
_GROUND_DOUBT = 0.001  # m a metre of range by which a ray may be higher than it seems
_BEHIND = 0.15  # m behind a face, which no noise carries a ray to
_USUAL_HEIGHT = 1.5  # m, of a body that has yet to be measured


@helper
def slice_of(x: float, y: float) -> int:
    """A number that rises with the bearing, as atan2 does, but costs one division."""
    share = x / (abs(x) + abs(y) + 1e-12)
    return int((1.0 - share if y >= 0.0 else 3.0 + share) * (SLICES / 4)) & (SLICES - 1)


@kernel
def sort_rays(
    offsets: NDArray[np.float32], heights: NDArray[np.float32], height: float, slope: Floats
) -> tuple[NDArray[np.float32], Indices]:
    """The `ends` and `starts` of Rays. Things lean with the ground, so the lean is taken out."""
    count = len(heights)
    slices, starts = np.empty(count, np.int16), np.zeros(SLICES + 2, np.int64)
    lean_x, lean_y, mount = np.float32(slope[0]), np.float32(slope[1]), np.float32(height)
    for i in range(count):
        rise = heights[i] - mount
        index = slice_of(offsets[0, i] + rise * lean_x, offsets[1, i] + rise * lean_y)
        slices[i] = index if min(heights[i], mount) < _HIGHEST else SLICES
    for i in range(count):
        starts[slices[i] + 1] += 1
    for index in range(SLICES + 1):
        starts[index + 1] += starts[index]
    ends, places = np.empty((count, 3), np.float32), starts.copy()
    for i in range(count):
        place, rise = places[slices[i]], heights[i] - mount
        places[slices[i]] += 1
        ends[place, 0] = offsets[0, i] + rise * lean_x
        ends[place, 1] = offsets[1, i] + rise * lean_y
        ends[place, 2] = heights[i]
    return ends[: starts[SLICES]], starts[: SLICES + 1]


@helper
def body_band(height: float, is_round: bool) -> tuple[float, float]:
    """The heights at which a body is solid: above a vehicle's underside, and below its bonnet."""
    height = height if height > 0.0 else _USUAL_HEIGHT
    low = min(max(0.35, 0.6 * height - 0.95), 0.4 * height)
    return low, (0.75 if is_round else 0.46) * height


@helper
def window(
    rays: Rays, x: float, y: float, c: float, s: float, half_u: float, half_v: float
) -> tuple[int, int]:
    """The rays towards a rectangle, as a range whose indices wrap round at their number."""
    total = len(rays.ends)
    if abs(c * x + s * y) <= half_u + 0.1 and abs(c * y - s * x) <= half_v + 0.1:
        return 0, total
    first_x, first_y, last_x, last_y = x, y, x, y
    for u in (-half_u, half_u):
        for v in (-half_v, half_v):
            corner_x, corner_y = x + c * u - s * v, y + s * u + c * v
            if first_x * corner_y < first_y * corner_x:
                first_x, first_y = corner_x, corner_y
            if last_x * corner_y > last_y * corner_x:
                last_x, last_y = corner_x, corner_y
    first, last = slice_of(first_x, first_y), slice_of(last_x, last_y)
    return rays.starts[first], rays.starts[last + 1] + (total if last < first else 0)


@helper
def clip(
    start: float, step: float, low: float, high: float, first: float, last: float
) -> tuple[float, float]:
    """The part of first ≤ t ≤ last in which low ≤ start + t·step ≤ high."""
    if abs(step) < 1e-9:
        return (first, last) if low <= start <= high else (1.0, 0.0)
    a, b = (low - start) / step, (high - start) / step
    return max(first, min(a, b)), min(last, max(a, b))


@helper
def free_part(
    rays: Rays, index: int, band: tuple[float, float]
) -> tuple[float, float, float, float]:
    """A ray's end, and between which shares of the way there it was free and within the band."""
    i = index - len(rays.ends) if index >= len(rays.ends) else index
    x, y = np.float64(rays.ends[i, 0]), np.float64(rays.ends[i, 1])
    length = math.sqrt(x * x + y * y + 1e-9)
    rise, high = rays.ends[i, 2] - rays.height, band[1]
    if rise != 0.0:
        high = max(high - _GROUND_DOUBT * length, band[0] + 0.25 * (high - band[0]))
    first, last = clip(rays.height, rise, band[0], high, 0.0, 1.0 - _RANGE_NOISE / length)
    return x, y, first, last


@kernel
def crossings(
    rays: Rays,
    place: tuple[float, float, float, float],
    half: tuple[float, float],
    band: tuple[float, float],
    enough: int,
) -> int:
    """How many rays, up to `enough`, entered a rectangle at (x, y, cos, sin) within the band."""
    x, y, c, s = place
    eye_u, eye_v, count = -c * x - s * y, s * x - c * y, 0
    begin, end = window(rays, x, y, c, s, half[0], half[1])
    for index in range(begin, end):
        dx, dy, first, last = free_part(rays, index, band)
        if first < last:
            first, last = clip(eye_u, c * dx + s * dy, -half[0], half[0], first, last)
            first, last = clip(eye_v, c * dy - s * dx, -half[1], half[1], first, last)
            count += first < last
            if count == enough:
                break
    return count


@kernel
def is_open(
    rays: Rays,
    start: tuple[float, float],
    gap: tuple[float, float],
    band: tuple[float, float],
    margin: float,
    enough: int,
) -> bool:
    """Whether rays went through a gap and out behind it, and did not just end on a face there."""
    length = math.sqrt(gap[0] ** 2 + gap[1] ** 2)
    x, y, c, s = start[0] + gap[0] / 2, start[1] + gap[1] / 2, gap[0] / length, gap[1] / length
    behind = _BEHIND if c * y - s * x > 0.0 else -_BEHIND
    place = x - s * behind, y + c * behind, c, s
    return crossings(rays, place, (length / 2 - margin, 0.03), band, enough) == enough
