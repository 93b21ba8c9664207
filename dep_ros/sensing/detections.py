"""Detectors' and radars' messages as scans with readings."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.base.limits import MAX_COORDINATE, MAX_NAME_LENGTH
from dep_ros.base.text import listing
from dep_ros.config.sensor import Sensor
from dep_ros.sensing.doppler import (
    DOPPLER_FIELDS,
    OwnMotion,
    cloud_returns,
    doppler_field,
    radar_returns,
)
from dep_ros.sensing.poses import Matrix
from dep_ros.sensing.readings_sign import SignTest
from dep_ros.tracking.readings import Readings
from dep_ros.tracking.scan import Coverage, Scan, covers

Floats = NDArray[np.float64]

_MOST_REPORTS = 50_000  # in one message
_MOST_RADAR_POINTS = 5_000  # a cloud with more is a lidar's, whatever its fields
_MOST_SIGN_SCANS = 10_000  # after which the sign is taken on trust
_LARGEST_SIZE = 1e3  # m, of a box's side or of a deviation
_NO_COVARIANCE = (0.0,) * 36
_ADVICE = {
    "detection with no place": "whose position is not finite were dropped",
    "bad detection size": "with a negative or non-finite size were used without it",
    "bad detection covariance": "with an impossible covariance were used without it",
}


@dataclass(frozen=True)
class Reports:
    """A message's usable detections or returns, in its own frame. NaN is a value not given."""

    xyz: Floats  # (3, N)
    readings: Readings  # with no yaw or covariance yet, and speeds as the driver gave them
    headings: Floats | None = None  # (3, N): the direction of each box's length
    covariances: Floats | None = None  # (N, 3, 3)
    faults: Counter[str] = field(default_factory=Counter)
    invalid: int = 0  # `faults` has them, by cause

    @property
    def from_detector(self) -> bool:
        return self.readings.from_detector


def decode_reports(message: Any, most_points: float = _MOST_RADAR_POINTS) -> Reports | None:
    """Read a Detection3DArray, a PoseArray, a RadarScan or a sparse PointCloud2 with Doppler.

    Any other message gives None. Raises InputError if it contradicts itself.
    """
    if hasattr(message, "detections"):
        return _decode_detections(_bounded(message.detections))
    if hasattr(message, "poses"):
        xyz = _rows([_vector(pose.position) for pose in _bounded(message.poses)], 3).T
        return _usable(Reports(xyz, Readings(from_detector=True)))
    if hasattr(message, "returns"):
        _bounded(message.returns)
        xyz, speeds = radar_returns(message)
    elif (
        hasattr(message, "fields")
        and (name := doppler_field(message))
        and int(message.width) * int(message.height) <= most_points
    ):
        xyz, speeds = cloud_returns(message, name)
        xyz = np.where(xyz.any(axis=0), xyz, np.nan)  # drivers pad with the origin
    else:
        return None
    return _usable(Reports(xyz, Readings(radial_speeds=speeds)))


