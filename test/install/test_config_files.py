"""The files in config/, and what the launch files make of them."""

from pathlib import Path

import pytest
import yaml

from dep_ros.config.network import load_network, node_settings, parse_network
from dep_ros.config.parameters import from_parameters
from dep_ros.ros.launching.rviz import fit_layout

CONFIG = Path(__file__).resolve().parents[2] / "config"


def layout_of(network, **topic_types):
    template = yaml.safe_load((CONFIG / "dep_ros.rviz").read_text("utf-8"))
    text = yaml.safe_dump(fit_layout(template, network, topic_types))
    return yaml.safe_load(text)["Visualization Manager"]


def test_the_example_parameters_are_a_node_of_the_example_network():
    parameters = yaml.safe_load((CONFIG / "node.yaml").read_text("utf-8"))
    node = from_parameters(parameters["/**"]["ros__parameters"] | {"name": "door"})
    door = node_settings(load_network(CONFIG / "network.yaml"))[0]
    assert node.model_dump() == door.model_dump()


def test_the_layout_shows_each_nodes_markers_and_sensor():
    topics = {"a": "points", "b": "/front/scan", "c": "/hokuyo", "d": "/scan_cloud"}
    sensors = {name: {"topic": topic, "noise_std": 1} for name, topic in topics.items()}
    network = parse_network({"frame": "harbour", "period": 1, "sensors": sensors})
    layout = layout_of(network, c="sensor_msgs/msg/LaserScan", d="sensor_msgs/msg/PointCloud2")

    assert layout["Global Options"]["Fixed Frame"] == "harbour"
    shown = {
        group["Name"]: [(d["Class"].split("/")[1], d["Topic"]["Value"]) for d in group["Displays"]]
        for group in layout["Displays"][1:]
    }
    assert shown == {
        "a": [("MarkerArray", "a/markers"), ("PointCloud2", "a/points")],
        "b": [("MarkerArray", "b/markers"), ("LaserScan", "/front/scan")],
        "c": [("MarkerArray", "c/markers"), ("LaserScan", "/hokuyo")],
        "d": [("MarkerArray", "d/markers"), ("PointCloud2", "/scan_cloud")],
    }


@pytest.mark.parametrize(
    ("sensor", "centre", "width"),
    [
        ({"region": [500_000, 7e6, 504_000, 7e6 + 4000]}, (502_000, 7_002_000), 4000),
        ({"pose": [3, -2, 0], "max_range": 6}, (3, -2), 12),
        ({"pose": [9, 9, 0], "pose_topic": "/odom", "max_range": 30}, (0, 0), 60),
        ({}, (0, 0), 10),
    ],
)
def test_the_view_and_the_grid_fit_the_scene(sensor, centre, width):
    layout = layout_of(parse_network({"period": 1, "sensors": {"a": {"noise_std": 0.1} | sensor}}))
    view, grid = layout["Views"]["Current"], layout["Displays"][0]
    assert (view["X"], view["Y"]) == pytest.approx(centre)
    assert 500 < view["Scale"] * width < 900  # pixels
    assert grid["Cell Size"] * grid["Plane Cell Count"] >= width
    assert grid["Plane Cell Count"] <= 100
