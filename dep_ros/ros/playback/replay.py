"""Plays a bag to one process a node, on this computer alone, and records what they publish."""

import os
from collections.abc import Callable, MutableMapping
from contextlib import ExitStack
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_full_topic_name import validate_full_topic_name

from dep_ros.bags.bag import Bag
from dep_ros.bags.scans import early_static_messages, is_static, tf_topics_for
from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.base.signals import StopFlag
from dep_ros.config.network import Network, node_settings
from dep_ros.config.settings import NodeSettings
from dep_ros.interfaces.typestore import typestore
from dep_ros.output.run_output import RunOutput
from dep_ros.ros.launching.link import Role, Transforms
from dep_ros.ros.launching.processes import QUIET, NodeProcesses
from dep_ros.ros.node import topics
from dep_ros.ros.node.large_clouds import roomy_environment
from dep_ros.ros.node.spin import executor_of, ros_context
from dep_ros.ros.playback.player import Input, Player, Stopped
from dep_ros.ros.playback.recorder import Recorder
from dep_ros.sensing.decoding import SCAN_TYPES

_ROS_ARGS = ("-p", "use_sim_time:=true", *QUIET)
_MOST_NODES = 31  # with the player, the 32 processes that discovery on localhost looks for


class Replay:
    """A bag's topics matched to a network's nodes. Play it inside a `private_domain`."""

    def __init__(self, bag: Bag, network: Network) -> None:
        if len(network.sensors) > _MOST_NODES:
            raise InputError(
                f"The network has {len(network.sensors)} sensors, but ROS finds at most "
                f"{_MOST_NODES} nodes on loopback. `dep-ros track` runs any number."
            )
        bag.check_topics(network)
        self._bag = bag
        self._live_names: dict[str, str] = {}  # by name in the bag
        self._inputs: dict[str, Input] = {}
        self._tf_readers: dict[str, list[str]] = {}
        self._nodes = [self._connect(node) for node in node_settings(network)]

    def play(
        self,
        output: RunOutput,
        healths: MutableMapping[str, Health],
        rate: float,
        stop: StopFlag,
        done: Callable[[float], None],
    ) -> None:
        """Play to the end or until `stop` is set. `done` hears the seconds of bag played."""
        with ExitStack() as stack:
            processes = stack.enter_context(
                NodeProcesses(self._nodes, _ROS_ARGS, Role.RECORDED, viewed=output.show is not None)
            )
            # For the player alone, and undone with the domain.
            os.environ.update(roomy_environment())
            context = stack.enter_context(ros_context(["--ros-args", *QUIET]))
            node = Node("player", context=context, start_parameter_services=False)
            executor = stack.enter_context(executor_of(node, lean=True))
            recorder = Recorder(node, processes.processes, output, healths)
            player = Player(
                node, executor, processes, recorder, self._nodes, self._inputs, rate, stop
            )
            try:
                player.wait_for_nodes()
                self._play_messages(player, done)
                player.finish()
            except Stopped:
                output.mark_interrupted()
            finally:
                for name, item in processes.stop():
                    recorder.take(name, item)
                recorder.close()
                self._note_damage(healths)

    def _connect(self, node: NodeSettings) -> NodeSettings:
        """Note what a node reads, and give it the names under which that is played."""
        bag, sensor, renamed = self._bag, node.sensor, {}
        for key, topic in (("topic", sensor.topic), ("pose_topic", sensor.pose_topic)):
            if topic is not None:
                in_bag = bag.resolve(node.name, topic)
                spare_name = topics.node_topic(node.name, key)
                live = renamed[key] = self._live_names.setdefault(
                    in_bag, in_bag if _is_ros2_name(in_bag) else spare_name
                )
                entry = self._inputs.setdefault(live, Input(bag.topics[in_bag].type, []))
                entry.readers.append(node.name)
        if topics.uses_tf(sensor):
            for tf_topic in tf_topics_for(bag, bag.resolve(node.name, sensor.topic)):
                self._tf_readers.setdefault(tf_topic, []).append(node.name)
        return node.model_copy(update={"sensor": sensor.model_copy(update=renamed)})

    def _play_messages(self, player: Player, done: Callable[[float], None]) -> None:
        bag = self._bag
        for _, topic, message in early_static_messages(bag, self._tf_readers):
            player.add_transforms(bag.start, _batch(topic, message), self._tf_readers[topic])
        for when, topic, message in bag.messages({*self._live_names, *self._tf_readers}):
            if topic in self._tf_readers:
                player.add_transforms(when, _batch(topic, message), self._tf_readers[topic])
            else:
                kind = bag.topics[topic].type
                data = _serialise(message, kind)
                player.publish(when, self._live_names[topic], data, kind in SCAN_TYPES)
            done(when - bag.start)

    def _note_damage(self, healths: MutableMapping[str, Health]) -> None:
        for in_bag, live in self._live_names.items():
            for name in self._inputs[live].readers:
                self._bag.report_damage(in_bag, healths[name])


def _is_ros2_name(topic: str) -> bool:
    try:
        validate_full_topic_name(topic)
    except InvalidTopicNameException:
        return False
    return True


def _serialise(message: Any, kind: str) -> bytes:
    """A bag's message, from ROS 1 too, as ROS 2 sends it."""
    return bytes(typestore().serialize_cdr(message, kind))


def _batch(topic: str, message: Any) -> Transforms:
    data = [_serialise(each, "geometry_msgs/msg/TransformStamped") for each in message.transforms]
    return Transforms([], data) if is_static(topic) else Transforms(data, [])
