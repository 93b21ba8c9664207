"""A sensor's object rate and clutter density: as given, or learned by online EM."""

import math

import numpy as np

from dep_ros.base.health import Health
from dep_ros.config.settings import NodeSettings
from dep_ros.inference.jit import pinned
from dep_ros.inference.points.detections import weigh_detections
from dep_ros.inference.points.evidence import weigh
from dep_ros.inference.points.sites import tally
from dep_ros.inference.records import Floats, Records
from dep_ros.tracking.points.coverage import area_of
from dep_ros.tracking.scan import Scan

_tally, _weigh, _weigh_detections = pinned(tally), pinned(weigh), pinned(weigh_detections)

_MEMORY = 0.995  # of the sums, from scan to scan
_ESTABLISHED_LOG_ODDS = 2.0
# Before any data: two objects' worth of one point each, and one false point.
_PRIOR_RATE, _PRIOR_OBJECTS, _PRIOR_CLUTTER = 1.0, 2.0, 1.0
_LEAST_RATE = 0.2
# Up to this rate a sensor may be a detector. It starts with these log odds of being one:
# under the Poisson model one track takes two close objects' points, and so proves that model right.
_DETECTOR_RATE, _DETECTOR_PRIOR = 1.1, 15.0
_LAPSES = 0.4  # the share of scans in which a detector may split or double an object
_MANY = 3.5  # points, which no such lapse gives
_CLIP = 3.0  # the most that one track in one scan adds to those log odds
# False points a birth cell. With none, any stray point would be a certain object.
_LEAST_CLUTTER_GIVEN, _LEAST_CLUTTER_LEARNED = 1e-6, 2e-4
_TOUCHING = 2.0  # noise deviations
_MOST_DETECTIONS = 200  # a scan
_LEAST_EXTENT = 10.0  # cells
_SUSPICIOUS = 30.0  # times the observed density
_CHECK_EVERY = 10  # scans


