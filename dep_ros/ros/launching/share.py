"""Which of a network's nodes one computer runs. Importing this needs no ROS."""

from collections.abc import Collection

from dep_ros.base.errors import InputError
from dep_ros.base.text import not_among
from dep_ros.config.network import Network, node_settings
from dep_ros.config.settings import NodeSettings


def share_of(network: Network, only: Collection[str]) -> list[NodeSettings]:
    """The settings of the named nodes, or of all if none is named."""
    for name in only:
        if name not in network.sensors:
            raise InputError(f"Asked to start {not_among(name, network.sensors, 'sensors')}")
    return [node for node in node_settings(network) if not only or node.name in only]
