"""What a sensor's own scans suggest. Neither is proof: a still scene can repeat, and a crowd can
arrive at once."""

import numpy as np

from dep_ros.config.sensor import Sensor
from dep_ros.tracking.points.coverage import area_of
from dep_ros.tracking.scan import Scan

_FROZEN_AFTER = 3  # repeats
_NOISY_AFTER = 50  # scans
_SURGE, _SURGE_POINTS = 4.0, 20  # times the usual count of points, and this many more
_MEMORY = 0.98  # of the usual count, from scan to scan
_SURGE_SECONDS = 5.0  # after which a surge that has done no harm is usual
_DOWNPOUR = 0.13  # share of stray returns, past which some get through a lidar's front end
_BRIGHT = 6  # points
_CALM_AFTER = 5  # scans
_CELL, _WIDESPREAD = 10.0, 30  # noise deviations; and more such cells than any one object fills


class Symptoms:
    def __init__(self, sensor: Sensor) -> None:
        self.repeats = 0  # of one scan, in a row
        self.was_noisy = False  # whether it has gone long without one, as no noiseless sensor does
        self._fresh, self._surge_began = 0, 0.0
        self.went_dark = False  # from many points a scan to none at all, at once
        self.usual_points: float | None = None
        self.scan: Scan | None = None  # the latest
        self._sensor = sensor
        self._calm = self._dry = _CALM_AFTER  # scans since the last surge, and the last downpour

    @property
    def is_frozen(self) -> bool:
        return self.repeats >= _FROZEN_AFTER

    @property
    def is_surging(self) -> bool:
        return self._calm < _CALM_AFTER or self.is_drenched

    @property
    def is_drenched(self) -> bool:
        return self._dry < _CALM_AFTER

    @property
    def is_large(self) -> bool:
        """Whether the latest scan holds too much to repeat by chance, as a short list can."""
        scan = self.scan
        return scan is not None and (
            scan.coverage.clear_ranges is not None or len(scan.points) >= _SURGE_POINTS
        )

    @property
    def sees_bodies(self) -> bool:
        """Whether a lidar's latest foreground is too much for a blinded one's."""
        view = self.scan.view if self.scan else None
        return view is not None and len(view.cells) >= _SURGE_POINTS and not self.is_drenched

    def is_widespread(self) -> bool:
        """Whether the latest points lie all about, and not on a few large objects."""
        if self.scan is None:
            return False
        cells = np.floor(self.scan.points / (_CELL * self._sensor.noise_std))
        return len(np.unique(cells[:, 0] + 1j * cells[:, 1])) >= _WIDESPREAD

    def note(self, scan: Scan, is_trusted: bool) -> None:
        """Take a scan. While the sensor `is_trusted`, it comes to count as usual."""
        last, self.scan, count = self.scan, scan, len(scan.points)
        alike = last is not None and 0 < count == len(last.points)
        if scan.repeated or (alike and last and last.points.tobytes() == scan.points.tobytes()):
            self.repeats += 1
        else:
            self._fresh = 0 if self.repeats else self._fresh + (count > 0)
            self.was_noisy = self.was_noisy or self._fresh >= _NOISY_AFTER
            self.repeats = 0
        self._dry = 0 if scan.view and scan.view.strays > _DOWNPOUR else self._dry + 1
        if (usual := self.usual_points) is None:
            density, self._surge_began = self._sensor.clutter_density, scan.stamp
            usual = count if density is None else min(count, density * area_of(scan.coverage))
        was_bright = last is not None and min(len(last.points), usual) >= _BRIGHT
        self.went_dark = not count and (self.went_dark or was_bright)
        if count <= _SURGE * usual + _SURGE_POINTS:
            self._calm, self._surge_began = self._calm + 1, scan.stamp
            usual += is_trusted * (1.0 - _MEMORY) * (count - usual)
        elif is_trusted and abs(scan.stamp - self._surge_began) > _SURGE_SECONDS:
            usual = count  # nobody has contradicted it
        else:
            self._calm = 0
        self.usual_points = usual
