"""The same data in every container gives the same tracks, and damage costs only what it must."""

import re
import shutil
import sqlite3
import struct
import tracemalloc
import zlib
from contextlib import closing

import numpy as np
import pytest
import yaml
from made_up_bags import network_file, track, track_messages, write_bag
from rosbags import rosbag2
from sensor_messages import START, cloud, tf, transform

from dep_ros.bags.bag import Bag
from dep_ros.bags.clouds import CLOUD_TYPE, read_cloud
from dep_ros.base.errors import InputError
from dep_ros.interfaces.typestore import typestore

SENSORS = {name: {"topic": f"/{name}/points", "noise_std": 0.15} for name in ("left", "right")}
CONTAINERS = [
    *(("bag", compression) for compression in (None, "BZ2", "LZ4")),
    *(("db3", compression) for compression in (None, "FILE", "MESSAGE")),
    *(("mcap", compression) for compression in (None, "FILE", "MESSAGE", "STORAGE")),
]


def scene(steps=24, clutter=2):
    """Two sensors and their tf, all received at the same instants, in no settled order."""
    rng, messages = np.random.default_rng(0), []
    for step in range(steps):
        time, instant = START + step / 8, []
        for name, x in (("left", step / 10), ("right", -step / 10)):
            points = [*rng.normal((step / 8, 1), 0.1, (3, 2)), *rng.uniform(-9, 9, (clutter, 2))]
            instant += [
                (time, f"/{name}/points", cloud(np.subtract(points, (x, 0)), time, name)),
                (time, "/tf", tf(transform("map", name, time, (x, 0, 0)))),
            ]
        messages += [instant[index] for index in rng.permutation(4)]
    return messages


def only_file(bag):
    return next(p for p in bag.iterdir() if p.name != "metadata.yaml") if bag.is_dir() else bag


def read(path):
    with Bag(path) as bag:
        messages = bag.messages(["/left/points"])
        return [(time, message.data.tobytes()) for time, _, message in messages], bag.damage


@pytest.fixture(scope="module")
def same_tracks(tmp_path_factory):
    reference = track_messages(tmp_path_factory.mktemp("reference"), scene(), **SENSORS)
    assert max(map(len, reference.tracks["left"].values())) > 20

    def check(bag):
        folder = tmp_path_factory.mktemp("run")
        run = track(bag, network_file(folder, **SENSORS), folder / "out")
        assert run.text == reference.text
        return run.nodes["left"]["warnings"]

    return check


@pytest.mark.parametrize(("storage", "compression"), CONTAINERS)
def test_every_container_whole_or_as_a_lone_file(tmp_path, same_tracks, storage, compression):
    bag = write_bag(tmp_path / "bag", scene(), storage, compression)
    assert same_tracks(bag) == []
    odd_name = tmp_path / f"run #2? 100%{''.join(only_file(bag).suffixes)}"
    assert same_tracks(shutil.copy(only_file(bag), odd_name)) == []


@pytest.mark.parametrize(("storage", "compression"), [CONTAINERS[i] for i in (1, 3, 4, 8)])
def test_a_split_bag_with_or_without_its_metadata(tmp_path, same_tracks, storage, compression):
    folder, messages, names = tmp_path / "split", scene(), []
    folder.mkdir()
    for index, first in enumerate(range(0, len(messages), 7)):
        part = write_bag(tmp_path / f"p{index}", messages[first : first + 7], storage, compression)
        names.append(f"split_{index}{''.join(only_file(part).suffixes)}")
        only_file(part).rename(folder / names[-1])
    assert same_tracks(folder) == []
    information = {"relative_file_paths": [f"split/{name}" for name in names]}
    metadata = yaml.safe_dump({"rosbag2_bagfile_information": information})
    (folder / "metadata.yaml").write_text(metadata)
    assert same_tracks(folder) == []
    (folder / names[3]).unlink()
    messages, (note,) = read(folder)
    assert len(messages) > 20
    assert f"missing: {names[3]}" in note


def test_a_humble_bag_with_no_type_definitions(tmp_path, same_tracks):
    bag = write_bag(tmp_path / "bag", scene(), "db3")
    with closing(sqlite3.connect(only_file(bag))) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    assert same_tracks(bag) == []


def test_a_db3_whose_definitions_are_unknown_is_whole(tmp_path, same_tracks):
    bag = write_bag(tmp_path / "bag", scene(), "db3")
    with closing(sqlite3.connect(only_file(bag), isolation_level=None)) as database:
        database.execute("UPDATE message_definitions SET encoding = 'unknown'")
    assert same_tracks(bag) == []


