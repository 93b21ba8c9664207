"""Site messages to and from the bytes of a `dep_ros/SiteArray`.

rclpy's message objects would cost more than the tracking, so this reads and writes CDR itself: each
number is aligned to its size, counted from the end of the four-byte header, and a count goes before
each string and sequence. Only a message's structure is checked here, not its values.
"""

import math
from functools import lru_cache
from struct import Struct, pack
from struct import error as StructError

import numpy as np
from numpy.typing import NDArray
from rclpy.serialization import serialize_message

from dep_ros.base import limits
from dep_ros.inference.records import NO_TRACKS, TRACK
from dep_ros.interfaces.messages import nanoseconds
from dep_ros.ros.node.messages import MalformedMessageError, decode
from dep_ros.tracking.message import (
    SITE_OF_WIRE,
    WIRE_VERSION,
    Annex,
    SiteBlock,
    SiteMessage,
    shape_size,
)

Position = tuple[float, float]

_TYPE = "dep_ros/msg/SiteArray"
LITTLE_ENDIAN = b"\0\1\0\0"
_COUNT, _STAMP, _ROUND = Struct("<I"), Struct("<iI"), Struct("<H")
_SETUP = Struct("<qddff")  # step, period, cell size, origin
_BLOCK = Struct("<qHHf")  # step, scan, version, lag
_SUMMARY = np.dtype(
    [
        *((name, "<i8") for name in ("id", "born", "seen")),
        ("position", "<f8", (2,)),
        ("velocity", "<f4", (2,)),
        ("cholesky", "<f4", (10,)),
        ("log_odds", "<f4"),
        ("sightings", "<u4"),
    ]
)
_COPIED = ("id", "born", "seen", "log_odds", "sightings")
_SHAPE_START = 16  # bytes into a site: after the id, the lag and the log scale
_ANNEX_STEP = -1
_LOWER = np.flatnonzero(np.tri(4))
_NOWHERE = math.nan, math.nan


def encode_sites(message: SiteMessage, origin: Position | None) -> bytes:
    """The message as it is published. `origin` is where the sender's sensor is, if known."""
    data = bytearray(_STAMP.pack(*divmod(nanoseconds(message.step * message.period), 10**9)))
    data += _text(message.frame)
    data.append(message.wire_version)
    data += bytes(len(data) % 2) + _ROUND.pack(message.round)
    data += bytes(-len(data) % 8)
    data += _SETUP.pack(message.step, message.period, message.cell_size, *(origin or _NOWHERE))
    data += _names(message.sender, message.audience)
    annex, size = message.annex, shape_size(message.wire_version)
    data += _COUNT.pack(len(message.blocks) + (annex is not None))
    for sensor, step, scan, version, sites, shaped in message.blocks:
        lag = sites["lag"][0] if len(sites) else 0.0
        shapes = _shapes_of(sites, shaped, size).tobytes() if shaped else b""
        head = _BLOCK.pack(step, scan, version, lag)
        _write_block(
            data, head, sensor, sites["id"].tobytes(), sites["log_scale"].tobytes(), shapes
        )
    if annex is not None:
        head, code = _BLOCK.pack(_ANNEX_STEP, 0, 0, 0.0), np.int64(annex.code).tobytes()
        _write_block(data, head, annex.text, code, b"", annex.numbers.tobytes())
    data += _COUNT.pack(len(message.tracks))
    if len(message.tracks):
        data += bytes(-len(data) % 8) + _summaries_of(message.tracks).tobytes()
    return LITTLE_ENDIAN + data


def decode_sites(data: bytes) -> tuple[SiteMessage, Position | None]:
    """A serialised SiteArray's message and origin. Raises only MalformedMessageError."""
    _check_count(len(data), limits.MAX_SITE_MESSAGE_BYTES, "bytes")
    if data[:2] != LITTLE_ENDIAN[:2]:  # let the middleware put it in the usual form
        data = serialize_message(decode(data, _TYPE))
    try:
        return _read_message(data[4:])
    except MalformedMessageError:
        raise
    except (StructError, ValueError, IndexError) as error:  # it ends too soon, or isn't UTF-8
        raise MalformedMessageError(f"it is not a readable {_TYPE}") from error


def _text(text: str) -> bytes:
    encoded = text.encode()
    return _COUNT.pack(len(encoded) + 1) + encoded + b"\0"


@lru_cache(maxsize=256)
def _padded_text(text: str) -> bytes:
    data = _text(text)
    return data + bytes(-len(data) % 4)


@lru_cache(maxsize=16)
def _names(sender: str, audience: tuple[str, ...]) -> bytes:
    return b"".join(
        [_padded_text(sender), _COUNT.pack(len(audience)), *map(_padded_text, audience)]
    )


