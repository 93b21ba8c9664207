"""A wake-up call on a node's clock, be it the wall's or a simulation's."""

import time

from rclpy.clock import JumpThreshold, TimeJump
from rclpy.duration import Duration
from rclpy.node import Node


class Alarm:
    """Is due once the node's clock reaches `time`, or jumps back.

    It is no ROS timer, which would keep waking the executor while simulated time is paused just
    short of it. The executor waits for `seconds_left`, and simulated time wakes it by ticking.
    """

    def __init__(self, node: Node) -> None:
        self.time: float | None = None
        self._clock = node.get_clock()
        self._simulated: float | None = None
        self._has_jumped_back = False
        any_tick = JumpThreshold(
            min_forward=Duration(nanoseconds=1),
            min_backward=Duration(nanoseconds=-1),
            on_clock_change=True,
        )
        self._ticks = self._clock.create_jump_callback(any_tick, post_callback=self._on_tick)
        self._read_clock()

    def now(self) -> float:
        """The node's clock, in seconds. Asking rclpy for it costs a hundred times as much."""
        return time.time() if self._simulated is None else self._simulated

    def seconds_left(self) -> float | None:
        """Of real time, until it is due; or None, if that isn't known."""
        if self.time is None:
            return None
        left = max(self.time - self.now(), 0.0)
        return left if self._simulated is None or not left else None

    def rings(self) -> bool:
        """Whether it is due. It then stays quiet until `time` is set again."""
        due = self._has_jumped_back or (self.time is not None and self.now() >= self.time)
        if due:
            self.time, self._has_jumped_back = None, False
        return due

    def close(self) -> None:
        """Stop listening to the clock."""
        self._ticks.unregister()

    def _on_tick(self, jump: TimeJump) -> None:
        self._has_jumped_back |= jump.delta.nanoseconds < 0
        self._read_clock()

    def _read_clock(self) -> None:
        is_simulated = self._clock.ros_time_is_active
        self._simulated = self._clock.now().nanoseconds / 1e9 if is_simulated else None
