"""Where each site of the `points` model puts its object."""

import math

import numpy as np

from dep_ros.inference.jit import kernel
from dep_ros.inference.records import Floats, Records

_LEAST_PEAK = 1.0  # the log likelihood ratio that a site must reach to have seen something
_MOST_VARIANCE = 0.5  # in birth cells, squared: about three times that of a single point


@kernel
def sightings(sites: Records, cell_size: float) -> Floats:
    """Each site's peak and its variance an axis, or NaN if it has no clear peak."""
    found = np.full((len(sites), 3), math.nan)
    for index in range(len(sites)):
        site = sites[index]
        jxx, jxy, jyy = np.float64(site["jxx"]), np.float64(site["jxy"]), np.float64(site["jyy"])
        determinant = jxx * jyy - jxy * jxy
        if jxx > 0.0 and determinant > 0.0:
            dx = (jyy * site["hx"] - jxy * site["hy"]) / determinant
            dy = (jxx * site["hy"] - jxy * site["hx"]) / determinant
            peak = site["log_scale"] + 0.5 * (site["hx"] * dx + site["hy"] * dy)
            variance = 0.5 * (jxx + jyy) / determinant
            if peak > _LEAST_PEAK and variance < _MOST_VARIANCE * cell_size**2:
                found[index, 0], found[index, 1] = site["x"] + dx, site["y"] + dy
                found[index, 2] = variance
    return found