def _write_block(
    data: bytearray, head: bytes, sensor: str, ids: bytes, log_scales: bytes, shapes: bytes
) -> None:
    data += bytes(-len(data) % 8) + head + _padded_text(sensor) + _COUNT.pack(len(ids) // 8)
    if ids:
        data += bytes(-len(data) % 8) + ids
    data += _COUNT.pack(len(log_scales) // 4) + log_scales + _COUNT.pack(len(shapes) // 4) + shapes


def _read_message(data: bytes) -> tuple[SiteMessage, Position | None]:
    frame, at = read_text(data, _STAMP.size)
    version = data[at]
    at += 1 + (at + 1) % 2
    (round_,) = _ROUND.unpack_from(data, at)
    at += 2 + -(at + 2) % 8
    step, period, cell_size, x, y = _SETUP.unpack_from(data, at)
    sender, at = read_text(data, at + _SETUP.size)
    count, at = _read_count(data, at, limits.MAX_NODES, "nodes")
    audience = []
    for _ in range(count):
        name, at = read_text(data, at)
        audience.append(name)
    blocks, annex, at = _read_blocks(data, at, version)
    count, at = _read_count(data, at, limits.MAX_TRACKS, "tracks")
    tracks = _tracks_of(np.frombuffer(data, _SUMMARY, count, at + -at % 8)) if count else NO_TRACKS
    message = SiteMessage(
        sender, frame, period, cell_size, step, round_, (*audience,), blocks, tracks, version, annex
    )
    known = abs(x) <= limits.MAX_COORDINATE and abs(y) <= limits.MAX_COORDINATE
    return message, (x, y) if known else None


def _read_blocks(
    data: bytes, at: int, wire_version: int
) -> tuple[tuple[SiteBlock, ...], Annex | None, int]:
    # The blocks of a version that is unknown here can't be read. The tracker names the sender.
    site_type, size = SITE_OF_WIRE.get(wire_version), shape_size(wire_version)
    blocks, annex, total = [], None, 0
    # On a few sites, memory views are several times faster than NumPy.
    words = memoryview(data)[: len(data) // 4 * 4].cast("I")
    count, at = _read_count(data, at, limits.MAX_BLOCKS_A_MESSAGE, "blocks")
    for left in range(count - 1, -1, -1):
        at += -at % 8
        step, scan, version, lag = _BLOCK.unpack_from(data, at)
        sensor, at = read_text(data, at + _BLOCK.size)
        ids, at = _read_words(words, at + -at % 4, 2)
        log_scales, at = _read_words(words, at, 1)
        shapes, at = _read_words(words, at, 1)
        sites = len(ids) // 2
        total += sites
        _check_count(total, limits.MAX_SITES_A_MESSAGE, "sites")
        if site_type is None:
            continue
        if step == _ANNEX_STEP and not left and wire_version != WIRE_VERSION:
            code = int.from_bytes(ids[:2], "little", signed=True)
            annex = Annex(code, sensor, np.frombuffer(shapes, np.float32).copy())
            continue
        shaped, left_over = divmod(len(shapes), size)
        if len(log_scales) != sites or left_over or shaped > sites:
            raise MalformedMessageError(
                f"a block's lengths disagree: {sites} ids, {len(log_scales)} log scales "
                f"and {len(shapes)} numbers of shapes"
            )
        records = bytearray(_blank_site(site_type.itemsize, lag) * sites)
        fields, width = memoryview(records).cast("I"), site_type.itemsize // 4
        fields[0::width], fields[1::width], fields[3::width] = ids[0::2], ids[1::2], log_scales
        for index in range(shaped):
            start = index * width + _SHAPE_START // 4
            fields[start : start + size] = shapes[index * size : (index + 1) * size]
        block = SiteBlock(sensor, step, scan, version, np.frombuffer(records, site_type), shaped)
        blocks.append(block)
    return tuple(blocks), annex, at


def read_text(data: bytes, at: int) -> tuple[str, int]:
    """The string at or just after a place, and where it ends."""
    at += -at % 4
    end = at + 4 + _COUNT.unpack_from(data, at)[0]
    if end > len(data):
        raise IndexError(end)
    return data[at + 4 : end].removesuffix(b"\0").decode(), end


def _read_count(data: bytes, at: int, limit: int, what: str) -> tuple[int, int]:
    at += -at % 4
    (count,) = _COUNT.unpack_from(data, at)
    _check_count(count, limit, what)
    return count, at + 4


def _read_words(words: memoryview, at: int, width: int) -> tuple[memoryview, int]:
    """A sequence whose items are `width` 32-bit words each."""
    start = at // 4 + 1
    if count := words[start - 1] * width:
        start += start % width
    if start + count > len(words):
        raise IndexError(start + count)
    return words[start : start + count], 4 * (start + count)


@lru_cache(maxsize=64)
def _blank_site(size: int, lag: float) -> bytes:
    return pack("<qf", 0, lag).ljust(size, b"\0")


def _check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise MalformedMessageError(f"it has {count:,} {what}, and the limit is {limit:,}")


def _shapes_of(sites: NDArray[np.void], shaped: int, size: int) -> NDArray[np.float32]:
    """A view of the fields that a flat site lacks, in the first sites."""
    return np.ndarray((shaped, size), np.float32, sites, _SHAPE_START, (sites.itemsize, 4))


def _summaries_of(tracks: NDArray[np.void]) -> NDArray[np.void]:
    summaries = np.empty(len(tracks), _SUMMARY)
    for field in _COPIED:
        summaries[field] = tracks[field]
    summaries["position"], summaries["velocity"] = tracks["mean"][:, :2], tracks["mean"][:, 2:]
    summaries["cholesky"] = np.linalg.cholesky(tracks["covariance"]).reshape(-1, 16)[:, _LOWER]
    return summaries


def _tracks_of(summaries: NDArray[np.void]) -> NDArray[np.void]:
    tracks, factors = np.zeros(len(summaries), TRACK), np.zeros((len(summaries), 4, 4))
    with np.errstate(all="ignore"):  # absurd numbers pass, for the tracker to drop and count
        for field in _COPIED:
            tracks[field] = summaries[field]
        means = tracks["mean"]
        means[:, :2], means[:, 2:] = summaries["position"], summaries["velocity"]
        factors.reshape(-1, 16)[:, _LOWER] = summaries["cholesky"]
        products = factors @ factors.transpose(0, 2, 1)
        tracks["covariance"] = (products + products.transpose(0, 2, 1)) / 2
    return tracks
