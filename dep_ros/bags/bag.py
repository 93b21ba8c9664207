"""Any bag as one stream of decoded messages."""

import heapq
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import yaml
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from dep_ros.bags.clouds import CLOUD_TYPE, LITTLE_ENDIAN, read_cloud
from dep_ros.bags.salvage import SALVAGERS, Channel, Record, decompress, decompress_file
from dep_ros.bags.storage import BagFile
from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.base.text import listing, suggest
from dep_ros.config.network import Network
from dep_ros.sensing.decoding import POSE_TYPES, SCAN_TYPES, TF_TYPE
from dep_ros.sensing.livox import is_livox, livox_cloud
from dep_ros.sensing.readings_types import register_report_types

_KINDS = "a ROS 1 .bag, a rosbag2 folder, or a lone .mcap or .db3"
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MOST_TIED_BYTES = 64 << 20


class Topic(NamedTuple):
    """A topic's type, named as in ROS 2, and how many messages it has."""

    type: str
    count: int  # type: ignore[assignment]


class Bag:
    """A bag, open until its `with` block ends.

    Only standard types are decoded, and from their standard definitions, so a bag's own
    definitions may be absent or foreign. `damage` tells the user what could not be read;
    it may grow while messages are read.
    """

    def __init__(self, path: Path) -> None:
        self.path = Path(path)
        self.damage: list[str] = []
        self._undecodable: Counter[str] = Counter()  # messages skipped, by topic
        with ExitStack() as stack:
            try:
                files = [self._open(file, stack) for file in self._list_files()]
            except OSError as error:
                raise InputError(
                    f"Can't read {error.filename or path}: {error.strerror}."
                ) from None
            self._files = [file for file in files if any(file.contents.counts.values())]
            if not self._files:
                cause = " ".join(self.damage) or "It is empty."
                raise InputError(f"No message can be read from {path}. {cause} Record it again.")
            self._stack = stack.pop_all()
        self.start = min(file.contents.start for file in self._files) / 1e9
        self.end = max(file.contents.end for file in self._files) / 1e9
        self.topics: dict[str, Topic] = {}
        self.livox_topics: dict[str, str] = {}  # read as clouds; with their own types
        for file in files:
            for (name, type_name, _), count in sorted(file.contents.counts.items()):
                known = self.topics.get(name, Topic(_read_as(type_name), 0))
                if is_livox(type_name):
                    self.livox_topics[name] = type_name
                self.topics[name] = Topic(known.type, known.count + count)

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def topics_of(self, *types: str) -> list[str]:
        """The names of the topics that have one of these types, sorted."""
        return sorted(name for name, topic in self.topics.items() if topic.type in types)

    def resolve(self, node: str, topic: str) -> str:
        """A topic's name in this bag. A relative one is sought in the node's namespace first."""
        own = f"/{node}/{topic.removeprefix('~/')}"
        return own if own in self.topics else "/" + topic.lstrip("/")

    def check_topics(self, network: Network) -> None:
        """Refuse a network that names a topic which is not here, or is of the wrong type."""
        for node, sensor in network.sensors.items():
            self._check_topic(node, "topic", sensor.topic, SCAN_TYPES)
            if sensor.pose_topic is not None:
                self._check_topic(node, "pose_topic", sensor.pose_topic, POSE_TYPES)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[float, str, Any]]:
        """Stream (receive time, topic, message), in an order that is the same in any container."""
        merged = heapq.merge(
            *(_opened_late(file, set(topics)) for file in self._files), key=lambda each: each.time
        )
        for time, channel, data in _settle_ties(
            record for record in merged if record.channel.topic
        ):
            if _read_as(channel.type) != self.topics[channel.topic].type:
                continue
            try:
                message = _deserialise(channel, data)
            except Exception:  # damaged bytes fail in many ways
                self._undecodable[channel.topic] += 1
                note = f"Some messages on {channel.topic} can't be decoded, and are left out."
                if note not in self.damage:
                    self.damage.append(note)
            else:
                yield time / 1e9, channel.topic, message

    def report_damage(self, topic: str, health: Health) -> None:
        """Tell the node that has read a topic what it missed."""
        if self._undecodable[topic]:
            health.drop("undecodable message", self._undecodable[topic])
        if self.damage:
            health.warn("damaged bag", " ".join(self.damage))

    def _check_topic(self, node: str, key: str, topic: str, types: tuple[str, ...]) -> None:
        name, fitting = self.resolve(node, topic), self.topics_of(*types)
        if name in fitting:
            return
        kinds = " or ".join(each.rpartition("/")[2] for each in types)
        found = self.topics.get(name)
        fault = f"holds {found.type}, not {kinds}" if found else f"is not in {self.path}"
        cure = (
            f"The bag's {kinds} topics are {listing(fitting)}."
            if fitting
            else f"The bag has no {kinds} topic."
        )
        cause = f"`sensors.{node}.{key}`: {topic} {fault}.{suggest(name, fitting)}"
        raise InputError(" ".join([cause, cure, *self.damage]))

    def _list_files(self) -> list[Path]:
        path = self.path.parent if self.path.name == "metadata.yaml" else self.path
        if not path.exists():
            raise InputError(f"{path} does not exist. Give {_KINDS}.")
        if not path.is_dir():
            if not _format_of(path):
                raise InputError(f"{path} is not a bag. Give {_KINDS}.")
            return [path]
        present = {
            file.name: file for file in path.iterdir() if file.is_file() and _format_of(file)
        }
        listed = _listed_files(path / "metadata.yaml")
        if missing := [name for name in listed if name not in present]:
            self.damage.append(f"metadata.yaml lists files that are missing: {', '.join(missing)}.")
        names = [name for name in listed if name in present] or sorted(
            (name for name in present if f"{name}.zstd" not in present), key=_natural_order
        )
        if not names:
            inner = sorted(path.glob("*/metadata.yaml"))
            cure = f"Did you mean {inner[0].parent}?" if inner else f"Give {_KINDS}."
            raise InputError(" ".join([f"{path} holds no bag file.", *self.damage, cure]))
        return [present[name] for name in names]

    def _open(self, path: Path, stack: ExitStack) -> BagFile:
        suffix = _format_of(path)
        # The readers go by the suffix, and take a path for a URI.
        if path.suffix != suffix or re.search(r"[?#%]", str(path)):
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="dep_ros_")))
            plain = folder / (re.sub(r"[?#%]", "_", path.name.rpartition(suffix)[0]) + suffix)
            if path.suffix != ".zstd":
                plain.symlink_to(path.resolve())
            elif not decompress_file(path, plain):
                self.damage.append(f"{path.name} is truncated or damaged.")
            path = plain
        return BagFile(path, stack, self.damage)


