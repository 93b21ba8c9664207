"""A `points` network can be upgraded one node at a time: both releases read each other's sites."""

import json

import numpy as np
import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from site_exchange import NETWORK, PERIOD, RELEASE, objects_at, released_messages, scans_of_a

pytest.importorskip("rclpy")

from dep_ros.config.network import node_settings, parse_network
from dep_ros.ros.node.sites import decode_sites, encode_sites
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.message import SiteMessage
from dep_ros.tracking.scan import Coverage, Scan
from dep_ros.tracking.tracker import Tracker


@pytest.fixture(scope="module")
def read_as_released():
    """Reads bytes by the release's own .msg files, with none of today's code."""
    store, types = get_typestore(Stores.ROS2_JAZZY), {}
    for path in RELEASE.glob("msg/*.msg"):
        types |= get_types_from_msg(path.read_text(), f"dep_ros/msg/{path.stem}")
    store.register(types)
    return lambda data: store.deserialize_cdr(data, "dep_ros/msg/SiteArray")


def written(message):
    return encode_sites(message, (0.0, 0.0))


def assert_same(ours, theirs):
    if hasattr(theirs, "__msgtype__"):
        for field in vars(theirs):
            assert_same(getattr(ours, field), getattr(theirs, field))
    elif isinstance(theirs, list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif isinstance(theirs, np.ndarray) and theirs.dtype.kind == "f":
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-7)
    else:
        np.testing.assert_array_equal(ours, theirs)


def test_a_new_node_tracks_by_the_releases_sites_alone():
    node, blind = Tracker(node_settings(parse_network(NETWORK))[1]), Coverage((100, 0), 0, 8)
    results = []
    for data in released_messages():
        message, _ = decode_sites(data)
        now = message.step * PERIOD
        if message.round == 1:
            node.add_scan(Scan(now, np.empty((0, 2)), blind), now)
        node.receive(message, now)
        results += [out for out in node.advance(now) if isinstance(out, StepResult)]
    last = results[-1].estimate

    assert not node.health.warnings
    assert last.ids.tolist() == json.loads((RELEASE / "site_ids.json").read_text())
    gaps = np.linalg.norm(last.means[:, None, :2] - objects_at(last.time), axis=2)
    assert gaps.min(axis=0).max() < 0.3


def test_the_releases_sites_are_relayed_as_they_came(read_as_released):
    for data in released_messages():
        assert_same(read_as_released(written(decode_sites(data)[0])), read_as_released(data))


def test_a_new_node_writes_what_the_release_accepts(read_as_released):
    node = Tracker(node_settings(parse_network(NETWORK))[0])
    released, sent = read_as_released(released_messages()[-1]), []
    for time, points in scans_of_a():
        node.add_scan(Scan(time, points), time)
        outputs = [out for out in node.finish() if isinstance(out, SiteMessage)]
        sent += [read_as_released(written(message)) for message in outputs]

    for message in sent:
        for field in ("wire_version", "period", "cell_size", "sender"):
            assert getattr(message, field) == getattr(released, field)
        assert message.round > 0
        for block in message.blocks:
            assert block.version > 0
            assert len(block.log_scales) == len(block.ids) >= len(block.shapes) / 7
            assert len(block.shapes) % 7 == 0
    # The same ids for the same objects, and sites that put them in the same places.
    ours, theirs = [m for m in sent if m.blocks][-1].blocks[0], released.blocks[0]
    ids = json.loads((RELEASE / "site_ids.json").read_text())
    for track_id in ids:
        shapes = [b.shapes.reshape(-1, 7)[b.ids.tolist().index(track_id)] for b in (ours, theirs)]
        peaks = [s[:2] + np.linalg.solve([s[4:6], s[5:7]], s[2:4]) for s in shapes]
        np.testing.assert_allclose(*peaks, atol=0.05)
    assert [track.id for track in [m for m in sent if m.tracks][-1].tracks] == ids
