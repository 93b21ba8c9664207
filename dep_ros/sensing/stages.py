"""The stages from one sensor's returns to a scan: which of them each kind of sensor takes."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.base.health import Health
from dep_ros.config.sensor import Sensor
from dep_ros.sensing.cells import Points, thin
from dep_ros.sensing.clouds.skew import straighten
from dep_ros.sensing.decoding import Beams, Cloud, is_dense
from dep_ros.sensing.detections import ReportReader, Reports
from dep_ros.sensing.locator import Locator
from dep_ros.sensing.movers import Movers
from dep_ros.sensing.poses import Matrix
from dep_ros.sensing.projection import cloud_coverage, project_beams, project_cloud
from dep_ros.sensing.sectors import Reading
from dep_ros.sensing.strays import without_strays
from dep_ros.sensing.sweep import Sweep, planar_sweep
from dep_ros.sensing.watch import Watch
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.scan import Coverage, Scan

if TYPE_CHECKING:  # a radar or a detector needs neither, and starts sooner without them
    from dep_ros.sensing.clouds.front_end import CloudFrontEnd
    from dep_ros.sensing.planar import PlanarFrontEnd

_DRY = 0.03  # share of a laser's beams that edges and chair legs may make strays of

# The stamp, the points (3, N), the pose, and whether the points are in the shared frame already.
SeenCloud = tuple[float, NDArray[np.floating[Any]], Matrix | None, bool]


class Stages:
    """One sensor's stages, and all that they have learned."""

    def __init__(self, sensor: Sensor, locator: Locator, health: Health, model: str) -> None:
        self.reader = ReportReader(sensor, health)
        self.last_cloud: SeenCloud | None = None
        self._sensor, self._locator, self._health = sensor, locator, health
        self._boxes = model == "boxes"
        self._movers = Movers(sensor.noise_std)
        self._watch = Watch(sensor, health)
        self._dense = bool(sensor.thin)  # it samples surfaces
        self._solid = False  # and does so in 3-D
        self._tracks = 0
        self._sample = b""  # of the last returns, to know a driver that repeats them

    @cached_property
    def _planar(self) -> "PlanarFrontEnd":
        from dep_ros.sensing.planar import PlanarFrontEnd

        return PlanarFrontEnd(self._sensor, self._watch, self._movers)

    @cached_property
    def _clouds(self) -> "CloudFrontEnd":
        from dep_ros.sensing.clouds.front_end import CloudFrontEnd

        return CloudFrontEnd(self._sensor, self._watch, self._movers)

    def observe(self, estimate: Estimate) -> None:
        """Take the node's tracks."""
        self._tracks = len(estimate.ids)
        if self._sensor.remove_background:
            self._movers.observe(estimate, self._health.correction)

    def scan(self, reading: Reading, time: float, extrapolate: bool) -> Scan:
        """Place a reading by the poses of that time, and judge it. Raises NoTransformError."""
        scan = self._scan(reading, time, extrapolate)
        if self._dense and not self._sensor.remove_background:
            self._watch.unfiltered(scan.stamp, scan.points, scan.coverage, self._tracks)
        returns = reading.returns
        values = returns.ranges if isinstance(returns, Beams) else returns.xyz
        sample = values[..., :: values.shape[-1] // 1000 + 1]
        before, self._sample = self._sample, sample.tobytes()
        frozen = before == self._sample and bool(np.isfinite(sample).any())
        return replace(scan, repeated=True) if frozen else scan

    def _scan(self, reading: Reading, time: float, extrapolate: bool) -> Scan:
        stamp, frame, returns = reading.stamp, reading.frame, reading.returns
        if isinstance(returns, Beams):
            start = self._locator.locate(frame, time, extrapolate)
            end = self._locator.locate(frame, time + returns.duration, extrapolate)
            return self._laser_scan(stamp, returns, start, end)
        placed = frame == self._locator.frame
        nowhere = placed and self._sensor.pose is None and self._sensor.pose_topic is None
        pose = None if nowhere else self._locator.locate(frame, time, extrapolate)
        if isinstance(returns, Reports):
            return self._report_scan(stamp, returns, pose, placed)
        if pose is not None and not placed and not self._locator.is_mounted(frame):
            returns = self._without_skew(returns, pose, frame, time, extrapolate)
        return self._cloud_scan(stamp, returns, pose, placed)

    def _without_skew(
        self, cloud: Cloud, pose: Matrix, frame: str, time: float, extrapolate: bool
    ) -> Cloud:
        if (times := cloud.times()) is None or not (times.size and np.ptp(times)):
            return cloud
        first, last = float(times.min()), float(times.max())
        start, end = (
            np.linalg.solve(pose, self._locator.locate(frame, time + late, extrapolate))[:3]
            for late in (first, last)
        )
        a_second = (end - start) / (last - first)
        singles = (
            np.ascontiguousarray(a, np.float32)
            for a in (cloud.xyz, start - first * a_second, a_second)
        )
        xyz, at_stamp, rate = singles
        return Cloud(straighten(xyz, times, at_stamp, rate), 0)

    def _laser_scan(self, stamp: float, beams: Beams, start: Matrix, end: Matrix) -> Scan:
        self._dense = True
        self._watch.returns(stamp, beams.ranges[(beams.ranges > 0) & (beams.ranges < np.inf)])
        if self._sensor.remove_background:
            beams = without_strays(beams)
            if beams.strays is not None:
                self._watch.strays(stamp, float(beams.strays.mean()), _DRY)
        return self._planar_scan(stamp, *project_beams(beams, self._sensor, start, end), start)

    def _report_scan(
        self, stamp: float, reports: Reports, pose: Matrix | None, placed: bool
    ) -> Scan:
        coverage = cloud_coverage(self._sensor, pose)
        scan = self.reader.scan(reports, stamp, pose, coverage, placed=placed)
        # A detector's parked car is still an object.
        if not self._sensor.remove_background or not scan.readings or reports.from_detector:
            return scan
        kept = self._planar.judge_detections(stamp, scan.points, coverage)
        return replace(scan, points=scan.points[kept], readings=scan.readings.take(kept))

    def _cloud_scan(self, stamp: float, cloud: Cloud, pose: Matrix | None, placed: bool) -> Scan:
        sensor = self._sensor
        self._solid = self._solid or is_dense(cloud)
        self._dense = self._dense or self._solid
        if self._dense or (self._boxes and sensor.remove_background):
            x, y, _ = cloud.xyz[:, :: cloud.xyz.shape[1] // 64 + 1]
            ranges = np.hypot(x - x[:1], y - y[:1]) if placed else np.hypot(x, y)
            if not self._watch.returns(stamp, ranges) and self._solid and sensor.remove_background:
                cloud = Cloud(cloud.xyz[:, :0], 0)  # or its cover would be tracked
        if self._solid:
            self.last_cloud = stamp, cloud.xyz, pose, placed
        if pose is None and self._dense and self._boxes:
            pose = np.eye(4)
            self._watch.no_origin()
        if not (self._solid and pose is not None and (self._boxes or sensor.remove_background)):
            points, coverage = project_cloud(cloud, sensor, pose, placed=placed, dense=self._dense)
            return self._planar_scan(stamp, points, coverage, pose if self._dense else None)
        sweep = self._clouds.sweep(stamp, cloud, pose, placed=placed)
        if self._boxes:
            return _segmented(sweep)
        return self._thinned(stamp, self._clouds.blobs(sweep), sweep.coverage)

    def _planar_scan(
        self, stamp: float, points: Points, coverage: Coverage, scanner: Matrix | None
    ) -> Scan:
        """`scanner` is the pose of a sensor whose points trace surfaces."""
        if not self._sensor.remove_background:
            if not (self._boxes and self._dense):
                return self._thinned(stamp, points, coverage)
            foreground = np.ones(len(points), bool)
        elif scanner is None:
            foreground = self._planar.judge_detections(stamp, points, coverage)
        else:
            points, coverage, foreground = self._planar.judge_returns(
                stamp, points, coverage, scanner
            )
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
