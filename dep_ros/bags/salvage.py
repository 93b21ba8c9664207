"""Reads bag files front to back, for those whose index is missing, broken or unusable.

Each reader yields all that it can, the whole messages of a cut chunk included, and then raises.
"""

import bz2
import shutil
import sqlite3
import struct
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO, NamedTuple

import lz4.frame  # type: ignore[import-untyped]

from dep_ros.base.errors import InputError
from dep_ros.base.limits import MAX_RECORD_BYTES

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}
_BAG_MESSAGE, _BAG_CHUNK, _BAG_CONNECTION = b"\x02", b"\x05", b"\x07"
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK, _MCAP_DATA_END = 3, 4, 5, 6, 15
_MCAP_MAGIC = b"\x89MCAP0\r\n"


class Channel(NamedTuple):
    """A topic with its type, named as in ROS 2, and its encoding: `cdr` or `ros1`."""

    topic: str
    type: str
    encoding: str

    @classmethod
    def of(cls, topic: str, type_name: str, encoding: str) -> "Channel":
        """A channel from names as any recorder wrote them."""
        parts = type_name.split("/")
        type_name = f"{parts[0]}/msg/{parts[1]}" if len(parts) == 2 else type_name
        if type_name == "tf/msg/tfMessage":
            type_name = "tf2_msgs/msg/TFMessage"
        return cls("/" + topic.lstrip("/"), type_name, encoding)


class Record(NamedTuple):
    """One serialised message, with its receive time in nanoseconds."""

    time: int
    channel: Channel
    data: bytes


def decompress(data: bytes, compression: str) -> bytes:
    """As much as `data` holds, even if it is cut short."""
    if compression in ("", "none"):
        return data
    if compression not in _DECOMPRESSORS:
        raise InputError(f"unknown compression {compression[:20]!r}")
    return bytes(_DECOMPRESSORS[compression]().decompress(data, MAX_RECORD_BYTES))


def decompress_file(source: Path, target: Path) -> bool:
    """Unpack a zstd file as far as it goes. False if it is cut short or damaged."""
    with zstd.open(source) as packed, target.open("wb") as unpacked:
        try:
            while block := packed.read1(1 << 20):
                unpacked.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True


def _read(stream: BinaryIO, size: int, *, whole: bool = True) -> bytes:
    if size > MAX_RECORD_BYTES:
        raise InputError(f"a record claims {size:,} bytes")
    data = stream.read(size)
    if whole and len(data) < size:
        raise InputError("it ends in the middle of a record")
    return data


def _number(stream: BinaryIO, size: int) -> int:
    return int.from_bytes(_read(stream, size), "little")


def _sized(stream: BinaryIO) -> bytes:
    return _read(stream, _number(stream, 4))


def _bag_fields(header: bytes) -> dict[bytes, bytes]:
    stream, fields = BytesIO(header), {}
    while stream.tell() < len(header):
        name, _, value = _sized(stream).partition(b"=")
        fields[name] = value
    return fields


def _bag_records(stream: BinaryIO, channels: dict[bytes, Channel]) -> Iterator[Record]:
    while length := stream.read(4):
        header = _bag_fields(_read(stream, int.from_bytes(length, "little")))
        if header[b"op"] == _BAG_CHUNK:
            # A recorder that was killed never went back to write its last chunk's size.
            size, compression = _number(stream, 4), header[b"compression"].decode()
            if size or compression != "none":
                data = stream.read(size or MAX_RECORD_BYTES)
                yield from _bag_records(BytesIO(decompress(data, compression)), channels)
            continue
        data = _sized(stream)
        if header[b"op"] == _BAG_CONNECTION:
            type_name = _bag_fields(data)[b"type"].decode()
            channels[header[b"conn"]] = Channel.of(header[b"topic"].decode(), type_name, "ros1")
        elif header[b"op"] == _BAG_MESSAGE:
            sec, nanosec = struct.unpack("<II", header[b"time"])
            yield Record(sec * 10**9 + nanosec, channels[header[b"conn"]], data)


