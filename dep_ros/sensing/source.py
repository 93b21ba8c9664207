"""One sensor's messages in, scans out: the same for a bag and for a live node."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.config.sensor import Sensor
from dep_ros.sensing.decoding import DENSE_POINTS, cloud_of, decode, frame_name, seconds
from dep_ros.sensing.latency import Latency
from dep_ros.sensing.locator import Locator
from dep_ros.sensing.sectors import Reading, Sectors
from dep_ros.sensing.stages import SeenCloud, Stages
from dep_ros.sensing.transforms import NoTransformError, TransformBuffer
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.scan import Scan

POSE_WAIT = 0.2  # s for which a scan waits for its transform, or for the rest of its turn
_MOST_WAITING = 64
_CLOCKS_APART = 1.0  # s; poses are seldom so late


class SensorSource:
    """Decodes and stamps one sensor's messages, and holds each until it can be placed."""

    def __init__(
        self,
        sensor: Sensor,
        frame: str,
        transforms: TransformBuffer,
        health: Health,
        model: str = "points",
    ) -> None:
        self._sensor, self._health, self._model = sensor, health, model
        self._locator = Locator(sensor, frame_name(frame), transforms, health)
        self._pending: deque[Reading] = deque()
        self._sectors = Sectors()
        self._stages = self._new_stages()
        self._latency = Latency()
        self._unstamped = False
        self._estimate_time = -math.inf
        self._newest_pose: float | None = None  # when a scan last had none

    @property
    def waiting(self) -> bool:
        """Whether a scan is waiting, so that `poll` is worth calling."""
        return bool(self._pending or self._sectors.held)

    @property
    def last_cloud(self) -> SeenCloud | None:
        """The latest 3-D cloud, for viewers."""
        return self._stages.last_cloud

    def add_message(self, message: Any, now: float) -> list[Scan]:
        """Take a message of one of the `SCAN_TYPES`, and return the scans that are ready."""
        try:
            returns = self._stages.reader.decode(message) or decode(message)
        except InputError as error:
            warning = f"Dropped a message on {self._sensor.topic}: {error}. Check its driver."
            self._health.drop("malformed scan", warning=warning)
            return self.poll(now)
        if returns.invalid:
            # A lidar's organised cloud has a cell for every ray, whether it came back or not.
            grid = (
                getattr(message, "height", 1) > 1 and message.height * message.width >= DENSE_POINTS
            )
            self._health.drop("ray with no return" if grid else "invalid point", returns.invalid)
        header_stamp, frame = seconds(message.header.stamp), frame_name(message.header.frame_id)
        if (stamp := self._time_of(header_stamp, now)) is not None:
            # It says nothing by itself, but tells which of two sensors is to blame for a quarrel.
            self._health.disturbances += self._latency.has_jumped(now - stamp)
            self._pending += self._sectors.add(Reading(now, stamp, header_stamp, frame, returns))
        return self.poll(now)

    def add_points(self, stamp: float, points: ArrayLike, frame: str = "") -> list[Scan]:
        """Take a whole scan as (N, 3) points: in `frame`, or else in the sensor's own."""
        cloud = cloud_of(np.asarray(points, np.float64).T)
        if cloud.invalid:
            self._health.drop("invalid point", cloud.invalid)
        time = stamp - self._sensor.clock_offset
        self._pending.append(Reading(stamp, time, stamp, frame_name(frame), cloud))
        return self.poll(stamp)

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
        if self._sectors.held and abs(now - self._sectors.held[-1].arrival) >= POSE_WAIT:
            self._pending += self._sectors.flush()
        scans = []
        while self._pending:
            reading = self._pending[0]
            overdue = abs(now - reading.arrival) >= POSE_WAIT or len(self._pending) > _MOST_WAITING
            try:
                scans.append(self._scan(reading, extrapolate=overdue))
            except NoTransformError as error:
                if not overdue:
                    break
                warning = f"Dropped a scan on {self._sensor.topic}: {error}. {self._cure(error)}"
                self._health.drop("scan with no transform", warning=warning)
            self._pending.popleft()
        return scans

    def observe(self, estimate: Estimate) -> None:
        """Take the node's tracks, so that the background doesn't swallow them."""
        if estimate.time < self._estimate_time:  # the tracker has started again
            self._stages = self._new_stages()
        self._estimate_time = estimate.time
        self._stages.observe(estimate)

    def reset(self) -> None:
        """Forget the background, the poses and the scans that wait."""
        self._pending.clear()
        self._locator.reset()
        self._sectors, self._stages = Sectors(), self._new_stages()
        self._estimate_time = -math.inf

    def _new_stages(self) -> Stages:
        return Stages(self._sensor, self._locator, self._health, self._model)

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

    def _scan(self, reading: Reading, extrapolate: bool) -> Scan:
        try:
            return self._stages.scan(reading, reading.stamp, extrapolate)
        except NoTransformError:
            if not extrapolate or reading.header_stamp in (0, reading.stamp):
                raise
            # A robot whose clock is off stamps its poses by the same clock as its scans.
            return self._stages.scan(reading, reading.header_stamp, extrapolate)

    def _cure(self, error: NoTransformError) -> str:
        if error.newest is None:
            return "Publish that transform, or give the sensor a `pose` or a `pose_topic`."
        stopped, self._newest_pose = error.newest == self._newest_pose, error.newest
        reading = self._pending[0]
        ahead = reading.header_stamp - error.newest + POSE_WAIT  # for which it has waited
        if (stopped and ahead > 0) or abs(ahead) < _CLOCKS_APART:
            return "Its poses have stopped, or come late. Check what publishes them."
        return (
            f"The sensor's clock is {abs(ahead):.1f} s {'ahead of' if ahead > 0 else 'behind'} its "
            f"poses' clock. Synchronise the two clocks, or set `clock_offset: {ahead:.1f}` or "
            "`stamps: arrival`."
        )
