import numpy as np
import pytest
from small_scenes import make_nodes, make_scans, run_alone

from dep_ros.base.limits import MAX_BLOCKS_A_MESSAGE
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.message import SiteMessage

NODES = make_nodes(3, links="line")
SCANS = make_scans(NODES, 8)


def outputs_of(node, heard=()):
    return run_alone(node, [item for item in SCANS if item[1] == node.name], heard)


@pytest.fixture(scope="module")
def message():
    sent = [o for o in outputs_of(NODES[0])[0] if isinstance(o, SiteMessage) and o.round == 1][-1]
    assert sent.blocks[0].shaped
    assert len(sent.tracks)
    return sent


def with_block(**changes):
    return lambda m: m._replace(blocks=(m.blocks[0]._replace(**changes),))


def with_site(field, value):
    def spoil(message):
        sites = message.blocks[0].sites.copy()
        sites[field][0] = value
        return with_block(sites=sites)(message)

    return spoil


def with_track(field, value):
    def spoil(message):
        tracks = message.tracks.copy()
        tracks[field][0] = value
        return message._replace(tracks=tracks)

    return spoil


def with_fields(**changes):
    return lambda message: message._replace(**changes)


def twice_over(message):
    sites = message.blocks[0].sites[[0, 0]]
    return with_block(sites=sites, shaped=2)(message)


BAD = {
    **{f"NaN {f}": (with_site(f, np.nan), "bad message") for f in ("x", "hy", "jxy", "log_scale")},
    "infinite": (with_site("jyy", np.inf), "bad message"),
    "absurd precision": (with_site("jxx", 1e12), "bad message"),
    "absurd negative precision": (with_site("jxx", -1e12), "bad message"),
    "absurd pull": (with_site("hx", 1e15), "bad message"),
    "a lag of days": (with_site("lag", 1e5), "bad message"),
    "a negative id": (with_site("id", -5), "bad message"),
    "one track twice": (twice_over, "bad message"),
    "wrong lengths": (with_block(shaped=10_000), "bad message"),
    "a far-future block": (with_block(step=10**9), "bad message"),
    "too many blocks": (
        lambda m: m._replace(blocks=m.blocks * (MAX_BLOCKS_A_MESSAGE + 1)),
        "bad message",
    ),
    "a NaN track": (with_track("mean", np.nan), "bad message"),
    "a singular track": (with_track("covariance", 1.0), "bad message"),
    "a track seen tomorrow": (with_track("seen", 10**9), "bad message"),
    "the end of time": (with_fields(step=2**62), "bad message"),
    "a far-future step": (with_fields(step=10**7), "future message"),
    "a stranger": (with_fields(sender="eve"), "unknown sender"),
    "a stranger's sites": (with_block(sensor="eve"), "unknown sender"),
    "another frame": (with_fields(frame="odom"), "mismatched neighbour"),
    "another period": (with_fields(period=0.5), "mismatched neighbour"),
    "another lattice": (with_fields(cell_size=9.0), "mismatched neighbour"),
    "another wire version": (with_fields(wire_version=2), "mismatched neighbour"),
}


def effects(outputs):
    relayed = {b.sensor for o in outputs if isinstance(o, SiteMessage) for b in o.blocks}
    last = [o for o in outputs if isinstance(o, StepResult)][-1].estimate
    return relayed, last.ids.tolist(), last.means.tolist()


def test_the_unspoilt_message_is_used_and_relayed(message):
    outputs, health = outputs_of(NODES[1], [message])
    relayed, *estimate = effects(outputs)
    assert relayed == {"n0", "n1"}
    assert estimate != list(effects(outputs_of(NODES[1])[0])[1:])
    assert not health.dropped


@pytest.mark.parametrize("fault", BAD)
def test_a_bad_message_is_counted_and_changes_nothing(message, fault):
    spoil, reason = BAD[fault]
    outputs, health = outputs_of(NODES[1], [spoil(message)])
    assert health.dropped == {reason: 1}
    assert spoil(message).sender in health.warnings[reason]
    assert effects(outputs) == effects(outputs_of(NODES[1])[0])


def test_a_mismatch_names_both_values(message):
    _, health = outputs_of(NODES[1], [message._replace(frame="odom")])
    assert (
        "'n0' has `frame` 'odom', but this node has 'map'"
        in health.warnings["mismatched neighbour"]
    )
