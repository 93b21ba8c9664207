"""The tracker_node executable: one sensor's tracker, between its topics."""

import math
import time
import traceback
from collections.abc import Callable, Iterable
from typing import Any

import rclpy
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from dep_ros.base.errors import InputError
from dep_ros.msg import SiteArray
from dep_ros.ros.node import topics
from dep_ros.ros.node.alarm import Alarm
from dep_ros.ros.node.diagnostics import Diagnostics
from dep_ros.ros.node.kernels import load_kernels
from dep_ros.ros.node.messages import MalformedMessageError
from dep_ros.ros.node.namesake import Namesake
from dep_ros.ros.node.neighbours import Neighbours
from dep_ros.ros.node.outputs import Outputs
from dep_ros.ros.node.parameters import MEMBERSHIP, declare_settings, with_members
from dep_ros.ros.node.sensor_input import SensorInput
from dep_ros.ros.node.sites import decode_sites, encode_sites
from dep_ros.ros.node.spin import MainNode, run_node
from dep_ros.ros.node.static_pose import StaticPose
from dep_ros.sensing.source import POSE_WAIT
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.message import SiteMessage
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.tracker import Tracker

# Seconds between looks at the ROS graph: while an input is missing, and otherwise.
_SEARCH_EVERY, _LOOK_EVERY = 0.1, 0.5


class TrackerNode(MainNode):
    """Feeds a Tracker its sensor's scans and its neighbours' sites, and publishes its answers.

    With `reliable`, every subscription has lost messages sent again. Without, sites are
    best-effort: a newer one soon replaces a lost one, which would only have held it up.
    """

    def __init__(self, context: rclpy.Context, *, reliable: bool = False, **options: Any) -> None:
        super().__init__("tracker", context=context, **options)
        self.settings = settings = declare_settings(self)
        load_kernels([settings])
        self.tracker = Tracker(settings)
        self.alarm = Alarm(self)
        self.sites_sent = self.sites_received = 0
        self._is_stirred = False  # by an input that the tracker has yet to act on

        prefix = f"{topics.network_root(self.get_namespace(), settings.name)}/{settings.name}"
        self.outputs = Outputs(self, settings, prefix)
        self.sites = self.create_publisher(SiteArray, f"{prefix}/sites", topics.SITES_DEPTH)
        self.sensor = SensorInput(
            self, settings, self.tracker.health, self._feed, reliable=reliable
        )
        self._diagnostics = Diagnostics(self, self.tracker, self.sensor)
        self._neighbours = Neighbours(self, self.tracker, self._on_sites, reliable=reliable)
        self._namesake = Namesake(self, self.sites.topic_name, self.tracker.health)
        self.static_pose: StaticPose | None = StaticPose(self, settings)

        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_service(Trigger, f"{prefix}/reset", self._on_reset)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._look_timer = self.create_timer(
            _SEARCH_EVERY, lambda: self._feed(self._look), clock=steady
        )
        self.get_logger().info(f"Ready. Tracking {self.sensor.points.name} into {prefix}/tracks.")

    def finish(self) -> None:
        """Publish the steps that hold scans."""
        self._publish(self.tracker.finish())
        self.alarm.close()

    def take_scan(self, scan: Scan, now: float) -> None:
        """Give the tracker a scan."""
        self.outputs.coverage = scan.coverage
        self._diagnostics.note_scan(now)
        self.tracker.add_scan(scan, now)

    def publish_step(self, result: StepResult) -> None:
        """Publish a finished step."""
        self.outputs.publish(result)
        self._diagnostics.note_step(result)
        self.sensor.source.observe(result.estimate)

    def longest_wait(self) -> float | None:
        return self.alarm.seconds_left()

    def after_callback(self) -> None:
        """Publish all that follows from the inputs, and sleep until the next deadline."""
        if self.alarm.rings():
            self._is_stirred = True
            self._feed(self.sensor.source.poll)
        if self._is_stirred:
            self._is_stirred = False
            self._feed(self._advance)
            self._diagnostics.note_warnings()

    def _feed(self, work: Callable[[float], Iterable[Scan]]) -> None:
        """Do a piece of work at the node's time, and give the tracker any scans that come of it."""
        started, now = time.perf_counter(), self.alarm.now()
        try:
            for scan in work(now):
                self._is_stirred = True
                self.take_scan(scan, now)
        except Exception:  # whatever one message sets off, the node must outlive it
            report = f"A message set off a bug; please report it.\n{traceback.format_exc()}"
            self.tracker.health.drop("internal error", warning=report)
        # A scan that waits for its pose needs an alarm.
        self._is_stirred |= self.sensor.source.waiting and work != self._advance
        self._diagnostics.busy_seconds += time.perf_counter() - started

    def _advance(self, now: float) -> Iterable[Scan]:
        self._publish(self.tracker.advance(now))
        wake_time = self.tracker.wake_time()
        if self.sensor.source.waiting:
            wake_time = min(wake_time or math.inf, now + POSE_WAIT / 4)
        self.alarm.time = wake_time
        return ()

    def _look(self, _now: float) -> Iterable[Scan]:
        searching = self.sensor.look()
        self._look_timer.timer_period_ns = round(
            1e9 * (_SEARCH_EVERY if searching else _LOOK_EVERY)
        )
        self._neighbours.look()
        self._namesake.look(self.sites_sent)
        for name in self.outputs.positions.keys() - self._neighbours.subscriptions.keys():
            del self.outputs.positions[name]
        if self.static_pose is not None:
            self.static_pose.look(self.sensor.frame)
        return ()

    def _publish(self, outputs: Iterable[SiteMessage | StepResult]) -> None:
        for output in outputs:
            if isinstance(output, StepResult):
                self.publish_step(output)
            else:
                coverage = self.outputs.coverage
                self.sites.publish(encode_sites(output, coverage.origin if coverage else None))
                self.sites_sent += 1

    def _on_sites(self, neighbour: str, data: bytes) -> None:
        self._diagnostics.note_sites(neighbour)
        self.sites_received += 1
        self._is_stirred = True
        self._feed(lambda now: self._take_sites(data, now))

    def _take_sites(self, data: bytes, now: float) -> Iterable[Scan]:
        try:
            message, origin = decode_sites(data)
        except MalformedMessageError as error:
            warning = f"Dropped a site message: {error}. Do all nodes run the same version?"
            self.tracker.health.drop("malformed message", warning=warning)
        else:
            self.tracker.receive(message, now)
            if origin is not None and message.sender in self._neighbours.subscriptions:
                self.outputs.positions[message.sender] = origin
        return ()

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        if changes := {each.name: each.value for each in parameters if each.name in MEMBERSHIP}:
            try:
                self.settings = with_members(self.settings, changes)
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self._neighbours.change(self.settings)
            self._diagnostics.note_neighbours(self.settings.neighbours)
            self._is_stirred = True
        return SetParametersResult(successful=True)

    def _on_reset(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.tracker.reset()
        self.sensor.source.reset()
        self.sensor.transforms.clear()
        response.success = True
        response.message = "Forgot this node's tracks and background."
        return response


def main() -> None:
    """Run a node from ordinary ROS parameters."""
    run_node(TrackerNode)


if __name__ == "__main__":
    main()
