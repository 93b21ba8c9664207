"""Plays messages to live nodes on a simulated clock that waits for them.

The clock moves only when every node is idle and no message is under way, and then straight to the
next message or deadline. So nothing is lost, and a busy computer makes a run slower, not worse.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from dep_ros.base.signals import StopFlag
from dep_ros.config.settings import NodeSettings
from dep_ros.interfaces.messages import nanoseconds
from dep_ros.ros.launching.link import Progress, Transforms
from dep_ros.ros.launching.processes import NodeError, NodeProcesses
from dep_ros.ros.node import topics
from dep_ros.ros.node.large_clouds import ROOM
from dep_ros.ros.node.messages import message_class
from dep_ros.ros.playback.recorder import Recorder
from dep_ros.sensing.source import POSE_WAIT
from dep_ros.tracking.steps import LONGEST_GAP

_PATIENCE = 60.0  # seconds without a sign of life
_PATIENCE_TO_START = 1800.0  # a node may have to compile its kernels
_REPEAT_CLOCK_AFTER = 0.05  # seconds; /clock is best-effort
_LONGEST_PAUSE = 5.0  # seconds that one gap in a bag may take
_MOST_CATCH_UP = 1.0  # seconds lost to slow nodes that may be made up by playing faster
_MOST_TRANSFORMS = 1_000  # in one batch
_LAST_STEPS = 4  # that may be open or not yet begun when the last scan is played


class Stopped(Exception):
    """The user has asked the run to stop."""


class Input(NamedTuple):
    """A topic that the player publishes, and the nodes that subscribe to it."""

    type: str
    readers: list[str]


class Player:
    """Drives the nodes of one run."""

    def __init__(
        self,
        node: Node,
        executor: Executor,
        processes: NodeProcesses,
        recorder: Recorder,
        nodes: Sequence[NodeSettings],
        inputs: Mapping[str, Input],
        rate: float,
        stop: StopFlag,
    ) -> None:
        self._executor, self._processes, self._recorder = executor, processes, recorder
        self._nodes = {settings.name: settings for settings in nodes}
        self._rate, self._stop, self._period = rate, stop, nodes[0].period
        self._clock = node.create_publisher(Clock, topics.CLOCK, 1)
        self._publishers = {
            topic: node.create_publisher(message_class(each.type), topic, topics.SENSOR_DEPTH)
            for topic, each in inputs.items()
        }
        self._readers = {topic: each.readers for topic, each in inputs.items()}
        self._progress: dict[str, Progress] = {}
        self._inputs: Counter[str] = Counter()
        self._transforms: dict[str, Transforms] = {}
        self._scans_played = False  # since the nodes were last asked whether one waits
        self._nanoseconds = self._bytes_under_way = 0
        self._due: float | None = None  # the wall time at which the clock was to get where it is

    def wait_for_nodes(self) -> None:
        """Return once every subscription has met its publisher, so that no message is lost."""
        starting = self._nodes.keys()
        self._wait_for(
            lambda: sorted(starting - self._progress.keys()), "did not start", _PATIENCE_TO_START
        )
        self._wait_for(self._unconnected, "did not connect to the other nodes and the player")

    def publish(self, when: float, topic: str, data: bytes, is_scan: bool) -> None:
        """Publish a serialised message. A pose moves the clock only if a scan waits for it."""
        if is_scan or self._scan_waits():
            self.advance(when)
        readers = self._readers[topic]
        is_full = self._bytes_under_way + len(data) > ROOM // 2
        if is_full or any(self._backlog(name) >= topics.SENSOR_DEPTH // 2 for name in readers):
            self._settle()
        self._bytes_under_way += len(data)
        self._publishers[topic].publish(data)
        self._inputs.update(readers)
        self._scans_played |= is_scan

    def add_transforms(self, when: float, batch: Transforms, readers: Sequence[str]) -> None:
        """Queue transforms for some nodes, which get them before the clock next moves."""
        urgent = self._scan_waits()
        if urgent:
            self.advance(when)
        for name in readers:
            queued = self._transforms.setdefault(name, Transforms([], []))
            queued.moving.extend(batch.moving)
            queued.static.extend(batch.static)
            urgent |= len(queued.moving) + len(queued.static) >= _MOST_TRANSFORMS
        if urgent:
            self._send_transforms()

    def advance(self, when: float) -> None:
        """Move the clock forward to `when`, stopping at every node's deadline on the way."""
        self._send_transforms()
        target = nanoseconds(when)
        if when - self._nanoseconds / 1e9 > LONGEST_GAP * self._period:  # nodes start afresh
            self.finish()
            self._due = None
            self._tick(target)
        while self._nanoseconds < target:
            self._tick(min(target, self._next_deadline()))

    def finish(self) -> None:
        """Move the clock on until every node has ended the last step in which any had a scan."""
        self._send_transforms()
        self._settle()
        limit = self._nanoseconds + nanoseconds(_LAST_STEPS * self._period + 2 * POSE_WAIT)
        while self._owes_steps() and (deadline := self._next_deadline()) <= limit:
            self._tick(deadline)

    def _owes_steps(self) -> bool:
        # Nodes whose clocks are far apart have different last steps.
        last_scans = {p.last_scan_step for p in self._progress.values()}
        return self._scan_waits() or any(
            own.last_step is None or 0 < step - own.last_step <= _LAST_STEPS
            for own in self._progress.values()
            for step in last_scans
            if step is not None and own.wake_time is not None
        )

    def _next_deadline(self) -> int:
        self._settle()
        wakes = [p.wake_time for p in self._progress.values() if p.wake_time is not None]
        # A nanosecond late, lest rounding leave the clock just short.
        return max(nanoseconds(min(wakes, default=math.inf)), self._nanoseconds) + 1

    def _tick(self, then: int) -> None:
        if self._due is None:
            self._due = time.monotonic()
        else:
            pause = min((then - self._nanoseconds) / 1e9 / self._rate, _LONGEST_PAUSE)
            self._due = max(self._due + pause, time.monotonic() - _MOST_CATCH_UP)
        while (wait := self._due - time.monotonic()) > 0:
            self._listen(min(wait, _REPEAT_CLOCK_AFTER))
        self._nanoseconds = then
        self._publish_clock()
        self._settle()

    def _publish_clock(self) -> None:
        self._clock.publish(Clock(clock=Time(nanoseconds=self._nanoseconds).to_msg()))

    def _send_transforms(self) -> None:
        if self._transforms:
            for name, batch in self._transforms.items():
                self._processes.send(name, batch)
            self._inputs.update(self._transforms.keys())
            self._transforms = {}
            self._settle()

    def _scan_waits(self) -> bool:
        if self._scans_played:
            self._scans_played = False
            self._settle()
        return any(progress.waits_for_tf for progress in self._progress.values())

    def _backlog(self, name: str) -> int:
        return self._inputs[name] - self._progress[name].inputs

    def _settle(self) -> None:
        self._wait_for(self._busy, "did not answer")
        self._bytes_under_way = 0

    def _busy(self) -> list[str]:
        """The nodes that have something still to hear or to do at this time."""
        now, progress = self._nanoseconds / 1e9, self._progress
        return [
            name
            for name, own in progress.items()
            if own.clock != now
            or (own.wake_time is not None and own.wake_time <= now)
            or self._backlog(name) > 0
            or own.sites_received
            < sum(progress[other].sites_sent for other in self._nodes[name].neighbours)
            or self._recorder.expects_tracks(name)
        ]

    def _unconnected(self) -> list[str]:
        unmatched = {
            name
            for topic, readers in self._readers.items()
            if self._publishers[topic].get_subscription_count() < len(readers)
            for name in readers
        }
        return [
            name
            for name, settings in self._nodes.items()
            if name in unmatched or self._progress[name].listeners < len(settings.neighbours) + 1
        ]

    def _wait_for(
        self, laggards: Callable[[], list[str]], failure: str, patience: float = _PATIENCE
    ) -> None:
        heard = ticked = time.monotonic()
        while names := laggards():
            if self._listen(_REPEAT_CLOCK_AFTER):
                heard = time.monotonic()
            elif time.monotonic() - heard > patience:
                raise NodeError(f"Node {', '.join(names)} {failure} within {patience:.0f} s.")
            if self._nanoseconds and time.monotonic() - ticked > _REPEAT_CLOCK_AFTER:
                ticked = time.monotonic()
                self._publish_clock()

    def _listen(self, timeout: float) -> bool:
        """Take what comes next from the nodes, and say whether anything did."""
        if self._stop.is_set():
            raise Stopped
        if any(map(self._recorder.expects_tracks, self._nodes)):
            self._executor.spin_once(timeout_sec=0.002)
            timeout = 0.0
        heard = False
        for name, item in self._processes.listen(timeout):
            heard = True
            if isinstance(item, NodeError):
                raise item
            if isinstance(item, Progress):
                self._progress[name] = item
            else:
                self._recorder.take(name, item)
        return heard
