"""Site messages to and from the wire. Only their structure is checked here, not their values."""

import math
from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.base import limits
from dep_ros.inference.records import TRACK
from dep_ros.interfaces.messages import header_message
from dep_ros.msg import SiteArray, TrackSummary
from dep_ros.msg import SiteBlock as WireBlock
from dep_ros.ros.node.messages import MalformedMessageError, decode, make
from dep_ros.tracking.message import (
    SITE_OF_WIRE,
    WIRE_VERSION,
    Annex,
    SiteBlock,
    SiteMessage,
    shape_size,
)

Position = tuple[float, float]

_SHAPE_START = 4  # in 32-bit words: after the id, the lag and the log scale
_ANNEX_STEP = -1
_LOWER_ROWS, _LOWER_COLUMNS = np.tril_indices(4)


def encode_sites(message: SiteMessage, origin: Position | None) -> SiteArray:
    """The message as it is published. `origin` is where the sender's sensor is, if known."""
    blocks = [_encode_block(block, shape_size(message.wire_version)) for block in message.blocks]
    if (annex := message.annex) is not None:
        code, numbers = array("q", [annex.code]), array("f", annex.numbers.tobytes())
        blocks.append(WireBlock(step=_ANNEX_STEP, sensor=annex.text, ids=code, shapes=numbers))
    return SiteArray(
        header=header_message(make, message.step * message.period, message.frame),
        wire_version=message.wire_version,
        round=message.round,
        step=message.step,
        period=message.period,
        cell_size=message.cell_size,
        origin=np.array(origin or (math.nan, math.nan), dtype=np.float32),
        sender=message.sender,
        audience=message.audience,
        blocks=blocks,
        tracks=_encode_tracks(message.tracks),
    )


def decode_sites(data: bytes) -> tuple[SiteMessage, Position | None]:
    """A serialised SiteArray's message and origin. Raises only MalformedMessageError."""
    _check_count(len(data), limits.MAX_SITE_MESSAGE_BYTES, "bytes")
    wire = decode(data, "dep_ros/msg/SiteArray")
    _check_count(len(wire.audience), limits.MAX_NODES, "nodes")
    _check_count(len(wire.blocks), limits.MAX_BLOCKS_A_MESSAGE, "blocks")
    _check_count(sum(len(block.ids) for block in wire.blocks), limits.MAX_SITES_A_MESSAGE, "sites")
    _check_count(len(wire.tracks), limits.MAX_TRACKS, "tracks")
    # The blocks of a version that is unknown here can't be read. The tracker names the sender.
    version, annex = wire.wire_version, None
    blocks = list(wire.blocks) if version in SITE_OF_WIRE else []
    if version != WIRE_VERSION and blocks and blocks[-1].step == _ANNEX_STEP:
        last = blocks.pop()
        annex = Annex(sum(last.ids[:1]), last.sensor, np.array(last.shapes, np.float32))
    # Absurd numbers pass in silence, for the tracker to drop and count.
    with np.errstate(all="ignore"):
        message = SiteMessage(
            sender=wire.sender,
            frame=wire.header.frame_id,
            period=wire.period,
            cell_size=wire.cell_size,
            step=wire.step,
            round=wire.round,
            audience=tuple(wire.audience),
            blocks=tuple(_decode_block(block, version) for block in blocks),
            tracks=_decode_tracks(wire.tracks),
            wire_version=version,
            annex=annex,
        )
    x, y = wire.origin.tolist()
    known = abs(x) <= limits.MAX_COORDINATE and abs(y) <= limits.MAX_COORDINATE
    return message, (x, y) if known else None


def _check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise MalformedMessageError(f"it has {count:,} {what}, and the limit is {limit:,}")


def _shapes_of(sites: NDArray[np.void], size: int) -> NDArray[np.float32]:
    """A view of the fields that a flat site lacks."""
    words = sites.view(np.float32).reshape(-1, sites.itemsize // 4)
    return words[:, _SHAPE_START : _SHAPE_START + size]


def _encode_block(block: SiteBlock, size: int) -> WireBlock:
    sites = block.sites
    # rclpy takes a typed array whole, where it would check a list item by item.
    return WireBlock(
        step=block.step,
        scan=block.scan,
        version=block.version,
        lag=float(sites["lag"][0]) if len(sites) else 0.0,
        sensor=block.sensor,
        ids=array("q", sites["id"].tobytes()),
        log_scales=array("f", sites["log_scale"].tobytes()),
        shapes=array("f", _shapes_of(sites, size)[: block.shaped].tobytes()),
    )


def _decode_block(wire: WireBlock, version: int) -> SiteBlock:
    count, size = len(wire.ids), shape_size(version)
    shaped, left_over = divmod(len(wire.shapes), size)
    if len(wire.log_scales) != count or left_over or shaped > count:
        raise MalformedMessageError(
            f"a block's lengths disagree: {count} ids, {len(wire.log_scales)} log scales "
            f"and {len(wire.shapes)} numbers of shapes"
        )
    sites = np.zeros(count, dtype=SITE_OF_WIRE[version])
    sites["id"], sites["lag"], sites["log_scale"] = wire.ids, wire.lag, wire.log_scales
    shapes = np.asarray(wire.shapes, dtype=np.float32).reshape(shaped, size)
    _shapes_of(sites, size)[:shaped] = shapes
    return SiteBlock(wire.sensor, wire.step, wire.scan, wire.version, sites, shaped)


def _encode_tracks(tracks: NDArray[np.void]) -> list[TrackSummary]:
    if not len(tracks):
        return []
    factors = np.linalg.cholesky(tracks["covariance"])[:, _LOWER_ROWS, _LOWER_COLUMNS]
    return [
        TrackSummary(
            id=int(track["id"]),
            born=int(track["born"]),
            seen=int(track["seen"]),
            position=track["mean"][:2].copy(),
            velocity=track["mean"][2:].astype(np.float32),
            cholesky=factor.astype(np.float32),
            log_odds=float(track["log_odds"]),
            sightings=int(track["sightings"]),
        )
        for track, factor in zip(tracks, factors, strict=True)
    ]


def _decode_tracks(summaries: Any) -> NDArray[np.void]:
    tracks = np.zeros(len(summaries), dtype=TRACK)
    if not len(tracks):
        return tracks
    for field in ("id", "born", "seen", "sightings", "log_odds"):
        tracks[field] = [getattr(summary, field) for summary in summaries]
    tracks["mean"][:, :2] = [summary.position for summary in summaries]
    tracks["mean"][:, 2:] = [summary.velocity for summary in summaries]
    factors = np.zeros((len(tracks), 4, 4))
    factors[:, _LOWER_ROWS, _LOWER_COLUMNS] = [summary.cholesky for summary in summaries]
    products = factors @ factors.transpose(0, 2, 1)
    tracks["covariance"] = (products + products.transpose(0, 2, 1)) / 2
    return tracks
