"""What a detector or a radar knows of each of a scan's points, beyond where it is."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.config.sensor import Sensor

# A detector that claims less than this share of `noise_std` is held to it: objects aren't points.
_LEAST_NOISE = 0.2


@dataclass(frozen=True)
class Readings:
    """One row a point of the scan, in the shared frame. NaN is a value that was not given."""

    boxes: NDArray[np.float64] | None = None  # (M, 4): yaw, length, width, height
    labels: tuple[str, ...] | None = None  # the detector's own; empty if it gave none
    scores: NDArray[np.float64] | None = None  # (M,), on the detector's own scale
    covariances: NDArray[np.float64] | None = None  # (M, 2, 2)
    # (M,), over the ground, positive away from the coverage's origin. With a `doppler_limit`,
    # each is known only up to a multiple of twice that.
    radial_speeds: NDArray[np.float64] | None = None
    from_detector: bool = False  # an object gives at most one point, at its centre

    def take(self, chosen: NDArray[Any]) -> "Readings":
        """The rows that a mask or some indices pick."""
        rows: dict[str, Any] = {
            name: values[chosen]
            for name in ("boxes", "scores", "covariances", "radial_speeds")
            if (values := getattr(self, name)) is not None
        }
        if self.labels is not None:
            rows["labels"] = tuple(self.labels[i] for i in np.arange(len(self.labels))[chosen])
        return replace(self, **rows)


def point_covariances(
    points: NDArray[np.float64],
    origin: tuple[float, float] | None,
    readings: Readings | None,
    sensor: Sensor,
) -> NDArray[np.float64] | None:
    """Each point's covariance about its object's centre, or None if all are `noise_std`'s.

    It is the message's own where there is one, and else follows from the sensor's settings.
    """
    given = None if readings is None else readings.covariances
    is_polar = bool(sensor.range_std or sensor.bearing_std)
    if given is None and not is_polar:
        return None
    round_ = sensor.noise_std**2 * np.eye(2)
    covariances = np.tile(round_, (len(points), 1, 1))
    if is_polar:
        rays = points - (origin or (0.0, 0.0))
        along = rays / np.maximum(np.hypot(*rays.T), 1e-9)[:, None]
        for spread in (sensor.range_std * along, sensor.bearing_std * rays[:, ::-1] * (-1, 1)):
            covariances += spread[:, :, None] * spread[:, None, :]
    if given is not None:
        known = np.isfinite(given).all(axis=(1, 2))
        covariances[known] = given[known] + _LEAST_NOISE**2 * round_
    return covariances
