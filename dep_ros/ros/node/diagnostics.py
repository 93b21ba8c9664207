"""A node's health, once a second: on /diagnostics, and what needs fixing in the log too."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from dep_ros.interfaces.messages import header_message
from dep_ros.ros.node import large_clouds, topics
from dep_ros.ros.node.messages import make
from dep_ros.ros.node.sensor_input import SensorInput, missing_package
from dep_ros.sensing.decoding import TF_TYPE
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.tracker import Tracker

_WARNING_SHOWS_FOR = 10.0  # seconds after it was last raised
_LOG_EVERY = 30.0  # seconds, for each kind of problem
_STARTING_TAKES = 10.0  # seconds, before which an absence is not worth logging
_RECENT = 20  # scans or steps behind each figure
_SILENT_SCANS = 5  # missed in a row by a sensor that has stopped
_SILENT_STEPS = 3  # missed in a row by a neighbour that has gone
_SHORTEST_SILENCE = 2.0  # seconds
_HELD_UP = 1.5  # seconds by which a status is late
_OVERLOADED = 0.9  # of the time spent working

_OK, _WARN, _ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


class _Problem(NamedTuple):
    level: bytes
    kind: str
    text: str


class Diagnostics:
    """Watches one node. It runs on the steady clock, so a paused /clock can't silence it."""

    def __init__(self, node: Node, tracker: Tracker, sensor: SensorInput) -> None:
        self.busy_seconds = 0.0
        self._node, self._name = node, tracker.settings.name
        self._tracker, self._sensor = tracker, sensor
        self._arrivals: deque[float] = deque(maxlen=_RECENT)
        self._steps: deque[StepResult] = deque(maxlen=_RECENT)
        # By listed neighbour, as a count of this node's steps.
        self._last_heard = dict.fromkeys(tracker.settings.neighbours, 0)
        self._raised: dict[str, float] = {}
        self._logged: dict[str, float] = {}
        self._started = self._published = time.monotonic()
        self._resumed = -math.inf
        self._publisher = node.create_publisher(
            DiagnosticArray, topics.DIAGNOSTICS, topics.OUTPUT_DEPTH
        )
        node.create_timer(1.0, self._publish, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def note_scan(self, now: float) -> None:
        """A scan reached the tracker, at this time on the node's clock."""
        if self._arrivals and now < self._arrivals[-1]:
            self._arrivals.clear()
        self._arrivals.append(now)

    def note_neighbours(self, names: Iterable[str]) -> None:
        """These are the neighbours from now on."""
        steps = self._tracker.health.steps
        self._last_heard = {name: self._last_heard.get(name, steps) for name in names}

    def note_sites(self, neighbour: str) -> None:
        """A message came on a neighbour's topic."""
        if neighbour in self._last_heard:
            self._last_heard[neighbour] = self._tracker.health.steps

    def note_step(self, result: StepResult) -> None:
        """A step was published."""
        self._steps.append(result)

    def note_warnings(self) -> None:
        """Log what the sensor and the tracker have just complained of."""
        for kind, text in self._tracker.health.take_warnings().items():
            self._raised[kind] = time.monotonic()
            self._log(kind, text)

    def _publish(self) -> None:
        now, steady = self._node.get_clock().now().nanoseconds / 1e9, time.monotonic()
        load = self.busy_seconds / max(steady - self._published, 1e-3)
        lost, health = steady - self._published - 1.0 - self.busy_seconds, self._tracker.health
        if steady - self._published - 1.0 > _HELD_UP:  # even if that was in mid-callback
            self._resumed = steady
        self.busy_seconds, self._published = 0.0, steady
        problems = [*self._network_problems(), *self._load(load)]
        if lost > _HELD_UP:
            cause = "Its process was stopped, or its computer slept or is overloaded."
            health.warn("held up", f"This node did not run for about {lost:.0f} s. {cause}")
        # Until it has had time to hear a scan, the silence is this node's, and not its sensor's.
        if steady - self._resumed > _SHORTEST_SILENCE:
            problems[:0] = self._input_problems(now)
        self.note_warnings()
        if steady - self._started >= _STARTING_TAKES:
            for problem in problems:
                self._log(problem.kind, problem.text)
        problems += [
            _Problem(_WARN, kind, health.warnings[kind])
            for kind, raised in self._raised.items()
            if steady - raised < _WARNING_SHOWS_FOR and kind in health.warnings
        ]
        problems.sort(key=lambda problem: problem.level, reverse=True)
        status = DiagnosticStatus(
            level=problems[0].level if problems else _OK,
            name=f"dep_ros: {self._name}",
            hardware_id=self._name,
            message=" ".join(problem.text for problem in problems) or "Tracking.",
            values=[KeyValue(key=k, value=_text(v)) for k, v in self._values(now, load).items()],
        )
        header = header_message(make, now, "")
        self._publisher.publish(DiagnosticArray(header=header, status=[status]))

    def _input_problems(self, now: float) -> Iterator[_Problem]:
        if now == 0:
            text = (
                "`use_sim_time` is set, but /clock has not ticked. Play with --clock, or unset it."
            )
            yield _Problem(_ERROR, "no_clock", text)
        rate, topic = self._scan_rate(), self._sensor.points.name
        age = now - self._arrivals[-1] if self._arrivals else math.inf
        if age <= max(_SHORTEST_SILENCE, _SILENT_SCANS / rate if rate else 0.0):
            return
        obstacles = [found for s in self._sensor.subscriptions if (found := s.obstacle())]
        if self._sensor.lacks_tf and "scan with no transform" in self._tracker.health.dropped:
            obstacles.append(f"This node can't hear /tf, as {missing_package(TF_TYPE)}")
        if obstacles:
            text = " ".join(obstacles)
        elif self._arrivals:
            text = f"No usable scan on {topic} for {age:.0f} s. Check the sensor and its driver."
        elif self._sensor.points.awaits_a_cloud:
            text = (
                f"No usable scan on {topic} yet, though it has a publisher. {large_clouds.cure()}"
            )
        else:
            text = f"No usable scan on {topic} yet."
        yield _Problem(_ERROR, "no_scans", text)

    def _network_problems(self) -> Iterator[_Problem]:
        since = self._tracker.health.steps - _SILENT_STEPS
        if silent := [name for name, heard in self._last_heard.items() if heard <= since]:
            text = (
                f"Not hearing {', '.join(silent)}. Check that each runs, with this ROS_DOMAIN_ID, "
                "and that the network lets DDS through."
            )
            yield _Problem(_WARN, "silent_neighbours", text)
        if deaf := self._tracker.deaf_neighbours:
            who = "Nobody hears" if deaf == self._tracker.live_neighbours else "Some don't hear"
            text = (
                f"{who} this node: it hears {', '.join(deaf)}, but not the other way round. Add "
                f"{self._name} to their network file, or to their `nodes` and `neighbours`."
            )
            yield _Problem(_WARN, "unheard", text)
        sent = sum(step.rounds for step in self._steps)
        answered = sum(step.rounds_answered for step in self._steps)
        if len(self._steps) == _RECENT and self._tracker.live_neighbours and answered < sent / 2:
            text = (
                f"Neighbours answered {answered} of the last {sent} rounds in time. Check the "
                "link and the clocks, or lower `rounds`, or raise `period`."
            )
            yield _Problem(_WARN, "slow_neighbours", text)

    def _load(self, load: float) -> Iterator[_Problem]:
        if load > _OVERLOADED:
            text = (
                "Too busy to keep up, so the oldest waiting messages are being dropped. Raise "
                "`period`, lower `rounds`, or cut the cloud with `height` or `max_range`."
            )
            yield _Problem(_WARN, "overloaded", text)

    def _values(self, now: float, load: float) -> dict[str, Any]:
        health, last = self._tracker.health, self._steps[-1] if self._steps else None
        return {
            "scan_rate": self._scan_rate(),
            "scan_age": now - self._arrivals[-1] if self._arrivals else None,
            "live_neighbours": " ".join(self._tracker.live_neighbours),
            "guests": " ".join(self._tracker.guests),
            "cell_size": repr(self._tracker.cell_size),
            "tracks": last and len(last.estimate.ids),
            "rounds": last and last.rounds,
            "rounds_answered": last and last.rounds_answered,
            "step_time": last and last.seconds,
            "load": load,
            "object_rate": health.object_rate,
            "clutter_density": health.clutter_density,
            "scans": health.scans,
            "steps": health.steps,
            "resets": self._tracker.resets,
            "messages_sent": health.messages_sent,
            "bytes_sent": health.bytes_sent,
        } | {f"dropped.{reason}": count for reason, count in sorted(health.dropped.items())}

    def _scan_rate(self) -> float | None:
        span = self._arrivals[-1] - self._arrivals[0] if self._arrivals else 0.0
        return (len(self._arrivals) - 1) / span if span > 0 else None

    def _log(self, kind: str, text: str) -> None:
        if time.monotonic() - self._logged.get(kind, -math.inf) >= _LOG_EVERY:
            self._logged[kind] = time.monotonic()
            self._node.get_logger().warning(text)


def _text(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.4g}" if isinstance(value, float) else str(value)
