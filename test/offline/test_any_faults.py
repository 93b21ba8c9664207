"""What holds under any schedule of loss, delay, duplication, partitions and crashes."""

import functools
import subprocess
import sys

import numpy as np
import pytest
from fault_schedules import any_faults
from hypothesis import given, settings
from hypothesis import strategies as st
from small_scenes import (
    NOISE,
    PERIOD,
    SENSOR,
    START,
    ids_along,
    is_one_id,
    make_nodes,
    make_scans,
    run,
)

from dep_ros.inference.records import SITE
from dep_ros.offline.faults import Faults, Outage, Partition
from dep_ros.offline.runner import InProcessNetwork
from dep_ros.tracking.history import History
from dep_ros.tracking.points.model import PointsModel
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.tracker import Tracker

FAULTS = any_faults(START, latest=5, longest=3, delay=1, jitter=2)
NETWORKS = st.fixed_dictionaries(
    {
        "links": st.sampled_from(["ring", "line", "star", "complete", "random"]),
        "method": st.sampled_from(["dep-f", "dep", "dep-hub", "dep-flood"]),
        "rounds": st.integers(1, 4),
        "seed": st.integers(0, 99),
    }
)
LISTED = {"time": START, "position": [0, 0], "position_std": 1.0, "velocity_std": 1e-3}


def crossing(seconds):
    return [[seconds - 2, 0], [2 - seconds, 0.2], [0, seconds - 3]][: 2 + (seconds > 1)]


@settings(max_examples=60)
@given(FAULTS, NETWORKS, st.booleans(), st.sampled_from(["guarded", "plain"]))
def test_estimates_stay_sound_and_memory_stays_bounded(faults, network, listed, update):
    objects = [LISTED] * 2 if listed else None
    nodes = make_nodes(4, objects=objects, sampler={"site_update": update}, **network)
    whole, results = InProcessNetwork(nodes, faults), []
    for arrival, name, scan in make_scans(nodes, 24, crossing, clutter=40, seed=network["seed"]):
        results += whole.run_until(arrival)
        whole.add_scan(name, scan)
    results += whole.finish()

    for _, result in results:
        estimate = result.estimate
        assert np.isfinite(estimate.means).all()
        assert len(set(estimate.ids.tolist())) == len(estimate.ids)
        np.testing.assert_array_equal(estimate.covariances, estimate.covariances.swapaxes(1, 2))
        assert (np.linalg.eigvalsh(estimate.covariances) > 0).all()
    for tracker in whole.trackers.values():
        assert "bad message" not in tracker.health.dropped
        if tracker._rounds is not None:
            depth = tracker._model.history
            assert len(tracker._rounds.history._steps) <= 3 * depth + 1
            assert len(tracker._observer._steps) <= depth + 2


@settings(max_examples=60)
@given(FAULTS, NETWORKS)
def test_no_scan_is_counted_twice(faults, network):
    """A still object's variance can't fall below what all the points so far would give."""
    still = {"process_noise": 0.0, "speed_std": 1.0}
    sensor = {**SENSOR, "clutter_density": 0}
    nodes = make_nodes(4, sensor, objects=[LISTED], motion=still, **network)
    stamps = START + PERIOD * np.arange(1, 21)
    scans = [(t, node.name, Scan(t, np.zeros((1, 2)))) for t in stamps for node in nodes]
    for estimates in run(nodes, scans, faults)[0].values():
        for estimate in estimates:
            points = 4 * round((estimate.time - START) / PERIOD)
            assert estimate.covariances[0, 0, 0] >= 0.999 / (1 + points / NOISE**2)


@functools.cache
def recorded_blocks():
    nodes, blocks = make_nodes(3, links=[]), []
    for node in nodes:
        tracker = Tracker(node)
        for now, _, scan in make_scans([node], 4, crossing, clutter=30, seed=len(blocks)):
            tracker.add_scan(scan, now)
            tracker.finish()
            blocks += tracker._rounds.history[tracker._rounds.step].blocks.values()
    older = [b._replace(version=1, sites=np.zeros(0, SITE), shaped=0) for b in blocks]
    return [b._replace(version=b.version + 1) for b in blocks] + older


