"""Writes messages in every container, and tracks a bag through the command line."""

import csv
import json
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import yaml
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from sensor_messages import START, cast, laser

from dep_ros.cli.main import app
from dep_ros.interfaces.typestore import typestore

LASER = {"topic": "/scan", "noise_std": 0.15, "pose": [0, 0, 0], "remove_background": True}


def write_bag(path, messages, storage="mcap", compression=None):
    """Write (receive time, topic, message). `storage` is bag, mcap or db3."""
    types = typestore()
    if storage == "bag":
        path = path.with_suffix(".bag")
        writer, known = rosbag1.Writer(path), get_typestore(Stores.ROS1_NOETIC)
        known.register(
            get_types_from_msg(
                "geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"
            )
        )
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        plugin = rosbag2.StoragePlugin["MCAP" if storage == "mcap" else "SQLITE3"]
        writer, known = rosbag2.Writer(path, version=9, storage_plugin=plugin), types
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for time, topic, message in sorted(messages, key=lambda each: each[0]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=known)
            data = types.serialize_cdr(message, kind)
            data = types.cdr_to_ros1(data, kind) if storage == "bag" else data
            writer.write(connections[topic], round(time * 1e9), data)
    return path


def laser_messages(seconds, *paths, seed=0, topic="/scan", stamp=None, **world):
    """A laser at 10 Hz that watches people. `stamp` maps the time since the start to a stamp."""
    rng = np.random.default_rng(seed)
    return [
        (
            START + time + 0.01,
            topic,
            laser(
                cast(rng, [path(time) for path in paths], **world),
                START + time if stamp is None else stamp(time),
            ),
        )
        for time in np.arange(0.05, seconds, 0.1)
    ]


class Run(NamedTuple):
    tracks: dict  # node -> id -> rows of (time, x, y, vx, vy)
    nodes: dict  # from summary.json
    text: str  # tracks.csv


def dep_ros(*arguments):
    app(list(map(str, arguments)), standalone_mode=False)


def network_file(folder, **sensors):
    motion = {"process_noise": 0.5, "speed_std": 0.7}
    network = {"period": 0.1, "rounds": 2, "motion": motion, "sensors": sensors}
    (folder / "network.yaml").write_text(yaml.safe_dump(network, sort_keys=False))
    return folder / "network.yaml"


def track(bag, network, out, *options):
    dep_ros("track", bag, "--network", network, "--out", out, "--no-report", *options)
    text = (out / "tracks.csv").read_text()
    rows = defaultdict(lambda: defaultdict(list))
    for row in csv.DictReader(text.splitlines()):
        rows[row["node"]][row["id"]].append([float(row[k]) for k in ("time", "x", "y", "vx", "vy")])
    nodes = json.loads((out / "summary.json").read_text())["nodes"]
    tracks = {node: {i: np.array(each) for i, each in rows[node].items()} for node in nodes}
    return Run(tracks, nodes, text)


def track_messages(folder, messages, **sensors):
    bag = write_bag(folder / "bag", messages)
    return track(bag, network_file(folder, **sensors or {"a": LASER}), folder / "out")


def init_and_track(bag, folder, capsys, *options):
    """The network that `init` prints, and the run that it gives."""
    capsys.readouterr()
    dep_ros("init", bag, *options)
    text = capsys.readouterr().out
    (folder / "init.yaml").write_text(text, encoding="utf-8")
    return yaml.safe_load(text), track(bag, folder / "init.yaml", folder / "out")


def assert_follows(tracks, path, first, last, start=START, within=0.4):
    """One track is on the path at every step from `first` to `last`. Returns its id."""
    best = {}
    for track_id, rows in tracks.items():
        times = rows[:, 0] - start
        near = np.hypot(*(rows[:, 1:3].T - path(times))) < within
        best[track_id] = np.count_nonzero(near & (times > first - 0.05) & (times < last + 0.05))
    assert max(best.values(), default=0) == round((last - first) * 10) + 1, best
    return max(best, key=best.get)