def plain_mcap(path, encoding, chunked):
    """The scene with no message indexes, and with some messages written late."""

    def record(opcode, *parts):
        texts = (struct.pack("<I", len(p)) + p.encode() if isinstance(p, str) else p for p in parts)
        body = b"".join(texts)
        return struct.pack("<BQ", opcode, len(body)) + body

    messages, magic = scene(), b"\x89MCAP0\r\n"
    kinds = {topic: message.__msgtype__ for _, topic, message in messages}
    ids = {topic: struct.pack("<H", number) for number, topic in enumerate(kinds, start=1)}
    channels = b"".join(
        record(3, ids[topic], kind, encoding, "") + record(4, ids[topic] * 2, topic, "cdr", "")
        for topic, kind in kinds.items()
    )
    span = struct.pack("<QQ", round(messages[0][0] * 1e9), round(messages[-1][0] * 1e9))
    data = channels
    for time, topic, message in messages[:9] + messages[20:30] + messages[9:20] + messages[30:]:
        stamps = struct.pack("<IQQ", 0, round(time * 1e9), 0)
        data += record(5, ids[topic], stamps, typestore().serialize_cdr(message, kinds[topic]))
    head, size = magic + record(1, "ros2", "test"), struct.pack("<Q", len(data))
    counts = b"".join(ids[t] + struct.pack("<Q", sum(m[1] == t for m in messages)) for t in ids)
    totals = struct.pack("<QHIIII", len(messages), 3, 3, 0, 0, chunked)
    summary = channels + record(11, totals, span, struct.pack("<I", len(counts)), counts)
    if chunked:
        data = record(6, span, size, struct.pack("<I", zlib.crc32(data)), "", size, data)
        summary += record(8, span, struct.pack("<QQIQ", len(head), len(data), 0, 0), "", size, size)
    data = head + data + record(15, bytes(4))
    path.write_bytes(data + summary + record(2, struct.pack("<QQI", len(data), 0, 0)) + magic)
    return path


@pytest.mark.parametrize("encoding", ["ros2msg", "unknown"])
@pytest.mark.parametrize("chunked", [False, True])
def test_an_mcap_needs_no_indexes_or_definitions(tmp_path, same_tracks, encoding, chunked):
    assert same_tracks(plain_mcap(tmp_path / "run.mcap", encoding, chunked)) == []


def test_damage_to_an_mcap_with_no_indexes_is_still_told(tmp_path):
    file = plain_mcap(tmp_path / "run.mcap", "unknown", chunked=True)
    file.write_bytes(file.read_bytes().replace(b"left\0", b"lift\0", 1))
    messages, (note,) = read(file)
    assert (len(messages), "fails its checksum" in note) == (24, True)


def test_a_custom_type_whose_definition_is_nonsense_is_never_read(tmp_path, same_tracks):
    bag = write_bag(tmp_path / "bag", scene())
    with rosbag2.Writer(tmp_path / "other", version=9) as writer:
        odd = writer.add_connection("/odd", "acme/msg/Odd", msgdef="?? !!", rihs01="RIHS01_0")
        writer.write(odd, round(START * 1e9), b"\xff\xff")
    only_file(tmp_path / "other").rename(bag / "other.db3")
    (bag / "metadata.yaml").write_text("{cut sho")
    assert same_tracks(bag) == []


@pytest.mark.parametrize(("storage", "compression"), CONTAINERS)
def test_a_truncated_bag_gives_what_it_still_holds(tmp_path, storage, compression):
    file = only_file(write_bag(tmp_path / "bag", scene(100, 600), storage, compression))
    whole, _ = read(file)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 85 // 100])
    saved, damage = read(file)
    assert len(saved) >= 50
    assert saved == whole[: len(saved)]
    assert re.search(r"bag\.\S+ is truncated", damage[0])


def test_a_ros1_bag_whose_recorder_was_killed(tmp_path, same_tracks):
    data = bytearray(write_bag(tmp_path / "bag", scene(), "bag").read_bytes())
    at = data.index(b"index_pos=") + 10
    (index_position,) = struct.unpack_from("<Q", data, at)
    data[at : at + 8] = bytes(8)
    chunk = 13 + 4096  # after the padded header
    chunk += 4 + struct.unpack_from("<I", data, chunk)[0]
    data[chunk : chunk + 4] = bytes(4)  # the size of the open chunk is written last
    (tmp_path / "run.bag.active").write_bytes(data[:index_position])
    (warning,) = same_tracks(tmp_path / "run.bag.active")
    assert "not indexed" in warning
    assert "96 messages" in warning


