"""Sites from a sensor with no rays to speak of: a detector's boxes, or a radar's few points."""

import math
from dataclasses import dataclass, replace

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
_POINT = 1.0  # log odds that a radar's point is worth
_MOST_EVIDENCE = 4.5
_WEAKEST = -0.5  # log odds; any detection at all is better than a miss
_WARINESS = 1.5  # log odds by which one detection is trusted less than its score says
_HEAD_START = 2.5  # log odds; a new track's prior is that of any return, and this is a detector's
_MISS_RUN = 2.0  # scans; radars miss in runs, so each miss says less than it seems to
_MEMORY = 0.01  # of the detection rate, a sure track a scan
_SURE = math.log(0.9)
_SPEED_STD = 0.5  # m/s: limbs and wheels move against the body
_SLACK = 0.05  # of a detector's box, by which its centre is further in doubt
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

    def take(self, kept: NDArray[np.bool_]) -> "Sightings":
        rows = self.places[kept], self.covariances[kept], self.readings.take(kept), self.codes[kept]
        return Sightings(self.origin, *rows, self.coverage)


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
        seen = Sightings(origin, points - origin, covariances, readings, codes, scan.coverage)
        return seen.take(~_are_doubles(seen)) if readings.from_detector else seen

    def sites(self, seen: Sightings, tracks: Records, expected: Records) -> tuple[Records, int]:
        """The scan's sites about its origin, the flat ones last, and how many are not."""
        is_detector, factors = seen.readings.from_detector, np.ones(len(seen.places))
        if is_detector:
            log_odds, factors = self._judge(seen)
            widened = seen.covariances * np.maximum(factors, 1.0)[:, None, None]
            costs = _costs(replace(seen, covariances=widened), expected)
            differ = (tracks["label"][:, None] != seen.codes) & (tracks["label"][:, None] > 0)
            owners = _one_each(costs + _OTHER_LABEL * differ)
            worth = _evidence(log_odds, owners, tracks)
        else:
            owners = _nearest_or_grouped(_costs(seen, expected), seen)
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
            site["log_scale"] = min(worth[own].sum(), _MOST_EVIDENCE)
            site["id"] = 0 if box is None else box["id"]
            _place(site, seen, own, box, factors[own[0]])
            if seen.readings.radial_speeds is not None:
                velocity = None if box is None else tracks[k]["mean"][[VX, VY]]
                self._add_speed(site, seen.readings.radial_speeds[own], velocity)
        flat = sites[len(found) :]
        flat["id"] = expected["id"][missed]
        run = 1.0 if is_detector else _MISS_RUN
        flat["log_scale"] = min(math.log(1.01 - self._found) / run, 0.0)
        return sites, len(found)

    def _judge(self, seen: Sightings) -> tuple[Floats, Floats]:
        """Each detection's log odds of being real, and the factor on its variance."""
        readings, unknown = seen.readings, np.full(len(seen.places), np.nan)
        scores = unknown if readings.scores is None else readings.scores
        lengths = unknown if readings.boxes is None else readings.boxes[:, 1]
        variances = np.trace(seen.covariances, axis1=1, axis2=2) / 2
        variances += np.nan_to_num(_SLACK * lengths / 2) ** 2 / 2
        log_odds, factors = self._persistence.judge(
            seen.places + seen.origin, variances, lengths, scores, seen.codes
        )
        if readings.covariances is not None:  # a detector's own word on its noise stands
            factors[np.isfinite(readings.covariances).all(axis=(1, 2))] = 1.0
        return log_odds, factors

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


def _are_doubles(seen: Sightings) -> NDArray[np.bool_]:
    """Which boxes share a centre with a better one of another label: one object, named twice."""
    boxes, scores = seen.readings.boxes, seen.readings.scores
    if boxes is None or scores is None or not 1 < len(boxes) <= _MOST_STRAYS:
        return np.zeros(len(seen.places), bool)
    offsets = (seen.places - seen.places[:, None]) @ _axes(boxes[:, 0]).transpose(0, 2, 1)
    holds = (np.abs(offsets) < boxes[:, None, 1:3] / 2).all(axis=2)
    rivals = (holds | holds.T) & (seen.codes[:, None] != seen.codes)
    return np.asarray((rivals & (scores[:, None] > scores)).any(axis=0))


def _evidence(log_odds: Floats, owners: Indices, tracks: Records) -> Floats:
    """What each detection adds to its track's log odds. A weak one holds what it can't start.

    A real object's scores are poor while it is far or half hidden. So a good one takes a faint
    track at least halfway to its own odds, whatever came before.
    """
    held = np.append(tracks["log_odds"], 0.0)[np.minimum(owners, len(tracks))]
    gains = np.maximum(np.maximum(log_odds, _WEAKEST), (log_odds - _WARINESS - held) / 2)
    return np.where(owners < len(tracks), gains, log_odds / 2 + _HEAD_START)


def _costs(seen: Sightings, expected: Records) -> Floats:
    """What each point costs each track, (K, M): its squared deviations, and the track's vagueness.

    A detection is at its object's centre. A radar's point is anywhere on it.
    """
    axes = _axes(expected["heading"])
    gaps = seen.places - np.column_stack([expected["x"], expected["y"]])[:, None]
    offsets = np.abs(np.einsum("kij,kmj->kmi", axes, gaps))
    variances = np.einsum("kij,mjl,kil->kmi", axes, seen.covariances, axes)
    widest = np.maximum(_WIDEST_STD, 2.0 * expected["half"] * expected["young"][:, None])
    variances += np.minimum(expected["centre_std"], widest)[:, None] ** 2
    half = expected["half"][:, None]
    if seen.readings.from_detector:
        variances += (0.1 * half) ** 2
        spread = variances
    else:
        offsets, spread = np.maximum(offsets - half, 0.0), variances + half**2 / 3
    vagueness = np.log(spread).sum(axis=2) - expected["log_exists"][:, None]
    distances = (offsets**2 / variances).sum(axis=2)
    return np.asarray(np.where(distances < _GATE, distances + vagueness, np.inf))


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


def _place(
    site: np.void, seen: Sightings, own: Indices, box: np.void | None, factor: float
) -> None:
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
        site["turn_std"], slack = 0.05 + 0.2 / length**2, _SLACK * half
    elif box is not None and not box["round"]:
        # Points gather on the near side, scan after scan, so their number doesn't sharpen this.
        axis, slack = box["heading"], box["half"] * (0.3 if seen.readings.from_detector else 1.0)
    axes = _axes(np.array(axis))
    noise = np.einsum("ij,jl,il->i", axes, covariance, axes) * (0.75 / len(own) + 0.25)
    site["axis"], site["centre_std"] = axis, np.maximum(np.sqrt(factor * (noise + slack**2)), 0.01)
