"""One sensor's messages in, scans out: the same for a bag and for a live node."""

from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.config.sensor import Sensor
from dep_ros.sensing.background import Background
from dep_ros.sensing.cells import Mask, Points, thin
from dep_ros.sensing.clouds.front_end import CloudFrontEnd
from dep_ros.sensing.decoding import (
    DENSE_POINTS,
    Beams,
    Cloud,
    cloud_of,
    decode,
    frame_name,
    seconds,
)
from dep_ros.sensing.detections import ReportReader, Reports
from dep_ros.sensing.locator import Locator
from dep_ros.sensing.movers import Movers
from dep_ros.sensing.projection import cloud_coverage, project_beams, project_cloud
from dep_ros.sensing.sweep import Sweep, planar_sweep
from dep_ros.sensing.transforms import NoTransformError, TransformBuffer
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.scan import Coverage, Scan

POSE_WAIT = 0.2  # s for which a scan waits for its transform
_MOST_WAITING = 64


class _Pending(NamedTuple):
    arrival: float
    stamp: float
    header_stamp: float
    frame: str
    returns: Cloud | Beams | Reports


def is_dense(cloud: Cloud) -> bool:
    """Whether a cloud samples surfaces in 3-D, as a lidar or depth camera does."""
    return cloud.xyz.shape[1] >= DENSE_POINTS and bool(np.ptp(cloud.xyz[2]) > 0)