def _salvage_bag(path: Path) -> Iterator[Record]:
    with path.open("rb") as stream:
        if stream.read(13) != b"#ROSBAG V2.0\n":
            raise InputError("it does not start as a ROS 1 bag does")
        yield from _bag_records(stream, {})


def _mcap_records(
    stream: BinaryIO, types: dict[int, str], channels: dict[int, Channel], faults: list[str]
) -> Iterator[Record]:
    while (opcode := stream.read(1)) and opcode[0] != _MCAP_DATA_END:
        kind = opcode[0]
        body = BytesIO(_read(stream, _number(stream, 8), whole=kind != _MCAP_CHUNK))
        if kind == _MCAP_SCHEMA:
            schema = _number(body, 2)
            types[schema] = _sized(body).decode()
        elif kind == _MCAP_CHANNEL:
            channel, schema = _number(body, 2), _number(body, 2)
            topic, encoding = _sized(body).decode(), _sized(body).decode()
            channels[channel] = Channel.of(topic, types.get(schema, ""), encoding)
        elif kind == _MCAP_MESSAGE:
            channel, _, time, _ = struct.unpack("<HIQQ", _read(body, 22))
            yield Record(time, channels[channel], body.read())
        elif kind == _MCAP_CHUNK:
            _, _, size, checksum = struct.unpack("<QQQI", _read(body, 28))
            compression = _sized(body).decode()
            data = decompress(_read(body, _number(body, 8), whole=False), compression)
            if len(data) != size or checksum not in (0, zlib.crc32(data)):
                faults.append("a chunk is cut short or fails its checksum")
            yield from _mcap_records(BytesIO(data), types, channels, faults)


def _salvage_mcap(path: Path) -> Iterator[Record]:
    with path.open("rb") as stream:
        if stream.read(8) != _MCAP_MAGIC:
            raise InputError("it does not start as an mcap file does")
        faults: list[str] = []
        yield from _mcap_records(stream, {}, {}, faults)
        if faults:
            raise InputError(faults[0])


def _salvage_db3(path: Path) -> Iterator[Record]:
    with ExitStack() as stack:
        address = f"{path.absolute().as_uri()}?immutable=1"
        if has_log(path):  # SQLite writes while it replays a log, so it gets a copy
            copy = Path(stack.enter_context(TemporaryDirectory()), "bag")
            for suffix in ("", "-wal"):
                shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
            address = copy.as_uri()
        database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
        database.execute("PRAGMA writable_schema = ON")  # opens a file that is too short
        topics = database.execute("SELECT id, name, type, serialization_format FROM topics")
        channels = {row[0]: Channel.of(*row[1:]) for row in topics}
        rows = database.execute("SELECT timestamp, topic_id, data FROM messages ORDER BY id")
        for time, topic, data in rows:
            yield Record(int(time), channels[topic], bytes(data))


def has_log(path: Path) -> bool:
    """Whether a .db3 has messages that are still in its write-ahead log."""
    log = path.with_name(path.name + "-wal")
    return log.is_file() and log.stat().st_size > 0


def was_closed(path: Path) -> bool:
    """Whether a file ends as its recorder would end it. A ROS 1 bag ends with its index."""
    with path.open("rb") as stream:
        head, size = stream.read(32), stream.seek(0, 2)
        stream.seek(max(size - len(_MCAP_MAGIC), 0))
        if path.suffix == ".db3" and len(head) == 32:
            page_size, pages = struct.unpack(">16xH10xI", head)
            return not has_log(path) and size == pages * (2**16 if page_size == 1 else page_size)
        return path.suffix == ".mcap" and stream.read() == _MCAP_MAGIC


SALVAGERS = {".bag": _salvage_bag, ".mcap": _salvage_mcap, ".db3": _salvage_db3}
