from dataclasses import replace

import numpy as np
import pytest
from small_scenes import PERIOD, START, id_at, ids_along, is_one_id, make_nodes, make_scans, run

from dep_ros.offline.faults import Faults, Outage
from dep_ros.offline.runner import run_network
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.steps import step_of
from dep_ros.tracking.tracker import Tracker

YEAR = 365 * 86400.0


def restamp(scans, stamps=0.0, arrivals=0.0):
    return [(t + arrivals, name, replace(s, stamp=s.stamp + stamps)) for t, name, s in scans]


def step_numbers(estimates):
    return [round((estimate.time - START) / PERIOD) for estimate in estimates]


@pytest.mark.parametrize("start", [0, 16_201_148_920])
def test_a_stamp_on_a_steps_end_belongs_to_that_step(start):
    for step in range(start + 1, start + 200):
        assert step_of(step / 10, 0.1) == step
        assert step_of(step / 10 + 1e-4, 0.1) == step + 1


@pytest.mark.parametrize("lateness", [0.02, 0.1, 0.6])
def test_a_scan_out_of_order_is_used(lateness):
    nodes = make_nodes(2)
    scans = make_scans(nodes, 16, clutter=0)
    late = [*scans[:20], *restamp(scans[20:21], arrivals=lateness), *scans[21:]]
    found, healths = run(nodes, late)
    spreads = [
        run(nodes, given)[0]["n1"][13].covariances[0, 2, 2]
        for given in (scans, scans[:20] + scans[21:])
    ]
    assert found["n1"][13].covariances[0, 2, 2] == pytest.approx(spreads[0], rel=1e-3)
    assert spreads[1] != pytest.approx(spreads[0], rel=1e-3)
    assert not healths["n0"].dropped


def test_a_step_waits_a_little_for_scans_that_are_known_to_be_coming():
    nodes = make_nodes(2)
    scans = make_scans(nodes, 12)
    slow = [*scans[:20], *restamp(scans[20:22], arrivals=0.4 * PERIOD), *scans[22:]]
    prompt, delayed = (run(nodes, given)[0]["n0"][10] for given in (scans, slow))
    np.testing.assert_array_equal(delayed.means, prompt.means)


def test_a_repeated_stamp_is_used_but_a_repeated_scan_is_not():
    nodes = make_nodes(1)
    scans, others = make_scans(nodes, 10, clutter=0), make_scans(nodes, 10, clutter=0, seed=1)
    once, twice, both = (run(nodes, scans + more) for more in ([], scans, others))
    np.testing.assert_array_equal(twice[0]["n0"][-1].covariances, once[0]["n0"][-1].covariances)
    assert twice[1]["n0"].dropped == {"duplicate scan": 10}
    assert both[0]["n0"][-1].covariances[0, 0, 0] < once[0]["n0"][-1].covariances[0, 0, 0]


@pytest.mark.parametrize("error", [-YEAR / 1e5, 30.0, YEAR, np.nan])
def test_one_stray_stamp_costs_one_scan(error):
    nodes = make_nodes(2)
    scans = make_scans(nodes, 20)
    scans[20:21] = restamp(scans[20:21], stamps=error)
    estimates, healths = run(nodes, scans)
    assert step_numbers(estimates["n0"]) == list(range(1, 21))
    assert is_one_id(ids_along(estimates["n0"][2:]))
    assert healths["n0"].dropped.total() == 1


@pytest.mark.parametrize(("stamps", "arrivals"), [(0.0, 5.0), (YEAR, 5.0), (YEAR, YEAR)])
def test_a_loop_or_a_leap_starts_afresh_with_no_catching_up(stamps, arrivals):
    nodes = make_nodes(3)
    again = make_scans(nodes, 20, lambda _: [[5.0, 5.0]], seed=1)
    estimates, healths = run(nodes, make_scans(nodes, 20) + restamp(again, stamps, arrivals))
    for name, own in estimates.items():
        assert 40 <= len(own) <= 42
        assert own[-1].time == START + stamps + 5
        assert all(len(e.ids) == 1 and id_at(e, [5, 5]) for e in own[-17:])
        assert "time jump" in healths[name].warnings


def test_a_sensor_that_stamps_from_its_own_boot_drags_nobody():
    nodes = make_nodes(3)
    scans = make_scans(nodes, 30)
    skewed = restamp([item for item in scans if item[1] == "n2"], stamps=-950.0)
    estimates, healths = run(nodes, [item for item in scans if item[1] != "n2"] + skewed)
    for name in ("n0", "n1"):
        assert step_numbers(estimates[name]) == list(range(1, 31))
        assert is_one_id(ids_along(estimates[name][2:]))
    for name in estimates:
        [warning] = healths[name].warnings.values()
        assert " 950" in warning or " 949" in warning
        assert "stamps: arrival" in warning


