"""A node's settings as declared ROS parameters."""

import sys
from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from dep_ros.base.errors import InputError
from dep_ros.config.parameters import (
    describe_parameter,
    describe_parameters,
    from_parameters,
    to_parameters,
)
from dep_ros.config.settings import NodeSettings
from dep_ros.ros.node.arguments import OWNED_BY_ROS, files_for_others

MEMBERSHIP = ("nodes", "neighbours", "diameter")  # those that can be changed while the node runs


def overrides_of(node: Node) -> dict[str, Any]:
    """Every parameter that the user set, so that a misspelt one can be refused."""
    # The public way to list them, declaring them automatically, raises on an empty list.
    overrides = node._parameter_overrides
    return {name: p.value for name, p in overrides.items() if not name.startswith(OWNED_BY_ROS)}


def declare_settings(node: Node) -> NodeSettings:
    """Read the settings, and declare each with its description and the value in force."""
    own_name = node.get_namespace().rpartition("/")[2] or node.get_name()
    overrides = overrides_of(node)
    advice = [
        f"{file} is keyed for {keys}, but this node is {node.get_fully_qualified_name()}, so "
        "none of it applies. Key it `/**`, or name the node with `-r __ns:=/NAME`."
        for file, keys in files_for_others(sys.argv, overrides)
    ]
    try:
        settings = from_parameters({"name": own_name} | overrides)
    except InputError as error:
        raise InputError("\n".join([*advice, str(error)])) from None
    for text in advice:
        node.get_logger().warning(text)
    given = to_parameters(settings)
    # `ros2 param dump` nests dotted names, so a heading can't also be a parameter.
    headings = {name.partition(".")[0] for name in given if "." in name}
    unset = {name: None for name in describe_parameters() if name not in headings}
    for name, value in (unset | given).items():
        descriptor = ParameterDescriptor(
            description=describe_parameter(name),
            read_only=name not in MEMBERSHIP,
            dynamic_typing=True,
        )
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return settings


def with_members(settings: NodeSettings, changes: Mapping[str, Any]) -> NodeSettings:
    """The settings with new values of those parameters, checked as at the start."""
    for name, value in changes.items():
        if value is None:  # rclpy would undeclare it
            raise InputError(f"`{name}` can't be deleted. For a list of none, set [''].")
    return from_parameters(to_parameters(settings) | dict(changes))
