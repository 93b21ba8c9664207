"""Site messages to and from bytes, held against rclpy's real serialiser."""

from array import array

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("rclpy")

from dep_ros.msg import SiteArray
from rclpy.serialization import deserialize_message, serialize_message

from dep_ros.base import limits
from dep_ros.config.network import node_settings
from dep_ros.inference.records import TRACK
from dep_ros.interfaces.typestore import typestore
from dep_ros.ros.node.messages import MalformedMessageError
from dep_ros.ros.node.sites import decode_sites, encode_sites
from dep_ros.simulation.scenarios import simulate
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.message import (
    SITE_OF_WIRE,
    Annex,
    SiteBlock,
    SiteMessage,
    serialised_size,
    shape_size,
)
from dep_ros.tracking.tracker import Tracker

NAMES = st.text("abcXYZ_09", min_size=1, max_size=12)


@st.composite
def messages(draw):
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    version, blocks = draw(st.sampled_from([*SITE_OF_WIRE])), []
    for count in draw(st.lists(st.integers(0, 5), max_size=4)):
        sites, shaped = np.zeros(count, SITE_OF_WIRE[version]), draw(st.integers(0, count))
        sites["id"], sites["lag"] = rng.integers(0, 2**49, count), rng.random()
        sites["log_scale"] = rng.normal(size=count)
        words, size = (
            sites.view(np.float32).reshape(count, sites.itemsize // 4),
            shape_size(version),
        )
        words[:shaped, 4 : 4 + size] = rng.normal(size=(shaped, size))
        blocks.append(SiteBlock(draw(NAMES), 7, 1, 3, sites, shaped))
    tracks = np.zeros(draw(st.integers(0, 3)), TRACK)
    for field in ("id", "born", "seen", "sightings", "log_odds"):
        tracks[field] = rng.integers(0, 99, len(tracks))
    tracks["mean"] = rng.normal(size=(len(tracks), 4)) + np.array([6e6, 5e5, 0, 0])
    roots = rng.normal(size=(len(tracks), 4, 4))
    tracks["covariance"] = roots @ roots.transpose(0, 2, 1) + np.eye(4)
    frame, audience = draw(st.text("map/é", max_size=9)), draw(st.lists(NAMES, max_size=3))
    annex = None
    if version > 1 and draw(st.booleans()):
        numbers = rng.normal(size=draw(st.integers(0, 5))).astype(np.float32)
        annex = Annex(draw(st.integers(0, 2**62)), draw(st.text("car é", max_size=9)), numbers)
    head = draw(NAMES), frame, 0.1, 2.5, 7, 2, tuple(audience)
    return SiteMessage(*head, tuple(blocks), tracks, version, annex)


def through_rclpy(data):
    return serialize_message(deserialize_message(data, SiteArray))


def as_big_endian(data):
    store, kind = typestore(), "dep_ros/msg/SiteArray"
    return bytes(store.serialize_cdr(store.deserialize_cdr(data, kind), kind, little_endian=False))


@pytest.mark.parametrize("way", [bytes, through_rclpy, as_big_endian])
@given(messages())
def test_a_message_comes_back_as_it_went(way, message):
    back, origin = decode_sites(way(encode_sites(message, (1.5, -2.0))))

    assert origin == (1.5, -2.0)
    arrays = {"blocks": (), "tracks": None, "annex": None}
    assert back._replace(**arrays) == message._replace(**arrays)
    for sent, got in zip(message.blocks, back.blocks, strict=True):
        assert got._replace(sites=None) == sent._replace(sites=None)
        assert np.array_equal(got.sites, sent.sites)
    for field in TRACK.names:
        np.testing.assert_allclose(back.tracks[field], message.tracks[field], rtol=0, atol=1e-5)
    covariances = back.tracks["covariance"]
    assert np.array_equal(covariances, covariances.transpose(0, 2, 1))
    np.testing.assert_equal(back.annex, message.annex)


@given(messages())
def test_the_counted_size_is_the_serialised_size(message):
    data, size = encode_sites(message, None), serialised_size(message)

    assert len(data) == size
    # rmw's buffer has room to align each empty array, but Fast CDR writes nothing there.
    assert 0 <= len(through_rclpy(data)) - size <= 8 * sum(not len(b.sites) for b in message.blocks)
    for kept in range(0, size, 7):
        with pytest.raises(MalformedMessageError):
            decode_sites(data[: size - 1 - kept])


@pytest.fixture(scope="module")
def scene():
    """A node's settings and scans, and a real message from its neighbour with tracks in it."""
    simulation = simulate("dataset1", 0, sensors=2, steps=4)
    first, second = node_settings(simulation.network)
    scans = {
        n.name: [s for _, name, s in simulation.scans if name == n.name] for n in (first, second)
    }
    neighbour, sent = Tracker(second), []
    for scan in scans[second.name][:3]:
        neighbour.add_scan(scan, scan.stamp)
        sent += neighbour.advance(scan.stamp)
    message = [m for m in sent if isinstance(m, SiteMessage) and m.round == 1][-1]
    assert len(message.tracks) and message.blocks
    return first, scans[first.name], message


@settings(max_examples=400)
@given(
    edits=st.lists(st.tuples(st.floats(0, 1, exclude_max=True), st.binary(min_size=1, max_size=4))),
    kept=st.just(1.0) | st.floats(0, 1),
)
def test_damaged_bytes_are_refused_or_leave_the_tracker_sound(scene, edits, kept):
    node, scans, message = scene
    data = bytearray(encode_sites(message, None))
    for where, replacement in edits:
        start = int(where * len(data))
        data[start : start + len(replacement)] = replacement
    try:
        damaged, _ = decode_sites(bytes(data[: round(kept * len(data))]))
    except MalformedMessageError:
        assert edits or kept < 1
        return

    tracker, outputs = Tracker(node), []
    for scan in scans:
        tracker.add_scan(scan, scan.stamp)
        if scan is scans[2]:
            tracker.receive(damaged, scan.stamp)
        outputs += tracker.advance(scan.stamp)
    for output in outputs + tracker.finish():
        if isinstance(output, StepResult):
            assert np.isfinite(output.estimate.means).all()
            assert (np.linalg.eigvalsh(output.estimate.covariances) > 0).all()
        else:
            encode_sites(output, None)


@given(st.binary(max_size=40))
def test_a_few_random_bytes_are_refused(data):
    with pytest.raises(MalformedMessageError):
        decode_sites(data)


@pytest.mark.parametrize(
    ("ids", "log_scales", "shapes"), [(2, 1, 0), (1, 2, 7), (2, 2, 8), (1, 1, 14), (0, 0, 7)]
)
def test_lengths_that_disagree_are_refused(scene, ids, log_scales, shapes):
    wire = deserialize_message(encode_sites(scene[2], None), SiteArray)
    block = wire.blocks[0]
    block.ids = array("q", range(ids))
    block.log_scales, block.shapes = array("f", [0] * log_scales), array("f", [0] * shapes)

    with pytest.raises(MalformedMessageError, match="lengths disagree"):
        decode_sites(serialize_message(wire))


@pytest.mark.parametrize(
    ("limit", "what"),
    [
        ("MAX_NODES", "nodes"),
        ("MAX_BLOCKS_A_MESSAGE", "blocks"),
        ("MAX_SITES_A_MESSAGE", "sites"),
        ("MAX_TRACKS", "tracks"),
    ],
)
def test_too_many_of_anything_are_refused(scene, monkeypatch, limit, what):
    monkeypatch.setattr(limits, limit, 0)

    with pytest.raises(MalformedMessageError, match=f"{what}, and the limit is 0"):
        decode_sites(encode_sites(scene[2]._replace(audience=("a",)), None))


def test_an_oversized_message_is_refused_unread():
    with pytest.raises(MalformedMessageError, match="the limit is"):
        decode_sites(bytes(limits.MAX_SITE_MESSAGE_BYTES + 1))


def test_an_unknown_origin_stays_unknown(scene):
    assert decode_sites(encode_sites(scene[2], None))[1] is None
