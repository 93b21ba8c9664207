"""The tracker_node executable: one sensor's tracker, between its topics."""

import math
import time
import traceback
from collections.abc import Callable, Iterable
from functools import partial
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
from dep_ros.ros.node.messages import MalformedMessageError
from dep_ros.ros.node.outputs import Outputs
from dep_ros.ros.node.parameters import NEIGHBOURS, declare_settings, with_neighbours
from dep_ros.ros.node.sensor_input import SensorInput
from dep_ros.ros.node.sites import decode_sites, encode_sites
from dep_ros.ros.node.spin import MainNode, run_node
from dep_ros.sensing.source import POSE_WAIT
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.message import SiteMessage
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.tracker import Tracker
from dep_ros.tracking.warm_up import warm_up

_LOOK_EVERY = 0.1  # seconds


class TrackerNode(MainNode):
    """Feeds a Tracker its sensor's scans and its neighbours' sites, and publishes its answers.

    With `reliable`, every subscription has lost messages sent again. Without, sites are
    best-effort: a newer one soon replaces a lost one, which would only have held it up.
    """

    def __init__(self, context: rclpy.Context, *, reliable: bool = False, **options: Any) -> None:
        super().__init__("tracker", context=context, **options)
        self.settings = settings = declare_settings(self)
        warm_up(settings.model)
        self.tracker = Tracker(settings)
        self.alarm = Alarm(self, lambda: self._feed(self.sensor.source.poll))
        self.sites_sent = self.sites_received = 0
        self._reliable = reliable

        self._root = topics.network_root(self.get_namespace(), settings.name)
        prefix = f"{self._root}/{settings.name}"
        self.outputs = Outputs(self, settings, prefix)
        self.sites = self.create_publisher(SiteArray, f"{prefix}/sites", topics.SITES_DEPTH)
        self.sensor = SensorInput(
            self, settings, self.tracker.health, self._feed, reliable=reliable
        )
        self._diagnostics = Diagnostics(self, self.tracker, self.sensor)
        self._neighbours: dict[str, Any] = {}
        self._listen_to(settings.neighbours)

        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_service(Trigger, f"{prefix}/reset", self._on_reset)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_LOOK_EVERY, self.sensor.look, clock=steady)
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

    def _feed(self, take_input: Callable[[float], Iterable[Scan]]) -> None:
        """Take one input, publish all that follows from it, and sleep until the next deadline."""
        started, now = time.perf_counter(), self.alarm.now()
        try:
            for scan in take_input(now):
                self.take_scan(scan, now)
            self._publish(self.tracker.advance(now))
            wake_time = self.tracker.wake_time()
            if self.sensor.source.waiting:
                wake_time = min(wake_time or math.inf, now + POSE_WAIT / 4)
            self.alarm.set(wake_time)
        except Exception:  # whatever one message sets off, the node must outlive it
            report = f"A message set off a bug; please report it.\n{traceback.format_exc()}"
            self.tracker.health.drop("internal error", warning=report)
        self._diagnostics.note_warnings()
        self._diagnostics.busy_seconds += time.perf_counter() - started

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
        self._feed(lambda now: self._take_sites(data, now))

    def _take_sites(self, data: bytes, now: float) -> Iterable[Scan]:
        try:
            message, origin = decode_sites(data)
        except MalformedMessageError as error:
            warning = f"Dropped a site message: {error}. Do all nodes run the same version?"
            self.tracker.health.drop("malformed message", warning=warning)
        else:
            self.tracker.receive(message, now)
            if origin is not None and message.sender in self._neighbours:
                self.outputs.positions[message.sender] = origin
        return ()

    def _listen_to(self, names: tuple[str, ...]) -> None:
        for name in self._neighbours.keys() - set(names):
            self.destroy_subscription(self._neighbours.pop(name))
            self.outputs.positions.pop(name, None)
        qos = topics.queue(topics.SITES_DEPTH, self._reliable)
        for name in names:
            if name not in self._neighbours:
                topic = topics.node_topic(name, "sites", self._root)
                self._neighbours[name] = self.create_subscription(
                    SiteArray, topic, partial(self._on_sites, name), qos, raw=True
                )
        self._diagnostics.note_neighbours(names)

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        for parameter in parameters:
            if parameter.name == NEIGHBOURS:
                try:
                    if parameter.type_ == Parameter.Type.NOT_SET:  # rclpy would undeclare it
                        raise InputError("`neighbours` can't be deleted. For none, set [''].")
                    self.settings = with_neighbours(self.settings, parameter.value)
                except InputError as error:
                    return SetParametersResult(successful=False, reason=str(error))
                self._listen_to(self.settings.neighbours)
                self.tracker.set_neighbours(self.settings.neighbours)
                self.alarm.set(self.alarm.now())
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
