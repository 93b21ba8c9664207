"""Finds the points near each track, so that the rest never enter the sampler."""

import math

import numpy as np

from dep_ros.inference.gaussian import invert, quadratic, unpack
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Indices, Records

# Points sorted by cell, where each cell's points start, and the cells' side in metres. The grid
# wraps round, so its size follows the number of points and not how far apart they lie.
Grid = tuple[Floats, Indices, float]

# Points with readings have more columns than x and y. NaN is a value that was not given.
NOISE = 2  # to 4: the point's own covariance, as xx, xy and yy
SCORE = 5
WORTH = 6  # the likelihood ratio of its score, object against clutter
PROMISE = 7  # that, times the ratio of its speed for an object not yet tracked
SPEED = 8  # radial, over the ground
USUAL = 9  # the density of that speed among clutter
COLUMNS = 10

# A pairing of a track with a point near it. Edges are sorted by track.
EDGE = np.dtype(
    [
        ("view", np.int64),
        ("point", np.int64),  # numbered from 0 among the points that have an edge
        ("source", np.int64),  # the point's row in the grid
        ("x", np.float64),  # the point less the cavity's mean
        ("y", np.float64),
        ("jxx", np.float64),  # R⁻¹, the precision of the point's noise
        ("jxy", np.float64),
        ("jyy", np.float64),
        ("peak", np.float64),  # Λ·N(y; y, R) / clutter density: the odds at no distance
        ("odds", np.float64),  # Λ·N(y; cavity mean, cavity covariance + R) / clutter density
        ("owned", np.float64),  # the chance that the point is the track's, if that gave points
        ("in_step", np.float64),  # the chance that, being so, it has the track's speed
    ],
    align=True,
)

NO_EDGES = np.zeros(0, EDGE)

# A point is left out if clutter explains it this many times better than the track does.
_NEGLIGIBLE = 300.0
_GATE_BOUNDS = (3.5**2, 6.0**2)  # squared Mahalanobis distances


@helper
def _width(starts: Indices) -> int:
    return int(math.sqrt(len(starts) - 1) + 0.5)


@helper
def _cell(coordinate: float, side: float) -> int:
    """A cell's number along one axis. The offset makes truncation round down."""
    return int(coordinate / side + 2.0**42)


@kernel
def build_grid(points: Floats, side: float) -> Grid:
    width = 1
    while 2 * width * width < len(points):
        width *= 2
    starts = np.zeros(width * width + 1, np.int64)
    cells = np.empty(len(points), np.uint32)
    for j in range(len(points)):
        column, row = _cell(points[j, 0], side), _cell(points[j, 1], side)
        cells[j] = (row & (width - 1)) * width + (column & (width - 1))
    for cell in cells:
        starts[cell] += 1
    running = 0
    for index in range(len(starts)):
        running += starts[index]
        starts[index] = running
    ordered = np.empty(points.shape)
    for j in range(len(points)):
        place = starts[cells[j]] - 1
        starts[cells[j]] = place
        ordered[np.uint32(place), 0], ordered[np.uint32(place), 1] = points[j, 0], points[j, 1]
        for column in range(2, points.shape[1]):
            ordered[place, column] = points[j, column]
    return ordered, starts, side


@helper
def points_near(
    grid: Grid, x: float, y: float, reach_x: float, reach_y: float, found: Indices
) -> int:
    """Put the indices of the points in a box into `found`, until it is full. Returns how many."""
    points, starts, side = grid
    width = _width(starts)
    left, bottom = _cell(x - reach_x, side), _cell(y - reach_y, side)
    right = min(_cell(x + reach_x, side), left + width - 1)
    top = min(_cell(y + reach_y, side), bottom + width - 1)
    count = 0
    for row in range(bottom, top + 1):
        for column in range(left, right + 1):
            cell = (row & (width - 1)) * width + (column & (width - 1))
            for j in range(starts[cell], starts[cell + 1]):
                if count == len(found):
                    return count
                found[count] = j
                count += (abs(points[j, 0] - x) <= reach_x) & (abs(points[j, 1] - y) <= reach_y)
    return count


@helper
def noise_at(points: Floats, j: int, usual: float) -> tuple[float, float, float]:
    """A point's covariance: its own, or else a round one with the usual variance."""
    if points.shape[1] > NOISE and points[j, NOISE] > 0.0:
        return points[j, NOISE], points[j, NOISE + 1], points[j, NOISE + 2]
    return usual, 0.0, usual


@kernel
def gate(views: Records, grid: Grid, clutter: float) -> Records:
    """Pair each track that is still in play with the points that it could have given."""
    points = grid[0]
    numbers = np.zeros(len(points), np.int64)  # from 1, so that 0 is "no edge yet"
    nearby = np.empty(len(points), np.int64)
    edges = np.empty(8 * len(views), EDGE)
    count = numbered = 0
    is_marked, widest = points.shape[1] > NOISE, 0.0
    for j in range(len(points) if is_marked else 0):
        rxx, _, ryy = noise_at(points, j, 0.0)
        widest = max(widest, rxx, ryy)
    for k in range(len(views)):
        view = views[k]
        if view["hopeless"] or view["in_view"] == 0.0:
            continue
        x, y, xx, xy, yy = unpack(view["cavity"])
        noise, scale = view["noise"], view["rate"] / (math.tau * clutter)
        height = scale / math.sqrt((xx + noise) * (yy + noise) - xy * xy)
        limit = min(max(2.0 * math.log(height * _NEGLIGIBLE), _GATE_BOUNDS[0]), _GATE_BOUNDS[1])
        reach = max(noise, widest)
        reach_x, reach_y = math.sqrt(limit * (xx + reach)), math.sqrt(limit * (yy + reach))
        found = points_near(grid, x, y, reach_x, reach_y, nearby)
        if count + found > len(edges):
            grown = np.empty(2 * (count + found), EDGE)
            for e in range(count):
                grown[e] = edges[e]
            edges = grown
        for j in nearby[:found]:
            dx, dy = points[j, 0] - x, points[j, 1] - y
            rxx, rxy, ryy = noise_at(points, j, noise)
            ixx, ixy, iyy = invert(xx + rxx, xy + rxy, yy + ryy)
            distance = quadratic(ixx, ixy, iyy, dx, dy)
            if distance <= limit:
                if numbers[j] == 0:
                    numbered += 1
                    numbers[j] = numbered
                edge = edges[count]
                edge["view"], edge["point"], edge["x"], edge["y"] = k, numbers[j] - 1, dx, dy
                edge["source"], edge["owned"], edge["in_step"] = j, 0.0, 0.0
                edge["jxx"], edge["jxy"], edge["jyy"] = invert(rxx, rxy, ryy)
                worth = scale * points[j, WORTH] if is_marked else scale
                edge["peak"] = worth / math.sqrt(rxx * ryy - rxy * rxy)
                edge["odds"] = worth * math.sqrt(ixx * iyy - ixy * ixy) * math.exp(-0.5 * distance)
                count += 1
    return edges[:count]


@helper
def edge_ranges(views: Records, edges: Records) -> tuple[Indices, int]:
    """Where each track's edges start, and how many points have an edge."""
    starts = np.zeros(len(views) + 1, np.int64)
    points = 0
    for edge in edges:
        starts[edge["view"] + 1] += 1
        points = max(points, edge["point"] + 1)
    for k in range(len(views)):
        starts[k + 1] += starts[k]
    return starts, points
