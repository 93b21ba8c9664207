"""A node's settings as declared ROS parameters."""

from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from dep_ros.network.parameters import (
    describe_parameter,
    describe_parameters,
    from_parameters,
    to_parameters,
)
from dep_ros.settings import NodeSettings

NEIGHBOURS = "neighbours"  # the one that can be changed while the node runs

_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def take_overrides(node: Node) -> dict[str, Any]:
    """What the user set, from a node made with `automatically_declare_parameters_from_overrides`.

    That is rclpy's only way to list them, and so to refuse a misspelt one. They are undeclared.
    """
    given = {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if not name.startswith(_OWNED_BY_ROS)
    }
    for name in given:
        node.undeclare_parameter(name)
    return given


def declare_settings(node: Node) -> NodeSettings:
    """Read the settings, and declare each with its description and the value in force."""
    own_name = node.get_namespace().rpartition("/")[2] or node.get_name()
    settings = from_parameters({"name": own_name} | take_overrides(node))
    for name, value in (dict.fromkeys(describe_parameters()) | to_parameters(settings)).items():
        descriptor = ParameterDescriptor(
            description=describe_parameter(name), read_only=name != NEIGHBOURS, dynamic_typing=True
        )
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return settings


def with_neighbours(settings: NodeSettings, neighbours: Any) -> NodeSettings:
    """The settings with a new value of that parameter, checked as at the start."""
    return from_parameters(to_parameters(settings) | {NEIGHBOURS: neighbours})
