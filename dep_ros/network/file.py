"""The network file: one description of a deployment, for every command and launch file."""

import statistics
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import Field, ValidationError

from dep_ros.errors import InputError
from dep_ros.network.topology import Graph, Links, build_graph, diameter_of
from dep_ros.settings import NodeSettings, Sensor, SharedSettings
from dep_ros.text import read_text

_CELLS_IN_NOISE_STDS = 2.5


class Network(SharedSettings):
    """A whole deployment."""

    links: Links = "complete"
    sensors: dict[str, Sensor] = Field(min_length=1)


def load_network(path: Path) -> Network:
    return parse_network(yaml.safe_load(read_text(Path(path), "network file", 2_000_000)))


def parse_network(data: Mapping[str, Any]) -> Network:
    try:
        return Network.model_validate(data)
    except ValidationError as error:
        raise InputError(str(error)) from None


def dump_network(network: Network) -> str:
    data = network.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    return yaml.safe_dump(data, sort_keys=False, default_flow_style=None)


def with_changes(network: Network, **changes: Any) -> Network:
    return parse_network(network.model_dump(exclude_unset=True) | changes)


def graph_of(network: Network) -> Graph:
    """Each node's neighbours: two of the methods bring a shape of their own."""
    by_method: dict[str, Links] = {"dep": "complete", "dep-hub": "star"}
    return build_graph(list(network.sensors), by_method.get(network.method, network.links))


def node_settings(network: Network) -> list[NodeSettings]:
    """What each node is told, whether it runs live or in the in-process runner."""
    graph = graph_of(network)
    random_links = network.links == "random" and network.method in ("dep-f", "dep-flood")
    shared = {key: getattr(network, key) for key in SharedSettings.model_fields}
    if network.births.cell_size is None:
        noise = statistics.median(sensor.noise_std for sensor in network.sensors.values())
        shared["births"] = network.births.model_copy(
            update={"cell_size": _CELLS_IN_NOISE_STDS * noise}
        )
    diameter = max(1, len(graph) - 1) if random_links else diameter_of(graph)
    return [
        NodeSettings(
            **shared,
            name=name,
            sensor=sensor,
            nodes=tuple(graph),
            neighbours=graph[name],
            random_links=random_links,
            diameter=diameter,
        )
        for name, sensor in network.sensors.items()
    ]
