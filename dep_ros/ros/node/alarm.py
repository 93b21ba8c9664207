"""A wake-up call on a node's clock, be it the wall's or a simulation's."""

import math
from collections.abc import Callable

from rclpy.clock import Clock, ClockType, JumpThreshold, TimeJump
from rclpy.duration import Duration
from rclpy.node import Node

# The wall clock may be set while the alarm waits, so it looks again at least this often.
_LONGEST_WAIT = 1.0


class Alarm:
    """Calls `ring` once the node's clock reaches the time last set, or jumps back.

    A ROS timer would keep waking the executor while simulated time is paused just short of it. So
    the timer here runs on the steady clock, and simulated time is looked at when it ticks.
    """

    def __init__(self, node: Node, ring: Callable[[], None]) -> None:
        self.time: float | None = None
        self._ring = ring
        self._clock = node.get_clock()
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(_LONGEST_WAIT, self._check, clock=steady)
        self._timer.cancel()
        self._guard = node.create_guard_condition(self._check)
        any_tick = JumpThreshold(
            min_forward=Duration(nanoseconds=1),
            min_backward=Duration(nanoseconds=-1),
            on_clock_change=True,
        )
        self._ticks = self._clock.create_jump_callback(any_tick, post_callback=self._on_tick)

    def now(self) -> float:
        """The node's clock, in seconds."""
        return float(self._clock.now().nanoseconds / 1e9)

    def set(self, time: float | None) -> None:
        """Ring at `time` instead, or never. It rings from the executor, even if `time` is past."""
        self.time = time
        wait = math.inf if time is None else time - self.now()
        if wait <= 0:
            self._guard.trigger()
        if 0 < wait < math.inf and not self._clock.ros_time_is_active:
            self._timer.timer_period_ns = math.ceil(min(wait, _LONGEST_WAIT) * 1e9)
            self._timer.reset()
        else:
            self._timer.cancel()

    def close(self) -> None:
        """Stop listening to the clock."""
        self._ticks.unregister()

    def _on_tick(self, jump: TimeJump) -> None:
        self.set(self.now() if jump.delta.nanoseconds < 0 else self.time)

    def _check(self) -> None:
        if self.time is not None and self.now() >= self.time:
            self.set(None)
            self._ring()
        else:
            self.set(self.time)
