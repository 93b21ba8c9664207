"""A scan's coverage in the forms that the tracker needs."""

import math

import numpy as np

from dep_ros.inference.points.visibility import Field
from dep_ros.tracking.scan import EVERYWHERE, Coverage

_NO_SHADOWS = np.zeros(0)
_ALL_ROUND = (0.0, 0.0, 0.0, math.inf, -math.pi, math.tau)


def field_of(coverage: Coverage) -> Field:
    """The coverage as the kernels take it. The types are fixed, so none is compiled again."""
    xmin, ymin, xmax, ymax = map(float, coverage.region or EVERYWHERE)
    if coverage.origin is None:
        return (xmin, ymin, xmax, ymax), _ALL_ROUND, _NO_SHADOWS
    limits = coverage.min_range, coverage.max_range, coverage.first_bearing, coverage.span
    x, y, nearest, farthest, first, span = map(float, (*coverage.origin, *limits))
    shadows = coverage.clear_ranges
    clear = _NO_SHADOWS if shadows is None else np.array(shadows, np.float64)
    return (xmin, ymin, xmax, ymax), (x, y, nearest, farthest, first, span), clear


def area_of(coverage: Coverage) -> float:
    """An upper bound on the area seen, m². Infinite if nothing limits it."""
    xmin, ymin, xmax, ymax = coverage.region or EVERYWHERE
    area = (xmax - xmin) * (ymax - ymin)
    if coverage.origin is None:
        return area
    reach_squared = coverage.max_range**2
    if coverage.clear_ranges is not None and len(coverage.clear_ranges):
        reach_squared = float(np.mean(np.fmin(coverage.clear_ranges, coverage.max_range) ** 2))
    return min(area, 0.5 * coverage.span * reach_squared)
