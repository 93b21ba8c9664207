"""When a step starts and ends, and what a node says when it is held up."""

from dataclasses import replace

import pytest
from small_scenes import PERIOD, START, ids_along, is_one_id, make_nodes, make_scans, run

from dep_ros.offline.faults import NO_FAULTS, Faults
from dep_ros.offline.runner import InProcessNetwork, run_network
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.message import SiteMessage
from dep_ros.tracking.tracker import Tracker


def at_phases(scans, phases):
    """Each node's scans, taken so many periods before their step's end."""
    moved = [(t - phases[name] * PERIOD, name, scan) for t, name, scan in scans if name in phases]
    return sorted(((t, n, replace(scan, stamp=t)) for t, n, scan in moved), key=lambda s: s[0])


def results_by_scan(nodes, scans):
    """(the time of the last scan given, node, result), for results that needed no time to pass."""
    network = InProcessNetwork(nodes)
    for time, name, scan in scans:
        for _ in network.run_until(time - 1e-9):
            pass
        network.add_scan(name, scan)
        if all(other > time or n <= name for other, n, _ in scans if other >= time):
            yield from ((time, *result) for result in network.run_until(time + 1e-6))


@pytest.mark.parametrize(
    "phases",
    [
        {"n0": 0.6, "n1": 0.6, "n2": 0.6},
        {"n0": 0.97, "n1": 0.5, "n2": 0.03},
        {"n0": 0.9, "n2": 0.1},
    ],
    ids=["together", "apart", "a silent sensor between"],
)
def test_tracks_follow_a_steps_last_scan_at_once_and_hold_every_scan(phases):
    nodes = make_nodes(3, links="line", rounds=5)
    scans = at_phases(make_scans(nodes, 20, rate=8, clutter=0), phases)
    end = START + 18 * PERIOD
    found = [each for each in results_by_scan(nodes, scans) if each[2].estimate.time == end]

    assert sorted(name for _, name, _ in found) == ["n0", "n1", "n2"]
    for time, _, result in found:
        assert time == pytest.approx(end - min(phases.values()) * PERIOD)
        assert result.rounds_answered == result.rounds
        # One scan fewer would raise it by a quarter.
        variance = found[0][2].estimate.covariances[0, 0, 0]
        assert result.estimate.covariances[0, 0, 0] == pytest.approx(variance, rel=0.05)


def test_a_fast_sensors_step_waits_for_the_last_of_its_scans():
    nodes = make_nodes(1)
    scans = [s for k in range(4) for s in at_phases(make_scans(nodes, 9), {"n0": 0.1 + k / 4})]
    found = list(results_by_scan(nodes, sorted(scans, key=lambda item: item[0])))[-5:]

    assert [r.estimate.time - t for t, _, r in found] == pytest.approx([0.1 * PERIOD] * 5)


def messages_a_step(nodes, faults=NO_FAULTS):
    results = list(run_network(nodes, make_scans(nodes, 30, rate=8, clutter=0), faults=faults))
    return {result.rounds for _, result in results[len(results) // 2 :]}


def test_settled_sites_end_the_rounds_but_not_on_lossy_links():
    nodes = make_nodes(3, rounds=8)

    assert max(messages_a_step(nodes)) <= 4
    assert messages_a_step(nodes, Faults(loss=0.3)) == {8}


def test_a_settled_node_numbers_its_message_as_the_last_so_that_no_release_waits_for_it():
    node = make_nodes(2, rounds=8)[0]
    tracker = Tracker(node)
    for now, _, scan in make_scans([node], 6, rate=8, clutter=0):
        tracker.add_scan(scan, now)
        sent = [each.round for each in tracker.finish() if isinstance(each, SiteMessage)]

    assert sent in ([1, 8], [1, 2, 8])


def test_stamps_that_come_in_bursts_are_not_taken_for_overload():
    nodes = make_nodes(2)
    scans = [
        (t + (1.9 * PERIOD if name == "n0" and index % 6 < 2 else 0), name, scan)
        for index, (t, name, scan) in enumerate(make_scans(nodes, 30))
    ]
    scans += [(t - 2 * PERIOD, "n1", replace(s, stamp=s.stamp - 0.01)) for t, _, s in scans[21::10]]

    assert not any(health.warnings for health in run(nodes, scans)[1].values())


def stalled_for(steps):
    """The results and health of a node that doesn't run for a while, beside one that does."""
    nodes = make_nodes(2)
    trackers, results, held = {node.name: Tracker(node) for node in nodes}, [], []
    for now, name, scan in make_scans(nodes, 20 + steps):
        running = {"n0", "n1"} if not 10 < (now - START) / PERIOD <= 10 + steps else {"n0"}
        if name not in running:
            held += [scan] * (len(held) < 3)
            continue
        for waiting in [*held, scan] if name == "n1" else [scan]:
            trackers[name].add_scan(waiting, now)
        held = [] if name == "n1" else held
        for _ in range(6):
            for sender in sorted(running):
                for output in trackers[sender].advance(now):
                    if isinstance(output, SiteMessage):
                        for other in running - {sender}:
                            trackers[other].receive(output, now)
                    elif sender == "n1":
                        results.append(output.estimate)
    return results, trackers["n1"].health


def test_a_node_that_was_stopped_reports_no_empty_scene_and_blames_no_clock():
    estimates, health = stalled_for(30)

    assert estimates[-1].time == START + 50 * PERIOD
    assert is_one_id(ids_along(estimates[2:]))
    assert health.dropped["stray stamp"] == 3
    assert "clocks" not in " ".join(health.warnings.values())


def test_a_scene_that_empties_in_a_gap_is_soon_reported_so():
    (node,) = make_nodes(1)
    tracker, results = Tracker(node), []
    scans = make_scans([node], 10) + make_scans([node], 50, lambda _: [], clutter=0)[40:]
    for now, _, scan in scans:
        tracker.add_scan(scan, now)
        results += [each for each in tracker.advance(now) if isinstance(each, StepResult)]

    assert [len(each.estimate.ids) for each in results[9:]] == [1] + [0] * 8
    assert results[10].estimate.time == START + 43 * PERIOD


@pytest.mark.parametrize(("lag", "advice"), [(8, "overloaded"), (4000, "Synchronise")])
def test_a_neighbour_that_falls_behind_is_told_from_one_whose_clock_is_off(lag, advice):
    nodes = make_nodes(2)
    tracker, neighbour = map(Tracker, nodes)
    for index, (now, _, scan) in enumerate(make_scans(nodes[:1], 20)):
        for each in (tracker, neighbour):
            each.add_scan(scan, now)
        message = [m for m in neighbour.advance(now) if isinstance(m, SiteMessage)][-1]
        tracker.advance(now)
        if index == 10:
            tracker.receive(message, now)
    tracker.receive(message._replace(step=message.step - lag, blocks=(), tracks=[]), now)

    assert advice in tracker.health.warnings["stale message"]


def test_a_players_clock_that_is_set_back_after_its_first_scan_costs_nothing():
    (node,) = make_nodes(1)
    tracker, times = Tracker(node), []
    for index, (now, _, scan) in enumerate(make_scans([node], 8)):
        tracker.add_scan(scan, now := now + (2.0 if index == 0 else 0.0))
        times += [o.estimate.time for o in tracker.advance(now) if isinstance(o, StepResult)]

    assert times == [START + step * PERIOD for step in range(1, 9)]
    assert not tracker.health.warnings
