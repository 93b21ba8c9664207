"""Square cells as sortable integers: a grid with no bounds, that costs only what it holds."""

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[np.int64]
Points = NDArray[np.float64]  # (N, 2)
Mask = NDArray[np.bool_]

_COLUMN = 1 << 32
_BLOB_RADIUS = 1.5  # deviations


def cell_keys(points: Points, size: float) -> Keys:
    """Each point's cell. Keys repeat every 2³² cells, far beyond what one sensor spans."""
    index = np.floor(points / size).astype(np.int64)
    return index[:, 0] * _COLUMN + index[:, 1]


def group(points: Points, size: float) -> tuple[Keys, Points, NDArray[np.intp]]:
    """The cells that hold points, sorted; each one's centroid; and each point's place in them."""
    keys, places, counts = np.unique(
        cell_keys(points, size), return_inverse=True, return_counts=True
    )
    sums = [np.bincount(places, points[:, axis], len(keys)) for axis in (0, 1)]
    return keys, np.column_stack(sums) / counts[:, None], places


def thin(points: Points, size: float) -> Points:
    """One point a cell, so that an object's count of points depends little on its range."""
    return group(points, size)[1]


def drawn_in(points: Points, bodies: NDArray[np.int32], spread: float) -> Points:
    """Shrink each body about its middle until it is one blob, so that a van is not two tracks."""
    points = points.copy()
    for body in np.unique(bodies):
        own = points[bodies == body]
        low, high = own.min(axis=0), own.max(axis=0)
        middle, radius = (low + high) / 2, float(np.hypot(*(high - low))) / 2
        if radius > _BLOB_RADIUS * spread:
            points[bodies == body] = middle + (own - middle) * (_BLOB_RADIUS * spread / radius)
    return points


def beside(keys: Keys, others: Keys) -> Mask:
    """Which of `keys` are, or touch, one of the sorted `others`."""
    found = np.zeros(len(keys), bool)
    if len(others):
        for shift in (-_COLUMN, 0, _COLUMN):
            middle = keys + shift
            nearest = others.take(np.searchsorted(others, middle - 1), mode="clip")
            found |= np.abs(nearest - middle) <= 1
    return found


def around(keys: Keys) -> Keys:
    """Each cell and the eight that touch it, (N, 9)."""
    steps = np.arange(-1, 2)
    return keys[:, None] + (steps[:, None] * _COLUMN + steps).ravel()