class Rates:
    """`models` has rows of (Λ, noise variance): the sensor's, then each listed object's."""

    def __init__(self, settings: NodeSettings, cell_size: float, health: Health) -> None:
        self._sensor, self._health, self._cell_size = settings.sensor, health, cell_size
        self._object_points, self._objects = _PRIOR_RATE * _PRIOR_OBJECTS, _PRIOR_OBJECTS
        self._false_points, self._area = _PRIOR_CLUTTER, 0.0
        self._extent = np.array([math.inf, math.inf, -math.inf, -math.inf])
        self._scans = 0
        self._is_listed = settings.objects is not None  # the paper's case keeps the paper's model
        self._detector_log_odds = _DETECTOR_PRIOR
        self._is_presumed = self._sensor.object_rate is None  # until a track has tested it
        self.is_learning = None in (self._sensor.object_rate, self._sensor.clutter_density)

        def own(value: float | dict[str, float] | None) -> float | None:
            return value.get(settings.name) if isinstance(value, dict) else value

        objects = settings.objects or ()
        rates = [None, *(own(listed.object_rate) for listed in objects)]
        noises = [None, *(own(listed.noise_std) for listed in objects)]
        self._follows_sensor = np.array([rate is None for rate in rates])
        self.rate = self._sensor.object_rate or _PRIOR_RATE
        self.models: Floats = np.column_stack(
            [
                [rate or self.rate for rate in rates],
                [(noise or self._sensor.noise_std) ** 2 for noise in noises],
            ]
        )
        health.object_rate, health.clutter_density = self.rate, self._sensor.clutter_density

    def clutter(self, scan: Scan) -> float:
        """The density of false points to assume in a scan."""
        cell_area = self._cell_size**2
        if self._sensor.clutter_density is not None:
            return max(self._sensor.clutter_density, _LEAST_CLUTTER_GIVEN / cell_area)
        if self._area:
            density = self._false_points / self._area
        else:  # nothing is explained yet
            density = (self._false_points + len(scan.points)) / self._area_of(scan)
        return max(density, _LEAST_CLUTTER_LEARNED / cell_area)

    def learn(
        self, scan: Scan, views: Records, sure: float = _ESTABLISHED_LOG_ODDS, local: float = 0.0
    ) -> None:
        """Take in how a scan's points were shared out in its last round.

        `sure` is the log odds that a well-held track keeps from one of these scans to the next.
        `local` of the false points came from known places, and not from the uniform clutter.
        """
        given_rate, given_clutter = self._sensor.object_rate, self._sensor.clutter_density
        self._scans += 1
        if not self.is_learning and self._scans % _CHECK_EVERY:
            return
        explained, points, objects = _tally(views, min(sure, _ESTABLISHED_LOG_ODDS))
        false = max(len(scan.points) - explained - local, 0.0)
        self._false_points = _MEMORY * self._false_points + false
        self._area = _MEMORY * self._area + self._area_of(scan)
        if given_rate is None and objects:
            self._object_points = _MEMORY * self._object_points + points
            self._objects = _MEMORY * self._objects + objects
            self.rate = max(self._object_points / self._objects, _LEAST_RATE)
            self.models[self._follows_sensor, 0] = self._health.object_rate = self.rate
        if given_clutter is None:
            self._health.clutter_density = self.clutter(scan)
        elif self._scans % _CHECK_EVERY == 0:
            self._check(given_clutter)

    def one_point_each(self, scan: Scan) -> bool:
        """Whether the sensor acts as a detector, with at most one point an object."""
        if _is_declared(scan):
            return True
        if self._is_presumed and _has_clusters(scan, _TOUCHING * self._sensor.noise_std):
            self._is_presumed, self._detector_log_odds = False, 0.0
        return self._may_be_detector() and self._detector_log_odds > 0.0

    def compare_models(self, scan: Scan, views: Records, edges: Records, sure: float) -> None:
        """Weigh one point an object against a Poisson number, by how each explains a scan."""
        if self._may_be_detector() and not _is_declared(scan):
            single, poisson = views.copy(), views.copy()
            edges = edges.copy()
            _weigh_detections(single, edges)
            _weigh(poisson, edges)
            gains = np.minimum(single["log_evidence"] - poisson["log_evidence"], _CLIP)
            gains = np.log(_LAPSES + (1.0 - _LAPSES) * np.exp(gains))
            gains[poisson["points"] > _MANY] = -_CLIP
            gain = float(gains[views["log_odds"] > min(sure, _ESTABLISHED_LOG_ODDS)].sum())
            self._is_presumed &= gain == 0.0
            self._detector_log_odds = _MEMORY * self._detector_log_odds + gain

    def _may_be_detector(self) -> bool:
        return self.rate <= _DETECTOR_RATE and not self._is_listed

    def _check(self, given: float) -> None:
        """Warn of a given density that is far off, once there are enough points to tell."""
        expected, observed = given * self._area, self._false_points
        if max(expected, observed) > _SUSPICIOUS * max(min(expected, observed), 3.0):
            self._health.warn(
                "clutter_density",
                f"`clutter_density` is {given:.3g} points a m² a scan, but about "
                f"{observed / self._area:.3g} is observed. Correct it, or leave it out to have "
                "it learned.",
            )

    def _area_of(self, scan: Scan) -> float:
        """The coverage, or the extent of all points so far if that is less."""
        area = area_of(scan.coverage)
        if scan.coverage.region is None:
            if count := len(scan.points):
                # The outermost few are left out, or one wild point would thin the clutter for good.
                skipped = (count + 40) // 50
                low, high = np.sort(scan.points, axis=0)[[skipped, -1 - skipped]]
                self._extent[:2] = np.minimum(self._extent[:2], low)
                self._extent[2:] = np.maximum(self._extent[2:], high)
            sides = np.maximum(self._extent[2:] - self._extent[:2], _LEAST_EXTENT * self._cell_size)
            area = min(area, float(sides.prod()))
        return max(area, self._cell_size**2)


def _is_declared(scan: Scan) -> bool:
    return scan.readings is not None and scan.readings.from_detector


def _has_clusters(scan: Scan, radius: float) -> bool:
    """Whether a scan is of surfaces, or has three points together, as a detector's seldom does."""
    points = scan.points
    if scan.coverage.clear_ranges is not None or len(points) > _MOST_DETECTIONS:
        return True
    touching = ((points[:, None] - points) ** 2).sum(axis=2) < radius**2
    return bool(touching.sum(axis=1).max(initial=0) >= 3)