class ReportReader:
    """One sensor's reports: decodes them, counts their faults, and places them."""

    def __init__(self, sensor: Sensor, health: Health) -> None:
        self._sensor, self._health = sensor, health
        self._own_motion = OwnMotion(sensor.pose is not None and sensor.pose_topic is None)
        self._sign_test, self._sign_scans = SignTest(sensor.doppler_limit or 0.0), 0

    def decode(self, message: Any) -> Reports | None:
        """The message's reports, or None if it is to be read as plain points."""
        sensor = self._sensor
        if sensor.doppler is None and hasattr(message, "fields"):
            return None
        reports = decode_reports(message, math.inf)
        has_no_speeds = reports is None or reports.from_detector
        if sensor.doppler and has_no_speeds and getattr(message, "width", None) != 0:
            self._health.warn(
                "no doppler",
                f"`doppler` is set, but {sensor.topic} has no field named any of "
                f"{listing(DOPPLER_FIELDS)}. Its points are used without speeds.",
            )
        for reason, count in reports.faults.items() if reports else ():
            text = _ADVICE.get(reason)
            warning = text and f"Detections on {sensor.topic} {text}. Check the detector."
            self._health.drop(reason, count, warning)
        return reports

    def scan(
        self,
        reports: Reports,
        stamp: float,
        pose: Matrix | None,
        coverage: Coverage,
        *,
        placed: bool,
    ) -> Scan:
        """The reports that lie in the coverage. If they are `placed`, they stay where they are."""
        xyz, readings, turn = reports.xyz, reports.readings, np.eye(3)
        if pose is not None and not placed:
            turn = pose[:3, :3]
            xyz = np.einsum("ij,jn->in", turn, xyz) + pose[:3, 3:]
        if readings.boxes is not None and reports.headings is not None:
            x, y = np.einsum("ij,jn->in", turn[:2], reports.headings)
            readings = replace(readings, boxes=_level_boxes(x, y, readings.boxes))
        if reports.covariances is not None:
            turned = np.einsum("ij,njk,lk->nil", turn[:2], reports.covariances, turn[:2])
            turned[~(np.trace(turned, axis1=1, axis2=2) > 0)] = np.nan
            readings = replace(readings, covariances=turned)
        if readings.radial_speeds is not None:
            if pose is not None:
                self._check_sign(stamp, xyz - pose[:3, 3:], readings)
            speeds = self._ground_speeds(stamp, pose, xyz, readings.radial_speeds)
            readings = replace(readings, radial_speeds=speeds)
        low, high = self._sensor.height or (-math.inf, math.inf)
        kept = covers(coverage, xyz[:2].T) & (xyz[2] >= low) & (xyz[2] <= high)
        return Scan(stamp, np.ascontiguousarray(xyz[:2].T[kept]), coverage, readings.take(kept))

    def _check_sign(self, stamp: float, rays: Floats, readings: Readings) -> None:
        """Warn if the first returns that tell contradict the setting."""
        test, way, speeds = self._sign_test, self._sensor.doppler, readings.radial_speeds
        if way is None or speeds is None or test.sign or self._sign_scans > _MOST_SIGN_SCANS:
            return
        self._sign_scans += 1
        test.add(stamp, rays, speeds)
        if test.sign and (found := "receding" if test.sign > 0 else "approaching") != way:
            self._health.warn(
                "doppler sign",
                f"`doppler` is {way}, but on {self._sensor.topic} returns with a positive speed "
                f"are {found}, so its tracks will be wrong. Set `doppler: {found}`. If they are "
                "fast enough to wrap round, set `doppler_limit`.",
            )

    def _ground_speeds(
        self, stamp: float, pose: Matrix | None, xyz: Floats, speeds: Floats
    ) -> Floats | None:
        if self._sensor.doppler is None:
            return None
        if pose is None:
            self._health.warn(
                "doppler with no pose",
                f"{self._sensor.topic} gives its points in the shared frame, so nothing says where "
                "its Doppler speeds were measured from. Give the sensor a `pose`.",
            )
            return None
        receding = speeds if self._sensor.doppler == "receding" else -speeds
        return self._own_motion.over_ground(stamp, pose[:3, 3], xyz, receding)


