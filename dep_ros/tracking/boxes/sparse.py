"""Sites from a sensor with no rays to speak of: a detector's boxes, or a radar's few points."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from dep_ros.config.sensor import Sensor
from dep_ros.inference.boxes.records import BOX_SITE, VX, VY
from dep_ros.inference.boxes.sites import LONGEST, MOST_LABELS
from dep_ros.inference.records import Floats, Indices, Records
from dep_ros.tracking.boxes.persistence import Persistence
from dep_ros.tracking.boxes.table import Labels
from dep_ros.tracking.readings import Readings, point_covariances
from dep_ros.tracking.scan import Coverage, Scan, covers

_GATE = 16.0  # squared deviations
_WIDEST_STD = 1.5  # m
_OTHER_LABEL = 4.0  # what a detection costs, in squared deviations, if its track's label differs
_DETECTION, _POINT = 2.5, 1.0  # log odds that an unscored detection, and a point, are worth
_MOST_EVIDENCE = 4.0
_WEAKEST = -0.6  # log odds; any detection at all is better than a miss
_MISS_RUN = 2.0  # scans; real sensors miss in runs, so each miss says less than it seems to
_MEMORY = 0.01  # of the detection rate, a sure track a scan
_SURE = math.log(0.9)
_SPEED_STD = 0.5  # m/s: limbs and wheels move against the body
_MOST_STRAYS = 2_000  # points that are searched for new objects


@dataclass(frozen=True)
class Sightings:
    """A scan's points about `origin`, with all that the sensor said of each."""

    origin: tuple[float, float]
    places: Floats  # (M, 2)
    covariances: Floats  # (M, 2, 2)
    readings: Readings
    codes: Indices  # of the labels
    coverage: Coverage


class SparseSites:
    """Also learns what the sensor's scores are worth, and how often it finds a sure track."""

    def __init__(self, sensor: Sensor, labels: Labels) -> None:
        self._sensor, self._labels = sensor, labels
        self._persistence = Persistence()
        self._found = 0.7

    def prepare(self, scan: Scan) -> Sightings:
        points, readings = np.reshape(scan.points, (-1, 2)), scan.readings or Readings()
        x, y = scan.coverage.origin or (points[0] if len(points) else (0.0, 0.0))
        covariances = point_covariances(points, scan.coverage.origin, readings, self._sensor)
        if covariances is None:
            covariances = np.tile(self._sensor.noise_std**2 * np.eye(2), (len(points), 1, 1))
        # A detector with no labels still gets a code, which marks its objects as single ones.
        blank = MOST_LABELS if readings.from_detector else 0
        texts = readings.labels or ("",) * len(points)
        codes = np.array([self._labels.code_of(text) or blank for text in texts], np.int64)
        origin = float(x), float(y)
        return Sightings(origin, points - origin, covariances, readings, codes, scan.coverage)

    def sites(self, seen: Sightings, tracks: Records, expected: Records) -> tuple[Records, int]:
        """The scan's sites about its origin, the flat ones last, and how many are not."""
        is_detector = seen.readings.from_detector
        distances, vagueness = _distances(seen, expected)
        costs = np.where(distances < _GATE, distances + vagueness, np.inf)
        if is_detector:
            differ = (tracks["label"][:, None] != seen.codes) & (tracks["label"][:, None] > 0)
            owners = _one_each(costs + _OTHER_LABEL * differ)
            worth = self._weigh(seen)
        else:
            owners = _nearest_or_grouped(costs, seen)
            worth = np.full(len(owners), _POINT)

        found = np.unique(owners[owners >= 0])
        places = np.column_stack([expected["x"], expected["y"]]) + seen.origin
        missed = covers(seen.coverage, places) & ~_in_shadow(seen, expected)
        sure = missed & (expected["log_exists"] > _SURE)
        missed[found[found < len(expected)]] = False
        if sure.any():
            self._found += min(_MEMORY * sure.sum(), 0.5) * (1 - missed[sure].mean() - self._found)

        sites = np.zeros(len(found) + missed.sum(), BOX_SITE)
        for site, k in zip(sites, found.tolist(), strict=False):
            own, box = np.flatnonzero(owners == k), expected[k] if k < len(expected) else None
            site["log_scale"] = min(max(worth[own].sum(), _WEAKEST), _MOST_EVIDENCE)
            site["id"] = 0 if box is None else box["id"]
            _place(site, seen, own, box)
            if seen.readings.radial_speeds is not None:
                velocity = None if box is None else tracks[k]["mean"][[VX, VY]]
                self._add_speed(site, seen.readings.radial_speeds[own], velocity)
        flat = sites[len(found) :]
        flat["id"] = expected["id"][missed]
        flat["log_scale"] = min(math.log(1.01 - self._found) / _MISS_RUN, 0.0)
        return sites, len(found)

    def _weigh(self, seen: Sightings) -> Floats:
        """Each detection's log odds. A weak one can hold a track, but not start one."""
        scores, boxes = seen.readings.scores, seen.readings.boxes
        if scores is None:
            return np.full(len(seen.places), _DETECTION)
        ranges = np.linalg.norm(seen.places, axis=1)
        worth = self._persistence.log_odds(scores, seen.codes, ranges)
        lengths = np.zeros(len(scores)) if boxes is None else boxes[:, 1]
        self._persistence.learn(seen.places + seen.origin, lengths, scores, seen.codes, ranges)
        return np.asarray(np.where(np.isfinite(scores), worth, _DETECTION))

    def _add_speed(self, site: np.void, speeds: Floats, velocity: Floats | None) -> None:
        speeds, limit = speeds[np.isfinite(speeds)], self._sensor.doppler_limit
        if not len(speeds) or (limit and velocity is None):
            return
        bearing = math.atan2(site["y"], site["x"])
        if limit and velocity is not None:
            likely = velocity @ (math.cos(bearing), math.sin(bearing))
            speeds = likely + (speeds - likely + limit) % (2 * limit) - limit
        site["bearing"], site["speed"] = bearing, np.clip(np.median(speeds), -1e3, 1e3)
        site["speed_std"] = _SPEED_STD


