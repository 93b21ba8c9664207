"""The last stage for boxes: a sweep's foreground as segments, and its rays as free space."""

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.boxes.rays import PLANAR_HEIGHT, sort_rays
from dep_ros.inference.boxes.records import Rays, View
from dep_ros.inference.boxes.segments import segment
from dep_ros.inference.jit import pinned
from dep_ros.sensing.sweep import Sweep
from dep_ros.tracking.scan import Coverage, Scan

_sort_rays, _segment = pinned(sort_rays), pinned(segment)

_SURE_RANGE = 0.5  # of a laser's greatest; farther off, a dark coat may return nothing
_FARTHEST = 100.0  # m


def scan_of(sweep: Sweep) -> Scan:
    """The scan that the boxes model takes. Its points are the cells of the foreground."""
    offsets, chosen = np.ascontiguousarray(sweep.offsets, np.float32), sweep.foreground.nonzero()[0]
    if sweep.heights is None:
        offsets = np.concatenate([offsets, _open_beams(sweep.coverage)], axis=1)
        heights = np.full(offsets.shape[1], PLANAR_HEIGHT, np.float32)
        height, slope = PLANAR_HEIGHT, np.zeros(2)
    else:
        heights = np.ascontiguousarray(sweep.heights, np.float32)
        height, slope = float(sweep.sensor_height), np.array(sweep.slope, np.float64)
    ends, starts = _sort_rays(offsets, heights, height, slope)
    rays = Rays(ends, starts, height)
    cells = _segment(offsets, heights, chosen, slope, rays)
    if sweep.heights is None:
        cells["top"] = cells["bottom"] = 0.0
    x, y = (height * slope + (sweep.coverage.origin or (0.0, 0.0))).tolist()
    points = np.empty((len(cells), 2))
    points[:, 0], points[:, 1] = cells["x"] + x, cells["y"] + y
    view = View((x, y), 0.0, cells, rays, sweep.strays)
    return Scan(sweep.stamp, points, sweep.coverage, view=view)


def _open_beams(coverage: Coverage) -> NDArray[np.float32]:
    """A laser's beams that met nothing. One alone may be a dropout, so its neighbours must too."""
    if coverage.clear_ranges is None:
        return np.empty((3, 0), np.float32)
    empty = np.isinf(coverage.clear_ranges)
    beams = np.flatnonzero(empty & np.roll(empty, 1) & np.roll(empty, -1))
    bearings = coverage.first_bearing + coverage.span * (beams + 0.5) / max(len(empty), 1)
    reach = min(_SURE_RANGE * coverage.max_range, _FARTHEST)
    return np.array([reach * np.cos(bearings), reach * np.sin(bearings), 0 * beams], np.float32)