@settings(max_examples=30)
@given(st.randoms())
def test_the_same_sites_in_any_order_give_the_same_tracks(rng):
    def tracks_from(blocks, pause):
        first = round(START / PERIOD)
        history = History(PointsModel(make_nodes(3)[0]), first)
        history.extend(first + 4)
        for block in blocks:
            history.put(block)
            if pause():
                history.posterior(first + 4)
        return history.posterior(first + 4)

    shuffled = rng.sample(recorded_blocks() * 2, 2 * len(recorded_blocks()))
    expected = tracks_from(recorded_blocks(), lambda: False)
    for position in crossing(1.0):
        assert np.linalg.norm(expected["mean"][:, :2] - position, axis=1).min() < 0.3
    np.testing.assert_array_equal(tracks_from(shuffled, lambda: rng.random() < 0.3), expected)


@pytest.mark.parametrize("seed", range(4))
def test_an_object_born_on_both_sides_of_a_partition_has_one_id_after_it(seed):
    def where(seconds):
        return [[-4 + 0.5 * seconds, 1.0]] if seconds > 2 else []

    def scans_of(nodes, seed, start):
        return make_scans(nodes, 32, lambda t: where(t) if t > start else [], seed=seed)

    nodes = make_nodes(5)
    scans = scans_of(nodes[:2], seed, 2) + scans_of(nodes[2:], seed + 9, 2.5)
    cut = Partition(START + 1.6, START + 4.1, ("n0", "n1"))
    estimates, _ = run(nodes, scans, Faults(partitions=(cut,)))
    before = ids_along([own[15] for own in estimates.values()], where)
    assert len(before - {None}) == 2
    after = ids_along([estimate for own in estimates.values() for estimate in own[20:]], where)
    assert after == {min(before)}


def test_a_track_that_ended_is_not_brought_back_by_nodes_that_have_yet_to_hear():
    nodes = make_nodes(12, links="line", rounds=2)
    scans = make_scans(nodes[:1], 70, lambda t: [[0.0, 0.0]] if t < 5 else [], clutter=0)
    estimates, _ = run(nodes, scans)
    assert is_one_id(ids_along([own[18] for own in estimates.values()], lambda _: [[0, 0]]))
    assert not any(len(estimate.ids) for own in estimates.values() for estimate in own[32:])


def test_after_warming_up_nothing_compiles():
    program = """
from dep_ros.simulation.scenarios import simulate
from dep_ros.offline.faults import Faults, Outage
from dep_ros.config.network import node_settings, with_changes
from dep_ros.offline.runner import run_network
from dep_ros.tracking.warm_up import warm_up
import sys

def loaded():
    modules = [m for name, m in sys.modules.items() if name.startswith("dep_ros.inference.")]
    return sum(len(getattr(f, "signatures", ())) for m in modules for f in vars(m).values())

warm_up()
before = loaded()
faults = Faults(loss=0.3, outages=(Outage("s2", 1002.0, 1003.0),))
for name in ("plaza", "crowd", "dataset2"):
    run = simulate(name, 0, steps=20)
    nodes = node_settings(with_changes(run.network, horizon=5))
    list(run_network(nodes, run.scans, faults=faults))
print(before, loaded())
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    before, after = map(int, done.stdout.split())
    assert before == after > 0


@pytest.mark.parametrize("time", [START, None])
@pytest.mark.parametrize("seed", range(3))
def test_a_restarted_nodes_stale_list_of_objects_gives_way_to_the_network(time, seed):
    def where(seconds):
        return [[-8 + seconds, 0.0], [0.0, 8 - seconds]]

    spreads = {"time": time, "position_std": 0.05, "velocity_std": 1.0}
    nodes = make_nodes(3, objects=[{"position": p, **spreads} for p in where(0)])
    down = Outage("n0", START + 3.1, START + 4.6)
    # Nobody scans in the step before it returns, so its list looks fresher than their tracks.
    scans = [item for item in make_scans(nodes, 24, where, seed=seed) if item[0] != START + 4.5]
    for own in run(nodes, scans, Faults(outages=(down,)))[0].values():
        for estimate in own[-6:]:
            np.testing.assert_allclose(
                estimate.means[:, :2], where(estimate.time - START), atol=0.3
            )