def _axes(headings: Floats) -> Floats:
    """(..., 2, 2): the rows are the directions along and across."""
    c, s = np.cos(headings), np.sin(headings)
    return np.stack([np.stack([c, s], -1), np.stack([-s, c], -1)], -2)


def _distances(seen: Sightings, expected: Records) -> tuple[Floats, Floats]:
    """Each point's squared deviations from each track, (K, M), and what vagueness adds to its cost.

    A detection is at its object's centre. A radar's point is anywhere on it.
    """
    axes = _axes(expected["heading"])
    gaps = seen.places - np.column_stack([expected["x"], expected["y"]])[:, None]
    offsets = np.abs(np.einsum("kij,kmj->kmi", axes, gaps))
    variances = np.einsum("kij,mjl,kil->kmi", axes, seen.covariances, axes)
    variances += np.minimum(expected["centre_std"], _WIDEST_STD)[:, None] ** 2
    half = expected["half"][:, None]
    if seen.readings.from_detector:
        variances += (0.1 * half) ** 2
        spread = variances
    else:
        offsets, spread = np.maximum(offsets - half, 0.0), variances + half**2 / 3
    vagueness = np.log(spread).sum(axis=2) - expected["log_exists"][:, None]
    return (offsets**2 / variances).sum(axis=2), vagueness


def _one_each(costs: Floats) -> Indices:
    """Each detection's track. One that has none is a new object, numbered after the tracks."""
    count, detections = costs.shape
    owners = np.arange(count, count + detections)
    worst = _GATE + 10.0
    rows, columns = linear_sum_assignment(np.minimum(costs, worst))
    matched = costs[rows, columns] < worst
    owners[columns[matched]] = rows[matched]
    return owners


def _nearest_or_grouped(costs: Floats, seen: Sightings) -> Indices:
    """Each point's likeliest track. The rest are grouped about the first of each crowd."""
    count = len(costs)
    owners = np.full(len(seen.places), -1)
    if count:
        owners = np.where(np.isfinite(costs.min(axis=0)), costs.argmin(axis=0), -1)
    strays = np.flatnonzero(owners < 0)[:_MOST_STRAYS]
    while len(strays):
        reach = _GATE * np.trace(seen.covariances[strays[0]]) / 2
        near = np.square(seen.places[strays] - seen.places[strays[0]]).sum(axis=1) <= reach
        owners[strays[near]], strays, count = count, strays[~near], count + 1
    return owners


def _in_shadow(seen: Sightings, expected: Records) -> NDArray[np.bool_]:
    """Which tracks have their centre behind a sure one."""
    places = expected["x"] + 1j * expected["y"]
    sight = places / np.maximum(abs(places), 1e-9)
    # Row k holds the others' places, turned so that k lies along the real axis.
    others = places * sight[:, None].conj()
    turned = np.exp(1j * expected["heading"]) * sight[:, None].conj()
    half = abs(turned.imag) * expected["half"][:, 0] + abs(turned.real) * expected["half"][:, 1]
    before = (others.real > 0) & (others.real < abs(places)[:, None] - 0.1)
    hides = before & (abs(others.imag) < half) & (expected["log_exists"] > _SURE)
    return np.asarray(hides.any(axis=1) & (seen.coverage.origin is not None))


def _place(site: np.void, seen: Sightings, own: Indices, box: np.void | None) -> None:
    """Put the centre at the mean of an object's points, and add a detector's box if it has one."""
    covariance, boxes = seen.covariances[own].mean(axis=0), seen.readings.boxes
    site["x"], site["y"] = seen.places[own].mean(axis=0)
    site["points"], site["label"] = len(own), seen.codes[own[0]]
    site["turn_std"] = site["speed_std"] = site["outer"] = np.inf
    yaw, length, width, height = np.full(4, np.nan) if boxes is None else boxes[own[0]]
    site["top"] = height if height > 0 else 0.0
    (xx, xy), (_, yy) = covariance
    axis, slack = 0.5 * math.atan2(2 * xy, xx - yy), np.zeros(2)
    if math.isfinite(yaw) and length > 0 and width > 0:
        axis, half = yaw, np.minimum([length / 2, width / 2], LONGEST / 2)
        site["inner"] = site["outer"] = np.tile(half, 2)
        site["turn_std"], slack = 0.05 + 0.2 / length**2, 0.05 * half
    elif box is not None and not box["round"]:
        # Points gather on the near side, scan after scan, so their number doesn't sharpen this.
        axis, slack = box["heading"], box["half"] * (0.3 if seen.readings.from_detector else 1.0)
    axes = _axes(np.array(axis))
    noise = np.einsum("ij,jl,il->i", axes, covariance, axes) * (0.75 / len(own) + 0.25)
    site["axis"], site["centre_std"] = axis, np.maximum(np.sqrt(noise + slack**2), 0.01)
