"""How `ros2 bag play` is to feed a network's nodes. Importing this needs no ROS."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import yaml

from dep_ros.bags.bag import Bag
from dep_ros.bags.scans import is_static, tf_topics_for
from dep_ros.base.errors import InputError
from dep_ros.config.network import Network, with_changes
from dep_ros.sensing.decoding import TF_TYPE

_SUFFIXES = (".mcap", ".db3", ".zstd", ".bag")
_CLOCK_HERTZ = 100  # round deadlines are timed by it
_DISCOVERY_SECONDS = 2  # for the nodes to find the player's topics before it starts


class Playback(NamedTuple):
    """The player's command, and what its listeners must be told. The dicts go by node name."""

    command: list[str]
    network: Network  # with each topic under its name in the bag
    topic_types: dict[str, str]
    remappings: dict[str, dict[str, str]]


def plan_playback(path: Path, network: Network, rate: float) -> Playback:
    """Check that the bag fits the network, and plan to play the topics that it needs.

    The rest stay out: a recorded /clock, or an earlier run's sites, would mislead the nodes.
    """
    with Bag(path) as bag:
        path = _as_the_player_takes_it(path)
        bag.check_topics(network)
        topics = set(bag.topics_of(TF_TYPE))
        sensors, topic_types, remappings = {}, {}, {}
        for name, sensor in network.sensors.items():
            given = {"topic": sensor.topic, "pose_topic": sensor.pose_topic}
            found = {key: bag.resolve(name, topic) for key, topic in given.items() if topic}
            topics.update(found.values())
            sensors[name] = sensor.model_copy(update=found)
            topic_types[name] = bag.topics[found["topic"]].type
            # A node hears one topic of each kind; the last here is in the deepest namespace.
            tf_topics = sorted(tf_topics_for(bag, found["topic"]), key=lambda tf: tf.count("/"))
            remappings[name] = {"/tf_static" if is_static(tf) else "/tf": tf for tf in tf_topics}
    command = [
        *("ros2", "bag", "play", str(path), "--disable-keyboard-controls"),
        *("--rate", str(rate), "--clock", str(_CLOCK_HERTZ), "--delay", str(_DISCOVERY_SECONDS)),
        *("--topics", *sorted(topics)),
    ]
    return Playback(command, with_changes(network, sensors=sensors), topic_types, remappings)


def _as_the_player_takes_it(path: Path) -> Path:
    """A folder whose metadata lists its files, or one plain file. dep_ros reads more than that."""
    folder = path.parent if path.name == "metadata.yaml" else path
    files = [path]
    if folder.is_dir():
        if _has_whole_metadata(folder):
            return folder
        files = [file for file in folder.iterdir() if file.suffix.lower() in _SUFFIXES]
    suffix = files[0].suffix.lower() if len(files) == 1 else None
    if suffix in (".mcap", ".db3"):
        return files[0]
    if any(file.suffix.lower() == ".bag" for file in files):
        fault, cure = "is a ROS 1 bag", "convert it with `rosbags-convert`"
    elif suffix == ".zstd":
        fault, cure = "is compressed, with no metadata.yaml to say so", "unpack it with `unzstd`"
    elif folder.is_dir():
        fault, cure = "has no metadata.yaml that lists its files", "run `ros2 bag reindex` on it"
    else:
        fault, cure = "has a name that doesn't end in .mcap or .db3", "rename it"
    raise InputError(
        f"{folder} {fault}, so `ros2 bag play` can't open it. Use `dep-ros replay`, or {cure}."
    )


def _has_whole_metadata(folder: Path) -> bool:
    with suppress(OSError, ValueError, LookupError, TypeError, yaml.YAMLError):
        metadata = yaml.safe_load((folder / "metadata.yaml").read_text("utf-8"))
        names = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        return bool(names) and all((folder / Path(name).name).is_file() for name in names)
    return False
