"""The shipped rviz2 layout, fitted to one network. Importing this needs no ROS."""

import copy
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dep_ros.config.network import Network
from dep_ros.config.sensor import Sensor

# The part of the layout's window that the scene may fill.
_VIEW_PIXELS = np.array([900, 750])
_REACH_IN_NOISE_STDS = 50  # of a sensor or object that gives no extent of its own


def fit_layout(
    template: Mapping[str, Any], network: Network, topic_types: Mapping[str, str]
) -> dict[str, Any]:
    """A layout with a group of displays for each node, looking at all that they see.

    `topic_types` holds the ROS type of each sensor's topic by node name, where it is known.
    """
    layout = copy.deepcopy(dict(template))
    manager = layout["Visualization Manager"]
    grid, group = manager["Displays"]
    manager["Global Options"]["Fixed Frame"] = network.frame
    manager["Displays"] = [grid] + [
        _node_group(group, name, sensor, topic_types.get(name))
        for name, sensor in network.sensors.items()
    ]

    corners = np.array([*_corners(network)])
    size = np.ptp(corners, axis=0)
    x, y = (corners.min(axis=0) + size / 2).tolist()
    manager["Views"]["Current"].update(X=x, Y=y, Scale=float(min(_VIEW_PIXELS / size)))
    cell = 10.0 ** math.floor(math.log10(size.max() / 5))
    grid["Cell Size"] = cell
    grid["Plane Cell Count"] = 2 * math.ceil(size.max() / cell)
    grid["Offset"].update(X=cell * round(x / cell), Y=cell * round(y / cell))
    return layout


def _node_group(
    template: dict[str, Any], name: str, sensor: Sensor, topic_type: str | None
) -> dict[str, Any]:
    group = copy.deepcopy(template)
    group["Name"] = name
    markers, points = group["Displays"]
    # Relative names, so that a namespace pushed on the launch file moves rviz with the nodes.
    markers["Topic"]["Value"] = f"{name}/markers"
    is_absolute = sensor.topic.startswith("/")
    points["Topic"]["Value"] = sensor.topic if is_absolute else f"{name}/{sensor.topic}"
    if topic_type is None:
        # Subscribing with the wrong type would show nothing, so go by the usual names.
        is_scan = "scan" in sensor.topic.rpartition("/")[2]
    else:
        is_scan = topic_type.endswith("/LaserScan")
    if is_scan:
        points["Class"] = "rviz_default_plugins/LaserScan"
    return group


def _corners(network: Network) -> Iterator[tuple[float, float]]:
    """Opposite corners of each area where something can appear."""
    sensors = network.sensors.values()
    usual_reach = _REACH_IN_NOISE_STDS * max(sensor.noise_std for sensor in sensors)
    discs = [(listed.position, usual_reach) for listed in network.objects or ()]
    regions = [sensor.region for sensor in sensors if sensor.region is not None]
    for sensor in sensors:
        if sensor.region is None and sensor.pose is not None and sensor.pose_topic is None:
            discs.append(((sensor.pose[0], sensor.pose[1]), sensor.max_range or usual_reach))
    for region in regions:
        yield from (region[:2], region[2:])
    if not discs and not regions:
        discs = [((0.0, 0.0), max(sensor.max_range or usual_reach for sensor in sensors))]
    for (x, y), reach in discs:
        yield from ((x - reach, y - reach), (x + reach, y + reach))