def _format_of(path: Path) -> str:
    """The suffix that tells the format, under that of compression or of an unfinished recording."""
    suffix = Path(path.name.removesuffix(".zstd").removesuffix(".active")).suffix.lower()
    return suffix if suffix in SALVAGERS else ""


def _listed_files(metadata: Path) -> list[str]:
    """The files that rosbag2 says it wrote. A recorder that was killed says nothing."""
    try:
        paths = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
        return [Path(each).name for each in paths["relative_file_paths"]]
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        return []


def _natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _opened_late(file: BagFile, topics: Collection[str]) -> Iterator[Record]:
    """The file's records behind a blank one, so that a merge reads none until their time."""
    yield Record(file.contents.start, Channel("", "", ""), b"")
    yield from file.records(topics)


def _settle_ties(records: Iterable[Record]) -> Iterator[Record]:
    """Order the records of one instant by topic, poses first: each format has its own way."""

    def rank(record: Record) -> tuple[bool, str]:
        return _read_as(record.channel.type) in SCAN_TYPES, record.channel.topic

    tied: list[Record] = []
    size = 0
    for record in records:
        if tied and (record.time != tied[0].time or size > _MOST_TIED_BYTES):
            yield from sorted(tied, key=rank)
            tied, size = [], 0
        tied.append(record)
        size += len(record.data)
    yield from sorted(tied, key=rank)


def _read_as(type_name: str) -> str:
    return CLOUD_TYPE if is_livox(type_name) else type_name


def _deserialise(channel: Channel, data: bytes) -> Any:
    ros1 = channel.encoding == "ros1"
    if not ros1 and data[:4] == _ZSTD_MAGIC:  # compressed singly; CDR starts with a zero
        data = decompress(data, "zstd")
    if is_livox(channel.type):
        return livox_cloud(data, ros1, _standard_types(Stores.ROS2_HUMBLE))
    if ros1:
        return _standard_types(Stores.ROS1_NOETIC).deserialize_ros1(data, channel.type)
    if channel.type == CLOUD_TYPE and data[:2] == LITTLE_ENDIAN:
        return read_cloud(data)
    return _standard_types(Stores.ROS2_HUMBLE).deserialize_cdr(data, channel.type)


@cache
def _standard_types(store: Stores) -> Typestore:
    types = get_typestore(store)
    if TF_TYPE not in types.types:
        types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF_TYPE))
    register_report_types(types, ros1=store == Stores.ROS1_NOETIC)
    return types
