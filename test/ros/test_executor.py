"""The lean executor and its fallback run a real node alike."""

import time

import pytest

pytest.importorskip("rclpy")

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String
from std_srvs.srv import Trigger

from dep_ros.ros.launching.domain import private_domain
from dep_ros.ros.node import executor as module
from dep_ros.ros.node.spin import executor_of, ros_context


@pytest.fixture(params=["lean", "fallback"])
def rig(request, monkeypatch):
    """A node under the executor, another under rclpy's, and a way to spin both."""
    if request.param == "fallback":  # as if rclpy's private method had another signature
        monkeypatch.setattr(module, "_take_message", lambda each: each.handle.take_message())
    with private_domain(), ros_context() as context:
        node, other = Node("tested", context=context), Node("other", context=context)
        with executor_of(node, lean=True) as tested, executor_of(other) as usual:
            lean = request.param == "lean"
            assert type(tested) is (module.LeanExecutor if lean else module.UsualExecutor)

            def spin_until(condition, meanwhile=lambda: None):
                give_up = time.monotonic() + 60
                while not condition():
                    assert time.monotonic() < give_up
                    meanwhile()
                    tested.spin_once(timeout_sec=0.01)
                    usual.spin_once(timeout_sec=0.01)

            yield node, other, spin_until


def test_every_kind_of_callback_runs(rig):
    node, other, spin_until = rig
    ran = set()
    node.create_subscription(String, "words", lambda message: ran.add(message.data), 1)
    node.create_subscription(String, "words", lambda data: ran.add(type(data)), 1, raw=True)
    node.create_timer(0.01, lambda: ran.add("timer"))
    node.create_timer(0.01, lambda: ran.add("cancelled")).cancel()
    node.create_guard_condition(lambda: ran.add("guard")).trigger()
    node.create_service(Trigger, "ask", lambda *_: Trigger.Response(message="answer"))
    publisher, client = (
        other.create_publisher(String, "words", 1),
        other.create_client(Trigger, "ask"),
    )
    spin_until(client.service_is_ready)
    future = client.call_async(Trigger.Request())

    spin_until(
        lambda: len(ran) == 4 and future.done(), lambda: publisher.publish(String(data="hi"))
    )

    assert ran == {"hi", bytes, "timer", "guard"}
    assert future.result().message == "answer"


def test_a_callback_may_destroy_a_subscription_that_is_ready_and_make_another(rig):
    node, other, spin_until = rig
    heard = []

    def replace_both(_message):
        heard.append("old")
        for each in old:
            node.destroy_subscription(each)
        node.create_subscription(String, "words", lambda _: heard.append("new"), 1)

    old = [node.create_subscription(String, "words", replace_both, 1) for _ in range(2)]
    publisher = other.create_publisher(String, "words", 1)

    spin_until(lambda: "new" in heard, lambda: publisher.publish(String()))

    assert heard.count("old") == 1


def test_events_are_not_lost(rig):
    events = pytest.importorskip("rclpy.event_handler")
    node, other, spin_until = rig
    mismatches = []
    callbacks = events.SubscriptionEventCallbacks(incompatible_qos=mismatches.append)
    node.create_subscription(String, "words", lambda _: None, 1, event_callbacks=callbacks)
    other.create_publisher(
        String, "words", QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    )

    spin_until(lambda: mismatches)

    assert mismatches[0].total_count == 1
