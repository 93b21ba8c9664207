"""From a network to each node's settings, and from those to ROS parameters and back."""

from array import array

import pytest

from dep_ros.base.errors import InputError
from dep_ros.config.network import node_settings, parse_network
from dep_ros.config.parameters import (
    describe_parameter,
    describe_parameters,
    from_parameters,
    to_parameters,
)


def nodes_of(names="abcde", **settings):
    sensors = {name: {"noise_std": index + 1} for index, name in enumerate(names)}
    return node_settings(parse_network({"period": 1, "sensors": sensors} | settings))


@pytest.mark.parametrize(
    ("settings", "neighbours", "diameter"),
    [
        ({}, "bcde acde abde abce abcd", 1),
        ({"links": "ring"}, "be ac bd ce ad", 2),
        ({"links": "line"}, "b ac bd ce d", 4),
        ({"links": "star"}, "bcde a a a a", 2),
        ({"links": "random"}, "bcde acde abde abce abcd", 4),
        ({"links": [["a", "b"], ["b", "a"], ["c", "b"], ["d", "e"]]}, "b ac b e d", 2),
        ({"links": "random", "method": "dep"}, "bcde acde abde abce abcd", 1),
        ({"links": "line", "method": "dep-hub"}, "bcde a a a a", 2),
    ],
)
def test_topologies(settings, neighbours, diameter):
    nodes = nodes_of(**settings)
    assert ["".join(node.neighbours) for node in nodes] == neighbours.split()
    assert {node.diameter for node in nodes} == {diameter}
    assert {node.random_links for node in nodes} == {settings == {"links": "random"}}


@pytest.mark.parametrize("links", ["complete", "ring", "line", "star", "random"])
def test_the_smallest_networks_have_no_loops_or_double_links(links):
    assert [(n.neighbours, n.diameter) for n in nodes_of("a", links=links)] == [((), 1)]
    assert [n.neighbours for n in nodes_of("ab", links=links)] == [("b",), ("a",)]


def test_all_nodes_share_one_birth_lattice():
    assert {node.births.cell_size for node in nodes_of()} == {7.5}
    assert {node.births.cell_size for node in nodes_of(births={"cell_size": 2})} == {2}


def test_a_flood_must_fit_the_messages_round_counter():
    with pytest.raises(InputError, match="`rounds` is 200, but must be at most 164"):
        nodes_of([f"s{n}" for n in range(400)], links="line", method="dep-flood", rounds=200)


def test_parameters_round_trip_and_are_all_types_that_ros_has():
    objects = [
        {"position": [n / 3, 1], "position_std": 1, "velocity_std": 1, "object_rate": {"b": 2}}
        for n in range(12)
    ]
    sensors = {"a": {"noise_std": 0.1, "pose": [0, 1, 2], "thin": False}, "b": {"noise_std": 1}}
    for node in nodes_of(sensors=sensors, objects=objects, links=[], seed=2**63 - 1):
        parameters = to_parameters(node)
        assert from_parameters(parameters) == node
        assert parameters["objects.10.position"] == [3.0, 1.0]
        for name, value in parameters.items():
            kinds = set(map(type, value)) if isinstance(value, list) else {type(value)}
            assert kinds in ({bool}, {int}, {float}, {str})
            assert describe_parameter(name)


HAND_WRITTEN = {"name": "a", "period": 1, "sensor.noise_std": "4e-2"}


@pytest.mark.parametrize(
    ("name", "written", "meant"),
    [
        ("sensor.max_range", 50, 50.0),
        ("sensor.max_range", None, None),
        ("sensor.pose", array("q", [1, 2, 0]), [1.0, 2.0, 0.0]),
        ("sensor.pose", "0.2, 0, 1.57", [0.2, 0.0, 1.57]),
        ("neighbours", [""], None),
        ("neighbours", "", None),
        ("neighbours", "b", ["b"]),
        ("neighbours", "b, c,b", ["b", "c"]),
        ("frame", "/odom", "odom"),
        ("rounds", 2.0, 2),
    ],
)
def test_parameters_as_people_write_them(name, written, meant):
    found = to_parameters(from_parameters(HAND_WRITTEN | {name: written})).get(name)
    assert (found, type(found)) == (meant, type(meant))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sensor.noise_std": None}, "`sensor.noise_std` is missing"),
        ({"sensor.max_rang": 1}, r"`max_range`\?"),
        ({"topic": "/scan"}, "under `sensor`"),
        ({"sensor": 1}, "both set"),
        ({"period": True}, "`period` is `True`"),
        ({"name": False}, "quotes"),
        ({"neighbours": ["a"]}, "this node"),
        ({"neighbours": ["/b"]}, "Try `b`"),
        ({"neighbours": ["lidr"], "nodes": ["a", "lidar"]}, r"`lidar`\?"),
        ({"random_links": True}, "needs `nodes`"),
        ({"objects.0.position": [0.0, 0.0]}, "numbered from 1"),
        ({"objects.1.position": [0.0, 0.0]}, "`objects.1.position_std` is missing"),
    ],
)
def test_wrong_parameters_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        from_parameters(HAND_WRITTEN | changes)


def test_every_parameter_has_a_description():
    descriptions = describe_parameters()
    assert "sensor.pose_topic" in descriptions
    assert all(descriptions.values())
