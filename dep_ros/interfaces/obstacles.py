"""Tracks as outlines of points, which is what costmaps and collision monitors take."""

import numpy as np
from numpy.typing import NDArray

from dep_ros.config.settings import NodeSettings
from dep_ros.tracking.estimate import Estimate

WIDTH_IN_NOISE_STDS = 4.0  # of an object with no box; it holds about 90% of its points
_MOST_POINTS = 50_000
# Half of the sides of a twelve-sided ring round a circle of width 1.
_RING = np.tan(np.pi / 12) * np.exp(1j * np.pi * np.arange(6) / 6)


def outlines(
    estimate: Estimate, settings: NodeSettings, origin: tuple[float, float] | None
) -> NDArray[np.float64]:
    """(M, 2) points round each track, swept ahead. `origin` is where the node's sensor is.

    A box, a ring and a sweep are each a sum of segments, and so is a swept shape. Its sides are
    those segments in order of bearing, and then the same again backwards.
    """
    options = settings.obstacles
    places, velocities = np.ascontiguousarray(estimate.means, float).view(complex).T
    segments = np.zeros((len(places), len(_RING) + 1), complex)
    segments[:, 1:] = WIDTH_IN_NOISE_STDS * settings.sensor.noise_std * _RING
    if estimate.boxes is not None:
        boxed = np.isfinite(estimate.boxes[:, :3]).all(axis=1)
        yaws, sizes = estimate.boxes[boxed, :1], estimate.boxes[boxed, 1:3]
        segments[boxed] = 0
        segments[boxed, 1:3] = np.exp(1j * yaws) * sizes * np.array([1, 1j])
    segments[:, 0] = options.ahead * velocities
    centres = places + segments[:, 0] / 2
    if origin is not None and options.skip_within:
        kept = abs(places - complex(*origin)) > options.skip_within
        centres, segments = centres[kept], segments[kept]

    bearings = np.angle(segments)
    segments[bearings < 0] *= -1
    bearings[bearings < 0] += np.pi
    segments = np.take_along_axis(segments, bearings.argsort(axis=1), axis=1)
    sides = np.hstack([segments, -segments])
    ends = ((centres - segments.sum(axis=1) / 2)[:, None] + sides.cumsum(axis=1)).ravel()
    lengths = abs(sides.ravel())
    counts = np.ceil(lengths / max(options.spacing, lengths.sum() / _MOST_POINTS)).astype(int)
    back = np.repeat(counts.cumsum(), counts) - np.arange(counts.sum())
    steps = sides.ravel() / np.maximum(counts, 1)
    points = np.repeat(ends, counts) - back * np.repeat(steps, counts)
    return np.asarray(points.view(float).reshape(-1, 2))
