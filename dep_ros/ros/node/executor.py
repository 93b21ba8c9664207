"""An executor for one node that keeps its wait set.

rclpy's builds a wait set, a task and a coroutine for every message, which costs a tracker node
more than all its tracking. This one needs private parts of rclpy, so it is tried out before use.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Task
from rclpy.waitable import NumberOfEntities
from std_msgs.msg import Empty

_LONGEST_WAIT = 0.25  # seconds; a signal is handled only between waits
_EVENTS_EVERY = 1.0  # seconds


class LeanExecutor(SingleThreadedExecutor):
    """Each spin runs one callback of everything that is ready.

    Callbacks must be plain functions of the message alone, and the node can have no clients.
    """

    def __init__(self, node: Node) -> None:
        self._is_stale = True
        super().__init__(context=node.context)
        self._node = node
        bindings = import_module("rclpy.impl.implementation_singleton").rclpy_implementation
        self._new_wait_set = bindings.WaitSet
        self._wait_set: Any = None
        self._adders: list[Callable[[], Any]] = []
        self._runners: list[tuple[str, dict[int, Any], Callable[[Any], None]]] = []
        self._events_due = 0.0
        self.add_node(node)

    def wake(self) -> None:
        """rclpy calls this when the node gains or loses an entity."""
        self._is_stale = True

    def spin_once(self, timeout_sec: float | None = None) -> None:
        if self._is_stale:
            self._gather()
        wait_set = self._wait_set
        wait_set.clear_entities()
        for add in self._adders:
            add()
        wait_set.wait(_nanoseconds_to_wait(timeout_sec))
        for kind, by_address, run in self._runners:
            for address in wait_set.get_ready_entities(kind):
                entity = by_address[address]
                # A callback may just have destroyed it.
                if not self._is_stale or entity in getattr(self._node, _KINDS[kind][0]):
                    run(entity)
        if time.monotonic() > self._events_due:
            self._run_events()

    def shutdown(self, timeout_sec: float | None = None) -> bool:
        self._wait_set, self._adders, self._runners = None, [], []
        return bool(super().shutdown(timeout_sec))

    def _gather(self) -> None:
        self._is_stale, self._adders, self._runners = False, [], []
        entities = {kind: [*getattr(self._node, name)] for kind, (name, _) in _KINDS.items()}
        subscriptions, guards, timers, services = map(len, entities.values())
        self._wait_set = self._new_wait_set(
            subscriptions, guards, timers, 0, services, 0, self._node.context.handle
        )
        for kind, (_, run) in _KINDS.items():
            add = getattr(self._wait_set, f"add_{kind}")
            self._adders += [partial(add, each.handle) for each in entities[kind]]
            self._runners.append(
                (kind, {each.handle.pointer: each for each in entities[kind]}, run)
            )

    def _run_events(self) -> None:
        """rclpy's warnings of mismatched QoS and types are many entities, and in no hurry."""
        self._events_due = time.monotonic() + _EVENTS_EVERY
        if not (waitables := [*self._node.waitables]):
            return
        count = sum((each.get_num_entities() for each in waitables), NumberOfEntities())
        wait_set = self._new_wait_set(
            count.num_subscriptions,
            count.num_guard_conditions,
            count.num_timers,
            count.num_clients,
            count.num_services,
            count.num_events,
            self._node.context.handle,
        )
        wait_set.clear_entities()
        for waitable in waitables:
            waitable.add_to_wait_set(wait_set)
        wait_set.wait(0)
        for waitable in waitables:
            if waitable.is_ready(wait_set):
                Task(waitable.execute, (waitable.take_data(),))()


class UsualExecutor(SingleThreadedExecutor):
    """rclpy's own, with a timer for a time-out.

    A time-out that varied would restart its round of the ready subscriptions at each call, and the
    first would starve the others.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(context=node.context)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._time_out = node.create_timer(_LONGEST_WAIT, lambda: None, clock=steady)
        self.add_node(node)

    def spin_once(self, timeout_sec: float | None = None) -> None:
        self._time_out.timer_period_ns = max(_nanoseconds_to_wait(timeout_sec), 1)
        self._time_out.reset()
        super().spin_once()


def _nanoseconds_to_wait(timeout_sec: float | None) -> int:
    wait = _LONGEST_WAIT if timeout_sec is None else min(timeout_sec, _LONGEST_WAIT)
    return max(math.ceil(wait * 1e9), 0)


def _take_message(subscription: Any) -> None:
    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    if taken is not None:
        message, subscription.message_info = taken  # for a callback that cares to look
        subscription.callback(message)


def _ring(timer: Any) -> None:
    if timer.handle.is_timer_ready():  # a callback may have cancelled or reset it
        timer.handle.call_timer()
        timer.callback()


def _serve(service: Any) -> None:
    request, header = service.handle.service_take_request(service.srv_type.Request)
    if header is not None:
        service.send_response(service.callback(request, service.srv_type.Response()), header)


# Where a node lists each kind, and how one is run. Messages go before timers, lest a deadline pass
# with its answer waiting.
_KINDS: dict[str, tuple[str, Callable[[Any], None]]] = {
    "subscription": ("subscriptions", _take_message),
    "guard_condition": ("guards", lambda guard: guard.callback()),
    "timer": ("timers", _ring),
    "service": ("services", _serve),
}


def fastest_executor(node: Node) -> SingleThreadedExecutor:
    """A LeanExecutor if this rclpy has all that it needs, and otherwise rclpy's own."""
    lean = None
    try:
        lean = LeanExecutor(node)
        _try_out(lean, node)
    except Exception as error:  # whatever has changed, the public way still works
        node.get_logger().warning(f"Using rclpy's executor, which takes more CPU: {error!r}.")
        if lean is not None:
            lean.remove_node(node)
            lean.shutdown()
        return UsualExecutor(node)
    return lean


def _try_out(executor: LeanExecutor, node: Node) -> None:
    """Call each private part once, without running any callback of the node's own."""
    timer = node.create_timer(1.0, lambda: None)
    subscription = node.create_subscription(Empty, "~/_executor_trial", lambda _: None, 1, raw=True)
    try:
        executor._gather()
        executor._wait_set.clear_entities()
        for add in executor._adders:
            add()
        for kind in _KINDS:
            executor._wait_set.get_ready_entities(kind)
        _take_message(subscription)
        timer.handle.is_timer_ready()
        timer.handle.call_timer()
        if not all(hasattr(each.handle, "service_take_request") for each in node.services):
            raise RuntimeError("services take their requests in another way")
        executor._run_events()
    finally:
        node.destroy_timer(timer)
        node.destroy_subscription(subscription)
    if not executor._is_stale:
        raise RuntimeError("the node doesn't wake its executor")