def test_a_db3_whose_last_messages_are_still_in_its_log(tmp_path, same_tracks):
    file = only_file(write_bag(tmp_path / "bag", scene(), "db3"))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 40").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 40; PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        crashed = shutil.copytree(file.parent, tmp_path / "crashed")
    (warning,) = same_tracks(crashed)
    assert "did not close" in warning


@pytest.mark.parametrize(("storage", "compression"), [CONTAINERS[i] for i in (0, 2, 3, 6, 9)])
def test_damage_anywhere_gives_messages_or_names_the_file(tmp_path, storage, compression):
    file = only_file(write_bag(tmp_path / "bag", scene(), storage, compression))
    whole, rng, readable = file.read_bytes(), np.random.default_rng(0), 0
    for at in np.linspace(0, len(whole) - 16, 16).astype(int):
        for data in (whole[:at], whole[:at] + rng.bytes(16) + whole[at + 16 :]):
            file.write_bytes(data)
            try:
                messages, damage = read(file)
            except InputError as error:
                assert file.name in str(error)
            else:
                readable += bool(messages)
                assert len(messages) >= 23 or damage
    assert readable


@pytest.mark.parametrize("frame", ["", "m", "map", "lidar_ü"])
def test_a_cloud_is_read_whole_or_refused(frame):
    message = cloud(np.arange(15.0).reshape(5, 3), START + 0.25, frame)
    data = bytes(typestore().serialize_cdr(message, CLOUD_TYPE))
    assert bytes(typestore().serialize_cdr(read_cloud(data + bytes(3)), CLOUD_TYPE)) == data
    for size in range(len(data)):
        with pytest.raises((ValueError, struct.error)):
            read_cloud(data[:size])


def test_a_message_that_cannot_be_decoded_is_counted(tmp_path):
    bag = write_bag(tmp_path / "bag", scene(), "db3")
    with closing(sqlite3.connect(only_file(bag), isolation_level=None)) as database:
        database.execute(
            "UPDATE messages SET data = x'00010000ff' WHERE id = (SELECT max(messages.id) FROM "
            "messages JOIN topics ON topics.id = topic_id WHERE name = '/left/points')"
        )
    left = track(bag, network_file(tmp_path, **SENSORS), tmp_path / "out").nodes["left"]
    assert (left["scans"], left["dropped"]["undecodable message"]) == (23, 1)


@pytest.mark.parametrize("storage", ["bag", "db3", "mcap"])
def test_bags_are_streamed(tmp_path, storage):
    message = cloud(np.ones((20_000, 3)))
    path = write_bag(tmp_path / "bag", [(START + i, "/big", message) for i in range(150)], storage)
    with Bag(path) as bag:
        next(bag.messages(["/big"]))  # loads the types
        tracemalloc.start()
        assert sum(1 for _ in bag.messages(["/big"])) == 150
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < only_file(path).stat().st_size / 4


@pytest.mark.parametrize(
    ("sensor", "words"),
    [
        ({"topic": "/left/pionts"}, "Did you mean `/left/points`"),
        ({"topic": "/tf"}, "holds tf2_msgs/msg/TFMessage, not PointCloud2 or LaserScan"),
        ({"topic": "left/points", "pose_topic": "/odom"}, "pose_topic.*has no PoseStamped"),
    ],
)
def test_a_wrong_topic_is_refused_before_anything_is_written(tmp_path, sensor, words):
    with pytest.raises(InputError, match=words):
        track_messages(tmp_path, scene(2), a={"noise_std": 1, **sensor})
    assert not (tmp_path / "out").exists()


def test_what_is_not_a_bag_is_named(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    (tmp_path / "empty").mkdir()
    write_bag(tmp_path / "runs" / "monday", scene(1))
    write_bag(tmp_path / "silent", [])
    for name, words in {
        "absent.bag": "does not exist",
        "notes.txt": "is not a bag",
        "empty": "holds no bag file",
        "runs": "Did you mean .*monday",
        "silent": "It is empty",
    }.items():
        with pytest.raises(InputError, match=words):
            Bag(tmp_path / name)
