"""The network file: one description of a deployment, for every command and launch file."""

import statistics
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import Field, field_validator, model_validator

from dep_ros.base.errors import InputError
from dep_ros.base.limits import MAX_NETWORK_FILE_BYTES, MAX_NODES
from dep_ros.base.text import not_among, read_text, suggest
from dep_ros.config.sensor import Sensor
from dep_ros.config.settings import NodeSettings, SharedSettings
from dep_ros.config.topology import Graph, Links, Shape, build_graph, diameter_of, hops_from
from dep_ros.config.validation import validate
from dep_ros.config.values import ClashError, node_name, wrong
from dep_ros.config.yaml_reader import read_yaml

_CELL_IN_NOISE_STDS = 2.5
_SHAPE_BY_METHOD: dict[str, Shape] = {"dep": "complete", "dep-hub": "star"}


class Network(SharedSettings):
    """A whole deployment."""

    links: Links = Field(
        "complete",
        description="Who hears whom, both ways. Shapes follow the order of `sensors`, and a star's "
        "centre is the first. `random` is a new tree each step.",
    )
    sensors: dict[str, Sensor] = Field(
        description="Each sensor under its node's name, which is also the node's namespace."
    )

    @field_validator("links", mode="before")
    @classmethod
    def _check_form(cls, links: Any) -> Any:
        shapes = get_args(Shape)
        if not isinstance(links, list | tuple):
            if links not in shapes:
                right = f"{', '.join(shapes)} or a list of pairs such as [[a, b], [b, c]]"
                raise wrong(links, right, suggest(str(links), shapes))
            return links
        for index, link in enumerate(links):
            is_pair = isinstance(link, list | tuple) and len(link) == 2
            if not is_pair or not all(isinstance(name, str) for name in link) or link[0] == link[1]:
                error = wrong(link, "two different sensors, as in `links: [[a, b], [b, c]]`")
                raise ClashError((index,), str(error))
        return links

    @field_validator("sensors", mode="before")
    @classmethod
    def _check_names(cls, sensors: Any) -> Any:
        if not isinstance(sensors, Mapping) or not sensors:
            raise ValueError(
                "must hold each sensor under its name, with no dash, as in "
                "`lidar: {topic: /points, noise_std: 0.2}`."
            )
        if len(sensors) > MAX_NODES:
            raise ValueError(f"has {len(sensors)} sensors; the limit is {MAX_NODES}.")
        for name, sensor in sensors.items():
            if name in Sensor.model_fields and not isinstance(sensor, Mapping | Sensor):
                raise ClashError((name,), "is a sensor's setting. Indent it under a sensor's name.")
            try:
                node_name(name)
            except ValueError as error:
                raise ClashError((str(name),), f"names a node. Its name {error}") from None
        return sensors

    @model_validator(mode="after")
    def _check_graph(self) -> "Network":
        for index, link in enumerate(() if isinstance(self.links, str) else self.links):
            for name in link:
                if name not in self.sensors:
                    text = not_among(name, self.sensors, "sensors")
                    raise ClashError(("links", index), f"names {text}")
        self._check_object_sensors(self.sensors)
        if self.guests and _has_random_links(self):
            raise ClashError(
                ("guests",), "can't go with `links: random`, whose tree needs every name."
            )
        if self.method == "dep-flood":
            graph, first = graph_of(self), next(iter(self.sensors))
            if apart := graph.keys() - hops_from(graph, first):
                raise ClashError(
                    ("links",),
                    f"has no path from `{first}` to `{min(apart)}`, which dep-flood needs. "
                    "Add a link, or use dep-f.",
                )
            self._check_flood_length(_diameter(self, graph))
        return self


def load_network(path: Path) -> Network:
    """Read and check a network file."""
    text = read_text(Path(path), "network file", MAX_NETWORK_FILE_BYTES)
    data, lines = read_yaml(text, str(path))
    if not isinstance(data, dict) or "rosbag2_bagfile_information" in data:
        raise InputError(
            f"{path} is {'empty' if data is None else 'not a network file'}. It needs at least "
            "`period:` and `sensors:`; `dep-ros init BAG` prints one to start from."
        )
    return validate(Network, data, str(path), lines)


def parse_network(data: Mapping[str, Any]) -> Network:
    """Check a network given as a dict with the file's keys."""
    return validate(Network, data)


def dump_network(network: Network) -> str:
    """A network file with the settings that were given, and none of the defaults."""
    data = network.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    if "objects" in data:
        data["objects"] = data.pop("objects")  # last, as the list can be long
    return yaml.safe_dump(data, sort_keys=False, default_flow_style=None, width=100)


def with_changes(network: Network, **changes: Any) -> Network:
    """A checked copy with some top-level settings replaced."""
    given = {key: getattr(network, key) for key in network.model_fields_set}
    return parse_network(given | changes)


def graph_of(network: Network) -> Graph:
    """Each node's neighbours. Two of the methods bring a shape of their own."""
    return build_graph(list(network.sensors), _SHAPE_BY_METHOD.get(network.method, network.links))


def _has_random_links(network: Network) -> bool:
    return network.links == "random" and network.method not in _SHAPE_BY_METHOD


def _diameter(network: Network, graph: Graph) -> int:
    # A random tree may be a line.
    return max(1, len(graph) - 1) if _has_random_links(network) else diameter_of(graph)


def node_settings(network: Network) -> list[NodeSettings]:
    """What each node is told, whether it runs live or in the in-process runner."""
    graph = graph_of(network)
    shared: dict[str, Any] = {key: getattr(network, key) for key in SharedSettings.model_fields}
    shared |= {
        "nodes": tuple(graph),
        "random_links": _has_random_links(network),
        "diameter": _diameter(network, graph),
    }
    if network.births.cell_size is None:
        noise = statistics.median(sensor.noise_std for sensor in network.sensors.values())
        cell_size = _CELL_IN_NOISE_STDS * noise
        shared["births"] = network.births.model_copy(update={"cell_size": cell_size})
        shared["adopt_lattice"] = True
    # All of it has been checked, and checking it again for each node would be quadratic.
    return [
        NodeSettings.model_construct(**shared, name=name, sensor=sensor, neighbours=graph[name])
        for name, sensor in network.sensors.items()
    ]