class SensorSource:
    """Decodes, places, crops, clears of background and thins one sensor's messages."""

    def __init__(
        self,
        sensor: Sensor,
        frame: str,
        transforms: TransformBuffer,
        health: Health,
        model: str = "points",
    ) -> None:
        self._sensor = sensor
        self._boxes = model == "boxes"
        self._frame = frame_name(frame)
        self._health = health
        self._locator = Locator(sensor, self._frame, transforms)
        self._pending: deque[_Pending] = deque()
        self._dense = bool(sensor.thin)  # it samples surfaces
        self._solid = False  # and does so in 3-D
        self._unstamped = False
        self._forget()

    @property
    def waiting(self) -> bool:
        """Whether a scan is waiting for its transform, so that `poll` is worth calling."""
        return bool(self._pending)

    def add_message(self, message: Any, now: float) -> list[Scan]:
        """Take a PointCloud2 or LaserScan, and return the scans that are ready."""
        try:
            returns = self._reader.decode(message) or decode(message)
        except InputError as error:
            warning = f"Dropped a message on {self._sensor.topic}: {error}. Check its driver."
            self._health.drop("malformed scan", warning=warning)
            return self.poll(now)
        header_stamp, frame = seconds(message.header.stamp), frame_name(message.header.frame_id)
        return self._add(returns, self._time_of(header_stamp, now), header_stamp, frame, now)

    def add_points(self, stamp: float, points: ArrayLike, frame: str = "") -> list[Scan]:
        """Take (N, 3) points with no message: in `frame`, or else in the sensor's own."""
        cloud = cloud_of(np.asarray(points, np.float64).T)
        return self._add(cloud, stamp - self._sensor.clock_offset, stamp, frame_name(frame), stamp)

    def add_pose(self, message: Any) -> None:
        """Take a PoseStamped, PoseWithCovarianceStamped or Odometry from `pose_topic`."""
        if not self._locator.add_pose(message):
            self._health.drop(
                "malformed pose",
                warning=f"Dropped a pose on {self._sensor.pose_topic}: it needs a finite position "
                "and a unit quaternion.",
            )

    def poll(self, now: float) -> list[Scan]:
        """The scans whose transform has come. Those that have waited too long are dropped."""
        scans = []
        while self._pending:
            pending = self._pending[0]
            overdue = abs(now - pending.arrival) >= POSE_WAIT or len(self._pending) > _MOST_WAITING
            try:
                scans.append(self._scan(pending, extrapolate=overdue))
            except NoTransformError as error:
                if not overdue:
                    break
                self._health.drop(
                    "scan with no transform",
                    warning=f"Dropped a scan on {self._sensor.topic}: {error}. Publish that "
                    "transform, or give the sensor a `pose` or a `pose_topic`.",
                )
            self._pending.popleft()
        return scans

    def observe(self, estimate: Estimate) -> None:
        """Take the node's tracks, so that the background doesn't swallow them."""
        if estimate.time < self._estimate_time:  # the tracker has started again
            self._forget()
        self._estimate_time = estimate.time
        if self._sensor.remove_background:
            self._movers.observe(estimate, self._health.correction)

    def reset(self) -> None:
        """Forget the background, the poses and the scans that wait."""
        self._pending.clear()
        self._locator.reset()
        self._forget()

    def _forget(self) -> None:
        self._reader: ReportReader = ReportReader(self._sensor, self._health)
        self._estimate_time: float = -np.inf
        self._movers: Movers = Movers(self._sensor.noise_std)
        self._background = Background(self._sensor.noise_std, self._movers)
        self._clouds = CloudFrontEnd(self._sensor, self._health, self._movers)

    def _add(
        self,
        returns: Cloud | Beams | Reports,
        stamp: float | None,
        header: float,
        frame: str,
        now: float,
    ) -> list[Scan]:
        if returns.invalid:
            self._health.drop("invalid point", returns.invalid)
        if stamp is not None:
            self._pending.append(_Pending(now, stamp, header, frame, returns))
        return self.poll(now)

    def _time_of(self, stamp: float, now: float) -> float | None:
        if self._sensor.stamps == "arrival":
            return now
        repeated, self._unstamped = self._unstamped, stamp == 0
        if stamp != 0 or (abs(now) < 1 and not repeated):
            return stamp - self._sensor.clock_offset
        if not repeated:  # one zero may be the start of a simulation, on another clock than ours
            self._health.drop("unstamped scan")
            return None
        self._health.warn(
            "unstamped scan",
            f"{self._sensor.topic} stamps its scans 0, a skew of {now:.1f} s from this node's "
            "clock, so their arrival time is used. Mend the driver, or set `stamps: arrival`.",
        )
        return now

    def _scan(self, pending: _Pending, extrapolate: bool) -> Scan:
        try:
            return self._scan_placed_at(pending, pending.stamp, extrapolate)
        except NoTransformError:
            if not extrapolate or pending.header_stamp in (0, pending.stamp):
                raise
            # A robot whose clock is off stamps its poses by the same clock as its scans.
            return self._scan_placed_at(pending, pending.header_stamp, extrapolate)

    def _scan_placed_at(self, pending: _Pending, time: float, extrapolate: bool) -> Scan:
        sensor, locate = self._sensor, self._locator.locate
        stamp, frame, returns = pending.stamp, pending.frame, pending.returns
        if isinstance(returns, Beams):
            self._dense = True
            start = locate(frame, time, extrapolate)
            end = locate(frame, time + returns.duration, extrapolate)
            return self._planar_scan(stamp, *project_beams(returns, sensor, start, end))
        placed = frame == self._frame
        nowhere = placed and sensor.pose is None and sensor.pose_topic is None
        pose = None if nowhere else locate(frame, time, extrapolate)
        if isinstance(returns, Reports):
            coverage = cloud_coverage(sensor, pose)
            return self._cleared(self._reader.scan(returns, stamp, pose, coverage, placed=placed))
        self._solid = self._solid or is_dense(returns)
        self._dense = self._dense or self._solid
        if pose is None and self._dense and self._boxes:
            pose = np.eye(4)
        if self._solid and pose is not None and (self._boxes or sensor.remove_background):
            sweep = self._clouds.sweep(stamp, returns, pose, placed=placed)
            if self._boxes:
                return _segmented(sweep)
            points = sweep.offsets[:2, sweep.foreground].T + pose[:2, 3]
            return self._thinned(stamp, points, sweep.coverage)
        points, coverage = project_cloud(returns, sensor, pose, placed=placed, dense=self._dense)
        return self._planar_scan(stamp, points, coverage)

    def _cleared(self, scan: Scan) -> Scan:
        """A radar's scan less its background. A detector's parked car is still an object."""
        if not self._sensor.remove_background or not scan.readings or scan.readings.from_detector:
            return scan
        kept = self._background.foreground(scan.stamp, scan.points, scan.coverage)
        return replace(scan, points=scan.points[kept], readings=scan.readings.take(kept))

    def _planar_scan(self, stamp: float, points: Points, coverage: Coverage) -> Scan:
        foreground: Mask = np.ones(len(points), bool)
        if self._sensor.remove_background:
            foreground = self._background.foreground(stamp, points, coverage)
        if self._boxes and self._dense:
            return _segmented(planar_sweep(stamp, points, coverage, foreground))
        return self._thinned(stamp, points[foreground], coverage)

    def _thinned(self, stamp: float, points: Points, coverage: Coverage) -> Scan:
        if self._dense and self._sensor.thin is not False:
            points = thin(points, self._sensor.noise_std)
        return Scan(stamp, np.ascontiguousarray(points), coverage)


def _segmented(sweep: Sweep) -> Scan:
    from dep_ros.sensing.segments import scan_of  # only boxes load their kernels

    return scan_of(sweep)