def _decode_detections(detections: Any) -> Reports:
    rows, labels, spreads = [], [], []
    for detection in detections:
        box, best = detection.bbox, max(detection.results, key=_rank, default=None)
        centre, size, turn = _vector(box.center.position), _vector(box.size), box.center.orientation
        label, score, spread = "", math.nan, _NO_COVARIANCE
        if best is not None:
            label, score = _hypothesis(best)
            spread = best.pose.covariance
            # Some detectors leave the box empty, and give the place with the hypothesis.
            other = _vector(best.pose.pose.position)
            if not any(centre) or (any(other) and not all(map(math.isfinite, centre))):
                centre = other
        rows.append((*centre, *size, turn.x, turn.y, turn.z, turn.w, score))
        labels.append(label[:MAX_NAME_LENGTH])
        spreads.append(spread)

    table = _rows(rows, 11)
    sizes, scores = table[:, 3:6], np.where(np.isfinite(table[:, 10]), table[:, 10], np.nan)
    sound = (sizes >= 0) & (sizes <= _LARGEST_SIZE)
    boxes = np.column_stack([np.zeros(len(table)), np.where(sound & (sizes > 0), sizes, np.nan)])
    covariances, impossible = _covariances(_rows(spreads, 36))
    faults = +Counter(
        {
            "bad detection size": int(np.count_nonzero(~sound.all(axis=1))),
            "bad detection covariance": impossible,
        }
    )
    readings = Readings(boxes, tuple(labels), scores, from_detector=True)
    headings = _headings(table[:, 6:10])
    return _usable(Reports(table[:, :3].T, readings, headings, covariances, faults))


def _hypothesis(result: Any) -> tuple[str, float]:
    """The label and the score. ROS 1 has a number for a label."""
    if hasattr(result, "hypothesis"):
        return str(result.hypothesis.class_id), float(result.hypothesis.score)
    return str(result.id), float(result.score)


def _rank(result: Any) -> float:
    score = _hypothesis(result)[1]
    return score if math.isfinite(score) else -math.inf


def _headings(quaternions: Floats) -> Floats:
    """Where each turns the x axis; NaN for one that is not a rotation."""
    with np.errstate(all="ignore"):
        norms = np.linalg.norm(quaternions, axis=1)
        x, y, z, w = quaternions.T / np.where(norms > 1e-6, norms, np.nan)
    return np.array([1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)])


def _level_boxes(x: Floats, y: Floats, boxes: Floats) -> Floats:
    """With the yaw of each heading (x, y). One that points up or down has none."""
    yaws = np.where(np.hypot(x, y) > 0.5, np.arctan2(y, x), np.nan)
    return np.column_stack([yaws, boxes[:, 1:]])


def _covariances(rows: Floats) -> tuple[Floats | None, int]:
    """Of the positions, and how many are impossible. By custom, zeros or a first −1 mean none."""
    matrices = rows.reshape(-1, 6, 6)[:, :3, :3]
    given = (matrices != 0).any(axis=(1, 2)) & (matrices[:, 0, 0] != -1)
    if not given.any():
        return None, 0
    sound = given & (np.abs(matrices) <= _LARGEST_SIZE**2).all(axis=(1, 2))
    matrices = np.where(sound[:, None, None], matrices, 0.0)
    matrices = 0.5 * (matrices + matrices.transpose(0, 2, 1))
    spectra = np.linalg.eigvalsh(matrices)
    sound &= spectra[:, 0] >= -1e-12 * spectra[:, 2]
    matrices[~sound] = np.nan
    return matrices, int(np.count_nonzero(given & ~sound))


def _usable(reports: Reports) -> Reports:
    """Less those with no place, which are counted."""
    kept = np.asarray((np.abs(reports.xyz) <= MAX_COORDINATE).all(axis=0))
    if kept.all():
        return reports
    reason = "detection with no place" if reports.from_detector else "invalid point"
    return Reports(
        reports.xyz[:, kept],
        reports.readings.take(kept),
        None if reports.headings is None else reports.headings[:, kept],
        None if reports.covariances is None else reports.covariances[kept],
        reports.faults + Counter({reason: int(np.count_nonzero(~kept))}),
    )


def _bounded(items: Any) -> Any:
    if len(items) > _MOST_REPORTS:
        raise InputError(f"it has {len(items):,} entries, and the limit is {_MOST_REPORTS:,}")
    return items


def _vector(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def _rows(rows: list[Any], width: int) -> Floats:
    return np.array(rows, np.float64).reshape(-1, width)
