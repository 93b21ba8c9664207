"""A node's settings as declared ROS parameters."""

from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from dep_ros.config.parameters import (
    describe_parameter,
    describe_parameters,
    from_parameters,
    to_parameters,
)
from dep_ros.config.settings import NodeSettings

NEIGHBOURS = "neighbours"  # the one that can be changed while the node runs

_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def overrides_of(node: Node) -> dict[str, Any]:
    """Every parameter that the user set, so that a misspelt one can be refused."""
    # The public way to list them, declaring them automatically, raises on an empty list.
    overrides = node._parameter_overrides
    return {name: p.value for name, p in overrides.items() if not name.startswith(_OWNED_BY_ROS)}


def declare_settings(node: Node) -> NodeSettings:
    """Read the settings, and declare each with its description and the value in force."""
    own_name = node.get_namespace().rpartition("/")[2] or node.get_name()
    settings = from_parameters({"name": own_name} | overrides_of(node))
    for name, value in (dict.fromkeys(describe_parameters()) | to_parameters(settings)).items():
        descriptor = ParameterDescriptor(
            description=describe_parameter(name), read_only=name != NEIGHBOURS, dynamic_typing=True
        )
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return settings


def with_neighbours(settings: NodeSettings, neighbours: Any) -> NodeSettings:
    """The settings with a new value of that parameter, checked as at the start."""
    return from_parameters(to_parameters(settings) | {NEIGHBOURS: neighbours})
