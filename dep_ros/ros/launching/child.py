"""A node as `run`, `replay` and `demo` start it. Its arguments: a socket, and its name for `ps`."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from queue import SimpleQueue

import rclpy
from rclpy.parameter import Parameter

from dep_ros.config.parameters import to_parameters
from dep_ros.ros.launching.link import (
    LateCompilations,
    Members,
    Progress,
    Ready,
    Role,
    Start,
    Transforms,
)
from dep_ros.ros.node.messages import decode
from dep_ros.ros.node.spin import run_node
from dep_ros.ros.node.tracker_node import TrackerNode
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Scan
from dep_ros.viewer.courier import Courier, RawCloud


class _Parent:
    """The socket to the process that started this one, with a thread that listens to it."""

    def __init__(self, descriptor: int) -> None:
        self._connection = Connection(descriptor)
        self.start: Start = self._connection.recv()
        self.inbox: SimpleQueue[Transforms | Members] = SimpleQueue()
        self.wake: Callable[[], None] = lambda: None
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, item: object) -> None:
        with suppress(OSError):  # the parent is gone, and the listener has seen it
            self._connection.send(item)

    def _listen(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                self.inbox.put(self._connection.recv())
                self.wake()
        os.kill(os.getpid(), signal.SIGTERM)


class _ChildNode(TrackerNode):
    """A node that gets its settings from its parent, as ordinary parameters."""

    def __init__(self, context: rclpy.Context, parent: _Parent, *, reliable: bool = False) -> None:
        settings = parent.start.settings
        values = [Parameter(name, value=value) for name, value in to_parameters(settings).items()]
        super().__init__(
            context, reliable=reliable, namespace=settings.name, parameter_overrides=values
        )
        self._parent = parent
        parent.wake = self.create_guard_condition(self._read_inbox).trigger
        parent.wake()
        parent.send(Ready())

    def take_transforms(self, batch: Transforms) -> None:
        for serialised, static in ((batch.static, True), (batch.moving, False)):
            transforms = [decode(t, "geometry_msgs/msg/TransformStamped") for t in serialised]
            self.sensor.add_transforms(transforms, static)

    def _read_inbox(self) -> None:
        while not self._parent.inbox.empty():
            if isinstance(item := self._parent.inbox.get(), Transforms):
                self.take_transforms(item)
                continue
            lists = {"nodes": [*item.nodes], "neighbours": [*item.neighbours] or [""]}
            values = (lists | {"diameter": item.diameter}).items()
            result = self.set_parameters_atomically([Parameter(k, value=v) for k, v in values])
            if not result.successful:
                self.get_logger().error(f"Kept the old links: {result.reason}")


class _ViewedNode(_ChildNode):
    """A node that shows its parent what it sees and makes, without ever waiting for it."""

    def __init__(self, context: rclpy.Context, parent: _Parent) -> None:
        super().__init__(context, parent)
        self._courier = Courier(lambda item: parent.send(item[1]))

    def take_scan(self, scan: Scan, now: float) -> None:
        super().take_scan(scan, now)
        cloud = self.sensor.source.last_cloud
        self._courier.give(self.settings.name, scan if cloud is None else RawCloud(*cloud))

    def publish_step(self, result: StepResult) -> None:
        super().publish_step(result)
        self._courier.give(self.settings.name, result)


class _RecordedNode(_ChildNode):
    """A node that also tells its parent what it takes in, how each step went, and when it idles."""

    def __init__(self, context: rclpy.Context, parent: _Parent) -> None:
        super().__init__(context, parent, reliable=True)
        self._batches = 0
        self._last_step: int | None = None
        self._progress: Progress | None = None
        self.static_pose = None  # it can't see whether the bag's tf places the frame

    def take_scan(self, scan: Scan, now: float) -> None:
        if self._parent.start.viewed and (cloud := self.sensor.source.last_cloud):
            self._parent.send(RawCloud(*cloud))
        self._parent.send(replace(scan, view=None))
        super().take_scan(scan, now)

    def publish_step(self, result: StepResult) -> None:
        # Sent first, so that the parent has them by the time that it hears the tracks.
        self._parent.send(result)
        self._parent.send(self.tracker.health)
        self._last_step = round(result.estimate.time / self.settings.period)
        super().publish_step(result)

    def finish(self) -> None:
        super().finish()
        self._parent.send(self.tracker.health)

    def after_callback(self) -> None:
        super().after_callback()
        progress = Progress(
            clock=self.alarm.now(),
            wake_time=self.alarm.time,
            inputs=self.sensor.received + self._batches,
            sites_sent=self.sites_sent,
            sites_received=self.sites_received,
            last_scan_step=self.tracker.last_scan_step,
            last_step=self._last_step,
            waits_for_tf=self.sensor.source.waiting,
            listeners=self.sites.get_subscription_count()
            + self.outputs.tracks.get_subscription_count(),
        )
        if progress != self._progress:
            self._progress = progress
            self._parent.send(progress)

    def take_transforms(self, batch: Transforms) -> None:
        super().take_transforms(batch)
        self._batches += 1


class _MeasuredNode(_ChildNode):
    """A node that counts the kernels that its warm-up missed."""

    def __init__(self, context: rclpy.Context, parent: _Parent) -> None:
        from numba.core import event

        super().__init__(context, parent)
        self._compiler = event.RecordingListener()
        event.register("numba:compiler_lock", self._compiler)

    def finish(self) -> None:
        super().finish()
        self._parent.send(LateCompilations(sum(e.is_start for _, e in self._compiler.buffer)))


def main() -> None:
    """Run the node that the parent describes."""
    try:
        parent = _Parent(int(sys.argv[1]))
    except (EOFError, OSError):  # it has gone already
        return
    kinds = {
        Role.PLAIN: _ViewedNode if parent.start.viewed else _ChildNode,
        Role.RECORDED: _RecordedNode,
        Role.MEASURED: _MeasuredNode,
    }
    run_node(lambda context: kinds[parent.start.role](context, parent))
