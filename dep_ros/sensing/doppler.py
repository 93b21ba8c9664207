"""A radar's returns, and their speeds over the ground."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.sensing.decoding import cloud_columns

Floats = NDArray[np.float64]

# The drivers' names for the field, the least ambiguous first.
DOPPLER_FIELDS = ("doppler", "doppler_velocity", "range_rate", "radial_speed", "velocity")

_FASTEST = 1e4  # m/s; more is a driver's mark for "unknown"
_LONGEST_GAP = 5.0  # s between two poses that still give a velocity


def doppler_field(cloud: Any) -> str | None:
    """The name of a PointCloud2's Doppler field, in whatever case it has."""
    names = {field.name.lower(): str(field.name) for field in cloud.fields}
    return next((names[name] for name in DOPPLER_FIELDS if name in names), None)


def cloud_returns(cloud: Any, field: str) -> tuple[Floats, Floats]:
    """A PointCloud2's points, (3, N), and their Doppler speeds."""
    columns = cloud_columns(cloud, ("x", "y", "z", field))
    return columns[:3], _known(columns[3])


def radar_returns(scan: Any) -> tuple[Floats, Floats]:
    """A RadarScan's points, (3, N), and their Doppler speeds."""
    rows = [(r.range, r.azimuth, r.elevation, r.doppler_velocity) for r in scan.returns]
    ranges, azimuths, elevations, speeds = np.array(rows, np.float64).reshape(-1, 4).T
    ranges = np.where(ranges > 0, ranges, np.nan)
    elevations = np.where(np.isfinite(elevations), elevations, 0.0)  # a 2-D radar has none
    with np.errstate(invalid="ignore"):
        level = np.cos(elevations)
        rays = np.array([level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)])
        return ranges * rays, _known(speeds)


def _known(speeds: Floats) -> Floats:
    return np.where(np.abs(speeds) <= _FASTEST, speeds, np.nan)


class OwnMotion:
    """Takes the sensor's own velocity, by its last two places, out of its Doppler speeds."""

    def __init__(self, is_fixed: bool) -> None:
        self._is_fixed = is_fixed
        self._stamp, self._place = -np.inf, np.zeros(3)
        self._velocity = np.zeros(3) if is_fixed else np.full(3, np.nan)

    def over_ground(self, stamp: float, place: Floats, xyz: Floats, receding: Floats) -> Floats:
        """Each point's speed away from the sensor in the plane, taking objects to stay level."""
        gap = stamp - self._stamp
        if not self._is_fixed and gap != 0:
            self._velocity = (place - self._place) / (gap if 0 < gap <= _LONGEST_GAP else np.nan)
            self._stamp, self._place = stamp, place
        rays = xyz - place[:, None]
        level = np.hypot(rays[0], rays[1])
        slant = np.hypot(level, rays[2])
        with np.errstate(invalid="ignore", divide="ignore"):
            speeds = (receding * slant + np.einsum("i,in->n", self._velocity, rays)) / level
        # From nearly overhead, Doppler says little of motion in the plane.
        return np.where(level > 0.3 * slant, _known(speeds), np.nan)
