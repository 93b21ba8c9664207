"""The standard messages that pip builds must be the standard ones, or DDS would not match them."""

import json
from importlib import import_module
from pathlib import Path

import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from dep_ros.sensing.decoding import SCAN_TYPES, TF_TYPE

FOLDER = Path(__file__).resolve().parents[2] / "standard_msgs"
# Of the packages' own definitions for ROS 2. A type's hash covers all the types inside it.
HASHES = {
    "tf2_msgs/msg/TFMessage": ("e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087"),
    "vision_msgs/msg/Detection3DArray": (
        "793f5eab9595ac1c0da07873cc859db42eae51f0ee76056db8562515d830e018"
    ),
    "radar_msgs/msg/RadarScan": (
        "9d270e9c9d9e2509e93e7c688fd8a813d75e43a6a37ef982e63e24e80e535cdc"
    ),
}


def test_our_definitions_have_the_standard_hashes():
    store, types = get_typestore(Stores.EMPTY), dict(get_typestore(Stores.ROS2_JAZZY).fielddefs)
    for file in FOLDER.glob("*/msg/*.msg"):
        types |= get_types_from_msg(file.read_text(), f"{file.parts[-3]}/msg/{file.stem}")
    store.register(types)

    assert {name: store.hash_rihs01(name).removeprefix("RIHS01_") for name in HASHES} == HASHES


@pytest.mark.parametrize("name", HASHES)
def test_the_installed_types_have_them_too(name):
    package, _, kind = name.split("/")
    folders = Path(pytest.importorskip(f"{package}.msg").__file__).parents
    places = [folder / "share" / package / "msg" / f"{kind}.json" for folder in folders]
    if (description := next(filter(Path.exists, places), None)) is None:
        pytest.skip("this ROS has no type hashes")
    hashes = json.loads(description.read_text())["type_hashes"]

    assert {"type_name": name, "hash_string": f"RIHS01_{HASHES[name]}"} in hashes


def test_a_package_that_lacks_its_libraries_counts_as_not_installed(tmp_path, monkeypatch):
    source = Path(pytest.importorskip("std_msgs.msg._empty").__file__).read_text()
    (tmp_path / "half_msgs").mkdir()
    (tmp_path / "half_msgs" / "msg.py").write_text(source.replace("std_msgs", "half_msgs"))
    monkeypatch.syspath_prepend(tmp_path)
    from dep_ros.ros.node.messages import message_class

    assert import_module("half_msgs.msg").Empty
    assert message_class("half_msgs/msg/Empty") is None
    assert message_class("std_msgs/msg/Empty") is not None


def test_every_type_that_a_node_hears_comes_with_the_wheels_or_with_us():
    wheels = (FOLDER.parent / "requirements" / "kilted.txt").read_text()
    for name in (*SCAN_TYPES, TF_TYPE):
        package = name.partition("/")[0].replace("_", "-")
        assert f"ros-{package}==" in wheels or (FOLDER / f"{name}.msg").exists()
