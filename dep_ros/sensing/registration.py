"""Point-to-line ICP of a scan's outline on a grid of landmarks that wraps round."""

import math

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.jit import helper, kernel

Floats = NDArray[np.float64]
Place = tuple[float, float, float]  # a sensor's x and y, and the yaw of its rays' axes

CELLS = 512  # along each side of the grid, whose entries are x, y and when last seen

# In cells.
_SEARCH = 3
_TIGHT = 0.25  # the error of a good match
_NEIGHBOURHOOD = 3.0

_TIGHT_A_METRE = 0.003
_ITERATIONS = 12
_PRIOR = 1.5  # points' worth of trust in the first guess
_WEAKEST = 0.1  # the evidence along one axis over that along the other, below which it is ignored
_BLOB_WEIGHT = 0.3  # of a point on no line


@kernel
def outline(x: Floats, y: Floats, size: float) -> Floats:
    """Rows of x, y and the normal (zero on a blob), from returns in order of bearing."""
    rows = np.zeros((len(x), 5))  # the last column is the return's index
    count = 0
    for i in range(len(x)):
        near = (
            count
            and (x[i] - rows[count - 1, 0]) ** 2 + (y[i] - rows[count - 1, 1]) ** 2 < size**2 / 4
        )
        if not near and max(abs(x[i]), abs(y[i])) < size * (CELLS // 2 - _SEARCH):
            rows[count, 0], rows[count, 1], rows[count, 4] = x[i], y[i], i
            count += 1
    for i in range(count):
        reach = _NEIGHBOURHOOD * size + 0.03 * math.sqrt(rows[i, 0] ** 2 + rows[i, 1] ** 2)
        n = sx = sy = xx = xy = yy = 0.0
        for j in range(max(i - 3, 0), min(i + 4, count)):
            dx, dy = rows[j, 0] - rows[i, 0], rows[j, 1] - rows[i, 1]
            if dx * dx + dy * dy < reach * reach:
                n, sx, sy, xx, xy, yy = (
                    n + 1,
                    sx + dx,
                    sy + dy,
                    xx + dx**2,
                    xy + dx * dy,
                    yy + dy**2,
                )
        xx, xy, yy = xx - sx * sx / n, xy - sx * sy / n, yy - sy * sy / n
        length = math.sqrt((xx - yy) ** 2 + 4 * xy * xy)
        if n > 3 and length > 0.9 * (xx + yy):
            cos = min(max((xx - yy) / length, -1.0), 1.0)  # of twice the line's direction
            rows[i, 2] = -math.copysign(math.sqrt((1 - cos) / 2), xy)
            rows[i, 3] = math.sqrt((1 + cos) / 2)
    return rows[:count]


@helper
def _nearest(grid: Floats, x: float, y: float, size: float, since: float) -> tuple[float, float]:
    """The way from the nearest landmark to a point; infinite if none is near."""
    i, j = int(np.floor(x / size)), int(np.floor(y / size))
    best, least = (math.inf, math.inf), ((_SEARCH + 1) * size) ** 2
    for reach in (1, _SEARCH):
        for a in range(i - reach, i + reach + 1):
            for b in range(j - reach, j + reach + 1):
                u, v = a & (CELLS - 1), b & (CELLS - 1)
                if grid[u, v, 2] > since:
                    dx, dy = x - grid[u, v, 0], y - grid[u, v, 1]
                    if dx * dx + dy * dy < least:
                        best, least = (dx, dy), dx * dx + dy * dy
        if least < size * size:
            break
    return best


@kernel
def register(
    grid: Floats, rows: Floats, guess: Place, size: float, since: float, refine: bool
) -> tuple[Place, Floats]:
    """The place near `guess` that fits best, and how well each row matches there, from 0 to 1."""
    x, y, yaw = guess
    matches = np.zeros(len(rows))
    sums = np.zeros((3, 4))
    for iteration in range(0 if refine else _ITERATIONS, _ITERATIONS + 1):
        cos, sin = math.cos(yaw), math.sin(yaw)
        slack = max(_SEARCH * size * 0.65**iteration, _TIGHT * size)
        sums[:] = 0.0
        for i in range(len(rows)):
            px, py = cos * rows[i, 0] - sin * rows[i, 1], sin * rows[i, 0] + cos * rows[i, 1]
            nx, ny = cos * rows[i, 2] - sin * rows[i, 3], sin * rows[i, 2] + cos * rows[i, 3]
            dx, dy = _nearest(grid, x + px, y + py, size, since)
            matches[i] = 0.0
            if dx == math.inf:
                continue
            scale, weight = slack + _TIGHT_A_METRE * math.sqrt(px * px + py * py), 1.0
            if nx == 0 and ny == 0:
                gap = max(math.sqrt(dx * dx + dy * dy), 1e-9)
                nx, ny, scale, weight = dx / gap, dy / gap, scale + size / 2, _BLOB_WEIGHT
            error = nx * dx + ny * dy
            matches[i] = 1 / (1 + (error / scale) ** 2) ** 2
            terms = nx, ny, px * ny - py * nx, -error
            for a in range(3):
                for b in range(4):
                    sums[a, b] += weight * matches[i] * terms[a] * terms[b]
        if iteration < _ITERATIONS:
            _hold_if_free(sums, guess[0] - x, guess[1] - y)
            for a, back in enumerate((guess[0] - x, guess[1] - y, guess[2] - yaw)):
                sums[a, a] += _PRIOR
                sums[a, 3] += _PRIOR * back
            _eliminate(sums)
            x, y, yaw = x + sums[0, 3], y + sums[1, 3], yaw + sums[2, 3]
    return (x, y, yaw), matches


@helper
def _hold_if_free(sums: Floats, back_x: float, back_y: float) -> None:
    """Along a corridor only the first guess counts: the few points that say more may be people."""
    mean = (sums[0, 0] + sums[1, 1]) / 2
    spread = math.hypot((sums[0, 0] - sums[1, 1]) / 2, sums[0, 1])
    if mean - spread < _WEAKEST * (mean + spread):
        across = math.atan2(2 * sums[0, 1], sums[0, 0] - sums[1, 1]) / 2
        along = -math.sin(across), math.cos(across)
        for a in range(2):
            for b, term in (
                (0, along[0]),
                (1, along[1]),
                (3, along[0] * back_x + along[1] * back_y),
            ):
                sums[a, b] += 100 * mean * along[a] * term


@helper
def _eliminate(system: Floats) -> None:
    """Gauss–Jordan, for a positive definite system: its last column becomes the solution."""
    for a in range(3):
        for b in range(3, a - 1, -1):
            system[a, b] /= system[a, a]
        for other in range(3):
            for b in range(3, a - 1 if other != a else 3, -1):
                system[other, b] -= system[other, a] * system[a, b]


@kernel
def add_landmarks(
    grid: Floats, rows: Floats, place: Place, size: float, since: float, time: float
) -> None:
    """Enter these rows. A cell keeps its first point while it is seen, so the map can't creep."""
    cos, sin = math.cos(place[2]), math.sin(place[2])
    for i in range(len(rows)):
        x = place[0] + cos * rows[i, 0] - sin * rows[i, 1]
        y = place[1] + sin * rows[i, 0] + cos * rows[i, 1]
        u, v = int(np.floor(x / size)) & (CELLS - 1), int(np.floor(y / size)) & (CELLS - 1)
        if grid[u, v, 2] <= since or abs(grid[u, v, 0] - x) + abs(grid[u, v, 1] - y) > 2 * size:
            dx, dy = _nearest(grid, x, y, size, since)
            if dx * dx + dy * dy < (0.6 * size) ** 2:
                x, y = x - dx, y - dy
                u, v = int(np.floor(x / size)) & (CELLS - 1), int(np.floor(y / size)) & (CELLS - 1)
            else:
                grid[u, v, 0], grid[u, v, 1] = x, y
        grid[u, v, 2] = time