def test_a_node_with_a_silent_sensor_follows_its_neighbours():
    nodes = make_nodes(3)
    estimates, _ = run(nodes, make_scans(nodes[:2], 20))
    assert step_numbers(estimates["n2"]) == list(range(1, 21))
    assert is_one_id(ids_along(estimates["n2"][2:] + estimates["n0"][2:]))


def test_a_neighbour_that_never_starts_is_waited_for_only_once():
    nodes = make_nodes(2)
    results = [result for _, result in run_network(nodes[:1], make_scans(nodes[:1], 5))]
    assert [result.rounds_answered for result in results] == [0, *(r.rounds for r in results[1:])]
    assert results[-1].neighbours == ()


def test_a_sensor_that_stalls_and_bursts_leaves_no_backlog():
    nodes = make_nodes(2)
    scans = [
        (START + 7 if name == "n0" and START + 2 < t < START + 7 else t, name, scan)
        for t, name, scan in make_scans(nodes, 40)
    ]
    estimates, healths = run(nodes, scans)
    assert step_numbers(estimates["n0"]) == list(range(1, 41))
    assert is_one_id(ids_along(estimates["n0"][2:]))
    assert healths["n0"].dropped["stray stamp"] >= 10


def test_messages_five_seconds_old_are_dropped():
    nodes = make_nodes(2)
    estimates, healths = run(nodes, make_scans(nodes, 40), Faults(delay=5.0))
    assert step_numbers(estimates["n0"]) == list(range(1, 41))
    assert healths["n0"].dropped["stale message"] > 30


def played_at(rate):
    """A fast sensor and a slow one, in a bag that is played with no /clock."""
    nodes = make_nodes(2)
    scans = make_scans(nodes, 40)
    scans = restamp([item for item in scans if item[1] == "n0" or item[0] % 1 == 0], stamps=-0.1)
    return run(nodes, [(5e8 + t / rate, name, scan) for t, name, scan in scans])[0]


@pytest.mark.parametrize("rate", [0.5, 4.0, 20.0])
def test_a_bag_may_play_at_another_rate_without_a_clock(rate):
    for estimates in played_at(rate).values():
        assert step_numbers(estimates) == list(range(1, 41))
        assert is_one_id(ids_along(estimates[16:]))


def test_a_slow_sensor_that_outruns_a_slow_bag_falls_back_in_step():
    estimates = played_at(0.25)
    assert step_numbers(estimates["n0"]) == list(range(1, 41))
    assert step_numbers(estimates["n1"][-20:]) == list(range(21, 41))
    assert is_one_id(ids_along(estimates["n0"][-20:] + estimates["n1"][-20:]))


def test_a_node_that_cannot_keep_up_sheds_load_and_says_so():
    nodes = make_nodes(1)
    tracker, lags = Tracker(nodes[0]), []
    for index, (now, _, scan) in enumerate(make_scans(nodes, 100)):
        tracker.add_scan(scan, now)
        if index % 20 == 19:
            done = [o.estimate for o in tracker.advance(now) if isinstance(o, StepResult)]
            assert len(done) < 8
            lags.append(now - done[-1].time)
    assert lags == [0] * 5
    assert "Lengthen `period`" in tracker.health.warnings["skipped step"]


def test_the_rest_miss_no_step_when_a_node_dies_and_it_rejoins_with_their_ids():
    nodes = make_nodes(5)
    down = Outage("n2", START + 2.1, START + 5.1)
    estimates, _ = run(nodes, make_scans(nodes, 30), Faults(outages=(down,)))
    for name in ("n0", "n1", "n3", "n4"):
        assert step_numbers(estimates[name]) == list(range(1, 31))
    rejoined = [estimate for estimate in estimates["n2"] if estimate.time > down.end]
    assert is_one_id(ids_along(estimates["n0"][2:] + rejoined[2:]))


@pytest.mark.parametrize(("time", "warned"), [(START - 1, False), (0.0, True)])
def test_a_listed_objects_time_on_another_clock_is_named(time, warned):
    listed = {"time": time, "position": [-4, 1], "position_std": 1, "velocity_std": 1}
    nodes = make_nodes(1, objects=[listed])
    assert ("object time" in run(nodes, make_scans(nodes, 2))[1]["n0"].warnings) == warned
